"""The search: ask for the next job, run it, stitch, learn, and stop."""

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from orchestrator.result import Result
from orchestrator.search.ending import result_of, why_idle, why_stop
from orchestrator.search.scheduler import JobKind, Scheduler
from orchestrator.search.state import State
from orchestrator.workers.executor import Answer, Message, Notice

_TICK = 0.05


def search(state: State, kinds: Sequence[JobKind]) -> Result:
    """Run jobs of these kinds until there is a reason to stop."""
    try:
        with interpreter_tuned(), closing(state):
            stopped = _loop(state, Scheduler(kinds))
    except KeyboardInterrupt:
        state.hooks.stop.set()
        stopped = "interrupted"
    return result_of(state, stopped)


def _loop(state: State, scheduler: Scheduler) -> str:
    executor = state.executor
    while not (stopped := why_stop(state)):
        while executor.has_room and (job := scheduler.next_job()):
            executor.submit(job, job.call)
        if scheduler.idle:
            return why_idle(state)
        match executor.next(_TICK):
            case Message(sender=kind, content=finding):
                scheduler.credit(kind, state.take(finding))
            case Answer(tag=finished) as answer:
                scheduler.learn(finished, finished.kind.finish(finished, answer))
            case Notice(text):
                state.news.append(text)
        state.show_progress()
    return stopped


@contextmanager
def interpreter_tuned() -> Iterator[None]:
    """Settings for a process whose threads run solvers and build large models."""
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    # Solver threads need the interpreter lock at each event, and by default wait 5 ms for it.
    sys.setswitchinterval(0.0005)
    # The default collects so often that it takes half the time of building a large model.
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)
