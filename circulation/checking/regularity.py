"""The checker's count of exceptions: trips that are not worked as on most days of their group."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from circulation.model.alike import DayGroup, likenesses, regular_groups
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Rotation, trains, types_on


class Working(NamedTuple):
    """The types of a trip's units, and the trips that follow it, each by its likeness."""

    types: tuple[str, ...]
    followers: frozenset[int]


class Irregular(NamedTuple):
    """An exception: a trip, and an alike one that has the commonest working in their group."""

    trip: Trip
    usual: Trip
    group: DayGroup


def followers_in(trips: Mapping[str, Trip], rotations: Sequence[Rotation]) -> dict[str, list[str]]:
    """For each trip, its units' next trips on the same day, whatever else lies between."""
    followers: dict[str, list[str]] = defaultdict(list)
    for rotation in rotations:
        for first, second in pairwise(trips[name] for name in rotation.trips if name in trips):
            if first.day == second.day and second.id not in followers[first.id]:
                followers[first.id].append(second.id)
    return followers


class RegularDays:
    """A dated instance's groups of days, and the alike trips in each."""

    def __init__(self, instance: Instance) -> None:
        self.trips = {trip.id: trip for trip in instance.trips}
        self.groups, self.likeness = regular_groups(instance), likenesses(instance.trips)
        group_of = {day: group for group in self.groups for day in group}
        self.alike: dict[tuple[DayGroup, int], list[Trip]] = defaultdict(list)
        for trip in instance.trips:
            if trip.day in group_of:
                self.alike[group_of[trip.day], self.likeness[trip.id]].append(trip)

    def exceptions(self, rotations: Sequence[Rotation]) -> Iterator[Irregular]:
        """Every exception. Of workings that are equally common, the earliest is the usual one."""
        on, followers = trains(rotations), followers_in(self.trips, rotations)

        def working(trip: Trip) -> Working:
            following = frozenset(self.likeness[name] for name in followers[trip.id])
            return Working(types_on(on, trip.id), following)

        for (group, _), trips in self.alike.items():
            workings = [working(trip) for trip in trips]
            ((commonest, _),) = Counter(workings).most_common(1)
            usual = trips[workings.index(commonest)]
            for trip, own in zip(trips, workings, strict=True):
                if own != commonest:
                    yield Irregular(trip, usual, group)
