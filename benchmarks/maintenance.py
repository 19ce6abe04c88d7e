"""Weeks with workshops, and a named fleet."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Bench, Figures, Run, measure
from benchmarks.planning import first_plan
from benchmarks.tables import Table, runs_of, span
from railstitch import generate, write_instance

_SECONDS = {"week-workshops": 60, "four weeks": 120}
_REFERENCE = 6023.679
"""The objective of the best plan for `week-workshops` that comes with the data."""


def _instance(bench: Bench, title: str, seed: int) -> Path:
    if title != "four weeks":
        return bench.data / "instances" / f"{title}.json"
    made = bench.scratch / "maintenance.json"
    write_instance(generate(115, seed=seed, days=28, workshops=True, units=40), made)
    return made


def _plan(bench: Bench, title: str, seed: int) -> Figures:
    instance = _instance(bench, title, seed)
    words = ["plan", str(instance), "-o", "OUT", "--time-limit", str(_SECONDS[title])]
    return measure("orchestrator", [*words, "--seed", str(seed)], instance)


def runs(bench: Bench) -> Iterator[Run]:
    """Each case with each seed."""
    for title in _SECONDS:
        for seed in bench.seeds:
            quick = (title, seed) == ("week-workshops", 0)
            yield Run(f"{title}/{seed}", partial(_plan, bench, title, seed), quick)


def _objective(run: Figures) -> float | None:
    return float(run["history"][-1][1]) if run["history"] else None


def _to_the_reference(run: Figures) -> float | None:
    return next((at for at, objective in run["history"] if objective <= _REFERENCE), None)


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """A row for each case."""
    header = ["Case", "Limit, s", "First plan, s", "Objective", "Proven gap", "Run, s"]
    rows = [[*header, "Memory, MB", f"Seconds to {_REFERENCE}"]]
    for title, limit in _SECONDS.items():
        if done := runs_of(results, title):
            cells = (
                span(done, first_plan, "{:.1f}"),
                span(done, _objective, "{:.4f}"),
                span(done, lambda run: run.get("gap"), "{:.3%}"),
                span(done, lambda run: run["seconds"], "{:.0f}"),
                span(done, lambda run: run["megabytes"], "{:,.0f}"),
                span(done, _to_the_reference, "{:.1f}") if title == "week-workshops" else "",
            )
            rows.append([title, str(limit), *cells])
    yield Table("Maintenance and named units", rows)
