"""The master's job that follows each unit through its services, on a small problem."""

from collections import Counter

from circulation.problem import Solution
from circulation.problem.own_types import OwnTypes
from orchestrator.jobs.master import MasterKind
from solvers.effort import Effort
from solvers.formulations.by_unit import ByUnit


class UnitByUnit(MasterKind):
    """SCIP's branch and bound with exact counters. It finds the optimum, if there is one."""

    def _known(self) -> Solution | None:
        flows = self.state.flows.kept
        return self.state.incumbent.solution or (flows[0].solution if flows else None)

    def _own_types(self, known: Solution) -> OwnTypes:
        in_use, spare = Counter(r.type for r in known), self.params.maintenance.reserves_followed
        return OwnTypes(self.problem, {k: in_use[k] + spare for k in self.problem.most_wear})

    def is_needless(self) -> bool:
        return False

    def has_work(self) -> bool:
        state, known = self.state, self._known()
        if self.finished or known is None or state.calls.are_used_up:
            return False
        has_been_tried = state.incumbent.solution or any(f.has_failed for f in state.flows.kept)
        return bool(has_been_tried) and self._own_types(known).size <= self.params.sizes.by_unit

    def patience(self) -> float:
        return min(super().patience(), self.params.scheduler.patience_with_a_proof)

    def run(self, effort: Effort) -> None:
        formulation = ByUnit(self._own_types(self._known() or ()))
        self.branch(formulation, effort, self.state.incumbent.solution, "master, unit by unit")
