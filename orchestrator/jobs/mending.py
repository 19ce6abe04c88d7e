"""A valid plan from one in which empty runs bypass the rules of coupling."""

from circulation.problem import Solution
from orchestrator.jobs.first_plan import RESISTS_MENDING, FirstPlan
from orchestrator.search.reports import Doing, Found
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.mip.flows import mended_flow


class Mending(FirstPlan):
    """It keeps every train, and every turn that it can. Failing that, it plans afresh."""

    def __init__(self, state: State, broken: Solution) -> None:
        super().__init__(state)
        self._broken = broken

    def run(self, effort: Effort) -> None:
        if not self.finished:
            self.tell(Doing("mending the coupling at empty runs"))
            if (flow := mended_flow(self.problem, self._broken, effort)) is not None:
                self.tell(Found(flow, "highs", "mending"))
                return
            self.state.monitor.news.append(RESISTS_MENDING)
        super().run(effort)
