"""A quick, inexact LP solver that can go on from any point: primal-dual hybrid gradient.

A step costs two products with the matrix, so its time grows in line with the timetable. The step
sizes are the diagonal ones of Pock and Chambolle (2011). The steps are reflected and anchored as
in Lu and Yang's restarted Halpern PDHG (2024), and the primal weight adapts as in PDLP (Applegate
and others, 2021). HiGHS has this method too, but cannot resume it, which a dive depends on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.matrix import Floats, Indices, Matrix

Singles = NDArray[np.float32]
_LEAST_MOVE = 1e-3
"""A smaller move than this is rounding noise, and says nothing about the weight."""


class Iterate(NamedTuple):
    """Where the method stands."""

    values: Floats
    duals: Floats
    weight: float
    """About how far the duals have to move for each unit that the values move."""


class _Axis:
    """The rows or the columns, as the steps hold them: scaled, and the shortest first.

    A sparse product runs twice as fast when lines of one length lie together.
    """

    def __init__(self, lines: Indices, weights: Floats, number: int) -> None:
        self.order = np.argsort(np.bincount(lines, minlength=number), kind="stable")
        self.position = np.argsort(self.order).astype(np.int32)
        self.scale = 1 / np.sqrt(np.maximum(1, np.bincount(lines, np.abs(weights), number)))

    def packed(self, array: Floats) -> Singles:
        """An array in the steps' order and precision."""
        return array[self.order].astype(np.float32)

    def unpacked(self, array: Singles) -> Floats:
        """Values or duals as the matrix has them."""
        return np.asarray(array[self.position] * self.scale)


class Pdhg:
    """The method, set up for one matrix. It keeps no point, so threads can share it."""

    def __init__(self, matrix: Matrix) -> None:
        from scipy.sparse import csr_array

        self._rows = rows = _Axis(matrix.rows, matrix.weights, len(matrix.least))
        self._columns = columns = _Axis(matrix.columns, matrix.weights, len(matrix.costs))
        weights = matrix.weights * rows.scale[matrix.rows] * columns.scale[matrix.columns]
        places = rows.position[matrix.rows], columns.position[matrix.columns]
        shape = len(matrix.least), len(matrix.costs)
        self._by_row = csr_array((weights.astype(np.float32), places), shape=shape)
        self._by_column = self._by_row.T.tocsr()
        self._costs = columns.packed(matrix.costs * columns.scale)
        self._least = rows.packed(matrix.least * rows.scale)
        self._most = rows.packed(matrix.most * rows.scale)

    def run(self, start: Iterate, steps: int, uppers: Floats, penalties: Floats) -> Iterate:
        """Take some steps, all anchored at the start.

        A row may be broken at its price in `penalties`, which comes to a cap on its dual.
        """
        rows, columns, weight = self._rows, self._columns, np.float32(start.weight)
        # In the steps, x is the values and y the duals divided by the weight.
        x0 = columns.packed(start.values / columns.scale)
        y0 = rows.packed(start.duals / rows.scale) / weight
        costs, x_least, x_most = (
            self._costs / weight,
            np.zeros_like(x0),
            columns.packed(uppers / columns.scale),
        )
        y_most = rows.packed(penalties / rows.scale) / weight
        y_least = -y_most
        x, y, x_next, y_next = x0, y0, x0, y0
        for step in range(steps):
            x_next = self._by_column @ y
            x_next -= costs
            x_next += x
            _clip(x_next, x_least, x_most)
            x = _reflected(x, x_next)
            wanted = self._by_row @ x
            wanted -= y
            y_next = _clip(wanted.copy(), self._least, self._most)
            y_next -= wanted
            _clip(y_next, y_least, y_most)
            y = _reflected(y, y_next)
            _pull(x, x0, 1 / (step + 2))
            _pull(y, y0, 1 / (step + 2))
        x_moved, y_moved = _length(x_next - x0), _length(y_next - y0)
        change = (y_moved / x_moved) ** 0.5 if min(x_moved, y_moved) > _LEAST_MOVE else 1.0
        return Iterate(
            columns.unpacked(x_next), rows.unpacked(y_next * weight), start.weight * change
        )


def _clip(array: Singles, least: Singles, most: Singles) -> Singles:
    """In place. `np.clip` takes three times as long."""
    np.maximum(array, least, out=array)
    return np.minimum(array, most, out=array)


def _reflected(old: Singles, new: Singles) -> Singles:
    """The point as far beyond the new one as the old one is before it."""
    beyond = new - old
    beyond += new
    return beyond


def _pull(array: Singles, anchor: Singles, share: float) -> None:
    """Move a point a share of the way to the anchor, in place."""
    array -= anchor
    array *= 1 - share
    array += anchor


def _length(array: Singles) -> float:
    return float(np.sqrt(np.square(array).sum()))
