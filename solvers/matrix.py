"""A program as arrays, which is how the LP solvers read it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solvers.program import Program, Row

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Matrix:
    """Minimise `costs` @ x, for 0 ≤ x ≤ `uppers`, with each row between `least` and `most`.

    Coefficient n is `weights[n]`, in row `rows[n]` and column `columns[n]`. They are sorted by row.
    """

    costs: Floats
    uppers: Floats
    least: Floats
    most: Floats
    rows: Indices
    columns: Indices
    weights: Floats

    @classmethod
    def of(cls, program: Program) -> Self:
        """The arrays of a program."""
        no_floats, no_indices = np.zeros(0), np.zeros(0, np.intp)
        costs, uppers = np.array(program.costs, float), np.array(program.uppers, float)
        empty = cls(costs, uppers, no_floats, no_floats, no_indices, no_indices, no_floats)
        return empty.with_rows(program.rows)

    def with_rows(self, added: Sequence[Row]) -> Self:
        """The same matrix with more rows after its own."""
        numbers = len(self.least) + np.arange(len(added))
        lengths = np.array([len(row.terms) for row in added], np.intp)
        columns = np.array([column for row in added for column in row.terms], np.intp)
        return replace(
            self,
            least=np.append(self.least, [row.least for row in added]),
            most=np.append(self.most, [row.most for row in added]),
            rows=np.append(self.rows, np.repeat(numbers, lengths)),
            columns=np.append(self.columns, columns),
            weights=np.append(self.weights, [w for row in added for w in row.terms.values()]),
        )

    def with_arcs(self, costs: Floats, uppers: Floats, sources: Indices, targets: Indices) -> Self:
        """The same matrix with more columns, each taking from one row and adding to another."""
        added = len(self.costs) + np.arange(len(costs))
        rows = np.concatenate([self.rows, sources, targets])
        order = np.argsort(rows, kind="stable")
        return replace(
            self,
            costs=np.append(self.costs, costs),
            uppers=np.append(self.uppers, uppers),
            rows=rows[order],
            columns=np.concatenate([self.columns, added, added])[order],
            weights=np.append(self.weights, np.repeat([-1.0, 1.0], len(added)))[order],
        )

    def times(self, values: Floats) -> Floats:
        """Each row's value."""
        sums = np.bincount(self.rows, self.weights * values[self.columns], len(self.least))
        return sums.astype(float)

    def violations(self, values: Floats) -> Floats:
        """By how much each row is broken."""
        sums = self.times(values)
        return np.maximum(0, np.maximum(self.least - sums, sums - self.most))

    def usable(self, duals: Floats) -> Floats:
        """Duals without those that push against a side that their row does not have."""
        return np.where(np.isinf(np.where(duals > 0, self.least, self.most)), 0.0, duals)

    def reduced_costs(self, duals: Floats) -> Floats:
        """Each column's cost, less what the rows pay for it."""
        paid = np.bincount(self.columns, self.weights * duals[self.rows], len(self.costs))
        return self.costs - paid

    def sides(self, duals: Floats) -> Floats:
        """The side of each row that its dual pushes against."""
        return np.where(duals > 0, self.least, np.where(duals < 0, self.most, 0.0))

    def bound(self, duals: Floats) -> float:
        """The lower bound that usable duals prove. It holds however inexact they are."""
        reduced = self.reduced_costs(duals)
        cheap = reduced < 0
        return float(
            (duals * self.sides(duals)).sum() + (reduced[cheap] * self.uppers[cheap]).sum()
        )
