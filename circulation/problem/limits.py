"""How much a solution may have of each limit: depots, stabling, fleets, crews and the like."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import NamedTuple, Self

from circulation.problem.parts import RESERVES, Composition, Limit

Range = tuple[float, float]
"""The least and the most."""


class Usage(dict[Limit, float]):
    """How much is taken of each limit."""

    def __missing__(self, limit: Limit) -> float:
        return 0

    def add(self, amounts: Iterable[tuple[Limit, float]], times: float = 1) -> None:
        """Take some more, or with `times` -1 give it back."""
        for limit, amount in amounts:
            self[limit] += times * amount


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
    lengths: Mapping[str, float] = field(default_factory=dict)
    """Each type's length, as a share of the longest."""
    real_types: Mapping[str, str] = field(default_factory=dict)
    """For each type that stands for one unit, the type whose limits count that too."""

    def of_stay(self, night: int, station: str, unit_type: str) -> Iterator[tuple[Limit, float]]:
        """The limits that count a unit at a station for a night, and what it adds to each."""
        types = (
            (unit_type, self.real_types[unit_type])
            if unit_type in self.real_types
            else (unit_type,)
        )
        for kind in types:
            yield Limit("stock", station, kind, night), 1
            if night == 0:
                yield Limit.fleet(kind), 1
        if (all_types := Limit("stock", station, "", night)) in self.ranges:
            yield all_types, 1
        if self.lengths and (sidings := Limit.length(night, station)) in self.ranges:
            yield sidings, self.lengths[unit_type]
        if night == 0 and RESERVES in self.ranges:
            yield RESERVES, 1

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

    def misses(self, used: Mapping[Limit, float]) -> dict[Limit, float]:
        """By how much each limit is exceeded (above 0) or not reached (below 0)."""
        missed = (
            (limit, self.miss(limit, used.get(limit, 0))) for limit in {**self.ranges, **used}
        )
        return {limit: by for limit, by in missed if by}

    def miss(self, limit: Limit, amount: float) -> float:
        """The same for one limit, in whole units."""
        least, most = self.range(limit)
        if amount > most:
            return ceil(amount - most - 1e-9)
        return min(0, round(amount - least))

    def with_ranges(self, ranges: Mapping[Limit, Range]) -> Self:
        """The same way of counting, with other ranges."""
        return replace(self, ranges=ranges)
