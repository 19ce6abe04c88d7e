"""Whole solutions from the simplex method, by tightening bounds until the LP's vertex is whole.

There is no branching and no search, so a rounding can reach a dead end.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from circulation.problem import Solution
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.highs import WarmLp, above_the_tolerance
from solvers.lp.relaxation import Mask
from solvers.matrix import Floats, Indices, Matrix
from solvers.program import Program, Row

_TOLERANCE = 1e-6
_ROUNDS_OF_CUTS = 2
_LOYALTY = 1e-4
"""To break ties: a discount on what the known solution does, as a share of the median cost."""


def rounded_down(
    program: Program,
    first: Sequence[int],
    effort: Effort,
    revised: Callable[[Sequence[float]], Program] | None = None,
    minds_ties: bool = False,
) -> list[float] | None:
    """Whole values for a program; `None` means a dead end, or no time.

    The columns in `first` are rounded before any other. If the LP's first vertex is not whole,
    `revised` is given it, and may change costs and limits before any rounding.
    """
    matrix = Matrix.of(program)
    scale = above_the_tolerance(matrix.costs) if minds_ties else 1.0
    lp = WarmLp(replace(matrix, costs=scale * matrix.costs), effort, presolve=True)
    rounding = _Rounding(lp, program, np.array(first, np.intp))
    root = lp.vertex()
    if root is not None and revised and len(rounding.fractional(root)):
        matrix = Matrix.of(revised(root.tolist()))
        lp.set_costs(scale * matrix.costs)
        lp.set_bounds(matrix.uppers)
        lp.set_sides(matrix.least, matrix.most)
        root = lp.vertex()
    values = rounding.whole(root, lp.matrix.uppers)
    return None if values is None else list(values.tolist())


def rounded_solution(formulation: Pooled, known: Solution, effort: Effort) -> Solution | None:
    """Another valid solution, better or worse; `None` if rounding finds none in time."""
    program, now = formulation.program, np.array(formulation.values(known))
    matrix = Matrix.of(program)
    prices = matrix.costs[matrix.costs > 0]
    discount = _LOYALTY * (float(np.median(prices)) if len(prices) else 1.0)
    in_use = np.array(program.integer, bool) & (now > 0)
    lp = WarmLp(replace(matrix, costs=matrix.costs - discount * in_use), effort)
    root, rng = _vertex_after_cuts(lp, formulation), random.Random(effort.seed)
    others = []
    for is_bold in (True, False):
        values = _RoundingTowards(lp, formulation, now, rng, is_bold).whole(root, matrix.uppers)
        if values is not None and not np.allclose(values, now, atol=_TOLERANCE):
            others.append(values)
    return formulation.solution(min(others, key=matrix.costs.dot).tolist()) if others else None


def _vertex_after_cuts(lp: WarmLp, formulation: Pooled) -> Floats | None:
    values = lp.vertex()
    for _ in range(_ROUNDS_OF_CUTS):
        if values is None or not (cuts := formulation.cuts(values.tolist())):
            break
        lp.add_rows([Row(terms, 0, inf, "cut") for terms in cuts])
        values = lp.vertex()
    return values


class _Rounding:
    """Rounds down the columns that are nearest their floor, a few at a time."""

    batch_share = 0.03
    """The part of the fractional columns that is rounded at once."""

    def __init__(self, lp: WarmLp, program: Program, first: Indices) -> None:
        self.lp, self.first = lp, first
        self.integer = np.array(program.integer, bool)

    def fractional(self, values: Floats) -> Indices:
        """The columns that should be whole, and are not."""
        return np.flatnonzero(self.integer & (np.abs(values - values.round()) > _TOLERANCE))

    def whole(self, root: Floats | None, uppers: Floats) -> Floats | None:
        """A whole vertex, from an optimal one within some bounds."""
        values, lowers, uppers = root, np.zeros(len(uppers)), uppers.copy()
        while values is not None and len(self.fractional(values)):
            self.tighten(values, lowers, uppers)
            self.lp.set_bounds(uppers, lowers)
            values = self.lp.vertex()
        return values

    def tighten(self, values: Floats, lowers: Floats, uppers: Floats) -> None:
        """Change some bounds, so that they cut these values off."""
        self.round_down(self.fractional(values), values, uppers)

    def round_down(self, columns: Indices, values: Floats, uppers: Floats) -> None:
        """Round down a batch of some columns: of `first`, for as long as there are any."""
        urgent = np.intersect1d(columns, self.first)
        columns = urgent if len(urgent) else columns
        order = np.argsort(self.distances(values[columns]), kind="stable")
        batch = columns[order[: 1 + int(self.batch_share * len(columns))]]
        uppers[batch] = np.floor(values[batch])

    def distances(self, values: Floats) -> Floats:
        """How far each value is from its floor."""
        return values % 1


class _RoundingTowards(_Rounding):
    """Rounds towards a known solution, which so stays possible, and with a little luck.

    Trains' lengths are settled first, since the rest depends on them. A bold rounding gives a
    train the length that the LP leans to, and so can reach a dead end after all.
    """

    batch_share = 0.05

    def __init__(
        self, lp: WarmLp, formulation: Pooled, now: Floats, rng: random.Random, is_bold: bool
    ) -> None:
        self.formulation, self.now, self.rng, self.is_bold = formulation, now, rng, is_bold
        trains = [
            (column, leg, len(train))
            for leg, runs in enumerate(formulation.runs)
            for train, (column,) in runs.items()
        ]
        self.trains, self.legs, self.lengths = np.array(trains, np.intp).reshape(-1, 3).T
        """The columns that choose a train, with the leg of each and its number of units."""
        super().__init__(lp, formulation.program, first=self.trains)

    def tighten(self, values: Floats, lowers: Floats, uppers: Floats) -> None:
        fractional = self.fractional(values)
        torn, wanted = self._torn_legs(values, self.is_bold)
        in_use = torn & (values[self.trains] > _TOLERANCE)
        if (in_use & ~wanted).any():
            uppers[self.trains[torn & ~wanted]] = 0
        elif self.is_bold and in_use.any():
            # What is left torn is whether an optional leg runs at all.
            lowers[max(self.trains[in_use], key=values.__getitem__)] = 1
        elif len(above := fractional[values[fractional] > self.now[fractional]]):
            self.round_down(above, values, uppers)
        else:
            lowers[fractional[0]] = np.ceil(values[fractional[0]])

    def distances(self, values: Floats) -> Floats:
        luck = np.array([self.rng.uniform(0, 0.3) for _ in values])
        return np.asarray(values % 1 + luck)

    def _shares(self, values: Floats) -> Floats:
        """How much of each leg is run by no unit, by one, by two and so on."""
        shares = np.zeros((len(self.formulation.runs), self.lengths.max(initial=0) + 1))
        np.add.at(shares, (self.legs, self.lengths), values[self.trains])
        shares[:, 0] = 1 - shares.sum(axis=1)
        return shares

    def _torn_legs(self, values: Floats, is_bold: bool) -> tuple[Mask, Mask]:
        """For each train: whether its leg is torn between lengths, and if its own is to stay."""
        shares = self._shares(values)
        torn = shares.max(axis=1) < 1 - _TOLERANCE
        # One threshold for all, so that the legs of one pair's day agree.
        threshold = self.rng.uniform(0.2, 0.8)
        leaning = shares if is_bold else self._shares(self.now)
        lengths = (leaning.cumsum(axis=1) < threshold).sum(axis=1)
        return torn[self.legs], self.lengths == lengths[self.legs]
