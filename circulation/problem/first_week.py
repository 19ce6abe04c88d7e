"""A long period that mostly repeats its first week, and that week as a problem of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from circulation.model.clock import DAY
from circulation.problem.parts import Composition, Leg, Solution, compositions
from circulation.problem.problem import Problem

WEEK = 7
_ALIKE = 0.9
"""The share of the later trips that must repeat one of the first week."""


class FirstWeek:
    """The first seven days as a cycle. Its trains are a good guess at those of later weeks."""

    def __init__(self, whole: Problem) -> None:
        self.whole = whole
        self._legs = [index for index, leg in enumerate(whole.legs) if leg.day <= WEEK]
        own = {_pattern(whole.legs[index]): index for index in self._legs}
        self._twins = [own.get(_pattern(leg)) for leg in whole.legs]
        """For each leg, the one that it repeats."""

    @property
    def is_repeated(self) -> bool:
        """Whether there are later days, and they are much like the first week."""
        later = [n for n, leg in enumerate(self.whole.legs) if leg.day > WEEK and not leg.is_visit]
        return sum(self._twins[index] is not None for index in later) > _ALIKE * len(later)

    def problem(self) -> Problem:
        """The cycle. It begins and ends with no more units at a station than the whole does."""
        whole = self.whole
        legs = tuple(whole.legs[index] for index in self._legs)
        heirs = {index: [position] for position, index in enumerate(self._legs)}
        later_crews = {limit for leg in whole.legs if leg.day > WEEK for limit in leg.limits}
        ranges = {
            limit: allowed
            for limit, allowed in whole.limits.ranges.items()
            if limit not in later_crews and limit.night <= WEEK
        }
        routes = {day: routes for day, routes in whole.routes.by_day.items() if day <= WEEK}
        return replace(
            whole,
            legs=legs,
            unit_costs={kind: cost * WEEK / whole.days for kind, cost in whole.unit_costs.items()},
            turns=whole.turns.carried_to(legs, heirs, heirs),
            routes=replace(whole.routes, by_day=routes),
            limits=whole.limits.with_ranges(ranges),
            days=WEEK,
            cyclic=True,
            units={},
        )

    def trains(self, solution: Solution) -> Iterator[Iterable[Composition]]:
        """What may run each leg of the whole, given a solution of the cycle."""
        chosen = {self._legs[leg]: train for leg, train in compositions(solution).items()}
        for index, leg in enumerate(self.whole.legs):
            twin = index if leg.day <= WEEK else self._twins[index]
            yield leg.costs if twin is None else [chosen[twin]] if twin in chosen else []


def _pattern(leg: Leg) -> tuple[object, ...]:
    """All that a leg shares with the same train in another week."""
    shift = (leg.day - 1) // WEEK * WEEK * DAY
    times = leg.departure - shift, leg.arrival - shift
    return leg.origin, leg.destination, *times, leg.skip, frozenset(leg.costs)
