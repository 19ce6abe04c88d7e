"""From what the user names to a back end."""

import importlib
from collections.abc import Mapping
from typing import Any

from circulation.errors import InputError, suggest
from solvers.samplers import local
from solvers.samplers.backend import Backend, Deadline

_MODULES = {
    "dwave": "dwave_qpu",
    "dwave-hybrid": "dwave_leap",
    "dwave-sim": "dwave_sim",
    "veloxq": "veloxq",
}


def backend_for(
    solver: Any, options: Mapping[str, Any], deadline: Deadline | None = None
) -> Backend:
    """Resolve a name, an import path or a sampler. Faults in the set-up are reported now.

    A service is asked for its limits, and a chip is prepared, as far as the deadline allows.
    """
    if isinstance(solver, Backend):
        return solver
    if not isinstance(solver, str):
        return local.by_object(solver, options)
    if solver in local.NAMES:
        return local.built_in(solver, options)
    if ":" in solver:
        return local.by_path(solver, options)
    if solver not in _MODULES:
        names = ["auto", "scip", *local.NAMES, *_MODULES]
        hint = suggest(solver, names) or f"; choose {', '.join(names)} or module:Sampler"
        raise InputError(f"unknown solver {solver!r}{hint}")
    found = importlib.import_module(f"solvers.samplers.{_MODULES[solver]}")
    backend: Backend = found.backend(dict(options), deadline or Deadline())
    return backend
