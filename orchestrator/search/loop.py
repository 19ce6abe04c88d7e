"""The search: ask for the next job, run it, stitch, learn, and stop."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from orchestrator.result import Result
from orchestrator.search.ending import failure_of, result_of
from orchestrator.search.interpreter import interpreter_tuned
from orchestrator.search.scheduler import JobKind, Scheduler
from orchestrator.search.state import State
from orchestrator.search.stopping import why_idle, why_stop
from orchestrator.workers.executor import Answer, Executor, Message, Notice

_TICK = 0.05


def search(state: State, kinds: Sequence[JobKind], afterwards: Sequence[JobKind] = ()) -> Result:
    """Run jobs of some kinds until there is a reason to stop, and then those of `afterwards`."""
    stopped = "interrupted"
    with interruptible(state), interpreter_tuned(), closing(state):
        stopped = _loop(state, kinds, why_stop)
    failure = failure_of(state, stopped)
    if afterwards and state.incumbent.solution is not None:
        state.executor = Executor(workers=0)
        with interruptible(state), interpreter_tuned(), closing(state.executor):
            _loop(state, afterwards, _why_hand_back)
    with interruptible(state):
        return result_of(state, stopped, failure)
    # Ctrl-C came while the plan was being put together.
    return result_of(state, stopped, failure)


def _loop(state: State, kinds: Sequence[JobKind], stop: Callable[[State], str | None]) -> str:
    executor, scheduler = state.executor, Scheduler(kinds, state.params.scheduler)
    while not (stopped := stop(state)):
        while executor.has_room and (job := scheduler.next_job()):
            executor.submit(job, job.task)
        if scheduler.idle:
            return why_idle(state)
        match executor.next(_TICK):
            case Message(sender=kind, content=report):
                scheduler.credit(kind, state.take(report))
            case Answer(tag=finished) as answer:
                scheduler.learn(finished, finished.kind.finish(finished, answer))
            case Notice(text):
                state.monitor.news.append(text)
        state.monitor.show()
    return stopped


def _why_hand_back(state: State) -> str | None:
    if state.hooks.stop.is_set():
        return "interrupted"
    if state.memory.is_over:
        return "memory limit"
    return "time limit" if state.clock.seconds_to_the_end() <= 0 else None


@contextmanager
def interruptible(state: State) -> Iterator[None]:
    """Ctrl-C ends this block and then the search, which keeps its best plan."""
    try:
        yield
    except KeyboardInterrupt:
        state.hooks.stop.set()
