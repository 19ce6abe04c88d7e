"""What each unit of a plan has run since its last workshop visit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from circulation.model.clock import DAY
from circulation.model.instance import Trip, Unit
from circulation.model.plan import Rotation

HOUR = 3600


class Reading(NamedTuple):
    """The kilometres since a unit's last visit, and when that ended."""

    km: float = 0.0
    visited: float = 0.0
    """In seconds from the first midnight; below 0 for a visit before the plan."""

    def after(self, step: Trip) -> "Reading":
        """The reading at the end of one more step."""
        if step.is_visit:
            return Reading(0.0, step.arrival)
        return Reading(round(self.km + step.km, 6), self.visited)

    def hours_at(self, time: float) -> float:
        """The hours from the visit until some time."""
        return round((time - self.visited) / HOUR, 6)


class Counters:
    """The readings of a plan's units. A unit that is not among the `openings` begins from zero."""

    def __init__(self, steps: Mapping[str, Trip], openings: Mapping[str, Reading]) -> None:
        self.steps, self.openings = steps, openings
        self.never_visited: list[list[Rotation]] = []
        """The cycles of rotations that have no visit."""

    @classmethod
    def of_fleet(cls, steps: Mapping[str, Trip], units: Iterable[Unit]) -> Self:
        """Counters that begin as an instance's named units say."""
        return cls(steps, {u.id: Reading(u.km_since, -HOUR * u.hours_since) for u in units})

    @classmethod
    def round_the_cycle(
        cls, steps: Mapping[str, Trip], rotations: Sequence[Rotation], days: int
    ) -> Self:
        """Counters that each rotation hands on to its `next`."""
        openings: dict[str, Reading] = {}
        counters = cls(steps, openings)
        for cycle in cycles(rotations):
            if not any(steps[name].is_visit for rotation in cycle for name in rotation.trips):
                counters.never_visited.append(cycle)
                continue
            # The first lap reaches a visit, from which on the readings are right.
            for rotation in (*cycle, *cycle):
                km, visited = counters.closing(rotation)
                openings[rotation.next or ""] = Reading(km, visited - days * DAY)
        return counters

    def opening(self, unit: str) -> Reading:
        """A unit's reading at the first midnight."""
        return self.openings.get(unit, Reading())

    def along(self, rotation: Rotation) -> Iterator[tuple[Trip, Reading, Reading]]:
        """Each step of a rotation, with the readings before and after it."""
        reading = self.opening(rotation.unit)
        for step in (self.steps[name] for name in rotation.trips):
            before, reading = reading, reading.after(step)
            yield step, before, reading

    def closing(self, rotation: Rotation) -> Reading:
        """A unit's reading after its last step."""
        readings = [after for _, _, after in self.along(rotation)]
        return readings[-1] if readings else self.opening(rotation.unit)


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
