"""What all jobs of one search have in common. Only the driver's main thread changes it."""

import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import cloudpickle

from circulation.errors import NoPlanError
from circulation.model.plan import Plan
from circulation.problem import Roster
from orchestrator.options import Options
from orchestrator.search.backoff import Backoff
from orchestrator.search.budget import Budget, price_of
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.result import Progress
from orchestrator.search.scenario import Scenario
from orchestrator.workers.executor import Executor
from solvers.arcs import refuse_beyond_paper
from solvers.guide import Guide
from solvers.samplers.backend import Backend
from solvers.samplers.registry import backend_for

_WORKERS_IMPORT = (
    "subproblems.solving",
    "subproblems.compact_qubo",
    "dwave.samplers",
    "scipy.sparse",
)


@dataclass(frozen=True)
class Hooks:
    """How a caller follows a search, and ends it early."""

    on_plan: Callable[[Plan], None] | None = None
    on_progress: Callable[[Progress], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    """When the time limit began, on the monotonic clock."""


class Found(NamedTuple):
    """A roster, not yet checked, and who found it."""

    roster: Roster
    solver: str
    how: str


class Bounded(NamedTuple):
    """A lower bound for the whole problem; infinite if it is infeasible."""

    bound: float


class Doing(NamedTuple):
    """What the user is told while there is no plan."""

    text: str


Finding = Found | Bounded | Doing | Guide
"""What a job on the whole problem can tell the search while it runs."""


class State:
    """The incumbent, the clock, the budget and the workers of one search."""

    def __init__(
        self, scenario: Scenario, options: Options, hooks: Hooks, start: Roster | None = None
    ) -> None:
        self.scenario, self.problem = scenario, scenario.problem
        self.options, self.hooks = options, hooks
        if "arcs" in (options.formulation, options.encoding):
            refuse_beyond_paper(self.problem)
        self.backend: Backend | None = None
        """The sampler that the user named."""
        if options.solver not in ("auto", "scip"):
            self.backend = backend_for(options.solver, options.solver_options)
        self.deadline = hooks.started + options.time_limit - min(0.5, options.time_limit / 20)
        self.budget, self.backoff = Budget(options), Backoff()
        self.guide: Guide | None = None
        self.sent = 0
        self.subproblems: list[dict[str, Any]] = []
        """A row of figures for each that has come back."""
        self.news: list[str] = []
        self._doing, self._gains_shown = "starting", 0
        self.executor = Executor(self._workers(), options.ray_address, _WORKERS_IMPORT)
        self.incumbent = Incumbent(scenario, hooks.started, options.alternatives, hooks.on_plan)
        if start is not None:
            self.incumbent.alternatives.given = start
            if reason := self.incumbent.offer(start, "given", "start").reason:
                raise NoPlanError(f"the starting plan is not valid: {reason}")

    def _workers(self) -> int | None:
        try:
            cloudpickle.dumps(self.backend)
        except (TypeError, pickle.PicklingError):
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
        if self.incumbent.roster is None and not options.time_limit_given:
            return inf
        for_alternatives = 0.2 * (options.alternatives > 1 and self.backend is None)
        return self.deadline - for_alternatives * options.time_limit - time.monotonic()

    @property
    def iterations_used(self) -> bool:
        """Whether as many subproblems have been sent as the user allows."""
        limit = self.options.iterations
        return limit is not None and self.sent >= limit and not self.options.master_only

    def can_pay(self) -> bool:
        """Whether one more subproblem stays within the spending cap."""
        return self.budget.can_pay(price_of(self.backend))

    def take(self, finding: Finding) -> float:
        """Take in a finding, and return its gain."""
        match finding:
            case Found(roster, solver, how):
                before = self.incumbent.cost
                self.incumbent.offer(roster, solver, how)
                return before - self.incumbent.cost if before < inf else 0.0
            case Bounded(bound):
                self.incumbent.raise_bound(bound)
            case Doing(text):
                self._doing = text
            case Guide():
                self.guide = finding
        return 0.0

    def show_progress(self) -> None:
        """Call the caller's hook, once for each piece of news and at least once."""
        incumbent, news = self.incumbent, self.news
        last = incumbent.history[-1] if incumbent.history else None
        if last and len(incumbent.history) > self._gains_shown:
            news.append(f"{last.solver}, {last.neighbourhood}")
        self.news, self._gains_shown = [], len(incumbent.history)
        if self.hooks.on_progress is None:
            return
        objective = last.objective if last else None
        bound = self.scenario.shown_bound(incumbent.bound, incumbent.cost)
        words, tried = last.state if last else f"no plan yet: {self._doing}", len(self.subproblems)
        for text in [*news] if news else [None]:
            self.hooks.on_progress(Progress(self.seconds, objective, bound, tried, words, text))

    def close(self) -> None:
        """End every job. A paid one gets time to withdraw from the cloud."""
        self.executor.close(grace=3.0 if price_of(self.backend).calls else 0.1)
        if self.backend:
            self.backend.close()
