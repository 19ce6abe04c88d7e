"""New nights, empty runs and turns for the trains that the incumbent has."""

from math import inf

from orchestrator.jobs.master import MasterKind
from orchestrator.search.reports import Found
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.mip.dive import resolved_flow


class FlowResolve(MasterKind):
    """On several large days, this is the one job that sees enough to give up a unit."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._last_cost = inf

    def has_work(self) -> bool:
        incumbent = self.state.incumbent
        if (
            self._last_cost == inf
            and incumbent.history[:1]
            and incumbent.history[0].solver != "given"
        ):
            # A first plan has just had this done.
            self._last_cost = incumbent.cost
        has_changed = (
            incumbent.cost < (1 - self.params.restart.gain_before_new_flow) * self._last_cost
        )
        return has_changed and not self.state.calls.are_used_up

    def run(self, effort: Effort) -> None:
        self._last_cost, best = self.state.incumbent.cost, self.state.incumbent.solution
        if best and (solution := resolved_flow(self.problem, best, effort)):
            self.tell(Found(solution, "highs", "master reflow"))
