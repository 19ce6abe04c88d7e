"""What D-Wave's QPUs and its hybrid solver share: the configuration, the solver, and a job.

Jobs go through the SDK's plain requests. Its `Client` would give a job up at the first failed
poll, and cannot be closed while one runs.
"""

import logging
import time
from abc import abstractmethod
from functools import partial
from math import inf
from typing import Any, NamedTuple

import dimod
from dwave.cloud import Client
from dwave.cloud.api import Problems, models
from dwave.cloud.config import load_config
from dwave.cloud.exceptions import ConfigFileError, SolverNotFoundError

from circulation.errors import InputError
from solvers.samplers import cloud
from solvers.samplers.backend import Deadline, NotSubmittedError

CONNECTION_OPTIONS = dict.fromkeys(("solver", "profile", "config_file", "region"))
_LONGEST_POLL_SECONDS = 10


class LeapConnection(NamedTuple):
    """A configuration, as given and as the SDK reads it, and its solver. Nothing is held open."""

    configuration: dict[str, Any]
    settings: Any
    solver: Any


def take_configuration(options: dict[str, Any], client: str, **preferred: str) -> dict[str, Any]:
    """Resolve files and variables here, in the driver: a cluster's nodes cannot see them.

    `preferred` chooses among the solvers of this kind of `client`, unless the user does.
    """
    given = {name: options.pop(name) for name in CONNECTION_OPTIONS if name in options}
    try:
        configuration = dict(load_config(**given))
    except (ConfigFileError, ValueError) as error:
        # The parser's own message may quote the line that holds the token.
        cause = type(error).__name__
        raise InputError(
            f"D-Wave's configuration file or profile cannot be read ({cause})"
        ) from None
    if not configuration.get("token"):
        raise InputError("no D-Wave token: set DWAVE_API_TOKEN, or run `dwave config create`")
    return {
        "request_timeout": 3 * _LONGEST_POLL_SECONDS,
        **configuration,
        "client": client,
        "defaults": {"solver": preferred},
        "config_file": False,
        "cache_enabled": False,
        "compress_qpu_problem_data": False,
        # Requests are repeated by `cloud.patiently`, which knows the deadline.
        "http_retry_total": 0,
    }


def connect(configuration: dict[str, Any], deadline: Deadline) -> LeapConnection:
    """Fetch the solver's description. The log is silenced, since errors come as exceptions."""
    logging.getLogger("dwave.cloud").setLevel(logging.CRITICAL)
    return cloud.patiently(partial(_choose_solver, configuration), deadline)


def _choose_solver(configuration: dict[str, Any]) -> LeapConnection:
    with Client.from_config(**configuration) as client:
        return LeapConnection(configuration, client.config, client.get_solver())


def settle_on_solver(configuration: dict[str, Any], deadline: Deadline) -> Any:
    """The solver, which the configuration names from here on, so that every worker uses it.

    It is `None` if the service will not say just now. That fault is left for the search to meet,
    which then ends with a plan in hand.
    """
    try:
        solver = connect(configuration, deadline.within(cloud.PATIENCE_SECONDS)).solver
    except SolverNotFoundError:
        wanted = configuration.get("solver") or "of this kind"
        raise InputError(f"D-Wave has no solver {wanted} online for this account") from None
    except Exception:
        return None
    configuration["solver"] = {"name": solver.name}
    return solver


class LeapProblem(cloud.CloudJob):
    """A job on any of D-Wave's solvers."""

    kind: str
    """The service's name for this type of problem."""

    def __init__(self, connection: LeapConnection, parameters: dict[str, Any]) -> None:
        super().__init__()
        self.configuration, self.settings, self.solver = connection
        self._parameters = parameters
        self._id, self._submitted_at = "", 0.0

    @abstractmethod
    def encoded(self) -> Any:
        """The model, as a submission holds it."""

    @abstractmethod
    def decoded(self, message: dict[str, Any]) -> tuple[dimod.SampleSet, object]:
        """An answer's samples, and the microseconds that it says were charged."""

    def submit(self) -> None:
        job = models.ProblemJob(
            data=self.encoded(),
            params=self._parameters,
            solver=self.solver.identity,
            type=self.kind,
            label="railstitch",
        )
        with Problems.from_config(self.settings) as problems:
            (status,) = problems.submit_problems([job])
        if isinstance(status, models.ProblemSubmitError):
            raise NotSubmittedError(status.error_msg)
        self._id, self._submitted_at = status.id, time.monotonic()

    def has_ended(self) -> bool:
        # The service holds this request until the job ends, for as long as it is allowed to.
        allowed = int(min(_LONGEST_POLL_SECONDS, (self.settings.request_timeout or inf) / 2))
        with Problems.from_config(self.settings) as problems:
            status = problems.get_problem_status(self._id, timeout=allowed or None).status
        return status not in ("PENDING", "IN_PROGRESS")

    def download(self) -> dimod.SampleSet:
        with Problems.from_config(self.settings) as problems:
            message = problems.get_problem(self._id).model_dump(mode="json")
        if not message["answer"]:
            cause = message.get("error_message") or "no cause is given"
            raise RuntimeError(f"the job ended as {message['status']}: {cause}")
        samples, microseconds = self.decoded(message)
        if isinstance(microseconds, int | float) and microseconds >= 0:
            seconds = microseconds / 1e6
            waited = max(0.0, time.monotonic() - self._submitted_at - seconds)
            samples.info["railstitch"] = {"qpu_seconds": seconds, "queue_seconds": waited}
        return samples

    def cancel(self) -> None:
        with Problems.from_config(self.settings) as problems:
            problems.cancel_problems([self._id])
