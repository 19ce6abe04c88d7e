"""Rescheduling, on the reference incidents and on 50 seeded ones, against an exact solve."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

import orchestrator
from benchmarks.measuring import measure
from circulation.model.clock import format_time
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import Plan

Figures = dict[str, Any]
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
        (s.seconds, *(int(part.split()[0]) for part in s.state.split(", "))) for s in plan.history
    ]


def _seeded(data: Path, solver: str, seed: int) -> Figures:
    instance = orchestrator.read_instance(data / "instances" / "network.json")
    base = orchestrator.read_plan(data / "plans" / "network-base.json", instance)
    incident = seeded_incident(instance, base, seed)
    result = orchestrator.reschedule(instance, base, incident, **_SOLVERS[solver])
    proven = result.plan.status == "optimal"
    return {"steps": _steps(result.plan), "seconds": result.seconds, "proven": proven}


def _reference(data: Path, name: str, seed: int) -> Figures:
    instance = data / "instances" / "network.json"
    files = instance, data / "plans" / "network-base.json", data / "incidents" / f"{name}.json"
    words = ["reschedule", *map(str, files), "-o", "OUT", "--time-limit", "20", "--seed", str(seed)]
    return measure(
        "orchestrator",
        words,
        instance,
        lambda plan: {"steps": _steps(plan), "least": plan.uncovered_is_least},
    )


def runs(data: Path, _: Path, seeds: range) -> Iterator[tuple[str, Callable[[], Figures]]]:
    """Each run's name, and how to do it."""
    for name in _REFERENCE:
        yield from ((f"{name}/{seed}", partial(_reference, data, name, seed)) for seed in seeds)
    for solver in _SOLVERS:
        yield from (
            (f"{solver}/{seed}", partial(_seeded, data, solver, seed))
            for seed in range(21 if solver == "arcs" else 50)
        )


def _reached(run: Figures, uncovered: int, changes: float = inf) -> float:
    return min((s[0] for s in run["steps"] if s[1] <= uncovered and s[3] <= changes), default=inf)


def table(results: dict[str, Figures]) -> Iterator[list[str]]:
    """A row for each reference incident, and one for each solver on the seeded ones."""
    yield [
        *("Case", "Fewest uncovered", "Proven", "Misplaced", "Changes", "First answer, s"),
        *(
            "To fewest uncovered, s",
            "To that within 10% of the changes, s",
            "To own last answer, s",
            "Run, s",
        ),
    ]
    exact = {name.split("/")[1]: r["steps"][-1] for name, r in results.items() if "exact" in name}
    for case in (*_REFERENCE, *_SOLVERS):
        done = {n.split("/")[1]: run for n, run in results.items() if n.startswith(f"{case}/")}
        if not done or (case in _SOLVERS and not done.keys() <= exact.keys()):
            continue
        goals = {
            n: exact[n] if case in _SOLVERS else (0, _REFERENCE[case], *r["steps"][-1][2:])
            for n, r in done.items()
        }
        lasts, mean = (
            [run["steps"][-1] for run in done.values()],
            1 if case in _SOLVERS else len(done),
        )
        times = [
            [run["steps"][0][0] for run in done.values()],
            [_reached(run, goals[n][1]) for n, run in done.items()],
            [_reached(run, goals[n][1], 1.1 * goals[n][3]) for n, run in done.items()],
            [last[0] for last in lasts],
            [run["seconds"] for run in done.values()],
        ]
        yield [
            case if case in _REFERENCE else f"{len(done)} seeded, {case}",
            f"{sum(time < inf for time in times[1])} of {len(done)}",
            f"{sum(run['proven'] for run in done.values())} of {len(done)}",
            *(f"{sum(last[n] for last in lasts) / mean:.0f}" for n in (2, 3)),
            *(f"{median(column):.2f}".replace("inf", "-") for column in times),
        ]
