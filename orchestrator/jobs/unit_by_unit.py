"""The master's job that follows each unit through its services, on a small problem."""

from collections import Counter

from circulation.problem import Solution
from circulation.problem.own_types import OwnTypes
from orchestrator.jobs.master import MasterKind
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.formulations.by_unit import ByUnit
from subproblems.maintenance.repair import overdue_of

_HOW = "master, unit by unit"


class UnitByUnit(MasterKind):
    """SCIP's branch and bound with exact counters. It finds the optimum, if there is one."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._spare: int | None = self.params.maintenance.reserves_followed
        """The reserves of each type for the next job to follow, if there is to be one."""

    def _known(self) -> Solution | None:
        flows = self.state.flows.kept
        return self.state.incumbent.solution or (flows[0].solution if flows else None)

    def _own_types(self, known: Solution, spare: int) -> OwnTypes:
        in_use = Counter(rotation.type for rotation in known)
        return OwnTypes(self.problem, {k: in_use[k] + spare for k in self.problem.most_wear})

    def is_needless(self) -> bool:
        return False

    def has_work(self) -> bool:
        state, known = self.state, self._known()
        if state.incumbent.solution is None:
            is_wanted = any(flow.has_failed for flow in state.flows.kept)
        else:
            is_wanted = not state.calls.are_used_up
        if self._spare is None or known is None or not is_wanted:
            return False
        return self._own_types(known, self._spare).size <= self.params.sizes.by_unit

    def patience(self) -> float:
        return min(super().patience(), self.params.scheduler.patience_with_a_proof)

    def run(self, effort: Effort) -> None:
        spare, self._spare = self._spare or 0, None
        formulation = ByUnit(self._own_types(self._known() or (), spare))
        best = self.branch(formulation, effort, self.state.incumbent.solution, _HOW)
        if best is not None and overdue_of(self.problem, best):
            # It has made use of reserves that were not followed.
            self._spare = 2 * spare
