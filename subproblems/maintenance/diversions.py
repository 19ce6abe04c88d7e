"""Other ways for one unit to spend the time between two legs.

It may take a free place in a workshop, or give one up, and spend its nights elsewhere to do so.
Failing that, another unit steps in: in a cycle, this one then rests for a whole period.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from functools import cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

from circulation.problem import Limit, Night, Path, Step
from subproblems.maintenance.fleet import Exchange, Fleet
from subproblems.maintenance.intervals import Interval

_MOST_TRIES = 6
"""For each interval and round: of the rests at which a unit is added, and of the slots for each."""
_MOST_EXTRA_DAYS = 3
"""A short cycle may have to rest for several periods, to reach a workshop and come back."""


class Rest(NamedTuple):
    """A unit's steps up to a leg, its nights, and its steps from the next leg on.

    At the ends of a plan, the head may be just night 0, and the tail empty.
    """

    replaces: tuple[Interval, ...]
    head: Path
    nights: Path
    tail: Path

    @property
    def type(self) -> str:
        """The unit's type."""
        return self.replaces[0].type

    @property
    def periods(self) -> int:
        """How often a cycle begins again during the rest."""
        return sum(isinstance(step, Night) and not step.number for step in self.nights)


class Diversions:
    """Finds diversions in a fleet, as it changes."""

    def __init__(self, fleet: Fleet, rng: random.Random) -> None:
        self.fleet, self.evaluator, self.problem, self.rng = (
            fleet,
            fleet.evaluator,
            fleet.problem,
            rng,
        )
        self._slots: dict[int, dict[object, list[int]]] = defaultdict(lambda: defaultdict(list))
        """The places of each slot of each day."""
        for place in self.problem.visits:
            leg = self.problem.legs[place]
            self._slots[leg.day][leg.origin, leg.departure, leg.arrival, *leg.costs].append(place)
        self._cost, self._depots = cache(self._measure), cache(self._depots_between)

    def of(self, interval: Interval, budget: float) -> Iterator[Exchange]:
        """The diversions of an interval that cost no more than a budget."""
        rests = list(self._rests(interval))
        for rest in (*rests, *self._rest_with_last_visit(interval)):
            for fewer in range(1 + bool(rest.periods)):
                yield from self._rerouted(rest, rest.periods - fewer, budget)
        if interval.excess and budget >= self.problem.unit_costs[interval.type]:
            for rest in self._some([rest for rest in rests if rest.tail]):
                yield from self._with_another_unit(rest, budget)

    def without_last_visit(self, interval: Interval) -> Iterator[Exchange]:
        """The interval and the next as one, with the same nights."""
        for rest in self._rest_with_last_visit(interval):
            yield self._exchange(rest, rest.nights)

    def making_room_for(self, types: Set[str]) -> Iterator[Exchange]:
        """Ways for units of other types to leave a full slot that would take one of these."""
        slots = (places for day in self._slots.values() for places in day.values())
        wanted = {
            place
            for places in slots
            if self.fleet.taken.issuperset(places)
            and any(kind in types for (kind,) in self.problem.legs[places[0]].costs)
            for place in places
        }
        for interval in self.fleet.intervals:
            if interval.steps[-1] in wanted and interval.type not in types:
                for rest in self._rest_with_last_visit(interval):
                    yield from self._rerouted(rest, rest.periods, inf)

    def _some(self, rests: Sequence[Rest]) -> list[Rest]:
        return self.rng.sample(rests, min(len(rests), _MOST_TRIES))

    def _rests(self, interval: Interval) -> Iterator[Rest]:
        steps = interval.steps
        legs = [n for n, step in enumerate(steps) if isinstance(step, int)]
        if self.problem.cyclic and not legs:
            return
        end = [len(steps)] if isinstance(steps[-1], Night) else []
        for before, after in pairwise(dict.fromkeys([0, *legs, *end])):
            if self.evaluator.tied.isdisjoint(pairwise(steps[before : after + 1])):
                yield Rest(
                    (interval,), steps[: before + 1], steps[before + 1 : after], steps[after:]
                )

    def _rest_with_last_visit(self, interval: Interval) -> Iterator[Rest]:
        """The rest that would be left without the visit that ends an interval."""
        last = interval.steps[-1]
        following = self.fleet.leaving.get(last) if isinstance(last, int) else None
        if following and following is not interval:
            *_, before = None, *self._rests(interval)
            after = next(self._rests(following), None)
            # Coupled units that run empty to the workshop together, or from it, are tied.
            if not (before and after and before.tail == after.head == (last,)):
                return
            yield Rest((interval, following), before.head, before.nights + after.nights, after.tail)

    def _exchange(self, rest: Rest, middle: Path) -> Exchange:
        steps = rest.head + middle + rest.tail
        return Exchange(
            rest.replaces, self.evaluator.cut_at_visits(rest.type, steps, rest.replaces[0].unit)
        )

    def _rerouted(self, rest: Rest, periods: int, budget: float) -> Iterator[Exchange]:
        """The unit spends the time in another way, and goes on so many periods later."""
        ends, is_as_it_was = (rest.head[-1], rest.tail[:1]), len(rest.replaces) == 1
        if not is_as_it_was:
            budget = inf
        for middle in self._middles(rest, *ends, periods):
            if middle != rest.nights or not is_as_it_was:
                cost, now = (
                    self._cost(rest.type, (ends[0], *m, *ends[1])) for m in (middle, rest.nights)
                )
                if cost <= now + budget:
                    yield self._exchange(rest, middle)

    def _with_another_unit(self, rest: Rest, budget: float) -> Iterator[Exchange]:
        problem, cut = self.problem, self.evaluator.cut_at_visits
        if problem.cyclic:
            more = self.rng.randint(1, max(1, _MOST_EXTRA_DAYS // problem.days))
            yield from self._rerouted(rest, rest.periods + more, budget)
            return
        has_worked = isinstance(rest.head[-1], int)
        parked = self._bridge(rest, rest.head[-1], (), problem.days + 1) if has_worked else ()
        if parked is None:
            return
        first = cut(rest.type, rest.head + parked, rest.replaces[0].unit) if has_worked else []
        for unit, night in self._reserves(rest):
            for middle in self._middles(rest, night, rest.tail[:1], 0):
                second = cut(rest.type, (night, *middle, *rest.tail), unit)
                yield Exchange(rest.replaces, first + second)

    def _reserves(self, rest: Rest) -> list[tuple[str, Night]]:
        """A few units that are not in use, with their first nights."""
        problem = self.problem
        if problem.units:
            free = (name for name in problem.units if name not in self.fleet.named_in_use)
            found = [
                (n, problem.units[n].station) for n in free if problem.units[n].type == rest.type
            ]
        else:
            wanted = problem.place_before(rest.tail[0])[1]
            near = self._depots(rest.type, wanted, wanted)
            found = [("", at) for at in near if self._has_room(rest, Night(0, at))][:2]
        return [(unit, Night(0, at)) for unit, at in self.rng.sample(found, min(len(found), 3))]

    def _middles(self, rest: Rest, before: Step, after: Path, periods: int) -> Iterator[Path]:
        """The cheapest way between two steps with no visit, and with one in each free slot."""
        problem = self.problem
        first = problem.place_after(before)[0]
        last = problem.place_before(after[0])[0] if after else problem.days + 1
        last += periods * problem.days
        if (direct := self._bridge(rest, before, after, last)) is not None:
            yield direct
        places = list(self._free_places(rest.type, before, after, first, last))
        for day, place in self.rng.sample(places, min(len(places), _MOST_TRIES)):
            there = self._bridge(rest, before, (place,), day)
            back = self._bridge(rest, place, after, last - day + problem.legs[place].day)
            if there is not None and back is not None:
                yield *there, place, *back

    def _free_places(
        self, unit_type: str, before: Step, after: Path, first: int, last: int
    ) -> Iterator[tuple[int, int]]:
        """A place in each slot between two steps, with its day. Days count on round a cycle."""
        problem, ready = self.problem, self.evaluator.ready_after(before)
        due = problem.legs[after[0]].departure if after and isinstance(after[0], int) else inf
        for day in range(first, 1 + (last if problem.cyclic else min(last, problem.days))):
            for places in self._slots[(day - 1) % problem.days + 1].values():
                leg = problem.legs[places[0]]
                too_soon = day == first and leg.departure < ready
                too_late = day == last and leg.arrival > due
                if too_soon or too_late or (unit_type,) not in leg.costs:
                    continue
                if free := [place for place in places if place not in self.fleet.taken]:
                    yield day, self.rng.choice(free)

    def _bridge(self, rest: Rest, before: Step, after: Path, day: int) -> Path | None:
        """The nights from a step until some day, at the best station that has room for them."""
        first, origin = self.problem.place_after(before)
        if day <= first:
            joins = day == first and self.evaluator.join(before, after[0]).price < inf
            return () if joins else None
        destination = self.problem.place_before(after[0])[1] if after else ""
        for station in self._depots(rest.type, origin, destination):
            nights = tuple(self._nights(first, day, station))
            has_room = all(self._has_room(rest, night) for night in nights)
            if has_room and self._cost(rest.type, (before, *nights, *after)) < inf:
                return nights
        return None

    def _nights(self, first: int, last: int, station: str) -> Iterator[Night]:
        for day in range(first, last):
            yield Night(number := (day - 1) % self.problem.days + 1, station)
            if self.problem.cyclic and number == self.problem.days:
                yield Night(0, station)

    def _has_room(self, rest: Rest, night: Night) -> bool:
        limits = Limit.stock(*night, rest.type), Limit.stock(*night)
        return night in rest.nights or all(self.fleet.room(limit) > 0 for limit in limits)

    def _measure(self, unit_type: str, steps: Path) -> float:
        return self.evaluator.measured(unit_type, steps).cost

    def _depots_between(self, unit_type: str, origin: str, destination: str) -> list[str]:
        """Where a type may stand on the way between two stations, with the shortest way first."""
        routes = self.problem.routes.by_day.get(1, {})

        def km(*way: str) -> float:
            if way[0] == way[1] or not way[1]:
                return 0.0
            route = routes.get((way[0], way[1]))
            return route.km if route and route.takes(unit_type) else inf

        diversions = {
            station: km(origin, station) + km(station, destination)
            for station in self.problem.turns.windows
            if self.problem.limits.can_stand(1, station, unit_type)
        }
        return sorted((at for at in diversions if diversions[at] < inf), key=diversions.__getitem__)
