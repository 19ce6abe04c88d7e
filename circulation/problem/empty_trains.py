"""Which units run empty together, and what that costs in coupling.

Rotations say only that a unit runs empty. Those that come off one train, or go on to one, may do so
as one train, and so keep their companions at that end. They are formed in the cheapest way.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil, inf
from typing import TYPE_CHECKING, NamedTuple

from circulation.problem.parts import Path, Step
from circulation.problem.routes import Way

if TYPE_CHECKING:
    from circulation.problem.problem import Problem

CouplingTimes = Mapping[tuple[Step, Step], tuple[float, float]]
"""For a unit between two steps, the seconds that coupling takes before its empty run, and after."""


class Rider(NamedTuple):
    """A unit, as a position among some paths, that runs empty between two of its steps."""

    unit: int
    before: Step
    after: Step


class EmptyTrain(NamedTuple):
    """Units that make one empty run together."""

    day: int
    way: Way
    riders: tuple[Rider, ...]
    recouples: tuple[tuple[bool, bool], ...]
    """For each rider, whether its companions change at the origin, and at the destination."""
    cost: float
    """Of coupling. It is infinite if that is forbidden, or there is no time for it."""


def empty_trains(problem: "Problem", paths: Sequence[Path]) -> list[EmptyTrain]:
    """All empty runs on some paths, which include each other's companions."""
    lengths = Counter(step for path in paths for step in path if isinstance(step, int))
    riders: dict[tuple[int, Way], list[Rider]] = defaultdict(list)
    for unit, path in enumerate(paths):
        for before, after in pairwise(path):
            (day, origin), (_, end) = problem.place_after(before), problem.place_before(after)
            if origin != end:
                riders[day, (origin, end)].append(Rider(unit, before, after))
    return [
        train
        for (day, way), own in riders.items()
        for train in _Forming(problem, lengths, day, way).trains(own)
    ]


def coupling_cost(problem: "Problem", paths: Sequence[Path]) -> float:
    """What the same paths pay for coupling at either end of their empty runs."""
    if not problem.couples_at_empty_runs:
        return 0.0
    at_once = sum(cost for _, cost in joins_on_arrival(problem, paths))
    return at_once + sum(train.cost for train in empty_trains(problem, paths))


def joins_on_arrival(problem: "Problem", paths: Sequence[Path]) -> Iterator[tuple[int, float]]:
    """After an incident: each trip whose units have just come empty, with their coupling cost."""
    legs, coupling = problem.legs, problem.turns.coupling
    turns = Counter(
        (first, second)
        for first, second, *_ in paths
        if isinstance(first, int) and legs[first].came_empty and isinstance(second, int)
    )
    lengths = Counter(step for path in paths for step in path) if turns else {}
    for (first, second), units in turns.items():
        is_whole = legs[first].came_as == "empty" and units == lengths[first] == lengths[second]
        if not (is_whole or legs[second].is_visit):
            station = legs[first].destination
            ready = legs[first].arrival + problem.turns.shortest(station)
            has_time = ready + coupling.seconds_at_empty_runs <= legs[second].departure
            yield second, units * coupling.price_at(station) if has_time else inf


def coupling_times(problem: "Problem", paths: Sequence[Path]) -> CouplingTimes:
    """The time that the same paths take for it."""
    if not (problem.routes and (seconds := problem.turns.coupling.seconds_at_empty_runs)):
        return {}
    return {
        (rider.before, rider.after): (seconds * at_origin, seconds * at_destination)
        for train in empty_trains(problem, paths)
        for rider, (at_origin, at_destination) in zip(train.riders, train.recouples, strict=True)
        if at_origin or at_destination
    }


class _Forming:
    """Forms the trains of the units that run empty one way on one day."""

    def __init__(self, problem: "Problem", lengths: Mapping[int, int], day: int, way: Way) -> None:
        self.problem, self.lengths, self.day, self.way = problem, lengths, day, way
        self.route, self.coupling = problem.routes.get(day, way), problem.turns.coupling

    def trains(self, riders: Sequence[Rider]) -> Iterator[EmptyTrain]:
        sharing: dict[tuple[str, int], list[Rider]] = defaultdict(list)
        for rider in riders:
            if (first := self._trip(rider.before)) is not None:
                sharing["off", first].append(rider)
            if (second := self._trip(rider.after)) is not None:
                sharing["on", second].append(rider)
        groups = dict.fromkeys(tuple(own) for own in sharing.values() if len(own) > 1)
        for linked in _linked(riders, groups):
            yield from self._cheapest(linked, [group for group in groups if group[0] in linked])

    def _cheapest(
        self, riders: Sequence[Rider], groups: Sequence[tuple[Rider, ...]]
    ) -> list[EmptyTrain]:
        """The first group runs together, or it does not. Of ways that cost alike, the fewest."""
        if not groups:
            return [self._train((rider,)) for rider in riders]
        first, *later = groups
        others = [rider for rider in riders if rider not in first]
        apart = [group for group in later if set(group).isdisjoint(first)]
        ways = [self._train(first), *self._cheapest(others, apart)], self._cheapest(riders, later)
        return min(ways, key=lambda trains: (sum(train.cost for train in trains), len(trains)))

    def _trip(self, step: Step) -> int | None:
        """The step, unless it is a night, a visit or a stay in the depot, where no rule holds."""
        return step if isinstance(step, int) and self.problem.legs[step].is_off_a_trip else None

    def _recouples(self, steps: Sequence[Step]) -> list[bool]:
        """For each rider's step at one end, whether it is a train other than these riders."""
        trips = [self._trip(step) for step in steps]
        if (trip := trips[0]) is not None and trips.count(trip) == len(trips) == self.lengths[trip]:
            return [self.problem.legs[trip].came_as == "part"] * len(trips)
        return [trip is not None for trip in trips]

    def _train(self, riders: tuple[Rider, ...]) -> EmptyTrain:
        _, befores, afters = zip(*riders, strict=True)
        at_ends = self._recouples(befores), self._recouples(afters)
        cost = sum(
            self.coupling.price_at(station) * sum(changes)
            for station, changes in zip(self.way, at_ends, strict=True)
            if any(changes)
        )
        recouples = tuple(zip(*at_ends, strict=True))
        is_timely = self._is_timely(riders, recouples)
        return EmptyTrain(self.day, self.way, riders, recouples, cost if is_timely else inf)

    def _is_timely(self, riders: Sequence[Rider], recouples: Sequence[tuple[bool, bool]]) -> bool:
        """As far as the day's own legs show. The nights are for `hand_over` to judge."""
        legs, seconds = self.problem.legs, self.coupling.seconds_at_empty_runs
        turn, ready, due = ceil(self.problem.turns.shortest(self.way[0])), -inf, inf
        for (_, before, after), (at_origin, at_destination) in zip(riders, recouples, strict=True):
            if isinstance(before, int):
                ready = max(ready, legs[before].arrival + turn + seconds * at_origin)
            if isinstance(after, int):
                due = min(due, legs[after].departure - seconds * at_destination)
        return self.route is not None and self.route.leaves(ready) + self.route.seconds <= due


def _linked(riders: Sequence[Rider], groups: Iterable[Sequence[Rider]]) -> list[tuple[Rider, ...]]:
    """The riders, in sets that no group links with each other."""
    set_of: dict[Rider, tuple[Rider, ...]] = {rider: (rider,) for rider in riders}
    for group in groups:
        merged = tuple(dict.fromkeys(rider for member in group for rider in set_of[member]))
        set_of.update(dict.fromkeys(merged, merged))
    return list(dict.fromkeys(set_of.values()))
