"""HiGHS's branch and bound."""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf

import highspy
import numpy as np
from numpy.typing import NDArray

from solvers.effort import Effort
from solvers.lp.highs import killably, load, run
from solvers.matrix import Matrix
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
    options: dict[str, object] = {"mip_rel_gap": 0.0, "objective_bound": cutoff}
    options |= {"random_seed": effort.seed % 2**31, "mip_max_nodes": most_nodes}
    if interior:
        options["mip_lp_solver"] = "ipx"
    if first_only:
        options["mip_max_improving_sols"] = 1
    whole = np.flatnonzero(program.integer).astype(np.int32)
    bound = killably(partial(_search, whole, options), Matrix.of(program), effort, found)
    return -inf if bound is None else min(cutoff, bound)


def _search(
    whole: NDArray[np.int32],
    options: dict[str, object],
    matrix: Matrix,
    effort: Effort,
    found: Callable[[Values], None],
) -> float:
    highs = load(matrix, effort, **options)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(list(event.data_out.mip_solution)))
    if run(highs) == highspy.HighsModelStatus.kInfeasible:
        return inf
    if highs.getSolution().value_valid:
        found(highs.getSolution().col_value)
    return float(highs.getInfo().mip_dual_bound)
