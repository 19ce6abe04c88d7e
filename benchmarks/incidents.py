"""Rescheduling, on the reference incidents and on 50 seeded ones, against an exact solve."""

import random
from collections.abc import Iterator
from functools import partial
from itertools import product
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

import railstitch
from benchmarks.measuring import ROOT, Bench, Figures, Run, measure
from benchmarks.planning import BASELINE, PRODUCT
from benchmarks.tables import Table, runs_of, span
from circulation.model.clock import format_time
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import Plan

_REFERENCE = {"one-failure": 0, "afternoon-failures": 2, "morning-failures": 6}
_KINDS = ("unit_failure", "delay", "cancellation", "blockage", "demand", "extra_trip", "crew")
_SOLVERS: dict[str, dict[str, Any]] = {
    "exact": {"master_only": True, "time_limit": 60},
    "auto": {"time_limit": 10},
    "arcs": {"master_only": True, "formulation": "arcs", "time_limit": 4},
    "sa": {"solver": "sa", "time_limit": 3},
}


def seeded_incident(instance: Instance, plan: Plan, seed: int) -> Incident:
    """An incident whose kind goes round with the seed, hitting trips in the next 90 minutes."""
    rng, kind = random.Random(seed), _KINDS[seed % len(_KINDS)]
    now = 300 * rng.randint(66, 210)
    soon = [trip for trip in instance.trips if now <= trip.departure < now + 5400]
    trips, until = rng.sample(soon, rng.randint(1, 3)), format_time(now + 1800 * rng.randint(2, 6))
    owner = {trip: rotation.unit for rotation in plan.rotations for trip in rotation.trips}
    first, shifted = trips[0], {"departure", "arrival"}
    extra = first.model_dump() | {k: format_time(getattr(first, k) + 600) for k in shifted}
    choices: dict[str, list[dict[str, Any]]] = {
        "unit_failure": [{"unit": unit} for unit in dict.fromkeys(owner[t.id] for t in trips)],
        "delay": [{"trip": trip.id, "minutes": rng.randint(15, 75)} for trip in trips],
        "cancellation": [{"trip": trip.id} for trip in trips],
        "blockage": [{"between": [first.origin, first.destination], "until": until}],
        "demand": [{"line": first.line, "until": until, "passengers": rng.randint(170, 240)}],
        "extra_trip": [{"trip": {**extra, "id": "extra"}}],
        "crew": [{"base": first.crew_base, "until": until, "fewer": rng.randint(2, 4)}],
    }
    if kind == "crew":
        choices[kind][0]["until"] = format_time(now + 4 * 3600)
    events = [{"kind": kind, **event} for event in choices[kind]]
    return Incident.model_validate({"format": 1, "now": format_time(now), "events": events})


def _steps(plan: Plan) -> list[tuple[float, ...]]:
    """Each step's seconds, uncovered trips, misplaced units and changes."""
    return [
        (s.seconds, *(int(part.split()[0]) for part in s.state.split(", ")[:3]))
        for s in plan.history
    ]


def _seeded(data: Path, solver: str, seed: int) -> Figures:
    instance = railstitch.read_instance(data / "instances" / "network.json")
    base = railstitch.read_plan(data / "plans" / "network-base.json", instance)
    incident = seeded_incident(instance, base, seed)
    result = railstitch.reschedule(instance, base, incident, **_SOLVERS[solver])
    proven = result.plan.status == "optimal"
    return {"steps": _steps(result.plan), "seconds": result.seconds, "proven": proven}


def _reference(data: Path, name: str, seed: int, code: Path) -> Figures:
    instance = data / "instances" / "network.json"
    files = instance, data / "plans" / "network-base.json", data / "incidents" / f"{name}.json"
    words = ["reschedule", *map(str, files), "-o", "OUT", "--time-limit", "20", "--seed", str(seed)]
    return measure("orchestrator", words, instance, lambda plan: {"steps": _steps(plan)}, code)


def runs(bench: Bench) -> Iterator[Run]:
    """The reference incidents as commands, and the seeded ones in this process."""
    codes = {PRODUCT: ROOT} | ({BASELINE: bench.baseline} if bench.baseline else {})
    for name, seed, (who, code) in product(_REFERENCE, bench.seeds, codes.items()):
        yield Run(f"{name}/{who}/{seed}", partial(_reference, bench.data, name, seed, code), True)
    for solver in _SOLVERS:
        for seed in range(21 if solver == "arcs" else 50):
            yield Run(f"{solver}/{seed}", partial(_seeded, bench.data, solver, seed))


def _reached(uncovered: int, run: Figures) -> float | None:
    """The seconds until no more than this many trips were uncovered."""
    times = run["history"] if "history" in run else run["steps"]
    steps = zip(times, run["steps"], strict=True)
    return next((when[0] for when, step in steps if step[1] <= uncovered), None)


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """The reference incidents beside the baseline, and each solver on the seeded ones."""
    both = PRODUCT, BASELINE
    rows = [["Incident", "Fewest uncovered, s", "The baseline's", "Proof, s", "The baseline's"]]
    for name, fewest in _REFERENCE.items():
        figures = partial(_reached, fewest), lambda run: run["seconds"] if run["proven"] else None
        cells = (span(runs_of(results, name, who), f, "{:.1f}") for f in figures for who in both)
        rows.append([name, *cells])
    yield Table("Reference incidents", rows)

    rows = [["Solver", "Fewest uncovered", "Median time to that, s", "Proven", "Changes in all"]]
    exact = runs_of(results, "exact")
    for solver in _SOLVERS:
        if done := list(zip(runs_of(results, solver), exact, strict=False)):
            times = [_reached(best["steps"][-1][1], run) for run, best in done]
            typical = median(inf if time is None else time for time in times)
            rows.append(
                [
                    solver,
                    f"{sum(time is not None for time in times)} of {len(done)}",
                    f"{typical:.2f}" if typical < inf else "-",
                    f"{sum(run['proven'] for run, _ in done)} of {len(done)}",
                    str(sum(run["steps"][-1][3] for run, _ in done)),
                ]
            )
    yield Table("Seeded incidents", rows)
