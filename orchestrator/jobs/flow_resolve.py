"""New nights, empty runs and turns for the trains that the incumbent has."""

from collections.abc import Iterable
from math import inf

from circulation.problem import Solution
from orchestrator.jobs.drafting import DIVE
from orchestrator.jobs.master import MasterKind
from orchestrator.search.reports import Found
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.mip.flows import more_regular, resolved_flow


class FlowResolve(MasterKind):
    """On several days, the one job that sees enough to give up a unit, or many exceptions."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._last_cost = inf

    @property
    def weight(self) -> float:
        return self.params.scheduler.master_weight_with_nights if self.finished else super().weight

    def has_work(self) -> bool:
        incumbent = self.state.incumbent
        has_just_had_it = incumbent.history[:1] and incumbent.history[0].solver == DIVE
        if self._last_cost == inf and has_just_had_it:
            self._last_cost = incumbent.cost
        least_gain = self.params.restart.gain_before_new_flow
        has_changed = incumbent.cost < (1 - least_gain) * self._last_cost
        return has_changed and not self.state.calls.are_used_up

    def run(self, effort: Effort) -> None:
        self._last_cost, best = self.state.incumbent.cost, self.state.incumbent.solution or ()
        if self.problem.regularity.is_priced and not self.params.sizes.is_large_week(self.problem):
            flows: Iterable[Solution | None] = more_regular(self.problem, best, effort)
        else:
            flows = [resolved_flow(self.problem, best, effort)]
        for flow in filter(None, flows):
            self.tell(Found(flow, "highs", "master reflow"))
