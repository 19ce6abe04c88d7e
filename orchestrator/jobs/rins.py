"""After an incident, the LP mostly agrees with the plan. What it does not is a small problem."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from circulation.problem import Composition, Solution, compositions
from circulation.problem.variants import without_holds
from orchestrator.jobs.master import MasterKind
from orchestrator.search.state import Bounded, State
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp import highs
from solvers.matrix import Matrix
from solvers.program import evaluate

_NOTHING = 1e-6


class Rins(MasterKind):
    """One job: the LP for a bound, and then SCIP with each train kept that the LP has too."""

    def __init__(self, state: State, head_start: int) -> None:
        """`head_start` is the number of subproblems that may answer first."""
        super().__init__(state)
        self._head_start = head_start
        self.formulation: Pooled | None = None

    def is_due(self) -> bool:
        return len(self.state.subproblems) >= self._head_start

    def has_work(self) -> bool:
        return not (self.finished or self.state.iterations_used)

    def needs_interpreter(self) -> bool:
        """With empty runs the LP may take long, and neighbourhoods must not wait for it."""
        return not self.problem.routes

    def run(self, effort: Effort) -> None:
        problem, solution = self.problem, self.state.incumbent.solution
        # Holds make the LP up to ten times slower, and most trains can be saved without them.
        if problem.holds and solution is not None and problem.unrun(run := compositions(solution)):
            self._search(Pooled(without_holds(problem, but=run)), effort, start=solution)
        self.formulation = Pooled(problem)
        self._search(self.formulation, effort)

    def _search(self, whole: Pooled, effort: Effort, start: Solution | None = None) -> None:
        """A formulation that leaves something out gives no bound, and has its own `start`."""
        lp = highs.relax(Matrix.of(whole.program), effort, centre=False)
        if lp.solved and (solution := start or self.state.incumbent.solution) is not None:
            if whole is self.formulation:
                self.tell(Bounded(lp.bound))
            narrow = whole.problem.restricted(_still_open(whole, lp.values.tolist(), solution))
            self.branch(Pooled(narrow), replace(effort, emphasis="quick"), solution, "near the LP")


def _still_open(
    whole: Pooled, values: Sequence[float], solution: Solution
) -> Iterator[list[Composition]]:
    """What may run each leg: all that could, unless the LP does just as the solution does."""
    run = compositions(solution)
    for index, (leg, runs) in enumerate(zip(whole.problem.legs, whole.runs, strict=True)):
        if index in run:
            agrees = evaluate(runs[run[index]], values) > 1 - _NOTHING
            yield [run[index]] if agrees else list(runs)
        else:
            is_run = any(evaluate(terms, values) > _NOTHING for terms in runs.values())
            yield list(runs) if leg.skip or is_run else []
