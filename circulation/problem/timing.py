"""When a unit on a path is ready, and when it is wanted. Empty runs leave as early as they may."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from circulation.problem.empty_trains import CouplingTimes
from circulation.problem.parts import Night, Path, Step
from circulation.problem.problem import Problem
from circulation.problem.routes import Route

NEVER = 10.0**12
"""The deadline of a path that has no leg."""
_NO_COUPLING: CouplingTimes = {}


class Passage(NamedTuple):
    """The way from one step to the next."""

    before: Step
    after: Step
    route: Route | None
    """The empty run that it takes, if any."""
    start: float
    end: float
    """When the unit is ready to set off, and when it is ready for the next step."""


def passages(
    problem: Problem, path: Path, ready: float = -inf, coupling: CouplingTimes = _NO_COUPLING
) -> Iterator[Passage]:
    """A path's passages, for a unit that is ready at some time. An impossible one never ends."""
    for before, after in pairwise(path):
        (day, origin), (_, destination) = problem.place_after(before), problem.place_before(after)
        if isinstance(before, int):
            ready = problem.legs[before].arrival + ceil(problem.turns.shortest(origin))
        start, route = ready, None
        if origin != destination:
            route = problem.routes.get(day, (origin, destination))
            if route is None or (isinstance(before, int) and problem.legs[before].came_empty):
                ready = inf
            else:
                to_part, to_join = coupling.get((before, after), (0, 0))
                ready = route.leaves(ready + to_part) + route.seconds + to_join
        yield Passage(before, after, route, start, ready)


def ready_after(
    problem: Problem, path: Path, ready: float = -inf, coupling: CouplingTimes = _NO_COUPLING
) -> float:
    """When a path's unit is ready for more."""
    # What went before its last leg makes no difference.
    legs = (n for n in range(len(path) - 2, 0, -1) if isinstance(path[n], int))
    *_, last = passages(problem, path[next(legs, 0) :], ready, coupling)
    return last.end


def deadline(problem: Problem, path: Path, coupling: CouplingTimes = _NO_COUPLING) -> float:
    """The latest time at which a path's unit may be ready."""
    routes, due = [], NEVER
    for before, after, route, *_ in passages(problem, path):
        routes += [route] if route else []
        if isinstance(after, int):
            due = problem.legs[after].departure - coupling.get((before, after), (0, 0))[1]
            break
    for route in reversed(routes):
        due = route.last_start(due)
    return due


def first_missed(problem: Problem, path: Path) -> Step | None:
    """The first step of a path that its unit cannot reach in time."""
    for before, after, route, _, ready in passages(problem, path):
        if ready == inf:
            return after
        if isinstance(after, Night):
            continue
        leg = problem.legs[after]
        if route or isinstance(before, Night) or not problem.turns.is_turn(before, after):
            if ready > leg.departure or after in problem.turns.only_sources:
                return after
        elif not problem.turns.is_allowed(before, after):
            return after
    return None
