"""The master's jobs that make regular days alike."""

from collections import Counter
from dataclasses import replace

from circulation.problem import LEAST_GAIN, Problem
from orchestrator.jobs.master import MasterKind
from orchestrator.search.parameters import RegularityParams
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Found
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from solvers.mip.flows import more_regular
from subproblems.maintenance.closing import with_fewer_exceptions

_HOW = "master, regular days"


def can_choose_usual(problem: Problem, params: RegularityParams) -> bool:
    """Whether a program that chooses the usual workings too would be small enough."""
    choices: Counter[int] = Counter()
    for leg in problem.legs:
        choices[leg.day] += len(leg.costs)
    return sum(number**2 for number in choices.values()) <= params.most_pairs


class RegularOptimum(MasterKind):
    """SCIP's branch and bound on a small period, with the price of every exception."""

    def has_work(self) -> bool:
        has_a_plan = self.state.incumbent.solution is not None
        return has_a_plan and not (self.finished or self.state.calls.are_used_up)

    def patience(self) -> float:
        return min(super().patience(), self.params.scheduler.patience_with_a_proof)

    def run(self, effort: Effort) -> None:
        # Steering would put a price on exceptions that have none, and so spoil the bound.
        problem = replace(self.problem, regularity=replace(self.problem.regularity, tie_break=0.0))
        formulation = Pooled(problem, chooses_usual=True)

        def found(values: list[float]) -> None:
            self.tell(Found(formulation.solution(values), "scip", _HOW))

        start = formulation.values(self.state.incumbent.solution or ())
        answer = scip.solve(formulation.program, effort, start, callbacks=scip.Callbacks(found))
        if formulation.exceptions.sees_every_follower:
            self.tell(LowerBound(answer.bound))


class FinalRegularity(MasterKind):
    """When the search is over: the same cost with fewer exceptions, where those cost nothing."""

    def is_needless(self) -> bool:
        return False

    def has_work(self) -> bool:
        state, best = self.state, self.state.incumbent.solution
        # It could find a gain too, and that must be the chosen solver's.
        may_gain = self.options.solver == "auto" and not state.calls.are_used_up
        if self.finished or best is None or not (may_gain or state.incumbent.within(0)):
            return False
        return self.problem.regularity.exceptions(self.problem.legs, best) > 0

    def seconds(self) -> float:
        return min(self.state.clock.seconds_to_the_end(), self.params.regularity.last_seconds)

    def run(self, effort: Effort) -> None:
        problem, incumbent = self.problem, self.state.incumbent
        best = incumbent.solution or ()
        if problem.most_wear:
            best = with_fewer_exceptions(problem, best, effort)
            self.tell(Found(best, "greedy", _HOW))
        for flow in more_regular(problem, best, effort):
            self.tell(Found(flow, "highs", _HOW))
            best = flow if problem.cost(flow) < incumbent.cost + LEAST_GAIN else best
        is_irregular = problem.regularity.exceptions(problem.legs, best) > 0
        if is_irregular and self.params.sizes.is_small(problem) and not problem.most_wear:
            formulation = Pooled(problem, chooses_usual=True)
            answer = scip.solve(formulation.program, effort, formulation.values(best))
            for values in answer.solutions:
                self.tell(Found(formulation.solution(values), "scip", _HOW))
