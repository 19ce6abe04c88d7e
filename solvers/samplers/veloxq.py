"""VeloxQ, a classical, physics-inspired solver that runs on GPUs in the cloud."""

import io
import time
import uuid
from functools import partial
from typing import Any, ClassVar

import dimod
import h5py
import veloxq_sdk
from dimod.core.sampler import Sampler
from veloxq_sdk.api.jobs import VeloxSampleSet

from circulation.errors import InputError
from solvers.samplers import cloud, veloxq_config
from solvers.samplers.backend import Backend, Deadline, in_range, known_options

_DEFAULTS: dict[str, Any] = {"num_rep": 256, "num_steps": 5000, "backend": "VeloxQH100_1"}
_BACKENDS = ("VeloxQH100_1", "VeloxQH100_2", "PLGridGH200")


class _VeloxJob(cloud.CloudJob):
    """The SDK's steps one by one, since its own `sample` has no deadline and leaves files."""

    def __init__(self, solver: Any, bqm: dimod.BinaryQuadraticModel) -> None:
        super().__init__()
        self._solver, self._bqm = solver, bqm
        self._file: Any = None
        self._job: Any = None
        self._submitted_at = 0.0

    def upload(self) -> None:
        name = f"railstitch-{uuid.uuid4().hex}"
        self._file = veloxq_sdk.File.from_bqm(self._bqm, name=name, force=True)

    def submit(self) -> None:
        self._submitted_at = time.monotonic()
        self._job = self._solver.submit(self._file)

    def has_ended(self) -> bool:
        self._job.refresh()
        return self._job.status in ("completed", "failed", "canceled")

    def download(self) -> dimod.SampleSet:
        waited = time.monotonic() - self._submitted_at - self._job.statistics.running_time
        content = io.BytesIO()
        self._job.download_result(content)
        with h5py.File(content, "r") as result:
            samples: dimod.SampleSet = VeloxSampleSet.from_result(result)
        samples.relabel_variables({label: int(str(label)) for label in samples.variables})
        samples.info["railstitch"] = {"queue_seconds": max(0.0, waited)}
        return samples

    def cancel(self) -> None:
        self._job.cancel()

    def delete_upload(self) -> None:
        if self._file is not None:
            self._file.delete()


class VeloxQ(Sampler):
    """The service, with a deadline and cancellation."""

    parameters: ClassVar[dict[str, Any]] = {name: [] for name in (*_DEFAULTS, "deadline")}
    properties: ClassVar[dict[str, Any]] = {}

    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings = settings

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Sample a model whose variables are 0..n-1. Energies in the answer are only float32."""
        chosen = {**_DEFAULTS, **parameters}
        with cloud.free_of_charge():
            veloxq_config.put_in_force(self._settings)
            machine = getattr(veloxq_sdk, chosen.pop("backend"))()
            solver = veloxq_sdk.VeloxQSolver(
                backend=machine, parameters=veloxq_sdk.VeloxQParameters(**chosen)
            )
        return _VeloxJob(solver, bqm).run(deadline or Deadline())


def backend(options: dict[str, Any], _: Deadline) -> Backend:
    """The service that the SDK's configuration and variables name."""
    known_options("veloxq", options, {**_DEFAULTS, "config_file": None})
    settings = veloxq_config.read_settings(options.pop("config_file", None))
    parameters = {**_DEFAULTS, **options}
    if parameters["backend"] not in _BACKENDS:
        raise InputError(f"backend must be one of {', '.join(_BACKENDS)}")
    for name in ("num_rep", "num_steps"):
        in_range(name, parameters[name], 1, 10**9, whole=True)
    return Backend(
        "veloxq",
        partial(VeloxQ, settings),
        parameters,
        variables=1000,
        paid=True,
        seconds_to_stop=cloud.SECONDS_TO_STOP,
        secrets=(settings["token"],),
    )
