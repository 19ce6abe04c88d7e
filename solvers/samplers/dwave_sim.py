"""A simulation of D-Wave's route: a real embedding, but simulated annealing for the qubits.

Like a real chip, this one lacks some qubits and couplers, and sets no coefficient exactly.
"""

import random
from functools import partial
from typing import Any, ClassVar

import dimod
import networkx as nx
import numpy as np
from dimod.core.sampler import Sampler
from dwave.graphs import pegasus_graph, zephyr_graph
from dwave.samplers import SimulatedAnnealingSampler

from circulation.errors import InputError
from solvers.samplers import embedding
from solvers.samplers.backend import Backend, Deadline, in_range, known_options

_TOPOLOGIES = {"zephyr": (zephyr_graph, 12), "pegasus": (pegasus_graph, 16)}
_CHIP: dict[str, Any] = {
    "topology": "zephyr",
    "grid": None,
    "missing_qubits": 0.04,
    "missing_couplers": 0.01,
}
_DEFAULTS: dict[str, Any] = {"num_reads": 50, "num_sweeps": 1000, "precision": 0.01}
_FIELD_RANGE, _COUPLING_RANGE = (-4.0, 4.0), (-2.0, 1.0)
_SECONDS_TO_STOP = 1.0
"""Time enough to end a search for an embedding, which is a process."""


def chip(
    topology: str, grid: int | None, missing_qubits: float, missing_couplers: float
) -> "nx.Graph[int]":
    """A chip that lacks these shares of its parts. They are the same ones every time."""
    lattice, full_size = _TOPOLOGIES[topology]
    graph: nx.Graph[int] = lattice(grid or full_size)
    rng = random.Random(0)
    qubits = sorted(graph.nodes)
    graph.remove_nodes_from(rng.sample(qubits, round(missing_qubits * len(qubits))))
    couplers = sorted(graph.edges)
    graph.remove_edges_from(rng.sample(couplers, round(missing_couplers * len(couplers))))
    return graph


def as_programmed(
    qubits: dimod.BinaryQuadraticModel, precision: float, seed: int | None
) -> dimod.BinaryQuadraticModel:
    """A model scaled to the chip's ranges, with a normal error in each field and coupling."""
    scaled = qubits.copy()
    scaled.normalize(_FIELD_RANGE, _COUPLING_RANGE)
    order = list(scaled.variables)
    fields, (heads, tails, couplings), _ = scaled.to_numpy_vectors(order)
    rng = np.random.default_rng(seed)
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        rng.normal(fields, precision),
        (heads, tails, rng.normal(couplings, precision)),
        0.0,
        dimod.SPIN,
        variable_order=order,
    )


class SimulatedAnnealer(Sampler):
    """Not quantum hardware: it shows what chains and errors cost, and not how a QPU samples."""

    parameters: ClassVar[dict[str, Any]] = {name: [] for name in (*_DEFAULTS, "seed", "deadline")}
    properties: ClassVar[dict[str, Any]] = {"simulation": True}

    def __init__(self, chip_options: dict[str, Any], **embedding_options: Any) -> None:
        self.embedder = embedding.Embedder(chip(**chip_options), **embedding_options)

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Embed a model and anneal its qubits on this machine."""
        until, settings = deadline or Deadline(), {**_DEFAULTS, **parameters}
        precision = settings.pop("precision")

        def anneal(qubits: dimod.BinaryQuadraticModel) -> dimod.SampleSet:
            programmed = as_programmed(qubits, precision, settings.get("seed"))
            samples: dimod.SampleSet = SimulatedAnnealingSampler().sample(
                programmed, interrupt_function=lambda: not until.left(), **settings
            )
            return samples

        return self.embedder.sample(bqm, until, anneal)


def backend(options: dict[str, Any], deadline: Deadline) -> Backend:
    """The simulated annealer, under a name that says so."""
    known_options("dwave-sim", options, {**_CHIP, **_DEFAULTS, **embedding.OPTIONS})
    embedding_options = embedding.take_options(options)
    chip_options = {name: options.pop(name, default) for name, default in _CHIP.items()}
    _check_chip(chip_options)
    parameters = {**_DEFAULTS, **options}
    in_range("precision", parameters["precision"], 0, 1)
    for name in ("num_reads", "num_sweeps"):
        in_range(name, parameters[name], 1, 10**6, whole=True)
    make = partial(SimulatedAnnealer, chip_options, **embedding_options)
    return Backend(
        "dwave-sim (simulation)",
        make,
        parameters,
        variables=make().embedder.capacity(deadline),
        max_variables=embedding.MOST_VARIABLES,
        seconds_to_stop=_SECONDS_TO_STOP,
    )


def _check_chip(options: dict[str, Any]) -> None:
    if (topology := options["topology"]) not in tuple(_TOPOLOGIES):
        raise InputError(f"topology must be {' or '.join(_TOPOLOGIES)}, not {topology!r}")
    if options["grid"] is not None:
        in_range("grid", options["grid"], 2, 32, whole=True)
    for name in ("missing_qubits", "missing_couplers"):
        in_range(name, options[name], 0, 0.5)
