"""The LP relaxation of a problem, solved as exactly as there has been time for.

A relaxation never changes: each step gives a new one. So the dive, the bound and the restarts can
all go on from the same one, on threads of their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray

from circulation.problem import Composition, Problem, Way
from circulation.problem.variants import elastic_price, short_ways, with_likely_routes
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp import highs
from solvers.lp.pdhg import Iterate, Pdhg
from solvers.matrix import Floats, Indices, Matrix
from solvers.program import Row

Mask = NDArray[np.bool_]
"""Like all the grids here, it has a row for each leg and a column for each composition."""

IN_USE = 0.02
"""A smaller share of a leg than this is the inexact solver's noise."""
DECIDED = 0.95
"""A composition with this share of a leg is as good as chosen."""
_FIRST_STEPS, _GROWTH, _MOST_STEPS = 50, 1.4, 1000
"""Runs of PDHG start short, while the primal weight is still far off, and then grow."""
_MOST_RUNS, _RUNS_BEFORE_PRICING = 40, 7
_RUNS_PER_BOUND = 4
"""The bound shows when there is no solution to approach, and takes as long as a short run."""
_ROUGH = 3e-3
"""How far all rows together may be broken, per leg. At 1e-2, dives leave far more legs unrun."""
_FEW_EMPTY_RUNS = 10_000
"""Up to so many, all get columns at once. Of more, the shortest do, and the rest are priced."""
_WORTH_PRICING = 1e-3
"""How much an empty run must promise to save, as a share of the mean cost of a column."""


@dataclass(frozen=True)
class Relaxation:
    """The pooled formulation without integrality, and how far its solution has got."""

    formulation: Pooled
    compositions: tuple[Composition, ...]
    columns: Indices
    """A grid of the columns that choose compositions, with -1 where a leg cannot have one."""
    matrix: Matrix
    method: Pdhg
    point: Iterate
    penalties: Floats
    """The price at which each row may be broken."""
    least_weight: float = 0.0
    cuts: tuple[Row, ...] = ()
    """The rows of the matrix that follow the formulation's."""
    empty_runs: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    """The network's transfers whose columns follow the formulation's."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The relaxation, not yet solved."""
        formulation = Pooled(problem, empty_runs=False)
        matrix = Matrix.of(formulation.program)
        compositions = tuple(dict.fromkeys(c for leg in problem.legs for c in leg.costs))
        columns = np.full((len(problem.legs), len(compositions)), -1)
        for leg, runs in zip(columns, formulation.runs, strict=True):
            leg[:] = [next(iter(runs[c])) if c in runs else -1 for c in compositions]
        origin = Iterate(
            np.zeros_like(matrix.costs), np.zeros_like(matrix.least), _mean_cost(matrix)
        )
        strict = np.full(len(matrix.least), inf)
        relaxation = cls(formulation, compositions, columns, matrix, Pdhg(matrix), origin, strict)
        transfers = formulation.network.transfers
        if len(transfers.empty_runs) <= _FEW_EMPTY_RUNS:
            return relaxation._with_empty_runs(transfers.empty_runs)
        return relaxation._with_empty_runs(transfers.along(short_ways(problem)))

    def _with_empty_runs(self, chosen: Indices) -> Self:
        if not len(chosen):
            return self
        runs = self.formulation.network.transfers
        rows = runs.sources[chosen], runs.targets[chosen]
        matrix = self.matrix.with_arcs(runs.costs[chosen], runs.uppers[chosen], *rows)
        point = self.point._replace(values=np.append(self.point.values, np.zeros(len(chosen))))
        empty_runs = np.append(self.empty_runs, chosen)
        return replace(self, matrix=matrix, method=Pdhg(matrix), point=point, empty_runs=empty_runs)

    def _left_out(self) -> Indices:
        """The empty runs that have no column yet."""
        every = self.formulation.network.transfers.empty_runs
        return every[np.isin(every, self.empty_runs, invert=True, kind="table")]

    def priced(self) -> Self:
        """The relaxation with the most promising of the empty runs that it lacks, one to a row."""
        runs, left_out = self.formulation.network.transfers, self._left_out()
        reduced = runs.reduced_costs(self.point.duals)[left_out]
        below = -_WORTH_PRICING * _mean_cost(self.matrix)
        return self._with_empty_runs(runs.most_promising(left_out, reduced, below))

    def ways_in_use(self) -> set[Way]:
        """Where the solution's units run empty."""
        units = self.point.values[len(self.formulation.program.costs) :]
        return self.formulation.network.transfers.ways(self.empty_runs[units > IN_USE])

    @property
    def problem(self) -> Problem:
        """The problem that is relaxed."""
        return self.formulation.problem

    def stepped(self, steps: int = _MOST_STEPS) -> Self:
        """The relaxation after one run of PDHG."""
        start = self.point._replace(weight=max(self.point.weight, self.least_weight))
        return replace(
            self, point=self.method.run(start, steps, self.matrix.uppers, self.penalties)
        )

    def approach(self) -> Iterator[Self]:
        """Ever nearer solutions, until one is roughly right or none seems likely to be."""
        relaxation = self
        for run in range(_MOST_RUNS):
            relaxation = relaxation.priced() if run >= _RUNS_BEFORE_PRICING else relaxation
            relaxation = relaxation.stepped(int(min(_MOST_STEPS, _FIRST_STEPS * _GROWTH**run)))
            yield relaxation
            worth_a_look = run % _RUNS_PER_BOUND == _RUNS_PER_BOUND - 1
            if relaxation.roughly_solved or (worth_a_look and relaxation.bound() == inf):
                return

    @property
    def roughly_solved(self) -> bool:
        """Whether the solution is near enough to round."""
        broken = self.matrix.violations(self.point.values).sum()
        return bool(broken <= _ROUGH * len(self.columns))

    def solved_exactly(self, effort: Effort) -> Self | None:
        """By HiGHS's interior point method; `None` if it finds no optimum in time."""
        answer = highs.relax(self.matrix, effort)
        point = Iterate(answer.values, answer.duals, self.point.weight)
        return replace(self, point=point) if answer.solved else None

    def with_cuts(self) -> Self:
        """The relaxation with the coupling cuts that its solution breaks."""
        broken = self.formulation.cuts(self.point.values.tolist())
        if not (cuts := [Row(terms, 0, inf, "cut") for terms in broken]):
            return self
        matrix = self.matrix.with_rows(cuts)
        return replace(
            self,
            cuts=(*self.cuts, *cuts),
            matrix=matrix,
            method=Pdhg(matrix),
            point=self.point._replace(duals=np.append(self.point.duals, np.zeros(len(cuts)))),
            penalties=np.append(self.penalties, np.full(len(cuts), inf)),
        )

    def tightened(self) -> Self:
        """The relaxation after two rounds of cuts and pricing, and enough steps to settle."""
        return self.priced().with_cuts().stepped().priced().with_cuts().stepped().stepped()

    def elastic(self) -> Self:
        """The relaxation in which all but the flow of units may be broken, at a high price.

        Shutting compositions runs a strict LP into dead ends; here a bad choice only costs more.
        """
        rows, penalties = self.formulation.program.rows, self.penalties.copy()
        breakable = [number for number, row in enumerate(rows) if row.rule != "flow"]
        penalties[breakable] = elastic_price(self.problem)
        # The weight falls as the duals settle, and they will now have to move again.
        return replace(self, penalties=penalties, least_weight=_mean_cost(self.matrix))

    def wanting_spare_visits(self) -> Self:
        """The relaxation that pays a little to have visits to spare. It gives no bound."""
        if not (prices := self.formulation.visits_lacking):
            return self
        costs = self.matrix.costs.copy()
        costs[list(prices)] = list(prices.values())
        matrix = replace(self.matrix, costs=costs)
        return replace(self, matrix=matrix, method=Pdhg(matrix)).priced().stepped()

    def without(self, shut: Mask) -> Self:
        """The relaxation with some compositions held at zero."""
        uppers = self.matrix.uppers.copy()
        uppers[self.columns[shut & (self.columns >= 0)]] = 0
        return replace(self, matrix=replace(self.matrix, uppers=uppers))

    def on_grid(self, by_column: Floats, missing: float) -> Floats:
        """A figure of each column, for each leg and composition."""
        return np.where(self.columns >= 0, by_column[self.columns], missing)

    @property
    def shares(self) -> Floats:
        """How much of each leg each composition runs."""
        return self.on_grid(self.point.values, 0.0)

    @property
    def open(self) -> Mask:
        """The compositions that have not been shut."""
        return self.on_grid(self.matrix.uppers, 0.0) > 0

    @property
    def is_pair(self) -> Mask:
        """Which of the compositions have more than one unit."""
        return np.array([len(composition) > 1 for composition in self.compositions], bool)

    @property
    def undecided(self) -> Mask:
        """Which trips are shared among several compositions. Visits follow from the trips."""
        shares = self.shares
        shares[list(self.problem.visits)] = 0
        return np.asarray((shares.max(axis=1) < DECIDED) & ((shares > IN_USE).sum(axis=1) > 1))

    def estimate(self) -> float:
        """The LP's optimum as far as can be told, with broken rows paid for. It is no bound."""
        values, duals = self.point.values, self.matrix.usable(self.point.duals)
        shortfalls = self.matrix.sides(duals) - self.matrix.times(values)
        return float((self.matrix.costs * values).sum() + (duals * shortfalls).sum())

    def sound_duals(self) -> Floats:
        """The duals, moved so that no stock or flow of units has a negative reduced cost.

        A stock of waiting units has a loose upper limit, which would multiply any error in its
        reduced cost. So the error is passed back, to the binary columns that make up the stock.
        """
        matrix, duals = self.matrix, self.matrix.usable(self.point.duals)
        reduced = matrix.reduced_costs(duals).tolist()
        starts = np.searchsorted(matrix.rows, np.arange(len(duals) + 1)).tolist()
        columns, weights = matrix.columns.tolist(), matrix.weights.tolist()
        is_loose = matrix.uppers > np.maximum(1, self.point.values + 0.5)
        passes_on = ((matrix.weights == -1) & is_loose[matrix.columns]).tolist()
        runs = self.formulation.network.transfers
        for row in reversed(self.formulation.program.balances):
            entries = range(starts[row], starts[row + 1])
            errors = (-reduced[columns[entry]] for entry in entries if passes_on[entry])
            if (error := max((runs.best_saving(row, duals), *errors))) > 0:
                duals[row] += error
                for entry in entries:
                    reduced[columns[entry]] -= weights[entry] * error
        return matrix.usable(duals)

    def _bound(self, duals: Floats) -> float:
        """What some duals prove, of the empty runs that have no column too."""
        runs, left_out = self.formulation.network.transfers, self._left_out()
        savings = np.minimum(0, runs.reduced_costs(duals)[left_out]) * runs.uppers[left_out]
        return self.matrix.bound(duals) + float(savings.sum())

    def bound(self) -> float:
        """A cost that no solution beats, however rough the solution; infinite if there is none."""
        bound = self._bound(self.sound_duals())
        runs = self.formulation.network.transfers
        dearest = np.maximum(0, self.matrix.costs) @ self.matrix.uppers + runs.costs @ runs.uppers
        return inf if bound > 2 * dearest + 1 else bound

    def up_to(self, cost: float) -> Pooled:
        """The formulation, with the cuts, and without what no solution this cheap can have.

        Each step of a column adds at least its reduced cost to the bound.
        """
        duals = self.sound_duals()
        room = max(0.0, cost - self._bound(duals)) + 1e-6 * max(1.0, abs(cost))
        runs, own = self.formulation.network.transfers, len(self.formulation.program.costs)
        of_runs = runs.reduced_costs(duals)
        kept = runs.empty_runs[of_runs[runs.empty_runs] <= room]
        reduced = np.append(self.matrix.reduced_costs(duals)[:own], of_runs[kept])
        uppers = np.append(self.matrix.uppers[:own], runs.uppers[kept])
        narrow = self.formulation.with_empty_runs(kept)
        narrow.program.uppers = np.minimum(uppers, np.floor(room / reduced.clip(1e-12))).tolist()
        narrow.program.rows += self.cuts
        return narrow

    def narrowed(self, chosen: Mask, problem: Problem) -> Problem:
        """A problem with some compositions, and with the empty runs that are short or in use."""
        problem = problem.restricted(compress(self.compositions, leg) for leg in chosen.tolist())
        return with_likely_routes(problem, self.ways_in_use())


def _mean_cost(matrix: Matrix) -> float:
    costs = matrix.costs[matrix.costs > 0]
    return float(costs.mean()) if len(costs) else 1.0
