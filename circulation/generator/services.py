"""Made-up services, with slots and limits drawn closely around a plan that is planted in them.

Types are kept to some lines, and every other one is a diesel. On its way home each night, a unit
of the planted plan is inspected, or else fuelled if it is a diesel, and washed if that is due.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, product
from math import ceil
from typing import Any, NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.mileage import spells
from circulation.disruption.day import day_of
from circulation.generator.witness import MadeUnit
from circulation.generator.workshops import SLOT, TURN, Workshops
from circulation.model.clock import DAY, HOUR, Seconds
from circulation.model.instance import Instance, Trip, UnitType
from circulation.model.plan import EmptyRun, Plan, Rotation
from circulation.model.record import FORMAT
from circulation.model.services import INSPECTION

CLEANING, FUEL = "cleaning", "fuel"
_SECONDS = {INSPECTION: SLOT, CLEANING: HOUR, FUEL: HOUR // 2}
_COSTS = {INSPECTION: 500, CLEANING: 100, FUEL: 30}
_NAMES = {INSPECTION: "works", CLEANING: "wash", FUEL: "pump"}
_SECOND_TYPE = 0.5
"""The chance that a line which has a type gets another."""


def as_diesels(fleet: Sequence[UnitType]) -> list[UnitType]:
    """A fleet in which the first type, and every other one after it, is a diesel."""
    renamed = (kind.model_copy(update={"id": f"D{n}"}) for n, kind in enumerate(fleet, 1))
    return [
        kind if n % 2 else diesel
        for n, (kind, diesel) in enumerate(zip(fleet, renamed, strict=True))
    ]


def _is_diesel(unit_type: str) -> bool:
    return unit_type.startswith("D")


def kept_to_lines(
    timetable: Sequence[Trip], fleet: Sequence[UnitType], rng: random.Random
) -> list[Trip]:
    """Trips that allow only their line's types. Each type has a line, and each line a type."""
    lines, names = sorted({trip.line or "" for trip in timetable}), [kind.id for kind in fleet]
    rng.shuffle(names)
    allowed: dict[str, set[str]] = defaultdict(set)
    for _, line, name in zip(range(max(len(lines), len(names))), cycle(lines), cycle(names)):
        allowed[line].add(name)
    for line in (line for line in lines if len(allowed[line]) == 1 and rng.random() < _SECOND_TYPE):
        allowed[line].add(rng.choice(names))
    return [t.model_copy(update={"types": tuple(sorted(allowed[t.line or ""]))}) for t in timetable]


class _Visit(NamedTuple):
    service: str
    station: str
    start: int

    @property
    def end(self) -> int:
        return self.start + _SECONDS[self.service]


class Services:
    """The planted plan's visits, given the days on which each trip runs."""

    def __init__(self, workshops: Workshops, trips: Sequence[Trip]) -> None:
        self.workshops, self.week, self.units = workshops, workshops.week, workshops.units
        self._days = {trip.id: trip.days for trip in trips}
        self._stations: dict[str, None] = {}
        """Those that have a pump or a wash, in the order in which they got one."""
        self._visits = [list(self._visits_of(number)) for number in range(len(self.units))]
        """For each unit and day."""
        self._rows = self._rows_of_slots()

    def _trips(self, unit: MadeUnit, day: int) -> list[Trip]:
        return [trip for trip in unit.trips if day in (self._days[trip.id] or [day])]

    def _visits_of(self, number: int) -> Iterator[list[_Visit]]:
        unit, inspections = self.units[number], self.workshops.inspection_days(number)
        fuel = [FUEL] if _is_diesel(unit.type.id) else []
        was_cleaned = self.week.days in inspections
        for day in range(1, self.week.days + 1):
            if day in inspections:
                yield [_Visit(INSPECTION, *self.workshops.slot_of(number))]
            else:
                yield self._on_the_way_home(unit, day, fuel if was_cleaned else [*fuel, CLEANING])
            was_cleaned = day in inspections or not was_cleaned

    def _on_the_way_home(self, unit: MadeUnit, day: int, services: Sequence[str]) -> list[_Visit]:
        """At the first station that has them and is near enough; or else at its home."""
        first, last = unit.trips[0], unit.trips[-1]
        origin = last.destination if self._trips(unit, day) else first.origin

        def visits_at(station: str) -> list[_Visit]:
            ready, visits = last.arrival + self.workshops.seconds(origin, station), []
            for service in services:
                start = _SECONDS[service] * ceil(ready / _SECONDS[service])
                visits.append(_Visit(service, station, start))
                ready = visits[-1].end + round(TURN)
            return visits

        def is_near(station: str) -> bool:
            back = visits_at(station)[-1].end + self.workshops.seconds(station, first.origin)
            return back <= first.departure + DAY

        if not services:
            return []
        station = next(filter(is_near, self._stations), first.origin)
        self._stations[station] = None
        return visits_at(station)

    def _rows_of_slots(self) -> dict[_Visit, dict[str, Any]]:
        """The row for each visit. One pump or wash has a row of slots for all its hours."""
        taken = Counter(
            (day, v) for own in self._visits for day, visits in enumerate(own) for v in visits
        )
        together: dict[object, list[_Visit]] = defaultdict(list)
        for visit in sorted({visit for _, visit in taken}):
            together[visit if visit.service == INSPECTION else visit[:2]].append(visit)
        numbers, rows = Counter[str](), dict[_Visit, dict[str, Any]]()
        for visits in together.values():
            service, station, start = visits[0]
            numbers[service] += 1
            row = {
                "id": f"{_NAMES[service]}-{numbers[service]}",
                "station": station,
                "from": Seconds(start),
                "until": Seconds(visits[-1].end),
                "places": max(taken[at] for at in product(range(self.week.days), visits)),
                "does": list(_SECONDS) if service == INSPECTION else [service],
                "cost": _COSTS[service],
                "minutes": None if service == INSPECTION else _SECONDS[service] // 60,
            }
            rows |= dict.fromkeys(visits, row)
        return rows

    def slots(self) -> list[dict[str, Any]]:
        """The table of workshops."""
        return list({row["id"]: row for row in self._rows.values()}.values())

    def plan(self, names: Sequence[str], cyclic: bool) -> Plan:
        """The planted plan, with some names for its units."""
        rotations, runs = [], list[EmptyRun]()
        for unit, name, visits in zip(self.units, names, self._visits, strict=False):
            steps = [
                s for day, own in enumerate(visits, 1) for s in self._steps(unit, day, own, runs)
            ]
            onward = name if cyclic else None
            rotations.append(
                Rotation(unit=name, type=unit.type.id, trips=tuple(steps), next=onward)
            )
        return Plan(format=FORMAT, rotations=tuple(rotations), empty_runs=tuple(runs))

    def _steps(
        self, unit: MadeUnit, day: int, visits: Sequence[_Visit], runs: list[EmptyRun]
    ) -> Iterator[str]:
        """A unit's steps of one day. Its empty runs are added to `runs`."""
        suffix, trips = f"#{day}" if self.week.days > 1 else "", self._trips(unit, day)
        yield from (trip.id + suffix for trip in trips)
        home, time = unit.trips[0].origin, unit.trips[-1].arrival
        station = trips[-1].destination if trips else home
        if visits and not trips:
            time = visits[0].start - self.workshops.seconds(home, visits[0].station)
        for visit in (*visits, None):
            if (goal := visit.station if visit else home) != station:
                leaves = Seconds(time + round(TURN))
                arrives = Seconds(leaves + round(60 * self.week.routes[station, goal].minutes))
                way = {
                    "origin": station,
                    "destination": goal,
                    "departure": leaves,
                    "arrival": arrives,
                }
                runs.append(
                    EmptyRun.model_validate({"id": f"empty-{len(runs) + 1}", "day": day, **way})
                )
                yield runs[-1].id
            if visit:
                row, station, time = self._rows[visit], visit.station, visit.end
                number = 1 + (visit.start - row["from"]) // _SECONDS[visit.service]
                yield row["id"] + (f"/{number}" if row["minutes"] else "") + suffix


def limits_around(instance: Instance, planted: Plan) -> dict[str, Any]:
    """The types and services with limits that a plan just keeps, in an instance with wide ones."""
    checker = Checker(day_of(instance)).of(planted.workings)
    counters = checker.counters(planted.rotations)
    km: dict[tuple[str, str], float] = defaultdict(float)
    hours = 1.0
    for rotation in planted.rotations:
        for service in (INSPECTION, FUEL) if _is_diesel(rotation.type) else (INSPECTION,):
            most = max(spell.km for spell in spells(counters, rotation, service))
            for kind in (rotation.type, ""):
                km[kind, service] = max(km[kind, service], most, 1.0)
        hours = max(hours, *(spell.hours or 0 for spell in spells(counters, rotation, CLEANING)))

    def most_km(kind: str, service: str) -> int:
        return 50 * ceil((km[kind, service] or km["", service] or km["", INSPECTION]) / 50)

    kinds = instance.unit_types
    tanks = (
        {"id": FUEL, "types": [k.id], "max_km": most_km(k.id, FUEL)}
        for k in kinds
        if _is_diesel(k.id)
    )
    return {
        "unit_types": [k.model_copy(update={"max_km": most_km(k.id, INSPECTION)}) for k in kinds],
        "services": [{"id": CLEANING, "max_hours": 6 * ceil(hours / 6)}, *tanks],
    }


WIDE_LIMITS: Mapping[str, Any] = {"services": [{"id": name, "max_km": 10**9} for name in _SECONDS]}
"""With these, every counter follows a cycle."""
