"""The master for trips that can be formed in too many ways for one program."""

from math import inf

from circulation.checking.assessment import is_proven
from circulation.problem import Composition, Solution, compositions
from circulation.problem.long_trains import MOST_PARTS, freely_coupled, shortlisted
from orchestrator.jobs.first_plan import FirstPlan
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Doing, Failed
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip.pure_flow import whole_optimum

_HOW = "master, shortlist"
_SECONDS_FOR_THE_BOUND = 20.0
_BEYOND_THE_LIMIT = (
    f"only a shortlist is searched where a trip's trains have over {MOST_PARTS} parts in all, and "
    "that has none; lower max_units, list the trips' types, or set free_coupling"
)


class LongTrains(FirstPlan):
    """A plan from a shortlist, a bound with free coupling, and a plan with that bound's trains."""

    def has_work(self) -> bool:
        return not self.finished

    def run(self, effort: Effort) -> None:
        best = self.state.incumbent.solution
        if best is None:
            best = self._from_shortlists([], effort.at_most(effort.left / 2))
        self.tell(Doing("solving with free coupling"))
        loose = Pooled(freely_coupled(self.problem))
        briefly = effort if best is None else effort.at_most(_SECONDS_FOR_THE_BOUND)
        values, bound = whole_optimum(loose.program, briefly)
        self.tell(LowerBound(bound))
        cost = inf if best is None else self.problem.cost(best)
        may_gain = best is None or (self.options.solver == "auto" and not is_proven(cost, bound))
        if values is not None and may_gain:
            known = [compositions(solution) for solution in (loose.solution(values), best or ())]
            best = self._from_shortlists(known, effort) or best
        if best is None and bound < inf and not effort.is_over:
            self.tell(Failed(_BEYOND_THE_LIMIT))

    def _from_shortlists(
        self, keep: list[dict[int, Composition]], effort: Effort
    ) -> Solution | None:
        steering = self.state.scenario.steering(self.params.first_plan.steering)
        narrow, its_steering = (shortlisted(problem, keep) for problem in (self.problem, steering))
        return self._plan(narrow, its_steering, _HOW, effort)
