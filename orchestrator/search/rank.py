"""How solutions are compared, and what is proven of them.

Planning has one tier, the objective. Rescheduling has six, of which each counts only where all
before it are equal.
"""

from math import inf
from typing import NamedTuple

from circulation.checking.assessment import is_proven
from circulation.problem import LEAST_GAIN

Rank = tuple[float, ...]
"""A solution's value in each tier. Less is better, and all but the last are whole numbers."""


def is_better(rank: Rank, other: Rank) -> bool:
    """Whether one rank beats another by more than rounding."""
    return (*rank[:-1], rank[-1] + LEAST_GAIN) < other


class LowerBound(NamedTuple):
    """No solution ranks before these values of the first few tiers."""

    bound: float = -inf
    """On the last of those tiers. It is infinite if there is no solution."""
    higher_tiers: Rank = ()

    @property
    def tiers(self) -> Rank:
        """All the values."""
        return *self.higher_tiers, self.bound


def proves(lower_bound: LowerBound, rank: Rank, gap: float = 0.0) -> bool:
    """Whether a rank is the least there is, or within a share of that in its last tier."""
    *higher_tiers, last = rank
    is_near = is_proven(last, lower_bound.bound) or last - lower_bound.bound <= gap * last
    return tuple(higher_tiers) == lower_bound.higher_tiers and is_near
