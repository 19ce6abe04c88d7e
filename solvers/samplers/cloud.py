"""A paid job, from its upload to its answer or its withdrawal, on any service.

Each request runs in a thread of its own. So a silent service holds nobody up, and a signal never
lands between a submission and the reply that names its job.
"""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from math import inf
from typing import TypeVar

import dimod

from solvers.samplers import http_errors
from solvers.samplers.backend import (
    NAP_SECONDS,
    ROUND_TRIP_SECONDS,
    WITHDRAWAL_SECONDS,
    Deadline,
    DoesNotFitError,
    NotSubmittedError,
    in_words,
)

Reply = TypeVar("Reply")

PATIENCE_SECONDS = 10.0
"""How long a rate limit or an outage is sat out, while no answer has been paid for."""
SECONDS_TO_STOP = WITHDRAWAL_SECONDS + 0.3
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0


def _in_thread(request: Callable[[], Reply]) -> Future[Reply]:
    """A pool's threads would not do, since Python waits for those on exit."""
    reply: Future[Reply] = Future()

    def run() -> None:
        try:
            reply.set_result(request())
        except Exception as error:
            reply.set_exception(error)

    threading.Thread(target=run, name="railstitch request", daemon=True).start()
    return reply


def _ask(request: Callable[[], Reply], deadline: Deadline) -> Reply:
    if not deadline.left():
        raise TimeoutError("no answer in time")
    reply = _in_thread(request)
    while not wait([reply], NAP_SECONDS).done:
        if not deadline.left():
            raise TimeoutError("no answer in time")
    return reply.result()


def patiently(
    request: Callable[[], Reply],
    deadline: Deadline,
    patience: float = PATIENCE_SECONDS,
    may_repeat: Callable[[Exception], bool] = http_errors.may_pass,
) -> Reply:
    """Make a request, and repeat it through a rate limit or an outage of `patience` seconds."""
    give_up, pause = time.monotonic() + patience, _FIRST_PAUSE
    while True:
        try:
            return _ask(request, deadline)
        except Exception as error:
            if not may_repeat(error) or time.monotonic() > give_up:
                raise
            deadline.sleep(max(pause, http_errors.pause_asked(error)))
            if not deadline.left():
                raise
        pause = min(2 * pause, _LONGEST_PAUSE)


def last_moment(deadline: Deadline, solver_seconds: float = 0.0) -> Deadline:
    """When a job must be submitted, for its answer to come by the deadline."""
    return deadline.moved(-solver_seconds - ROUND_TRIP_SECONDS)


@contextmanager
def free_of_charge() -> Iterator[None]:
    """A block that submits nothing, so that its failure costs nothing."""
    try:
        yield
    except DoesNotFitError:
        raise
    except Exception as error:
        raise NotSubmittedError(in_words(error)) from None


class CloudJob(ABC):
    """A service fills in the single requests, and `run` sees the job through."""

    def __init__(self) -> None:
        self._sending = threading.Lock()
        """Held while something is on its way that a withdrawal would have to take back."""
        self._is_withdrawn = self._may_be_charged = self._is_running = False

    def upload(self) -> None:  # noqa: B027
        """Send the model ahead, if the service wants that."""

    @abstractmethod
    def submit(self) -> None:
        """Start the job. A refusal that is no HTTP error is a `NotSubmittedError`."""

    @abstractmethod
    def has_ended(self) -> bool:
        """Ask whether the job is over, for better or worse."""

    @abstractmethod
    def download(self) -> dimod.SampleSet:
        """The ended job's samples."""

    @abstractmethod
    def cancel(self) -> None:
        """Ask for the job to end. One that has begun may run on, and be charged."""

    def delete_upload(self) -> None:  # noqa: B027
        """Remove the model, if the service would keep it."""

    def run(self, deadline: Deadline, solver_seconds: float = 0.0) -> dimod.SampleSet:
        """The job's samples. On any way out without them, the job is cancelled."""
        try:
            self._send(last_moment(deadline, solver_seconds))
            self._wait_for_end(deadline)
            return patiently(self.download, deadline, patience=inf)
        finally:
            self._is_withdrawn = True
            _wait_out(_in_thread(self._withdraw))

    def _send(self, in_time: Deadline) -> None:
        with free_of_charge():
            if not in_time.left():
                raise TimeoutError("too little time is left for an answer")
            patiently(partial(self._unless_withdrawn, self.upload), in_time)
        submit = partial(self._unless_withdrawn, self._submit_once)
        try:
            patiently(submit, in_time, may_repeat=_is_refusal_that_may_pass)
        except NotSubmittedError:
            raise
        except Exception as error:
            if self._may_be_charged:
                raise
            raise NotSubmittedError(in_words(error)) from None

    def _unless_withdrawn(self, request: Callable[[], None]) -> None:
        with self._sending:
            if not self._is_withdrawn:
                request()

    def _submit_once(self) -> None:
        self._may_be_charged = True
        try:
            self.submit()
        except Exception as error:
            self._may_be_charged = not http_errors.is_refusal(error)
            raise
        self._is_running = True

    def _wait_for_end(self, deadline: Deadline) -> None:
        """The job is paid for, so any outage is sat out. Polls get rarer as it runs on."""
        began = time.monotonic()
        while not patiently(self.has_ended, deadline, patience=inf):
            age = time.monotonic() - began
            deadline.sleep(min(_FIRST_PAUSE + age / 10, _LONGEST_PAUSE))
        self._is_running = False

    def _withdraw(self) -> None:
        with self._sending:
            if self._is_running:
                with suppress(Exception):
                    patiently(self.cancel, Deadline())
            patiently(self.delete_upload, Deadline())


def _is_refusal_that_may_pass(error: Exception) -> bool:
    """After any other error the job may exist, and must not be submitted again."""
    return http_errors.is_refusal(error) and http_errors.may_pass(error)


def _wait_out(withdrawal: Future[None]) -> None:
    """Not even a signal cuts this short, since the process may end right after it."""
    until = time.monotonic() + WITHDRAWAL_SECONDS
    interruption = None
    while not withdrawal.done() and time.monotonic() < until:
        try:
            wait([withdrawal], NAP_SECONDS)
        except KeyboardInterrupt as error:
            interruption = error
    if interruption:
        raise interruption
