"""Units that keep their work. To the solvers each is a type of its own, that only its legs take."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf

from circulation.checking.nights import nights_of_what_runs
from circulation.disruption.day import Day
from circulation.disruption.residual.standing import Stand
from circulation.model.instance import Trip
from circulation.problem import Composition, Leg, Problem, Solution, Stable, compositions
from circulation.problem.parts import includes


class KeptUnits:
    """The kept units of a day."""

    def __init__(self, day: Day, steps: Mapping[str, Trip]) -> None:
        self.day, self._steps = day, steps
        keep = set(day.log.policy.keep) - day.lost
        self._rotations = {r.unit: r for r in day.base.rotations if r.unit in keep}
        self._types = {unit: f"{r.type}\0{unit}" for unit, r in self._rotations.items()}
        self.real_types = {kind.id: kind.id for kind in day.instance.unit_types}
        """Each of the problem's types, and the instance's type that it is."""
        self.real_types |= {self._types[unit]: r.type for unit, r in self._rotations.items()}

    def is_kept(self, unit_type: str) -> bool:
        """Whether one of the problem's types is a kept unit."""
        return self.real_types.get(unit_type, unit_type) != unit_type

    def type_of(self, unit: str) -> str:
        """A known unit's type in the problem."""
        return self._types.get(unit) or self.day.log.units[unit].type

    def with_kept_units(self, leg: Leg, planned: Sequence[str], price: float) -> Leg:
        """A leg that the kept ones among its planned units may run, and pay a price not to."""
        kept = [self._types[unit] for unit in planned if unit in self._types]
        if not kept:
            return leg
        costs = {
            self._replacing(train, aboard): cost + price * (len(kept) - len(aboard))
            for train, cost in leg.costs.items()
            for size in range(len(kept) + 1)
            for aboard in combinations(kept, size)
            if includes(train, tuple(self.real_types[kind] for kind in aboard))
        }
        return replace(leg, costs=costs, skip=leg.skip + price * len(kept))

    def _replacing(self, train: Composition, kept: Iterable[str]) -> Composition:
        units = list(train)
        for kind in kept:
            units[units.index(self.real_types[kind])] = kind
        return tuple(sorted(units))

    def nights(self, stands: Iterable[Stand]) -> Iterator[tuple[Stable, str]]:
        """Where each is planned to spend the nights to come, with its type in the problem."""
        days = self.day.instance.days
        first_night = {unit: stand.leg.day for stand in stands for unit in stand.units}
        for unit in (unit for unit in self._rotations if unit in first_night):
            rotation, home = self._rotations[unit], self.day.log.units[unit].home
            nights = nights_of_what_runs(rotation, self._steps, days)
            for night in range(first_night[unit], days + 1):
                yield Stable(night, nights[night] or home, rotation.type), self._types[unit]

    def pinned(self, problem: Problem, solution: Solution) -> Problem:
        """The problem in which they must run what they do in a solution."""
        legs = list(problem.legs)
        kept_work = compositions(rotation for rotation in solution if self.is_kept(rotation.type))
        for index, kept in kept_work.items():
            if legs[index].origin:
                costs = {c: cost for c, cost in legs[index].costs.items() if includes(c, kept)}
                legs[index] = replace(legs[index], costs=costs, skip=inf)
        return replace(problem, legs=tuple(legs)) if kept_work else problem
