"""The master's two jobs: a bound and a first roster, and later the search for a proof."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

from circulation.problem import Problem, Roster, compositions
from orchestrator.options import Options
from orchestrator.search.brief import Brief
from solvers import highs, scip
from solvers.dive import dive
from solvers.formulations import formulate
from solvers.guide import Guide, guide_for
from solvers.pooled import Pooled
from subproblems.mending import mend

SMALL = 150
"""A problem with no more compositions than this goes straight to SCIP."""
_DIVE_LATITUDES = (0.5, 2.0)


class Found(NamedTuple):
    """A roster, not yet checked, and who found it."""

    roster: Roster
    solver: str
    how: str


class Bounded(NamedTuple):
    """A lower bound for the whole problem; infinite if it is infeasible."""

    bound: float


def is_small(problem: Problem) -> bool:
    """Whether SCIP can be expected to settle a problem at once."""
    return sum(len(leg.costs) for leg in problem.legs) <= SMALL


class Master:
    """Runs on a thread beside the search, and tells it of rosters, bounds and the guide."""

    def __init__(
        self,
        brief: Brief,
        options: Options,
        deadline: float,
        tell: Callable[[Found | Bounded | Guide], None],
    ) -> None:
        self.brief, self.options, self.deadline, self.tell = brief, options, deadline, tell
        self.problem = brief.problem
        self.incumbent: Roster | None = None
        """The search's best roster, which a running branch and bound takes in."""
        self._arcs = options.formulation == "arcs"
        self._relaxation: Guide | None = None

    def _effort(self, stop: threading.Event, share: float = 1.0) -> scip.Effort:
        seconds = share * (self.deadline - time.monotonic())
        return scip.Effort(seconds=seconds, seed=self.options.seed, stop=stop)

    def open(self, start: Roster | None, stop: threading.Event) -> None:
        """Find a bound and a guide; and, unless there is a start, a first roster."""
        if start is None and self.options.first_max_turn is not None:
            start = self._under_shorter_turns(60 * self.options.first_max_turn, stop)
        if start is None and (self._arcs or is_small(self.problem)):
            whole = self.options.master_only or is_small(self.problem)
            emphasis: scip.Emphasis = "default" if whole else "default_first"
            self._branch(self.problem, None, replace(self._effort(stop), emphasis=emphasis))
            return
        steering = self.brief.steering()
        guide = guide_for(steering, self._effort(stop).seconds, stop)
        if guide and steering is self.problem:
            self._relaxed(guide)
        if guide:
            self.tell(guide)
        if start is None:
            self._first_roster(self.problem, guide, self._effort(stop))
        if guide and steering is not self.problem:
            self._relaxed(guide_for(self.problem, self._effort(stop).seconds, stop))

    def _relaxed(self, relaxation: Guide | None) -> None:
        self._relaxation = relaxation
        if relaxation:
            self.tell(Bounded(relaxation.bound))

    def _under_shorter_turns(self, seconds: float, stop: threading.Event) -> Roster | None:
        """The paper's quick mode. Its bounds say nothing of the whole, and are not passed on."""
        restricted, effort = self.problem.with_max_turn(seconds), self._effort(stop, 1 / 3)
        if self._arcs or is_small(restricted):
            return self._branch(restricted, None, effort, whole=False)
        guide = guide_for(restricted, effort.seconds, stop)
        return self._first_roster(restricted, guide, self._effort(stop, 1 / 3))

    def _first_roster(
        self, problem: Problem, guide: Guide | None, effort: scip.Effort
    ) -> Roster | None:
        until = time.monotonic() + effort.seconds
        how = "master start" if problem is self.problem else "master, restricted Δ"

        def rest() -> scip.Effort:
            return replace(effort, seconds=until - time.monotonic())

        for latitude in _DIVE_LATITUDES if guide else ():
            if guide and (draft := dive(guide.narrowed(problem.elastic(), latitude), rest())):
                if problem.admits(roster := mend(problem, draft, guide, rest())):
                    self.tell(Found(roster, "highs+scip", how))
                    return roster
        formulation, rosters = Pooled(problem), []
        bound = highs.search(
            formulation.program,
            rest().seconds,
            lambda values: rosters.append(formulation.roster(values)),
            effort.stop,
            effort.seed,
            first_only=True,
        )
        if rosters:
            self.tell(Found(rosters[-1], "highs", how))
        if problem is self.problem:
            self.tell(Bounded(bound))
        return rosters[-1] if rosters else None

    def prove(self, patience: float, stop: threading.Event) -> None:
        """Branch and bound from the incumbent, for as long as it keeps making progress."""
        problem, incumbent, effort = self.problem, self.incumbent, self._effort(stop)
        if incumbent is not None and self._relaxation:
            problem = self._relaxation.up_to(problem, problem.cost(incumbent))
        effort = replace(
            effort,
            emphasis="default" if self._arcs or incumbent is None else "proof",
            patience=patience,
        )
        self._branch(problem, incumbent, effort)

    def _branch(
        self, problem: Problem, start: Roster | None, effort: scip.Effort, whole: bool = True
    ) -> Roster | None:
        formulation = formulate(problem, self.options.formulation)
        how = "master" if whole else "master, restricted Δ"

        def found(values: list[float]) -> None:
            self.tell(Found(formulation.roster(values), "scip", how))

        def bounded(bound: float) -> None:
            if whole:
                self.tell(Bounded(bound))

        known = [start]

        def better() -> list[float] | None:
            if (latest := self.incumbent) is None or latest is known[-1]:
                return None
            known.append(latest)
            held = all(c in problem.legs[leg].costs for leg, c in compositions(latest).items())
            return formulation.values(latest) if whole and held else None

        values = None if start is None else formulation.values(start)
        exchange = scip.Exchange(found, bounded, None if self.options.workers == 0 else better)
        pool = 4 * self.options.alternatives - 3
        answer = scip.solve(formulation.program, effort, values, pool, exchange)
        for solution in answer.solutions:
            found(solution)
        if answer.bound < inf or start is None:
            bounded(answer.bound)
        return formulation.roster(answer.solutions[0]) if answer.solutions else None
