"""An instance reduced to what solvers need: legs, their priced compositions, and limits.

A neighbourhood and the rest of a disrupted day are problems too, so one formulation and one
encoder serve them all. The checker does not use this module.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf
from typing import NamedTuple, Self

from circulation.model.instance import Instance, Trip, UnitType


class Composition(NamedTuple):
    """What runs a leg: one unit of a type, or two coupled."""

    type: str
    units: int


class Duty(NamedTuple):
    """One unit's work: a rotation without a name, as positions in `Problem.legs`."""

    type: str
    legs: tuple[int, ...]


Roster = tuple[Duty, ...]
"""A solution of a problem."""

Limit = tuple[str, str, str]
"""("out" or "in", station, type), ("fleet", "", type) or ("crew", row number, "")."""

Link = tuple[str, int | None, int | None]
"""One unit of a type handed from a leg to a leg. `None` is the depot."""


@dataclass(frozen=True, slots=True)
class Leg:
    """A trip, a run of trips that stay together, or (with no origin) units already out."""

    origin: str | None
    destination: str
    departure: int
    arrival: int
    costs: Mapping[Composition, float]
    crowded: Mapping[Composition, float] = field(default_factory=dict)
    """Compositions that break only the capacity rule."""
    crews: tuple[int, ...] = ()
    skip: float = inf
    """The cost of leaving the leg unrun."""
    half: bool = False
    """A unit that has just left a pair, and so cannot couple with another yet."""


class CrewRule(NamedTuple):
    """Which trains a crew row counts, and how."""

    types: frozenset[str]
    per_unit: bool

    def weight(self, composition: Composition) -> int:
        """What one train adds to the row's count."""
        if composition.type not in self.types:
            return 0
        return composition.units if self.per_unit else 1


@dataclass(frozen=True)
class Problem:
    """Cover legs with duties at the least cost."""

    legs: tuple[Leg, ...]
    unit_costs: Mapping[str, float]
    turns: Mapping[str, tuple[float, float]]
    limits: Mapping[Limit, tuple[float, float]]
    """Ranges. A depot that is not listed has the range 0..0."""
    crews: tuple[CrewRule, ...] = ()
    stray_cost: float = inf
    """The cost of each unit by which an "in" limit is missed."""
    turn_cost: float = 0.0
    """The cost of each turn that is not in `planned_turns`."""
    planned_turns: frozenset[tuple[int, int]] = frozenset()

    def range(self, limit: Limit) -> tuple[float, float]:
        """The least and the most that a limit allows."""
        return self.limits.get(limit, (0, 0))

    def can_start(self, station: str, unit_type: str) -> bool:
        """Whether a unit of the type may leave a depot here."""
        return self.range(("out", station, unit_type))[1] > 0

    def can_end(self, station: str, unit_type: str) -> bool:
        """Whether a unit of the type may end its day here."""
        return self.stray_cost < inf or self.range(("in", station, unit_type))[1] > 0

    def can_turn(self, first: int, second: int) -> bool:
        """Whether a unit can run one leg straight after another."""
        before, after = self.legs[first], self.legs[second]
        if before.destination != after.origin:
            return False
        least, most = self.turns[before.destination]
        return least <= after.departure - before.arrival <= most

    def usage(self, duties: Sequence[Duty]) -> Counter[Limit]:
        """What duties, which include each other's partners, take of each limit."""
        used: Counter[Limit] = Counter()
        for unit_type, legs in duties:
            origin = self.legs[legs[0]].origin
            if origin is not None:
                used["out", origin, unit_type] += 1
                used["fleet", "", unit_type] += 1
            used["in", self.legs[legs[-1]].destination, unit_type] += 1
        for leg, composition in compositions(duties).items():
            for row in self.legs[leg].crews:
                used["crew", str(row), ""] += self.crews[row].weight(composition)
        return used

    def misses(self, used: Mapping[Limit, int]) -> dict[Limit, float]:
        """By how much each limit is exceeded (above 0) or not reached (below 0)."""
        missed = {}
        for limit in {**self.limits, **used}:
            (least, most), amount = self.range(limit), used.get(limit, 0)
            if not least <= amount <= most:
                missed[limit] = amount - (most if amount > most else least)
        return missed

    def cost(self, roster: Roster) -> float:
        """The objective of a roster. Overcrowded legs are priced like any other."""
        run = compositions(roster)
        total = sum(self.unit_costs[d.type] for d in roster if self.legs[d.legs[0]].origin)
        for index, leg in enumerate(self.legs):
            if (composition := run.get(index)) is None:
                total += leg.skip
            else:
                total += leg.costs.get(composition, leg.crowded.get(composition, inf))
        if self.turn_cost:
            turns = {turn for duty in roster for turn in pairwise(duty.legs)}
            total += self.turn_cost * len(turns - self.planned_turns)
        if self.stray_cost < inf:
            missed = self.misses(self.usage(roster)).items()
            total += self.stray_cost * sum(abs(by) for limit, by in missed if limit[0] == "in")
        return total

    def restricted(self, allowed: Iterable[Iterable[Composition]]) -> Self:
        """The same problem with fewer compositions for each leg."""
        legs = (
            replace(leg, costs={c: leg.costs[c] for c in keep if c in leg.costs})
            for leg, keep in zip(self.legs, allowed, strict=True)
        )
        return replace(self, legs=tuple(legs))

    def elastic_price(self) -> float:
        """A price for breaking a rule that is well above what keeping it should cost."""
        dearest = max((cost for leg in self.legs for cost in leg.costs.values()), default=0.0)
        return 4 * (max(self.unit_costs.values()) + dearest)

    def elastic(self, factor: float = 1.0) -> Self:
        """The same problem, in which legs may go unrun and units stray, at `factor` × that."""
        price = factor * self.elastic_price()
        legs = (leg if leg.skip < inf else replace(leg, skip=price) for leg in self.legs)
        return replace(self, legs=tuple(legs), stray_cost=min(price, self.stray_cost))

    def admits(self, roster: Roster) -> bool:
        """Whether a roster of the elastic problem covers this one within its limits."""
        return self.cost(roster) < inf and not self.misses(self.usage(roster))

    def with_max_turn(self, seconds: float) -> Self:
        """The same problem with no turn longer than this."""
        turns = {s: (low, max(low, min(high, seconds))) for s, (low, high) in self.turns.items()}
        return replace(self, turns=turns)


def compositions(duties: Iterable[Duty]) -> dict[int, Composition]:
    """What runs each leg that the duties cover."""
    run: dict[int, Composition] = {}
    for unit_type, legs in duties:
        single = Composition(unit_type, 1)
        for leg in legs:
            run[leg] = Composition(unit_type, run[leg].units + 1) if leg in run else single
    return run


def links(duties: Iterable[Duty]) -> Iterator[Link]:
    """Every hand-over in the duties, depots included."""
    for unit_type, legs in duties:
        for first, second in pairwise((None, *legs, None)):
            yield unit_type, first, second


def chain(problem: Problem, handovers: Iterable[Link]) -> Roster:
    """The duties that a balanced set of hand-overs makes."""
    incoming: dict[int, list[tuple[str, int | None]]] = defaultdict(list)
    for unit_type, first, second in handovers:
        if second is not None:
            incoming[second].append((unit_type, first))
    duties: list[tuple[str, list[int]]] = []
    standing: dict[int, list[list[int]]] = defaultdict(list)
    for leg in sorted(incoming, key=lambda leg: problem.legs[leg].departure):
        for unit_type, first in incoming[leg]:
            legs = [] if first is None else standing[first].pop()
            if first is None:
                duties.append((unit_type, legs))
            legs.append(leg)
            standing[leg].append(legs)
    return tuple(sorted(Duty(unit_type, tuple(legs)) for unit_type, legs in duties))


def problem_of(instance: Instance) -> Problem:
    """The whole day. Leg i is trip i."""
    alpha, types = instance.rules.alpha, instance.unit_types
    limits: dict[Limit, tuple[float, float]] = {}
    for depot in instance.depots:
        limits["out", depot.station, depot.type] = _range(depot.min_out, depot.max_out)
        limits["in", depot.station, depot.type] = _range(depot.min_in, depot.max_in)
    for unit_type in types:
        limits["fleet", "", unit_type.id] = _range(0, unit_type.fleet)
    shifts: dict[str | None, list[tuple[int, int]]] = defaultdict(list)
    for row, crew in enumerate(instance.crew):
        limits["crew", str(row), ""] = _range(crew.min, crew.max)
        shifts[crew.base].append((row, crew.time))
    every_type = [unit_type.id for unit_type in types]
    return Problem(
        legs=tuple(_leg(instance, trip, shifts[trip.crew_base]) for trip in instance.trips),
        unit_costs={t.id: 1 + alpha * t.cost_per_day for t in types},
        turns=instance.turn_windows(),
        limits=limits,
        crews=tuple(
            CrewRule(frozenset(every_type if crew.types is None else crew.types), crew.per_unit)
            for crew in instance.crew
        ),
    )


def _range(least: int, most: int | None) -> tuple[float, float]:
    return least, inf if most is None else most


def _leg(instance: Instance, trip: Trip, shifts: Iterable[tuple[int, int]]) -> Leg:
    costs: dict[Composition, float] = {}
    crowded: dict[Composition, float] = {}
    for unit_type in instance.unit_types:
        if trip.types is None or unit_type.id in trip.types:
            for units in (1, 2) if trip.can_couple and unit_type.can_couple else (1,):
                prices = costs if _carries(instance, trip, unit_type, units) else crowded
                price = instance.rules.alpha * trip.km * unit_type.cost_per_km * units
                prices[Composition(unit_type.id, units)] = price
    crews = tuple(row for row, time in shifts if trip.departure <= time < trip.arrival)
    skip = 0.0 if trip.optional else inf
    return Leg(
        trip.origin, trip.destination, trip.departure, trip.arrival, costs, crowded, crews, skip
    )


def _carries(instance: Instance, trip: Trip, unit_type: UnitType, units: int) -> bool:
    seats, bikes = instance.rules.seat_shortage, instance.rules.bike_shortage
    standing, left = (seats.single, bikes.single) if units == 1 else (seats.coupled, bikes.coupled)
    return (
        trip.passengers <= units * unit_type.seats + standing
        and trip.bikes <= units * unit_type.bikes + left
    )
