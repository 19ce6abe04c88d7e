"""The holds that could be of use: those after which some unit is just ready."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from circulation.disruption.day import Day
from circulation.model.instance import Trip
from circulation.problem import Route, Way

MOST_HOLDS = 1200
"""Beside those that keep a unit on its own rotation. More would slow every answer."""


class Arrival(NamedTuple):
    """A unit is at a station from some time on, but for the time that it takes to turn."""

    time: float
    station: str
    day: int
    step: str = ""
    """The trip or the visit that it comes off; or the unit, if it stands there already."""


class Holds:
    """Finds them from each arrival in turn, a held trip's own among them, so that they knock on.

    First come those for a unit's own next trip, then for any at its station, and last for those
    that it could reach empty.
    """

    def __init__(
        self,
        day: Day,
        steps: Sequence[Trip],
        onward: Mapping[str, Trip],
        routes: Mapping[int, Mapping[Way, Route]],
    ) -> None:
        """`steps` are those still to leave, in order of time; `onward` is for through trains."""
        self.day, self.routes, self._onward = day, routes, onward
        self.longest = round(60 * day.log.policy.max_hold)
        self.seconds: dict[str, set[int]] = defaultdict(set)
        self.are_all = True
        """Whether no useful hold is left out."""
        self._steps = {step.id: step for step in steps}
        self._turns = {at: ceil(least) for at, (least, _) in day.instance.turn_windows().items()}
        self._coupling = {0, ceil(round(60 * day.instance.rules.coupling_time, 6))}
        self._leaving: dict[str, list[Trip]] = defaultdict(list)
        for step in (step for step in steps if step.in_service):
            self._leaving[step.origin].append(step)
        self._own_next: dict[str, set[str]] = defaultdict(set)
        for rotation in day.base.rotations:
            ahead = [name for name in rotation.trips if name in self._steps]
            for first, second in pairwise((rotation.unit, *ahead)):
                self._own_next[first].add(second)
        self._room = float("inf")

    def find(self, standing: Iterable[Arrival]) -> None:
        """Fill `seconds`, given the units that are not about to come off a step."""
        if not self.longest:
            return
        arrivals = [
            *standing,
            *(Arrival(s.arrival, s.destination, s.day, s.id) for s in self._steps.values()),
        ]
        for trip in (trip for trips in self._leaving.values() for trip in trips):
            for time in (self.day.now, self.day.notice_ends):
                arrivals += self._hold(trip, time)
        self._spread(arrivals, self._own_trips)
        self._room = MOST_HOLDS
        self._spread(arrivals, self._trips_here)
        self._spread(arrivals, self._trips_elsewhere)

    def _spread(
        self, arrivals: list[Arrival], wanted: Callable[[Arrival], Iterable[tuple[Trip, float]]]
    ) -> None:
        """Hold what each arrival's unit could take, the earliest first, and add to `arrivals`."""
        waiting = list(arrivals)
        heapify(waiting)
        while waiting and self.are_all:
            for trip, ready in wanted(heappop(waiting)):
                for arrival in self._hold(trip, ready):
                    heappush(waiting, arrival)
                    arrivals.append(arrival)

    def _hold(self, trip: Trip, until: float) -> list[Arrival]:
        """Note a hold if it is allowed and new, and then give its arrival."""
        seconds = until - trip.departure
        is_allowed = 0 < seconds <= self.longest and until >= self.day.now and trip.in_service
        if not is_allowed or seconds in self.seconds[trip.id]:
            return []
        self._room -= 1
        self.are_all &= self._room >= 0
        self.seconds[trip.id].add(int(seconds))
        return [Arrival(trip.arrival + seconds, trip.destination, trip.day, trip.id)]

    def _ready_here(self, arrival: Arrival) -> list[float]:
        return [arrival.time + self._turns[arrival.station] + extra for extra in self._coupling]

    def _own_trips(self, arrival: Arrival) -> Iterator[tuple[Trip, float]]:
        for trip in (self._steps[name] for name in sorted(self._own_next.get(arrival.step, ()))):
            if trip.origin == arrival.station:
                yield from ((trip, ready) for ready in self._ready_here(arrival))
            elif route := self.routes.get(trip.day, {}).get((arrival.station, trip.origin)):
                yield (
                    trip,
                    route.leaves(arrival.time + self._turns[arrival.station]) + route.seconds,
                )
        if onward := self._onward.get(arrival.step):
            yield onward, arrival.time

    def _trips_here(self, arrival: Arrival) -> Iterator[tuple[Trip, float]]:
        yield from self._own_trips(arrival)
        for ready in self._ready_here(arrival):
            yield from self._just_gone(arrival.station, ready)

    def _trips_elsewhere(self, arrival: Arrival) -> Iterator[tuple[Trip, float]]:
        yield from self._trips_here(arrival)
        ready = arrival.time + self._turns[arrival.station]
        for day in range(arrival.day, self.day.instance.days + 1):
            if day not in self.routes:
                continue
            for station in self._leaving:
                if route := self.routes[day].get((arrival.station, station)):
                    yield from self._just_gone(station, route.leaves(ready) + route.seconds)

    def _just_gone(self, station: str, ready: float) -> Iterator[tuple[Trip, float]]:
        trips = self._leaving.get(station, [])
        first, last = (
            bisect_left(trips, time, key=lambda trip: trip.departure)
            for time in (ready - self.longest, ready)
        )
        return ((trip, ready) for trip in trips[first:last])
