"""What D-Wave's QPUs and its hybrid solver share: configuration, waiting and cancelling."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dimod
from dwave.cloud.config import load_config
from dwave.cloud.exceptions import ConfigFileError, SolverNotFoundError

from circulation.errors import InputError
from solvers.samplers.backend import Deadline

CONNECTION_OPTIONS = dict.fromkeys(("solver", "profile", "config_file", "region"))
_LOOK_SECONDS = 10.0
_CANCEL_SECONDS = 1.5


def take_configuration(options: dict[str, Any]) -> dict[str, Any]:
    """Resolve files and variables here, in the driver: workers cannot see the user's files."""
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
    configuration.pop("client", None)
    # The client repeats a submission only if it could not connect, when none can have arrived.
    defaults = {"request_timeout": 20, "http_retry_total": 2}
    return {**defaults, **configuration, "config_file": False, "cache_enabled": False}


def connect(kind: Callable[..., Any], configuration: dict[str, Any]) -> Any:
    """A sampler of dwave-system. Its log is silenced, since errors come back as exceptions."""
    logging.getLogger("dwave.cloud").setLevel(logging.CRITICAL)
    return kind(**configuration)


def look_at_solver(kind: Callable[..., Any], configuration: dict[str, Any]) -> Any:
    """The chosen solver's description, or `None` if the service will not give it just now.

    A fault of the service is left for the search to meet, which then ends with a plan in hand.
    """
    seen: list[Any] = []

    def look() -> None:
        try:
            sampler = connect(kind, configuration)
            seen.append(sampler.solver)
            sampler.client.close(wait=False)
        except Exception as error:
            seen.append(error)

    looker = threading.Thread(target=look, daemon=True)
    looker.start()
    looker.join(_LOOK_SECONDS)
    if seen and isinstance(seen[0], SolverNotFoundError):
        wanted = configuration.get("solver") or "of this kind"
        raise InputError(f"D-Wave has no solver {wanted} online for this account")
    return seen[0] if seen and not isinstance(seen[0], Exception) else None


def awaited(future: Any, deadline: Deadline, charged: str) -> dimod.SampleSet:
    """A submitted problem's answer. On any way out without one, the problem is cancelled."""
    began = time.monotonic()
    try:
        deadline.wait_for(future.done, 0.02)
    finally:
        if not future.done():
            with suppress(Exception):
                future.cancel()
                future.wait(_CANCEL_SECONDS)
    future.result()
    samples: dimod.SampleSet = future.sampleset
    samples.resolve()
    microseconds = samples.info.get("timing", samples.info).get(charged)
    if isinstance(microseconds, int | float) and microseconds >= 0:
        seconds = microseconds / 1e6
        waited = max(0.0, time.monotonic() - began - seconds)
        samples.info["railstitch"] = {"qpu_seconds": seconds, "queue_seconds": waited}
    return samples
