"""HiGHS: interior point relaxations, and a start where SCIP finds none."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from solvers.program import Program

Floats = NDArray[np.float64]
Values = Sequence[float]


@dataclass(frozen=True)
class Matrix:
    """A program as arrays, with its coefficients sorted by row."""

    costs: Floats
    uppers: Floats
    least: Floats
    most: Floats
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    weights: Floats

    @classmethod
    def of(cls, program: Program) -> "Matrix":
        """The arrays of a program."""
        rows = program.rows
        return cls(
            np.array(program.costs, float),
            np.array(program.uppers, float),
            np.array([row.least for row in rows], float),
            np.array([row.most for row in rows], float),
            np.repeat(np.arange(len(rows)), [len(row.terms) for row in rows]),
            np.array([column for row in rows for column in row.terms], np.intp),
            np.array([weight for row in rows for weight in row.terms.values()], float),
        )

    def times(self, values: Floats) -> Floats:
        """Each row's value."""
        sums = np.bincount(self.rows, self.weights * values[self.columns], len(self.least))
        return sums.astype(float)


@dataclass(frozen=True)
class Relaxation:
    """An LP's answer. `bound` is worked out from the duals, so it holds however HiGHS ended."""

    solved: bool
    bound: float
    """Infinite if the LP is infeasible."""
    values: Floats
    duals: Floats
    reduced_costs: Floats


def _load(matrix: Matrix, seconds: float, stop: threading.Event | None, **options: Any) -> Any:
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", max(0.01, float(seconds)))
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(matrix.costs), len(matrix.least)
    lp.col_cost_, lp.col_upper_ = matrix.costs, matrix.uppers
    lp.col_lower_ = np.zeros(len(matrix.costs))
    lp.row_lower_, lp.row_upper_ = matrix.least, matrix.most
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.searchsorted(matrix.rows, np.arange(len(matrix.least) + 1))
    lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.columns, matrix.weights
    highs.passModel(lp)
    if stop is not None:
        for callback in (highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(lambda event: event.interrupt(stop.is_set()))
    return highs


def relax(
    matrix: Matrix, seconds: float = inf, stop: threading.Event | None = None, centre: bool = True
) -> Relaxation:
    """Solve the LP, by the simplex method or to the centre of its optimal face.

    These LPs are very degenerate. At a vertex nine reduced costs in ten are zero; at the centre,
    reached without presolve or crossover, they rank the columns.
    """
    options = {"solver": "ipx", "run_crossover": "off"} if centre else {"solver": "simplex"}
    highs = _load(matrix, seconds, stop, presolve="off", **options)
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    duals = np.nan_to_num(solution.row_dual) if solution.row_dual else np.zeros(len(matrix.least))
    side = np.where(duals > 0, matrix.least, matrix.most)
    duals[np.isinf(side)] = side[np.isinf(side)] = 0
    priced = np.bincount(matrix.columns, matrix.weights * duals[matrix.rows], len(matrix.costs))
    reduced = matrix.costs - priced
    cheap = reduced < 0
    bound = duals @ side + reduced[cheap] @ matrix.uppers[cheap]
    return Relaxation(
        status == highspy.HighsModelStatus.kOptimal,
        inf if status == highspy.HighsModelStatus.kInfeasible else float(bound),
        np.array(solution.col_value),
        duals,
        reduced,
    )


class Dive:
    """An LP that is solved again, from its last basis, each time that columns are shut."""

    def __init__(self, program: Program, seconds: float, stop: threading.Event) -> None:
        self._highs = _load(Matrix.of(program), seconds, stop, solver="ipx")

    def solve(self) -> list[float] | None:
        """The optimum, or `None` if there is none or time is up."""
        self._highs.run()
        self._highs.setOptionValue("solver", "simplex")
        solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self._highs.getSolution().col_value if solved else None

    def shut(self, columns: Sequence[int]) -> None:
        """Hold columns at zero."""
        zeros = np.zeros(len(columns))
        self._highs.changeColsBounds(len(columns), np.array(columns, np.int32), zeros, zeros)


def search(
    program: Program,
    seconds: float,
    found: Callable[[Values], None],
    stop: threading.Event | None = None,
    seed: int = 0,
    first_only: bool = False,
    interior: bool = True,
) -> float:
    """HiGHS's branch and bound, with interior point LPs or not, and return its lower bound."""
    options = {"mip_rel_gap": 0.0, "random_seed": seed % 2**31}
    highs = _load(Matrix.of(program), seconds, stop, **options)
    if interior:
        highs.setOptionValue("mip_lp_solver", "ipx")
    if first_only:
        highs.setOptionValue("mip_max_improving_sols", 1)
    whole = np.flatnonzero(program.integer).astype(np.int32)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(list(event.data_out.mip_solution)))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return inf
    if highs.getSolution().value_valid:
        found(highs.getSolution().col_value)
    return float(highs.getInfo().mip_dual_bound)
