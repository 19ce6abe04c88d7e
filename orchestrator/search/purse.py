"""What a back end may still spend, and whether it is worth calling again."""

import time

from orchestrator.options import Options
from solvers.samplers.backend import Backend
from subproblems.solving import Outcome

_MOST_FAILURES = 5


class Purse:
    """The spending cap. Only the driver hands out jobs, so it holds across all workers.

    A job is charged in full when it leaves, and refunded only as far as its answer shows.
    """

    def __init__(self, backend: Backend | None, options: Options) -> None:
        self.paid = backend is not None and backend.paid
        self.price = backend.seconds_per_call if backend else 0.0
        self.options = options
        self.calls, self.seconds = 0, 0.0

    def can_pay(self) -> bool:
        """Whether one more call stays within the cap."""
        within = self.seconds + self.price <= self.options.max_qpu_seconds + 1e-9
        return not self.paid or (within and self.calls < self.options.max_calls)

    def reserve(self) -> None:
        """Charge for a job that is about to leave."""
        self.calls += self.paid
        self.seconds += self.price

    def settle(self, outcome: Outcome) -> None:
        """Replace a job's charge by what it is known to have cost."""
        self.calls -= self.paid and not outcome.called
        cost = outcome.figures.get("qpu_seconds", self.price) if outcome.called else 0.0
        self.seconds = max(0.0, self.seconds + cost - self.price)


class Health:
    """Backs off after failures, and gives up on a solver that fails every time."""

    def __init__(self) -> None:
        self.failures, self.cause = 0, ""
        self._counted_at = self._resume_at = 0.0

    def note(self, outcome: Outcome, seconds: float, sampler: bool) -> None:
        """Count a failure, once for all the jobs that were in flight together."""
        now = time.monotonic()
        if outcome.error is None:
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
    def failed(self) -> bool:
        """Whether to give up."""
        return self.failures >= _MOST_FAILURES
