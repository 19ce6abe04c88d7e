"""What an exchange is worth: its cost, against what it does for units that are overdue."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from solvers.matrix import Floats
from subproblems.maintenance.exchanges import Exchange
from subproblems.maintenance.intervals import Interval, Need

Amounts = TypeVar("Amounts", float, Floats)


class Weights(NamedTuple):
    """What a round charges a type for one service."""

    excess: float
    """For running a whole interval too far."""
    luck: float = 0.0
    """The scale of the random amounts that are added to gains."""
    evenness: float = 0.0
    """For the square of each interval's load. Even loads leave room everywhere."""
    dropping: float = 0.0
    """For each visit fewer."""
    lacking: float = 0.0
    """For each visit that an overdue interval lacks, however little it is over."""

    def penalty(self, load: Amounts, excess: Amounts) -> Amounts:
        """That of an interval, or of each of several."""
        return self.excess * excess + self.evenness * load * load - self.lacking * (-excess // 1)


@dataclass(frozen=True)
class Scoring:
    """The weights of one round."""

    weights: Mapping[Need, Weights]
    rng: np.random.Generator

    def penalty(self, need: Need, load: Amounts, excess: Amounts) -> Amounts:
        """The penalty of an interval, or of each of several."""
        return self.weights[need].penalty(load, excess)

    def penalty_of(self, intervals: Iterable[Interval]) -> float:
        """The penalty of some intervals."""
        return sum(self.penalty(it.need, it.load, it.excess) for it in intervals)

    def gain(self, exchange: Exchange) -> float:
        """What an exchange saves, in cost and penalties together."""
        saved = self.penalty_of(exchange.removed) - self.penalty_of(exchange.added)
        fewer = Counter(interval.need for interval in exchange.removed)
        fewer -= Counter(interval.need for interval in exchange.added)
        saved -= sum(self.weights[need].dropping * visits for need, visits in fewer.items())
        return saved - exchange.extra_cost - exchange.extra_steering

    def luck(self, need: Need, number: int) -> Floats:
        """Random amounts to add to gains, so that the search does not stick where none is left."""
        return self.weights[need].luck * self.rng.logistic(size=number)
