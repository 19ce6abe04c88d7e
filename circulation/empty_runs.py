"""Times and ids for the empty runs that rotations imply.

A run after a trip leaves as soon as it can, and a run to the day's first trip as late. One that is
a unit's only step of the day leaves at noon.
"""

from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from itertools import count, pairwise
from math import ceil, inf
from typing import NamedTuple

from circulation.model.clock import DAY, Seconds
from circulation.model.plan import EmptyRun
from circulation.model.timetable import midnight
from circulation.problem import LegRotation, Night, Path, Problem, Route
from circulation.problem.timing import deadline


class _Slot(NamedTuple):
    """An empty run that has no id yet. Units share one if they come off, or go to, one train."""

    departure: int
    arrival: int
    day: int
    origin: str
    destination: str
    company: str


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
    steps: list[Sequence[int | _Slot | EmptyRun]] = [rotation.legs for rotation in rotations]
    if problem.routes:
        for number, rotation in enumerate(rotations):
            own = (planned or {}).get(number, ())
            steps[number] = list(
                _steps(problem, problem.path(rotation), ready[number], own, number)
            )
    ids = (name for number in count(1) if (name := f"empty-{number}") not in taken)
    slots = sorted({step for path in steps for step in path if isinstance(step, _Slot)})
    runs: dict[Hashable, EmptyRun] = {slot: _run(slot, next(ids)) for slot in slots}
    runs |= {step: step for path in steps for step in path if isinstance(step, EmptyRun)}
    names = [
        tuple(
            trips[step] if isinstance(step, int) else runs[step].id
            for step in path
            if not isinstance(step, int) or step < len(trips)
        )
        for path in steps
    ]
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


def _steps(
    problem: Problem, path: Path, ready: float, planned: Sequence[EmptyRun], rotation: int
) -> Iterator[int | _Slot | EmptyRun]:
    for position, (before, after) in enumerate(pairwise(path)):
        (day, origin), (_, destination) = problem.place_after(before), problem.place_before(after)
        if isinstance(before, int):
            ready = problem.legs[before].arrival + ceil(problem.turns.shortest(origin))
            yield before
        if origin == destination:
            continue
        route, turn = (
            problem.routes.by_day[day][origin, destination],
            ceil(problem.turns.shortest(destination)),
        )
        earliest = route.leaves(ready)
        same_way = [
            r for r in planned if (r.day, r.origin, r.destination) == (day, origin, destination)
        ]
        if isinstance(after, int):
            due: float = problem.legs[after].departure
        else:
            due = deadline(problem, path[position + 1 :]) if same_way else inf
        for run in same_way:
            ready = midnight(day) + run.arrival + turn
            leaves = midnight(day) + run.departure
            last_start = ready - route.seconds
            is_open = not any(
                first <= last_start and leaves <= last for first, last in route.barred
            )
            if earliest <= leaves and ready <= due and is_open:
                yield run
                break
        else:
            leaves = int(max(earliest, _preferred(problem, before, after, route, due)))
            ready = leaves + route.seconds
            train = before if isinstance(before, int) else after
            company = f"train {train}" if isinstance(train, int) else f"rotation {rotation}"
            yield _Slot(leaves, int(ready) - turn, day, origin, destination, company)


def _preferred(
    problem: Problem, before: int | Night, after: int | Night, route: Route, due: float
) -> float:
    if isinstance(before, int) and problem.legs[before].arrival >= 0:
        return -inf
    if isinstance(after, int):
        return route.last_start(due)
    return route.last_start(DAY * after.number - max(0, DAY // 2 - route.seconds))
