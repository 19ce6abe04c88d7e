"""Putting a rewiring back into the roster as it is now, which may have moved on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from circulation.checking.faults import Fault
from circulation.problem import Problem, Roster
from subproblems.rewiring import Rewiring

LEAST_GAIN = 1e-7


class Stitch(NamedTuple):
    """A valid roster and its cost, or the reason that there is none."""

    roster: Roster | None = None
    cost: float = float("inf")
    reason: str = ""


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
    return judged(problem, stitched, check, below)


def judged(
    problem: Problem, roster: Roster, check: Callable[[Roster], Sequence[Fault]], below: float
) -> Stitch:
    """A whole roster, if it costs less than `below` and passes the checker."""
    cost = problem.cost(roster)
    if below - LEAST_GAIN <= cost < float("inf"):
        return Stitch(reason="no gain")
    if faults := check(roster):
        return Stitch(reason=str(faults[0]))
    return Stitch(roster, cost)
