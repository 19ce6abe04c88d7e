"""A problem: legs to cover with rotations, at the least cost."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, NamedTuple, Self

from circulation.model.alike import DayGroup
from circulation.problem.empty_trains import coupling_cost
from circulation.problem.limits import Limits, Usage
from circulation.problem.parts import (
    Composition,
    HeldLeg,
    Leg,
    LegRotation,
    Limit,
    NamedUnit,
    Night,
    Path,
    Solution,
    Stable,
    Step,
    Turn,
    Wear,
    compositions,
)
from circulation.problem.regularity import Regularity
from circulation.problem.routes import Routes, Way
from circulation.problem.turns import TurnEvaluator

if TYPE_CHECKING:
    from circulation.problem.typical_day import TypicalDay


class Boundary(NamedTuple):
    """Where a subproblem meets the frozen work around it. Times count from each midnight."""

    handed_in: Mapping[Stable, Sequence[float]] = {}
    """When each unit is ready that the frozen work leaves at a stable."""
    handed_on: Mapping[Stable, Sequence[float]] = {}
    """When each unit is wanted that the frozen work takes from there."""


@dataclass(frozen=True)
class Problem:
    """The legs, and the rules for what lies between them: turns, empty runs and nights."""

    legs: tuple[Leg, ...]
    unit_costs: Mapping[str, float]
    turns: TurnEvaluator
    routes: Routes
    limits: Limits
    days: int = 1
    cyclic: bool = False
    regularity: Regularity = field(default_factory=Regularity)
    boundary: Boundary = field(default_factory=Boundary)
    most_wear: Mapping[str, Mapping[str, Wear]] = field(default_factory=dict)
    """For each type that needs services, the most between two visits for each of them."""
    units: Mapping[str, NamedUnit] = field(default_factory=dict)
    free_from: Mapping[Stable, Sequence[float]] = field(default_factory=dict)
    """When each unit of night 0 is free, in order, wherever some unit is not so at once."""
    is_after_incident: bool = False
    """Whether its costs are those of rescheduling, in which a change costs 1."""
    holds: Mapping[int, HeldLeg] = field(default_factory=dict)

    @cached_property
    def visits(self) -> tuple[int, ...]:
        """The legs that are places in a workshop."""
        return tuple(index for index, leg in enumerate(self.legs) if leg.is_visit)

    @cached_property
    def has_named_fleet(self) -> bool:
        """Whether each reserve is among the `units`, and not only those that are out already."""
        return bool(self.units.keys() - {name for leg in self.legs for name in leg.units})

    @cached_property
    def typical_days(self) -> dict[DayGroup, "TypicalDay"]:
        """Those that `typical_day` has worked out so far."""
        return {}

    @property
    def has_mornings_after(self) -> bool:
        """Whether units go on from a night."""
        return self.days > 1 or self.cyclic

    @cached_property
    def couples_at_empty_runs(self) -> bool:
        """Whether it matters which units run empty together."""
        runs_empty = bool(self.routes) or any(leg.came_empty for leg in self.legs)
        if not (runs_empty and self.turns.coupling.bears_on_empty_runs()):
            return False
        has_pairs = (len(train) > 1 for leg in self.legs for train in (*leg.costs, *leg.crowded))
        return any(has_pairs) or any(leg.came_as.endswith("part") for leg in self.legs)

    def on_time(self, leg: int) -> int:
        """The leg that a held one stands in for; and any other leg itself."""
        return self.holds[leg].on_time if leg in self.holds else leg

    def unrun(self, run: Collection[int]) -> list[int]:
        """The legs that should run and do not, even held."""
        covered = set(map(self.on_time, run))
        return [index for index, leg in enumerate(self.legs) if leg.skip and index not in covered]

    def stable(self, night: int, station: str, unit_type: str) -> Stable:
        """In a cyclic problem, the last night is night 0 again."""
        return Stable(night % self.days if self.cyclic else night, station, unit_type)

    def path(self, rotation: LegRotation) -> Path:
        """A rotation's legs and nights in order."""
        nights = [
            Night(number, station) for number, station in enumerate(rotation.nights) if station
        ]
        if self.days == 1:
            return (*nights[:-1], *rotation.legs, nights[-1])
        order = {leg: self.legs[leg].day for leg in rotation.legs}
        steps: list[Step] = [*rotation.legs, *nights]
        return tuple(sorted(steps, key=lambda s: order[s] if isinstance(s, int) else s.number))

    def rotation(self, unit_type: str, steps: Sequence[Step]) -> LegRotation:
        """A path in a type."""
        nights = [""] * (self.days + 1)
        for step in steps:
            if isinstance(step, Night):
                nights[step.number] = step.station
        return LegRotation(unit_type, tuple(s for s in steps if isinstance(s, int)), tuple(nights))

    def place_after(self, step: Step) -> tuple[int, str]:
        """The day and the station at which a step leaves a unit."""
        if isinstance(step, Night):
            return step.number + 1, step.station
        return self.legs[step].day, self.legs[step].destination

    def place_before(self, step: Step) -> tuple[int, str]:
        """The day and the station at which a step wants its unit."""
        if isinstance(step, Night):
            return step.number, step.station
        return self.legs[step].day, self.legs[step].origin or ""

    def empty_runs(self, path: Path) -> Iterator[tuple[int, Way]]:
        """The day and the way of each empty run in a path."""
        for before, after in pairwise(path):
            (day, origin), (_, destination) = self.place_after(before), self.place_before(after)
            if origin != destination:
                yield day, (origin, destination)

    def stays_at_home(self, path: Path) -> bool:
        """Whether a unit that need not leave its depot does not. Then it counts nowhere."""
        first, *later = path
        if not isinstance(first, int) or not (leg := self.legs[first]).is_at_home:
            return False
        return all(isinstance(step, Night) and step.station == leg.destination for step in later)

    def turns_of(self, legs: Sequence[int]) -> Iterable[Turn]:
        """The turns among a rotation's legs."""
        if self.days == 1 and not self.routes and not self.visits:
            return pairwise(legs)
        return [turn for turn in pairwise(legs) if self.turns.is_turn(*turn)]

    def usage(self, rotations: Sequence[LegRotation]) -> Usage:
        """What rotations, which include each other's companions, take of each limit."""
        limits, used = self.limits, Usage()
        for stay, units in Counter(self._stays(rotations)).items():
            used.add(limits.of_stay(*stay), units)
        if limits.counting:
            for leg, train in compositions(rotations).items():
                for limit in self.legs[leg].limits:
                    used[limit] += limits.counting[limit].weight(train)
        return used

    def _stays(self, rotations: Sequence[LegRotation]) -> Iterator[tuple[int, str, str]]:
        """A rotation's first night is counted by the work that brought its unit there."""
        for unit_type, legs, nights, *_ in rotations:
            is_out = bool(legs) and self.legs[legs[0]].origin is None
            for number, station in enumerate(nights):
                if station and (number == 0 or is_out or nights[number - 1]):
                    yield number, station, unit_type

    def misses(self, rotations: Sequence[LegRotation]) -> dict[Limit, float]:
        """By how much rotations exceed each limit (above 0), or fall short of it (below 0)."""
        return self.limits.misses(self.usage(rotations))

    def cost(self, solution: Solution) -> float:
        """The objective of a solution. Overcrowded legs are priced like any other."""
        run = compositions(solution)
        total = sum(self.unit_costs[rotation.type] for rotation in solution if rotation.nights[0])
        for index, leg in enumerate(self.legs):
            total += leg.cost_of(run[index]) if index in run else leg.skip
        if self.routes or self.couples_at_empty_runs:
            paths = [self.path(rotation) for rotation in solution]
            total += coupling_cost(self, paths)
            for rotation, path in zip(solution, paths, strict=True):
                runs = self.empty_runs(path)
                total += sum(self.routes.cost(day, way, rotation.type) for day, way in runs)
        total += self.regularity.cost(self.legs, solution)
        if self.turns.has_prices or self.turns.coupling.cost:
            made = Counter(turn for rotation in solution for turn in self.turns_of(rotation.legs))
            for (first, second), units in made.items():
                total += self.turns.cost((first, second), units, len(run[first]), len(run[second]))
        if 0 < self.limits.stray_cost < inf:
            astray = sum(abs(by) for limit, by in self.misses(solution).items() if limit.night)
            total += self.limits.stray_cost * astray
        return total

    def admits(self, solution: Solution) -> bool:
        """Whether a solution runs every leg that it must, within the limits."""
        return self.cost(solution) < inf and not self.misses(solution)

    def restricted(self, allowed: Iterable[Iterable[Composition]]) -> Self:
        """The same problem with fewer compositions for each leg."""
        legs = (
            replace(leg, costs={c: leg.costs[c] for c in keep if c in leg.costs})
            for leg, keep in zip(self.legs, allowed, strict=True)
        )
        return replace(self, legs=tuple(legs))
