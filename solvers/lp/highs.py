"""HiGHS: exact LPs, rounding by the simplex method, and its own branch and bound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import highspy
import numpy as np

from solvers.effort import Effort
from solvers.matrix import Floats, Matrix
from solvers.program import Program, Terms

Values = Sequence[float]
_BATCH = 0.03
"""The part of the fractional columns that is rounded at once."""
_ITERATIONS_PER_LOOK = 3000
"""A warm LP looks whether to stop after so many. A callback at each would take the interpreter."""


@dataclass(frozen=True)
class LpAnswer:
    """An LP's answer. `bound` is worked out from the duals, so it holds however HiGHS ended."""

    solved: bool
    bound: float
    """Infinite if the LP is infeasible."""
    values: Floats
    duals: Floats
    reduced_costs: Floats


def _load(matrix: Matrix, effort: Effort, **options: Any) -> Any:
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", max(0.01, effort.left))
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(matrix.costs), len(matrix.least)
    lp.col_cost_, lp.col_upper_ = matrix.costs, matrix.uppers
    lp.col_lower_ = np.zeros(len(matrix.costs))
    lp.row_lower_, lp.row_upper_ = matrix.least, matrix.most
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.searchsorted(matrix.rows, np.arange(len(matrix.least) + 1))
    lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.columns, matrix.weights
    highs.passModel(lp)
    for callback in (highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(effort.is_over))
    return highs


def relax(matrix: Matrix, effort: Effort, centre: bool = True) -> LpAnswer:
    """Solve the LP, by the simplex method or to the centre of its optimal face.

    These LPs are very degenerate. At a vertex nine reduced costs in ten are zero; at the centre,
    reached without presolve or crossover, they rank the columns.
    """
    options = {"solver": "ipx", "run_crossover": "off"} if centre else {"solver": "simplex"}
    highs = _load(matrix, effort, presolve="off", **options)
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    duals = np.nan_to_num(solution.row_dual) if solution.row_dual else np.zeros(len(matrix.least))
    duals = matrix.usable(duals)
    return LpAnswer(
        status == highspy.HighsModelStatus.kOptimal,
        inf if status == highspy.HighsModelStatus.kInfeasible else matrix.bound(duals),
        np.array(solution.col_value),
        duals,
        matrix.reduced_costs(duals),
    )


class WarmLp:
    """An LP that the simplex method solves again and again, each time from the last basis."""

    def __init__(self, matrix: Matrix, effort: Effort) -> None:
        options = {"solver": "simplex", "simplex_iteration_limit": _ITERATIONS_PER_LOOK}
        self._highs, self._effort = _load(matrix, effort, presolve="off", **options), effort
        self._columns = np.arange(len(matrix.costs), dtype=np.int32)

    def add_cut(self, terms: Terms) -> None:
        """Keep an expression from being negative."""
        columns, weights = np.array(list(terms), np.int32), np.array(list(terms.values()), float)
        self._highs.addRow(0, inf, len(terms), columns, weights)

    def solve(self, lowers: Floats, uppers: Floats) -> Floats | None:
        """An optimal vertex within these bounds; `None` if there is none, or no time."""
        self._highs.changeColsBounds(len(self._columns), self._columns, lowers, uppers)
        status = highspy.HighsModelStatus.kIterationLimit
        while status == highspy.HighsModelStatus.kIterationLimit and not self._effort.is_over:
            self._highs.run()
            status = self._highs.getModelStatus()
        is_solved = status == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if is_solved else None


def flow(program: Program, effort: Effort) -> tuple[Values | None, float]:
    """The optimum and a bound, for a program whose LP is likely to have a whole optimum.

    Presolve, which branch and bound would begin with, takes ten times as long as such an LP.
    """
    matrix = Matrix.of(program)
    scale = _above_the_tolerance(matrix.costs)
    lp = relax(replace(matrix, costs=scale * matrix.costs), effort, centre=False)
    lp = replace(lp, bound=lp.bound / scale)
    if lp.bound == inf or effort.is_over:
        return None, lp.bound
    if lp.solved and (np.abs(lp.values - lp.values.round())[program.integer] < 1e-6).all():
        return lp.values.tolist(), lp.bound
    solutions: list[Values] = []
    bound = search(program, effort, solutions.append, interior=False)
    return solutions[-1] if solutions else None, max(bound, lp.bound)


def _above_the_tolerance(costs: Floats) -> float:
    """A factor for the costs, with which the simplex method heeds those that only break ties."""
    least = costs[costs > 0].min(initial=1.0)
    return float(np.clip(1e-3 / least, 1.0, 1e6))


def round_down(
    program: Program,
    first: Sequence[int],
    effort: Effort,
    revised: Callable[[Values], Program] | None = None,
) -> list[float] | None:
    """A solution, by rounding down the least fractions of the LP's vertex until there are none.

    The columns in `first` are rounded before any other. `None` means a dead end, or no time.
    Given the first vertex, `revised` may change costs and limits before any rounding.
    """
    highs = _load(Matrix.of(program), effort, solver="simplex")
    integer, is_first = np.array(program.integer), np.zeros(len(program.costs), bool)
    is_first[list(first)] = True
    while True:
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        values = np.array(highs.getSolution().col_value)
        fractional = integer & (np.abs(values - values.round()) > 1e-6)
        if not fractional.any():
            return list(values.tolist())
        if revised is not None:
            _revise(highs, Matrix.of(revised(values.tolist())))
            revised = None
            continue
        due = np.flatnonzero(fractional & is_first if fractional[is_first].any() else fractional)
        batch = due[np.argsort(values[due] % 1, kind="stable")][: 1 + int(_BATCH * len(due))]
        zeros, floors = np.zeros(len(batch)), np.floor(values[batch])
        highs.changeColsBounds(len(batch), batch.astype(np.int32), zeros, floors)


def _revise(highs: Any, matrix: Matrix) -> None:
    """Take new costs and limits, and keep the basis."""
    columns, rows = (np.arange(len(side), dtype=np.int32) for side in (matrix.costs, matrix.least))
    highs.changeColsCost(len(columns), columns, matrix.costs)
    highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), matrix.uppers)
    highs.changeRowsBounds(len(rows), rows, matrix.least, matrix.most)


def search(
    program: Program,
    effort: Effort,
    found: Callable[[Values], None],
    first_only: bool = False,
    interior: bool = True,
    cutoff: float = inf,
    most_nodes: int = 2**31 - 1,
) -> float:
    """HiGHS's branch and bound, with interior point LPs or not, and return its lower bound.

    Only solutions that cost less than `cutoff` are sought, though others may be met on the way.
    """
    options = {"mip_rel_gap": 0.0, "random_seed": effort.seed % 2**31, "objective_bound": cutoff}
    highs = _load(Matrix.of(program), effort, **options)
    if interior:
        highs.setOptionValue("mip_lp_solver", "ipx")
    highs.setOptionValue("mip_max_nodes", most_nodes)
    if first_only:
        highs.setOptionValue("mip_max_improving_sols", 1)
    whole = np.flatnonzero(program.integer).astype(np.int32)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(list(event.data_out.mip_solution)))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return cutoff
    if highs.getSolution().value_valid:
        found(highs.getSolution().col_value)
    return min(cutoff, float(highs.getInfo().mip_dual_bound))
