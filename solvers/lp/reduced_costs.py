"""What the LP relaxation says about each composition, and the problems that this narrows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from circulation.problem import Composition, Problem, Solution, Way, compositions
from circulation.problem.typical_day import TypicalDay
from solvers.lp.relaxation import Relaxation
from solvers.matrix import Floats

_IN_OPTIMUM = 1e-3
_CLOSE = 0.3
"""The share of the compositions outside the LP's optimum that have a reduced cost of 1 or less."""


@dataclass(frozen=True)
class ReducedCosts:
    """The reduced cost of each leg's compositions, scaled: 0 is the LP's choice, and 1 is close."""

    by_leg: tuple[dict[Composition, float], ...]
    ways: frozenset[Way] = frozenset()
    """Where the LP runs empty."""

    def narrowed(
        self,
        problem: Problem,
        threshold: float,
        keep: Solution = (),
        members: Sequence[Sequence[int]] | None = None,
    ) -> Problem:
        """A problem with only the compositions of small reduced cost, and those that `keep` uses.

        `members` gives the legs of the whole day that each leg of the problem stands for.
        """
        current = compositions(keep)
        members = members or [(index,) for index in range(len(problem.legs))]
        return problem.restricted(
            [
                c
                for c, reduced_cost in leg.items()
                if c == current.get(index) or reduced_cost <= threshold
            ]
            for index, leg in enumerate(self.in_subproblem(problem, members))
        )

    def in_subproblem(
        self, problem: Problem, members: Sequence[Sequence[int]]
    ) -> list[dict[Composition, float]]:
        """Those of a subproblem's legs. Those of a leg's members add up as errors do."""
        return [
            {c: sum(self.by_leg[n][c] for n in wholes) / sqrt(len(wholes)) for c in leg.costs}
            for leg, wholes in zip(problem.legs, members, strict=True)
        ]

    def threshold_for(
        self, number: int, problem: Problem, members: Sequence[Sequence[int]]
    ) -> float:
        """The threshold that leaves a subproblem about so many compositions in all."""
        by_leg = sorted(r for leg in self.in_subproblem(problem, members) for r in leg.values())
        return by_leg[number] if number < len(by_leg) else inf


def reduced_costs_of(relaxation: Relaxation) -> ReducedCosts:
    """What a relaxation says, as far as it has been solved."""
    legs = (
        zip(relaxation.compositions, leg, strict=True)
        for leg in reduced_cost_grid(relaxation).tolist()
    )
    by_leg = tuple(
        {c: reduced_cost for c, reduced_cost in leg if reduced_cost < inf} for leg in legs
    )
    return ReducedCosts(by_leg, frozenset(relaxation.ways_in_use()))


def of_the_period(problem: Problem, by_day: Mapping[TypicalDay, ReducedCosts]) -> ReducedCosts:
    """Those of a period's typical days, for every day. Nothing is known against any other leg."""
    by_leg = [dict.fromkeys(leg.costs, 0.0) for leg in problem.legs]
    for typical, own in by_day.items():
        for leg, position in typical.position.items():
            by_leg[leg] = {c: own.by_leg[position].get(c, 0.0) for c in by_leg[leg]}
    ways = (way for own in by_day.values() for way in own.ways)
    return ReducedCosts(tuple(by_leg), frozenset(ways))


def reduced_cost_grid(relaxation: Relaxation) -> Floats:
    """The reduced cost of each leg and composition; infinite where the leg cannot have it."""
    values, duals, _ = relaxation.point
    # An inexact solver leaves a little on the columns that are in use, too.
    reduced = np.where(values > _IN_OPTIMUM, 0, relaxation.matrix.reduced_costs(duals).clip(0))
    grid = relaxation.on_grid(reduced, inf)
    above = grid - np.nan_to_num(grid.min(axis=1, keepdims=True, initial=inf), posinf=0)
    others = above[(above > 1e-8 * max(1.0, abs(relaxation.estimate()))) & (above < inf)]
    return np.asarray(above / (np.quantile(others, _CLOSE) if len(others) else 1.0))
