"""What the jobs on the whole problem share. They run on threads of the driver."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from math import inf

from circulation.problem import Solution
from orchestrator.search.scheduler import Job, JobKind, Lesson
from orchestrator.search.state import Bounded, Found, Report, State
from orchestrator.workers.executor import Answer, Message, Task
from solvers.effort import Effort
from solvers.formulations.formulation import Formulation
from solvers.mip import scip


class MasterKind(JobKind):
    """A kind that runs one job at a time, which tells the search of its findings as it goes."""

    weight = 3.0
    """Three times that of all the neighbourhoods together."""

    def __init__(self, state: State) -> None:
        self.state, self.problem, self.options = state, state.problem, state.options
        self.running, self.finished = False, 0

    @abstractmethod
    def has_work(self) -> bool:
        """Whether a job could begin now."""

    @abstractmethod
    def run(self, effort: Effort) -> None:
        """Do one job."""

    def is_needless(self) -> bool:
        """Whether only maintenance stands between the incumbent and the bound."""
        return self.state.incumbent.solution is not None and self.state.has_best_flow

    def needs_interpreter(self) -> bool:
        """Whether the next job spends its time in NumPy and Python, and not inside a solver."""
        return False

    def next_job(self) -> Job | None:
        if self.running or self.is_needless() or not self.has_work():
            return None
        self.running, until = True, time.monotonic() + self.state.seconds_left()
        return Job(self, Task(self._run, until, here=True, alone=self.needs_interpreter()))

    def _run(self, until: float, stop: threading.Event) -> None:
        self.run(Effort(until, self.options.seed, stop))

    def finish(self, job: Job, answer: Answer) -> Lesson:
        self.running, self.finished = False, self.finished + 1
        return Lesson(0.0, 0.0 if self.options.repeatable else answer.seconds)

    def tell(self, finding: Report) -> None:
        """Pass a finding to the main thread."""
        self.state.executor.send(Message(self, finding))

    def branch(
        self,
        formulation: Formulation,
        effort: Effort,
        start: Solution | None = None,
        how: str = "master",
        better: Callable[[], Sequence[float] | None] | None = None,
    ) -> Solution | None:
        """SCIP's branch and bound. Its bounds are passed on only if it has the whole problem."""

        def found(values: list[float]) -> None:
            self.tell(Found(formulation.solution(values), "scip", how))

        def bounded(bound: float) -> None:
            if formulation.problem is self.problem and (bound < inf or start is None):
                self.tell(Bounded(bound))

        # With a solver named, gains are that solver's alone: only SCIP's last word is the start.
        may_gain = self.options.solver == "auto" or self.options.master_only
        callbacks = scip.Callbacks(found, bounded, better) if may_gain else None
        values = None if start is None else formulation.values(start)
        keep = 4 * self.options.alternatives - 3
        answer = scip.solve(formulation.program, effort, values, keep, callbacks)
        for solution in answer.solutions:
            found(solution)
        bounded(answer.bound)
        return formulation.solution(answer.solutions[0]) if answer.solutions else None
