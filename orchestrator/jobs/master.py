"""What the jobs on the whole problem share. They run on threads of the driver."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from math import inf

from circulation.checking.assessment import is_proven
from circulation.errors import SolverError
from circulation.problem import Solution
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Failed, Found, Report
from orchestrator.search.scheduler import Job, JobKind, Lesson
from orchestrator.search.state import State
from orchestrator.workers.executor import Answer, Message, Task
from solvers.effort import Effort
from solvers.formulations.formulation import Formulation
from solvers.mip import scip


class MasterKind(JobKind):
    """A kind that runs one job at a time, which tells the search of its findings as it goes."""

    def __init__(self, state: State) -> None:
        self.state, self.problem, self.options = state, state.problem, state.options
        self.params = state.params
        self.running, self.finished = False, 0
        self._executor = state.executor

    @property
    def weight(self) -> float:
        return self.params.scheduler.master_weight

    @abstractmethod
    def has_work(self) -> bool:
        """Whether a job could begin now."""

    @abstractmethod
    def run(self, effort: Effort) -> None:
        """Do one job."""

    def is_needless(self) -> bool:
        """Whether only maintenance stands between the incumbent and the bound."""
        incumbent, cheapest_flow = self.state.incumbent, self.state.flows.least_cost
        has_best_flow = cheapest_flow < inf and is_proven(cheapest_flow, incumbent.bound)
        return has_best_flow and incumbent.solution is not None

    def needs_interpreter(self) -> bool:
        """Whether the next job spends its time in NumPy and Python, and not inside a solver."""
        return False

    def seconds(self) -> float:
        """The time that the next job may take."""
        return self.state.seconds_left()

    def patience(self) -> float:
        """How long it may keep all other jobs waiting."""
        return self.params.scheduler.patience_share * self.seconds()

    def next_job(self) -> Job | None:
        if self.running or self.is_needless() or not self.has_work():
            return None
        self.running, self._executor = True, self.state.executor
        until = time.monotonic() + self.seconds()
        patience = inf if self.options.repeatable else self.patience()
        alone = self.needs_interpreter()
        return Job(self, Task(self._run, until, here=True, alone=alone, patience=patience))

    def _run(self, until: float, stop: threading.Event) -> None:
        try:
            self.run(Effort(until, self.options.seed, stop))
        except SolverError as error:
            self.tell(Failed(str(error)))

    def finish(self, job: Job, answer: Answer) -> Lesson:
        self.running, self.finished = False, self.finished + 1
        return Lesson(0.0, 0.0 if self.options.repeatable else answer.seconds)

    def tell(self, report: Report) -> None:
        """Pass a report to the main thread."""
        self._executor.send(Message(self, report))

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
                self.tell(LowerBound(bound))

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
