"""The two uses of the local search: as a worker's job, and to repair a stitched solution."""

import threading
import time
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import NamedTuple

from circulation.problem import LEAST_GAIN, Problem, Solution
from solvers.effort import Effort
from solvers.samplers.backend import Backend, Deadline
from subproblems.maintenance.choosing import Option, by_sampler, by_scip
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.local_search import LocalSearch, PenaltyManager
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
        trips = [s for s in worst.steps if isinstance(s, int) and s not in fleet.evaluator.visits]
        visits = sum(ceil(interval.load) - (not interval.is_ring) for interval in own)
        found[kind] = Overdue(len(own), visits, trips[-1] if trips else None)
    return found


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
    overdue: dict[str, Overdue] | None = None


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
            local_search = LocalSearch(
                problem, request.solution, replace(request.penalties), request.ceiling, request.seed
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
            overdue_in(local_search.fleet),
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
    local_search = LocalSearch(problem, solution, PenaltyManager(patience=1), below, seed=0)
    least = local_search.cost - LEAST_GAIN
    for _ in range(_ROUNDS_WHEN_STITCHING):
        if not local_search.fleet.overdue:
            break
        local_search.make(local_search.thrifty_choice(least))
    return local_search.best
