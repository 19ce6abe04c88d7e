"""The LP bound, which follows the first plan, beside the search."""

from circulation.errors import SolverError
from circulation.problem import Problem
from orchestrator.jobs.first_plan import FirstPlan
from orchestrator.jobs.master import MasterKind
from orchestrator.search.parameters import size_of
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Failed
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.lp.reduced_costs import reduced_costs_of
from solvers.lp.relaxation import Relaxation


class LpBound(MasterKind):
    """Solves the LP ever more exactly, with coupling cuts, for its bound and reduced costs."""

    def __init__(self, state: State, first_plan: FirstPlan | None) -> None:
        super().__init__(state)
        self._first_plan = first_plan
        self._steering = state.scenario.steering(self.params.bound.steering)
        self._modest = self.params.sizes.is_modest(self.problem)
        self.steering: Relaxation | None = None
        """The steering problem's LP, once the job has finished."""
        self.relaxation: Relaxation | None = None
        """The problem's own. It is the same one unless α is near 0."""

    def has_work(self) -> bool:
        planned = self._first_plan is None or (
            self._first_plan.finished and not self._first_plan.running
        )
        return bool(planned and not self.finished and self.state.incumbent.solution is not None)

    def needs_interpreter(self) -> bool:
        expected = self.params.bound.seconds_per_choice * size_of(self.problem)
        # With nights it takes several times as long, and neighbourhoods gain from the first second.
        is_brief = expected < self.patience() and not self.problem.has_mornings_after
        return is_brief and not self._modest

    def run(self, effort: Effort) -> None:
        rough = self._first_plan.rough if self._first_plan else None
        self.relaxation = self._settled(rough or _rough(self.problem, effort), effort)
        if self._steering is self.problem:
            self.steering = self.relaxation
        else:
            self.steering = self._settled(_rough(self._steering, effort), effort)

    def _settled(self, relaxation: Relaxation, effort: Effort) -> Relaxation:
        self._pass_on(relaxation)
        params, is_week = self.params.bound, self.params.sizes.is_large_week(self.problem)
        share_of_gap = params.share_of_a_weeks_gap if is_week else params.share_of_gap
        for _ in range(params.exact_rounds if self._modest else params.most_rounds):
            if effort.is_over:
                break
            before, relaxation = relaxation.estimate(), self._next_round(relaxation, effort)
            self._pass_on(relaxation)
            cost = relaxation.estimate()
            gap = relaxation.problem.cost(self.state.incumbent.solution or ()) - cost
            little = max(params.share_of_cost * cost, share_of_gap * gap)
            if max(cost - before, cost - relaxation.bound()) <= little:
                break
        return relaxation

    def _next_round(self, relaxation: Relaxation, effort: Effort) -> Relaxation:
        try:
            exact = relaxation.with_cuts().solved_exactly(effort) if self._modest else None
        except SolverError as error:
            exact = None
            self.tell(Failed(str(error)))
        return exact or relaxation.tightened()

    def _pass_on(self, relaxation: Relaxation) -> None:
        if relaxation.problem is self.problem:
            self.tell(LowerBound(relaxation.bound()))
        if relaxation.problem is self._steering:
            self.tell(reduced_costs_of(relaxation))


def _rough(problem: Problem, effort: Effort) -> Relaxation:
    for relaxation in Relaxation.of(problem).approach():
        if effort.is_over:
            return relaxation
    return relaxation
