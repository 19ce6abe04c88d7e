"""Leap's hybrid solver for binary quadratic models, which is classical and quantum together."""

from functools import partial
from typing import Any, ClassVar

import dimod
import numpy as np
from dimod.core.sampler import Sampler
from dwave.cloud import Client
from dwave.cloud.coders import decode_bq, encode_problem_as_ref

from circulation.errors import InputError
from solvers.samplers import cloud, dwave_cloud
from solvers.samplers.backend import Backend, Deadline, DoesNotFitError, in_range, known_options
from solvers.samplers.dwave_cloud import LeapConnection

_USUAL_MINIMUM = 3.0


class _HybridProblem(dwave_cloud.LeapProblem):
    kind = "bqm"

    def __init__(
        self,
        connection: LeapConnection,
        parameters: dict[str, Any],
        bqm: dimod.BinaryQuadraticModel,
    ) -> None:
        super().__init__(connection, parameters)
        self._bqm, self._upload_id = bqm, ""

    def upload(self) -> None:
        with Client.from_config(**self.configuration) as client, self._bqm.to_file() as content:
            self._upload_id = client.upload_problem_encoded(content).result()

    def encoded(self) -> Any:
        return encode_problem_as_ref(self._upload_id)

    def decoded(self, message: dict[str, Any]) -> tuple[dimod.SampleSet, object]:
        samples = decode_bq(message)["sampleset"]
        return samples, samples.info.get("charge_time")


class LeapHybrid(Sampler):
    """The hybrid solver, with a deadline and cancellation."""

    parameters: ClassVar[dict[str, Any]] = {"time_limit": [], "deadline": []}
    properties: ClassVar[dict[str, Any]] = {}

    def __init__(self, configuration: dict[str, Any]) -> None:
        self._configuration = configuration
        self._connection: LeapConnection | None = None

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Upload a model, and solve it for `time_limit` seconds."""
        until, seconds = deadline or Deadline(), parameters["time_limit"]
        with cloud.free_of_charge():
            if self._connection is None:
                last_moment = cloud.last_moment(until, seconds)
                self._connection = dwave_cloud.connect(self._configuration, last_moment)
            if (least := _least_time_limit(self._connection.solver, bqm.num_variables)) > seconds:
                size = bqm.num_variables
                raise DoesNotFitError(f"{size} variables need a time_limit of {least:g}")
        return _HybridProblem(self._connection, parameters, bqm).run(until, seconds)


def _least_time_limit(solver: Any, variables: int) -> float:
    sizes, seconds = zip(*solver.properties["minimum_time_limit"], strict=True)
    return float(np.interp(variables, sizes, seconds))


def backend(options: dict[str, Any], deadline: Deadline) -> Backend:
    """The hybrid solver that the configuration chooses; by default, the newest."""
    known_options("dwave-hybrid", options, {"time_limit": None, **dwave_cloud.CONNECTION_OPTIONS})
    configuration = dwave_cloud.take_configuration(
        options, "hybrid", supported_problem_types__contains="bqm", order_by="-properties.version"
    )
    least, most = 0.0, 86400.0
    if solver := dwave_cloud.settle_on_solver(configuration, deadline):
        if _HybridProblem.kind not in solver.supported_problem_types:
            raise InputError(f"D-Wave's solver {solver.name} takes no binary quadratic models")
        least = _least_time_limit(solver, 1)
        most = 3600 * solver.properties.get("maximum_time_limit_hrs", 24)
    seconds = options.get("time_limit", max(least, _USUAL_MINIMUM))
    in_range("time_limit", seconds, least, most)
    return Backend(
        "dwave-hybrid",
        partial(LeapHybrid, configuration),
        {"time_limit": seconds},
        variables=1000,
        paid=True,
        seconds_per_call=seconds,
        seconds_to_stop=cloud.SECONDS_TO_STOP,
        secrets=(configuration["token"],),
    )
