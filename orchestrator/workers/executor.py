"""Jobs out, answers in as they arrive, whether they run in this process or through Ray."""

import atexit
import itertools
import pickle
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle

from circulation.errors import InputError
from orchestrator.workers.processes import cores
from orchestrator.workers.ray_link import RayLink, knock
from solvers.effort import JOB_THREAD

HERE = "driver"
_JOIN_SECONDS = 45
_SECONDS_AT_EXIT = 30.0


@atexit.register
def _let_jobs_end() -> None:
    """A solver's thread that comes back while Python is shutting down aborts the process."""
    until = time.monotonic() + _SECONDS_AT_EXIT
    for thread in threading.enumerate():
        if thread.name == JOB_THREAD:
            thread.join(max(0.0, until - time.monotonic()))


def can_travel(value: object) -> bool:
    """Whether something can be sent to a worker. An open connection, for one, cannot."""
    try:
        cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError):
        return False
    return True


class Answer(NamedTuple):
    """A job's result; or, if it was lost, why."""

    tag: Any
    result: Any
    node: str
    seconds: float
    lost: str | None = None


class Task(NamedTuple):
    """`function(*shared.values(), argument, stop)`, to be given up after `seconds`."""

    function: Callable[..., Any]
    argument: Any
    shared: Mapping[str, Any] = {}
    """Large objects. Each is shipped to Ray once, for as long as its name stands for it."""
    seconds: float = inf
    here: bool = False
    """Whether it must run in this process."""
    alone: bool = False
    """Whether no other thread may start beside it. Work that takes the interpreter lock thousands
    of times a second, as PDHG does, runs at a third of its speed beside a thread that holds it."""
    patience: float = inf
    """After so many seconds it keeps no other job waiting, even if it has the last core."""


class Message(NamedTuple):
    """What a job in this process says while it runs."""

    sender: Any
    content: Any


class Notice(NamedTuple):
    """Something that the user should be told."""

    text: str


@dataclass
class _Running:
    tag: Any
    deadline: float
    remote: bool
    alone: bool
    patience: float
    began: float = field(default_factory=time.monotonic)
    stop: threading.Event = field(default_factory=threading.Event)


class Executor:
    """Runs calls: in threads until Ray is up, then through Ray."""

    def __init__(
        self, workers: int | None, address: str | None = None, modules: Sequence[str] = ()
    ) -> None:
        self._workers = workers if workers is not None or address else cores()
        if address:
            knock(address)
        self._address, self._modules = address, list(modules)
        self._inbox: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._running: dict[int, _Running] = {}
        self._tickets = itertools.count()
        self._shipped: dict[str, Any] = {}
        self._link: RayLink | None = None
        self._start_at = self._join_by = inf
        self.wants_ray = workers != 0
        self.ready = False

    def start_ray(self, after: float = 0.0) -> None:
        """Have Ray started or joined in this many seconds, unless there are no workers."""
        self._start_at = time.monotonic() + after if self.wants_ray else inf
        self._start_if_due()

    def _start_if_due(self) -> None:
        if time.monotonic() < self._start_at:
            return
        self._start_at = inf
        self._join_by = time.monotonic() + (_JOIN_SECONDS if self._address else inf)
        try:
            self._link = RayLink(self._workers, self._address, self._modules, self._post)
        except OSError as error:
            self._post("failed", error.strerror or str(error))

    @property
    def starting(self) -> bool:
        """Whether Ray is wanted, and is not up yet."""
        return self.wants_ray and not self.ready

    @property
    def most_at_once(self) -> int:
        """How many jobs may be in flight, once Ray is up."""
        return self._workers or 1

    @property
    def busy(self) -> int:
        """How many jobs are in flight."""
        return len(self._running)

    @property
    def has_room(self) -> bool:
        """Whether one more job may start. A Ray that is starting takes a core."""
        now = time.monotonic()
        pressing = [job for job in self._running.values() if now < job.began + job.patience]
        if not pressing:
            return True
        if not self.ready and any(job.alone for job in pressing):
            return False
        threads = max(1, cores() - (self._link is not None)) if self.starting else inf
        return self.busy < min(self.most_at_once, threads)

    def submit(self, tag: Any, task: Task) -> None:
        """Start a job. Its answer will carry the tag."""
        ticket, link = next(self._tickets), self._link if self.ready and not task.here else None
        deadline = time.monotonic() + task.seconds
        job = self._running[ticket] = _Running(
            tag, deadline, link is not None, task.alone, task.patience
        )
        if link is None:
            arguments = (*task.shared.values(), task.argument, job.stop)
            thread = threading.Thread(target=self._run, args=(ticket, task.function, arguments))
            thread.name, thread.daemon = JOB_THREAD, True
            thread.start()
            return
        for name, value in task.shared.items():
            if name not in self._shipped or self._shipped[name] is not value:
                link.send("share", name, cloudpickle.dumps(value))
                self._shipped[name] = value
        payload = cloudpickle.dumps((task.function, task.argument))
        link.send("submit", ticket, payload, list(task.shared))

    def _run(self, ticket: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        try:
            self._post("returned", ticket, function(*arguments))
        except BaseException as error:
            self._post("raised", ticket, error)

    def _post(self, *event: Any) -> None:
        self._inbox.put(event)

    def send(self, message: Message) -> None:
        """Have a message come out of `next`. Any thread may call this."""
        self._post("message", message)

    def next(self, timeout: float) -> Answer | Message | Notice | None:
        """What happens next; `None` if nothing does in time."""
        self._start_if_due()
        if self._inbox.empty() and (overdue := self._overdue()):
            return overdue
        try:
            kind, *content = self._inbox.get(timeout=max(0.0, timeout))
        except Empty:
            return None
        match kind, *content:
            case "message", Message() as message:
                return message
            case "ready", int(workers):
                self.ready, self._workers, self._join_by = True, workers, inf
            case "failed", str(cause):
                return self._without_ray(cause)
            case "raised", _, BaseException() as error:
                raise error
            case "returned", int(ticket), result:
                return self._answer(ticket, result, HERE)
            case "done", int(ticket), bytes(payload):
                return self._answer(ticket, *pickle.loads(payload))
            case "lost", int(ticket), str(cause):
                return self._answer(ticket, None, "", f"its worker was lost ({cause})")
        return None

    def _answer(
        self, ticket: int, result: Any, node: str, lost: str | None = None
    ) -> Answer | None:
        if (job := self._running.pop(ticket, None)) is None:
            return None
        return Answer(job.tag, result, node, time.monotonic() - job.began, lost)

    def _overdue(self) -> Answer | Notice | None:
        if time.monotonic() > self._join_by:
            return self._without_ray(f"no answer in {_JOIN_SECONDS} s")
        for ticket, job in self._running.items():
            if time.monotonic() > job.deadline:
                self._cancel(ticket)
                return self._answer(ticket, None, "", "no answer in time")
        return None

    def _without_ray(self, cause: str) -> Notice | None:
        if not self.wants_ray:
            return None
        if self._address and self.starting:
            raise InputError(f"cannot use the Ray cluster at {self._address}: {cause}")
        if self._link:
            self._link.close()
        what_happened = "stopped" if self.ready else "cannot start"
        self._link, self.ready, self.wants_ray = None, False, False
        self._workers = min(self._workers or 1, cores())
        for ticket in [ticket for ticket, job in self._running.items() if job.remote]:
            self._post("lost", ticket, "Ray stopped")
        return Notice(f"Ray {what_happened} ({cause}); jobs run in threads of this process")

    def _cancel(self, ticket: int) -> None:
        self._running[ticket].stop.set()
        if self._running[ticket].remote and self._link:
            self._link.send("cancel", ticket)

    def close(self, grace: float = 0.0) -> None:
        """Cancel every job, give them `grace` seconds to withdraw cloud jobs, and end Ray."""
        for ticket in self._running:
            self._cancel(ticket)
        until = time.monotonic() + grace
        try:
            while self._running and (left := until - time.monotonic()) > 0:
                kind, ticket, *_ = self._inbox.get(timeout=left)
                if kind in ("returned", "raised", "done", "lost"):
                    self._running.pop(ticket, None)
        except Empty:
            pass
        finally:
            link, self._link = self._link, None
            if link:
                link.close()
