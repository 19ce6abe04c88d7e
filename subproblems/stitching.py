"""Putting a rewiring back into the roster as it is now, which may have moved on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from circulation.checking.faults import Fault
from circulation.problem import LEAST_GAIN, Problem, Roster
from circulation.problem.identities import identified
from subproblems.maintenance.repair import kept_in_time
from subproblems.neighbourhoods.move import Rewiring

MAKES_OVERDUE = "it would make a unit overdue"


class Stitch(NamedTuple):
    """A valid roster and its cost, or the reason that there is none."""

    roster: Roster | None = None
    cost: float = float("inf")
    reason: str = ""
    refused: Roster | None = None
    """The roster, if it was the checker that stopped it."""


def stitch(
    problem: Problem,
    roster: Roster,
    rewiring: Rewiring,
    check: Callable[[Roster], Sequence[Fault]],
    below: float = float("inf"),
) -> Stitch:
    """Apply a rewiring if the whole roster then costs less than `below` and passes the checker."""
    stitched = rewiring.applied_to(problem, roster)
    if stitched is None:
        return Stitch(reason="stale: another rewiring has changed its units")
    return judged_in_time(problem, stitched, check, below)


def judged_in_time(
    problem: Problem, roster: Roster, check: Callable[[Roster], Sequence[Fault]], below: float
) -> Stitch:
    """`judged`, for a roster whose finder knew nothing of any unit's kilometres and hours."""
    roster = identified(problem, roster)
    if problem.most_wear and problem.cost(roster) < below - LEAST_GAIN:
        if (in_time := kept_in_time(problem, roster, below)) is None:
            return Stitch(reason=MAKES_OVERDUE)
        roster = in_time
    return judged(problem, roster, check, below)


def judged(
    problem: Problem, roster: Roster, check: Callable[[Roster], Sequence[Fault]], below: float
) -> Stitch:
    """A whole roster, if it costs less than `below` and passes the checker."""
    cost = problem.cost(roster)
    if below - LEAST_GAIN <= cost < float("inf"):
        return Stitch(reason="no gain")
    if faults := check(roster):
        return Stitch(reason=str(faults[0]), refused=roster)
    return Stitch(roster, cost)
