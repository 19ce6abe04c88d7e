"""One program under several objectives, of which each counts only among the optima of those before.

The objectives are called tiers, and are settled in stages. A stage is bounded by the LP, which goes
on from the last stage's basis. Rows then keep the stage's values, and every column that its reduced
cost rules out is shut.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from solvers.effort import Effort
from solvers.lp.highs import LpAnswer, WarmLp
from solvers.matrix import Floats, Matrix
from solvers.program import Program

_TOLERANCE = 1e-5


class Stage(NamedTuple):
    """The next few tiers, as one cost. Tiers are numbered from 0."""

    weights: Mapping[int, float]
    """Each must be larger than all that the later ones can add up to. A tier that is settled is a
    constant, and may have any weight: one of the right size makes the LP many times quicker."""
    is_whole: bool = True
    """Whether the values of its tiers are whole numbers."""

    def cost_of(self, values: Sequence[float]) -> float:
        """The cost of a solution that has these values in the tiers."""
        return sum(weight * values[tier] for tier, weight in self.weights.items())

    def least_values(self, settled: Sequence[float], bound: float) -> tuple[float, ...]:
        """The settled values, and those of this stage that a bound on its cost proves."""
        constant = sum(w * settled[tier] for tier, w in self.weights.items() if tier < len(settled))
        rest = max(0.0, bound - constant)
        if not self.is_whole:
            return *settled, rest
        rest, values = ceil(rest - _TOLERANCE), list(settled)
        for tier in range(len(settled), max(self.weights) + 1):
            value, rest = divmod(rest, self.weights[tier])
            values.append(value)
        return tuple(values)


class StagedProgram:
    """A program that narrows as stages are settled. It may be given more columns and rows."""

    def __init__(self, program: Program, effort: Effort) -> None:
        self.program = program
        self._lp = WarmLp(Matrix.of(program), effort)

    def relax(self, costs: Floats) -> LpAnswer:
        """The LP under some costs, among the optima of all settled stages."""
        lp, program = self._lp, self.program
        lp.add_columns(np.array(program.uppers[len(lp.matrix.costs) :], float))
        lp.add_rows(program.rows[len(lp.matrix.least) :])
        lp.set_bounds(np.array(program.uppers, float))
        lp.set_costs(costs)
        return lp.answer()

    def up_to(self, cost: float, lp: LpAnswer) -> Program:
        """The program without what no solution of this cost in an LP can have.

        Each step of a column adds at least its reduced cost to the LP's bound.
        """
        room = max(0.0, cost - lp.bound) + _TOLERANCE * max(1.0, cost)
        steps = np.floor(room / lp.reduced_costs.clip(1e-12))
        return replace(self.program, uppers=np.minimum(self.program.uppers, steps).tolist())

    def narrow(self, cost: float, lp: LpAnswer) -> None:
        """Do the same for good."""
        self.program.uppers = self.up_to(cost, lp).uppers

    def keep(self, costs: Floats, value: float) -> None:
        """From now on, a tier with these costs may be no more than a value."""
        uppers = np.array(self.program.uppers, float)
        if value == 0 and (costs >= 0).all():
            self.program.uppers = np.where(costs > 0, 0, uppers).tolist()
        else:
            columns = np.flatnonzero((costs != 0) & (uppers > 0)).tolist()
            self.program.row({c: float(costs[c]) for c in columns}, -inf, value, "tier")
