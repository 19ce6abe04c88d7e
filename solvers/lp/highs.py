"""HiGHS as an LP solver."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, TypeVar

import highspy
import numpy as np

from circulation.errors import SolverError
from solvers.child_process import ChildFailedError, in_child_process
from solvers.effort import Effort
from solvers.matrix import Floats, Indices, Matrix
from solvers.program import Row

_Result = TypeVar("_Result")

_COLUMNS_WORTH_A_PROCESS = 150_000
"""A process takes a second to start. Below this size, HiGHS overruns by less than that."""
_SECONDS_TO_END = 0.5
_WIDE_COSTS = 1e4
_PRIMAL = 4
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


def load(matrix: Matrix, effort: Effort, **options: Any) -> Any:
    """A HiGHS that holds an LP, and heeds an effort."""
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    # The simplex method perturbs each cost in proportion to its size. After an incident, that would
    # drown the small costs, and taking it out again would take a hundred times as long as the LP.
    if (largest := np.abs(matrix.costs).max(initial=0.0)) > _WIDE_COSTS:
        highs.setOptionValue(
            "dual_simplex_cost_perturbation_multiplier", _WIDE_COSTS / largest / 10
        )
    highs.setOptionValue("time_limit", max(0.01, effort.left))
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(matrix.costs), len(matrix.least)
    lp.col_cost_, lp.col_upper_ = matrix.costs, matrix.uppers
    lp.col_lower_ = np.zeros(len(matrix.costs))
    lp.row_lower_, lp.row_upper_ = matrix.least, matrix.most
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.searchsorted(matrix.rows, np.arange(len(matrix.least) + 1))
    lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.columns, matrix.weights
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refuses the model; some cost or limit may be too large")
    for callback in (highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(effort.is_over))
    return highs


def run(highs: Any) -> Any:
    """Solve, and return the model's status. An error of HiGHS's own is a `SolverError`."""
    outcome = highs.run()
    if outcome == highspy.HighsStatus.kError:
        # HiGHS will not change its number of threads if the host program has used it before.
        highs.setOptionValue("threads", 0)
        outcome = highs.run()
    status = highs.getModelStatus()
    if outcome == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS failed ({highs.modelStatusToString(status)})")
    return status


def killably(
    solve: Callable[[Matrix, Effort, Callable[[Any], None]], _Result],
    matrix: Matrix,
    effort: Effort,
    on_news: Callable[[Any], None] = lambda _: None,
) -> _Result | None:
    """Solve; and a large program in a child process. `None` means that this had to be killed.

    HiGHS looks neither at the clock nor at its memory while it presolves or factorises.
    """
    if len(matrix.costs) < _COLUMNS_WORTH_A_PROCESS:
        return solve(matrix, effort, on_news)
    until = effort.until + _SECONDS_TO_END

    def is_over() -> bool:
        return effort.stop.is_set() or time.monotonic() > until

    try:
        work = partial(_in_the_child, solve, matrix, effort.until, effort.seed)
        result: _Result = in_child_process(work, is_over, on_news)
    except TimeoutError:
        return None
    except ChildFailedError as error:
        raise SolverError(f"HiGHS failed: {error}") from None
    return result


def _in_the_child(
    solve: Callable[..., Any], matrix: Matrix, until: float, seed: int, tell: Callable[[Any], None]
) -> Any:
    return solve(matrix, Effort(until, seed), tell)


def relax(matrix: Matrix, effort: Effort, centre: bool = True) -> LpAnswer:
    """Solve the LP, by the simplex method or to the centre of its optimal face.

    These LPs are very degenerate. At a vertex nine reduced costs in ten are zero; at the centre,
    reached without presolve or crossover, they rank the columns.
    """
    answer = killably(partial(_relax, centre), matrix, effort)
    nothing = np.zeros_like(matrix.costs)
    return answer or LpAnswer(False, -inf, nothing, np.zeros_like(matrix.least), matrix.costs)


def _relax(centre: bool, matrix: Matrix, effort: Effort, _tell: object) -> LpAnswer:
    options = {"solver": "ipx", "run_crossover": "off"} if centre else {"solver": "simplex"}
    highs = load(matrix, effort, presolve="off", **options)
    return _answer(highs, run(highs), matrix)


def _answer(highs: Any, status: Any, matrix: Matrix) -> LpAnswer:
    solution = highs.getSolution()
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

    def __init__(self, matrix: Matrix, effort: Effort, presolve: bool = False) -> None:
        """With `presolve`, a solve cannot be resumed, and so ends early only at the time limit."""
        resumable = {"presolve": "off", "simplex_iteration_limit": _ITERATIONS_PER_LOOK}
        self._highs = load(matrix, effort, solver="simplex", **({} if presolve else resumable))
        self.matrix, self._effort = matrix, effort
        self._lowers = np.zeros(len(matrix.costs))

    def add_columns(self, uppers: Floats) -> None:
        """Add some columns that cost nothing, and are in no row yet."""
        zeros = np.zeros(len(uppers))
        costs, every_upper = (
            np.append(self.matrix.costs, zeros),
            np.append(self.matrix.uppers, uppers),
        )
        self.matrix = replace(self.matrix, costs=costs, uppers=every_upper)
        self._lowers = np.append(self._lowers, zeros)
        self._highs.addVars(len(uppers), zeros, uppers)

    def add_arcs(self, costs: Floats, uppers: Floats, sources: Indices, targets: Indices) -> None:
        """Add some columns, each taking from one row and adding to another."""
        self.matrix = self.matrix.with_arcs(costs, uppers, sources, targets)
        number, zeros = len(costs), np.zeros(len(costs))
        self._lowers = np.append(self._lowers, zeros)
        starts = np.arange(0, 2 * number, 2, dtype=np.int32)
        rows = np.stack([sources, targets], axis=1).ravel().astype(np.int32)
        weights = np.tile([-1.0, 1.0], number)
        self._highs.addCols(number, costs, zeros, uppers, 2 * number, starts, rows, weights)

    def add_rows(self, rows: list[Row]) -> None:
        """Add some rows."""
        self.matrix = self.matrix.with_rows(rows)
        for terms, least, most, _ in rows:
            columns, weights = np.array(list(terms), np.int32), np.array([*terms.values()], float)
            self._highs.addRow(least, most, len(terms), columns, weights)

    def stay_feasible(self) -> None:
        """From now on use the primal simplex method, which suits new columns and new costs."""
        self._highs.setOptionValue("simplex_strategy", _PRIMAL)

    def set_costs(self, costs: Floats) -> None:
        """Give the columns other costs."""
        self.matrix = replace(self.matrix, costs=costs)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_bounds(self, uppers: Floats, lowers: Floats | None = None) -> None:
        """Give the columns other bounds. `answer` knows only of the upper ones."""
        lowers = np.zeros(len(uppers)) if lowers is None else lowers.copy()
        changed = np.flatnonzero((uppers != self.matrix.uppers) | (lowers != self._lowers))
        self.matrix, self._lowers = replace(self.matrix, uppers=uppers.copy()), lowers
        columns = changed.astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, lowers[changed], uppers[changed])

    def set_sides(self, least: Floats, most: Floats) -> None:
        """Give the rows other ranges."""
        self.matrix = replace(self.matrix, least=least, most=most)
        self._highs.changeRowsBounds(len(least), np.arange(len(least), dtype=np.int32), least, most)

    def _solve(self) -> Any:
        status = highspy.HighsModelStatus.kIterationLimit
        while status == highspy.HighsModelStatus.kIterationLimit and not self._effort.is_over:
            status = run(self._highs)
        return status

    def vertex(self) -> Floats | None:
        """An optimal vertex; `None` if there is none, or no time."""
        is_solved = self._solve() == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if is_solved else None

    def answer(self) -> LpAnswer:
        """The same, with its bound and its reduced costs."""
        return _answer(self._highs, self._solve(), self.matrix)


def above_the_tolerance(costs: Floats) -> float:
    """A factor for the costs, with which the simplex method heeds those that only break ties."""
    least = costs[costs > 0].min(initial=1.0)
    return float(np.clip(1e-3 / least, 1.0, 1e6))
