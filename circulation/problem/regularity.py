"""Regular days as the solvers see them.

An exception is counted against the commonest working of its alike trips, so its price belongs to no
one leg. A part of the search therefore takes the commonest workings as they are now for the *usual*
ones, and charges each leg that strays from its own. That can only overcharge, so what it gains is a
true gain.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, Self

from circulation.model.alike import DayGroup, day_groups, likenesses
from circulation.model.timetable import Timetable
from circulation.problem.parts import Composition, Leg, LegRotation, compositions

_TIE_IN_KM = 0.01
"""An exception that costs nothing steers the search as so much empty running would."""
_TIE_IN_UNITS = 1e-6
"""Where kilometres cost nothing either."""


class Working(NamedTuple):
    """A leg's train, which is empty if it is not run, and the legs that follow it."""

    train: Composition = ()
    followers: frozenset[int] = frozenset()


class Usual(NamedTuple):
    """How a leg is usually worked, and the price of any other working."""

    working: Working
    price: float


class AlikeLegs(NamedTuple):
    """The same trip on several days of a group, and the price of an exception among them."""

    legs: tuple[int, ...]
    price: float


def followers_in(legs: Sequence[Leg], sequences: Iterable[Sequence[int]]) -> dict[int, set[int]]:
    """Each trip's followers in some units' legs: their next trips on the same day."""
    followers = defaultdict(set)
    for sequence in sequences:
        for first, second in pairwise(leg for leg in sequence if not legs[leg].is_visit):
            if legs[first].day == legs[second].day:
                followers[first].add(second)
    return followers


def workings_in(legs: Sequence[Leg], rotations: Sequence[LegRotation]) -> dict[int, Working]:
    """The working of each leg, run or not."""
    followers = followers_in(legs, (rotation.legs for rotation in rotations))
    run = compositions(rotations).items()
    return defaultdict(Working, {n: Working(train, frozenset(followers[n])) for n, train in run})


@dataclass(frozen=True)
class Regularity:
    """A whole period has legs that are `alike`. A subproblem has `usual` workings instead."""

    groups: tuple[DayGroup, ...] = ()
    """Each day is in one, if only by itself."""
    likeness: Sequence[int] = field(default=(), repr=False)
    """For each leg that is a trip, a number that it shares with its like on any other day."""
    alike: tuple[AlikeLegs, ...] = field(default=(), repr=False)
    tie_break: float = 0.0
    """The price with which a subproblem is steered where an exception costs nothing."""
    usual: Mapping[int, Usual] = field(default_factory=dict, repr=False)

    @property
    def is_priced(self) -> bool:
        """Whether any exception adds to the objective."""
        return any(alike.price for alike in self.alike) or any(
            usual.price > self.tie_break for usual in self.usual.values()
        )

    def cost(self, legs: Sequence[Leg], rotations: Sequence[LegRotation]) -> float:
        """What the exceptions of some rotations cost."""
        priced = [alike for alike in self.alike if alike.price]
        workings = workings_in(legs, rotations) if priced or self.usual else {}
        counted = sum(alike.price * self._exceptions(alike, workings) for alike in priced)
        return counted + sum(u.price for n, u in self.usual.items() if workings[n] != u.working)

    def exceptions(self, legs: Sequence[Leg], rotations: Sequence[LegRotation]) -> int:
        """How many there are in all groups, with a price or without."""
        workings = workings_in(legs, rotations)
        return sum(self._exceptions(alike, workings) for alike in self.alike)

    def _exceptions(self, alike: AlikeLegs, workings: Mapping[int, Working]) -> int:
        votes = Counter(self._by_likeness(workings[leg]) for leg in alike.legs)
        return len(alike.legs) - max(votes.values())

    def commonest(
        self, legs: Iterable[int], workings: Mapping[int, Working], or_that_of: int | None = None
    ) -> Working:
        """The commonest working of some legs, with likenesses for followers. One may win a tie."""
        votes = Counter(self._by_likeness(workings[leg]) for leg in legs)
        favoured = None if or_that_of is None else self._by_likeness(workings[or_that_of])
        return max(votes, key=lambda working: (votes[working], working == favoured))

    def _by_likeness(self, working: Working) -> Working:
        """A working whose followers stand for those of any day."""
        return Working(working.train, frozenset(self.likeness[leg] for leg in working.followers))

    def price(self, leg: int, train: Composition, has_other_followers: bool) -> float:
        """What a leg pays for straying from its usual working."""
        if (usual := self.usual.get(leg)) is None:
            return 0.0
        strays = train != usual.working.train or (has_other_followers and bool(train))
        return usual.price if strays else 0.0

    def has_other_followers(self, leg: int, followers: Collection[int]) -> bool:
        """Whether a leg has a usual working, with followers other than these."""
        return leg in self.usual and self.usual[leg].working.followers != followers

    def as_usual_in(
        self,
        legs: Sequence[Leg],
        rotations: Sequence[LegRotation],
        changing: Collection[int] | None = None,
        model_days: Collection[int] = (),
    ) -> Self:
        """The prices of straying from what is commonest in some rotations, for the `changing` legs.

        A leg that alone may change is held to what the other days do, which is then exact. Where
        one of the `model_days` has a trip, its working there is taken whatever the others do.
        """
        if not self.alike:
            return self
        workings = workings_in(legs, rotations)
        on_day = {(legs[leg].day, likeness): leg for leg, likeness in enumerate(self.likeness)}
        usual = {}
        for members, price in self.alike:
            free = [leg for leg in members if changing is None or leg in changing]
            if not free:
                continue
            voters = [leg for leg in members if legs[leg].day in model_days]
            voters = voters or [leg for leg in members if free != [leg]]
            train, followers = self.commonest(voters, workings, or_that_of=free[0])
            for leg in free:
                there = [on_day.get((legs[leg].day, follower), -1) for follower in followers]
                # Where a usual follower does not run, any working is an exception.
                if -1 not in there:
                    usual[leg] = Usual(Working(train, frozenset(there)), price or self.tie_break)
        return replace(self, groups=(), likeness=(), alike=(), usual=usual)


def regularity_of(instance: Timetable, cost_per_km: float) -> Regularity:
    """An instance's regular days. Its trips are the first legs, in order."""
    if instance.days == 1:
        return Regularity()
    rules, groups, by_id = instance.rules, day_groups(instance), likenesses(instance.trips)
    likeness = [by_id[trip.id] for trip in instance.trips]
    group_of = {day: group for group in groups for day in group}
    members: dict[tuple[DayGroup, int], list[int]] = defaultdict(list)
    for leg, trip in enumerate(instance.trips):
        members[group_of[trip.day], likeness[leg]].append(leg)
    priced_days = {day for group in rules.regular_days for day in group}
    price = rules.alpha / instance.days * rules.exception_cost
    alike = (
        AlikeLegs(tuple(legs), price if group[0] in priced_days else 0.0)
        for (group, _), legs in members.items()
        if len(legs) > 1
    )
    tie_break = _TIE_IN_KM * cost_per_km or _TIE_IN_UNITS
    return Regularity(tuple(groups), likeness, tuple(alike), tie_break)
