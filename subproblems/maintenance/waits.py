"""The ways for a unit to spend the time between two trips: its nights, and its visits."""

import random
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from circulation.problem import Night, Path, Step
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.slots import Slots

_DEPOTS_TRIED = 6


class Stop(NamedTuple):
    """A step, in a period that is counted from some earlier one. `None` is the end of the plan."""

    step: Step | None
    lap: int = 0


class Wait(NamedTuple):
    """The time between two steps, and what the unit has in it now."""

    type: str
    first: Stop
    last: Stop
    ready: float
    """If the first step is a night."""
    own: Sequence[Stop]
    nights: tuple[Night, ...]
    """Its nights and visits in that time, and its nights alone."""
    is_as_it_was: bool
    """Whether those lead from the first step to the last."""


class Way(NamedTuple):
    """Nights and visits that lead from the first step of a wait to its last."""

    middle: Path
    cost: float


class Waits:
    """Lists the likeliest ways through a wait, as a fleet changes."""

    def __init__(self, fleet: Fleet, rng: random.Random) -> None:
        self.fleet, self.links, self.problem = fleet, fleet.links, fleet.problem
        self.slots, self.depots = Slots(fleet, rng), cache(self._depots_between)
        self._nights, self._cost = cache(self._nights_at), cache(self._cost_of)

    def day_after(self, stop: Stop) -> int:
        """The day on which a stop leaves its unit. Days count on round a cycle."""
        assert stop.step is not None
        return self.problem.place_after(stop.step)[0] + stop.lap * self.problem.days

    def day_before(self, stop: Stop) -> int:
        """The day on which a stop wants its unit."""
        if stop.step is None:
            return self.problem.days + 1
        return self.problem.place_before(stop.step)[0] + stop.lap * self.problem.days

    def can_follow(self, kind: str, first: Stop, last: Stop) -> bool:
        """Whether a unit could go from one stop to another, if there is room for its nights."""
        return next(self._bridges(kind, first, last), None) is not None

    def ways(self, wait: Wait, is_open: Callable[[int], bool]) -> list[Way]:
        """With the unit's own visits or without some, and with one more in a few open places."""
        own = tuple(stop for stop in wait.own if isinstance(stop.step, int))
        kept = tuple(stop for stop in own if isinstance(stop.step, int) and is_open(stop.step))
        middles: list[Path | None] = []
        if wait.is_as_it_was and kept == own:
            middles.append(tuple(stop.step for stop in wait.own if stop.step is not None))
        all_but_one = (kept[:n] + kept[n + 1 :] for n in range(len(kept)))
        for visits in dict.fromkeys([kept, *all_but_one, ()]):
            middles.append(self._through(wait, visits))
            middles += (self._through(wait, v) for v in self._with_one_more(wait, visits, is_open))
        ways = (
            self._priced(wait, middle) for middle in dict.fromkeys(middles) if middle is not None
        )
        return [way for way in ways if way.cost < inf]

    def _with_one_more(
        self, wait: Wait, visits: Sequence[Stop], is_open: Callable[[int], bool]
    ) -> Iterator[tuple[Stop, ...]]:
        """No service is given twice in a wait, unless that is a long one."""
        places = (self.problem.legs[stop.step] for stop in visits if isinstance(stop.step, int))
        is_long = self.day_before(wait.last) - self.day_after(wait.first) > 1
        given = set() if is_long else {service for leg in places for service in leg.services}
        for n, (before, after) in enumerate(pairwise([wait.first, *visits, wait.last])):
            assert before.step is not None
            between = before.step, after.step, after.lap - before.lap
            for place, lap in self.slots.offered(wait.type, between, given, is_open):
                yield *visits[:n], Stop(place, before.lap + lap), *visits[n:]

    def _priced(self, wait: Wait, middle: Path) -> Way:
        cost, nights = self._cost(wait.type, wait.first.step, middle, wait.last.step, wait.ready)
        if nights != wait.nights and cost < inf:
            cost += self.fleet.price_of_nights(wait.type, nights, wait.nights)
        return Way(middle, cost)

    def _cost_of(
        self, kind: str, first: Step, middle: Path, last: Step | None, ready: float
    ) -> tuple[float, tuple[Night, ...]]:
        """What a way costs, with the exception that it may make; and its nights."""
        problem, links = self.problem, self.links
        steps = (first, *middle) if last is None else (first, *middle, last)
        if not links.is_timely(kind, steps, ready):
            return inf, ()
        nights = tuple(step for step in middle if isinstance(step, Night))
        visits = (problem.legs[step] for step in middle if isinstance(step, int))
        cost = sum(links.link(kind, *pair).cost for pair in pairwise(steps))
        cost += sum(leg.costs[kind,] - leg.skip for leg in visits)
        cost += sum(problem.unit_costs[kind] for night in nights if not night.number)
        if isinstance(first, int) and (usual := links.usual.get(first)):
            follower = None if nights or not isinstance(last, int) else last
            cost += links.straying(first, usual.working.train, follower)
        return cost, nights

    def _through(self, wait: Wait, visits: Sequence[Stop]) -> Path | None:
        """The steps of a wait with some visits, and with each night at the best station."""
        middle: list[Step | None] = []
        for before, after in pairwise([wait.first, *visits, wait.last]):
            if (nights := self._bridge(wait, before, after)) is None:
                return None
            middle += *nights, after.step
        return tuple(step for step in middle[:-1] if step is not None)

    def _bridge(self, wait: Wait, before: Stop, after: Stop) -> tuple[Night, ...] | None:
        """The nearest nights that there is room for. After an incident, failing that, any."""
        for nights in self._bridges(wait.type, before, after):
            new = tuple(night for night in nights if night not in wait.nights)
            if not new or self.fleet.price_of_nights(wait.type, new, ()) <= 0:
                return nights
        may_stray = self.problem.limits.are_elastic
        return next(self._bridges(wait.type, before, after), None) if may_stray else None

    def _bridges(self, kind: str, before: Stop, after: Stop) -> Iterator[tuple[Night, ...]]:
        """The nights between two stops, at each depot that can be reached in time."""
        assert before.step is not None
        days = self.day_before(after) - self.day_after(before)
        if days <= 0:
            if not days and self.links.link(kind, before.step, after.step).cost < inf:
                yield ()
            return
        origin = self.problem.place_after(before.step)[1]
        destination = "" if after.step is None else self.problem.place_before(after.step)[1]
        for station in self.depots(kind, origin, destination):
            if nights := self._nights(kind, before.step, after.step, days, station):
                yield nights

    def _nights_at(
        self, kind: str, before: Step, after: Step | None, days: int, station: str
    ) -> tuple[Night, ...]:
        """So many nights at a station after a step; none if the unit would be late."""
        problem, first, nights = self.problem, self.problem.place_after(before)[0], []
        for day in range(first, first + days):
            nights.append(Night(number := (day - 1) % problem.days + 1, station))
            if problem.cyclic and number == problem.days:
                nights.append(Night(0, station))
        steps = (before, *nights) if after is None else (before, *nights, after)
        return tuple(nights) if self.links.is_timely(kind, steps) else ()

    def _depots_between(self, kind: str, origin: str, destination: str) -> list[str]:
        """Where a type may stand between two stations, with the shortest way first. "" is any."""
        table, day, anywhere = self.fleet.cuts, self.problem.days, slice(None)
        costs, names = np.zeros(len(table.stations)), list(table.stations)
        if origin:
            costs += table.run_costs(kind, (day, table.stations[origin], anywhere))
        if destination:
            costs += table.run_costs(kind, (day, anywhere, table.stations[destination]))
        nearest = (names[n] for n in np.argsort(costs, kind="stable").tolist() if costs[n] < inf)
        return [at for at in nearest if self.problem.limits.can_stand(day, at, kind)][
            :_DEPOTS_TRIED
        ]
