"""The maintenance neighbourhood as a kind of job: some rounds of one local search."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf

from circulation.problem import LEAST_GAIN, Solution
from orchestrator.jobs.stitcher import why_rejected
from orchestrator.search.budget import price_of
from orchestrator.search.scheduler import Job, JobKind, Lesson
from orchestrator.search.state import Flow, State
from orchestrator.workers.executor import Answer, Task
from solvers.samplers.backend import ANNEALER_VARIABLES
from subproblems.maintenance.local_search import PenaltyManager
from subproblems.maintenance.repair import RoundsOutcome, RoundsRequest, run_rounds
from subproblems.neighbourhoods.carvers import MAINTENANCE

_ROUNDS, _PACE, _OVERRUN = 100, 3.0, 4.0
_LEGS_PER_PATIENCE = 400
"""A solution with more legs has more exchanges to try, before a dearer kind is called for."""
_MOST_TRIES, _LEGS_PER_TRY = 4, 20
"""Local searches from one flow. Each is twice as patient as the last."""
_WHILE_A_FLOW_IS_CHEAPER, _OTHERWISE = 3.0, 0.15
_SHRINKAGE = 0.7


@dataclass
class _Attempt:
    """A local search between two batches of rounds. With no flow, it began from the incumbent."""

    flow: Flow | None
    solution: Solution
    penalties: PenaltyManager
    incumbent: Solution | None = None
    """The incumbent as the local search last knew it."""


class Maintenance(JobKind):
    """Repairs the master's flows, and then looks for cheaper ways to keep the incumbent in time."""

    def __init__(self, state: State) -> None:
        self.state, self.incumbent, self.backend = state, state.incumbent, state.backend
        self._rng, self._running = random.Random(state.options.seed), False
        self._tries = min(_MOST_TRIES, ceil(len(state.problem.legs) / _LEGS_PER_TRY))
        suitable = self.backend.variables if self.backend else ANNEALER_VARIABLES
        self._variables = state.options.variables or suitable
        self._local_search: _Attempt | None = None
        self._local_searches = 0
        self._tried_from: Solution | None = None

    @property
    def weight(self) -> float:  # type: ignore[override]
        return _WHILE_A_FLOW_IS_CHEAPER if any(self._hopeful_flows()) else _OTHERWISE

    def _hopeful_flows(self) -> Iterator[Flow]:
        flows = (flow for flow in self.state.flows if flow.tries < self._tries)
        return (flow for flow in flows if flow.cost < self.incumbent.cost - LEAST_GAIN)

    def _may_send(self) -> bool:
        """A first plan has to be repaired, whatever else the options rule out."""
        state, options = self.state, self.state.options
        improves = options.improves_maintenance and not state.iterations_used
        return state.can_pay() and (self.incumbent.solution is None or improves)

    def is_waiting(self) -> bool:
        return self.state.backoff.resting and self._may_send()

    def _next_local_search(self) -> _Attempt | None:
        """The search in hand; or one from a flow; or one from the incumbent if that is new."""
        local_search, best = self._local_search, self.incumbent.solution
        if local_search and not local_search.penalties.is_stuck:
            is_overtaken = local_search.incumbent is not best
            if not is_overtaken or (
                local_search.flow and local_search.flow.cost < self.incumbent.cost
            ):
                return local_search
        patience = ceil(len(self.state.problem.legs) / _LEGS_PER_PATIENCE)
        if flow := min(self._hopeful_flows(), key=lambda flow: flow.tries, default=None):
            flow.tries += 1
            return _Attempt(
                flow, flow.solution, PenaltyManager(patience * 2 ** (flow.tries - 1)), best
            )
        if best is None or best is self._tried_from:
            return None
        self._tried_from = best
        return _Attempt(None, best, PenaltyManager(patience), best)

    def next_job(self) -> Job | None:
        state, options, backend = self.state, self.state.options, self.backend
        if self._running or not self._may_send() or self.is_waiting():
            return None
        if (local_search := self._next_local_search()) is None:
            return None
        self._local_searches += local_search is not self._local_search
        self._local_search, self._running = local_search, True
        state.sent += self.incumbent.solution is not None
        state.budget.reserve(price_of(backend))
        pace = inf if options.repeatable else _PACE
        request = RoundsRequest(
            local_search.solution,
            local_search.penalties,
            self.incumbent.cost,
            backend,
            seed=self._rng.getrandbits(30),
            variables=self._variables,
            rounds=_ROUNDS,
            pace=min(pace, max(state.seconds_left() - 0.5, state.seconds_left() / 2)),
            seconds=min(pace + options.sampler_timeout, state.seconds_left() + 1),
        )
        return Job(
            self, Task(run_rounds, request, {"problem": state.problem}, request.seconds + _OVERRUN)
        )

    def finish(self, job: Job, answer: Answer) -> Lesson:
        state, incumbent, local_search = self.state, self.incumbent, self._local_search
        outcome: RoundsOutcome = answer.result or RoundsOutcome(called=True, error=answer.lost)
        assert local_search is not None
        self._running, solver = False, self.backend.name if self.backend else "scip"
        state.settle(self.backend, outcome, answer.seconds)
        before, reason = (
            incumbent.cost,
            "some unit is still overdue" if outcome.overdue else "no gain",
        )
        if outcome.best is not None:
            with outcome.timing("stitch"):
                repaired = bool(outcome.figures.get("repaired"))
                reason = incumbent.offer(
                    outcome.best, solver, MAINTENANCE, repaired, as_it_is=True
                ).reason
        accepted = incumbent.cost < before
        if accepted:
            local_search.incumbent = self._tried_from = incumbent.solution
        if outcome.penalties is not None:
            local_search.solution, local_search.penalties = outcome.solution, outcome.penalties
            state.note_overdue(outcome.overdue or {})
        if outcome.too_large:
            self._shrink(local_search, outcome.figures.get("variables", self._variables))
        if local_search.flow and local_search.penalties.is_stuck:
            local_search.flow.has_failed = True
        gain = before - incumbent.cost if before < inf else 0.0
        state.add_row(
            {"solver": solver, "kind": MAINTENANCE, "job_seed": job.call.argument.seed},
            answer,
            accepted=accepted,
            gain=gain,
            rejected=None if accepted else why_rejected(outcome, [reason]),
            walk=self._local_searches,
            flow_by=local_search.flow.solver if local_search.flow else None,
            **outcome.figures,
        )
        return Lesson(gain, outcome.work if state.options.repeatable else answer.seconds)

    def _shrink(self, local_search: _Attempt, refused: int) -> None:
        """Offer the sampler fewer exchanges. If one is too many, the search gets no further."""
        self._variables = max(1, int(_SHRINKAGE * refused))
        local_search.penalties.stuck += refused == 1
