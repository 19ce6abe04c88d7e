"""A description of a sampler that can travel to a worker, where the sampler is then made."""

import threading
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING, Any

from circulation.errors import InputError, suggest

if TYPE_CHECKING:
    import dimod

ANNEALER_VARIABLES = 150
ROUND_TRIP_SECONDS = 1.5
"""What a cloud call is reckoned to take, beyond the solver's own time."""
WITHDRAWAL_SECONDS = 3.0
"""How long a call that is stopped waits for the service to take its job back."""
NAP_SECONDS = 0.05
"""No wait is longer than this at a stretch, since Ray cancels a job only between two."""

_samplers: dict[str, Any] = {}
_lock = threading.Lock()


class DoesNotFitError(InputError):
    """The QUBO is too large to build, or for the sampler. Nothing was submitted."""


class NotSubmittedError(Exception):
    """A call has failed before the service took its job, so there is nothing to pay."""


@dataclass(frozen=True)
class Deadline:
    """When a call must give up: at a time on this machine's monotonic clock, or on request."""

    at: float = inf
    stop: threading.Event = field(default_factory=threading.Event)

    def left(self) -> float:
        """Seconds to go."""
        return 0.0 if self.stop.is_set() else max(0.0, self.at - time.monotonic())

    def moved(self, seconds: float) -> "Deadline":
        """One that is so much later, and is stopped by the same request."""
        return Deadline(self.at + seconds, self.stop)

    def within(self, seconds: float) -> "Deadline":
        """The same, but no further off than this."""
        return Deadline(min(self.at, time.monotonic() + seconds), self.stop)

    def sleep(self, seconds: float) -> None:
        """Pause, but not beyond the deadline."""
        pause = self.within(seconds)
        while left := pause.left():
            time.sleep(min(left, NAP_SECONDS))


@dataclass(frozen=True)
class Backend:
    """How to make and call a sampler, and what a call may cost."""

    name: str
    """The name that its gains are credited to."""
    make: Callable[[], Any] = field(repr=False)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    variables: int = ANNEALER_VARIABLES
    """The size of compact QUBO to send."""
    max_variables: float = inf
    paid: bool = False
    seconds_per_call: float = 0.0
    """The most QPU time, or hybrid solver time, that one call is expected to be charged."""
    seconds_to_stop: float = 0.1
    """How long a call that is stopped may need, to leave nothing running."""
    secrets: tuple[str, ...] = field(default=(), repr=False)
    key: str = field(default_factory=lambda: uuid.uuid4().hex, repr=False)

    @property
    def least_seconds(self) -> float:
        """A paid call with less time than this would be paid for, and not answered."""
        return self.seconds_per_call + ROUND_TRIP_SECONDS if self.paid else 0.0

    def sample(
        self, bqm: "dimod.BinaryQuadraticModel", seed: int, deadline: Deadline
    ) -> "dimod.SampleSet":
        """Call the sampler, which this process makes once and keeps."""
        with _lock:
            if self.key not in _samplers:
                _samplers[self.key] = self.make()
            sampler = _samplers[self.key]
        extras = {
            "seed": seed % 2**31,
            "deadline": deadline,
            "interrupt_function": lambda: not deadline.left(),
        }
        understood = getattr(sampler, "parameters", None) or {}
        offered = {name: value for name, value in extras.items() if name in understood}
        return sampler.sample(bqm, **{**offered, **self.parameters})  # type: ignore[no-any-return]

    def close(self) -> None:
        """Let go of this process's sampler."""
        _samplers.pop(self.key, None)

    def scrub(self, text: str) -> str:
        """A message without tokens. One that ends in a line break may be quoted without it."""
        for secret in " ".join(self.secrets).split():
            text = text.replace(secret, "[token]")
        return text


def in_words(error: Exception) -> str:
    """An error's kind and message."""
    if isinstance(error, NotSubmittedError):
        return f"not submitted: {error}"
    return f"{type(error).__name__}: {error}"


def known_options(name: str, given: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    """Refuse an option that a solver would otherwise ignore."""
    for option in given:
        if option not in known:
            hint = suggest(option, known) or f"; it has {', '.join(known) or 'none'}"
            raise InputError(f"solver {name} has no option {option!r}{hint}")


def in_range(option: str, value: Any, least: float, most: float, whole: bool = False) -> None:
    """Refuse an option's value if it is not a number within limits."""
    number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if not number or not least <= value <= most:
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{option} must be {kind} from {least:g} to {most:g}, not {value!r}")
