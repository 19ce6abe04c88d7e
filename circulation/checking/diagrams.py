"""A plan as a railway reads it: numbered diagrams, the roster that chains them, and exceptions."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, takewhile
from typing import NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.counters import cycles
from circulation.checking.regularity import Irregular, followers_in
from circulation.errors import joined
from circulation.model.clock import DAYS_A_WEEK
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Rotation, trains, types_on
from circulation.model.services import INSPECTION
from circulation.model.timetable import midnight


def days_in_words(instance: Instance, days: Collection[int]) -> str:
    """Mon-Fri or Mon, Wed, within a week that has dates; and otherwise days 1-5, 8-12."""
    first = instance.date if instance.days <= DAYS_A_WEEK else None

    def name(day: int) -> str:
        return f"{first + datetime.timedelta(day - 1):%a}" if first else str(day)

    spans = []
    for _, run in groupby(enumerate(sorted(days)), lambda item: item[1] - item[0]):
        start, *others = (day for _, day in run)
        spans.append(f"{name(start)}-{name(others[-1])}" if others else name(start))
    return ("" if first else "days " if len(days) > 1 else "day ") + ", ".join(spans)


@dataclass
class Diagram:
    """One unit's work for one day. Days with the same type and alike trips share it."""

    type: str
    steps: tuple[Trip, ...]
    """As on one of its days, with that day's empty runs and visits."""
    nights: tuple[str, str]
    """Where its unit stands before that day, and after it."""
    units: Counter[int] = field(default_factory=Counter)
    """How many units work it on each of its days: more than one if they stay coupled."""
    number: int = 0

    @property
    def trips(self) -> list[Trip]:
        """Its steps that are in service."""
        return [step for step in self.steps if step.in_service]

    @property
    def likeness(self) -> tuple[object, ...]:
        """What it shares with the same diagram in another plan."""
        return self.type, *((t.name, t.origin, t.clock(t.departure)) for t in self.trips)


class RosterLine(NamedTuple):
    """A rotation, with its diagram on each day. On a day with no trip, the unit is spare."""

    rotation: Rotation
    diagrams: tuple[Diagram | None, ...]


class WordedException(NamedTuple):
    """An exception in words: the trip, how it is worked, how it usually is, and any plain cause."""

    trip: Trip
    diagrams: tuple[int, ...]
    working: str
    usual: str
    cause: str


class Diagrams:
    """The diagrams of a valid plan, numbered by their days, their type and their start."""

    def __init__(self, checker: Checker, rotations: Sequence[Rotation]) -> None:
        self.checker, self.instance, self.rotations = checker, checker.instance, rotations
        self._on, self._followers = trains(rotations), followers_in(checker.trips, rotations)
        in_use = checker.in_use(rotations)
        if self.instance.rules.cyclic:
            in_use = [rotation for cycle in cycles(in_use) for rotation in cycle]
        days: dict[object, list[tuple[int, Diagram]]] = {}
        keys = [
            [self._note(days, r, day) for day in range(1, self.instance.days + 1)] for r in in_use
        ]
        found = {key: _commonest(own) for key, own in days.items()}
        self.diagrams = sorted(found.values(), key=_order)
        for number, diagram in enumerate(self.diagrams, 1):
            diagram.number = number
        self.roster = [
            RosterLine(rotation, tuple(map(found.get, own)))
            for rotation, own in zip(in_use, keys, strict=True)
        ]
        """In a cycle, each line is followed by the one that its unit takes next."""
        self._lines = {line.rotation.unit: line for line in self.roster}

    def _note(
        self, days: dict[object, list[tuple[int, Diagram]]], rotation: Rotation, day: int
    ) -> object:
        """Add a unit's day to those of its diagram, and return what tells that diagram apart."""
        steps = self._steps(rotation, day)
        likeness = self.checker.regular_days.likeness
        if not (trips := [likeness[step.id] for step in steps if step.in_service]):
            return None
        before, after = self.checker.nights(rotation)[day - 1 : day + 1]
        key = rotation.type, *trips
        days.setdefault(key, []).append((day, Diagram(rotation.type, steps, (before, after))))
        return key

    def _steps(self, rotation: Rotation, day: int) -> tuple[Trip, ...]:
        steps = (self.checker.steps[name] for name in rotation.trips)
        return tuple(step for step in steps if step.day == day)

    def on(self, days: Collection[int]) -> list[Diagram]:
        """The diagrams that are worked on any of some days."""
        return [diagram for diagram in self.diagrams if not diagram.units.keys().isdisjoint(days)]

    def exceptions(self) -> list[WordedException]:
        """Each exception, in order of time."""
        found = sorted(self.checker.exceptions(self.rotations), key=lambda it: it.trip.departure)
        return [
            WordedException(
                trip=it.trip,
                diagrams=tuple(dict.fromkeys(self._numbers(it.trip))),
                working=self._working(it.trip),
                usual=self._working(it.usual),
                cause=next(self._causes(it), ""),
            )
            for it in found
        ]

    def _numbers(self, trip: Trip) -> Iterator[int]:
        for rotation in self._on.get(trip.id, ()):
            if diagram := self._lines[rotation.unit].diagrams[trip.day - 1]:
                yield diagram.number

    def _following(self, trip: Trip) -> list[Trip]:
        return [self.checker.trips[name] for name in self._followers[trip.id]]

    def _working(self, trip: Trip) -> str:
        if not (types := types_on(self._on, trip.id)):
            return "not run"
        names = " and ".join(follower.name for follower in self._following(trip))
        return f"{' + '.join(types)}, {f'then {names}' if names else 'then no trip'}"

    def _causes(self, exception: Irregular) -> Iterator[str]:
        """What lies plainly behind an exception, the plainest first."""
        (trip, usual, group), regular = exception, self.checker.regular_days

        def alike(other: Trip) -> dict[int, Trip]:
            return {each.day: each for each in regular.alike[group, regular.likeness[other.id]]}

        usual_followers = self._following(usual)
        there = [alike(other)[trip.day] for other in usual_followers if trip.day in alike(other)]
        for other in (*self._following(trip), *usual_followers, *self._others_near(trip, there)):
            if len(days := alike(other)) < len(group):
                yield f"{other.name} runs only on {days_in_words(self.instance, days)}"
        needs = (
            (t.passengers, t.bikes, t.types, t.most_units, t.max_length) for t in (trip, usual)
        )
        if len(set(needs)) > 1 and types_on(self._on, trip.id) != types_on(self._on, usual.id):
            yield "it needs another train that day"
        for unit, visit in self._visits_near([trip, *there]):
            goes = f"has {joined(visit.does)}" if self.instance.services else "visits the workshop"
            yield f"{unit} {goes} at {visit.origin} at {visit.clock(visit.departure)}"

    def _others_near(self, trip: Trip, followers: Sequence[Trip]) -> Iterator[Trip]:
        """The day's trips of the units that run a trip, or its usual followers."""
        for rotation in (unit for own in (trip, *followers) for unit in self._on.get(own.id, ())):
            yield from (step for step in self._steps(rotation, trip.day) if step.in_service)

    def _visits_near(self, trips: Sequence[Trip]) -> Iterator[tuple[str, Trip]]:
        """The same units' inspections of that day, and their visits straight after those trips.

        Services that fall due nearly every day would be a cause of everything.
        """
        for trip in trips:
            for rotation in self._on.get(trip.id, ()):
                steps = self._steps(rotation, trip.day)
                later = (step for step in steps if step.departure > trip.departure)
                next_ones = list(takewhile(lambda step: not step.in_service, later))
                near = (step for step in steps if INSPECTION in step.does or step in next_ones)
                yield from ((rotation.unit, step) for step in near if step.is_visit)


def _commonest(days: Sequence[tuple[int, Diagram]]) -> Diagram:
    """A diagram with all its days, as it most often begins and ends."""
    ends = Counter((own.nights, len(own.steps)) for _, own in days)
    _, diagram = max(days, key=lambda it: (ends[it[1].nights, len(it[1].steps)], -it[0]))
    diagram.units.update(day for day, _ in days)
    return diagram


def _order(diagram: Diagram) -> tuple[object, ...]:
    """Those that run most often come first. The names of units make no difference."""
    times = [
        (trip.departure - midnight(trip.day), trip.origin, trip.name) for trip in diagram.trips
    ]
    return -len(diagram.units), min(diagram.units), diagram.type, times


def has_diagrams(checker: Checker) -> bool:
    """Whether they say anything. On one day each is a rotation, and an incident breaks them up."""
    return checker.instance.days > 1 and not checker.day.disrupted
