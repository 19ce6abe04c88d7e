"""What the LP relaxation says about each composition, and the problems that this narrows."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from circulation.problem import Composition, Problem, Roster, compositions
from circulation.problem.problem import Way
from solvers.lp.relaxation import Relaxation
from solvers.matrix import Floats

_IN_OPTIMUM = 1e-3
_CLOSE = 0.3
"""The share of the compositions outside the LP's optimum that have a regret of 1 or less."""


@dataclass(frozen=True)
class Guide:
    """The regret of each leg's compositions: 0 in the LP's optimum, 1 for a fairly close rival."""

    regrets: tuple[dict[Composition, float], ...]
    ways: frozenset[Way] = frozenset()
    """Where the LP runs empty."""

    def narrowed(
        self,
        problem: Problem,
        latitude: float,
        keep: Roster = (),
        members: Sequence[Sequence[int]] | None = None,
    ) -> Problem:
        """A problem with only the compositions of small regret, and those that `keep` uses.

        `members` gives the legs of the whole day that each leg of the problem stands for.
        """
        current = compositions(keep)
        members = members or [(index,) for index in range(len(problem.legs))]
        return problem.restricted(
            [c for c, regret in leg.items() if c == current.get(index) or regret <= latitude]
            for index, leg in enumerate(self.regrets_in(problem, members))
        )

    def regrets_in(
        self, problem: Problem, members: Sequence[Sequence[int]]
    ) -> list[dict[Composition, float]]:
        """The regrets of a subproblem's legs. Those of a leg's members add up as errors do."""
        return [
            {c: sum(self.regrets[n][c] for n in wholes) / sqrt(len(wholes)) for c in leg.costs}
            for leg, wholes in zip(problem.legs, members, strict=True)
        ]

    def latitude_for(
        self, number: int, problem: Problem, members: Sequence[Sequence[int]]
    ) -> float:
        """The latitude that leaves a subproblem about so many compositions in all."""
        regrets = sorted(r for leg in self.regrets_in(problem, members) for r in leg.values())
        return regrets[number] if number < len(regrets) else inf


def guide_of(relaxation: Relaxation) -> Guide:
    """What a relaxation says, as far as it has been solved."""
    legs = (
        zip(relaxation.compositions, leg, strict=True) for leg in regrets_of(relaxation).tolist()
    )
    regrets = tuple({c: regret for c, regret in leg if regret < inf} for leg in legs)
    return Guide(regrets, frozenset(relaxation.ways_in_use()))


def regrets_of(relaxation: Relaxation) -> Floats:
    """The regret of each leg and composition; infinite where the leg cannot have it."""
    values, duals, _ = relaxation.point
    # An inexact solver leaves a little on the columns that are in use, too.
    reduced = np.where(values > _IN_OPTIMUM, 0, relaxation.matrix.reduced_costs(duals).clip(0))
    grid = relaxation.on_grid(reduced, inf)
    above = grid - np.nan_to_num(grid.min(axis=1, keepdims=True, initial=inf), posinf=0)
    rivals = above[(above > 1e-8 * max(1.0, abs(relaxation.estimate()))) & (above < inf)]
    return np.asarray(above / (np.quantile(rivals, _CLOSE) if len(rivals) else 1.0))
