"""The two uses of a walk: as a worker's job, and to keep another neighbourhood's change in time."""

import threading
import time
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import NamedTuple

from circulation.problem import LEAST_GAIN, Problem, Roster
from solvers.effort import Effort
from solvers.samplers.backend import Backend, Deadline
from subproblems.maintenance.choosing import Option, by_sampler, by_scip
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.local_search import Course, Walk
from subproblems.outcome import Outcome

_ROUNDS_WHEN_STITCHING = 20
_WORK_PER_ROUND = 0.03


class Overdue(NamedTuple):
    """How far a type is from its limits."""

    intervals: int
    visits: int
    """The fewest more visits that would cut those intervals short enough."""
    trip: int | None
    """The last leg in service of the worst of them."""


def overdue_in(fleet: Fleet) -> dict[str, Overdue]:
    """The types that have an overdue unit."""
    found, overdue = {}, fleet.overdue
    for kind in dict.fromkeys(interval.type for interval in overdue):
        own = [interval for interval in overdue if interval.type == kind]
        worst = max(own, key=lambda interval: interval.excess)
        trips = [s for s in worst.steps if isinstance(s, int) and s not in fleet.gauge.visits]
        visits = sum(ceil(interval.load) - (not interval.is_ring) for interval in own)
        found[kind] = Overdue(len(own), visits, trips[-1] if trips else None)
    return found


@dataclass(frozen=True)
class Stint:
    """Some rounds of a walk. With no back end, SCIP chooses the exchanges."""

    roster: Roster
    course: Course
    ceiling: float
    backend: Backend | None
    seed: int
    variables: int
    rounds: int
    pace: float
    """No round begins after so many seconds."""
    seconds: float


@dataclass
class Walked(Outcome):
    """Where a stint has led, and the best valid roster on the way."""

    roster: Roster = ()
    course: Course | None = None
    best: Roster | None = None
    overdue: dict[str, Overdue] | None = None


def walk_on(problem: Problem, stint: Stint, stop: threading.Event) -> Walked:
    """Do a stint. It ends early with a first valid roster, which somebody is waiting for."""
    began, walked = time.monotonic(), Walked(roster=stint.roster)
    deadline, figures = Deadline(began + stint.seconds, stop), walked.figures

    def choose(options: list[Option]) -> list[Option]:
        if stint.backend is None:
            figures["variables"] = len(options)
            with walked.timing("sample"):
                return by_scip(options, Effort(deadline.at, stint.seed, stop, "quick"))
        walked.called = True
        return by_sampler(options, stint.backend, stint.seed + figures["rounds"], deadline, figures)

    with walked.catching_errors(stint.backend):
        with walked.timing("carve"):
            walk = Walk(problem, stint.roster, replace(stint.course), stint.ceiling, stint.seed)
        figures.update(rounds=0, exchanges=0, overdue_before=len(walk.fleet.overdue))
        while figures["rounds"] < stint.rounds and deadline.left() and not walk.course.is_stuck:
            with walked.timing("encode"):
                options = walk.options()[: stint.variables]
            chosen = choose(options) if options else []
            walk.make(chosen)
            figures["rounds"] += 1
            figures["exchanges"] += len(chosen)
            has_first = walk.best is not None and stint.ceiling == inf
            has_paid = walked.called and stint.backend is not None and stint.backend.paid
            if has_first or has_paid or time.monotonic() > began + stint.pace:
                break
        walked.roster, walked.course, walked.best = walk.fleet.roster(), walk.course, walk.best
        walked.overdue, walked.work = overdue_in(walk.fleet), _WORK_PER_ROUND * figures["rounds"]
        figures["overdue_after"] = len(walk.fleet.overdue)
    return walked


def kept_in_time(problem: Problem, roster: Roster, below: float) -> Roster | None:
    """A roster with nobody overdue and no needless visit, if a few greedy rounds get there.

    They may spend what the roster saves against `below`. They never save more, so that a gain is
    always that of whoever found the roster.
    """
    if not problem.most_wear:
        return roster
    walk = Walk(problem, roster, Course(patience=1), below, seed=0)
    least = walk.cost - LEAST_GAIN
    for _ in range(_ROUNDS_WHEN_STITCHING):
        if not walk.fleet.overdue:
            break
        walk.make(walk.thrifty_choice(least))
    return walk.best
