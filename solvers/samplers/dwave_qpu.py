"""D-Wave's quantum annealers."""

from functools import partial
from typing import Any, ClassVar

import dimod
import networkx as nx
from dimod.core.sampler import Sampler
from dwave.cloud.coders import decode_qp_numpy, encode_problem_as_qp
from dwave.graphs import chimera_graph, pegasus_graph, zephyr_graph

from circulation.errors import InputError
from solvers.samplers import cloud, dwave_cloud, embedding
from solvers.samplers.backend import Backend, Deadline, in_range, known_options
from solvers.samplers.dwave_cloud import LeapConnection
from solvers.samplers.embedding import Embedder

_DEFAULTS: dict[str, Any] = {"num_reads": 100, "annealing_time": None}
_GRAPHS = {"chimera": chimera_graph, "pegasus": pegasus_graph, "zephyr": zephyr_graph}


class _QpuProblem(dwave_cloud.LeapProblem):
    kind = "ising"

    def __init__(
        self,
        connection: LeapConnection,
        parameters: dict[str, Any],
        qubits: dimod.BinaryQuadraticModel,
    ) -> None:
        super().__init__(connection, parameters)
        self._qubits = qubits

    def encoded(self) -> Any:
        fields, couplings = dict(self._qubits.linear), dict(self._qubits.quadratic)
        return encode_problem_as_qp(self.solver, fields, couplings, undirected_biases=True)

    def decoded(self, message: dict[str, Any]) -> tuple[dimod.SampleSet, object]:
        answer = decode_qp_numpy(message, return_matrix=True)
        in_use = answer["active_variables"]
        samples = dimod.SampleSet.from_samples(
            (answer["solutions"][:, in_use], in_use.tolist()),
            dimod.SPIN,
            energy=answer["energies"],
            num_occurrences=answer["num_occurrences"],
        )
        return samples, answer["timing"].get("qpu_access_time")


class Annealer(Sampler):
    """A QPU for any model that embeds."""

    parameters: ClassVar[dict[str, Any]] = {"num_reads": [], "annealing_time": [], "deadline": []}
    properties: ClassVar[dict[str, Any]] = {}

    def __init__(self, configuration: dict[str, Any], **embedding_options: Any) -> None:
        self._configuration, self._embedding_options = configuration, embedding_options
        self._chip: tuple[LeapConnection, Embedder] | None = None

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Embed a model, and sample it on the QPU."""
        until = deadline or Deadline()
        with cloud.free_of_charge():
            connection, embedder = self._connected(cloud.last_moment(until))
            _check_limits(connection.solver, parameters)
        seconds = _seconds(connection.solver, parameters)

        def anneal(qubits: dimod.BinaryQuadraticModel) -> dimod.SampleSet:
            return _QpuProblem(connection, parameters, qubits).run(until, seconds)

        return embedder.sample(bqm, cloud.last_moment(until, seconds), anneal)

    def _connected(self, deadline: Deadline) -> tuple[LeapConnection, Embedder]:
        if self._chip is None:
            connection = dwave_cloud.connect(self._configuration, deadline)
            embedder = Embedder(_working_graph(connection.solver), **self._embedding_options)
            self._chip = connection, embedder
        return self._chip


def _working_graph(solver: Any) -> "nx.Graph[int]":
    """The chip without its missing qubits and couplers."""
    topology = solver.properties["topology"]
    if (lattice := _GRAPHS.get(topology["type"])) is None:
        raise InputError(f"D-Wave's solver {solver.name} has an unknown topology")
    working = {"node_list": sorted(solver.nodes), "edge_list": sorted(solver.undirected_edges)}
    graph: nx.Graph[int] = lattice(*topology["shape"], **working)
    return graph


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


def backend(options: dict[str, Any], deadline: Deadline) -> Backend:
    """The QPU that the configuration chooses; by default, the one with most qubits."""
    known = {**_DEFAULTS, **embedding.OPTIONS, **dwave_cloud.CONNECTION_OPTIONS}
    known_options("dwave", options, known)
    embedding_options = embedding.take_options(options)
    configuration = dwave_cloud.take_configuration(options, "qpu", order_by="-num_active_qubits")
    parameters = {name: v for name, v in {**_DEFAULTS, **options}.items() if v is not None}
    for name, value in parameters.items():
        in_range(name, value, 1e-3, 1e9, whole=name == "num_reads")
    variables = embedding.USUAL_CLIQUE
    if solver := dwave_cloud.settle_on_solver(configuration, deadline):
        _check_limits(solver, parameters)
        variables = Embedder(_working_graph(solver), **embedding_options).capacity(deadline)
    return Backend(
        "dwave",
        partial(Annealer, configuration, **embedding_options),
        parameters,
        variables=variables,
        max_variables=embedding.MOST_VARIABLES,
        paid=True,
        seconds_per_call=_seconds(solver, parameters),
        seconds_to_stop=cloud.SECONDS_TO_STOP,
        secrets=(configuration["token"],),
    )
