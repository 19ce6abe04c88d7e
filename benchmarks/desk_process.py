"""A desk in a process of its own, and dispatchers who keep it busy. Tests use this too."""

import random
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

from benchmarks.measuring import Figures
from circulation.model.clock import format_time, parse_time
from railstitch import Instance, Plan, check, read_instance

Json = dict[str, Any]


@contextmanager
def serving(*words: object) -> Iterator[tuple[subprocess.Popen[str], httpx.Client]]:
    """`railstitch serve` on a free port, and a client for it."""
    command = [sys.executable, "-m", "orchestrator", "serve", "--port", "0", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            said = (re.search(r"http://\S+", line) for line in process.stdout or ())
            url = next(found[0] for found in said if found)
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield process, client
        finally:
            process.kill()


def everyday_incident(instance: Instance, plan: Json, now: int, rng: random.Random) -> Json:
    """A delay in the next hours, or a unit that is out for a while. Any plan can take it."""
    trip = rng.choice([t for t in instance.trips if now + 900 < t.departure < now + 3 * 3600])
    event = {"kind": "delay", "trip": trip.id, "minutes": rng.randint(1, 15)}
    if rng.random() < 0.2:
        unit, until = rng.choice(plan["rotations"])["unit"], format_time(now + 1800)
        event = {"kind": "unit_failure", "unit": unit, "until": until}
    return {"format": 1, "now": format_time(now), "events": [event]}


def killed_again_and_again(
    instance: Path, plan: Path, state: Path, decisions: int, between_kills: int, start: str
) -> Figures:
    """Make so many decisions, with SIGKILL at random, and check the desk after each restart."""
    timetable, rng = read_instance(instance), random.Random(0)
    acknowledged: dict[int, Json] = {}
    plans: dict[int, Json] = {}
    kills = unacknowledged = 0
    while True:
        with serving(instance, plan, "--state", state) as (process, client):
            log = {row["number"]: row for row in client.get("/api/decisions").json()}
            in_force = client.get("/api/plan").json()
            if lost := [
                number for number in acknowledged if log.get(number) != acknowledged[number]
            ]:
                raise RuntimeError(f"decisions {lost} are lost")
            if plans.get(len(log), in_force) != in_force or check(timetable, Plan(**in_force)):
                raise RuntimeError(f"the plan after decision {len(log)} has not come back")
            unacknowledged = len(log) - len(acknowledged)
            if len(acknowledged) >= decisions:
                return {"decisions": len(acknowledged), "kills": kills, "unheard": unacknowledged}
            dispatcher = _Dispatcher(client, timetable, rng, parse_time(start))
            with suppress(httpx.TransportError):
                for _ in range(rng.randint(0, 2 * between_kills)):
                    dispatcher.decide(acknowledged, plans)
                # Half of the kills are aimed at the few milliseconds of a decision itself.
                if rng.random() < 0.5:
                    dispatcher.before_deciding = threading.Timer(0.02 * rng.random(), process.kill)
                else:
                    threading.Timer(0.3 * rng.random(), process.kill).start()
                while True:
                    dispatcher.decide(acknowledged, plans)
            kills += 1


class _Dispatcher:
    def __init__(
        self, client: httpx.Client, instance: Instance, rng: random.Random, start: int
    ) -> None:
        self._client, self._instance, self._rng, self._start = client, instance, rng, start
        self.before_deciding: threading.Timer | None = None

    def decide(self, acknowledged: dict[int, Json], plans: dict[int, Json]) -> None:
        """Accept an incident's first option, or now and then undo."""
        answer = self._client.get("/api/plan")
        revision, plan = int(answer.headers["Plan-Revision"]), answer.json()
        plans[revision] = plan
        path, body = "/api/undo", {"revision": revision}
        if not plan.get("incidents") or self._rng.random() < 0.8:
            now = self._start + 60 * revision
            incident = everyday_incident(self._instance, plan, now, self._rng)
            found = self._client.post("/api/incidents?until=first", json=incident)
            options = found.raise_for_status().json()
            path = f"/api/incidents/{options['id']}/accept"
            body = {"option": 1, "edition": options["edition"]}
            plans[revision + 1] = options["options"][0]
        else:
            plans.pop(revision + 1, None)
        if self.before_deciding:
            self.before_deciding.start()
            self.before_deciding = None
        decision = self._client.post(path, json=body).raise_for_status().json()
        acknowledged[decision["number"]] = decision
