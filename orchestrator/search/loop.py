"""The search: keep every worker busy, stitch what comes back, and know when to stop."""

import pickle
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import cloudpickle

from circulation.errors import NoPlanError
from circulation.model.plan import Plan
from circulation.problem import Roster
from orchestrator.dispatch.dispatcher import Answer, Dispatcher, Notice
from orchestrator.options import Options, cores
from orchestrator.search.brief import Brief
from orchestrator.search.carving import Carving
from orchestrator.search.intake import Intake
from orchestrator.search.ledger import Ledger
from orchestrator.search.master import MODEST, SMALL, Bounded, Found, Master
from orchestrator.search.purse import Health, Purse
from orchestrator.search.result import Progress, Result
from orchestrator.search.tactics import Tactics
from orchestrator.search.turns import Turn, Turns
from orchestrator.search.variety import add_variety
from solvers.guide import Guide
from solvers.samplers.backend import Backend
from solvers.samplers.registry import backend_for
from subproblems import solving
from subproblems.solving import Outcome

_MASTER = "master"
_TICK = 0.05
_OVERRUN = 4.0
"""Seconds past its own deadline after which a job counts as hung."""


@dataclass(frozen=True)
class Watch:
    """How a caller follows a search, and ends it early."""

    on_plan: Callable[[Plan], None] | None = None
    on_progress: Callable[[Progress], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    """When the time limit began, on the monotonic clock."""


class Search:
    """One run of `plan`, `improve` or `reschedule`."""

    def __init__(self, brief: Brief, options: Options, watch: Watch) -> None:
        self.brief, self.options, self.watch = brief, options, watch
        self.problem = problem = brief.problem
        self.auto = options.solver == "auto"
        self.backend: Backend | None = None
        if options.solver not in ("auto", "scip"):
            self.backend = backend_for(options.solver, options.solver_options)
        self.urgent = problem.turn_cost > 0
        self.deadline = watch.started + options.time_limit - min(0.5, options.time_limit / 20)
        self.search_until = self.deadline
        if options.alternatives > 1 and self.backend is None:
            self.search_until -= 0.2 * options.time_limit
        self.ledger = Ledger(brief, watch.started, options.alternatives, watch.on_plan)
        self.tactics = Tactics(options, self.backend, len(problem.legs), self.urgent)
        self.carving = Carving(problem, options, self.tactics, self.backend is not None)
        self.intake = Intake(self.ledger, self.carving)
        self.purse, self.health = Purse(self.backend, options), Health()
        self.dispatcher = self._dispatcher()
        self.master = Master(brief, options, self.search_until, self._tell)
        self.turns = Turns(self.master, self.ledger)
        self.exhausted, self.sent = False, 0
        self.began = time.monotonic()
        self._told = 0

    def _dispatcher(self) -> Dispatcher:
        workers = 0 if self.options.master_only else self.options.workers
        try:
            cloudpickle.dumps(self.backend)
        except (TypeError, pickle.PicklingError):
            workers = 0
            self._report("the sampler cannot be sent to workers, so it runs in this process")
        modules = ["subproblems.solving", "subproblems.compact_qubo", "dwave.samplers"]
        dispatcher = Dispatcher(workers, self.options.ray_address, [*modules, "scipy.sparse"])
        dispatcher.share("problem", self.problem)
        dispatcher.share("guide", None)
        return dispatcher

    def _tell(self, event: Found | Bounded | Guide) -> None:
        self.dispatcher.post("event", event)

    def run(self, start: Roster | None = None) -> Result:
        """Search from a valid roster, or from nothing."""
        if start is not None:
            self.ledger.shelf.first = start
            if reason := self.ledger.offer(start, "given", "start").reason:
                raise NoPlanError(f"the starting plan is not valid: {reason}")
        # Solver threads need the interpreter lock at each event, and by default wait 5 ms for it.
        usual = sys.getswitchinterval()
        sys.setswitchinterval(0.0005)
        try:
            self._to_master((self.master.open, start))
            while (stopped := self._why_stop()) is None:
                if time.monotonic() >= self.began + self._ray_delay():
                    self.dispatcher.start_ray()
                self._hand_out()
                self._take(self.dispatcher.next(min(_TICK, self.search_until - time.monotonic())))
        except KeyboardInterrupt:
            self.watch.stop.set()
            stopped = "interrupted"
        finally:
            sys.setswitchinterval(usual)
            self.dispatcher.close(grace=3.0 if self.purse.paid else 0.1)
            if self.backend:
                self.backend.close()
        return self._result(stopped)

    def _ray_delay(self) -> float:
        """Starting Ray takes a core for seconds, which a run that is soon settled cannot spare."""
        if self._waits_for_ray():
            return 3.0 if self.turns.busy and self.turns.size <= SMALL else 0.0
        if self.turns.size <= MODEST and cores() <= 2:
            return 15.0
        return 5.0 if self.urgent or self.turns.size <= MODEST else 0.0

    def _waits_for_ray(self) -> bool:
        """A named solver's subproblems all go through Ray, unless a dispatcher is waiting."""
        named = not self.auto and not self.urgent and self.options.time_limit >= 15
        return self.dispatcher.starting and (named or self.options.ray_address is not None)

    def _why_stop(self) -> str | None:
        ledger, options = self.ledger, self.options
        idle = not self.dispatcher.busy
        reasons = {
            "interrupted": self.watch.stop.is_set(),
            "infeasible": ledger.bound == inf,
            "proven optimal": ledger.within(0),
            "gap reached": options.gap > 0 and ledger.within(options.gap),
            "back end failed": self.health.failed,
            "time limit": time.monotonic() >= self.search_until,
            "iteration limit": idle and ledger.best is not None and self._all_sent(),
            "spending cap": idle and ledger.best is not None and not self.purse.can_pay(),
            "nothing left to try": idle and self.exhausted and not self._master_turn(),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _all_sent(self) -> bool:
        limit = self.options.iterations
        return limit is not None and self.sent >= limit and not self.options.master_only

    def _to_master(self, turn: Turn) -> None:
        self.dispatcher.submit(_MASTER, *self.turns.begin(turn), here=True)

    def _master_turn(self) -> Turn | None:
        lanes = max(self.dispatcher.capacity, 2 * self.dispatcher.starting)
        turn = self.turns.due(self.exhausted, lanes, len(self.intake.rows))
        return None if self._all_sent() else turn

    def _hand_out(self) -> None:
        dispatcher, ledger, turn = self.dispatcher, self.ledger, self._master_turn()
        self.master.incumbent = ledger.best
        # While Ray starts, the master and one subproblem run side by side, whatever the cores.
        room = 2 if dispatcher.starting and (self.turns.busy or turn) else 0
        first_answer = self.urgent and self.auto and not self.intake.rows
        if dispatcher.busy >= (1 if first_answer else max(dispatcher.capacity, room)):
            return
        if turn:
            self._to_master(turn)
            return
        self.exhausted |= self.options.master_only or (ledger.best is None and not self.turns.busy)
        if ledger.best is None or self.exhausted or self._waits_for_ray() or self.health.resting:
            return
        if self._all_sent() or not self.purse.can_pay():
            return
        picked = self.carving.next(*self.intake.standing())
        if picked is None or self.intake.fruitless > max(150, 4 * len(self.problem.legs)):
            self.exhausted = True
            return
        tactic, job = picked
        job = replace(job, seconds=min(job.seconds, self.search_until - time.monotonic() + 1))
        self.sent += 1
        self.purse.reserve()
        shared = ("problem", "guide")
        dispatcher.submit((tactic, job), solving.solve, job, shared, job.seconds + _OVERRUN)
        self._hand_out()

    def _take(self, event: Any) -> None:
        news = None
        match event:
            case Found(roster, solver, how):
                self.ledger.offer(roster, solver, how)
            case Bounded(bound):
                self.ledger.raise_bound(bound)
            case Guide():
                self.carving.guide = event
                self.dispatcher.share("guide", event)
            case Notice(text):
                news = text
            case Answer(tag=tag) if tag == _MASTER:
                self.turns.end()
            case Answer(tag=(tactic, job)):
                outcome = event.result or Outcome(called=True, error=event.lost)
                self.purse.settle(outcome)
                self.health.note(outcome, event.seconds, job.backend is not None)
                gain = self.intake.take(tactic, job, outcome, event)
                seconds = outcome.work if self.options.repeatable else event.seconds
                self.tactics.learn(tactic, outcome, gain, seconds)
                if outcome.error:
                    news = f"a subproblem on {tactic.solver} failed: {outcome.error}"
        if len(self.ledger.history) > self._told:
            self._told, step = len(self.ledger.history), self.ledger.history[-1]
            self.exhausted &= self.options.master_only
            news = f"{step.solver}, {step.neighbourhood}"
        self._report(news)

    def _report(self, news: str | None) -> None:
        if self.watch.on_progress is None:
            return
        ledger = self.ledger
        last = ledger.history[-1] if ledger.history else None
        bound = self.brief.shown_bound(ledger.bound, ledger.cost)
        seconds = time.monotonic() - self.watch.started
        state = last.state if last else "no plan yet"
        tried = len(self.intake.rows)
        self.watch.on_progress(
            Progress(seconds, last.objective if last else None, bound, tried, state, news)
        )

    def _result(self, stopped: str) -> Result:
        ledger = self.ledger
        if ledger.best is None:
            if stopped == "infeasible":
                raise NoPlanError("no valid plan exists", infeasible=True)
            why = "before the interruption" if stopped == "interrupted" else "within the time limit"
            raise NoPlanError(f"no valid plan was found {why}")
        # With a sampler named, SCIP may look for alternatives only when no gain is left to take.
        if self.options.alternatives > 1 and (self.backend is None or ledger.within(0)):
            add_variety(ledger, self.deadline, self.options.seed, self.watch.stop)
        failing = self.health.failed or (self.health.failures > 1 and not self.intake.answered)
        name = self.backend.name if self.backend else self.options.solver
        failure = f"{name} keeps failing: {self.health.cause}" if failing else None
        if self.options.ray_address and self.dispatcher.starting and stopped == "time limit":
            failure = f"the Ray cluster at {self.options.ray_address} did not answer in time"
        return Result(
            ledger.plan(ledger.best),
            name,
            stopped,
            time.monotonic() - self.watch.started,
            self.intake.rows,
            failure,
            self.purse.calls,
            self.purse.seconds,
        )
