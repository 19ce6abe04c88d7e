"""How hard a solver tries, and when it gives up."""

import threading
import time
from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal, Self

JOB_THREAD = "railstitch job"
"""The name of every thread that may be inside a solver."""

Emphasis = Literal["default", "default_first", "proof", "branching", "quick", "brief"]


@dataclass(frozen=True)
class Effort:
    """Every solver heeds the first three fields, and SCIP the others too."""

    until: float = inf
    """On the monotonic clock."""
    seed: int = 0
    stop: threading.Event = field(default_factory=threading.Event)
    emphasis: Emphasis = "default"
    gap: float = 0.0
    """A distance between a cost and its bound that is near enough."""
    target: float = -inf
    """A cost that is good enough."""

    @property
    def left(self) -> float:
        """The seconds that are left."""
        return max(0.0, self.until - time.monotonic())

    @property
    def is_over(self) -> bool:
        """Whether to give up now."""
        return not self.left or self.stop.is_set()

    def at_most(self, seconds: float) -> Self:
        """The same effort, ending no later than this long from now."""
        return replace(self, until=min(self.until, time.monotonic() + seconds))
