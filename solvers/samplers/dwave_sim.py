"""A simulation of D-Wave's route: a real embedding, but simulated annealing for the qubits."""

from functools import partial
from typing import Any, ClassVar

import dimod
from dimod.core.sampler import Sampler
from dwave.graphs import pegasus_graph, zephyr_graph
from dwave.samplers import SimulatedAnnealingSampler

from circulation.errors import InputError
from solvers.samplers import embedding
from solvers.samplers.backend import Backend, Deadline, in_range, known_options

_TOPOLOGIES = {"zephyr": (zephyr_graph, 12), "pegasus": (pegasus_graph, 16)}
_DEFAULTS = {"topology": "zephyr", "grid": None, "num_reads": 50, "num_sweeps": 1000}


class SimulatedAnnealer(Sampler):
    """Not quantum hardware: it shows what chains cost, and nothing of how a QPU samples."""

    parameters: ClassVar[dict[str, Any]] = {
        "num_reads": [],
        "num_sweeps": [],
        "seed": [],
        "deadline": [],
    }
    properties: ClassVar[dict[str, Any]] = {"simulation": True}

    def __init__(self, topology: str, grid: int | None, **embedding_options: Any) -> None:
        graph, full_size = _TOPOLOGIES[topology]
        self.embedder = embedding.Embedder(graph(grid or full_size), **embedding_options)

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Embed a model and anneal its qubits on this machine."""
        until = deadline or Deadline()
        sampler = SimulatedAnnealingSampler()
        anneal = partial(sampler.sample, interrupt_function=lambda: not until.left(), **parameters)
        return self.embedder.sample(bqm, until, anneal)


def backend(options: dict[str, Any]) -> Backend:
    """The simulated annealer, under a name that says so."""
    known_options("dwave-sim", options, {**_DEFAULTS, **embedding.OPTIONS})
    embedding_options = embedding.take_options(options)
    options = {**_DEFAULTS, **options}
    topology, grid = options.pop("topology"), options.pop("grid")
    if topology not in tuple(_TOPOLOGIES):
        raise InputError(f"topology must be {' or '.join(_TOPOLOGIES)}, not {topology!r}")
    if grid is not None:
        in_range("grid", grid, 2, 32, whole=True)
    for name, value in options.items():
        in_range(name, value, 1, 10**6, whole=True)
    make = partial(SimulatedAnnealer, topology, grid, **embedding_options)
    return Backend("dwave-sim (simulation)", make, options, max_variables=600)
