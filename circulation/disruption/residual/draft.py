"""The legs and rows of the residual problem, while they are put together."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from circulation.disruption.day import Day
from circulation.disruption.residual.standing import Stand
from circulation.model.instance import Trip
from circulation.model.plan import turns
from circulation.problem import CrewRule, Leg, Limit
from circulation.problem.problem import Turn


@dataclass
class Draft:
    """A problem's parts. Finding through turns and own turns changes some legs."""

    day: Day
    steps: Mapping[str, Trip]
    ways_to_run: Mapping[str, list[int]]
    legs: list[Leg]
    crews: list[CrewRule]
    limits: dict[Limit, tuple[float, float]]
    stands: dict[int, Stand] = field(default_factory=dict)

    def change(self, leg: int, **fields: Any) -> None:
        """Give a leg other values."""
        self.legs[leg] = replace(self.legs[leg], **fields)

    def row(self, least: int, most: int, legs: Iterable[int] = ()) -> int:
        """Add a row like a crew's, that counts how many of some legs are run."""
        row, every_type = len(self.crews), (kind.id for kind in self.day.instance.unit_types)
        self.crews.append(CrewRule(frozenset(every_type), per_unit=False))
        self.limits[Limit.crew(row)] = least, most
        for leg in legs:
            self.change(leg, crews=(*self.legs[leg].crews, row))
        return row

    def _pairs(self, firsts: Iterable[int], second: str) -> Iterable[Turn]:
        return product(firsts, self.ways_to_run.get(second, ()))

    def planned_turns(self) -> frozenset[Turn]:
        """The turns of the plan in force, however long either trip is held."""
        coming_off = defaultdict(list, self.ways_to_run)
        for leg, stand in self.stands.items():
            if stand.leg.is_off_a_trip:
                coming_off[stand.last or ""].append(leg)
        base = turns(self.day.base.rotations)
        return frozenset(
            t for first, second in base for t in self._pairs(coming_off[first], second)
        )

    def through_turns(self, onward: Mapping[str, Trip]) -> frozenset[Turn]:
        """Each way in which a through train can go on. Those that cannot exclude each other."""
        legs, through = self.legs, set()
        for name, trip in onward.items():
            aboard = [leg for leg, s in self.stands.items() if s.goes_on and s.last == name]
            for first, second in self._pairs(aboard or self.ways_to_run.get(name, ()), trip.id):
                arrival = self.steps[name].arrival if aboard else legs[first].arrival
                if arrival <= legs[second].departure:
                    through.add((first, second))
                elif aboard:
                    self.change(second, costs={})
                else:
                    self.row(0, 1, (first, second))
            if name in self.day.log.left and not aboard:
                for leg in self.ways_to_run[trip.id]:
                    self.change(leg, costs={})
        return frozenset(through)

    def own_turns(self) -> frozenset[Turn]:
        """Within the notice, tie each leg to its own units, unless one comes after a night or an
        empty run."""
        day, legs, own, by_yard = self.day, self.legs, set[Turn](), set[int]()
        standing = [(unit, leg) for leg, stand in self.stands.items() for unit in stand.units]
        for rotation in day.base.rotations if day.log.policy.notice else ():
            earlier = [leg for unit, leg in standing if unit == rotation.unit]
            to_come = (n for n in rotation.trips if n in self.steps and n not in day.log.left)
            steps = [self.steps[name] for name in to_come] if earlier else []
            for before, step in zip((None, *steps), steps, strict=False):
                if step.departure >= day.notice_ends:
                    break
                own.update(self._pairs(earlier, step.id))
                is_overnight = (before or legs[earlier[0]]).day != step.day
                if is_overnight or (before and not before.in_service):
                    by_yard.update(self.ways_to_run.get(step.id, ()))
                earlier += self.ways_to_run.get(step.id, ())
        for leg in {second for _, second in own} - by_yard:
            if legs[leg].departure < day.notice_ends and not legs[leg].is_visit:
                self.change(leg, spoken_for=True)
        return frozenset(turn for turn in own if legs[turn[1]].spoken_for)
