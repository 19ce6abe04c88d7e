"""Small, brief calls to the cloud back ends."""

import dimod
import pytest

import railstitch as rs
from solvers.samplers.registry import backend_for

_BRIEF = {"dwave-hybrid": {"time_limit": 0.1}}


def each(*solvers):
    return pytest.mark.parametrize("solver", solvers or ("dwave", "dwave-hybrid", "veloxq"))


def dense(size):
    """A QUBO in which every two bits interact."""
    return dimod.generators.ran_r(3, size, seed=0).change_vartype("BINARY", inplace=False)


def brief_backend(solver):
    return backend_for(solver, _BRIEF.get(solver, {}))


def improve(case, solver, **options):
    """A search in threads, with small subproblems and brief jobs."""
    small = {"workers": 0, "size": 40, "variables": 20, "solver_options": _BRIEF.get(solver, {})}
    return rs.improve(case.instance, case.plan, solver=solver, **small | options)
