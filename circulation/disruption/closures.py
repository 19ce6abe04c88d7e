"""Closed stations and lines, and when they are closed."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from circulation.lines import Hop, Stop

ClosedPlace = frozenset[str]
"""A station, or the two ends of a line."""


class Closure(NamedTuple):
    """A place is closed for a period, which never begins before it was reported."""

    place: ClosedPlace
    hops: frozenset[Hop]
    """What a closed line is made of; none for a station."""
    since: int
    until: float

    @property
    def station(self) -> str | None:
        """The station, unless it is a line."""
        return min(self.place) if len(self.place) == 1 else None

    def label(self) -> str:
        """The place as a dispatcher names it."""
        return self.station or f"the line {'..'.join(sorted(self.place))}"

    def ended(self, now: int) -> "Closure":
        """What has been of it, once a later word replaces it."""
        return self._replace(since=min(self.since, now), until=min(self.until, now))

    def overlaps(self, first: float, last: float) -> bool:
        """Whether a train that is there from one time to another would find it closed."""
        return max(first, self.since) < self.until and (last > self.since or first >= self.since)

    def is_on(self, route: Sequence[Stop]) -> bool:
        """Whether a route has the place, at whatever time."""
        if station := self.station:
            return any(stop.station == station for stop in route)
        return any(frozenset((a.station, b.station)) in self.hops for a, b in pairwise(route))


def bars_station(closures: Iterable[Closure], stop: Stop) -> bool:
    """Whether a train may not be at a stop."""
    here = (closure for closure in closures if closure.station == stop.station)
    return any(c.since <= stop.departure and max(stop.arrival, c.since) < c.until for c in here)


def bars_hop(closures: Iterable[Closure], here: Stop, there: Stop) -> bool:
    """Whether a train may not run from a stop to the next, or be at that one."""
    hop = frozenset((here.station, there.station))
    on_the_line = (c.overlaps(here.departure, there.arrival) for c in closures if hop in c.hops)
    return any(on_the_line) or bars_station(closures, there)


def is_open(closures: Sequence[Closure], stops: Sequence[Stop]) -> bool:
    """Whether a train may set off from the first of some stops, and run to the last."""
    leaving = stops[0]._replace(arrival=stops[0].departure)
    hops = (bars_hop(closures, here, there) for here, there in pairwise(stops))
    return not (bars_station(closures, leaving) or any(hops))
