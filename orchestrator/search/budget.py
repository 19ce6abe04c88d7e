"""The spending cap. Only the driver hands out jobs, so it holds across all workers."""

from collections import deque
from statistics import median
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


def why_no_call(backend: Backend | None, options: Options) -> str | None:
    """The setting that allows not even one paid call, if there is one."""
    if backend is None or not backend.paid:
        return None
    no_call = f"allows no call to {backend.name}"
    if not options.max_calls:
        return f"--max-calls 0 {no_call}"
    if options.max_qpu_seconds < backend.seconds_per_call:
        charge = f"one is charged up to {backend.seconds_per_call:.3g} s"
        return f"--max-qpu-seconds {options.max_qpu_seconds:g} {no_call}: {charge}"
    waits = {"--time-limit": options.time_limit, "--sampler-timeout": options.sampler_timeout}
    for flag, seconds in waits.items():
        if seconds <= backend.least_seconds:
            return f"{flag} {seconds:g} {no_call}: one needs over {backend.least_seconds:.3g} s"
    return None


class Turnaround:
    """How long a paid call takes from the driver and back, with its time in the queue."""

    def __init__(self, backend: Backend | None) -> None:
        self._least = backend.least_seconds if backend else 0.0
        self._latest: deque[float] = deque(maxlen=5)

    def note(self, seconds: float) -> None:
        """Take in the time of a paid call that was answered."""
        self._latest.append(seconds)

    def fits(self, seconds_left: float) -> bool:
        """Whether a call that leaves now would be back in time. An unpaid one may always try."""
        usual = median(self._latest) if self._latest else 0.0
        return not self._least or seconds_left >= max(self._least, usual)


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
