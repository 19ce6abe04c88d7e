"""Regular weeks; a sampler and more workers on one; and inputs that are large in some way."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import railstitch
from benchmarks.measuring import ROOT, Bench, Figures, Run, measure
from benchmarks.planning import first_plan
from benchmarks.samplers import SlowSampler
from benchmarks.tables import Table, runs_of, span
from circulation.checking.assessment import as_planned, checker_for
from circulation.checking.diagrams import Diagrams
from orchestrator.workers.processes import end_family

_WEEKDAYS = range(1, 6)
_REGULAR = "--regular-days 1-5 --exception-cost 100"


class Case(NamedTuple):
    """A reference week, its time limit and its flags."""

    instance: str
    seconds: int
    flags: str = ""


_CASES = {
    "week-simple": Case("week-simple", 60, _REGULAR),
    "week-workshops": Case("week-workshops", 60, _REGULAR),
    "week-types": Case("week-types", 120),
}
_WORKERS: dict[str, dict[str, Any]] = {
    "1 worker": {"workers": 1},
    "2 workers": {"workers": 2},
    "a cluster of 2 nodes, 1 job": {"workers": 1, "ray_address": True},
    "a cluster of 2 nodes, 2 jobs": {"workers": 2, "ray_address": True},
    "a slow sampler, 1 job": {"workers": 1, "solver": SlowSampler},
    "a slow sampler, 6 jobs": {"workers": 6, "solver": SlowSampler},
    "a slow sampler on the cluster, 6 jobs": {
        "workers": 6,
        "solver": SlowSampler,
        "ray_address": True,
    },
}
_NATIONAL = {"POLREGIO, empty runs of 180": 180, "POLREGIO, empty runs of 60": 60}
_SMALL = ("long-trains", "many-types")


def _regularity(instance: railstitch.Instance, plan: railstitch.Plan) -> Figures:
    checker = checker_for(as_planned(instance, plan), plan)
    return {
        "units": len(plan.rotations),
        "diagrams": len(Diagrams(checker, plan.rotations).on(_WEEKDAYS)),
        "exceptions": len(checker.exceptions(plan.rotations)),
    }


def _search(bench: Bench, case: Case, seed: int, start: Path | None = None) -> Figures:
    file, record = bench.data / "instances" / f"{case.instance}.json", bench.scratch / "record"
    words = ["improve", str(file), str(start)] if start else ["plan", str(file)]
    words += ["-o", "OUT", "--time-limit", str(case.seconds), "--seed", str(seed)]
    words += ["--record", str(record), *case.flags.split()]
    figures = measure(
        "orchestrator", words, file, partial(_regularity, railstitch.read_instance(file))
    )
    return figures | {"subproblems": len((record / "subproblems.csv").read_text().splitlines()) - 1}


def _first_plan_file(bench: Bench) -> tuple[railstitch.Instance, Path]:
    instance = railstitch.read_instance(bench.data / "instances" / "week-types.json")
    if not (file := bench.scratch / "week-types-first.json").exists():
        railstitch.write_plan(railstitch.plan(instance, workers=0, iterations=0).plan, file)
    return instance, file


def _annealed(bench: Bench, seed: int) -> Figures:
    instance, file = _first_plan_file(bench)
    before = _regularity(instance, railstitch.read_plan(file))["exceptions"]
    return _search(bench, Case("week-types", 60, "--solver sa"), seed, file) | {"before": before}


@contextmanager
def _cluster(home: Path) -> Iterator[str]:
    """Two nodes on loopback, with a home of their own, in which Ray asks nobody where it runs."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "tests.support.two_nodes"]
    with (
        mock.patch.dict(os.environ, HOME=str(home), RAY_TMPDIR=str(home)),
        subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as nodes,
    ):
        try:
            assert nodes.stdout
            yield nodes.stdout.readline().strip()
        finally:
            end_family(nodes.pid)
            nodes.kill()


def _throughput(bench: Bench, options: dict[str, Any]) -> Figures:
    """Subproblems of one size, so that only their number can differ."""
    instance, file = _first_plan_file(bench)
    with _cluster(bench.scratch) if "ray_address" in options else nullcontext() as address:
        settings = {"solver": "scip", **options, "ray_address": address, "size": 60}
        result = railstitch.improve(instance, railstitch.read_plan(file), time_limit=50, **settings)
    times = [row["at_seconds"] for row in result.subproblems if row["node"] != "driver"]
    return {"per minute": 60 * (len(times) - 1) / (times[-1] - times[0])}


def _national(bench: Bench, minutes: int) -> Figures:
    feed, file = bench.data / "feeds" / "polregio.zip", bench.scratch / "polregio-week.json"
    week = railstitch.import_gtfs(feed, "2025-09-08", days=7, cyclic=True, empty_runs=minutes)
    railstitch.write_instance(week.instance, file)
    return measure("orchestrator", ["plan", str(file), "-o", "OUT"], file)


def _small(name: str) -> Figures:
    file = ROOT / "tests" / "cases" / "plans" / f"{name}.json"
    return measure("orchestrator", ["plan", str(file), "-o", "OUT"], file)


def runs(bench: Bench) -> Iterator[Run]:
    """The weeks and annealing with each seed, and the rest once."""
    for seed in bench.seeds:
        for title, case in _CASES.items():
            yield Run(f"{title}/{seed}", partial(_search, bench, case, seed), quick=not seed)
        yield Run(f"annealing/{seed}", partial(_annealed, bench, seed))
    for title, options in _WORKERS.items():
        yield Run(f"{title}/0", partial(_throughput, bench, options))
    for title, minutes in _NATIONAL.items():
        yield Run(f"{title}/0", partial(_national, bench, minutes))
    for name in _SMALL:
        yield Run(f"{name}/0", partial(_small, name), quick=True)


def _objective(run: Figures, step: int = -1) -> float | None:
    return float(run["history"][step][1]) if run["history"] else None


def _counts(done: list[Figures], *names: str) -> list[str]:
    return [span(done, methodcaller("get", name), "{:,.0f}") for name in names]


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """One for each kind of run."""
    header = ["Instance", "Limit, s", "First plan, s", "Objective", "Proven gap", "Units"]
    rows = [[*header, "Weekday diagrams", "Exceptions", "Subproblems", "Memory, MB"]]
    for title, case in _CASES.items():
        if done := runs_of(results, title):
            figures = span(done, first_plan, "{:.1f}"), span(done, _objective, "{:.2f}")
            counts = _counts(done, "units", "diagrams", "exceptions", "subproblems", "megabytes")
            gap = span(done, methodcaller("get", "gap"), "{:.2%}")
            rows.append([title, str(case.seconds), *figures, gap, *counts])
    yield Table("Regular weeks", rows)
    done = runs_of(results, "annealing")
    ends = (span(done, partial(_objective, step=step), "{:.2f}") for step in (0, -1))
    header = ["Solver", "From", "To", "Exceptions before", "After", "Subproblems"]
    counts = _counts(done, "before", "exceptions", "subproblems")
    yield Table("Annealing on week-types", [header, ["sa", *ends, *counts]])
    rates = ([title, *_counts(runs_of(results, title), "per minute")] for title in _WORKERS)
    yield Table("Workers", [["Workers", "Subproblems a minute"], *rates])
    rows = [["Case", "First plan, s", "Run, s", "Objective", "Proven", "Memory, MB"]]
    for title in (*_NATIONAL, *_SMALL):
        for run in runs_of(results, title):
            times = span([run], first_plan, "{:.1f}"), f"{run['seconds']:.1f}"
            outcome = span([run], _objective, "{:.6g}"), "yes" if run.get("proven") else ""
            rows.append([title, *times, *outcome, *_counts([run], "megabytes")])
    yield Table("Large in some way", rows)
