"""The two uses of the local search: as a worker's job, and to repair a stitched solution."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from math import ceil, inf
from typing import NamedTuple

from circulation.problem import LEAST_GAIN, Problem, Solution
from solvers.effort import Effort
from solvers.samplers.backend import Backend, Deadline
from subproblems.maintenance.choosing import Option, by_sampler, by_scip
from subproblems.maintenance.fleet import journeys
from subproblems.maintenance.intervals import Interval, IntervalEvaluator, Need
from subproblems.maintenance.links import Links
from subproblems.maintenance.local_search import LocalSearch
from subproblems.maintenance.penalties import PenaltyManager
from subproblems.outcome import Outcome

_MOST_ROUNDS, _MOST_FRUITLESS, _PROGRESS = 30, 8, 0.9
_RISE, _RISE_AFTER_AN_INCIDENT = 3.0, 8.0
"""When stitching. After an incident, costs span many more orders of magnitude."""
_WORK_PER_ROUND = 0.03


class Overdue(NamedTuple):
    """How far a type is from its limits."""

    intervals: int
    visits: int
    """The fewest more visits that would cut those intervals short enough."""
    trips: tuple[int, ...]
    """Those of all these intervals. The worst interval's come last."""


def overdue_in(intervals: Iterable[Interval]) -> dict[Need, Overdue]:
    """Each type and service for which some of these intervals are overdue."""
    overdue: dict[Need, list[Interval]] = defaultdict(list)
    for interval in sorted(intervals, key=lambda interval: interval.excess):
        if interval.excess:
            overdue[interval.need].append(interval)
    return {
        need: Overdue(
            len(own),
            sum(ceil(interval.load) - (not interval.is_ring) for interval in own),
            tuple(trip for interval in own for trip in interval.trips),
        )
        for need, own in overdue.items()
    }


def overdue_of(problem: Problem, solution: Solution) -> dict[Need, Overdue]:
    """The same for a solution whose rotations have their names."""
    units = journeys(problem, solution, Links(problem, solution, steers=False))
    return overdue_in(IntervalEvaluator(problem).through(node for own in units for node in own))


@dataclass(frozen=True)
class RoundsRequest:
    """Some rounds of a local search. With no back end, SCIP chooses the exchanges."""

    solution: Solution
    penalties: PenaltyManager
    ceiling: float
    backend: Backend | None
    seed: int
    variables: int
    rounds: int
    pace: float
    """No round begins after so many seconds."""
    seconds: float


@dataclass
class RoundsOutcome(Outcome):
    """Where a batch of rounds has led, and the best valid solution on the way."""

    solution: Solution = ()
    penalties: PenaltyManager | None = None
    best: Solution | None = None
    overdue: dict[Need, Overdue] | None = None


def run_rounds(problem: Problem, request: RoundsRequest, stop: threading.Event) -> RoundsOutcome:
    """Do some rounds. They end early with a first valid solution, which somebody is waiting for."""
    began, outcome = time.monotonic(), RoundsOutcome(solution=request.solution)
    deadline, figures = Deadline(began + request.seconds, stop), outcome.figures

    def choose(options: list[Option]) -> list[Option]:
        if request.backend is None:
            figures["variables"] = len(options)
            with outcome.timing("sample"):
                return by_scip(options, Effort(deadline.at, request.seed, stop, "quick"))
        outcome.called = True
        return by_sampler(
            options, request.backend, request.seed + figures["rounds"], deadline, figures
        )

    with outcome.catching_errors(request.backend):
        with outcome.timing("carve"):
            # With a sampler named, every gain is to be that of its samples.
            may_gain = request.backend is None
            local_search = LocalSearch(
                problem,
                request.solution,
                deepcopy(request.penalties),
                request.ceiling,
                request.seed,
                may_gain=may_gain,
            )
        figures.update(rounds=0, exchanges=0, overdue_before=len(local_search.fleet.overdue))
        while (
            figures["rounds"] < request.rounds
            and deadline.left()
            and not local_search.penalties.is_stuck
        ):
            with outcome.timing("encode"):
                options = local_search.options()[: request.variables]
            chosen = choose(options) if options else []
            local_search.make(chosen)
            figures["rounds"] += 1
            figures["exchanges"] += len(chosen)
            has_first = local_search.best is not None and request.ceiling == inf
            has_paid = outcome.called and request.backend is not None and request.backend.paid
            if has_first or has_paid or time.monotonic() > began + request.pace:
                break
        outcome.solution, outcome.penalties, outcome.best = (
            local_search.fleet.solution(),
            local_search.penalties,
            local_search.best,
        )
        outcome.overdue, outcome.work = (
            overdue_in(local_search.fleet.intervals),
            _WORK_PER_ROUND * figures["rounds"],
        )
        figures["overdue_after"] = len(local_search.fleet.overdue)
    return outcome


def kept_in_time(problem: Problem, solution: Solution, below: float) -> Solution | None:
    """A solution with nobody overdue and no needless visit, if a few greedy rounds get there.

    They may spend what the solution saves against `below`. They never save more, so that a gain is
    always that of whoever found the solution.
    """
    if not problem.most_wear:
        return solution
    rise = _RISE_AFTER_AN_INCIDENT if problem.is_after_incident else _RISE
    local_search = LocalSearch(problem, solution, PenaltyManager(1, rise=rise), below, seed=0)
    if any(node.link.cost == inf for node in local_search.fleet.nodes):
        # It breaks some other rule, which is for the checker to name.
        return solution
    least, least_excess, fruitless = local_search.cost - LEAST_GAIN, inf, 0
    for _ in range(_MOST_ROUNDS):
        excess = sum(interval.excess for interval in local_search.fleet.overdue)
        fruitless = 0 if excess < _PROGRESS * least_excess else fruitless + 1
        if not excess or fruitless == _MOST_FRUITLESS:
            break
        least_excess = min(least_excess, excess)
        local_search.make(local_search.thrifty_choice(least))
    return local_search.best
