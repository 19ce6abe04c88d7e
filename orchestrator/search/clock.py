"""The time that a search has had, and has left."""

import time
from math import inf

from orchestrator.options import Options
from orchestrator.search.hooks import Hooks


class Clock:
    """The default time limit waits for a first plan; one that the user gave does not."""

    def __init__(self, options: Options, hooks: Hooks, seconds_to_tidy: float = 0.0) -> None:
        self._hooks, self._is_strict = hooks, options.time_limit_given
        seconds_to_write = min(0.5 + seconds_to_tidy, options.time_limit / 20)
        self.deadline = hooks.started + options.time_limit - seconds_to_write
        self.seconds_for_afterwards = 0.0

    @property
    def seconds(self) -> float:
        """The time so far."""
        return time.monotonic() - self._hooks.started

    def seconds_to_the_end(self) -> float:
        """The time until the caller needs the result."""
        return self.deadline - self._hooks.seconds_to_spare() - time.monotonic()

    def seconds_left(self, has_a_plan: bool) -> float:
        """The time that jobs may still take, before those that follow the search."""
        if not (has_a_plan or self._is_strict):
            return inf
        return self.seconds_to_the_end() - self.seconds_for_afterwards
