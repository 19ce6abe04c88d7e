"""A simple plan that shows a made-up instance to be feasible, and the limits drawn around it."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from math import ceil

from circulation.generator.network import rush
from circulation.model.clock import Seconds
from circulation.model.instance import (
    Crew,
    Depot,
    Rules,
    Shortage,
    Trip,
    UnitType,
)

RULES = Rules(alpha=0.01, min_turn=5, max_turn=300, seat_shortage=Shortage(single=10, coupled=20))


@dataclass
class MadeUnit:
    """A unit's day in the plan."""

    type: UnitType
    trips: list[Trip] = field(default_factory=list)


def first_come_first_served(
    timetable: list[Trip],
    fleet: list[UnitType],
    rng: random.Random,
    may_take: Callable[[MadeUnit, Trip], bool],
) -> list[MadeUnit]:
    """Give each trip the unit that has waited longest, or a new one."""
    units: list[MadeUnit] = []
    waiting: dict[str, list[MadeUnit]] = defaultdict(list)
    for trip in timetable:
        waits = ((trip.departure - u.trips[-1].arrival, u) for u in waiting[trip.origin])
        allowed = [kind for kind in fleet if trip.types is None or kind.id in trip.types]
        ready = (u for wait, u in waits if RULES.min_turn <= wait / 60 <= (RULES.max_turn or 0))
        if unit := next((u for u in ready if u.type in allowed and may_take(u, trip)), None):
            waiting[trip.origin].remove(unit)
        else:
            units.append(unit := MadeUnit(rng.choice(allowed)))
        unit.trips.append(trip)
        waiting[trip.destination].append(unit)
    return units


def fit_demand(units: list[MadeUnit], fleet: list[UnitType], rng: random.Random) -> dict[str, Trip]:
    """Trim demand to the plan's units, and add a second unit to some trunk trips in the peaks."""
    loaded = {}
    largest = max(unit_type.seats for unit_type in fleet) + RULES.seat_shortage.single
    for unit in list(units):
        seats = unit.type.seats
        peak = [t for t in unit.trips if t.can_couple and rush(t.departure) > 0.6]
        doubled = None
        if peak and unit.type.can_couple and 2 * seats > largest and rng.random() < 0.4:
            doubled = rng.choice(peak)
            units.append(MadeUnit(unit.type, [doubled]))
        for trip in unit.trips:
            load = min(trip.passengers, round(seats * rng.uniform(0.8, 1.0)))
            if trip is doubled:
                load = rng.randint(largest + 1, min(2 * seats, largest + 60))
            demand = {"passengers": load, "bikes": min(trip.bikes, unit.type.bikes)}
            loaded[trip.id] = trip.model_copy(update=demand)
    return loaded


def with_fleet(unit_type: UnitType, units: list[MadeUnit]) -> UnitType:
    """A type with a few units more than the plan has."""
    used = sum(unit.type is unit_type for unit in units)
    return unit_type.model_copy(update={"fleet": ceil(1.15 * used) + 1})


def depots_for(
    units: list[MadeUnit], fleet: list[UnitType], rng: random.Random, go_home: bool
) -> list[Depot]:
    """Depots with a place to spare. Units that `go_home` end each day where they began it."""
    out = Counter((unit.trips[0].origin, unit.type.id) for unit in units)
    back = out if go_home else Counter((unit.trips[-1].destination, unit.type.id) for unit in units)
    stations = dict.fromkeys(station for station, _ in (*out, *back))
    return [
        Depot(
            station=key[0],
            type=key[1],
            max_out=out[key] + 1,
            min_in=back[key] // 3,
            max_in=back[key] + 1,
        )
        for key in product(stations, (unit_type.id for unit_type in fleet))
        if out[key] or back[key] or rng.random() < 0.6
    ]


def crews_for(units: list[MadeUnit], fleet: list[UnitType]) -> list[Crew]:
    """Crews with a driver to spare."""
    licence = tuple(unit_type.id for unit_type in fleet[1::3])
    based: dict[str, dict[str, tuple[Trip, str]]] = defaultdict(dict)
    for unit in units:
        for trip in unit.trips:
            based[trip.crew_base or ""][trip.id] = trip, unit.type.id
    rows = []
    for base, time in product(based, (Seconds(hour * 3600) for hour in range(6, 22, 3))):
        out = [name for trip, name in based[base].values() if trip.departure <= time < trip.arrival]
        rows.append(Crew(base=base, time=time, max=len(out) + 1))
        if licence:
            licensed = sum(name in licence for name in out)
            rows.append(Crew(base=base, time=time, max=licensed + 1, types=licence))
    return rows
