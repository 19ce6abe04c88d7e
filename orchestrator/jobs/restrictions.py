"""Alternatives, found in one way: forbid something that the best solution does, and solve again."""

import random
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

from circulation.problem import LegRotation, Limit, Problem, Solution, compositions
from circulation.problem.turns import FREE, TurnPrice
from circulation.problem.variants import without_holds
from orchestrator.search.parameters import AlternativeParams
from orchestrator.search.traits import choices, trains_of
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from solvers.program import Terms, scaled, total
from subproblems.neighbourhoods.carvers import within_size
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.neighbourhood import Neighbourhood, Subproblem, carve

_MEANS = ("hold", "reserve", "swap")
_FEW_UNITS = 8

Ban = tuple[Terms, float]
"""An expression, and the most that it may be."""


class Restriction(NamedTuple):
    """A formulation that rules out something of the best solution."""

    formulation: Pooled
    part: Subproblem | None = None
    """What it is a formulation of, if not the whole problem."""
    keep: int = 1
    """How many of its solutions are wanted."""


class AlternativeFinder:
    """Each source of restrictions may look at what the earlier ones have `found`."""

    def __init__(
        self, problem: Problem, best: Solution, given: Solution, params: AlternativeParams
    ) -> None:
        """`given` is the solution that the search began from, if any."""
        self.problem, self.best, self.given, self.params = problem, best, given, params
        self._layout = Layout(problem, best)
        self._changed = [unit for unit, rotation in enumerate(best) if rotation not in given]
        self.found: list[Solution] = []

    def solve(self, restrictions: Iterator[Restriction], effort: Effort) -> Iterator[Solution]:
        """The best solutions under each restriction in turn, as far as there is time."""
        effort, self.found = effort.at_most(self.params.seconds_per_step), []
        while not effort.is_over and (restriction := next(restrictions, None)):
            formulation, part, keep = restriction
            own_effort = replace(effort, emphasis="quick") if part else effort
            for values in scip.solve(formulation.program, own_effort, keep=keep).solutions:
                solution = formulation.solution(values)
                if part:
                    solution = part.move(solution).applied_to(self.problem, self.best) or self.best
                self.found.append(solution)
                yield solution

    def _carved(self, seeds: Sequence[int], size: int, rng: random.Random) -> Subproblem:
        units = within_size(self._layout, self._layout.spread(seeds, rng), size)
        return carve(self.problem, self.best, Neighbourhood("alternative", units))

    def without_means(self, size: int, seed: int) -> Iterator[Restriction]:
        """After an incident: no holds, no reserves or few swaps, in so many legs near the trouble.

        Only what an answer has used is worth doing without: first one means, and then two.
        """
        problem, layout = self.problem, self._layout
        if not (used := choices(problem, self.best)):
            return
        trouble = sorted({*Layout(problem, self.given).trouble, *layout.trouble})
        near = [unit for leg in trouble[:4] for unit in layout.units_near(leg)[:3]]
        part = self._carved([*self._changed, *near], size, random.Random(seed))
        waiting = [frozenset([means]) for means in _MEANS if means in used]
        for spared in waiting:
            known = len(self.found)
            yield Restriction(Pooled(self._without(part.problem, spared)), part)
            for solution in self.found[known:]:
                pairs = (
                    spared | {means} for means in _MEANS if means in choices(problem, solution)
                )
                waiting += [pair for pair in pairs if len(pair) == 2 and pair not in waiting]

    def _without(self, problem: Problem, spared: frozenset[Hashable]) -> Problem:
        if "hold" in spared:
            problem = without_holds(problem)
        if "reserve" in spared:
            problem = _without_reserves(problem)
        if "swap" in spared:
            turns, dear = problem.turns, min(self.params.dear_swap, problem.limits.stray_cost / 2)
            planned = dict.fromkeys(turns.planned, FREE)
            problem = replace(problem, turns=turns.surcharged(TurnPrice(dear - 1), planned))
        return problem

    def without_one_reliance(self, seed: int) -> Iterator[Restriction]:
        """Near it: a leg that is left unrun has to run, or a depot or a pair is not to be had."""
        rng, layout = random.Random(seed), self._layout
        changed = self._changed or range(len(self.best))
        related = changed if len(changed) < _FEW_UNITS else ()
        bans: list[tuple[list[int], Callable[[Pooled, Subproblem], Ban | None]]] = [
            (layout.units_near(leg)[:3], partial(_must_run, leg))
            for leg in self.problem.unrun(layout.runs)
        ]
        for unit in changed:
            rotation = self.best[unit]
            bans += [([unit], partial(_one_fewer, rotation, n)) for n in (0, self.problem.days)]
            bans.append(([unit], partial(_not_coupled, rotation)))
        for seeds, make_ban in rng.sample(bans, len(bans)):
            part = self._carved([*seeds, *related], self.params.nearby_size, rng)
            formulation = Pooled(part.problem)
            if ban := make_ban(formulation, part):
                formulation.program.row(ban[0], -inf, ban[1], "ban")
                yield Restriction(formulation, part, keep=3)

    def unlike_all_known(self) -> Iterator[Restriction]:
        """On the whole problem: some leg is run otherwise than in the best, and in each found."""
        formulation, excluded = Pooled(self.problem), 0
        while excluded <= len(self.found):
            terms, most = _not_the_same(formulation, [self.best, *self.found][excluded])
            formulation.program.row(terms, -inf, most, "differ")
            excluded += 1
            yield Restriction(formulation)


def _without_reserves(problem: Problem) -> Problem:
    """No unit comes out of a depot that is not yet known to stand there."""
    ranges = problem.limits.ranges
    first_night = {limit: (0, 0) for limit in ranges if limit.what == "stock" and not limit.night}
    return replace(problem, limits=problem.limits.with_ranges({**ranges, **first_night}))


def _positions(part: Subproblem) -> dict[int, int]:
    return {members[0]: leg for leg, members in enumerate(part.members)}


def _must_run(leg: int, formulation: Pooled, part: Subproblem) -> Ban:
    own = _positions(part).get(leg)
    ways = (runs for n, runs in enumerate(formulation.runs) if part.problem.on_time(n) == own)
    return scaled(total(*(terms for runs in ways for terms in runs.values())), -1), -1


def _one_fewer(
    rotation: LegRotation, night: int, formulation: Pooled, part: Subproblem
) -> Ban | None:
    """Of the units of a rotation's type, where it spends a night."""
    limit = Limit.stock(night, rotation.nights[night], rotation.type)
    if not limit.where:
        return None
    return formulation.usage[limit], part.problem.usage(part.start)[limit] - 1


def _not_coupled(rotation: LegRotation, formulation: Pooled, part: Subproblem) -> Ban | None:
    """A rotation's first coupled trip gets another train."""
    run, position = compositions(part.start), _positions(part)
    for leg in (position[leg] for leg in rotation.legs):
        if len(run[leg]) > 1 and part.problem.legs[leg].origin:
            return formulation.runs[leg][run[leg]], 0
    return None


def _not_the_same(formulation: Pooled, solution: Solution) -> Ban:
    problem, agreeing = formulation.problem, []
    trains = trains_of(problem, solution)
    for leg, runs in enumerate(formulation.runs):
        if train := trains.get(problem.on_time(leg)):
            agreeing.append(runs.get(train, {}))
        elif problem.legs[leg].origin:
            agreeing.append(scaled(total(*runs.values()), -1))
    return total(*agreeing), len(trains) - 1
