"""Small random weeks with three services and tight limits, and incidents on them."""

import random
from collections.abc import Iterator
from itertools import count, permutations
from typing import Any

import railstitch
from benchmarks.exact_answer import ExactAnswer
from benchmarks.measuring import Figures
from circulation.checking.assessment import checker_for
from circulation.model.clock import DAY, format_time
from circulation.model.plan import trains
from railstitch import Incident, Instance, NoPlanError, Plan

_STATIONS, _EACH_PLAN = "ABC", 4
_SECONDS = 5.0
"""A week that has no plan by then is passed over."""


def _trips(rng: random.Random, days: int) -> Iterator[dict[str, Any]]:
    station, minute = "A", rng.choice((30, 6 * 60, 14 * 60))
    for number in range(rng.randint(3, 7 - days)):
        station = station if rng.random() < 0.7 else rng.choice(_STATIONS)
        minute += rng.choice((-20, 10, 20, 90, 200))
        other, takes = rng.choice(_STATIONS.replace(station, "")), rng.choice((20, 45, 60))
        yield {
            "id": f"t{number}",
            "origin": station,
            "destination": other,
            "departure": format_time(60 * minute),
            "arrival": format_time(60 * (minute + takes)),
            "km": rng.choice((10, 20, 50)),
            "passengers": rng.choice((50, 50, 50, 120, 200)),
            "can_couple": True,
            "types": rng.choice((None, None, None, ["p"])),
        }
        station, minute = other, minute + takes


def small_week(rng: random.Random) -> Instance:
    """One to three days. It is a cycle, or has a named fleet with worn units, or neither."""
    days, fleet = rng.choice((1, 2, 2, 3)), rng.choice(("cyclic", "named", "named", "plain"))
    alike = {"can_couple": True, "family": "f", "fleet": 3}
    kinds = [
        {"id": "p", "seats": 150, "cost_per_km": 3, "max_km": rng.choice((150, 300)), **alike},
        {"id": "q", "seats": 100, "cost_per_km": 2, "max_km": rng.choice((120, 400)), **alike},
    ]
    services = ["inspection", "cleaning", "fuel"]
    slots = [
        {"id": f"w{number}", "station": rng.choice(_STATIONS), "places": rng.choice((1, 1, 2))}
        | {"from": format_time(3600 * hour), "until": format_time(3600 * hour + 2400)}
        | {"does": services if not number else rng.sample(services, 2), "cost": rng.choice((0, 30))}
        for number, hour in enumerate(rng.sample((3, 10, 13, 18, 22, 25), 3 if days < 3 else 2))
    ]
    units = [
        {"id": f"{kind}-{number}", "type": kind, "station": rng.choice(_STATIONS)}
        | {
            "km_since": rng.choice((0, 50, 100)),
            "free_from": rng.choice(("00:00", "00:00", "09:00")),
        }
        | {
            "since": {
                "fuel": {"km": rng.choice((0, 40))},
                "cleaning": {"hours": rng.choice((0, 20))},
            }
        }
        for kind in "pq"
        for number in (1, 2, 3)
    ]
    routes = [
        {
            "origin": a,
            "destination": b,
            "minutes": rng.choice((10, 25, 60)),
            "km": rng.choice((5, 15, 30)),
        }
        for a, b in permutations(_STATIONS, 2)
        if rng.random() < 0.6
    ]
    return Instance.model_validate(
        {
            "format": 1,
            "days": days,
            "rules": {
                "alpha": 0.01,
                "min_turn": 5,
                "free_coupling": True,
                "cyclic": fleet == "cyclic",
            },
            "unit_types": kinds,
            "services": [
                {"id": "cleaning", "max_hours": rng.choice((30, 48))},
                {"id": "fuel", "types": ["q"], "max_km": rng.choice((70, 110))},
            ],
            "depots": [{"station": at, "type": kind} for at in _STATIONS for kind in "pq"],
            "empty_runs": routes,
            "workshops": slots,
            "units": units if fleet == "named" else [],
            "trips": list(_trips(rng, days)),
        }
    )


def _incident(instance: Instance, plan: Plan, rng: random.Random) -> Incident:
    checker = checker_for(instance, plan)
    trip = rng.choice(list(checker.trips.values()))
    now = max(0, trip.departure - DAY * (trip.day - 1) - 60 * rng.choice((1, 40, 300)))
    failure = {"kind": "unit_failure", "unit": rng.choice(trains(plan.rotations)[trip.id]).unit}
    events: list[dict[str, Any]] = [
        failure,
        failure | {"until": format_time(now + 36000)},
        {"kind": "delay", "trip": trip.row_id, "minutes": rng.choice((45, 240))},
        {"kind": "cancellation", "trip": trip.row_id},
    ]
    chosen = [rng.choice(events[:2]), *rng.sample(events[2:], rng.randint(0, 1))]
    said = chosen if rng.random() < 0.8 else [rng.choice(events[2:])]
    return Incident.model_validate(
        {"format": 1, "day": trip.day, "now": format_time(now), "events": said}
    )


def cases(first_seed: int = 0) -> Iterator[tuple[int, Instance, Plan, Incident]]:
    """Incidents without end, a few on each week that has a plan, with that week's seed."""
    for seed in count(first_seed):
        instance = small_week(rng := random.Random(seed))
        try:
            plan = railstitch.plan(instance, workers=0, iterations=0, time_limit=_SECONDS).plan
        except NoPlanError:
            continue
        yield from (
            (seed, instance, plan, _incident(instance, plan, rng)) for _ in range(_EACH_PLAN)
        )


def against_the_exact_model(instance: Instance, plan: Plan, incident: Incident) -> Figures:
    """The answer with the default settings, beside the fewest uncovered trips that there can be."""
    result = railstitch.reschedule(instance, plan, incident, workers=0)
    return {
        "uncovered": len(result.plan.uncovered),
        "fewest": ExactAnswer(checker_for(instance, result.plan).day).fewest_uncovered(),
        "said least": bool(result.plan.uncovered_is_least),
        "proven": result.plan.status == "optimal",
        "seconds": result.seconds,
    }
