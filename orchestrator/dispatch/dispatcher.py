"""Jobs out, answers in as they arrive, whether they run in this process or through Ray."""

import itertools
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle

from circulation.errors import InputError
from orchestrator.dispatch.ray_link import RayLink, knock
from orchestrator.options import cores

HERE = "driver"
_JOIN_SECONDS = 45


class Answer(NamedTuple):
    """A job's result; or, if it was lost, why."""

    tag: Any
    result: Any
    node: str
    seconds: float
    lost: str | None = None


class Notice(NamedTuple):
    """Something that the user should be told."""

    text: str


@dataclass
class _Running:
    tag: Any
    deadline: float
    remote: bool
    began: float = field(default_factory=time.monotonic)
    stop: threading.Event = field(default_factory=threading.Event)


class Dispatcher:
    """Runs `function(*shared, argument, stop)`: in threads until Ray is up, then through Ray."""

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
        self._shared: dict[str, Any] = {}
        self._shipped: set[str] = set()
        self._link: RayLink | None = None
        self._join_by = inf
        self.wants_ray = workers != 0
        self.ready = False

    def start_ray(self) -> None:
        """Begin to start or join Ray, unless that is under way or not wanted."""
        if self.wants_ray and self._link is None:
            self._link = RayLink(self._workers, self._address, self._modules, self.post)
            self._join_by = time.monotonic() + (_JOIN_SECONDS if self._address else inf)

    @property
    def starting(self) -> bool:
        """Whether Ray is wanted, and is not up yet."""
        return self.wants_ray and not self.ready

    @property
    def capacity(self) -> int:
        """How many jobs may be in flight. A Ray that is starting takes a core."""
        if not self.starting:
            return self._workers or 1
        return max(1, min(self._workers or 1, cores() - (self._link is not None)))

    @property
    def busy(self) -> int:
        """How many jobs are in flight."""
        return len(self._running)

    def share(self, name: str, value: Any) -> None:
        """Offer a large object to jobs. It is shipped once, when a job first needs it."""
        self._shared[name] = value
        self._shipped.discard(name)

    def submit(
        self,
        tag: Any,
        function: Callable[..., Any],
        argument: Any,
        shared: Sequence[str] = (),
        seconds: float = inf,
        here: bool = False,
    ) -> None:
        """Start a job, to be given up after `seconds`."""
        ticket, link = next(self._tickets), self._link if self.ready and not here else None
        job = self._running[ticket] = _Running(tag, time.monotonic() + seconds, link is not None)
        if link is None:
            arguments = (*(self._shared[name] for name in shared), argument, job.stop)
            threading.Thread(
                target=self._run, args=(ticket, function, arguments), daemon=True
            ).start()
            return
        for name in set(shared) - self._shipped:
            link.send("share", name, cloudpickle.dumps(self._shared[name]))
            self._shipped.add(name)
        link.send("submit", ticket, cloudpickle.dumps((function, argument)), list(shared))

    def _run(self, ticket: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        try:
            self.post("returned", ticket, function(*arguments))
        except BaseException as error:
            self.post("raised", ticket, error)

    def post(self, *message: Any) -> None:
        """Leave a message, from any thread. `("event", x)` comes out of `next` as x."""
        self._inbox.put(message)

    def next(self, timeout: float) -> Any:
        """The next answer, notice or event; `None` if nothing came in time."""
        if self._inbox.empty() and (overdue := self._overdue()):
            return overdue
        try:
            kind, *content = self._inbox.get(timeout=max(0.0, timeout))
        except Empty:
            return None
        match kind, *content:
            case "event", event:
                return event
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
        if self._link is None:
            return None
        if self._address and self.starting:
            raise InputError(f"cannot use the Ray cluster at {self._address}: {cause}")
        self._link.close()
        self._link, self.ready, self.wants_ray = None, False, False
        self._workers = min(self._workers or 1, cores())
        for ticket in [ticket for ticket, job in self._running.items() if job.remote]:
            self.post("lost", ticket, "Ray stopped")
        return Notice(f"Ray stopped ({cause}); jobs now run in this process")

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
