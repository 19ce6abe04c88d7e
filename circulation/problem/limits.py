"""How much a solution may have of each limit: depots, stabling, fleets, crews and the like."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple, Self

from circulation.problem.parts import Composition, Limit

Range = tuple[float, float]
"""The least and the most."""


class Counting(NamedTuple):
    """Which trains a limit counts, and how."""

    types: frozenset[str]
    per_unit: bool = False

    def weight(self, composition: Composition) -> int:
        """What one train adds to the count."""
        if self.types.isdisjoint(composition):
            return 0
        return len(composition) if self.per_unit else 1


@dataclass(frozen=True)
class Limits:
    """A problem's limits. A depot that is not listed has the range 0..0."""

    ranges: Mapping[Limit, Range]
    counting: Mapping[Limit, Counting] = field(default_factory=dict)
    """For each limit that counts trains."""
    stray_cost: float = inf
    """The cost of each unit by which a limit is missed on a night that follows a day."""

    def range(self, limit: Limit) -> Range:
        """The least and the most that a limit allows."""
        return self.ranges.get(limit) or (0, 0 if limit.type else inf)

    @property
    def are_elastic(self) -> bool:
        """Whether some limits may be missed, at `stray_cost`."""
        return self.stray_cost < inf

    def is_soft(self, limit: Limit) -> bool:
        """Whether this limit may be."""
        return limit.night > 0 and self.stray_cost < inf

    def room(self, limit: Limit) -> float:
        """The most that a solution can have of a limit, at whatever cost."""
        return inf if self.is_soft(limit) else self.range(limit)[1]

    def can_stand(self, night: int, station: str, unit_type: str) -> bool:
        """Whether a unit of the type may spend a night here."""
        return self.room(Limit("stock", station, unit_type, night)) > 0

    def depots(self) -> set[str]:
        """The stations that have a depot for some type."""
        return {limit.where for limit in self.ranges if limit.what == "stock" and limit.type}

    def misses(self, used: Mapping[Limit, int]) -> dict[Limit, float]:
        """By how much each limit is exceeded (above 0) or not reached (below 0)."""
        missed = {}
        for limit in {**self.ranges, **used}:
            (least, most), amount = self.range(limit), used.get(limit, 0)
            if not least <= amount <= most:
                missed[limit] = amount - (most if amount > most else least)
        return missed

    def with_ranges(self, ranges: Mapping[Limit, Range]) -> Self:
        """The same way of counting, with other ranges."""
        return replace(self, ranges=ranges)
