"""What an exchange is worth: its cost, against what it does for units that are overdue."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from solvers.matrix import Floats
from subproblems.maintenance.fleet import Exchange
from subproblems.maintenance.intervals import Interval

Amounts = TypeVar("Amounts", float, Floats)

_EVENNESS = 0.02
_LUCK = 0.001
"""As a share of the limit. With five times as much, a tight fleet takes longer to even out."""


@dataclass(frozen=True)
class Scoring:
    """The weights of one round."""

    penalty_weight: float
    """The penalty for running a whole interval too far."""
    rng: np.random.Generator

    def penalty(self, load: Amounts, excess: Amounts) -> Amounts:
        """Even loads are a little better than uneven ones, since they leave room everywhere."""
        return self.penalty_weight * (excess + _EVENNESS * load * load)

    def penalty_of(self, interval: Interval) -> float:
        """The penalty of one interval."""
        return self.penalty(interval.load, interval.excess)

    def gain(self, exchange: Exchange) -> float:
        """What an exchange saves, in cost and penalties together."""
        before, after = (sum(map(self.penalty_of, side)) for side in exchange)
        return before - after - exchange.extra_cost - exchange.extra_steering

    def luck(self, number: int) -> Floats:
        """Random amounts to add to gains, so that the search does not stick where none is left."""
        return self.penalty_weight * _LUCK * self.rng.logistic(size=number)
