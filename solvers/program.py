"""An integer linear program, in a form that SCIP, HiGHS and the QUBO encoder all read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import NamedTuple, Self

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
    """A column whose value follows from the others in a row."""

    column: int
    row: int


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
    balances: list[int] = field(default_factory=list)
    """The rows that pass units on to later ones, in order."""

    def copy(self, changing: Iterable[int]) -> Self:
        """A program that can take more columns, in these rows, and leave this one as it is."""
        rows = list(self.rows)
        for number in changing:
            rows[number] = rows[number]._replace(terms=dict(rows[number].terms))
        columns = {name: list(getattr(self, name)) for name in ("costs", "uppers", "integer")}
        return replace(self, rows=rows, **columns)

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

    def balance(self, terms: Terms, constant: float = 0.0) -> int:
        """Add a row in which an expression and a constant come to 0, and return its number."""
        self.row(terms, -constant, -constant, "flow")
        self.balances.append(len(self.rows) - 1)
        return len(self.rows) - 1

    def define(self, terms: Terms, upper: float, integer: bool = False, constant: float = 0) -> int:
        """Add a column that equals an expression and a constant, which so cannot be negative."""
        column = self.column(0.0, upper, integer)
        self.derived.append(Derived(column, self.balance({**terms, column: -1}, constant)))
        return column

    def reach(self, terms: Terms) -> float:
        """The most that an expression can be."""
        return sum(weight * self.uppers[c] for c, weight in terms.items() if weight > 0)

    def overflow(
        self, terms: Terms, most: float, cost: float, rule: str, integer: bool = True
    ) -> list[int]:
        """Charge for how far an expression passes a limit; return the column, if it ever could."""
        if (reach := self.reach(terms)) <= most:
            return []
        column = self.column(
            cost, ceil(reach - most) if integer and reach < inf else reach - most, integer
        )
        self.row({**terms, column: -1}, -inf, most, rule)
        self.derived.append(Derived(column, len(self.rows) - 1))
        self.balances.append(len(self.rows) - 1)
        return [column]

    def complete(self, chosen: Iterable[int]) -> list[float]:
        """Values of all columns, given each step of the columns that are not derived."""
        values = [0.0] * len(self.costs)
        for column in chosen:
            values[column] += 1
        for column, number in self.derived:
            row = self.rows[number]
            value = max(0.0, (row.most - evaluate(row.terms, values)) / row.terms[column])
            values[column] = float(ceil(value - 1e-9)) if self.integer[column] else value
        return values

    def broken(self, values: Sequence[float]) -> list[Row]:
        """The rows that these values break."""
        return [
            row
            for row in self.rows
            if not row.least - 1e-6 <= evaluate(row.terms, values) <= row.most + 1e-6
        ]
