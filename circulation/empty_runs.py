"""Times and ids for the empty runs that rotations imply.

A run to a trip or a visit leaves ten minutes to spare there. With less room, it shares what there
is between its two ends. A run to the night leaves as soon as it can, or at noon if it is the unit's
only step of the day.
"""

from collections.abc import Container, Mapping, Sequence
from itertools import count, pairwise
from math import ceil
from typing import NamedTuple

from circulation.model.clock import DAY, Seconds
from circulation.model.plan import EmptyRun
from circulation.model.timetable import midnight
from circulation.problem import LegRotation, Night, Path, Problem
from circulation.problem.empty_trains import EmptyTrain, Rider, coupling_times, empty_trains
from circulation.problem.timing import deadline

SPARE = 600
"""In seconds."""


class _Slot(NamedTuple):
    """An empty train with its times, and no id yet."""

    departure: int
    arrival: int
    day: int
    origin: str
    destination: str
    first_unit: int


def timetabled(
    problem: Problem,
    trips: Sequence[str],
    rotations: Sequence[LegRotation],
    ready: Sequence[float],
    taken: Container[str],
    planned: Mapping[int, Sequence[EmptyRun]] | None = None,
) -> tuple[list[tuple[str, ...]], tuple[EmptyRun, ...]]:
    """The ids of each rotation's steps, and the empty runs among them.

    `trips` names the legs that are trips, `ready` says when each rotation gets its unit, and
    `taken` holds the ids to avoid. A rotation keeps those of its `planned` runs that still fit.
    """
    paths = [problem.path(rotation) for rotation in rotations]
    timing = _Timing(problem, paths, ready, planned or {})
    trains = empty_trains(problem, paths) if problem.routes else []
    timed = {train: timing.of(train) for train in sorted(trains, key=lambda train: train.day)}
    ids = (name for number in count(1) if (name := f"empty-{number}") not in taken)
    slots = sorted(slot for slot in timed.values() if isinstance(slot, _Slot))
    runs: dict[_Slot | EmptyRun, EmptyRun] = {slot: _run(slot, next(ids)) for slot in slots}
    runs |= {run: run for run in timed.values() if isinstance(run, EmptyRun)}
    ridden = {rider: runs[slot].id for train, slot in timed.items() for rider in train.riders}
    names = []
    for unit, path in enumerate(paths):
        own = []
        for before, after in pairwise(path):
            if isinstance(before, int) and before < len(trips):
                own.append(trips[before])
            if run := ridden.get(Rider(unit, before, after)):
                own.append(run)
        names.append(tuple(own))
    return names, tuple(runs.values())


def _run(slot: _Slot, name: str) -> EmptyRun:
    return EmptyRun.model_construct(
        id=name,
        origin=slot.origin,
        destination=slot.destination,
        day=slot.day,
        departure=Seconds(slot.departure - midnight(slot.day)),
        arrival=Seconds(slot.arrival - midnight(slot.day)),
    )


class _Timing:
    """Times empty trains, which it is given in order of day."""

    def __init__(
        self,
        problem: Problem,
        paths: Sequence[Path],
        ready: Sequence[float],
        planned: Mapping[int, Sequence[EmptyRun]],
    ) -> None:
        self.problem, self.paths, self.planned = problem, paths, planned
        self._coupling = coupling_times(problem, paths)
        self._ready = [{0: time} for time in ready]
        """When each unit is ready at first, and after each day that it ends with an empty run."""
        self._kept: set[str] = set()

    def of(self, train: EmptyTrain) -> _Slot | EmptyRun:
        """A train's planned run, if that still fits; or else new times."""
        problem, (origin, destination) = self.problem, train.way
        route = problem.routes.by_day[train.day][train.way]
        turn = ceil(problem.turns.shortest(destination))
        earliest = route.leaves(max(map(self._ready_for, train.riders)))
        due = min(map(self._due_after, train.riders))
        run: _Slot | EmptyRun | None = self._still_fitting(train, earliest, due)
        if isinstance(run, EmptyRun):
            self._kept.add(run.id)
            arrives = midnight(train.day) + run.arrival
        else:
            leaves = int(route.leaves(max(earliest, self._preferred(train, earliest, due))))
            arrives = leaves + route.seconds - turn
            run = _Slot(leaves, arrives, train.day, origin, destination, train.riders[0].unit)
        for rider in train.riders:
            if isinstance(rider.after, Night):
                self._ready[rider.unit][train.day] = arrives + turn
        return run

    def _ready_for(self, rider: Rider) -> float:
        path, (day, _) = self.paths[rider.unit], self.problem.place_after(rider.before)
        off_a_run = max(time for on_day, time in self._ready[rider.unit].items() if on_day < day)
        earlier = [step for step in path[: path.index(rider.before) + 1] if isinstance(step, int)]
        if not earlier:
            return off_a_run
        leg = self.problem.legs[earlier[-1]]
        to_part, _ = self._coupling.get((rider.before, rider.after), (0, 0))
        off_the_leg = leg.arrival + ceil(self.problem.turns.shortest(leg.destination)) + to_part
        return max(off_the_leg, off_a_run)

    def _due_after(self, rider: Rider) -> float:
        if isinstance(rider.after, Night):
            path = self.paths[rider.unit]
            return deadline(self.problem, path[path.index(rider.after) :], self._coupling)
        _, to_join = self._coupling.get((rider.before, rider.after), (0, 0))
        return self.problem.legs[rider.after].departure - to_join

    def _still_fitting(self, train: EmptyTrain, earliest: float, due: float) -> EmptyRun | None:
        problem, midnight_before = self.problem, midnight(train.day)
        route = problem.routes.by_day[train.day][train.way]
        for run in (run for rider in train.riders for run in self.planned.get(rider.unit, ())):
            if (run.day, (run.origin, run.destination)) != (train.day, train.way):
                continue
            leaves = midnight_before + run.departure
            ready = midnight_before + run.arrival + ceil(problem.turns.shortest(run.destination))
            last_start = ready - route.seconds
            is_open = not any(
                first <= last_start and leaves <= last for first, last in route.barred
            )
            if earliest <= leaves and ready <= due and is_open and run.id not in self._kept:
                return run
        return None

    def _preferred(self, train: EmptyTrain, earliest: float, due: float) -> float:
        route, legs = self.problem.routes.by_day[train.day][train.way], self.problem.legs
        if all(isinstance(rider.after, int) for rider in train.riders):
            room = route.last_start(due) - earliest
            in_minutes = 60 * ceil(room / 120) if room >= 60 else room
            return route.last_start(due - (SPARE if room >= SPARE else in_minutes))
        if any(isinstance(r.before, int) and legs[r.before].arrival >= 0 for r in train.riders):
            return earliest
        return route.last_start(DAY * train.day - max(0, DAY // 2 - route.seconds))
