"""The maintenance neighbourhood as a kind of job: some rounds of one local search."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf

from circulation.problem import Solution
from orchestrator.jobs.stitcher import why_rejected
from orchestrator.search.flows import Flow
from orchestrator.search.scheduler import Job, JobKind, Lesson
from orchestrator.search.state import State
from orchestrator.workers.executor import Answer, Task
from solvers.samplers.backend import ANNEALER_VARIABLES
from subproblems.maintenance.penalties import PenaltyManager
from subproblems.maintenance.repair import RoundsOutcome, RoundsRequest, run_rounds
from subproblems.neighbourhoods.carvers import MAINTENANCE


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
        self.state, self.incumbent, self.backend = state, state.incumbent, state.calls.backend
        self.params = params = state.params.maintenance
        self._rng, self._running = random.Random(state.options.seed), False
        self._tries = min(params.most_tries, ceil(len(state.problem.legs) / params.legs_per_try))
        suitable = self.backend.variables if self.backend else ANNEALER_VARIABLES
        self._variables = state.options.variables or suitable
        self._attempt: _Attempt | None = None
        self._attempts, self._first_job_at = 0, inf
        self._patience = ceil(len(state.problem.legs) / params.legs_per_patience)
        places = (state.problem.legs[place] for place in state.problem.visits)
        self._has_dear_visits = any(cost for leg in places for cost in leg.costs.values())
        """Then to avoid exceptions that cost nothing would cost visits."""
        self._tried_from: Solution | None = None

    @property
    def weight(self) -> float:
        if any(self._hopeful_flows()):
            return self.params.weight_while_a_flow_is_cheaper
        return self.params.weight_otherwise

    def _hopeful_flows(self) -> Iterator[Flow]:
        flows = (flow for flow in self.state.flows.kept if flow.tries < self._tries)
        return (flow for flow in flows if flow.may_beat(self.incumbent.cost))

    def _may_send(self) -> bool:
        """A first plan has to be repaired, whatever else the options rule out."""
        state, options = self.state, self.state.options
        improves = options.improves_maintenance and not state.calls.are_used_up
        return state.can_pay() and (self.incumbent.solution is None or improves)

    def is_waiting(self) -> bool:
        return self.state.calls.backoff.resting and self._may_send()

    def _next_attempt(self) -> _Attempt | None:
        """The search in hand; or one from a flow; or one from the incumbent if that is new."""
        attempt, best = self._attempt, self.incumbent.solution
        if attempt and not attempt.penalties.is_stuck:
            is_overtaken = attempt.incumbent is not best
            if not is_overtaken or (attempt.flow and attempt.flow.cost < self.incumbent.cost):
                return attempt
        if flow := min(self._hopeful_flows(), key=lambda flow: flow.tries, default=None):
            flow.tries += 1
            # A first try is for a regular plan, and those after it are for a cheaper one.
            steers = best is None and flow.tries == 1 and not self._has_dear_visits
            penalties = PenaltyManager(self._patience * 2 ** (flow.tries - 1), steers)
            return _Attempt(flow, flow.solution, penalties, best)
        if best is None or best is self._tried_from:
            return None
        self._tried_from = best
        return _Attempt(None, best, PenaltyManager(self._patience), best)

    def _patience_left(self) -> float:
        """As time goes by with no plan, a dear one soon is better than a cheap one too late."""
        now, (start, end) = self.state.clock.seconds, self.params.hurry
        self._first_job_at = min(self._first_job_at, now)
        its_time = max(1.0, self.state.options.time_limit - self._first_job_at)
        share_gone = (now - self._first_job_at) / its_time
        if share_gone < start:
            return inf
        return self._patience * (end - share_gone) / (end - start)

    def next_job(self) -> Job | None:
        state, options, backend = self.state, self.state.options, self.backend
        if self._running or not self._may_send() or self.is_waiting():
            return None
        if (attempt := self._next_attempt()) is None:
            return None
        self._attempts += attempt is not self._attempt
        self._attempt, self._running = attempt, True
        state.calls.sent += self.incumbent.solution is not None
        state.calls.reserve(backend)
        if self.incumbent.solution is None and not options.repeatable:
            patience = min(attempt.penalties.patience, self._patience_left())
            attempt.penalties.patience = max(1, ceil(patience))
        pace = inf if options.repeatable else self.params.pace
        request = RoundsRequest(
            attempt.solution,
            attempt.penalties,
            self.incumbent.cost,
            backend,
            seed=self._rng.getrandbits(30),
            variables=self._variables,
            rounds=self.params.rounds_per_job,
            pace=min(pace, max(state.seconds_left() - 0.5, state.seconds_left() / 2)),
            seconds=min(pace + options.sampler_timeout, state.seconds_left() + 1),
        )
        return Job(
            self,
            Task(
                run_rounds,
                request,
                {"problem": state.problem},
                request.seconds + state.params.scheduler.overrun,
            ),
        )

    def finish(self, job: Job, answer: Answer) -> Lesson:
        state, incumbent, attempt = self.state, self.incumbent, self._attempt
        outcome: RoundsOutcome = answer.result or RoundsOutcome(called=True, error=answer.lost)
        assert attempt is not None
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
            attempt.incumbent = self._tried_from = incumbent.solution
        if outcome.penalties is not None:
            attempt.solution, attempt.penalties = outcome.solution, outcome.penalties
            state.note_overdue(outcome.overdue or {})
        if outcome.too_large:
            self._shrink(attempt, outcome.figures.get("variables", self._variables))
        if attempt.flow and attempt.penalties.is_stuck:
            state.flows.note_failure(attempt.flow, attempt.solution, outcome.overdue or {})
        gain = before - incumbent.cost if before < inf else 0.0
        state.monitor.add_row(
            {"solver": solver, "kind": MAINTENANCE, "job_seed": job.task.argument.seed},
            answer,
            accepted=accepted,
            gain=gain,
            rejected=None if accepted else why_rejected(outcome, [reason]),
            walk=self._attempts,
            flow_by=attempt.flow.solver if attempt.flow else None,
            **outcome.figures,
        )
        return Lesson(gain, outcome.work if state.options.repeatable else answer.seconds)

    def _shrink(self, attempt: _Attempt, refused: int) -> None:
        """Offer the sampler fewer exchanges. If one is too many, the search gets no further."""
        self._variables = max(1, int(self.params.shrinkage * refused))
        attempt.penalties.stuck += refused == 1
