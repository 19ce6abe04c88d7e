"""A proof by SCIP's branch and bound, without what the LP's reduced costs rule out."""

from dataclasses import replace

from circulation.problem import Solution
from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.master import MasterKind
from orchestrator.search.state import State
from solvers.effort import Effort, Emphasis
from solvers.formulations.counted_legs import has_counted_legs
from solvers.formulations.formulation import Formulation
from solvers.formulations.registry import formulate


class BranchAndBound(MasterKind):
    """One job, from the incumbent. It takes in better solutions as other jobs find them."""

    def __init__(self, state: State, bound: LpBound, last_resort: bool = False) -> None:
        super().__init__(state)
        self._bound, self._last_resort = bound, last_resort

    def is_due(self) -> bool:
        return not self._last_resort

    def has_work(self) -> bool:
        return bool(self._bound.finished and not (self.finished or self.state.calls.are_used_up))

    def patience(self) -> float:
        return min(super().patience(), self.params.scheduler.patience_with_a_proof)

    def run(self, effort: Effort) -> None:
        incumbent, relaxation = self.state.incumbent, self._bound.relaxation
        known: Solution | None = incumbent.solution
        if relaxation and self.options.formulation == "pooled":
            formulation: Formulation = relaxation.up_to(self.problem.cost(known or ()))
            # The program brings its own cuts, and more of SCIP's would only slow it down.
            # Numbers of units, though, are best rounded by the heuristics of its defaults.
            emphasis: Emphasis = "default" if has_counted_legs(self.problem) else "branching"
        else:
            formulation = formulate(self.problem, self.options.formulation)
            emphasis = "proof" if self.options.formulation == "pooled" else "default"

        def better() -> list[float] | None:
            nonlocal known
            if (latest := incumbent.solution) is None or latest is known:
                return None
            known = latest
            return formulation.values(latest)

        # In these modes no other job runs beside it.
        runs_alone = self.options.repeatable or self.options.master_only
        effort = replace(effort, emphasis=emphasis)
        self.branch(formulation, effort, known, better=None if runs_alone else better)
