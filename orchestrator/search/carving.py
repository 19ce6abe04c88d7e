"""Turning tactics into jobs, on the roster that the search is standing on."""

import random
from math import inf

from circulation.problem import Problem, Roster, compositions
from orchestrator.options import Options
from orchestrator.search.tactics import Tactic, Tactics
from solvers.guide import Guide
from subproblems.layout import Layout
from subproblems.solving import Job

_TRIES = 6
_STALL_BEFORE_DETOUR = 3
_NOISE = 0.25
"""The most that a detour shakes costs, as a share of the mean cost of a leg."""


class Carving:
    """Makes the next job, and never the same one twice."""

    def __init__(self, problem: Problem, options: Options, tactics: Tactics, detours: bool) -> None:
        self.problem, self.options, self.tactics = problem, options, tactics
        self.detours = detours and options.encoding == "compact"
        self.guide: Guide | None = None
        self.idle = 0
        """Outcomes since the roster last changed."""
        self._rng = random.Random(options.seed)
        self._layout: Layout | None = None
        self._solved: set[int] = set()

    @property
    def stalled(self) -> bool:
        """Whether the roster has stopped changing."""
        return self.idle >= _STALL_BEFORE_DETOUR

    def leg_cost(self, cost: float) -> float:
        """What one leg typically costs, or one change where changes are what count."""
        return self.problem.turn_cost or cost / max(1, len(self.problem.legs))

    def next(self, roster: Roster, cost: float) -> tuple[Tactic, Job] | None:
        """A job that has not been done; `None` if there seem to be none left."""
        if not self.problem.legs:
            return None
        if (
            not self._layout
            or self._layout.roster != roster
            or self._layout.guide is not self.guide
        ):
            self._layout = Layout(self.problem, roster, self.guide)
        for detour in (self.stalled, True) if self.detours else (False,):
            for tactic in self.tactics.ranked():
                for _ in range(_TRIES):
                    if job := self._job(self._layout, tactic, cost, detour):
                        self.tactics.began(tactic)
                        return tactic, job
                    self.tactics.widen(tactic)
        return None

    def _job(self, layout: Layout, tactic: Tactic, cost: float, detour: bool) -> Job | None:
        options, rng = self.options, self._rng
        neighbourhood = tactic.carver(layout, round(tactic.size), rng)
        latitude = tactic.latitude if self.guide else inf
        freed = compositions(layout.roster[unit] for unit in neighbourhood.units)
        what = frozenset(freed.items()), len(neighbourhood.units), neighbourhood.window
        key = hash((what, tactic.solver, latitude, tactic.variables))
        if key in self._solved and not detour:
            return None
        self._solved.add(key)
        seconds = inf if options.repeatable else 3 * self.tactics.pace + 0.5
        return Job(
            layout.roster,
            neighbourhood,
            tactic.backend,
            seed=rng.getrandbits(30),
            seconds=options.sampler_timeout if tactic.backend else seconds,
            keep=3 * options.alternatives + 1,
            latitude=latitude,
            encoding=options.encoding,
            penalties=options.penalties,
            variables=tactic.variables,
            noise=detour * rng.random() * _NOISE * self.leg_cost(cost),
            leeway=(options.alternatives > 1) * 6 * self.leg_cost(cost),
        )
