"""The control desk on `network`: how soon options show, and how it stands kills and load."""

import random
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from math import inf
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import httpx
import psutil
from playwright.sync_api import sync_playwright

import railstitch
from benchmarks.desk_process import everyday_incident, killed_again_and_again, serving
from benchmarks.incidents import seeded_incident
from benchmarks.measuring import Bench, Figures, Run
from benchmarks.tables import Table
from circulation.model.incident import Incident, Policy
from orchestrator import planning
from orchestrator.options import Options
from orchestrator.search.hooks import Hooks

QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
_INCIDENTS, _READERS = 500, 10
_READ = ("/", "/api/status", "/page/day", "/api/status", "/api/plan")

# From the report until the frame that has so many options, or so few uncovered trips, is painted.
_TIME_THE_PAGE = """async ([events, fewest]) => {
  const began = performance.now(), times = {}, all = (what) => document.querySelectorAll(what);
  const reporting = propose(events);
  while (Object.keys(times).length < 3) {
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    const seconds = (performance.now() - began) / 1000, cards = all("#options article").length;
    if (cards) times.first ??= seconds;
    if (cards > 1) times.second ??= seconds;
    if (cards && parseInt(all(".toll b")[0].textContent) <= fewest) times.fewest ??= seconds;
    if (cards && byId("progress").textContent.includes("ended")) break;
  }
  await reporting;
  return times;
}"""


def _files(data: Path) -> tuple[Path, Path]:
    return data / "instances" / "network.json", data / "plans" / "network-base.json"


def _seeded(data: Path) -> list[tuple[Incident, int, bool]]:
    """Each incident, its fewest uncovered trips with holds of 5 minutes, and if that is proven."""
    instance = railstitch.read_instance(_files(data)[0])
    base, found = railstitch.read_plan(_files(data)[1], instance), []
    for incident in (seeded_incident(instance, base, seed) for seed in range(50)):
        with_holds = incident.model_copy(update={"policy": Policy(max_hold=5)})
        scenario = planning.incident_scenario(instance, base, with_holds)
        options = Options.model_validate({"time_limit": 90})
        hooks = Hooks(in_a_hurry=True, may_start_ray=False)
        best = planning.run_reschedule(scenario, options, hooks).plan
        found.append((incident, len(best.uncovered), bool(best.uncovered_is_least)))
    return found


def _speed(data: Path) -> Figures:
    """The desk, the browser and this script share the machine's cores."""
    seeded, rows = _seeded(data), []
    with (
        tempfile.TemporaryDirectory() as state,
        serving(*_files(data), "--state", state, "--now", "00:00") as (_, client),
        sync_playwright() as playwright,
    ):
        program = shutil.which("chromium")
        page = playwright.chromium.launch(executable_path=program, args=QUIET.split()).new_page()
        page.goto(str(client.base_url))
        for incident, fewest, is_proven in seeded:
            sent = incident.model_dump(mode="json", exclude_defaults=True)
            page.fill("#now", sent["now"])
            page.press("#now", "Enter")
            row: dict[str, Any] = page.evaluate(_TIME_THE_PAGE, [sent["events"], fewest])
            page.click("#discard")
            time.sleep(1)
            answer = client.post("/api/incidents", json=sent)
            if len(answer.json()["options"][0]["uncovered"]) <= fewest:
                row["api"] = answer.elapsed.total_seconds()
            client.delete(f"/api/incidents/{answer.json()['id']}")
            rows.append(row | {"proven": is_proven})
            time.sleep(1)
    return {"rows": rows}


def _kills(data: Path) -> Figures:
    with tempfile.TemporaryDirectory() as state:
        return killed_again_and_again(*_files(data), Path(state), 100, 1, "06:00")


def _load(data: Path, accept_every: int) -> Figures:
    """Each reader asks for something once a second, as an open page does."""
    instance, rng = railstitch.read_instance(_files(data)[0]), random.Random(0)
    megabytes, waits, stop = [], list[float](), threading.Event()

    def read(url: httpx.URL, first: int) -> None:
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as own:
            while not stop.wait(1):
                first += 1
                began = time.monotonic()
                is_answered = own.get(_READ[first % len(_READ)]).is_success
                waits.append(time.monotonic() - began if is_answered else inf)

    with (
        tempfile.TemporaryDirectory() as state,
        serving(*_files(data), "--state", state, "--time-limit", 0.5) as (process, client),
    ):
        readers = [
            threading.Thread(target=read, args=(client.base_url, n)) for n in range(_READERS)
        ]
        for reader in readers:
            reader.start()
        try:
            plan = client.get("/api/plan").json()
            for number in range(1, _INCIDENTS + 1):
                incident = everyday_incident(instance, plan, 5 * 3600 + 100 * number, rng)
                found = client.post("/api/incidents", json=incident).raise_for_status().json()
                if number % accept_every == 0:
                    path, plan = f"/api/incidents/{found['id']}/accept", found["options"][0]
                    client.post(path, json={"option": 1}).raise_for_status()
                megabytes.append(psutil.Process(process.pid).memory_info().rss / 1e6)
            if not all(reader.is_alive() for reader in readers):
                raise RuntimeError("a reader has lost the desk")
        finally:
            stop.set()
            for reader in readers:
                reader.join()
        page = client.get("/").raise_for_status().elapsed.total_seconds()
    return {"megabytes": megabytes, "waits": waits, "page": page}


def runs(bench: Bench) -> Iterator[Run]:
    """The first of these needs Chromium."""
    yield Run("speed", partial(_speed, bench.data))
    yield Run("kills", partial(_kills, bench.data))
    for every in (25, 1):
        yield Run(f"load/{every}", partial(_load, bench.data, every))


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """A table for each."""
    if rows := results.get("speed", {}).get("rows"):
        names = {
            "first": "The page shows an option",
            "second": "The page shows two",
            "fewest": "The page shows the fewest uncovered trips",
            "api": "The API answers with the fewest",
        }
        table = [["Until", "Incidents", "Median, s", "Upper quartile, s", "Most, s"]]
        for key, name in names.items():
            times = sorted(row.get(key, inf) for row in rows)
            reached = [seconds for seconds in times if seconds < inf]
            figures = median(times), times[3 * len(times) // 4], reached[-1]
            table.append([name, f"{len(reached)} of {len(rows)}", *(f"{x:.2f}" for x in figures)])
        proven = sum(row["proven"] for row in rows)
        yield Table(f"The desk on seeded incidents; the fewest is proven for {proven}", table)
    if kills := results.get("kills"):
        header = ["Acknowledged, and kept", "Kills", "Kept, though the answer was cut off"]
        yield Table("Kills", [header, [str(kills[k]) for k in ("decisions", "kills", "unheard")]])
    table = [
        ["Accepted", "MB in each hundred", "Reads", "Median, s", "99%, s", "The page at last, s"]
    ]
    for every in (every for every in (25, 1) if f"load/{every}" in results):
        run = results[f"load/{every}"]
        hundreds = (median(run["megabytes"][n : n + 100]) for n in range(0, _INCIDENTS, 100))
        times = [median(run["waits"]), quantiles(run["waits"], n=100)[-1], run["page"]]
        memory, reads = ", ".join(f"{size:.0f}" for size in hundreds), str(len(run["waits"]))
        table.append([str(_INCIDENTS // every), memory, reads, *(f"{x:.2f}" for x in times)])
    yield Table(f"{_INCIDENTS} incidents with {_READERS} readers", table)
