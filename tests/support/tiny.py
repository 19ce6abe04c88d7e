"""Tiny random instances that use every rule, and exhaustive search by the checker alone."""

import random
from itertools import combinations

from circulation.checking.checker import Checker
from circulation.checking.trains import train_faults
from circulation.disruption.day import day_of
from circulation.model.clock import format_time
from circulation.model.instance import Instance
from circulation.model.plan import Rotation
from tests.support.sharing import in_own_order, once_per_run


def tiny_instance(seed):
    rng = random.Random(seed)

    def maybe(chance, **fields):
        return fields if rng.random() < chance else {}

    trips, station, clock = [], "A", 6 * 60
    for number in range(rng.randint(3, 5)):
        station = station if rng.random() < 0.75 else rng.choice("AB")
        clock += rng.choice((0, 10, 20, 30, 30, 40))
        other = "AB".replace(station, "") if rng.random() < 0.9 else station
        trips.append(
            {
                "id": f"t{number}",
                "origin": station,
                "destination": other,
                "departure": format_time(60 * clock),
                "arrival": format_time(60 * (clock + rng.choice((10, 20)))),
                "km": rng.randint(5, 30),
                "line": "L",
                "passengers": rng.choice((40, 60, 70, 100, 115)),
                "bikes": rng.choice((0, 0, 2, 4)),
                "can_couple": rng.random() < 0.85,
                "crew_base": "A",
                **maybe(0.2, optional=True),
                **maybe(0.15, types=[rng.choice("st")]),
            }
        )
        station = other
    depots = [
        {"station": station, "type": kind}
        | maybe(0.5, max_out=rng.randint(1, 2))
        | maybe(0.4, max_in=rng.randint(1, 2))
        | maybe(0.08, min_out=1)
        | maybe(0.08, min_in=1)
        for station in "AB"
        for kind in "st"
        if rng.random() < 0.85
    ]
    crew = [
        {"base": "A", "time": rng.choice(trips)["departure"], "max": rng.randint(1, 2)}
        | maybe(0.3, min=1)
        | maybe(0.4, types=[rng.choice("st")])
        | maybe(0.4, per_unit=True)
        for _ in range(rng.randint(0, 2))
    ]
    small = {"id": "s", "seats": 55, "bikes": 2, "cost_per_km": 4, "can_couple": True}
    large = {"id": "t", "seats": 100, "bikes": 3, "cost_per_km": rng.choice((7, 12))}
    rules = {
        "alpha": rng.choice((0, 0.01, 0.1)),
        "min_turn": rng.choice((0, 10)),
        "seat_shortage": {"single": 5, "coupled": 10},
        "bike_shortage": {"single": rng.randint(0, 1), "coupled": 0},
    }
    return Instance.model_validate(
        {
            "format": 1,
            "rules": rules | maybe(0.7, max_turn=rng.choice((20, 30, 60))),
            "stations": [{"id": "B"} | maybe(0.3, min_turn=20) | maybe(0.3, max_turn=40)],
            "unit_types": [
                small | maybe(0.5, fleet=rng.randint(2, 4)) | maybe(0.5, cost_per_day=30),
                large | maybe(0.5, fleet=rng.randint(1, 2)) | maybe(0.4, can_couple=True),
            ],
            "depots": depots,
            "crew": crew,
            "trips": trips,
        }
    )


def every_plan(day):
    """All valid rotations for a day."""
    checker = Checker(day)
    trips = sorted(checker.trips.values(), key=lambda trip: trip.departure)

    def is_there(run, trip):
        last = checker.trips[run[-1]]
        return last.destination == trip.origin and last.arrival <= trip.departure

    def is_within_the_fleet(units, kind):
        fleet = checker.types[kind].fleet
        return fleet is None or sum(k == kind and bool(run) for k, run in units.values()) <= fleet

    tried = set()

    def extend(units, ahead):
        if not ahead:
            work = tuple(sorted(units.values()))
            if work in tried:
                return
            tried.add(work)
            rotations = [Rotation(unit=u, type=k, trips=t) for u, (k, t) in units.items() if t]
            if not checker.faults(rotations):
                yield rotations
            return
        trip, *rest = ahead
        if trip.optional:
            yield from extend(units, rest)
        for kind in checker.types:
            ready = [u for u, (k, run) in units.items() if k == kind and is_there(run, trip)]
            teams = [
                *combinations([*ready, None], 1),
                *combinations([*ready, None], 2),
                (None, None),
            ]
            for team in teams:
                if not any(
                    train_faults(trip, [checker.types[kind]] * len(team), day.instance.rules)
                ):
                    names = (unit or f"{trip.id}/{n}" for n, unit in enumerate(team))
                    grown = {u: (kind, (*units.get(u, (kind, ()))[1], trip.id)) for u in names}
                    if is_within_the_fleet(units | grown, kind):
                        yield from extend(units | grown, rest)

    return checker, list(extend({}, trips))


@once_per_run
def solved(seed):
    """An instance, its valid plans, and the least objective, which is `None` if it has none."""
    instance = tiny_instance(seed)
    checker, plans = every_plan(day_of(instance))
    return instance, plans, min(map(checker.objective, plans), default=None)


FEASIBLE = sorted(seed for seed in in_own_order(range(120)) if solved(seed)[1])
