"""The first plan: a rough LP, a dive, and repair. It does not wait for the exact LP."""

from dataclasses import replace
from math import inf

from circulation.errors import SolverError
from circulation.problem import Problem, Solution
from circulation.problem.variants import bypassing_coupling, with_max_turn
from orchestrator.jobs.drafting import DIVE, Drafter
from orchestrator.jobs.learning import avoiding_trouble, shaken
from orchestrator.jobs.master import MasterKind
from orchestrator.jobs.regular_start import by_typical_days
from orchestrator.search.parameters import is_only_a_flow
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Doing, Failed, Found
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.formulations.counted_legs import has_counted_legs
from solvers.formulations.pooled import Pooled
from solvers.formulations.registry import formulate
from solvers.lp.reduced_costs import reduced_costs_of
from solvers.lp.relaxation import Relaxation
from solvers.mip import highs_mip
from solvers.mip.flows import model_days, resolved_flow
from solvers.mip.pure_flow import flow_optimum, whole_optimum

RESISTS_MENDING = "the plan that was given resists mending, so a new one is made"
_NEW_FLOW = "choosing nights and empty runs afresh"


class FirstPlan(MasterKind):
    """Runs before anything else; and again only if its flow cannot be kept within the limits."""

    def __init__(self, state: State, in_reserve: bool = False) -> None:
        """`in_reserve`, it waits until a plan that was given has proved beyond repair."""
        super().__init__(state)
        self._in_reserve = in_reserve
        self._drafter = Drafter(self.tell, self.params.first_plan)
        self.rough: Relaxation | None = None
        """The problem's own LP, if that is what was rounded, for the bound to go on from."""
        params, sizes = self.params.first_plan, self.params.sizes
        self._is_small = sizes.is_small(self.problem)
        self._most_flows = params.flows_if_small if self._is_small else params.flows

    def has_work(self) -> bool:
        is_first = not (self.finished or self._in_reserve)
        return is_first or (self._wants_another_flow() and self.finished < self._most_flows)

    def _wants_another_flow(self) -> bool:
        """For a first plan; or for a better one, where flows take no time to find."""
        state = self.state
        cheaper = [flow for flow in state.flows.kept if flow.cost < state.incumbent.cost]
        may_gain = self._is_small and self.options.solver == "auto" and not state.calls.are_used_up
        has_failed = bool(state.flows.kept) and all(flow.has_failed for flow in cheaper)
        return has_failed and (state.incumbent.solution is None or may_gain)

    def is_needless(self) -> bool:
        return False

    def run(self, effort: Effort) -> None:
        steering = self.state.scenario.steering(self.params.first_plan.steering)
        if self._in_reserve and not self.finished:
            self.state.monitor.news.append(RESISTS_MENDING)
        if self.finished:
            self._another_flow(steering, effort)
            return
        if (minutes := self.options.first_max_turn) is not None:
            # The paper's quick mode. Its bounds say nothing of the whole, and are not passed on.
            shorter, its_steering = (
                with_max_turn(p, 60 * minutes) for p in (self.problem, steering)
            )
            part = effort.at_most(min(effort.left, self.options.time_limit) / 2)
            if self._plan(shorter, its_steering, "master, restricted Δ", part) is not None:
                return
        try:
            self._plan(self.problem, steering, "master start", effort)
        except SolverError as error:
            self.tell(Failed(str(error)))
            self.tell(Doing("branch and bound by SCIP"))
            self.branch(Pooled(self.problem), replace(effort, emphasis="default_first"))

    def _another_flow(self, problem: Problem, effort: Effort) -> None:
        """One that avoids the trains whose units went overdue. A large one changes only those."""
        flows = self.state.flows
        problem = avoiding_trouble(problem, flows.blamed)
        other = shaken(problem, self.finished, self.options.seed)
        self.tell(Doing("choosing other trains where units went overdue"))
        flow = None
        if self.params.sizes.is_modest(problem):
            flow = self._with_visits_for_all(other, effort)
        if flow is None and flows.blamed and flows.last_failed:
            freed = {leg for leg, _ in flows.blamed}
            flow = resolved_flow(problem, flows.last_failed, effort, freed=freed)
        if flow is None:
            self._plan(other, other, "master start", effort)
        else:
            self.tell(Found(flow, "highs", "master start"))

    def _with_visits_for_all(self, problem: Problem, effort: Effort) -> Solution | None:
        """Branch and bound keeps whole numbers of visits, which rounding an LP may not."""
        formulation = Pooled(problem).wanting_spare_visits(insists=True)
        values, _ = whole_optimum(formulation.program, effort.at_most(self.params.first_plan.retry))
        return None if values is None else formulation.solution(values)

    def _plan(
        self, problem: Problem, steering: Problem, how: str, effort: Effort
    ) -> Solution | None:
        sizes, whole = self.params.sizes, problem is self.problem
        small, is_a_flow = sizes.is_small(problem), is_only_a_flow(problem)
        is_regular = not (small or is_a_flow) and sizes.is_planned_by_typical_days(problem)
        if is_regular and (solution := self._by_typical_days(steering, how, effort)) is not None:
            return solution
        # The dive picks among compositions, and SCIP does better with numbers of units.
        by_numbers = has_counted_legs(problem) and sizes.is_modest(problem)
        if small or by_numbers or self.options.formulation == "arcs":
            self.tell(Doing("branch and bound by SCIP"))
            if whole and not (small or self.options.master_only):
                effort = replace(effort, emphasis="default_first")
            formulation = formulate(problem, self.options.formulation)
            how = "master" if whole else how
            return self.branch(formulation, effort, how=how)
        if is_a_flow:
            return self._as_a_flow(problem, how, effort)
        # With empty trains, a large week's LP would take several times as long.
        relaxed = bypassing_coupling(steering) if sizes.is_large_week(problem) else steering
        relaxation = self._drafter.relaxed(relaxed, effort)
        if whole:
            self.rough = relaxation if relaxed is problem else None
            if (bound := relaxation.bound()) == inf or self.rough:
                self.tell(LowerBound(bound))
            self.tell(reduced_costs_of(relaxation))
        if (solution := self._drafter.dived(relaxation, steering, effort)) is None:
            return self._by_highs(problem, how, effort)
        solution = self._with_flow_resolved(steering, solution, effort)
        self.tell(Found(solution, DIVE, how))
        return solution

    def _by_typical_days(self, problem: Problem, how: str, effort: Effort) -> Solution | None:
        solution = by_typical_days(problem, self._drafter, self.tell, effort)
        if solution is not None:
            self.tell(Found(solution, DIVE, how))
        return solution

    def _with_flow_resolved(self, problem: Problem, solution: Solution, effort: Effort) -> Solution:
        """Repair takes a new unit for each flaw of a week, where one could serve several."""
        if problem.days == 1 and not problem.most_wear:
            return solution
        self.tell(Doing(_NEW_FLOW))
        other = resolved_flow(problem, solution, effort.at_most(0.8 * effort.left))
        is_better = other and (problem.most_wear or problem.cost(other) < problem.cost(solution))
        return other if other and is_better else solution

    def _as_a_flow(self, problem: Problem, how: str, effort: Effort) -> Solution | None:
        """With no composition to choose, the LP nearly always has a whole optimum."""
        self.tell(Doing("solving the flow by HiGHS"))
        formulation = Pooled(problem, empty_runs=False)

        def found(flow: Solution | None) -> None:
            if flow is not None:
                self.tell(Found(flow, "highs", how))

        if problem.most_wear and not problem.regularity.is_priced:
            # Its visits are easier to share out than those of the cheapest flow.
            found(flow_optimum(formulation.wanting_spare_visits(), effort).solution)
        solution, bound = flow_optimum(formulation, effort, found)
        self._pass_on(problem, solution, bound, how)
        if solution is not None and problem.most_wear and problem.regularity.alike:
            found(resolved_flow(problem, solution, effort, model_days(problem)))
        return solution

    def _by_highs(self, problem: Problem, how: str, effort: Effort) -> Solution | None:
        """Slow but sure: this finds a solution or proves that there is none."""
        if effort.is_over:
            return None
        self.tell(Doing("branch and bound by HiGHS"))
        formulation, solutions = Pooled(problem), list[highs_mip.Values]()
        bound = highs_mip.search(formulation.program, effort, solutions.append, first_only=True)
        solution = formulation.solution(solutions[-1]) if solutions else None
        return self._pass_on(problem, solution, bound, how)

    def _pass_on(
        self, problem: Problem, solution: Solution | None, bound: float, how: str
    ) -> Solution | None:
        if solution is not None:
            self.tell(Found(solution, "highs", how))
        if problem is self.problem:
            self.tell(LowerBound(bound))
        return solution
