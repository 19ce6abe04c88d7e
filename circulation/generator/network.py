"""The made-up lines and their timetable. Hubs are joined by trunk lines, and have branches."""

import random
from dataclasses import dataclass
from itertools import accumulate, product
from math import ceil, exp

from circulation.model.clock import Seconds
from circulation.model.instance import (
    MAX_TRIPS,
    Call,
    Trip,
)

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


def timetable_of(trips: int, rng: random.Random) -> list[Trip]:
    """Exactly so many trips, in order of departure."""
    lines = _lines(max(1, round(trips / _TRIPS_PER_LINE)), rng)
    weights = list(accumulate((line.load + 0.5 for line in lines), initial=0.0))
    marks = [round(trips * weight / weights[-1]) for weight in weights]
    timetable = [
        trip
        for line, start, end in zip(lines, marks, marks[1:], strict=False)
        for trip in _timetable(line, end - start, rng)
    ]
    return sorted(timetable, key=lambda trip: trip.departure)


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
        if trunk:
            hubs.append(end)
        stops = [start, *(next(names) for _ in range(rng.randint(2, 4))), end]
        hops = (rng.uniform(9, 20) if trunk else rng.uniform(6, 15) for _ in stops[1:])
        speed = rng.uniform(58, 72) if trunk else rng.uniform(45, 58)
        load = rng.uniform(0.9, 1.1) if trunk else rng.uniform(0.35, 0.8)
        lines.append(_Line(f"S{index + 1}", stops, [0, *accumulate(hops)], speed, load, trunk))
    return lines


def rush(seconds: float) -> float:
    """1 at the height of the morning and afternoon peaks, 0 far from them."""
    return sum(exp(-(((seconds / 3600 - peak) / 1.4) ** 2)) for peak in (7.2, 15.8))


def _timetable(line: _Line, trips: int, rng: random.Random) -> list[Trip]:
    """Departures from both ends, closer together in the peaks."""
    slots = range(16200, 81000, 300)
    pace = list(accumulate(1 + 0.8 * rush(slot) for slot in slots))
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
                passengers=round(line.load * (110 + 150 * rush(leaves)) * rng.uniform(0.7, 1.2)),
                bikes=rng.randint(0, 6),
                can_couple=line.trunk,
                crew_base=line.stops[0],
                via=tuple(via),
            )
        )
    return timetable
