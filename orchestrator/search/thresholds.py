"""The sizes and times at which the search changes its ways, each with its reason."""

from circulation.problem import Problem
from solvers.formulations.counted_legs import is_counted


def size(problem: Problem) -> int:
    """The number of choices, which the sizes below count: each leg's compositions, or types."""
    return sum(
        len(set().union(*leg.costs) if is_counted(problem, index) else leg.costs)
        for index, leg in enumerate(problem.legs)
    )


def is_large_week(problem: Problem) -> bool:
    """Whether there are several days, and too much on them for branch and bound even to begin."""
    return problem.days > 1 and size(problem) > LARGE


SMALL = 150
"""SCIP settles a problem of this size at once, so nothing else is tried first."""

MODEST = 2000
"""Up to this size, about 200 trips with 11 types, an exact LP and a proof take seconds."""

LARGE = 8000
"""Beyond this size, a restart takes longer than neighbourhoods need to gain as much."""

BOUND_SECONDS_EACH = 0.0005
"""About what the bound takes for each composition, with the interpreter to itself. It gets that
only if it will be done in a quarter of the time left, since neighbourhoods have to wait."""

RAY_AFTER = 5.0
"""Starting Ray takes a core for about this long, which a run that is soon over cannot repay."""

RAY_AFTER_ON_TWO_CORES = 15.0
"""Threads keep two cores nearly busy, so there Ray takes longer to repay its start."""

WORTH_WAITING_FOR_RAY = 15.0
"""With a shorter time limit, a named solver's subproblems run in threads until Ray is up."""

PACE = 0.6
"""The seconds that a subproblem should take while gains come easily."""

PACE_AFTER_INCIDENT = 0.15
"""The same when a dispatcher is waiting."""

ANSWERS_BEFORE_PROOF = 2
"""After an incident. Building the whole model holds the interpreter lock, and delays answers."""

ANSWERS_BEFORE_SAMPLING = 12
"""After an incident. SCIP settles most of them in less time than it takes to import dimod."""

LEAST_IN_A_HURRY, VARIETY_IN_A_HURRY = 0.4, 0.4
"""The seconds that even a caller in a hurry gives to the rest of the ranking, and to
alternatives. The first answer that covers most often has more changes than it needs."""

OTHER_MEANS_EVERY = 1.0
"""The seconds between early looks for alternatives. The first second is for covering trips."""
