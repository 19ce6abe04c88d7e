"""The first plan: a rough LP, a dive, and mending. It does not wait for the exact LP."""

from dataclasses import replace
from math import inf

from circulation.errors import count
from circulation.problem import Problem, Roster
from orchestrator.search import thresholds
from orchestrator.search.jobs.master import MasterKind
from orchestrator.search.state import Bounded, Doing, Found, State
from solvers import highs
from solvers.dive import dive, draft
from solvers.effort import Effort
from solvers.formulations import formulate
from solvers.guide import guide_of
from solvers.pooled import Pooled
from solvers.relaxation import Relaxation
from subproblems.mending import flaws, mend

_STEERING = 4.0
"""With less, a rough LP spreads each leg over all types, and the dive rounds at random."""
_DIVES = 3
"""Each begins from a more exact LP than the last."""


class FirstPlan(MasterKind):
    """Runs once, before anything else."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.rough: Relaxation | None = None
        """The problem's own LP, if that is what was rounded, for the bound to go on from."""

    def has_work(self) -> bool:
        return not self.finished

    def run(self, effort: Effort) -> None:
        steering = self.state.scenario.steering(_STEERING)
        if (minutes := self.options.first_max_turn) is not None:
            # The paper's quick mode. Its bounds say nothing of the whole, and are not passed on.
            shorter, its_steering = (
                p.with_max_turn(60 * minutes) for p in (self.problem, steering)
            )
            part = effort.at_most(min(effort.left, self.options.time_limit) / 2)
            if self._plan(shorter, its_steering, "master, restricted Δ", part) is not None:
                return
        self._plan(self.problem, steering, "master start", effort)

    def _plan(self, problem: Problem, steering: Problem, how: str, effort: Effort) -> Roster | None:
        small, whole = thresholds.size(problem) <= thresholds.SMALL, problem is self.problem
        # The dive picks among compositions, and SCIP does better with numbers of units.
        by_numbers = problem.has_counted_legs and thresholds.size(problem) <= thresholds.MODEST
        if small or by_numbers or self.options.formulation == "arcs":
            self.tell(Doing("branch and bound by SCIP"))
            if whole and not (small or self.options.master_only):
                effort = replace(effort, emphasis="default_first")
            formulation = formulate(problem, self.options.formulation)
            how = "master" if whole else how
            return self.branch(formulation, effort, how=how)
        if all(len(leg.costs) <= 1 or leg.is_visit for leg in problem.legs):
            return self._as_a_flow(problem, how, effort)
        relaxation = self._relax(steering, effort)
        if whole:
            self.rough = relaxation if steering is problem else None
            if (bound := relaxation.bound()) == inf or self.rough:
                self.tell(Bounded(bound))
            self.tell(guide_of(relaxation))
        roster = self._by_diving(relaxation, effort)
        if roster is not None:
            self.tell(Found(roster, "pdhg+highs+scip", how))
            return roster
        return self._by_highs(problem, how, effort)

    def _relax(self, steering: Problem, effort: Effort) -> Relaxation:
        self.tell(Doing("building the model"))
        relaxation = unsolved = Relaxation.of(steering)
        for number, nearer in enumerate(unsolved.approach(), 1):
            self.tell(Doing(f"solving the LP roughly, round {number}"))
            relaxation = nearer
            if effort.is_over:
                break
        return relaxation

    def _by_diving(self, relaxation: Relaxation, effort: Effort) -> Roster | None:
        problem = relaxation.problem
        if not relaxation.roughly_solved:
            return None
        for number in range(_DIVES):
            rounded = relaxation
            for rounded in dive(relaxation):
                self.tell(Doing(f"rounding, {count(rounded.undecided.sum(), 'trip')} to go"))
                if effort.is_over:
                    return None
            if (first_draft := draft(rounded, effort)) is not None:
                for roster in mend(problem, first_draft, effort, patient=number > 0):
                    if problem.admits(roster):
                        return roster
                    self.tell(Doing(f"mending {count(len(flaws(problem, roster)), 'flaw')}"))
            if effort.is_over:
                return None
            relaxation = relaxation.tightened()
        return None

    def _as_a_flow(self, problem: Problem, how: str, effort: Effort) -> Roster | None:
        """With no composition to choose, the LP nearly always has a whole optimum."""
        self.tell(Doing("solving the flow by HiGHS"))
        formulation = Pooled(problem)
        if formulation.visits_lacking:
            values, _ = highs.flow(formulation.wanting_spare_visits().program, effort)
            if values is not None:
                self.tell(Found(formulation.roster(values), "highs", how))
        return self._pass_on(formulation, *highs.flow(formulation.program, effort), how)

    def _by_highs(self, problem: Problem, how: str, effort: Effort) -> Roster | None:
        """Slow but sure: this finds a roster or proves that there is none."""
        if effort.is_over:
            return None
        self.tell(Doing("branch and bound by HiGHS"))
        formulation, solutions = Pooled(problem), list[highs.Values]()
        bound = highs.search(formulation.program, effort, solutions.append, first_only=True)
        return self._pass_on(formulation, solutions[-1] if solutions else None, bound, how)

    def _pass_on(
        self, formulation: Pooled, values: highs.Values | None, bound: float, how: str
    ) -> Roster | None:
        roster = None if values is None else formulation.roster(values)
        if roster is not None:
            self.tell(Found(roster, "highs", how))
        if formulation.problem is self.problem:
            self.tell(Bounded(bound))
        return roster
