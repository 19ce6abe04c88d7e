"""What each unit of a plan has run since it last had each service."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from circulation.model.clock import DAY, HOUR
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Rotation
from circulation.model.services import INSPECTION


class Reading(NamedTuple):
    """The kilometres since a unit last had a service, and when that visit ended."""

    km: float = 0.0
    visited: float = 0.0
    """In seconds from the first midnight; below 0 for a visit before the plan."""

    def hours_at(self, time: float) -> float:
        """The hours from the visit until some time."""
        return round((time - self.visited) / HOUR, 6)


Openings = Mapping[tuple[str, str], Reading]
"""By unit and service, the reading at the first midnight."""


class Counters:
    """Each unit has a counter for each service. One that has no opening begins from zero."""

    def __init__(self, steps: Mapping[str, Trip], openings: Openings) -> None:
        self.steps, self.openings = steps, openings
        self.never_visited: list[tuple[list[Rotation], str]] = []
        """Each cycle of rotations that never gets a service that its type needs, with that."""

    @classmethod
    def of_fleet(cls, steps: Mapping[str, Trip], instance: Instance) -> Self:
        """Counters that begin as an instance's named units say."""
        openings = {
            (unit.id, service): Reading(since.km, -HOUR * since.hours)
            for unit in instance.units
            for service in {INSPECTION, *unit.since}
            for since in [unit.counter(service)]
        }
        return cls(steps, openings)

    @classmethod
    def round_the_cycle(
        cls, steps: Mapping[str, Trip], instance: Instance, rotations: Sequence[Rotation]
    ) -> Self:
        """Counters that each rotation hands on to its `next`."""
        openings: dict[tuple[str, str], Reading] = {}
        counters = cls(steps, openings)
        needs = {kind.id: instance.services_of(kind) for kind in instance.unit_types}
        for cycle in cycles(rotations):
            given = {service for r in cycle for name in r.trips for service in steps[name].does}
            for service in needs[cycle[0].type]:
                if service not in given:
                    counters.never_visited.append((cycle, service))
                    continue
                # The first lap reaches a visit, from which on the readings are right.
                for rotation in (*cycle, *cycle):
                    km, visited = counters.closing(rotation, service)
                    handed_on = Reading(km, visited - instance.days * DAY)
                    openings[rotation.next or "", service] = handed_on
        return counters

    def opening(self, unit: str, service: str) -> Reading:
        """A unit's reading at the first midnight."""
        return self.openings.get((unit, service), Reading())

    def along(self, rotation: Rotation, service: str) -> Iterator[tuple[Trip, Reading, Reading]]:
        """Each step of a rotation, with the readings before and after it."""
        before = self.opening(rotation.unit, service)
        for step in (self.steps[name] for name in rotation.trips):
            if step.is_visit and service in step.does:
                after = Reading(0.0, step.arrival)
            else:
                after = Reading(round(before.km + step.km, 6), before.visited)
            yield step, before, after
            before = after

    def closing(self, rotation: Rotation, service: str) -> Reading:
        """A unit's reading after its last step."""
        readings = [after for _, _, after in self.along(rotation, service)]
        return readings[-1] if readings else self.opening(rotation.unit, service)


def cycles(rotations: Sequence[Rotation]) -> list[list[Rotation]]:
    """The rotations in the order in which one unit runs them, until it is back at the first."""
    left, found = {r.unit: r for r in rotations if r.next}, list[list[Rotation]]()
    while left:
        unit = next(iter(left))
        found.append([])
        while unit in left:
            found[-1].append(left.pop(unit))
            unit = found[-1][-1].next or ""
    return found
