"""A made-up regional railway of any size, feasible by construction.

Hubs are joined by trunk lines and have branches. A simple first-come-first-served plan is laid
over the timetable, and demand, depots, fleet and crews are then drawn around that plan, with
little to spare, so that the limits bind and at least one valid plan exists.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate, product
from math import ceil, exp

from circulation.errors import InputError
from circulation.model.clock import Seconds
from circulation.model.instance import (
    MAX_TRIPS,
    Call,
    Crew,
    Depot,
    Instance,
    Rules,
    Shortage,
    Trip,
    UnitType,
)
from circulation.model.record import FORMAT

_RULES = Rules(alpha=0.01, min_turn=5, max_turn=300, seat_shortage=Shortage(single=10, coupled=20))
_MOST_TYPES = 50
_TRIPS_PER_LINE = 36
_LINES_PER_HUB = 4
_STEMS = "Alder Ash Birch Brook Clay Elm Fern Glen Hazel Holly Iron Mill Oak Reed Stone Thorn"
_ENDINGS = "ford ton bury field wick dale bridge ham stead mouth worth ley"


@dataclass
class _Line:
    name: str
    stops: list[str]
    km: list[float]
    speed: float
    load: float
    trunk: bool


@dataclass
class _Unit:
    type: UnitType
    trips: list[Trip] = field(default_factory=list)


def generate(trips: int = 400, types: int = 6, seed: int = 0) -> Instance:
    """A believable day with exactly this many trips and unit types; the same for the same seed."""
    if not 1 <= trips <= MAX_TRIPS or not 1 <= types <= _MOST_TYPES:
        raise InputError(f"trips must be 1 to {MAX_TRIPS}, and types 1 to {_MOST_TYPES}")
    rng = random.Random(seed)
    fleet = [_unit_type(number, types, rng) for number in range(types)]
    lines = _lines(max(1, round(trips / _TRIPS_PER_LINE)), rng)
    weights = list(accumulate((line.load + 0.5 for line in lines), initial=0.0))
    marks = [round(trips * weight / weights[-1]) for weight in weights]
    timetable = [
        trip
        for line, start, end in zip(lines, marks, marks[1:], strict=False)
        for trip in _timetable(line, end - start, rng)
    ]
    timetable.sort(key=lambda trip: trip.departure)
    units = _first_come_first_served(timetable, fleet, rng)
    loaded = _fit_demand(units, fleet, rng)
    return Instance(
        format=FORMAT,
        name=f"generated-{trips}-{seed}",
        source=f"Made up by: railstitch generate --trips {trips} --types {types} --seed {seed}",
        rules=_RULES,
        unit_types=tuple(_with_fleet(unit_type, units) for unit_type in fleet),
        depots=tuple(_depots(units, fleet, rng)),
        crew=tuple(_crews(units, fleet)),
        trips=tuple(loaded[trip.id] for trip in timetable),
    )


def _unit_type(number: int, types: int, rng: random.Random) -> UnitType:
    seats = 200 if types == 1 else round(110 + 180 * number / (types - 1) + rng.uniform(-8, 8))
    age = rng.uniform(0.85, 1.15)
    return UnitType(
        id=f"E{number + 1}",
        seats=seats,
        bikes=4 + 2 * rng.randrange(1 + seats // 70),
        cost_per_km=round((2.5 + 0.085 * seats) * age, 1),
        cost_per_day=round((180 + 3.6 * seats) / age**2, -1),
        can_couple=number % 2 == 0,
    )


def _lines(number: int, rng: random.Random) -> list[_Line]:
    towns = ["".join(parts) for parts in product(_STEMS.split(), _ENDINGS.split())]
    rng.shuffle(towns)
    names = (f"{town} {n}" if n > 1 else town for n in range(1, MAX_TRIPS) for town in towns)
    hubs = [f"{next(names)} Central"]
    lines = []
    for index in range(number):
        trunk = index % _LINES_PER_HUB == 0
        start = rng.choice(hubs[-3:] if trunk else hubs[-2:])
        end = f"{next(names)} Junction" if trunk else next(names)
        hubs += [end] * trunk
        stops = [start, *(next(names) for _ in range(rng.randint(2, 4))), end]
        hops = (rng.uniform(9, 20) if trunk else rng.uniform(6, 15) for _ in stops[1:])
        speed = rng.uniform(58, 72) if trunk else rng.uniform(45, 58)
        load = rng.uniform(0.9, 1.1) if trunk else rng.uniform(0.35, 0.8)
        lines.append(_Line(f"S{index + 1}", stops, [0, *accumulate(hops)], speed, load, trunk))
    return lines


def _rush(seconds: float) -> float:
    """1 at the height of the morning and afternoon peaks, 0 far from them."""
    return sum(exp(-(((seconds / 3600 - peak) / 1.4) ** 2)) for peak in (7.2, 15.8))


def _timetable(line: _Line, trips: int, rng: random.Random) -> list[Trip]:
    """Departures from both ends, closer together in the peaks."""
    slots = range(16200, 81000, 300)
    pace = list(accumulate(1 + 0.8 * _rush(slot) for slot in slots))
    phases, minute = (rng.random(), rng.random()), 60 * rng.randrange(5)
    timetable = []
    for number in range(trips):
        back = number % 2
        share = (number // 2 + phases[back]) / ceil(trips / 2)
        leaves = minute + next(t for t, p in zip(slots, pace, strict=True) if p >= share * pace[-1])
        km = [line.km[-1] - mark for mark in reversed(line.km)] if back else line.km
        first, *via, last = (
            Call(station=station, arrival=time, departure=time, km=round(mark, 1))
            for station, mark in zip(line.stops[:: -1 if back else 1], km, strict=True)
            for time in [Seconds(leaves + 60 * round(60 * mark / line.speed))]
        )
        timetable.append(
            Trip(
                id=f"{line.name}-{number + 101}",
                line=line.name,
                origin=first.station,
                destination=last.station,
                departure=Seconds(first.departure),
                arrival=Seconds(last.arrival),
                km=last.km or 0,
                passengers=round(line.load * (110 + 150 * _rush(leaves)) * rng.uniform(0.7, 1.2)),
                bikes=rng.randint(0, 6),
                can_couple=line.trunk,
                crew_base=line.stops[0],
                via=tuple(via),
            )
        )
    return timetable


def _first_come_first_served(
    timetable: list[Trip], fleet: list[UnitType], rng: random.Random
) -> list[_Unit]:
    units: list[_Unit] = []
    waiting: dict[str, list[_Unit]] = defaultdict(list)
    for trip in timetable:
        waits = ((trip.departure - u.trips[-1].arrival, u) for u in waiting[trip.origin])
        ready = (u for wait, u in waits if _RULES.min_turn <= wait / 60 <= (_RULES.max_turn or 0))
        if unit := next(ready, None):
            waiting[trip.origin].remove(unit)
        else:
            units.append(unit := _Unit(rng.choice(fleet)))
        unit.trips.append(trip)
        waiting[trip.destination].append(unit)
    return units


def _fit_demand(units: list[_Unit], fleet: list[UnitType], rng: random.Random) -> dict[str, Trip]:
    """Trim demand to the plan's units, and add a second unit to some trunk trips in the peaks."""
    loaded = {}
    largest = max(unit_type.seats for unit_type in fleet) + _RULES.seat_shortage.single
    for unit in list(units):
        seats = unit.type.seats
        peak = [t for t in unit.trips if t.can_couple and _rush(t.departure) > 0.6]
        doubled = None
        if peak and unit.type.can_couple and 2 * seats > largest and rng.random() < 0.4:
            doubled = rng.choice(peak)
            units.append(_Unit(unit.type, [doubled]))
        for trip in unit.trips:
            load = min(trip.passengers, round(seats * rng.uniform(0.8, 1.0)))
            if trip is doubled:
                load = rng.randint(largest + 1, min(2 * seats, largest + 60))
            demand = {"passengers": load, "bikes": min(trip.bikes, unit.type.bikes)}
            loaded[trip.id] = trip.model_copy(update=demand)
    return loaded


def _with_fleet(unit_type: UnitType, units: list[_Unit]) -> UnitType:
    used = sum(unit.type is unit_type for unit in units)
    return unit_type.model_copy(update={"fleet": ceil(1.15 * used) + 1})


def _depots(units: list[_Unit], fleet: list[UnitType], rng: random.Random) -> list[Depot]:
    out = Counter((unit.trips[0].origin, unit.type.id) for unit in units)
    back = Counter((unit.trips[-1].destination, unit.type.id) for unit in units)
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


def _crews(units: list[_Unit], fleet: list[UnitType]) -> list[Crew]:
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
