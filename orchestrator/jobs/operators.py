"""Neighbourhoods as jobs. An operator is a carver with a solver, and a kind of job of its own."""

import random
from abc import abstractmethod
from math import inf

from circulation.problem import compositions
from orchestrator.jobs.stitcher import Stitcher
from orchestrator.search.parameters import Opening
from orchestrator.search.scheduler import Job, JobKind, Lesson
from orchestrator.search.state import State
from orchestrator.workers.executor import Answer, Task
from orchestrator.workers.processes import cores
from solvers.samplers.backend import Backend
from solvers.samplers.local import built_in
from subproblems import solving
from subproblems.neighbourhoods.carvers import Carver, regular
from subproblems.outcome import Outcome
from subproblems.solving import Request


class _Common:
    """What the operators of one search share."""

    def __init__(self, state: State, opening: Opening) -> None:
        self.state, self.opening = state, opening
        self.stitcher, self.rng = Stitcher(state), random.Random(state.options.seed)
        self.pace = opening.pace
        """It grows as the search stalls."""
        self.total_weight = 1.0
        self.regular_tries_left = 0
        """Until so many regular neighbourhoods in a row have gained nothing, no other is due."""
        self.solved: set[int] = set()
        self.variables = state.options.variables
        """The size of QUBO, if not the sampler's own. It falls when one is refused as too large."""


def operators(state: State, opening: Opening) -> list[JobKind]:
    """An operator for each carver and solver. Their weights add up to 1."""
    options, common, found = state.options, _Common(state, opening), list[_Operator]()
    anneals_too = options.solver == "auto" and not options.without_qubos
    sampler = built_in("sa", {}) if anneals_too else state.calls.backend
    thresholds = opening.thresholds if state.calls.backend is None else ()
    for name, carver in options.carvers_for(state.problem).items():
        found += (_ByScip(common, name, carver, threshold) for threshold in thresholds)
        if sampler:
            found.append(_ByQubo(common, name, carver, sampler))
    if any(operator.carver is regular for operator in found):
        common.regular_tries_left = opening.regular_first
    common.total_weight = sum(operator.own_weight for operator in found)
    return list(found)


class _Operator(JobKind):
    """Carves neighbourhoods of the size that suits its solver now, and never the same one twice."""

    backend: Backend | None = None
    threshold = inf
    perturbs = False

    def __init__(self, common: _Common, name: str, carver: Carver, size: float) -> None:
        self.common, self.state, self.options = common, common.state, common.state.options
        self.params = common.state.params.neighbourhoods
        self.name, self.carver, self.size = name, carver, self.options.size or size
        self.largest = self.options.size or 2 * len(self.state.problem.legs) + 2
        self.own_weight = self.params.regular_weight if carver is regular else 1.0
        self._spent_on: object = None
        """The layout on which it has run out of neighbourhoods."""

    @property
    def weight(self) -> float:
        return self.own_weight / self.common.total_weight

    def is_due(self) -> bool:
        return self.carver is regular or not self.common.regular_tries_left

    def _may_send(self) -> bool:
        state = self.state
        if state.incumbent.solution is None or not state.problem.legs:
            return False
        return state.can_pay() and not (state.calls.are_used_up or self.common.stitcher.hopeless)

    def is_waiting(self) -> bool:
        state, opening = self.state, self.common.opening
        for_ray = opening.only_through_ray and state.executor.starting
        return (for_ray or state.calls.backoff.resting) and self._may_send()

    def next_job(self) -> Job | None:
        state = self.state
        if not self._may_send() or self.is_waiting() or not (request := self._next_request()):
            return None
        state.calls.sent += 1
        state.calls.reserve(self.backend)
        shared = {"problem": state.problem, "guide": state.reduced_costs}
        alone = self.common.opening.first_alone and state.calls.sent == 1
        seconds = request.seconds + state.params.scheduler.overrun
        patience = inf
        if alone and not self.options.repeatable and self.state.executor.most_at_once > 1:
            patience = state.params.incident.patience
        task = Task(solving.solve, request, shared, seconds, alone=alone, patience=patience)
        return Job(self, task, self.common.pace / 4)

    def _next_request(self) -> Request | None:
        stitcher = self.common.stitcher
        if stitcher.layout is self._spent_on:
            return None
        for perturbation in (stitcher.stalled, True) if self.perturbs else (False,):
            for _ in range(self.params.carving_tries):
                if request := self._carve(perturbation):
                    return request
                self.widen()
        self._spent_on = stitcher.layout
        return None

    def _carve(self, perturbation: bool) -> Request | None:
        options, common = self.options, self.common
        layout, leg_cost = common.stitcher.layout, common.stitcher.leg_cost
        neighbourhood = self.carver(layout, round(self.size), common.rng)
        threshold = self.threshold if layout.reduced_costs else inf
        in_view = layout.seen_by(neighbourhood).solution
        freed = compositions(in_view[unit] for unit in neighbourhood.units)
        what = frozenset(freed.items()), len(neighbourhood.units), neighbourhood.window
        key = hash(
            (
                what,
                neighbourhood.regular_days,
                self.solver,
                threshold,
                common.variables,
                self.encoding,
            )
        )
        if key in common.solved and not perturbation:
            return None
        common.solved.add(key)
        for_scip = inf if options.repeatable else 3 * common.pace + 0.5
        seconds = options.sampler_timeout if self.backend else for_scip
        return Request(
            layout.solution,
            neighbourhood,
            self.backend,
            seed=common.rng.getrandbits(30),
            seconds=min(seconds, self.state.seconds_left() + 1),
            keep=3 * options.alternatives + 1,
            only_gains=options.alternatives == 1 and not perturbation,
            threshold=threshold,
            encoding=self.encoding,
            penalties=options.penalties,
            variables=common.variables,
            noise=perturbation * common.rng.random() * self.params.noise[self.encoding] * leg_cost,
            leeway=6 * leg_cost if options.alternatives > 1 else 0.0,
        )

    @property
    def solver(self) -> str:
        """The name that gains are credited to."""
        return self.backend.name if self.backend else "scip"

    @property
    def encoding(self) -> str:
        """Rounding the LP takes as long as listing all moves, so it waits while those gain."""
        can_wait = self.options.encoding == "compact" and self.common.stitcher.is_gaining
        return "moves" if can_wait else self.options.encoding

    def finish(self, job: Job, answer: Answer) -> Lesson:
        state, common = self.state, self.common
        outcome: Outcome = answer.result or Outcome(called=True, error=answer.lost)
        state.settle(self.backend, outcome, answer.seconds)
        labels = {"solver": self.solver, "kind": self.name, "budget": round(self.size)}
        gain = common.stitcher.take(job.task.argument, outcome, answer, labels)
        lesson = Lesson(gain, outcome.work if self.options.repeatable else answer.seconds)
        if tries_left := common.regular_tries_left:
            common.regular_tries_left = common.opening.regular_first if gain else tries_left - 1
        pace = common.pace * (0.75 if gain else 1.05)
        common.pace = min(common.opening.slowest_pace, max(common.opening.pace, pace))
        self.resize(outcome, lesson)
        return lesson

    @abstractmethod
    def resize(self, outcome: Outcome, lesson: Lesson) -> None:
        """Size the next neighbourhood by how the last one went."""

    def shrink(self) -> None:
        """Free fewer legs."""
        self.size = max(self.params.least_size, 0.87 * self.size)

    def widen(self) -> None:
        """Free more legs; and once most are free, more compositions."""
        if self.size >= 0.6 * self.largest and not self.options.size:
            self.threshold = 1.3 * self.threshold if self.threshold < 30 else inf
        self.size = min(self.largest, (1.15 if self.size > 150 else 1.3) * self.size)


class _ByScip(_Operator):
    def __init__(self, common: _Common, name: str, carver: Carver, threshold: float) -> None:
        super().__init__(common, name, carver, common.opening.scip_size)
        self.threshold = threshold

    def resize(self, outcome: Outcome, lesson: Lesson) -> None:
        if outcome.finished and lesson.seconds < self.common.pace:
            self.widen()
        elif not self.options.size:
            self.shrink()


class _ByQubo(_Operator):
    def __init__(self, common: _Common, name: str, carver: Carver, backend: Backend) -> None:
        options, named = common.state.options, common.state.calls.backend is not None
        params, compact = common.state.params.neighbourhoods, options.encoding != "arcs"
        local_jobs = 0 if options.ray_address else options.workers or 0
        self._jobs_per_core = max(1.0, local_jobs / cores())
        self._is_kept_small = self._jobs_per_core > 1 and not options.size
        size = common.opening.qubo_size / self._jobs_per_core if compact else params.arcs_size
        super().__init__(common, name, carver, max(params.least_size, size))
        self.backend = backend
        self.own_weight *= 1.0 if named else params.sampler_weight
        self.perturbs = named and compact

    @property
    def encoding(self) -> str:
        """Where sharing cores keeps neighbourhoods small, rounding would starve the sampler."""
        usual, is_small = (
            super().encoding,
            self._is_kept_small and self.size < self.params.size_worth_rounding,
        )
        return "moves" if usual == "compact" and is_small else usual

    def is_due(self) -> bool:
        has_waited = len(self.state.monitor.subproblems) >= self.common.opening.scip_first
        return has_waited and super().is_due()

    def resize(self, outcome: Outcome, lesson: Lesson) -> None:
        figures = outcome.figures
        if outcome.too_large:
            self.size = max(self.params.least_size, 0.7 * min(self.size, figures.get("legs", inf)))
            if self.options.encoding != "arcs":
                self.common.variables = max(1, int(0.7 * figures["variables"]))
        elif figures.get("valid_share", 1) < 0.1 or self._starves_sampler(outcome):
            self.shrink()
        elif not lesson.gain:
            # Only rounded solutions of several hundred legs change how many units each depot has.
            # Jobs that share a core answer together, and share one step of growth.
            growth = (1.15 if self.encoding == "arcs" else 1.5) ** (1 / self._jobs_per_core)
            self.size = min(
                growth * self.size, self.largest, self.options.size or self.params.largest_qubo_size
            )

    def _starves_sampler(self, outcome: Outcome) -> bool:
        """Whether jobs that share cores spend much of their time being encoded, not sampled."""
        figures = outcome.figures
        if not self._is_kept_small or "reads" not in figures:
            return False
        waiting = figures["sample_seconds"] + figures["queue_seconds"]
        return bool(figures["encode_seconds"] > 0.5 * waiting)
