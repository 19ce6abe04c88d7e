"""Units that the dispatcher wants to keep their work."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf
from typing import NamedTuple

from circulation.checking.nights import nights_of_what_runs
from circulation.disruption.day import Day
from circulation.disruption.residual.standing import Stand
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.problem import Composition, Problem, Solution, Stable, compositions
from circulation.problem.parts import includes


class KeptUnit(NamedTuple):
    """Solvers tell units apart by type alone, so a kept unit gets a type of its own."""

    rotation: Rotation
    own_type: str


class KeptUnits:
    """The kept units of a day."""

    def __init__(self, day: Day, steps: Mapping[str, Trip]) -> None:
        self.day, self._steps = day, steps
        self.real_types = {kind.id: kind.id for kind in day.instance.unit_types}
        """Each of the problem's types, and the instance's type that it is."""
        self._kept: dict[str, KeptUnit] = {}
        wanted = set(day.log.policy.keep) - day.lost
        for rotation in (r for r in day.base.rotations if r.unit in wanted):
            own_type = f"{rotation.type}, unit {rotation.unit}"
            while own_type in self.real_types:
                own_type += "'"
            self._kept[rotation.unit] = KeptUnit(rotation, own_type)
            self.real_types[own_type] = rotation.type

    def is_kept(self, unit_type: str) -> bool:
        """Whether one of the problem's types is a kept unit."""
        return self.real_types.get(unit_type, unit_type) != unit_type

    def type_of(self, unit: str) -> str:
        """A known unit's type in the problem."""
        return self._kept[unit].own_type if unit in self._kept else self.day.log.units[unit].type

    def among(self, units: Iterable[str]) -> list[str]:
        """The own types of those of some units that are kept."""
        return [self._kept[unit].own_type for unit in units if unit in self._kept]

    @property
    def own_types(self) -> list[str]:
        """Those of all kept units."""
        return self.among(self._kept)

    def as_real(self, train: Composition) -> Composition:
        """A train in the instance's types."""
        return tuple(sorted(map(self.real_types.__getitem__, train))) if self._kept else train

    def ways_to_form(
        self, train: Composition, kept: Sequence[str]
    ) -> Iterator[tuple[Composition, int]]:
        """A train with any of some kept units in place of its own, and how many are left out."""
        for size in range(min(len(kept), len(train)) + 1):
            for aboard in combinations(kept, size):
                if includes(train, self.as_real(aboard)):
                    units = list(train)
                    for own_type in aboard:
                        units[units.index(self.real_types[own_type])] = own_type
                    yield tuple(sorted(units)), len(kept) - size

    def nights(self, stands: Iterable[Stand]) -> Iterator[tuple[Stable, str]]:
        """Where each is planned to spend the nights to come, with its own type."""
        days = self.day.instance.days
        first_night = {unit: stand.leg.day for stand in stands for unit in stand.units}
        for unit, (rotation, own_type) in self._kept.items():
            if unit in first_night:
                home = self.day.log.units[unit].home
                nights = nights_of_what_runs(rotation, self._steps, days)
                for night in range(first_night[unit], days + 1):
                    yield Stable(night, nights[night] or home, rotation.type), own_type

    def pinned(self, problem: Problem, solution: Solution) -> Problem:
        """The problem in which they must run the trips that they do in a solution."""
        legs = list(problem.legs)
        kept_work = compositions(rotation for rotation in solution if self.is_kept(rotation.type))
        for index, kept in kept_work.items():
            if legs[index].origin and not legs[index].is_visit:
                costs = {c: cost for c, cost in legs[index].costs.items() if includes(c, kept)}
                legs[index] = replace(legs[index], costs=costs, skip=inf)
        return replace(problem, legs=tuple(legs)) if kept_work else problem
