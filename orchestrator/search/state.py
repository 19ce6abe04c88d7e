"""The parts that all jobs of one search share. Only the driver's main thread changes them."""

from math import inf

from circulation.errors import NoPlanError, count
from circulation.problem import Solution
from orchestrator.options import Options
from orchestrator.search import parameters
from orchestrator.search.calls import Calls
from orchestrator.search.clock import Clock
from orchestrator.search.flows import Flows
from orchestrator.search.hooks import Hooks
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.memory import Memory
from orchestrator.search.monitor import Monitor
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Doing, Failed, Found, Report
from orchestrator.search.scenario import Scenario
from orchestrator.workers.executor import Executor, can_travel
from solvers.formulations.arcs import refuse_beyond_paper
from solvers.lp.reduced_costs import ReducedCosts
from solvers.samplers.backend import Backend, Deadline
from subproblems.maintenance.closing import can_be_tidied
from subproblems.maintenance.intervals import Need
from subproblems.maintenance.repair import Overdue
from subproblems.outcome import Outcome

JOBS_IMPORT = (
    "subproblems.solving",
    "subproblems.maintenance.repair",
    "subproblems.qubo.compact",
    "dwave.samplers",
    "scipy.sparse",
)
"""What jobs import only when they need it, and a process that has time may import beforehand."""


class State:
    """Holds the parts, and passes what a job reports to the one that it concerns."""

    def __init__(
        self, scenario: Scenario, options: Options, hooks: Hooks, start: Solution | None = None
    ) -> None:
        self.scenario, self.problem = scenario, scenario.problem
        self.options, self.hooks, self.params = options, hooks, parameters.DEFAULT
        if "arcs" in (options.formulation, options.encoding):
            refuse_beyond_paper(self.problem)
        legs_to_tidy = len(self.problem.legs) if can_be_tidied(self.problem) else 0
        self.clock = Clock(options, hooks, self.params.maintenance.tidying_per_leg * legs_to_tidy)
        self.memory = Memory(options.max_memory)
        deadline = Deadline(self.clock.deadline, hooks.stop)
        self.calls = Calls(options, deadline, self.params.scheduler.most_failures)
        self.clock.seconds_for_afterwards = (
            self._seconds_for_alternatives() + self._seconds_for_regularity()
        )
        self.incumbent = Incumbent(scenario, hooks.started, options.alternatives, hooks.on_plan)
        self.flows = Flows(self.problem, self.params.maintenance.most_flows_waiting)
        self.monitor = Monitor(self.incumbent, hooks, self.clock, self.params.alternatives)
        self.executor = Executor(self._workers(), options.ray_address, JOBS_IMPORT)
        self.executor.wants_ray &= hooks.may_start_ray
        self.reduced_costs: ReducedCosts | None = None
        self.master_failure: str | None = None
        """Why a solver last failed on the whole problem."""
        if start is not None and not self._is_overdue(start, "given"):
            self.incumbent.alternatives.given = start
            if reason := self.incumbent.offer(start, "given", "start", as_it_is=True).reason:
                raise NoPlanError(f"the starting plan is not valid: {reason}")

    def _seconds_for_alternatives(self) -> float:
        if self.options.alternatives == 1 or self.calls.backend:
            return 0.0
        params = self.params.alternatives
        is_brief = self.hooks.in_a_hurry or self.hooks.on_draft is not None
        share = params.brief_share_of_time if is_brief else params.share_of_time
        return share * self.options.time_limit

    def _seconds_for_regularity(self) -> float:
        """A large week is kept regular all along, and would need longer than can be spared."""
        is_large = self.params.sizes.is_large_week(self.problem)
        if is_large or not self.problem.regularity.alike or self.options.solver != "auto":
            return 0.0
        params = self.params.regularity
        return min(params.most_seconds_kept, params.share_of_time * self.options.time_limit)

    def _workers(self) -> int | None:
        if not can_travel(self.calls.backend):
            news = "the sampler cannot be sent to workers, so it runs in this process"
            self.monitor.news.append(news)
            return 0
        return 0 if self.options.master_only else self.options.workers

    def seconds_left(self) -> float:
        """The time that jobs may still take."""
        return self.clock.seconds_left(has_a_plan=self.incumbent.solution is not None)

    def can_pay(self) -> bool:
        """Whether one more subproblem stays within the spending cap, and is worth paying for."""
        return self.calls.can_pay(self.seconds_left())

    def settle(self, backend: Backend | None, outcome: Outcome, seconds: float) -> None:
        """Book a subproblem that has come back, and tell the user if it has failed."""
        self.calls.settle(backend, outcome, seconds)
        if outcome.error:
            solver = backend.name if backend else "scip"
            self.monitor.news.append(f"a subproblem on {solver} failed: {outcome.error}")

    def take(self, report: Report) -> float:
        """Take in what a job reports, and return its gain."""
        match report:
            case Found(solution, solver, how):
                before = self.incumbent.cost
                if not self._is_overdue(solution, solver):
                    self.incumbent.offer(solution, solver, how)
                return max(0.0, before - self.incumbent.cost) if before < inf else 0.0
            case LowerBound():
                self.incumbent.raise_bound(report)
            case ReducedCosts():
                self.reduced_costs = report
            case Doing(text):
                self.monitor.doing = text
            case Failed(cause):
                self.master_failure = cause
                self.monitor.news.append(cause)
        return 0.0

    def _is_overdue(self, solution: Solution, solver: str) -> bool:
        # With a solver named, gains after the first plan are that solver's alone.
        is_wanted = self.incumbent.solution is None or self.options.solver == "auto"
        if overdue := self.flows.take(solution, solver, is_wanted):
            self.note_overdue(overdue)
        return bool(overdue)

    def note_overdue(self, overdue: dict[Need, Overdue]) -> None:
        """Take in how far maintenance has come, and tell the user."""
        intervals = sum(each.intervals for each in overdue.values())
        self.monitor.doing = f"mending {count(intervals, 'overdue interval')} between visits"
        self.flows.note_overdue(overdue)

    def close(self) -> None:
        """End every job. A paid one gets time to withdraw from the cloud."""
        backend = self.calls.backend
        self.executor.close(grace=backend.seconds_to_stop if backend else 0.1)
        if backend:
            backend.close()
