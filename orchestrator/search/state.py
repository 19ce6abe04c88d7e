"""What all jobs of one search have in common. Only the driver's main thread changes it."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from circulation.errors import NoPlanError, count
from circulation.model.plan import Plan
from circulation.problem import Solution
from circulation.problem.identities import identified
from orchestrator.options import Options
from orchestrator.result import Progress
from orchestrator.search.backoff import Backoff
from orchestrator.search.budget import Budget, Turnaround, price_of, why_no_call
from orchestrator.search.drafts import Drafts
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.scenario import Scenario
from orchestrator.workers.executor import Answer, Executor, can_travel
from solvers.formulations.arcs import refuse_beyond_paper
from solvers.lp.reduced_costs import ReducedCosts
from solvers.samplers.backend import Backend, Deadline
from solvers.samplers.registry import backend_for
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.repair import Overdue, overdue_in
from subproblems.outcome import Outcome

JOBS_IMPORT = (
    "subproblems.solving",
    "subproblems.maintenance.repair",
    "subproblems.qubo.compact",
    "dwave.samplers",
    "scipy.sparse",
)
"""What jobs import only when they need it, and a process that has time may import beforehand."""
_MOST_FLOWS_WAITING = 3


@dataclass(frozen=True)
class Hooks:
    """How a caller follows a search, and ends it early."""

    on_plan: Callable[[Plan], None] | None = None
    on_progress: Callable[[Progress], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    """When the time limit began, on the monotonic clock."""
    seconds_to_spare: Callable[[], float] = float
    """How much of the time limit the caller needs for itself afterwards."""
    on_draft: Callable[[Plan], None] | None = None
    """Called now and then with the best plan so far, its alternatives, and what is proven."""
    in_a_hurry: bool = False
    """Whether it is enough that no answer can cover more trips."""
    may_start_ray: bool = True


class Found(NamedTuple):
    """A solution, not yet checked, and who found it."""

    solution: Solution
    solver: str
    how: str


@dataclass(eq=False)
class Flow:
    """A solution that keeps every rule, except that some units are overdue."""

    solution: Solution
    cost: float
    solver: str
    tries: int = 0
    """The local searches that have begun from it."""
    has_failed: bool = False
    """Whether one of them has been given up."""


class Bounded(NamedTuple):
    """A lower bound for the whole problem; infinite if it is infeasible."""

    bound: float


class Doing(NamedTuple):
    """What the user is told while there is no plan."""

    text: str


Report = Found | Bounded | Doing | ReducedCosts
"""What a job on the whole problem can tell the search while it runs."""


class State:
    """The incumbent, the clock, the budget and the workers of one search."""

    def __init__(
        self, scenario: Scenario, options: Options, hooks: Hooks, start: Solution | None = None
    ) -> None:
        self.scenario, self.problem = scenario, scenario.problem
        self.options, self.hooks = options, hooks
        if "arcs" in (options.formulation, options.encoding):
            refuse_beyond_paper(self.problem)
        self.deadline = hooks.started + options.time_limit - min(0.5, options.time_limit / 20)
        self.backend = self._named_backend()
        wants_calls = options.iterations != 0 and not options.master_only
        self.why_no_call = why_no_call(self.backend, options) if wants_calls else None
        self.budget, self.backoff = Budget(options), Backoff()
        self.turnaround = Turnaround(self.backend)
        self.reduced_costs: ReducedCosts | None = None
        self.flows: list[Flow] = []
        self.cheapest_flow = inf
        self.least_overdue: dict[str, Overdue] = {}
        """The nearest that mending has come to a first plan."""
        self.sent = 0
        self.subproblems: list[dict[str, Any]] = []
        """A row of figures for each that has come back."""
        self.news: list[str] = []
        self._doing, self._gains_shown = "starting", 0
        self.executor = Executor(self._workers(), options.ray_address, JOBS_IMPORT)
        self.executor.wants_ray &= hooks.may_start_ray
        self.incumbent = Incumbent(scenario, hooks.started, options.alternatives, hooks.on_plan)
        self.drafts = Drafts(self.incumbent, hooks.on_draft)
        if start is not None and not self._is_overdue(start, "given"):
            self.incumbent.alternatives.given = start
            if reason := self.incumbent.offer(start, "given", "start", as_it_is=True).reason:
                raise NoPlanError(f"the starting plan is not valid: {reason}")

    def _named_backend(self) -> Backend | None:
        """The sampler that the user named."""
        options = self.options
        if options.solver in ("auto", "scip"):
            return None
        deadline = Deadline(self.deadline, self.hooks.stop)
        return backend_for(options.solver, options.solver_options, deadline)

    def _workers(self) -> int | None:
        if not can_travel(self.backend):
            self.news.append("the sampler cannot be sent to workers, so it runs in this process")
            return 0
        return 0 if self.options.master_only else self.options.workers

    @property
    def seconds(self) -> float:
        """The time so far."""
        return time.monotonic() - self.hooks.started

    def seconds_left(self) -> float:
        """The time that jobs may still take. The default limit waits for a first plan."""
        options = self.options
        if self.incumbent.solution is None and not options.time_limit_given:
            return inf
        deadline = self.deadline - self.hooks.seconds_to_spare()
        return deadline - self._seconds_for_variety() - time.monotonic()

    def _seconds_for_variety(self) -> float:
        """Little, where alternatives have been looked for on the way, or are wanted in a hurry."""
        if self.options.alternatives == 1 or self.backend:
            return 0.0
        is_brief = self.hooks.in_a_hurry or self.hooks.on_draft is not None
        return (0.05 if is_brief else 0.2) * self.options.time_limit

    @property
    def iterations_used(self) -> bool:
        """Whether as many subproblems have been sent as the user allows."""
        limit = self.options.iterations
        return limit is not None and self.sent >= limit and not self.options.master_only

    def can_pay(self) -> bool:
        """Whether one more subproblem stays within the spending cap, and is worth paying for."""
        is_in_time = self.turnaround.fits(self.seconds_left())
        return self.is_within_cap() and is_in_time and not self.why_no_call

    def is_within_cap(self) -> bool:
        """Whether the spending cap leaves room for one more subproblem."""
        return self.budget.can_pay(price_of(self.backend))

    def settle(self, backend: Backend | None, outcome: Outcome, seconds: float) -> None:
        """Book what a subproblem has cost, and whether its solver has failed."""
        price = price_of(backend)
        self.budget.settle(price, price.calls * outcome.called, outcome.figures.get("qpu_seconds"))
        self.backoff.note(outcome, seconds, backend is not None)
        if outcome.error:
            solver = backend.name if backend else "scip"
            self.news.append(f"a subproblem on {solver} failed: {outcome.error}")
        elif price.calls and outcome.called:
            self.turnaround.note(seconds)

    def add_row(self, labels: Mapping[str, Any], answer: Answer, **figures: Any) -> None:
        """Record a subproblem that has come back."""
        when = {"subproblem": len(self.subproblems) + 1, "at_seconds": self.seconds}
        where = {"node": answer.node, "seconds": answer.seconds}
        self.subproblems.append({**when, **labels, **where, **figures})

    @property
    def has_best_flow(self) -> bool:
        """Whether the master can do no more, since a flow is known that costs the bound."""
        cost = self.cheapest_flow
        return cost < inf and cost - self.incumbent.bound <= self.scenario.tolerance(cost)

    def _is_overdue(self, solution: Solution, solver: str) -> bool:
        """If a solution is, keep it for the maintenance neighbourhood."""
        problem = self.problem
        if not problem.most_wear:
            return False
        solution = identified(problem, solution)
        if not (overdue := overdue_in(Fleet(problem, solution))):
            return False
        self.note_overdue(overdue)
        flow = Flow(solution, problem.cost(solution), solver)
        self.cheapest_flow = min(self.cheapest_flow, flow.cost)
        # With a solver named, later gains are that solver's alone.
        is_wanted = self.incumbent.solution is None or self.options.solver == "auto"
        if is_wanted and all(other.solution != solution for other in self.flows):
            untried = [other for other in self.flows if not other.tries]
            if len(untried) >= _MOST_FLOWS_WAITING:
                self.flows.remove(max(untried, key=lambda other: other.cost))
            self.flows.append(flow)
        return True

    def note_overdue(self, overdue: dict[str, Overdue]) -> None:
        """Tell the user how far mending has come, and keep the nearest for an error's message."""
        intervals = sum(each.intervals for each in overdue.values())
        self._doing = f"mending {count(intervals, 'overdue interval')} between visits"
        nearest = sum(each.visits for each in self.least_overdue.values()) or inf
        if sum(each.visits for each in overdue.values()) < nearest:
            self.least_overdue = overdue

    def take(self, finding: Report) -> float:
        """Take in a finding, and return its gain."""
        match finding:
            case Found(solution, solver, how):
                before = self.incumbent.cost
                if not self._is_overdue(solution, solver):
                    self.incumbent.offer(solution, solver, how)
                return before - self.incumbent.cost if before < inf else 0.0
            case Bounded(bound):
                self.incumbent.raise_bound(bound)
            case Doing(text):
                self._doing = text
            case ReducedCosts():
                self.reduced_costs = finding
        return 0.0

    def show_progress(self) -> None:
        """Call the caller's hook, once for each piece of news and at least once."""
        incumbent, news = self.incumbent, self.news
        last = incumbent.history[-1] if incumbent.history else None
        if last and len(incumbent.history) > self._gains_shown:
            news.append(f"{last.solver}, {last.neighbourhood}")
        self.news, self._gains_shown = [], len(incumbent.history)
        self.drafts.show()
        if self.hooks.on_progress is None:
            return
        objective = last.objective if last else None
        bound = self.scenario.shown_bound(incumbent.bound, incumbent.cost)
        words, tried = last.state if last else f"no plan yet: {self._doing}", len(self.subproblems)
        for text in [*news] if news else [None]:
            self.hooks.on_progress(Progress(self.seconds, objective, bound, tried, words, text))

    def close(self) -> None:
        """End every job. A paid one gets time to withdraw from the cloud."""
        self.executor.close(grace=self.backend.seconds_to_stop if self.backend else 0.1)
        if self.backend:
            self.backend.close()
