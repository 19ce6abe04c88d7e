"""Valid solutions from a rough LP: a dive, a draft, and its repair."""

from collections.abc import Callable, Iterator

from circulation.errors import count
from circulation.problem import Problem, Solution
from circulation.problem.variants import URGENCY, elastic
from orchestrator.search.parameters import FirstPlanParams
from orchestrator.search.reports import Doing, Report
from solvers.effort import Effort
from solvers.lp.relaxation import Relaxation
from solvers.mip.dive import dive, draft, redrafted
from subproblems.neighbourhoods.repair import flaws, repair

DIVE = "pdhg+highs+scip"
"""Who is credited with such a solution."""


class Drafter:
    """It says what it is doing as it goes, and gives `None` if it fails or runs out of time."""

    def __init__(self, tell: Callable[[Report], None], params: FirstPlanParams) -> None:
        self._tell, self._params = tell, params

    def relaxed(self, problem: Problem, effort: Effort) -> Relaxation:
        """A problem's LP, roughly solved."""
        self._tell(Doing("building the model"))
        relaxation = unsolved = Relaxation.of(problem)
        for number, nearer in enumerate(unsolved.approach(), 1):
            self._tell(Doing(f"solving the LP roughly, round {number}"))
            relaxation = nearer
            if effort.is_over:
                break
        return relaxation

    def dived(self, relaxation: Relaxation, problem: Problem, effort: Effort) -> Solution | None:
        """A solution of a problem, from its LP or a looser one."""
        for number, first_draft in enumerate(
            self._drafts(relaxation, problem, effort, problem.days > 1)
        ):
            if (solution := self.repaired(problem, first_draft, effort, number > 0)) is not None:
                return solution
        return None

    def typical_day(
        self, relaxation: Relaxation, day: Problem, effort: Effort, is_busiest: bool
    ) -> Solution | None:
        """The same from a looser LP, and with more care: a needless unit would stay all week."""
        cost = elastic(day, URGENCY).cost
        for best in self._drafts(relaxation, day, effort, slowly=True):
            for _ in range(self._params.redrafts):
                if not is_busiest and day.admits(best):
                    break
                self._tell(Doing("trying the most plentiful type on each diagram"))
                if (other := redrafted(day, best, effort)) is None or cost(other) >= cost(best):
                    break
                best = other
            if (solution := self.repaired(day, best, effort, patient=False)) is not None:
                return solution
        return None

    def _drafts(
        self, relaxation: Relaxation, problem: Problem, effort: Effort, slowly: bool
    ) -> Iterator[Solution]:
        """Each from a more exact LP than the last."""
        for _ in range(self._params.dives if relaxation.roughly_solved else 0):
            rounded = relaxation
            for rounded in dive(relaxation, slowly):
                self._tell(Doing(f"rounding, {count(rounded.undecided.sum(), 'trip')} to go"))
                if effort.is_over:
                    return
            if (found := draft(rounded, problem, effort)) is not None:
                yield found
            if effort.is_over:
                return
            relaxation = relaxation.tightened()

    def repaired(
        self, problem: Problem, first_draft: Solution | None, effort: Effort, patient: bool
    ) -> Solution | None:
        """A draft with every leg run and every limit kept."""
        if first_draft is None:
            return None
        for solution in repair(problem, first_draft, effort, patient):
            if problem.admits(solution):
                return solution
            self._tell(Doing(f"mending {count(len(flaws(problem, solution)), 'flaw')}"))
        return None
