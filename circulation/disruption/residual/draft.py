"""The legs and limits of the residual problem, while they are put together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from circulation.disruption.day import Day
from circulation.disruption.residual.standing import Stand
from circulation.disruption.residual.weights import Tiers
from circulation.model.instance import Trip
from circulation.model.plan import Rotation, turns
from circulation.problem import Composition, Leg, Limit, Turn
from circulation.problem.limits import Range


@dataclass
class RankedLeg:
    """A leg, with what each train on it adds to each tier, and what leaving it unrun does."""

    leg: Leg
    trains: dict[Composition, Tiers]
    unrun: Tiers | None
    """`None` if it must run."""

    def weighed(self, weights: Tiers) -> Leg:
        """The leg with its costs."""
        costs = {train: tiers.weighed(weights) for train, tiers in self.trains.items()}
        skip = float("inf") if self.unrun is None else self.unrun.weighed(weights)
        return replace(self.leg, costs=costs, crowded={}, skip=skip, adds_up=False)


@dataclass
class Draft:
    """A problem's parts. Finding the through trains' turns shuts some legs, and adds limits."""

    day: Day
    steps: Mapping[str, Trip]
    ways_to_run: Mapping[str, list[int]]
    legs: list[RankedLeg]
    ranges: dict[Limit, Range]
    stands: dict[int, Stand] = field(default_factory=dict)

    def limit(self, limit: Limit, allowed: Range, legs: Iterable[int]) -> None:
        """Add a limit on how many of some legs are run."""
        self.ranges[limit] = allowed
        for ranked in (self.legs[leg] for leg in legs):
            ranked.leg = replace(ranked.leg, limits=(*ranked.leg.limits, limit))

    def _pairs(self, firsts: Iterable[int], second: str) -> Iterable[Turn]:
        return product(firsts, self.ways_to_run.get(second, ()))

    def legs_off(self) -> Mapping[str, list[int]]:
        """For each step, the legs that its units come off: its own, or the stands after it."""
        found = defaultdict(list, self.ways_to_run)
        for leg, stand in self.stands.items():
            if stand.leg.is_off_a_trip:
                found[stand.last or ""].append(leg)
        return dict(found)

    def turns_of(self, rotations: Sequence[Rotation]) -> frozenset[Turn]:
        """The turns of a plan, however long either trip is held."""
        legs_off, found = self.legs_off(), set[Turn]()
        for first, second in turns(rotations):
            found.update(self._pairs(legs_off.get(first, ()), second))
        return frozenset(found)

    def through_turns(self, onward: Mapping[str, Trip]) -> frozenset[Turn]:
        """Each way in which a through train can go on. Those that cannot exclude each other."""
        legs, through = self.legs, set()
        for name, trip in onward.items():
            aboard = [leg for leg, s in self.stands.items() if s.goes_on and s.last == name]
            for first, second in self._pairs(aboard or self.ways_to_run.get(name, ()), trip.id):
                arrival = self.steps[name].arrival if aboard else legs[first].leg.arrival
                if arrival <= legs[second].leg.departure:
                    through.add((first, second))
                elif aboard:
                    legs[second].trains = {}
                else:
                    self.limit(Limit.either(f"through {first} {second}"), (0, 1), (first, second))
            if name in self.day.log.left and not aboard:
                for leg in self.ways_to_run[trip.id]:
                    legs[leg].trains = {}
        return frozenset(through)

    def only_sources(self) -> dict[int, frozenset[int]]:
        """For each trip within the notice, the legs that its own units can come from.

        One that gets a unit after a night, an empty run or a visit is left out, since a formulation
        cannot tell which unit comes that way.
        """
        if not self.day.log.policy.notice:
            return {}
        sources: dict[int, set[int]] = defaultdict(set)
        left_out: set[int] = set()
        for rotation in self.day.base.rotations:
            for step, earlier, is_by_a_turn in self._within_the_notice(rotation):
                for leg in self.ways_to_run.get(step.id, ()):
                    sources[leg].update(earlier)
                    is_held_beyond = self.legs[leg].leg.departure >= self.day.notice_ends
                    if step.is_visit or is_held_beyond or not is_by_a_turn:
                        left_out.add(leg)
        return {leg: frozenset(own) for leg, own in sources.items() if leg not in left_out}

    def _within_the_notice(self, rotation: Rotation) -> Iterator[tuple[Trip, list[int], bool]]:
        """A unit's first steps, each with the legs before it and whether a turn leads to it."""
        earlier = [leg for leg, stand in self.stands.items() if rotation.unit in stand.units]
        if not earlier:
            return
        day, was_in_service = self.legs[earlier[0]].leg.day, True
        for name in rotation.trips:
            if name not in self.steps or name in self.day.log.left:
                continue
            if (step := self.steps[name]).departure >= self.day.notice_ends:
                return
            yield step, earlier, was_in_service and step.day == day
            earlier = [*earlier, *self.ways_to_run.get(name, ())]
            day, was_in_service = step.day, step.in_service
