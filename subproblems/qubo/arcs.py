"""The paper's QUBO: the arcs formulation, with each kind of row as a squared penalty."""

import random
from collections.abc import Iterator, Sequence
from math import comb, inf
from typing import NamedTuple

import numpy as np

from circulation.problem import Problem, Solution
from solvers.formulations.arcs import Arcs, count_arcs
from solvers.matrix import Matrix
from solvers.program import Terms
from solvers.samplers.backend import DoesNotFitError
from subproblems.qubo.encoding import Bits, Decoded, Penalty, Qubo

MAX_TERMS = 20_000_000
"""About 1 GB in dimod, and several times that while a sampler copies it."""


class Penalties(NamedTuple):
    """λ1..λ5."""

    cover: float
    flow: float
    depot: float
    capacity: float
    crew: float


class _Square(NamedTuple):
    """One row as a penalty."""

    terms: Terms
    least: float
    slack: int
    or_next: bool
    rule: str


class _Rows:
    """The arcs program over bits: an integer column becomes as many unary bits as it can count."""

    def __init__(self, problem: Problem) -> None:
        self.formulation = Arcs(problem, crowded=True)
        program, self.most = self.formulation.program, 2 * len(problem.legs)
        self.columns = [c for c, upper in enumerate(program.uppers) for _ in range(self._bits(c))]
        self.spread: dict[int, list[int]] = {}
        for bit, column in enumerate(self.columns):
            self.spread.setdefault(column, []).append(bit)

    def _bits(self, column: int) -> int:
        lows = (least for least, _ in self.formulation.problem.limits.ranges.values())
        upper = self.formulation.program.uppers[column]
        return 1 if upper == 1 else int(min(upper, max(self.most, *lows)))

    def squares(self) -> Iterator[_Square]:
        for row in self.formulation.program.rows:
            terms = {bit: w for column, w in row.terms.items() for bit in self.spread[column]}
            least = max(row.least, sum(w for w in terms.values() if w < 0))
            most = min(row.most, self.most, sum(w for w in terms.values() if w > 0))
            at_most_one = row.rule in ("cover", "flow") and most > least
            slack = 0 if at_most_one else max(0, int(most - least))
            yield _Square(terms, least, slack, at_most_one, row.rule)


class ArcsQubo(Qubo):
    """One bit per arc, and unary slack bits for ranges."""

    def __init__(
        self,
        problem: Problem,
        penalties: Sequence[float] | None = None,
        start: Solution | None = None,
        max_terms: int = MAX_TERMS,
        max_variables: float = inf,
    ) -> None:
        # The arcs into one leg all exclude each other, which alone makes this many terms.
        arcs = count_arcs(problem, crowded=True)
        if (
            terms := arcs**2 // max(1, 4 * len(problem.legs))
        ) > max_terms or arcs > 2 * max_variables:
            size = f"about {arcs:,} variables and over {terms:,} terms"
            raise DoesNotFitError(f"the arcs QUBO would have {size}: too large")
        self._rows = rows = _Rows(problem)
        squares = list(rows.squares())
        variables = len(rows.columns) + sum(square.slack for square in squares)
        terms = sum(comb(len(square.terms) + square.slack, 2) for square in squares)
        if terms > max_terms or variables > max_variables:
            size = f"{variables:,} variables and up to {terms:,} terms"
            raise DoesNotFitError(f"the arcs QUBO would have {size}: too large")
        formulation = rows.formulation
        self._matrix = Matrix.of(formulation.program)
        self.penalties = Penalties(*(penalties or [self._calibrated(start)] * 5))
        costs = self._matrix.costs[rows.columns]
        costs[formulation.overcrowding] += self.penalties.capacity
        weights = {**self.penalties._asdict(), "skip": self.penalties.cover}
        super().__init__(
            costs,
            [Penalty(s.terms, s.least, weights[s.rule], [1] * s.slack, s.or_next) for s in squares],
        )

    def _calibrated(self, start: Solution | None) -> float:
        """More than any plan costs; around a known solution, just more than any one arc saves."""
        dearest = float(self._matrix.costs.max(initial=0.0))
        if start is None:
            return 1 + dearest * len(self._rows.formulation.problem.legs)
        return 1 + 1.5 * dearest

    def decode(self, bits: Bits) -> Decoded:
        formulation, matrix = self._rows.formulation, self._matrix
        values = formulation.program.complete(np.flatnonzero(bits[: len(formulation.arcs)]))
        sums = matrix.times(np.array(values))
        if np.any(sums < matrix.least) or np.any(sums > matrix.most):
            return Decoded("invalid")
        crowded = any(values[arc] for arc in formulation.overcrowding)
        return Decoded("overcrowded" if crowded else "valid", formulation.solution(values))

    def encode(self, solution: Solution) -> Bits:
        """The sample of least energy that stands for a solution."""
        values = self._rows.formulation.values(solution)
        spread = self._rows.spread.items()
        return self.sample_of(
            bit for column, bits in spread for bit in bits[: round(values[column])]
        )


def measure(problem: Problem) -> tuple[int, int]:
    """The variables and quadratic terms of the arcs QUBO, counted without building it.

    Beyond 50,000 arcs, the terms are estimated from the neighbours of that many, drawn at random.
    """
    rows = _Rows(problem)
    squares = list(rows.squares())
    bits = len(rows.columns)
    member_of: list[list[int]] = [[] for _ in range(bits)]
    for square in squares:
        present = np.zeros(bits, bool)
        present[list(square.terms)] = True
        mask = int.from_bytes(np.packbits(present).tobytes())
        for bit in square.terms:
            member_of[bit].append(mask)
    ends, drawn = 0, random.Random(0).sample(member_of, min(bits, 50_000))
    for masks in drawn:
        neighbours = 0
        for mask in masks:
            neighbours |= mask
        ends += max(0, neighbours.bit_count() - 1)
    with_slack = sum(s.slack * len(s.terms) + comb(s.slack, 2) for s in squares)
    return bits + sum(square.slack for square in squares), ends * bits // max(
        1, 2 * len(drawn)
    ) + with_slack
