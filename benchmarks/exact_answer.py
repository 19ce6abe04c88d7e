"""The fewest trips that a small incident must leave uncovered, by a model of its own.

It lists all that each unit could still do, with its counters, and HiGHS chooses one way for each.
It shares the reading of the incident with the product, and no solver code. It knows free coupling,
and neither crews, closures nor a policy.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from circulation.checking.checker import Checker
from circulation.checking.counters import Reading
from circulation.checking.trains import train_faults
from circulation.disruption.day import Day
from circulation.model.clock import DAY, HOUR, Seconds
from circulation.model.instance import Trip
from circulation.model.plan import EmptyRun, Rotation


class _Progress(NamedTuple):
    """How far a unit has come."""

    station: str
    ready: float
    day: int
    has_run_empty: bool
    readings: Mapping[str, Reading]
    steps: tuple[str | EmptyRun, ...] = ()
    trips: frozenset[str] = frozenset()
    visits: frozenset[str] = frozenset()

    def beats(self, other: "_Progress") -> bool:
        """Whether it can do all that another can, which has run the same trips to its station."""
        is_sooner = self.ready <= other.ready and (self.day, self.has_run_empty) <= (
            other.day,
            other.has_run_empty,
        )
        pairs = zip(self.readings.values(), other.readings.values(), strict=True)
        is_fresher = all(a.km <= b.km and a.visited >= b.visited for a, b in pairs)
        return is_sooner and is_fresher and self.visits <= other.visits


class _Way(NamedTuple):
    unit: str
    type: str
    steps: tuple[str | EmptyRun, ...]


class ExactAnswer:
    """The model for one day with its incidents."""

    def __init__(self, day: Day) -> None:
        self.day, self.instance = day, day.instance
        self.checker = Checker(day).including(day.base.empty_runs)
        self._turn, left = 60 * self.instance.rules.min_turn, day.log.left
        timetabled = (*self.checker.trips.values(), *self.checker.visits.values())
        self._ahead = [s for s in timetabled if s.id not in left and s.departure >= day.now]
        self._past = {r.unit: tuple(n for n in r.trips if n in left) for r in day.base.rotations}

    def fewest_uncovered(self) -> int:
        """The optimum, whose plan has passed the checker."""
        chosen = {way.unit: way for way in self._best([*self._ways()])}
        runs = [run for run in self.day.base.empty_runs if run.id in self.day.log.left]
        rotations = []
        for unit, kind, steps in chosen.values():
            names = list(self._past.get(unit, ()))
            for step in steps:
                if isinstance(step, EmptyRun):
                    runs.append(step.model_copy(update={"id": f"exact-{len(runs)}"}))
                names.append(step if isinstance(step, str) else runs[-1].id)
            if names:
                rotations.append(Rotation(unit=unit, type=kind, trips=tuple(names)))
        checker = self.checker.including(runs)
        if faults := checker.faults(rotations):
            raise RuntimeError(f"the exact model's plan is not valid: {faults[0]}")
        return len(checker.uncovered(rotations))

    def _units(self) -> Iterator[tuple[str, str, str]]:
        """Each unit with its type and its first station; a reserve with no name, with each."""
        known = self.day.log.units
        yield from ((name, *unit) for name, unit in known.items())
        yield from ((u.id, u.type, u.station) for u in self.instance.units if u.id not in known)
        for kind in () if self.instance.units else self.instance.unit_types:
            depots = [depot.station for depot in self.instance.depots if depot.type == kind.id]
            for number in range((kind.fleet or 0) - sum(u.type == kind.id for u in known.values())):
                yield from ((f"reserve-{kind.id}-{number}", kind.id, at) for at in depots)

    def _ways(self) -> Iterator[_Way]:
        """For each unit and each set of trips, the ways that have no visit to spare."""
        for unit, kind, home in self._units():
            found: dict[frozenset[str], dict[frozenset[str], _Way]] = defaultdict(dict)
            for progress in self._reachable(kind, self._start(unit, kind, home)):
                found[progress.trips].setdefault(progress.visits, _Way(unit, kind, progress.steps))
            for ways in found.values():
                yield from (way for own, way in ways.items() if not any(v < own for v in ways))

    def _start(self, unit: str, kind: str, home: str) -> _Progress:
        checker, past = self.checker, Rotation(unit=unit, type=kind, trips=self._past.get(unit, ()))
        counters = checker.counters(self.day.base.rotations)
        readings = {s: counters.closing(past, s) for s in checker.maintenance_rules.needs[kind]}
        named = (each.free_from for each in self.instance.units if each.id == unit)
        ready = max(self.day.now, self.day.back_at.get(unit, 0), *named)
        if not past.trips:
            return _Progress(home, ready, 1, False, readings)
        last = checker.steps[past.trips[-1]]
        ready = max(ready, last.arrival + self._turn)
        return _Progress(last.destination, ready, last.day, last.is_empty_run, readings)

    def _reachable(self, kind: str, start: _Progress) -> Iterator[_Progress]:
        """Breadth first, and never on from where the unit has done better already."""
        waiting, seen = deque([start]), defaultdict[object, list[_Progress]](list)
        while waiting:
            progress = waiting.popleft()
            alike = seen[progress.station, progress.trips]
            if not any(other.beats(progress) for other in alike):
                alike.append(progress)
                waiting += self._onward(kind, progress) if progress.ready < inf else ()
                yield progress

    def _onward(self, kind: str, progress: _Progress) -> Iterator[_Progress]:
        """With one more trip, visit or empty run."""
        for step in self._ahead:
            is_there = step.origin == progress.station and step.day >= progress.day
            may = is_there and step.departure >= progress.ready and kind in (step.types or [kind])
            if (
                may
                and (readings := self._after(kind, progress.readings, step.km, step)) is not None
            ):
                end = step.destination, step.arrival + self._turn, step.day, False
                trips, visits = progress.trips, progress.visits
                taken = (
                    (trips, visits | {step.id}) if step.is_visit else (trips | {step.id}, visits)
                )
                yield _Progress(*end, readings, (*progress.steps, step.id), *taken)
        first_day = max(progress.day + progress.has_run_empty, self.day.first_open_day)
        for route in (r for r in self.instance.empty_runs if r.origin == progress.station):
            if (readings := self._after(kind, progress.readings, route.km)) is None:
                continue
            for day in range(first_day, self.instance.days + 1):
                leaves = int(max(0, progress.ready - DAY * (day - 1)))
                times = {
                    "departure": Seconds(leaves),
                    "arrival": Seconds(leaves + 60 * route.minutes),
                }
                run = EmptyRun(
                    id="run", day=day, origin=route.origin, destination=route.destination, **times
                )
                end = route.destination, DAY * (day - 1) + run.arrival + self._turn, day, True
                yield _Progress(
                    *end, readings, (*progress.steps, run), progress.trips, progress.visits
                )

    def _after(
        self, kind: str, readings: Mapping[str, Reading], km: float, step: Trip | None = None
    ) -> dict[str, Reading] | None:
        """The readings after a step or an empty run; `None` if the unit is then overdue."""
        if step and step.is_visit:
            return {
                s: Reading(0, step.arrival) if s in step.does else r for s, r in readings.items()
            }
        after = {name: Reading(r.km + km, r.visited) for name, r in readings.items()}
        for name, service in self.checker.maintenance_rules.needs[kind].items():
            hours = (step.arrival - after[name].visited) / HOUR if step else 0
            if after[name].km > (service.max_km or inf) or hours > (service.max_hours or inf):
                return None
        return after

    def _best(self, ways: list[_Way]) -> list[_Way]:
        """One way for each unit, and a train of just those units for as many trips as can be."""
        types, rules = self.instance.unit_types, self.instance.rules
        trips = [step for step in self._ahead if not step.is_visit]
        trains = [
            (trip, [kind.id for kind in train])
            for trip in trips
            for length in range(1, trip.most_units + 1)
            for train in combinations_with_replacement(types, length)
            if not any(train_faults(trip, train, rules))
        ]
        no_ways, no_trains = [0] * len(ways), [0] * len(trains)
        rows: list[tuple[list[int], int, int]] = []
        for unit in {way.unit for way in ways}:
            rows.append(([way.unit == unit for way in ways] + no_trains, 1, 1))
        for visit in (step for step in self._ahead if step.is_visit):
            rows.append(([visit.id in way.steps for way in ways] + no_trains, 0, visit.most_units))
        for trip in trips:
            rows.append((no_ways + [own is trip for own, _ in trains], 0, 1))
            for kind in types:
                aboard = [way.type == kind.id and trip.id in way.steps for way in ways]
                wanted = [-train.count(kind.id) if own is trip else 0 for own, train in trains]
                rows.append((aboard + wanted, 0, 0))
        costs = np.array(no_ways + [0 if trip.optional else -1 for trip, _ in trains], float)
        limits = LinearConstraint(*(np.array(column, float) for column in zip(*rows, strict=True)))
        values = milp(costs, constraints=limits, integrality=1, bounds=Bounds(0, 1)).x
        return [way for way, value in zip(ways, values, strict=False) if value > 0.5]
