"""A second, slower dive for several days, which keeps to the LP's number of units."""

from orchestrator.search.jobs.bound import Bound
from orchestrator.search.jobs.master import MasterKind
from orchestrator.search.state import Found, State
from solvers.dive import dive, draft
from solvers.effort import Effort
from subproblems.mending import mend

_STEPS = 1000
"""Steps of PDHG after each round. With 300, the LP breaks rows in place of taking units."""


class Redive(MasterKind):
    """Runs once, from the bound's LP.

    The first plan takes a new unit wherever its rounding fails. No neighbourhood can give that
    unit up again, since it soon has work on every day.
    """

    def __init__(self, state: State, bound: Bound) -> None:
        super().__init__(state)
        self._bound = bound

    def has_work(self) -> bool:
        return bool(self._bound.finished and not self.finished and not self.state.iterations_used)

    def needs_interpreter(self) -> bool:
        return True

    def run(self, effort: Effort) -> None:
        if (root := self._bound.steering) is None:
            return
        rounded = root
        for rounded in dive(root, _STEPS):  # noqa: B007
            if effort.is_over:
                return
        if (first_draft := draft(rounded, effort, thrifty=True)) is None:
            return
        *_, roster = mend(root.problem, first_draft, effort, thrifty=True)
        if root.problem.admits(roster):
            self.tell(Found(roster, "pdhg+highs+scip", "master second dive"))
