"""The formulations, by name."""

from collections.abc import Container

from circulation.errors import InputError
from circulation.problem import Problem
from solvers.formulations.arcs import Arcs, count_arcs
from solvers.formulations.formulation import Formulation
from solvers.formulations.pooled import Pooled

MOST_ARCS = 3_000_000


def formulate(problem: Problem, name: str, watched: Container[int] = ()) -> Formulation:
    """Build "pooled" or "arcs"; the latter only if it would fit in memory."""
    if name == "pooled":
        return Pooled(problem, watched=watched)
    if (arcs := count_arcs(problem)) > MOST_ARCS:
        raise InputError(f"formulation arcs would need about {arcs:,} variables here; use pooled")
    return Arcs(problem)
