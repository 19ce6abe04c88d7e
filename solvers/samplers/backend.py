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

_samplers: dict[str, Any] = {}
_lock = threading.Lock()


class DoesNotFitError(InputError):
    """The QUBO is too large to build, or for the sampler. Nothing was submitted."""


@dataclass(frozen=True)
class Deadline:
    """When a call must give up: at a time on this machine's monotonic clock, or on request."""

    at: float = inf
    stop: threading.Event = field(default_factory=threading.Event)

    def left(self) -> float:
        """Seconds to go."""
        return 0.0 if self.stop.is_set() else max(0.0, self.at - time.monotonic())

    def wait_for(self, done: Callable[[], bool], interval: float) -> None:
        """Poll until something is done. Naps are short, since Ray cancels only between them."""
        while not done():
            wake = time.monotonic() + interval
            while time.monotonic() < wake:
                if not self.left():
                    raise TimeoutError("no answer in time")
                time.sleep(min(interval, 0.05))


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
    secrets: tuple[str, ...] = field(default=(), repr=False)
    key: str = field(default_factory=lambda: uuid.uuid4().hex, repr=False)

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
        """Let go of this process's sampler, and of its connections if it is a cloud one."""
        sampler = _samplers.pop(self.key, None)
        if self.paid and hasattr(sampler, "close"):
            sampler.close()

    def scrub(self, text: str) -> str:
        """A message without tokens."""
        for secret in filter(None, self.secrets):
            text = text.replace(secret, "[token]")
        return text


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
