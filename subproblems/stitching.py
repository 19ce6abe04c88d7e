"""Putting a move back into the solution as it is now, which may have moved on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from circulation.checking.faults import Fault
from circulation.problem import LEAST_GAIN, Problem, Solution
from circulation.problem.identities import identified
from subproblems.maintenance.repair import kept_in_time
from subproblems.neighbourhoods.move import Move

MAKES_OVERDUE = "it would make a unit overdue"


class Stitch(NamedTuple):
    """A valid solution and its cost, or the reason that there is none."""

    solution: Solution | None = None
    cost: float = float("inf")
    reason: str = ""
    refused: Solution | None = None
    """The solution, if it was the checker that stopped it."""


def stitch(
    problem: Problem,
    solution: Solution,
    move: Move,
    check: Callable[[Solution], Sequence[Fault]],
    below: float = float("inf"),
) -> Stitch:
    """Apply a move if the whole solution then costs less than `below` and passes the checker."""
    stitched = move.applied_to(problem, solution)
    if stitched is None:
        return Stitch(reason="stale: another rewiring has changed its units")
    return judged_in_time(problem, stitched, check, below)


def judged_in_time(
    problem: Problem, solution: Solution, check: Callable[[Solution], Sequence[Fault]], below: float
) -> Stitch:
    """`judged`, for a solution whose finder knew nothing of any unit's kilometres and hours."""
    solution = identified(problem, solution)
    if problem.most_wear and problem.cost(solution) < below - LEAST_GAIN:
        if (in_time := kept_in_time(problem, solution, below)) is None:
            return Stitch(reason=MAKES_OVERDUE)
        solution = in_time
    return judged(problem, solution, check, below)


def judged(
    problem: Problem, solution: Solution, check: Callable[[Solution], Sequence[Fault]], below: float
) -> Stitch:
    """A whole solution, if it costs less than `below` and passes the checker."""
    cost = problem.cost(solution)
    if below - LEAST_GAIN <= cost < float("inf"):
        return Stitch(reason="no gain")
    if faults := check(solution):
        return Stitch(reason=str(faults[0]), refused=solution)
    return Stitch(solution, cost)
