"""An integer linear program, in a form that SCIP, HiGHS and the QUBO encoder all read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

Terms = dict[int, float]
"""A linear expression: coefficients by column."""


def total(*parts: Mapping[int, float]) -> Terms:
    """The sum of linear expressions."""
    terms: Terms = {}
    for part in parts:
        for column, weight in part.items():
            terms[column] = terms.get(column, 0) + weight
    return terms


def scaled(terms: Mapping[int, float], factor: float) -> Terms:
    """A linear expression times a number."""
    return {column: weight * factor for column, weight in terms.items()}


def evaluate(terms: Mapping[int, float], values: Sequence[float]) -> float:
    """The value of a linear expression."""
    return sum(weight * values[column] for column, weight in terms.items())


class Row(NamedTuple):
    """least ≤ terms ≤ most, and the rule that asks for it."""

    terms: Terms
    least: float
    most: float
    rule: str


class Derived(NamedTuple):
    """A column that follows from earlier ones, as `terms` + `constant`, and its row."""

    column: int
    row: int
    terms: Terms
    constant: float


@dataclass
class Program:
    """Minimise the columns' costs. Every column is at least 0."""

    costs: list[float] = field(default_factory=list)
    uppers: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    decisive: list[int] = field(default_factory=list)
    """Columns on which much else depends, to be branched on first."""
    derived: list[Derived] = field(default_factory=list)

    def column(self, cost: float = 0.0, upper: float = 1, integer: bool = True) -> int:
        """Add a column."""
        self.costs.append(cost)
        self.uppers.append(upper)
        self.integer.append(integer)
        return len(self.costs) - 1

    def row(self, terms: Terms, least: float, most: float, rule: str) -> None:
        """Add a row."""
        self.rows.append(Row({c: w for c, w in terms.items() if w}, least, most, rule))

    def charge(self, terms: Terms, cost: float) -> None:
        """Add a multiple of an expression to the objective."""
        for column, weight in terms.items():
            self.costs[column] += cost * weight

    def define(self, terms: Terms, rule: str, upper: float, integer: bool = False) -> int:
        """Add a column that equals an expression, which so cannot be negative."""
        column = self.column(0.0, upper, integer)
        self.row({**terms, column: -1}, 0, 0, rule)
        self.derived.append(Derived(column, len(self.rows) - 1, terms, 0.0))
        return column

    def overflow(self, terms: Terms, most: float, cost: float, rule: str) -> None:
        """Charge for each step by which an expression passes a limit."""
        reach = sum(weight * self.uppers[c] for c, weight in terms.items() if weight > 0)
        if reach > most:
            column = self.column(cost, reach - most)
            self.row({**terms, column: -1}, -inf, most, rule)
            self.derived.append(Derived(column, len(self.rows) - 1, terms, -most))

    def complete(self, chosen: Iterable[int]) -> list[float]:
        """Values of all columns, given each step of the columns that are not derived."""
        values = [0.0] * len(self.costs)
        for column in chosen:
            values[column] += 1
        for column, _, terms, constant in self.derived:
            values[column] = max(0.0, evaluate(terms, values) + constant)
        return values

    def broken(self, values: Sequence[float]) -> list[Row]:
        """The rows that these values break."""
        return [
            row
            for row in self.rows
            if not row.least - 1e-6 <= evaluate(row.terms, values) <= row.most + 1e-6
        ]
