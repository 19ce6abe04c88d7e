"""The empty runs that a problem allows."""

from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple, Self

Way = tuple[str, str]
"""An origin and a destination."""

_FEW_ROUTES, _NEAREST_DEPOTS = 30, 2


class Route(NamedTuple):
    """An empty run that may be made on some day."""

    seconds: int
    """From leaving until the unit is ready again."""
    km: float
    earliest: float
    """No unit leaves before this."""
    extra: float = 0.0
    """A cost for each unit, beside that of the kilometres."""
    barred: tuple[tuple[float, float], ...] = ()
    """In order, the first and the last second of each period in which no unit leaves."""
    types: frozenset[str] | None = None
    """The only types that may run it, if not all."""

    def takes(self, unit_type: str) -> bool:
        """Whether units of a type may run it."""
        return self.types is None or unit_type in self.types

    def leaves(self, ready: float) -> float:
        """The first time at which a unit that is ready may leave."""
        time = max(ready, self.earliest)
        for first, last in self.barred:
            time = last + 1 if first <= time <= last else time
        return time

    def last_start(self, due: float) -> float:
        """The last time at which a unit may leave to be ready again when it is due."""
        time = due - self.seconds
        for first, last in reversed(self.barred):
            time = first - 1 if first <= time <= last else time
        return time


@dataclass(frozen=True)
class Routes:
    """The routes of all days, and what a unit pays on them."""

    by_day: Mapping[int, Mapping[Way, Route]] = field(default_factory=dict)
    km_costs: Mapping[str, float] = field(default_factory=dict)
    """What each type pays for an empty kilometre."""

    def __bool__(self) -> bool:
        return bool(self.by_day)

    def __iter__(self) -> Iterator[tuple[int, Way, Route]]:
        """Each route, with its day and its way."""
        for day, routes in self.by_day.items():
            for way, route in routes.items():
                yield day, way, route

    def get(self, day: int, way: Way) -> Route | None:
        """The route by which units may run empty some way on a day, if there is one."""
        return self.by_day[day].get(way) if day in self.by_day else None

    def cost(self, day: int, way: Way, unit_type: str) -> float:
        """What a unit pays for an empty run; infinite if no such route takes it."""
        if (route := self.get(day, way)) is None or not route.takes(unit_type):
            return inf
        return route.km * self.km_costs[unit_type] + route.extra

    def along(self, ways: Container[Way], days: Container[int] | None = None) -> Self:
        """Only those that go some ways; and with `days`, only on those."""
        by_day = {
            day: {way: route for way, route in routes.items() if way in ways}
            for day, routes in self.by_day.items()
            if days is None or day in days
        }
        return replace(self, by_day=by_day)

    def short_ways(self, depots: Collection[str]) -> set[Way]:
        """The likeliest empty runs: a station's shortest, and its shortest to and from depots."""
        routes = {way: route for _, way, route in self}
        if len(routes) <= _FEW_ROUTES:
            return set(routes)
        taken: Counter[object] = Counter()
        ways = set()
        for way in sorted(routes, key=lambda way: routes[way].km):
            for end in (0, 1):
                station, meets_depot = way[end], way[1 - end] in depots
                # A route for some types alone takes no other route's place.
                taken[kind := (end, station, meets_depot, routes[way].types)] += 1
                if taken[kind] <= (_NEAREST_DEPOTS if meets_depot else 1):
                    ways.add(way)
        return ways
