"""The maintenance neighbourhood as a kind of job: one walk at a time, a stint to each job."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf

from circulation.problem import LEAST_GAIN, Roster
from orchestrator.jobs.stitcher import why_rejected
from orchestrator.search.budget import price_of
from orchestrator.search.scheduler import Job, JobKind, Lesson
from orchestrator.search.state import Flow, State
from orchestrator.workers.executor import Answer, Call
from solvers.samplers.backend import ANNEALER_VARIABLES
from subproblems.maintenance.local_search import Course
from subproblems.maintenance.repair import Stint, Walked, walk_on
from subproblems.neighbourhoods.carvers import MAINTENANCE

_ROUNDS, _PACE, _OVERRUN = 100, 3.0, 4.0
_LEGS_PER_PATIENCE = 400
"""A roster with more legs has more exchanges to try, before a dearer kind is called for."""
_MOST_TRIES, _LEGS_PER_TRY = 4, 20
"""Walks from one flow. Each is twice as patient as the last."""
_WHILE_A_FLOW_IS_CHEAPER, _OTHERWISE = 3.0, 0.15
_SHRINKAGE = 0.7


@dataclass
class _Walk:
    """A walk between two stints. With no flow, it began from the incumbent."""

    flow: Flow | None
    roster: Roster
    course: Course
    incumbent: Roster | None = None
    """The incumbent as the walk last knew it."""


class Maintenance(JobKind):
    """Mends the master's flows, and then looks for cheaper ways to keep the incumbent in time."""

    def __init__(self, state: State) -> None:
        self.state, self.incumbent, self.backend = state, state.incumbent, state.backend
        self._rng, self._running = random.Random(state.options.seed), False
        self._tries = min(_MOST_TRIES, ceil(len(state.problem.legs) / _LEGS_PER_TRY))
        suitable = self.backend.variables if self.backend else ANNEALER_VARIABLES
        self._variables = state.options.variables or suitable
        self._walk: _Walk | None = None
        self._walks = 0
        self._tried_from: Roster | None = None

    @property
    def weight(self) -> float:  # type: ignore[override]
        return _WHILE_A_FLOW_IS_CHEAPER if any(self._hopeful_flows()) else _OTHERWISE

    def _hopeful_flows(self) -> Iterator[Flow]:
        flows = (flow for flow in self.state.flows if flow.tries < self._tries)
        return (flow for flow in flows if flow.cost < self.incumbent.cost - LEAST_GAIN)

    def _may_send(self) -> bool:
        """A first plan has to be mended, whatever else the options rule out."""
        state, options = self.state, self.state.options
        improves = options.improves_maintenance and not state.iterations_used
        return state.can_pay() and (self.incumbent.roster is None or improves)

    def is_waiting(self) -> bool:
        return self.state.backoff.resting and self._may_send()

    def _next_walk(self) -> _Walk | None:
        """The walk in hand; or one from the incumbent if that is new; or one from a flow."""
        walk, best = self._walk, self.incumbent.roster
        if walk and not walk.course.is_stuck:
            is_overtaken = walk.incumbent is not best
            if not is_overtaken or (walk.flow and walk.flow.cost < self.incumbent.cost):
                return walk
        patience = ceil(len(self.state.problem.legs) / _LEGS_PER_PATIENCE)
        if flow := min(self._hopeful_flows(), key=lambda flow: flow.tries, default=None):
            flow.tries += 1
            return _Walk(flow, flow.roster, Course(patience * 2 ** (flow.tries - 1)), best)
        if best is None or best is self._tried_from:
            return None
        self._tried_from = best
        return _Walk(None, best, Course(patience), best)

    def next_job(self) -> Job | None:
        state, options, backend = self.state, self.state.options, self.backend
        if self._running or not self._may_send() or self.is_waiting():
            return None
        if (walk := self._next_walk()) is None:
            return None
        self._walks += walk is not self._walk
        self._walk, self._running = walk, True
        state.sent += self.incumbent.roster is not None
        state.budget.reserve(price_of(backend))
        pace = inf if options.repeatable else _PACE
        stint = Stint(
            walk.roster,
            walk.course,
            self.incumbent.cost,
            backend,
            seed=self._rng.getrandbits(30),
            variables=self._variables,
            rounds=_ROUNDS,
            pace=min(pace, max(state.seconds_left() - 0.5, state.seconds_left() / 2)),
            seconds=min(pace + options.sampler_timeout, state.seconds_left() + 1),
        )
        return Job(self, Call(walk_on, stint, {"problem": state.problem}, stint.seconds + _OVERRUN))

    def finish(self, job: Job, answer: Answer) -> Lesson:
        state, incumbent, walk = self.state, self.incumbent, self._walk
        walked: Walked = answer.result or Walked(called=True, error=answer.lost)
        assert walk is not None
        self._running, solver = False, self.backend.name if self.backend else "scip"
        state.settle(self.backend, walked, answer.seconds)
        before, reason = (
            incumbent.cost,
            "some unit is still overdue" if walked.overdue else "no gain",
        )
        if walked.best is not None:
            with walked.timing("stitch"):
                repaired = bool(walked.figures.get("repaired"))
                reason = incumbent.offer(
                    walked.best, solver, MAINTENANCE, repaired, as_it_is=True
                ).reason
        accepted = incumbent.cost < before
        if accepted:
            walk.incumbent = self._tried_from = incumbent.roster
        if walked.course is not None:
            walk.roster, walk.course = walked.roster, walked.course
            state.note_overdue(walked.overdue or {})
        if walked.too_large:
            self._shrink(walk, walked.figures.get("variables", self._variables))
        if walk.flow and walk.course.is_stuck:
            walk.flow.has_failed = True
        gain = before - incumbent.cost if before < inf else 0.0
        state.add_row(
            {"solver": solver, "kind": MAINTENANCE, "job_seed": job.call.argument.seed},
            answer,
            accepted=accepted,
            gain=gain,
            rejected=None if accepted else why_rejected(walked, [reason]),
            walk=self._walks,
            flow_by=walk.flow.solver if walk.flow else None,
            **walked.figures,
        )
        return Lesson(gain, walked.work if state.options.repeatable else answer.seconds)

    def _shrink(self, walk: _Walk, refused: int) -> None:
        """Offer the sampler fewer exchanges. If one is too many, the walk gets no further."""
        self._variables = max(1, int(_SHRINKAGE * refused))
        walk.course.stuck += refused == 1
