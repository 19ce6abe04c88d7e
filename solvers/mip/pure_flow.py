"""The optimum of a problem with no composition to choose, whose LP is nearly always whole.

Presolve, which branch and bound would begin with, takes ten times as long as such an LP. Most of
its columns are empty runs that no good plan makes, so it begins with the short ones, and others
come in by their reduced costs.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from circulation.problem import Solution
from circulation.problem.variants import short_ways
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.highs import LpAnswer, WarmLp, above_the_tolerance
from solvers.matrix import Floats, Indices, Matrix
from solvers.mip.highs_mip import Values, search
from solvers.program import Program

_TOLERANCE = 1e-6
_MERE_TIES, _RUN_AT_FIRST = 1e-4, 0.03
"""The cost of a typical empty run, as a share of the dearest column: too little, and enough."""


class FlowOptimum(NamedTuple):
    """A solution, if one was found, and a bound that is infinite if there is none."""

    solution: Solution | None
    bound: float


def flow_optimum(
    formulation: Pooled, effort: Effort, found: Callable[[Solution], None] = lambda _: None
) -> FlowOptimum:
    """Solve a formulation that has no columns for empty runs yet.

    If that takes branch and bound, `found` gets each solution on the way.
    """
    lp = _PricedLp(formulation, effort)
    answer, bound = lp.optimum()
    if bound == inf or effort.is_over:
        return FlowOptimum(None, bound)
    priced = formulation.with_empty_runs(lp.empty_runs)
    if answer.solved and _is_whole(priced.program, answer.values):
        # An LP's rows for visits do not count empty kilometres, but its solution is only a flow.
        return FlowOptimum(priced.solution(answer.values.tolist()), bound)
    whole = formulation.with_empty_runs(formulation.network.transfers.empty_runs)
    values, searched = whole_optimum(whole.program, effort, lambda v: found(whole.solution(v)))
    return FlowOptimum(None if values is None else whole.solution(values), max(bound, searched))


def whole_optimum(
    program: Program, effort: Effort, found: Callable[[Values], None] = lambda _: None
) -> tuple[Values | None, float]:
    """The best values that branch and bound finds, and its bound."""
    best: Values | None = None

    def keep(values: Values) -> None:
        nonlocal best
        found(best := values)

    bound = search(program, effort, keep, interior=False)
    return best, bound


def _is_whole(program: Program, values: Floats) -> bool:
    return bool((np.abs(values - values.round())[program.integer] < _TOLERANCE).all())


class _PricedLp:
    """The LP with some of the empty runs.

    At α = 0 an empty run costs a ten-millionth of a unit, and on that the dual simplex method may
    stall for minutes. So it solves with dearer runs, and the primal method goes on from there.
    """

    def __init__(self, formulation: Pooled, effort: Effort) -> None:
        self._runs = runs = formulation.network.transfers
        matrix = Matrix.of(formulation.program)
        self._own_costs, self._lp = matrix.costs, WarmLp(matrix, effort)
        self._scale = self._scale_of_runs = 1.0
        typical = float(np.median(runs.costs[runs.empty_runs])) if len(runs.empty_runs) else 0.0
        if 0 < typical < _MERE_TIES * (dearest := matrix.costs.max(initial=0.0)):
            self._scale_of_runs = _RUN_AT_FIRST * dearest / typical
        self.empty_runs: Indices = np.zeros(0, np.intp)
        """Those that have a column, in order."""
        self._add(runs.along(short_ways(formulation.problem)))

    def _add(self, chosen: Indices) -> None:
        runs, self.empty_runs = self._runs, np.append(self.empty_runs, chosen)
        rows = runs.sources[chosen], runs.targets[chosen]
        self._lp.add_arcs(self._scale_of_runs * runs.costs[chosen], runs.uppers[chosen], *rows)

    def optimum(self) -> tuple[LpAnswer, float]:
        """The last answer, and a bound that allows for the empty runs that are left out."""
        answer, bound = self._priced_out()
        costs = np.append(self._own_costs, self._runs.costs[self.empty_runs])
        scale = above_the_tolerance(costs)
        if bound < inf and (scale, scale) != (self._scale, self._scale_of_runs):
            self._scale = self._scale_of_runs = scale
            self._lp.set_costs(scale * costs)
            answer, bound = self._priced_out()
        return answer, bound

    def _priced_out(self) -> tuple[LpAnswer, float]:
        runs = self._runs
        while True:
            answer = self._lp.answer()
            left_out = runs.empty_runs[np.isin(runs.empty_runs, self.empty_runs, invert=True)]
            if answer.bound == inf and len(left_out):
                shortest_first = left_out[np.argsort(runs.km[left_out], kind="stable")]
                self._add(shortest_first[: max(1, len(self.empty_runs))])
                continue
            if answer.solved:
                self._lp.stay_feasible()
            duals, factor = answer.duals, self._scale_of_runs
            reduced = factor * runs.reduced_costs(duals / factor)[left_out]
            promising = runs.most_promising(left_out, reduced, -_TOLERANCE)
            if not (answer.solved and len(promising)):
                savings = np.minimum(0, reduced) @ runs.uppers[left_out]
                return answer, float(answer.bound + savings) / self._scale
            self._add(promising)
