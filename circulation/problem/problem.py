"""A problem: what its solutions may do, what they take of each limit, and what they cost."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Self

from circulation.problem.parts import (
    Composition,
    Coupling,
    CrewRule,
    Leg,
    LegRotation,
    Limit,
    NamedUnit,
    Night,
    Path,
    Route,
    Solution,
    Stable,
    Step,
    Wear,
    compositions,
)

Turn = tuple[int, int]
Way = tuple[str, str]
"""An origin and a destination."""

_FEW_ROUTES, _NEAREST_DEPOTS = 30, 2


@dataclass(frozen=True)
class Problem:
    """Cover legs with rotations at the least cost."""

    legs: tuple[Leg, ...]
    unit_costs: Mapping[str, float]
    turns: Mapping[str, tuple[float, float]]
    """The shortest and the longest turn at every station."""
    limits: Mapping[Limit, tuple[float, float]]
    """Ranges. A depot that is not listed has the range 0..0."""
    crews: tuple[CrewRule, ...] = ()
    stray_cost: float = inf
    """The cost of each unit by which a limit is missed on a night that follows a day."""
    turn_cost: float = 0.0
    """The cost of each turn that is not in `planned_turns`."""
    planned_turns: frozenset[Turn] = frozenset()
    days: int = 1
    cyclic: bool = False
    coupling: Coupling = field(default_factory=Coupling)
    through: frozenset[Turn] = frozenset()
    """Each leg with the one that it goes on as."""
    routes: Mapping[int, Mapping[Way, Route]] = field(default_factory=dict)
    """The empty runs of each day that has any."""
    km_costs: Mapping[str, float] = field(default_factory=dict)
    """What each type pays for an empty kilometre."""
    handed_in: Mapping[Stable, Sequence[float]] = field(default_factory=dict)
    handed_on: Mapping[Stable, Sequence[float]] = field(default_factory=dict)
    """Units that work outside the problem leaves at a stable, and that it takes from there: how
    long after midnight each is ready, and how long after midnight each is wanted."""
    most_wear: Mapping[str, Wear] = field(default_factory=dict)
    """The most between two visits, for each type that has a limit."""
    units: Mapping[str, NamedUnit] = field(default_factory=dict)
    held: Mapping[int, int] = field(default_factory=dict)
    """Each leg that is another one leaving later, with that other. It costs what it does, less
    the other's `skip`, and a crew row of their own lets only one of them run."""
    own_turns: frozenset[Turn] = frozenset()
    """The turns by which a leg that is spoken for can get its units."""
    call_outs: int | None = None
    """A crew row that also counts each unit that begins on night 0."""

    @cached_property
    def visits(self) -> tuple[int, ...]:
        """The legs that are places in a workshop."""
        return tuple(index for index, leg in enumerate(self.legs) if leg.is_visit)

    def unrun(self, run: Collection[int]) -> list[int]:
        """The legs that should run and do not, even held."""
        covered = {*run, *(self.held[leg] for leg in run if leg in self.held)}
        return [index for index, leg in enumerate(self.legs) if leg.skip and index not in covered]

    def stays_at_home(self, path: Path) -> bool:
        """Whether a unit that need not leave its depot does not. Then it counts nowhere."""
        first, *later = path
        if not isinstance(first, int) or not (leg := self.legs[first]).is_at_home:
            return False
        return all(isinstance(step, Night) and step.station == leg.destination for step in later)

    @property
    def has_mornings_after(self) -> bool:
        """Whether units go on from a night."""
        return self.days > 1 or self.cyclic

    def range(self, limit: Limit) -> tuple[float, float]:
        """The least and the most that a limit allows."""
        return self.limits.get(limit) or (0, 0 if limit.type else inf)

    def is_soft(self, limit: Limit) -> bool:
        """Whether a limit may be missed, at `stray_cost`."""
        return limit.night > 0 and self.stray_cost < inf

    def can_stand(self, night: int, station: str, unit_type: str) -> bool:
        """Whether a unit of the type may spend a night here."""
        limit = Limit("stock", station, unit_type, night)
        return self.is_soft(limit) or self.range(limit)[1] > 0

    def stable(self, night: int, station: str, unit_type: str) -> Stable:
        """In a cyclic problem, the last night is night 0 again."""
        return Stable(night % self.days if self.cyclic else night, station, unit_type)

    def is_turn(self, first: int, second: int) -> bool:
        """Whether two legs are trips that a unit would run with no night or empty run between."""
        before, after = self.legs[first], self.legs[second]
        meet = before.destination == after.origin and before.day == after.day
        return meet and not (before.is_visit or after.is_visit)

    def can_turn(self, first: int, second: int) -> bool:
        """Whether a whole train can run one leg straight after another."""
        if not self.is_turn(first, second):
            return False
        before, after = self.legs[first], self.legs[second]
        if after.spoken_for and (first, second) not in self.own_turns:
            return False
        least, most = self.turns[before.destination]
        return least <= after.departure - before.arrival <= most or (first, second) in self.through

    def turn_price(self, turn: Turn, units: int, before: int, after: int) -> float:
        """What it costs for some units to turn between trains of these lengths; infinite if not."""
        first, second = self.legs[turn[0]], self.legs[turn[1]]
        if not first.is_off_a_trip:
            return 0.0
        price = 0.0 if turn in self.planned_turns else self.change_cost(units)
        whole_before = units == before and first.came_as == "train"
        if whole_before and units == after:
            return price
        spare = second.departure - first.arrival - self.turns[first.destination][0]
        allowed = (
            first.destination not in self.coupling.forbidden
            and (self.coupling.free or whole_before or units == after)
            and (spare >= self.coupling.seconds or turn in self.through)
        )
        return price + self.coupling.cost * units if allowed else inf

    def turns_freely(self, station: str) -> bool:
        """Whether it makes no difference at a station who a unit's companions are."""
        coupling = self.coupling
        is_costless = not (coupling.seconds or coupling.cost)
        return coupling.free and is_costless and station not in coupling.forbidden

    @property
    def turns_freely_everywhere(self) -> bool:
        """Whether `turns_freely` holds at every station."""
        return all(map(self.turns_freely, self.turns))

    def is_counted(self, index: int) -> bool:
        """Whether all that matters of a leg's train is how many units of each type it has."""
        leg = self.legs[index]
        if not (
            leg.adds_up
            and self.turns_freely(leg.origin or "")
            and self.turns_freely(leg.destination)
        ):
            return False
        types = {kind for train in leg.costs for kind in train}
        alike = all(types <= self.crews[row].types for row in leg.crews)
        return alike and index not in self._in_through_trains and any(len(c) > 1 for c in leg.costs)

    @cached_property
    def has_counted_legs(self) -> bool:
        """Whether `is_counted` holds for any leg."""
        return self.coupling.free and any(map(self.is_counted, range(len(self.legs))))

    @cached_property
    def _in_through_trains(self) -> set[int]:
        return {leg for turn in self.through for leg in turn}

    def change_cost(self, units: int) -> float:
        """What an unplanned turn costs. With free coupling, each unit's turn is its own."""
        return self.turn_cost * (units if self.coupling.free else 1)

    def stays_aboard(self, turn: Turn, units: int, before: int, after: int) -> bool:
        """Whether enough units make a through train's turn, between trains of these lengths."""
        is_part = self.legs[turn[0]].came_as == "part" and before > 0
        return units == (after if is_part else min(before, after))

    def turns_of(self, legs: Sequence[int]) -> Iterable[Turn]:
        """The turns among a rotation's legs."""
        if self.days == 1 and not self.routes and not self.visits:
            return pairwise(legs)
        return [turn for turn in pairwise(legs) if self.is_turn(*turn)]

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

    def empty_cost(self, day: int, way: Way, unit_type: str) -> float:
        """What a unit pays for an empty run."""
        route = self.routes.get(day, {}).get(way)
        return inf if route is None else route.km * self.km_costs[unit_type] + route.extra

    def usage(self, rotations: Sequence[LegRotation]) -> Counter[Limit]:
        """What rotations, which include each other's companions, take of each limit."""
        used: Counter[Limit] = Counter()
        for (night, station, unit_type), units in Counter(self._stays(rotations)).items():
            used[Limit("stock", station, unit_type, night)] = units
            if (together := Limit("stock", station, "", night)) in self.limits:
                used[together] += units
            if night == 0:
                used[Limit.fleet(unit_type)] += units
                if self.call_outs is not None:
                    used[Limit.crew(self.call_outs)] += units
        for leg, composition in compositions(rotations).items() if self.crews else ():
            for row in self.legs[leg].crews:
                used[Limit.crew(row)] += self.crews[row].weight(composition)
        return used

    def _stays(self, rotations: Sequence[LegRotation]) -> Iterator[tuple[int, str, str]]:
        """A night with which a rotation begins is counted by the work that brought its unit
        there."""
        for unit_type, legs, nights, *_ in rotations:
            is_out = bool(legs) and self.legs[legs[0]].origin is None
            for number, station in enumerate(nights):
                if station and (number == 0 or is_out or nights[number - 1]):
                    yield number, station, unit_type

    def misses(self, used: Mapping[Limit, int]) -> dict[Limit, float]:
        """By how much each limit is exceeded (above 0) or not reached (below 0)."""
        missed = {}
        for limit in {**self.limits, **used}:
            (least, most), amount = self.range(limit), used.get(limit, 0)
            if not least <= amount <= most:
                missed[limit] = amount - (most if amount > most else least)
        return missed

    def cost(self, solution: Solution) -> float:
        """The objective of a solution. Overcrowded legs are priced like any other."""
        run = compositions(solution)
        total = sum(self.unit_costs[rotation.type] for rotation in solution if rotation.nights[0])
        for index, leg in enumerate(self.legs):
            if (composition := run.get(index)) is None:
                total += leg.skip
            else:
                total += leg.costs.get(composition, leg.crowded.get(composition, inf))
        for rotation in solution if self.routes else ():
            runs = self.empty_runs(self.path(rotation))
            total += sum(self.empty_cost(day, way, rotation.type) for day, way in runs)
        if self.turn_cost or self.coupling.cost:
            turns = Counter(turn for rotation in solution for turn in self.turns_of(rotation.legs))
            for (a, b), units in turns.items():
                total += self.turn_price((a, b), units, len(run[a]), len(run[b]))
        if self.stray_cost < inf:
            missed = self.misses(self.usage(solution)).items()
            total += self.stray_cost * sum(abs(by) for limit, by in missed if limit.night)
        return total

    def restricted(self, allowed: Iterable[Iterable[Composition]]) -> Self:
        """The same problem with fewer compositions for each leg."""
        legs = (
            replace(leg, costs={c: leg.costs[c] for c in keep if c in leg.costs})
            for leg, keep in zip(self.legs, allowed, strict=True)
        )
        return replace(self, legs=tuple(legs))

    def without_holds(self, but: Collection[int] = ()) -> Self:
        """The same problem, in which no held leg can run but these."""
        shut = self.held.keys() - but
        return self.restricted(() if n in shut else leg.costs for n, leg in enumerate(self.legs))

    def with_routes(self, ways: Collection[Way]) -> Self:
        """The same problem with only some of its empty runs."""
        routes = {
            day: {way: route for way, route in of_day.items() if way in ways}
            for day, of_day in self.routes.items()
        }
        return replace(self, routes=routes)

    def short_ways(self) -> set[Way]:
        """The likeliest empty runs: a station's shortest, and its shortest to and from depots."""
        routes = {way: route for of_day in self.routes.values() for way, route in of_day.items()}
        if len(routes) <= _FEW_ROUTES:
            return set(routes)
        depots = {limit.where for limit in self.limits if limit.what == "stock" and limit.type}
        taken: Counter[tuple[int, str, bool]] = Counter()
        ways = set()
        for way in sorted(routes, key=lambda way: routes[way].km):
            for side in (0, 1):
                kind = side, way[side], way[1 - side] in depots
                taken[kind] += 1
                if taken[kind] <= (_NEAREST_DEPOTS if kind[2] else 1):
                    ways.add(way)
        return ways

    def elastic_price(self) -> float:
        """A price for breaking a rule that is well above what keeping it should cost."""
        dearest = max((cost for leg in self.legs for cost in leg.costs.values()), default=0.0)
        return 4 * (max(self.unit_costs.values()) + dearest)

    def elastic(self, factor: float = 1.0) -> Self:
        """The same problem, in which legs may go unrun and units stray, at `factor` × that."""
        price = factor * self.elastic_price()
        legs = (leg if leg.skip < inf else replace(leg, skip=price) for leg in self.legs)
        return replace(self, legs=tuple(legs), stray_cost=min(price, self.stray_cost))

    def admits(self, solution: Solution) -> bool:
        """Whether a solution of the elastic problem covers this one within its limits."""
        return self.cost(solution) < inf and not self.misses(self.usage(solution))

    def with_max_turn(self, seconds: float) -> Self:
        """The same problem with no turn longer than this."""
        turns = {s: (low, max(low, min(high, seconds))) for s, (low, high) in self.turns.items()}
        return replace(self, turns=turns)
