"""A problem in which each unit that needs services is a type of its own.

Solvers tell units apart by type alone. This lets them follow each unit, at the price of many more
compositions, so it is for small problems. It does not serve a cycle, whose units change rotations.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, combinations, product
from math import comb, inf, prod
from typing import NamedTuple

from circulation.problem.limits import Limits, Range
from circulation.problem.parts import Composition, Leg, Limit, Solution, Stable
from circulation.problem.problem import Problem
from circulation.problem.routes import Routes


class OwnType(NamedTuple):
    """What a type stands for."""

    real_type: str
    unit: str = ""
    """A named unit. With no name, it is a reserve that may come out at any depot."""
    is_the_rest: bool = False
    """Whether it is all further reserves together, which are not followed."""


class OwnTypes:
    """The types for a problem, and the way to and from the problem that has them."""

    def __init__(self, problem: Problem, reserves: Mapping[str, int]) -> None:
        """Where the fleet has no names, so many `reserves` of each type are followed."""
        self.problem, self.types = problem, dict[str, OwnType]()
        for kind in problem.most_wear:
            units = [OwnType(kind, name) for name, u in problem.units.items() if u.type == kind]
            room = 0 if problem.has_named_fleet else self._most_reserves(kind)
            units += [OwnType(kind)] * int(min(room, reserves.get(kind, 0)))
            units += [OwnType(kind, is_the_rest=True)] if room > reserves.get(kind, 0) else []
            for unit in units:
                name = f"{kind}, unit {len(self.types)}"
                while name in problem.unit_costs:
                    name += "'"
                self.types[name] = unit
        self._of_unit = {own.unit: name for name, own in self.types.items() if own.unit}
        self._standing = {name for leg in problem.legs for name in leg.units}

    def _most_reserves(self, kind: str) -> float:
        limits, stations = self.problem.limits, self.problem.turns.windows
        in_depots = sum(limits.room(Limit.stock(0, station, kind)) for station in stations)
        return min(in_depots, limits.room(Limit.fleet(kind)))

    def of(self, kind: str) -> list[str]:
        """The types that take the place of one."""
        if kind not in self.problem.most_wear:
            return [kind]
        return [name for name, own in self.types.items() if own.real_type == kind]

    def real(self, name: str) -> str:
        """The other way round."""
        return self.types[name].real_type if name in self.types else name

    @property
    def size(self) -> int:
        """About how many compositions all legs would have together."""
        numbers = {kind: len(self.of(kind)) for kind in self.problem.unit_costs}
        trains = (train for leg in self.problem.legs if leg.origin for train in leg.costs)
        return sum(prod(max(1, comb(numbers[k], n)) for k, n in Counter(c).items()) for c in trains)

    def split(self, problem: Problem) -> Problem:
        """With these types: the problem itself, or one that differs only in its prices."""
        real = {name: kind for kind in problem.unit_costs for name in self.of(kind)}
        legs = tuple(map(self._leg, problem.legs))
        late = {
            Stable(0, unit.station, self._of_unit[name]): [unit.free_from]
            for name, unit in self.problem.units.items()
            if name in self._of_unit and unit.free_from
        }
        return replace(
            problem,
            legs=legs,
            unit_costs={name: problem.unit_costs[kind] for name, kind in real.items()},
            turns=replace(problem.turns, legs=legs),
            routes=self._routes(problem.routes, real),
            limits=self._limits(problem.limits, real),
            most_wear={},
            units={},
            free_from={at: t for at, t in problem.free_from.items() if at.type in real} | late,
        )

    def _leg(self, leg: Leg) -> Leg:
        costs = {own: cost for train, cost in leg.costs.items() for own in self._trains(leg, train)}
        return replace(leg, costs=costs, crowded={}, adds_up=False)

    def _trains(self, leg: Leg, train: Composition) -> Iterator[Composition]:
        def choices(kind: str, units: int) -> set[tuple[str, ...]]:
            if kind not in self.problem.most_wear:
                return {(kind,) * units}
            own = [n for n in self.of(kind) if not leg.units or self.types[n].unit in leg.units]
            rest = [name for name in own if self.types[name].is_the_rest]
            return set(combinations(own + rest * (units - 1), units))

        parts = (sorted(choices(*entry)) for entry in Counter(train).items())
        return (tuple(sorted(chain(*chosen))) for chosen in product(*parts))

    def _routes(self, routes: Routes, real: Mapping[str, str]) -> Routes:
        by_day = {
            day: {
                way: route if route.types is None else route._replace(types=self._all(route.types))
                for way, route in own.items()
            }
            for day, own in routes.by_day.items()
        }
        return Routes(by_day, {name: routes.km_costs[kind] for name, kind in real.items()})

    def _all(self, kinds: frozenset[str]) -> frozenset[str]:
        return frozenset(name for kind in kinds for name in self.of(kind))

    def _limits(self, limits: Limits, real: Mapping[str, str]) -> Limits:
        counting = {
            at: own._replace(types=self._all(own.types)) for at, own in limits.counting.items()
        }
        return replace(
            limits,
            ranges={
                **limits.ranges,
                **dict(pair for name in self.types for pair in self._ranges(name)),
            },
            counting=counting,
            lengths={name: limits.lengths[kind] for name, kind in real.items() if limits.lengths},
            real_types={name: own.real_type for name, own in self.types.items()},
        )

    def _ranges(self, name: str) -> Iterator[tuple[Limit, Range]]:
        """A type may stand wherever its real type may, but a named unit begins where it is."""
        problem, own = self.problem, self.types[name]
        most = inf if own.is_the_rest else 1
        yield Limit.fleet(name), (0, 0 if own.unit in self._standing else most)
        for night, station in product(range(problem.days + 1), problem.turns.windows):
            is_elsewhere = own.unit and not night and problem.units[own.unit].station != station
            if problem.limits.can_stand(night, station, own.real_type) and not is_elsewhere:
                yield Limit.stock(night, station, name), (0, most)

    def with_own_types(self, solution: Solution) -> Solution:
        """A solution whose units have their names, in these types."""
        unnamed = {
            k: [n for n in self.of(k) if not self.types[n].unit] for k in self.problem.most_wear
        }

        def own_type(kind: str, unit: str) -> str:
            if kind not in unnamed or unit:
                return self._of_unit.get(unit, kind)
            return unnamed[kind].pop(0) if unnamed[kind][1:] else unnamed[kind][0]

        return tuple(sorted(r._replace(type=own_type(r.type, r.unit), unit="") for r in solution))

    def with_real_types(self, solution: Solution) -> Solution:
        """The other way round."""
        units = {name: own.unit for name, own in self.types.items()}
        return tuple(
            sorted(r._replace(type=self.real(r.type), unit=units.get(r.type, "")) for r in solution)
        )
