"""The master's jobs: a bound and a first roster; later fresh starts, and a proof."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from math import inf
from typing import NamedTuple

from circulation.problem import Problem, Roster, compositions
from orchestrator.options import Options
from orchestrator.search.brief import Brief
from solvers import highs, scip
from solvers.dive import dive
from solvers.formulations import formulate
from solvers.guide import Guide, guide_for, guides
from solvers.pooled import Pooled
from subproblems.mending import mend

SMALL = 150
"""A problem with no more compositions than this goes straight to SCIP."""
MODEST = 2000
"""With no more than this, branch and bound is likely to finish."""
LARGE = 8000
"""With more than this, a restart takes longer than subproblems need to gain as much."""
_RESTART_LATITUDES = (1.0, 1.5, 0.9, 1.2)
_RESTART_SECONDS, _CROSSING_SECONDS = 15.0, 2.0
_PARENTS = 3
_DIVE_LATITUDES = (0.05, 0.5, 2.0)


class Found(NamedTuple):
    """A roster, not yet checked, and who found it."""

    roster: Roster
    solver: str
    how: str


class Bounded(NamedTuple):
    """A lower bound for the whole problem; infinite if it is infeasible."""

    bound: float


def size(problem: Problem) -> int:
    """The number of compositions to choose among."""
    return sum(len(leg.costs) for leg in problem.legs)


def is_small(problem: Problem) -> bool:
    """Whether SCIP can be expected to settle a problem at once."""
    return size(problem) <= SMALL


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
        self._may_gain = options.solver == "auto" or options.master_only
        self._parents: list[Roster] = []
        self._guide: Guide | None = None
        self._relaxation: Guide | None = None

    def _effort(self, stop: threading.Event, share: float = 1.0) -> scip.Effort:
        seconds = share * (self.deadline - time.monotonic())
        return scip.Effort(seconds=seconds, seed=self.options.seed, stop=stop)

    def open(self, start: Roster | None, stop: threading.Event) -> None:
        """Find a bound and a guide; and, unless there is a start, a first roster."""
        if self.problem.turn_cost:
            # Priorities span too many orders of magnitude for interior point, and the base plan
            # is all the guide that is needed. Branch and bound brings its own bound.
            if not self._may_gain:
                matrix = highs.Matrix.of(Pooled(self.problem).program)
                relaxed = highs.relax(matrix, self._effort(stop).seconds, stop, centre=False)
                self.tell(Bounded(relaxed.bound))
            return
        if start is None and self.options.first_max_turn is not None:
            start = self._under_shorter_turns(60 * self.options.first_max_turn, stop)
        if start is None and (self._arcs or is_small(self.problem)):
            whole = self.options.master_only or is_small(self.problem)
            emphasis: scip.Emphasis = "default" if whole else "default_first"
            self._branch(self.problem, None, replace(self._effort(stop), emphasis=emphasis))
            return
        steering = self.brief.steering()
        rounds = self._guides(steering, stop)
        # Where a round of cuts takes no time, the first roster is the better for waiting.
        guide = [None, *islice(rounds, 3 if size(steering) <= MODEST else 1)][-1]
        if start is None:
            self._first_roster(self.problem, guide, self._effort(stop))
        if steering is not self.problem:
            self._relaxed(guide_for(self.problem, self._effort(stop).seconds, stop))
        elif self.options.iterations != 0:
            for _ in rounds:
                pass

    def _guides(self, problem: Problem, stop: threading.Event) -> Iterator[Guide]:
        """Guides, each told to the search, for as long as cuts raise the bound by much."""
        bounds: list[float] = []
        for guide in islice(guides(problem, self.deadline, stop), 4):
            if problem is self.problem:
                self._relaxed(guide)
            self._guide = guide
            self.tell(guide)
            yield guide
            bounds.append(guide.bound)
            if len(bounds) > 1 and bounds[-1] - bounds[-2] <= 0.2 * (bounds[-1] - bounds[0]):
                return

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

        # A large problem has choice enough near the LP's optimum, and a dive's time grows fast.
        for latitude in _DIVE_LATITUDES[size(problem) <= LARGE :]:
            draft = dive(guide.narrowed(problem.elastic(), latitude), rest()) if guide else None
            if draft is not None and problem.admits(roster := mend(problem, draft, guide, rest())):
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

    def restart(self, number: int, stop: threading.Event) -> None:
        """Have HiGHS find a fresh start among the compositions of small regret.

        Its root heuristics, run cold, often land nearer the optimum than subproblems get.
        """
        if self._guide is None:
            return
        latitude = _RESTART_LATITUDES[number % len(_RESTART_LATITUDES)]
        modest = size(self.problem) <= MODEST
        narrow = Pooled(self._guide.narrowed(self.problem, latitude * (2 if modest else 1)))
        found: list[Roster] = []

        def keep(values: highs.Values) -> None:
            found.append(narrow.roster(values))
            self.tell(Found(found[-1], "highs", "master restart"))

        # On a larger problem little follows the first solution, so the next seed is tried instead.
        seconds = min(_RESTART_SECONDS, self._effort(stop).seconds)
        seed = 1000 * self.options.seed + number
        highs.search(narrow.program, seconds, keep, stop, seed, not modest, interior=False)
        if found and self.incumbent is not None:
            self._parents = sorted(
                {*self._parents, found[-1], self.incumbent}, key=self.problem.cost
            )
            self._cross(self._parents[:_PARENTS], stop)

    def _cross(self, parents: list[Roster], stop: threading.Event) -> None:
        """Have SCIP take the best of several good rosters, using only their compositions."""
        runs = [compositions(parent) for parent in parents]
        legs = range(len(self.problem.legs))
        mixed = Pooled(self.problem.restricted([r[leg] for r in runs if leg in r] for leg in legs))
        seconds = min(_CROSSING_SECONDS, self._effort(stop).seconds)
        effort = replace(self._effort(stop), emphasis="quick", seconds=seconds)
        for values in scip.solve(mixed.program, effort, mixed.values(parents[0])).solutions:
            self.tell(Found(mixed.roster(values), "scip", "master crossover"))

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
        if not self._may_gain:
            # Gains are then the named solver's alone, so only the master's last word is the start.
            exchange = scip.Exchange()
        pool = 4 * self.options.alternatives - 3
        answer = scip.solve(formulation.program, effort, values, pool, exchange)
        for solution in answer.solutions:
            found(solution)
        if answer.bound < inf or start is None:
            bounded(answer.bound)
        return formulation.roster(answer.solutions[0]) if answer.solutions else None
