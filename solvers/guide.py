"""What the LP relaxation says about each composition, and the problems that this narrows."""

import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from circulation.problem import Composition, Problem, Roster, compositions
from solvers import highs
from solvers.pooled import Pooled
from solvers.program import evaluate

Prices = tuple[dict[Composition, float], ...]


@dataclass(frozen=True)
class Guide:
    """A lower bound, and how much more than it any roster with a given composition costs."""

    bound: float
    surcharges: Prices
    regrets: Prices
    """Surcharges on a scale of their own: 0 in the LP's optimum, 1 for a fairly close rival."""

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
            [
                composition
                for composition in leg.costs
                if composition == current.get(index)
                or sum(self.regrets[whole][composition] for whole in wholes)
                <= latitude * sqrt(len(wholes))
            ]
            for index, (leg, wholes) in enumerate(zip(problem.legs, members, strict=True))
        )

    def up_to(self, problem: Problem, cost: float) -> Problem:
        """The problem without the compositions that no roster of this cost or less can have."""
        room = cost - self.bound + 1e-6 * max(1.0, abs(cost))
        return problem.restricted(
            [composition for composition, extra in leg.items() if extra <= room]
            for leg in self.surcharges
        )


def guides(
    problem: Problem, until: float = inf, stop: threading.Event | None = None
) -> Iterator[Guide]:
    """Ever tighter guides: the relaxation's, then one for each round of coupling cuts.

    There is none if the relaxation is infeasible, or not solved by `until` on the monotonic clock.
    """
    formulation = Pooled(problem)
    while True:
        matrix = highs.Matrix.of(formulation.program)
        relaxation = highs.relax(matrix, until - time.monotonic(), stop)
        if not relaxation.solved:
            return
        yield _guide(formulation, relaxation)
        if not formulation.strengthen(relaxation.values.tolist()):
            return


def guide_for(
    problem: Problem, seconds: float = inf, stop: threading.Event | None = None
) -> Guide | None:
    """The first of `guides`."""
    return next(guides(problem, time.monotonic() + seconds, stop), None)


def _guide(formulation: Pooled, relaxation: highs.Relaxation) -> Guide:
    reduced = relaxation.reduced_costs.tolist()
    raw = [{c: evaluate(terms, reduced) for c, terms in runs.items()} for runs in formulation.runs]
    floors = [min(leg.values(), default=0.0) for leg in raw]
    above = np.array([v - low for leg, low in zip(raw, floors, strict=True) for v in leg.values()])
    rivals = above[above > 1e-8 * max(1.0, abs(relaxation.bound))]
    scale = float(np.quantile(rivals, 0.3)) if len(rivals) else 1.0
    return Guide(
        relaxation.bound,
        tuple({c: max(0.0, value) for c, value in leg.items()} for leg in raw),
        tuple(
            {c: (value - low) / scale for c, value in leg.items()}
            for leg, low in zip(raw, floors, strict=True)
        ),
    )
