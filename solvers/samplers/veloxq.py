"""VeloxQ, a classical, physics-inspired solver that runs on GPUs in the cloud."""

import io
import logging
import os
import time
import uuid
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, ClassVar

import dimod
import h5py
import httpx
import veloxq_sdk
from dimod.core.sampler import Sampler
from veloxq_sdk.api.jobs import VeloxSampleSet
from veloxq_sdk.config import VeloxQAPIConfig, load_config

from circulation.errors import InputError
from solvers.samplers.backend import Backend, Deadline, in_range, known_options

_DEFAULTS: dict[str, Any] = {"num_rep": 256, "num_steps": 5000, "backend": "VeloxQH100_1"}
_BACKENDS = ("VeloxQH100_1", "VeloxQH100_2", "PLGridGH200")
_POLL_SECONDS = 0.25
_MOST_POLL_FAULTS = 4


class VeloxQ(Sampler):
    """The SDK's steps one by one, since its own `sample` has no deadline and leaves files."""

    parameters: ClassVar[dict[str, Any]] = {
        "num_rep": [],
        "num_steps": [],
        "backend": [],
        "deadline": [],
    }
    properties: ClassVar[dict[str, Any]] = {}

    def __init__(self, url: str, token: str) -> None:
        logging.getLogger("veloxq_sdk").setLevel(logging.CRITICAL)
        configuration = VeloxQAPIConfig.instance()
        configuration.url, configuration.token = url, token

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        """Sample a model whose variables are 0..n-1. Energies in the answer are only float32."""
        until, settings = deadline or Deadline(), {**_DEFAULTS, **parameters}
        machine = getattr(veloxq_sdk, settings.pop("backend"))()
        solver = veloxq_sdk.VeloxQSolver(
            backend=machine, parameters=veloxq_sdk.VeloxQParameters(**settings)
        )
        with ExitStack() as tidy:
            file = veloxq_sdk.File.from_bqm(bqm, name=f"railstitch-{uuid.uuid4().hex}", force=True)
            tidy.callback(_quietly, file.delete)
            if not until.left():
                raise TimeoutError("the upload left no time to sample")
            began, job = time.monotonic(), solver.submit(file)
            tidy.callback(_quietly, lambda: _has_ended(job) or job.cancel())
            until.wait_for(partial(_poll, job, []), _POLL_SECONDS)
            waited = time.monotonic() - began - job.statistics.running_time
            content = io.BytesIO()
            job.download_result(content)
        with h5py.File(content, "r") as result:
            samples: dimod.SampleSet = VeloxSampleSet.from_result(result)
        samples.relabel_variables({label: int(str(label)) for label in samples.variables})
        samples.info["railstitch"] = {"queue_seconds": max(0.0, waited)}
        return samples


def _has_ended(job: Any) -> bool:
    return job.status in ("completed", "failed", "canceled")


def _poll(job: Any, faults: list[Exception]) -> bool:
    """Whether the job has ended. It is already paid for, so a few failed looks are forgiven."""
    try:
        if not _has_ended(job):
            job.refresh()
    except httpx.HTTPError as fault:
        faults.append(fault)
        if len(faults) > _MOST_POLL_FAULTS:
            raise
    return _has_ended(job)


def _quietly(action: Any) -> None:
    with suppress(Exception):
        action()


def backend(options: dict[str, Any]) -> Backend:
    """The service that the SDK's configuration and variables name."""
    known_options("veloxq", options, {**_DEFAULTS, "config_file": None})
    file = options.pop("config_file", None)
    if file is not None and not os.path.isfile(str(file)):
        raise InputError(f"{file}: no such VeloxQ configuration file")
    try:
        load_config(file and str(file))
    except ValueError:
        raise InputError("VeloxQ's URL must be of the form https://host") from None
    configuration = VeloxQAPIConfig.instance()
    if not configuration.token:
        raise InputError("no VeloxQ token: set VELOX_TOKEN")
    parameters = {**_DEFAULTS, **options}
    if parameters["backend"] not in _BACKENDS:
        raise InputError(f"backend must be one of {', '.join(_BACKENDS)}")
    for name in ("num_rep", "num_steps"):
        in_range(name, parameters[name], 1, 10**9, whole=True)
    make = partial(VeloxQ, configuration.url, configuration.token)
    return Backend("veloxq", make, parameters, 1000, paid=True, secrets=(configuration.token,))
