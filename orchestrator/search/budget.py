"""The spending cap. Only the driver hands out jobs, so it holds across all workers."""

from typing import NamedTuple

from orchestrator.options import Options
from solvers.samplers.backend import Backend


class Spending(NamedTuple):
    """Paid calls, and seconds of a QPU or a Leap solver."""

    calls: int = 0
    seconds: float = 0.0

    def plus(self, other: "Spending") -> "Spending":
        """Both together."""
        return Spending(self.calls + other.calls, self.seconds + other.seconds)

    def minus(self, other: "Spending") -> "Spending":
        """What is left after the other."""
        return Spending(self.calls - other.calls, max(0.0, self.seconds - other.seconds))


def price_of(backend: Backend | None) -> Spending:
    """The most that one call can cost."""
    return Spending(int(backend.paid), backend.seconds_per_call) if backend else Spending()


class Budget:
    """A job is charged in full when it leaves, and refunded only as far as its answer shows."""

    def __init__(self, options: Options) -> None:
        self.cap, self.spent = Spending(options.max_calls, options.max_qpu_seconds), Spending()

    def can_pay(self, price: Spending) -> bool:
        """Whether a job stays within the cap."""
        calls, seconds = self.spent.plus(price)
        return not price.calls or (calls <= self.cap.calls and seconds <= self.cap.seconds + 1e-9)

    def reserve(self, price: Spending) -> None:
        """Charge for a job that is about to leave."""
        self.spent = self.spent.plus(price)

    def settle(self, reserved: Spending, calls: int, seconds: float | None) -> None:
        """Replace a job's charge by what it cost. An unknown time counts as the reserved one."""
        if seconds is None:
            seconds = reserved.seconds if calls else 0.0
        self.spent = self.spent.plus(Spending(calls, seconds)).minus(reserved)
