"""A group of regular days as one day that repeats, on which each choice holds for all of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from math import inf

from circulation.model.alike import DayGroup
from circulation.model.clock import DAYS_A_WEEK
from circulation.model.timetable import midnight
from circulation.problem.limits import Range
from circulation.problem.parts import Leg, LegRotation, Limit, Wear
from circulation.problem.problem import Problem
from circulation.problem.routes import Routes


def model_day(problem: Problem, group: DayGroup) -> int:
    """The day of a group that has most of what most have; of those, the middle one."""
    likeness = problem.regularity.likeness
    running = {day: set[int]() for day in group}
    for leg, own in zip(problem.legs, likeness, strict=False):
        running.get(leg.day, set()).add(own)
    days_run = Counter(own for of_day in running.values() for own in of_day)
    scores = {day: sum(2 * days_run[own] - len(group) for own in running[day]) for day in group}
    best = [day for day in group if scores[day] == max(scores.values())]
    return best[len(best) // 2]


def moved_to_day_one(leg: Leg) -> Leg:
    """A leg at the same time of the first day."""
    shift = midnight(leg.day)
    return replace(leg, departure=leg.departure - shift, arrival=leg.arrival - shift, day=1)


def routes_of_day(problem: Problem, day: int) -> Routes:
    """One day's routes as those of the first."""
    own = problem.routes.by_day.get(day, {}).items()
    moved = {way: route._replace(earliest=route.earliest - midnight(day)) for way, route in own}
    return replace(problem.routes, by_day={1: moved} if moved else {})


class TypicalDay:
    """The trips of a group's model day as a cyclic problem, at what they cost on all its days."""

    def __init__(self, whole: Problem, group: DayGroup) -> None:
        self.whole, self.group, self.day = whole, group, model_day(whole, group)
        by_likeness: dict[int, dict[int, int]] = defaultdict(dict)
        for leg, likeness in enumerate(whole.regularity.likeness):
            if whole.legs[leg].day in group:
                by_likeness[likeness][whole.legs[leg].day] = leg
        self.copies = [own for own in by_likeness.values() if self.day in own]
        """For each leg here, the whole period's leg on each day that has it."""
        self.position = {leg: n for n, own in enumerate(self.copies) for leg in own.values()}
        """The other way round."""
        legs = tuple(self._leg(own) for own in self.copies)
        heirs = {own[self.day]: [n] for n, own in enumerate(self.copies)}
        km_costs = {kind: len(group) * cost for kind, cost in whole.routes.km_costs.items()}
        self.problem = Problem(
            legs=legs,
            unit_costs=whole.unit_costs,
            turns=whole.turns.carried_to(legs, heirs, heirs).scaled(len(group)),
            routes=replace(routes_of_day(whole, self.day), km_costs=km_costs),
            limits=whole.limits.with_ranges(self._tightest_limits(legs)),
            cyclic=True,
        )

    def _leg(self, copies: dict[int, int]) -> Leg:
        own, every = (
            self.whole.legs[copies[self.day]],
            [self.whole.legs[n] for n in copies.values()],
        )
        trains = (train for train in own.costs if all(train in leg.costs for leg in every))
        return replace(
            moved_to_day_one(own),
            costs={train: sum(leg.costs[train] for leg in every) for train in trains},
            crowded={},
            limits=tuple(limit for leg in every for limit in leg.limits),
            skip=sum(leg.skip for leg in every),
        )

    def _tightest_limits(self, legs: Iterable[Leg]) -> dict[Limit, Range]:
        """A station's limits on all nights hold for the one night here. Crews have no minimums."""
        counting, ranges = {limit for leg in legs for limit in leg.limits}, dict[Limit, Range]()
        for limit, (least, most) in self.whole.limits.ranges.items():
            if limit.is_nightly:
                for own in (limit._replace(night=0), limit._replace(night=1)):
                    so_far = ranges.get(own, (0, inf))
                    ranges[own] = max(least, so_far[0]), min(most, so_far[1])
            elif limit in counting or not limit.counts_trains:
                ranges[limit] = 0, most
        return ranges

    def holding(self, stock: Mapping[Limit, float]) -> Problem:
        """The problem with at least the units that other days leave at each station."""
        ranges = dict(self.problem.limits.ranges)
        for limit, units in stock.items():
            if limit.what == "stock" and limit.type:
                least, most = self.problem.limits.range(limit)
                ranges[limit] = min(max(least, units), most), most
        return replace(self.problem, limits=self.problem.limits.with_ranges(ranges))

    def with_visits(self, day: Problem) -> Problem:
        """A variant of this problem, with the model day's workshop places after its trips.

        Its LP leaves each type the time for its visits, in proportion to this day's places. A short
        period that is no cycle may need none, and limits on hours reach beyond a day.
        """
        whole = self.whole
        places = [
            _for_one_unit(whole.legs[n]) for n in whole.visits if whole.legs[n].day == self.day
        ]
        if not places or not (whole.cyclic or whole.days > DAYS_A_WEEK):
            return day
        most_wear: dict[str, dict[str, Wear]] = defaultdict(dict)
        in_all = Counter(name for place in whole.visits for name in whole.legs[place].services)
        here = Counter(name for place in places for name in place.services)
        for kind, needs in whole.most_wear.items():
            for name in (name for name, most in needs.items() if most.km < inf and here[name]):
                stretch = in_all[name] / whole.days / here[name]
                most_wear[kind][name] = Wear(needs[name].km * stretch, inf)
        places = [
            place
            for place in places
            if any(place.services & own.keys() for own in most_wear.values())
        ]
        legs = (*day.legs, *map(moved_to_day_one, places))
        return replace(
            day, legs=legs, turns=replace(day.turns, legs=legs), most_wear=dict(most_wear)
        )

    def on_day(self, rotation: LegRotation, day: int) -> LegRotation:
        """A rotation of this problem as one day's work in the whole period."""
        nights = [""] * (self.whole.days + 1)
        nights[day - 1 : day + 1] = rotation.nights
        legs = tuple(self.copies[leg][day] for leg in rotation.legs)
        return LegRotation(rotation.type, legs, tuple(nights))


def _for_one_unit(place: Leg) -> Leg:
    single = {train: cost for train, cost in place.costs.items() if not train[1:]}
    return replace(place, costs=single, limits=(), keeps_trains=False)


def typical_day(problem: Problem, group: DayGroup) -> TypicalDay:
    """That of a group of days. It is worked out once for each problem."""
    if group not in problem.typical_days:
        problem.typical_days[group] = TypicalDay(problem, group)
    return problem.typical_days[group]


def typical_days(problem: Problem) -> list[TypicalDay]:
    """One for each group of days that has trips, the busiest first."""
    days = (typical_day(problem, group) for group in problem.regularity.groups)
    return sorted((day for day in days if day.copies), key=lambda day: -_peak(day.problem.legs))


def _peak(legs: Sequence[Leg]) -> int:
    """The most trips that are under way at once."""

    def changes() -> Iterator[tuple[int, int]]:
        for leg in legs:
            yield from ((leg.departure, 1), (leg.arrival, -1))

    return max(accumulate(change for _, change in sorted(changes())))
