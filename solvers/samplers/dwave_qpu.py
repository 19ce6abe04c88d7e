"""D-Wave's quantum annealers."""

from functools import partial
from typing import Any, ClassVar

import dimod
from dimod.core.sampler import Sampler
from dwave.system import DWaveSampler

from circulation.errors import InputError
from solvers.samplers import dwave_cloud, embedding
from solvers.samplers.backend import Backend, Deadline, in_range, known_options

_DEFAULTS: dict[str, Any] = {"num_reads": 100, "annealing_time": None}


class Annealer(Sampler):
    """A QPU for any model that embeds. A problem is submitted once, and never again."""

    parameters: ClassVar[dict[str, Any]] = {"num_reads": [], "annealing_time": [], "deadline": []}
    properties: ClassVar[dict[str, Any]] = {}

    def __init__(self, configuration: dict[str, Any], **embedding_options: Any) -> None:
        self._qpu = dwave_cloud.connect(DWaveSampler, configuration)
        self._embedder = embedding.Embedder(self._qpu.to_networkx_graph(), **embedding_options)

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Embed a model, and sample it on the QPU."""
        until = deadline or Deadline()
        _check_limits(self._qpu.solver, parameters)

        def anneal(physical: dimod.BinaryQuadraticModel) -> dimod.SampleSet:
            # The solver's own future is used because the sampler's cannot be cancelled.
            future = self._qpu.solver.sample_bqm(physical, label="railstitch", **parameters)
            return dwave_cloud.awaited(future, until, "qpu_access_time")

        return self._embedder.sample(bqm, until, anneal)

    def close(self) -> None:
        """End the client's threads, without waiting for problems in the queue."""
        self._qpu.client.close(wait=False)


def _seconds(solver: Any, parameters: dict[str, Any]) -> float:
    """The QPU time of one call on all qubits: the solver's estimate, or a generous guess."""
    try:
        return float(solver.estimate_qpu_access_time(len(solver.nodes), **parameters)) / 1e6
    except (AttributeError, KeyError, ValueError):
        return (
            0.03
            + float(parameters["num_reads"] * (parameters.get("annealing_time", 20) + 350)) / 1e6
        )


def _check_limits(solver: Any, parameters: dict[str, Any]) -> None:
    """The client sends whatever it is given, so the solver's limits are checked here."""
    properties = solver.properties
    for name, value in parameters.items():
        if limits := properties.get(f"{name}_range"):
            in_range(f"{name} on {solver.name}", value, *limits)
    longest = properties.get("problem_run_duration_range", (0, float("inf")))[1] / 1e6
    if (seconds := _seconds(solver, parameters)) > longest:
        raise InputError(
            f"num_reads and annealing_time come to {seconds:.2f} s, "
            f"and {solver.name} allows {longest:g} s for one problem"
        )


def backend(options: dict[str, Any]) -> Backend:
    """The QPU that the configuration chooses."""
    known = {**_DEFAULTS, **embedding.OPTIONS, **dwave_cloud.CONNECTION_OPTIONS}
    known_options("dwave", options, known)
    embedding_options = embedding.take_options(options)
    configuration = dwave_cloud.take_configuration(options)
    parameters = {name: v for name, v in {**_DEFAULTS, **options}.items() if v is not None}
    for name, value in parameters.items():
        in_range(name, value, 1e-3, 1e9, whole=name == "num_reads")
    if solver := dwave_cloud.look_at_solver(DWaveSampler, configuration):
        _check_limits(solver, parameters)
    return Backend(
        "dwave",
        partial(Annealer, configuration, **embedding_options),
        parameters,
        max_variables=600,
        paid=True,
        seconds_per_call=_seconds(solver, parameters),
        secrets=(configuration["token"],),
    )
