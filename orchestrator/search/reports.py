"""What a job on the whole problem can tell the search while it runs."""

from typing import NamedTuple

from circulation.problem import Solution
from orchestrator.search.rank import LowerBound
from solvers.lp.reduced_costs import ReducedCosts


class Found(NamedTuple):
    """A solution, not yet checked, and who found it."""

    solution: Solution
    solver: str
    how: str


class Doing(NamedTuple):
    """What the user is told while there is no plan."""

    text: str


class Failed(NamedTuple):
    """A solver has failed, and the job has gone on without it, or ended."""

    cause: str


Report = Found | LowerBound | ReducedCosts | Doing | Failed
