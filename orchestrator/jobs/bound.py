"""The LP bound, which follows the first plan, beside the search."""

from circulation.problem import Problem
from orchestrator.jobs.first_plan import FirstPlan
from orchestrator.jobs.master import MasterKind
from orchestrator.search import thresholds
from orchestrator.search.state import Bounded, State
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp import highs
from solvers.lp.reduced_costs import reduced_costs_of
from solvers.lp.relaxation import Relaxation
from solvers.matrix import Matrix

_STEERING = 0.1
"""Just enough to break the ties, so that the reduced costs still leads to the fewest units."""
_EXACT_ROUNDS, _MOST_ROUNDS = 2, 8
"""A modest problem's rounds are exact. A third adds next to nothing, and delays the proof."""
_OF_THE_COST, _OF_THE_GAP = 2e-5, 0.01
"""Rounds end once one moves the LP, and leaves its bound short, by less than either share."""
_OF_A_WEEKS_GAP = 0.05
"""Several large days are never proven, and neighbourhoods make better use of the core."""


class LpBound(MasterKind):
    """Solves the LP ever more exactly, with coupling cuts, for its bound and reduced costs."""

    def __init__(self, state: State, first_plan: FirstPlan | None) -> None:
        super().__init__(state)
        self._first_plan = first_plan
        self._steering = state.scenario.steering(_STEERING)
        self._modest = thresholds.size(self.problem) <= thresholds.MODEST
        self._of_the_gap = (
            _OF_A_WEEKS_GAP if thresholds.is_large_week(self.problem) else _OF_THE_GAP
        )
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
        expected = thresholds.BOUND_SECONDS_EACH * thresholds.size(self.problem)
        return not self._modest and expected < self.state.seconds_left() / 4

    def run(self, effort: Effort) -> None:
        rough = self._first_plan.rough if self._first_plan else None
        self.relaxation = self._settled(rough or _rough(self.problem, effort), effort)
        if self._steering is self.problem:
            self.steering = self.relaxation
        else:
            self.steering = self._settled(_rough(self._steering, effort), effort)

    def _settled(self, relaxation: Relaxation, effort: Effort) -> Relaxation:
        self._pass_on(relaxation)
        for _ in range(_EXACT_ROUNDS if self._modest else _MOST_ROUNDS):
            if effort.is_over:
                break
            before, relaxation = relaxation.estimate(), self._next_round(relaxation, effort)
            self._pass_on(relaxation)
            cost = relaxation.estimate()
            gap = relaxation.problem.cost(self.state.incumbent.solution or ()) - cost
            little = max(_OF_THE_COST * cost, self._of_the_gap * gap)
            if max(cost - before, cost - relaxation.bound()) <= little:
                break
        return relaxation

    def _next_round(self, relaxation: Relaxation, effort: Effort) -> Relaxation:
        if self._modest:
            return relaxation.with_cuts().solved_exactly(effort) or relaxation.tightened()
        return relaxation.tightened()

    def _pass_on(self, relaxation: Relaxation) -> None:
        if relaxation.problem is self.problem:
            self.tell(Bounded(relaxation.bound()))
        if relaxation.problem is self._steering:
            self.tell(reduced_costs_of(relaxation))


def _rough(problem: Problem, effort: Effort) -> Relaxation:
    for relaxation in Relaxation.of(problem).approach():
        if effort.is_over:
            return relaxation
    return relaxation


class SimplexBound(MasterKind):
    """The LP bound alone, for a problem whose costs differ too widely for any other method."""

    def has_work(self) -> bool:
        return not self.finished

    def run(self, effort: Effort) -> None:
        matrix = Matrix.of(Pooled(self.problem).program)
        self.tell(Bounded(highs.relax(matrix, effort, centre=False).bound))
