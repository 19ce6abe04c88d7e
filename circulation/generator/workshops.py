"""Made-up workshops and named units. In the simple plan, a unit has a visit on its way home."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import cycle, islice, product
from math import ceil
from typing import Any, NamedTuple

from circulation.errors import InputError
from circulation.generator import witness
from circulation.generator.week import Week
from circulation.model.clock import DAY, Seconds
from circulation.model.instance import UnitType
from circulation.model.services import Unit

SLOT = 3 * 3600
_USUAL_STARTS = (DAY, DAY - 3600, DAY + 3600)
_MOST_DAYS = 4
"""From one visit to the next, in the simple plan. Its busiest unit sets each type's limit."""
TURN = 60 * witness.RULES.min_turn


class _OpenSlot(NamedTuple):
    station: str
    start: int


class Workshops:
    """A slot for each unit of the simple plan, and the days on which it goes there."""

    def __init__(self, week: Week, units: Sequence[witness.MadeUnit]) -> None:
        self.week, self.units = week, units
        self._homes = [home for home, _ in Counter(u.trips[0].origin for u in units).most_common()]
        self._visits = ceil(week.days / _MOST_DAYS)
        """Of each unit."""
        self._slots: list[_OpenSlot] = []
        for unit in units:
            self._slots.append(next(slot for slot in self._choices(unit) if self._fits(unit, slot)))

    def _choices(self, unit: witness.MadeUnit) -> Iterator[_OpenSlot]:
        """The slots that there are, then new ones at the largest depots, and last one at home."""
        yield from self._slots
        yield from (_OpenSlot(*slot) for slot in product(self._homes, _USUAL_STARTS))
        last, home = unit.trips[-1], unit.trips[0].origin
        yield _OpenSlot(home, last.arrival + self.seconds(last.destination, home))

    def seconds(self, origin: str, destination: str) -> int:
        """From one step's end to the next one's start."""
        if origin == destination:
            return round(TURN)
        route = self.week.routes.get((origin, destination))
        return round(60 * route.minutes + 2 * TURN) if route else 2 * DAY

    def _fits(self, unit: witness.MadeUnit, slot: _OpenSlot) -> bool:
        first, last = unit.trips[0], unit.trips[-1]
        there = last.arrival + self.seconds(last.destination, slot.station)
        back = slot.start + SLOT + self.seconds(slot.station, first.origin)
        return there <= slot.start and back <= first.departure + DAY

    def _ways(self, number: int) -> list[tuple[str, str]]:
        """A unit's empty runs: to the workshop from its last trip or from home, and back home."""
        unit, station = self.units[number], self._slots[number].station
        home, end = unit.trips[0].origin, unit.trips[-1].destination
        ways = (end, station), (home, station), (station, home), (end, home)
        return [way for way in ways if way[0] != way[1]]

    def ways(self) -> set[tuple[str, str]]:
        """The empty runs that the simple plan needs."""
        return {way for number in range(len(self.units)) for way in self._ways(number)}

    def _daily_km(self, number: int) -> float:
        empty = sorted(self.week.routes[way].km for way in self._ways(number))[-2:]
        return sum(trip.km for trip in self.units[number].trips) + sum(empty)

    def _first_day(self, number: int) -> int:
        """The units of a slot take turns."""
        slot = self._slots[number]
        turn, sharing = self._slots[:number].count(slot), self._slots.count(slot)
        return 1 + turn * self.week.days // (sharing * self._visits)

    def slot_of(self, number: int) -> tuple[str, int]:
        """The station and the start of a unit's slot."""
        return self._slots[number]

    def inspection_days(self, number: int) -> set[int]:
        """The days on which it goes there."""
        first, days = self._first_day(number), self.week.days
        return {(first - 1 + n * days // self._visits) % days + 1 for n in range(self._visits)}

    def with_limits(self, kind: UnitType) -> UnitType:
        """A type with limits that the simple plan just keeps."""
        own = [n for n, unit in enumerate(self.units) if unit.type.id == kind.id]
        km = _MOST_DAYS * max(map(self._daily_km, own or range(len(self.units))))
        limits = {"max_km": 100 * ceil(km / 100), "max_hours": 24 * (2 * _MOST_DAYS - 1)}
        return kind.model_copy(update=limits)

    def slots(self) -> list[dict[str, Any]]:
        """Each with a place to spare."""
        return [
            {
                "id": f"works-{number}",
                "station": slot.station,
                "from": Seconds(slot.start),
                "until": Seconds(slot.start + SLOT),
                "places": 1 + ceil(units * self._visits / self.week.days),
            }
            for number, (slot, units) in enumerate(Counter(self._slots).items(), 1)
        ]

    def counters(self, number: int, rng: random.Random) -> dict[str, float]:
        """What a unit may have run, and still last until its first visit."""
        days = rng.uniform(0, _MOST_DAYS - self._first_day(number))
        return {"km_since": int(days * self._daily_km(number)), "hours_since": int(24 * days)}


def named_fleet(
    units: Sequence[witness.MadeUnit], size: int, workshops: Workshops | None, rng: random.Random
) -> list[Unit]:
    """The units of the simple plan in order, and then as many reserves as make up the size."""
    if size < len(units):
        raise InputError(f"this timetable is made for {len(units)} units; name that many or more")
    made, fleet = Counter[str](), []
    for number in islice(cycle(range(len(units))), size):
        kind, home = units[number].type.id, units[number].trips[0].origin
        made[kind] += 1
        counters: dict[str, Any] = workshops.counters(number, rng) if workshops else {}
        fleet.append(Unit(id=f"{kind}-{made[kind]:03}", type=kind, station=home, **counters))
    return fleet
