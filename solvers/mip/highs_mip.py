"""HiGHS's branch and bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import highspy
import numpy as np

from solvers.effort import Effort
from solvers.lp.highs import load, relax, run
from solvers.matrix import Floats, Matrix
from solvers.program import Program

Values = Sequence[float]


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
    highs = load(Matrix.of(program), effort, **options)
    if interior:
        highs.setOptionValue("mip_lp_solver", "ipx")
    highs.setOptionValue("mip_max_nodes", most_nodes)
    if first_only:
        highs.setOptionValue("mip_max_improving_sols", 1)
    whole = np.flatnonzero(program.integer).astype(np.int32)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(list(event.data_out.mip_solution)))
    if run(highs) == highspy.HighsModelStatus.kInfeasible:
        return cutoff
    if highs.getSolution().value_valid:
        found(highs.getSolution().col_value)
    return min(cutoff, float(highs.getInfo().mip_dual_bound))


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
