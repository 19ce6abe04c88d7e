"""Samplers that run on this machine: those of dwave-samplers, and any that the user plugs in."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from circulation.errors import InputError
from solvers.plugins import imported
from solvers.samplers.backend import Backend, in_words, known_options

# Tabu search is limited by restarts and not by its clock, so that a seed repeats.
_BUILT_IN: dict[str, tuple[str, dict[str, Any]]] = {
    "sa": ("SimulatedAnnealingSampler", {"num_reads": 50, "num_sweeps": 1000}),
    "tabu": (
        "TabuSampler",
        {"num_reads": 8, "num_restarts": 0, "timeout": 2000, "lower_bound_z": 10_000},
    ),
    "greedy": ("SteepestDescentSampler", {"num_reads": 50}),
    "random": ("RandomSampler", {"num_reads": 50}),
}
NAMES = tuple(_BUILT_IN)
_TOKEN_VARIABLES = ("DWAVE_API_TOKEN", "VELOX_TOKEN")


def built_in(name: str, options: Mapping[str, Any]) -> Backend:
    """Simulated annealing, tabu search, or one of the two controls."""
    kind, defaults = _BUILT_IN[name]
    backend = Backend(name, partial(_imported, f"dwave.samplers:{kind}"), {**defaults, **options})
    if options:
        known_options(name, options, {**backend.make().parameters, **defaults})
    return backend


def by_path(path: str, options: Mapping[str, Any]) -> Backend:
    """A sampler, or a class or function that makes one, named `module:attribute`."""
    backend = _plugged_in(path, partial(_imported, path), options)
    try:
        sampler = backend.make()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"solver {path}: {backend.scrub(in_words(error))}") from None
    _require_sample(path, sampler)
    return backend


def by_object(sampler: Any, options: Mapping[str, Any]) -> Backend:
    """Any object with `sample(bqm)`, or a class or function that makes one."""
    if _is_factory(sampler):
        return _plugged_in(getattr(sampler, "__name__", "sampler"), sampler, options)
    _require_sample(repr(sampler), sampler)
    return _plugged_in(type(sampler).__name__, lambda: sampler, options)


def _plugged_in(name: str, make: Callable[[], Any], options: Mapping[str, Any]) -> Backend:
    """It may well use a cloud SDK, whose errors can quote the token."""
    tokens = tuple(os.environ.get(variable, "") for variable in _TOKEN_VARIABLES)
    return Backend(name, make, dict(options), secrets=tokens)


def _is_factory(found: Any) -> bool:
    return isinstance(found, type) or (callable(found) and not hasattr(found, "sample"))


def _imported(path: str) -> Any:
    found = imported(path)
    return found() if _is_factory(found) else found


def _require_sample(name: str, sampler: Any) -> None:
    if not callable(getattr(sampler, "sample", None)):
        raise InputError(f"solver {name} is not a sampler: it has no sample method")
