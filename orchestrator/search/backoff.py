"""Backing off after failures, and giving up on a solver that fails every time."""

import time

from subproblems.outcome import Outcome


class Backoff:
    """Counts the failures in a row."""

    def __init__(self, most_failures: int) -> None:
        self._most_failures = most_failures
        self.failures, self.cause = 0, ""
        self._has_answered = False
        self._counted_at = self._resume_at = 0.0

    def note(self, outcome: Outcome, seconds: float, sampler: bool) -> None:
        """Count a failure, once for all the jobs that were in flight together."""
        now = time.monotonic()
        if outcome.error is None:
            self._has_answered |= outcome.called
            if outcome.called or not sampler:
                self.failures = 0
        elif now - seconds >= self._counted_at:
            self.failures, self.cause, self._counted_at = self.failures + 1, outcome.error, now
            self._resume_at = now + 0.1 * 2**self.failures

    @property
    def resting(self) -> bool:
        """Whether to hold back, as a rate limit asks."""
        return time.monotonic() < self._resume_at

    @property
    def given_up(self) -> bool:
        """Whether the search should end."""
        return self.failures >= self._most_failures

    @property
    def failing(self) -> bool:
        """Whether the user should be told that the solver does not work."""
        return self.given_up or (self.failures > 1 and not self._has_answered)
