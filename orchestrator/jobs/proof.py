"""The jobs that can prove a plan optimal. Both leave out what the LP's reduced costs rule out."""

from dataclasses import replace
from math import inf

from circulation.problem import Solution
from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.master import MasterKind
from orchestrator.jobs.rins import Rins
from orchestrator.search.state import Bounded, Found, State
from solvers.effort import Effort, Emphasis
from solvers.formulations.counted_legs import has_counted_legs
from solvers.formulations.formulation import Formulation
from solvers.formulations.registry import formulate
from solvers.lp import highs

_FIRST_PATIENCE, _MOST_YIELDS = 3.0, 8
"""On the only core, SCIP gives it back after this long without a better bound; then twice this."""
_FIRST_ROOM, _ROOM_GROWTH = 2e-5, 3
"""How far above the bound the first such job reaches, as a share of it: the LP's own precision."""
_SECONDS_IF_TIGHT, _SECONDS_OTHERWISE = 60.0, 15.0
"""A job that runs out of time has achieved nothing, and the next one gets twice as long."""
_UNPROMISING = 0.1
"""Its weight if the LP is not tight, or once a job has run out of time."""


class BranchAndBound(MasterKind):
    """SCIP, from the incumbent. It takes in better solutions as other jobs find them."""

    def __init__(
        self,
        state: State,
        bound: LpBound | None = None,
        head_start: int = 0,
        last_resort: bool = False,
        after: Rins | None = None,
    ) -> None:
        """`head_start` is the number of subproblems that may answer first."""
        super().__init__(state)
        self._bound, self._head_start, self._last_resort = bound, head_start, last_resort
        self._patience, self._after = 0.0, after

    def is_due(self) -> bool:
        return not self._last_resort and len(self.state.subproblems) >= self._head_start

    def has_work(self) -> bool:
        bounded = all(job is None or job.finished for job in (self._bound, self._after))
        return bool(bounded and self._patience < inf and not self.state.iterations_used)

    def run(self, effort: Effort) -> None:
        options, incumbent = self.options, self.state.incumbent
        in_the_way = self.state.executor.most_at_once == 1 and self.is_due()
        may_yield = in_the_way and not (options.repeatable or options.master_only)
        waits = may_yield and self.finished < _MOST_YIELDS
        self._patience = _FIRST_PATIENCE * 2**self.finished if waits else inf
        known: Solution | None = incumbent.solution
        relaxation = self._bound.relaxation if self._bound else None
        if relaxation and options.formulation == "pooled":
            formulation: Formulation = relaxation.up_to(self.problem.cost(known or ()))
            # The program brings its own cuts, and more of SCIP's would only slow it down.
            # Numbers of units, though, are best rounded by the heuristics of its defaults.
            emphasis: Emphasis = "default" if has_counted_legs(self.problem) else "branching"
        else:
            built = self._after.formulation if self._after else None
            formulation = built or formulate(self.problem, options.formulation)
            emphasis = "proof" if options.formulation == "pooled" else "default"

        def better() -> list[float] | None:
            nonlocal known
            if (latest := incumbent.solution) is None or latest is known:
                return None
            known = latest
            return formulation.values(latest)

        effort = replace(effort, emphasis=emphasis, patience=self._patience)
        self.branch(formulation, effort, known, better=None if in_the_way else better)


class ReducedCostFixing(MasterKind):
    """HiGHS, on only the solutions that cost little more than the bound.

    Reduced costs rule out so much that even a large day is quick. The job either finds the optimum,
    or raises the bound; the next one then reaches further.
    """

    def __init__(self, state: State, bound: LpBound) -> None:
        super().__init__(state)
        self._bound, self._room, self._timeouts = bound, _FIRST_ROOM, 0

    @property
    def _tight(self) -> bool:
        """An LP that needed no coupling cuts is very near the optimum."""
        return self._bound.relaxation is not None and not self._bound.relaxation.cuts

    @property
    def weight(self) -> float:  # type: ignore[override]
        return super().weight if self._tight and not self._timeouts else _UNPROMISING

    def has_work(self) -> bool:
        return bool(self._bound.finished and not self.state.iterations_used)

    def run(self, effort: Effort) -> None:
        incumbent, relaxation = self.state.incumbent, self._bound.relaxation
        if relaxation is None:
            return
        floor = max(incumbent.bound, relaxation.estimate())
        cutoff = min(incumbent.cost, floor + self._room * max(1.0, floor))

        narrow = relaxation.up_to(cutoff)

        def found(values: highs.Values) -> None:
            self.tell(Found(narrow.solution(values), "highs", "master near the bound"))

        seconds = (_SECONDS_IF_TIGHT if self._tight else _SECONDS_OTHERWISE) * 2**self._timeouts
        effort = effort.at_most(seconds)
        bound = highs.search(narrow.program, effort, found, cutoff=cutoff)
        self.tell(Bounded(bound))
        if effort.is_over:
            self._timeouts += 1
        else:
            self._room *= _ROOM_GROWTH
