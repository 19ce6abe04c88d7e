"""Fresh starts, each under a coupling pattern of its own, which neighbourhoods could not reach."""

from dataclasses import replace

import numpy as np

from circulation.problem import LEAST_GAIN
from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.master import MasterKind
from orchestrator.search.reports import Found
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.reduced_costs import reduced_cost_grid
from solvers.lp.relaxation import Relaxation
from solvers.mip import highs_mip
from solvers.mip.coupling_patterns import CouplingPatterns


class Restart(MasterKind):
    """Two jobs in turn: choose a coupling pattern, and have HiGHS search under it."""

    def __init__(self, state: State, bound: LpBound) -> None:
        super().__init__(state)
        self._bound = bound
        self._patterns: CouplingPatterns | None = None
        self._narrow: Pooled | None = None
        self._number = self._last_gain = 0

    @property
    def weight(self) -> float:
        seldom_pays = self.problem.has_mornings_after and self._number > self._last_gain + 1
        return self.params.scheduler.master_weight_with_nights if seldom_pays else super().weight

    def has_work(self) -> bool:
        fruitful = self._number - self._last_gain < self.params.restart.most_fruitless
        return bool(self._bound.finished and fruitful and not self.state.calls.are_used_up)

    def needs_interpreter(self) -> bool:
        return self._narrow is None

    def run(self, effort: Effort) -> None:
        narrow, self._narrow = self._narrow, None
        if narrow is not None:
            self._search(narrow, replace(effort, seed=1000 * effort.seed + self._number))
            self._number += 1
        elif root := self._bound.steering:
            paired = self._pattern(root, effort) or root
            thresholds = self.params.restart.thresholds
            threshold = thresholds[self._number % len(thresholds)]
            close = np.minimum(reduced_cost_grid(root), reduced_cost_grid(paired)) <= threshold
            self._narrow = Pooled(paired.narrowed(close & paired.open, self.problem))

    def _pattern(self, root: Relaxation, effort: Effort) -> Relaxation | None:
        """In turn: a new coupling pattern, the cheapest one so far, a new one, and none at all."""
        self._patterns = patterns = self._patterns or CouplingPatterns(root)
        if self._number % 4 == 3:
            return None
        new = patterns.next(effort) if self._number % 2 == 0 else None
        # A coupling pattern whose LP costs as much as the incumbent has nothing to offer.
        to_beat = root.problem.cost(self.state.incumbent.solution or ())
        hopeful = (b for b in (new, patterns.cheapest) if b and b.cost < to_beat)
        return next((branch.relaxation for branch in hopeful), None)

    def _search(self, narrow: Pooled, effort: Effort) -> None:
        cutoff = self.state.incumbent.cost

        def found(values: highs_mip.Values) -> None:
            solution = narrow.solution(values)
            if self.problem.cost(solution) < cutoff - LEAST_GAIN:
                self._last_gain = self._number
            self.tell(Found(solution, "highs", "master restart"))

        effort = effort.at_most(self.params.restart.most_seconds)
        highs_mip.search(
            narrow.program,
            effort,
            found,
            interior=False,
            cutoff=cutoff,
            most_nodes=self.params.restart.most_nodes,
        )
