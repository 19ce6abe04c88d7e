"""Kinds of job, and the one rule by which they share the cores."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import exp
from typing import NamedTuple

from orchestrator.search.parameters import SchedulerParams
from orchestrator.workers.executor import Answer, Task


class Job(NamedTuple):
    """Work for one core, and the kind that asked for it."""

    kind: "JobKind"
    task: Task
    expected_seconds: float = 0.0


class Lesson(NamedTuple):
    """What a job has gained, and the seconds that it took."""

    gain: float
    seconds: float


class JobKind(ABC):
    """A source of jobs. To add one, write such a class and list it in `orchestrator.strategies`."""

    @property
    def weight(self) -> float:
        """Its share of the time, beside the other kinds' weights, when nobody is gaining."""
        return 1.0

    def is_due(self) -> bool:
        """Whether this is a good moment. If not, it is asked only when nothing else can run."""
        return True

    def is_waiting(self) -> bool:
        """Whether it has work that it cannot start yet, so that the search is not over."""
        return False

    @abstractmethod
    def next_job(self) -> Job | None:
        """A job to start now, if it has one."""

    @abstractmethod
    def finish(self, job: Job, answer: Answer) -> Lesson:
        """Take in a job's answer."""


@dataclass(eq=False)
class _Account:
    kind: JobKind
    running: int = 0
    used: float = 0.0
    """The kind's seconds so far, each divided by the share that it had then."""
    recent_gain: float = 0.0
    recent_seconds: float = 0.0


class Scheduler:
    """A free core goes to the kind that has had least of its share of the time.

    This is weighted fair queueing. A kind's share is its weight, plus its part of the recent
    gain per second. Ties go to the kind that is listed first.
    """

    def __init__(self, kinds: Sequence[JobKind], params: SchedulerParams) -> None:
        self._params = params
        self._accounts = {kind: _Account(kind) for kind in kinds}

    @property
    def idle(self) -> bool:
        """Whether no job is running, and none is waiting to."""
        return not any(a.running or a.kind.is_waiting() for a in self._accounts.values())

    def next_job(self) -> Job | None:
        """The job for a free core."""
        queue = sorted(self._accounts.values(), key=self._turn)
        due = [account for account in queue if account.kind.is_due()]
        last_resorts = [account for account in queue if self.idle and account not in due]
        for account in (*due, *last_resorts):
            if job := account.kind.next_job():
                self._begin(account, job, passed_over=queue[: queue.index(account)])
                return job
        return None

    def _turn(self, account: _Account) -> float:
        """What the kind would have used after one more short job."""
        share = max(self._share(account), self._params.least_share_in_queue)
        return account.used + self._params.short_job / share

    def _begin(self, account: _Account, job: Job, passed_over: list[_Account]) -> None:
        # A kind that had no job to offer saves up no time.
        for other in passed_over:
            if not other.running:
                other.used = max(other.used, account.used)
        # Time is booked at once, so that idle cores do not all go to one kind.
        account.running += 1
        account.used += job.expected_seconds / self._share(account)

    def credit(self, kind: JobKind, gain: float) -> None:
        """Note a gain."""
        self._accounts[kind].recent_gain += gain

    def learn(self, job: Job, lesson: Lesson) -> None:
        """Note that a job is over."""
        kept = exp(-lesson.seconds / self._params.memory)
        for other in self._accounts.values():
            other.recent_gain *= kept
            other.recent_seconds *= kept
        account = self._accounts[job.kind]
        account.running -= 1
        account.recent_gain += lesson.gain
        account.recent_seconds += lesson.seconds
        account.used += max(0.0, lesson.seconds - job.expected_seconds) / self._share(account)

    def _rate(self, account: _Account) -> float:
        return account.recent_gain / (account.recent_seconds + self._params.short_job)

    def _share(self, account: _Account) -> float:
        all_rates = sum(self._rate(other) for other in self._accounts.values())
        return account.kind.weight + (self._rate(account) / all_rates if all_rates else 0.0)
