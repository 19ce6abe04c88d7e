"""A rounded solution to a valid solution, by rounding the LP. There is no branching and no
search."""

import random
from dataclasses import replace

import numpy as np

from circulation.problem import Solution
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.highs import WarmLp
from solvers.lp.relaxation import Mask
from solvers.matrix import Floats, Indices, Matrix

_TOLERANCE = 1e-6
_ROUNDS_OF_CUTS = 2
_LOYALTY = 1e-4
"""A discount on what the solution does now, as a share of the median cost. It only breaks ties."""
_BATCH = 0.05
"""The part of the fractional columns that is rounded at once."""


def rounded_solution(formulation: Pooled, solution: Solution, effort: Effort) -> Solution | None:
    """Another valid solution, better or worse; `None` if rounding finds none in time."""
    now = np.array(formulation.values(solution))
    rounding = _Rounding(formulation, now, effort)
    if (root := rounding.root()) is None:
        return None
    found = (rounding.whole(root, is_bold) for is_bold in (True, False))
    others = [v for v in found if v is not None and not np.allclose(v, now, atol=_TOLERANCE)]
    costs = np.array(formulation.program.costs)
    return formulation.solution(min(others, key=costs.dot).tolist()) if others else None


class _Rounding:
    """Bounds are tightened around the LP's vertex until it is whole."""

    def __init__(self, formulation: Pooled, now: Floats, effort: Effort) -> None:
        self.formulation, self.now, self.rng = formulation, now, random.Random(effort.seed)
        self.integer = np.array(formulation.program.integer, bool)
        matrix = Matrix.of(formulation.program)
        self.lowers, self.uppers = np.zeros(len(now)), matrix.uppers
        prices = matrix.costs[matrix.costs > 0]
        discount = _LOYALTY * (float(np.median(prices)) if len(prices) else 1.0)
        costs = matrix.costs - discount * (self.integer & (now > 0))
        self.lp = WarmLp(replace(matrix, costs=costs), effort)
        trains = [
            (column, leg, len(train))
            for leg, runs in enumerate(formulation.runs)
            for train, (column,) in runs.items()
        ]
        self.trains, self.legs, self.lengths = np.array(trains, np.intp).reshape(-1, 3).T
        """The columns that choose a train, with the leg of each and its number of units."""

    def root(self) -> Floats | None:
        """The LP's vertex, after some coupling cuts."""
        values = self.lp.solve(self.lowers, self.uppers)
        for _ in range(_ROUNDS_OF_CUTS):
            if values is None or not (cuts := self.formulation.cuts(values.tolist())):
                break
            for cut in cuts:
                self.lp.add_cut(cut)
            values = self.lp.solve(self.lowers, self.uppers)
        return values

    def whole(self, root: Floats, is_bold: bool) -> Floats | None:
        """A whole vertex. Trains' lengths are settled first, since the rest depends on them.

        A bold rounding gives a train the length that the LP leans to, and can reach a dead end.
        Every other step is towards the present solution, which so stays possible.
        """
        lowers, uppers = self.lowers.copy(), self.uppers.copy()
        values: Floats | None = root
        while values is not None and len(fractional := self._fractional(values)):
            torn, wanted = self._torn_legs(values, is_bold)
            in_use = torn & (values[self.trains] > _TOLERANCE)
            if (in_use & ~wanted).any():
                uppers[self.trains[torn & ~wanted]] = 0
            elif is_bold and in_use.any():
                # What is left torn is whether an optional leg runs at all.
                lowers[max(self.trains[in_use], key=values.__getitem__)] = 1
            elif len(above := fractional[values[fractional] > self.now[fractional]]):
                batch = self._nearest_their_floor(above, values)
                uppers[batch] = np.floor(values[batch])
            else:
                lowers[fractional[0]] = np.ceil(values[fractional[0]])
            values = self.lp.solve(lowers, uppers)
        return values

    def _fractional(self, values: Floats) -> Indices:
        return np.flatnonzero(self.integer & (np.abs(values - values.round()) > _TOLERANCE))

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

    def _nearest_their_floor(self, columns: Indices, values: Floats) -> Indices:
        """A batch of columns to round down: trains, for as long as there are any among them."""
        trains = np.intersect1d(columns, self.trains)
        columns = trains if len(trains) else columns
        luck = np.array([self.rng.uniform(0, 0.3) for _ in columns])
        order = np.argsort(values[columns] % 1 + luck, kind="stable")
        return columns[order[: 1 + int(_BATCH * len(columns))]]
