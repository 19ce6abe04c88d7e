"""Leap's hybrid solver for binary quadratic models, which is classical and quantum together."""

from functools import partial
from typing import Any, ClassVar

import dimod
from dimod.core.sampler import Sampler
from dwave.system import LeapHybridSampler

from solvers.samplers import dwave_cloud
from solvers.samplers.backend import Backend, Deadline, DoesNotFitError, in_range, known_options

_USUAL_MINIMUM = 3.0


class LeapHybrid(Sampler):
    """The hybrid solver, with a deadline and cancellation."""

    parameters: ClassVar[dict[str, Any]] = {"time_limit": [], "deadline": []}
    properties: ClassVar[dict[str, Any]] = {}

    def __init__(self, configuration: dict[str, Any]) -> None:
        self._hybrid = dwave_cloud.connect(LeapHybridSampler, configuration)

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Upload a model, and solve it for `time_limit` seconds."""
        until, solver = deadline or Deadline(), self._hybrid.solver
        if (least := self._hybrid.min_time_limit(bqm)) > parameters["time_limit"]:
            raise DoesNotFitError(f"{bqm.num_variables} variables need a time_limit of {least:g}")
        with bqm.to_file(version=2) as content:
            upload = solver.upload_bqm(content)
            until.wait_for(upload.done, 0.02)
        future = solver.sample_bqm(upload.result(), label="railstitch", **parameters)
        return dwave_cloud.awaited(future, until, "charge_time")

    def close(self) -> None:
        """End the client's threads, without waiting for problems in the queue."""
        self._hybrid.client.close(wait=False)


def backend(options: dict[str, Any]) -> Backend:
    """The hybrid solver that the configuration chooses."""
    known_options("dwave-hybrid", options, {"time_limit": None, **dwave_cloud.CONNECTION_OPTIONS})
    configuration = dwave_cloud.take_configuration(options)
    least, most = 0.0, 86400.0
    if solver := dwave_cloud.look_at_solver(LeapHybridSampler, configuration):
        least = solver.properties["minimum_time_limit"][0][1]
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
        secrets=(configuration["token"],),
    )
