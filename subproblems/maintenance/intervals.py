"""A unit's work from one workshop visit to the next, and how it stands against the limits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from circulation.model.clock import DAY
from circulation.problem import Night, Path, Problem, Route, Solution, Step, Wear, compositions
from circulation.problem.empty_trains import empty_trains
from circulation.problem.timing import first_missed

_ROUNDING = 5e-7
"""The checker rounds kilometres to six places."""
_FREE_EXCEPTION = 0.25
"""The charge for an exception that costs nothing, as a share of the least step in cost."""


def least_step(problem: Problem) -> float:
    """The least that an empty run or another unit costs, for the types that have a limit."""
    shortest = min((route.km for _, _, route in problem.routes if route.km), default=0)
    costs = [
        cost
        for kind in problem.most_wear
        for cost in (problem.unit_costs[kind], shortest * problem.routes.km_costs[kind])
    ]
    return min((cost for cost in costs if cost > 0), default=1.0)


@dataclass(frozen=True, eq=False)
class Interval:
    """Steps from a visit to a visit, both included. In a cycle, night 0 follows the last night.

    Outside a cycle, a unit's first interval begins with night 0 and its last ends with a night. A
    cycle that has no visit is a *ring*, which ends with the step that it begins with.
    """

    type: str
    steps: Path
    unit: str
    """The named unit, if the interval begins with its first night."""
    is_ring: bool
    cost: float
    """Of its empty runs, coupling, exceptions and units; infinite if it cannot be run."""
    load: float
    """The share of the limit that it takes, of kilometres or of hours."""
    excess: float
    """By what share it is overdue, of both together. All of a ring's work is too much."""
    steering: float = 0.0
    """What it is charged for exceptions that cost nothing, so that few are made."""

    @cached_property
    def nights(self) -> list[Night]:
        """The nights that it takes room for."""
        return [step for step in self.steps[self.is_ring :] if isinstance(step, Night)]


class Join(NamedTuple):
    """What going from one step to the next takes, with the second step itself."""

    empty_km: float = 0.0
    seconds: float = 0.0
    earliest: float = -inf
    """No empty run leaves before this."""
    price: float = 0.0
    """For coupling and exceptions; infinite if the join cannot be made."""
    km: float = 0.0
    due: float = inf
    ready: float | None = None
    """If the step is a leg: when the unit must be there, and when it is free again."""
    arrival: float | None = None
    """If the step is a trip."""
    wraps: bool = False
    """Whether it leads from the last night of a cycle to night 0."""
    steering: float = 0.0
    types: frozenset[str] | None = None
    """The only ones that its empty run takes."""


class IntervalEvaluator:
    """Measures intervals. Trains keep their lengths, and units that turn together stay together."""

    def __init__(
        self, problem: Problem, solution: Solution, margin: float = 0.0, steers: bool = True
    ) -> None:
        """Outside a cycle, each unit is to end with a share `margin` of its limits left.

        If it `steers`, exceptions that cost nothing are charged a little.
        """
        self.problem, self.period, self._margin = problem, problem.days * DAY, margin
        trains_now = compositions(solution)
        self._lengths = {leg: len(train) for leg, train in trains_now.items()}
        turns = Counter(turn for rotation in solution for turn in problem.turns_of(rotation.legs))
        self.tied: set[tuple[Step, Step]] = {*problem.turns.required} | {
            turn
            for turn, units in turns.items()
            if units > 1 and not problem.turns.ignores_companions(problem.legs[turn[0]].destination)
        }
        """The turns that no exchange may cut, and the empty runs that units make together."""
        if problem.couples_at_empty_runs:
            trains = empty_trains(problem, [problem.path(rotation) for rotation in solution])
            riders = (rider for train in trains if train.riders[1:] for rider in train.riders)
            self.tied.update((rider.before, rider.after) for rider in riders)
        usual = problem.regularity.as_usual_in(problem.legs, solution).usual
        free_exception = _FREE_EXCEPTION * least_step(problem)
        self._priced = {
            leg for alike in problem.regularity.alike if alike.price for leg in alike.legs
        }
        self.usual = {
            leg: own if leg in self._priced else own._replace(price=free_exception)
            for leg, own in usual.items()
            if own.working.train == trains_now.get(leg) and (steers or leg in self._priced)
        }
        """Of the trips that have their usual train, which no exchange changes."""
        self.join, self.visits = cache(self._join), frozenset(problem.visits)

    def _join(self, before: Step, after: Step) -> Join:
        problem = self.problem
        if isinstance(after, Night) and after.number == 0:
            return Join(wraps=True)
        (day, origin), (_, destination) = problem.place_after(before), problem.place_before(after)
        join, straying = Join(price=self._price(before, after)), self._straying(before, after)
        if before in self._priced:
            join = join._replace(price=join.price + straying)
        else:
            join = join._replace(steering=straying)
        if route := problem.routes.get(day, (origin, destination)):
            seconds, price = self._coupling_at_empty_run(before, after, route)
            join = join._replace(
                empty_km=route.km,
                seconds=route.seconds + seconds,
                earliest=route.earliest,
                price=join.price + price,
                types=route.types,
            )
        if isinstance(after, Night):
            return join
        leg = problem.legs[after]
        return join._replace(
            km=leg.km,
            # Between two legs the price says all, and a through train needs no time to turn.
            due=leg.departure if isinstance(before, Night) else inf,
            ready=self.ready_after(after),
            arrival=None if leg.is_visit else leg.arrival,
        )

    def _straying(self, before: Step, after: Step) -> float:
        """What follows a visit is out of sight here, so a visit is taken to end the unit's day."""
        if isinstance(before, Night) or (usual := self.usual.get(before)) is None:
            return 0.0
        train, followers = usual.working
        ends_the_day = isinstance(after, Night) or after in self.visits
        is_usual = len(followers) < len(train) if ends_the_day else after in followers
        return 0.0 if is_usual else usual.price

    def _coupling_at_empty_run(
        self, before: Step, after: Step, route: Route
    ) -> tuple[float, float]:
        """The seconds and the price for a unit that runs empty alone, unless it is tied."""
        problem, coupling = self.problem, self.problem.turns.coupling
        if not problem.couples_at_empty_runs or (before, after) in self.tied:
            return 0.0, 0.0
        ends = (before, problem.place_after(before)[1]), (after, problem.place_before(after)[1])
        stations = [
            at for step, at in ends if isinstance(step, int) and self._lengths.get(step, 1) > 1
        ]
        seconds = coupling.seconds_at_empty_runs * len(stations)
        ready = route.leaves(self.ready_after(before)) + route.seconds + seconds
        is_late = isinstance(after, int) and ready > problem.legs[after].departure
        return seconds, inf if is_late else sum(map(coupling.price_at, stations))

    def _price(self, before: Step, after: Step) -> float:
        problem = self.problem
        if (before, after) in self.tied:
            return 0.0
        if (
            isinstance(before, int)
            and isinstance(after, int)
            and problem.turns.is_allowed(before, after)
        ):
            return problem.turns.cost(
                (before, after), 1, self._lengths[before], self._lengths[after]
            )
        return 0.0 if first_missed(problem, (before, after)) is None else inf

    def ready_after(self, step: Step) -> float:
        """When a unit is free after a leg. After a night, that depends on what went before."""
        if isinstance(step, Night):
            return -inf
        leg = self.problem.legs[step]
        return leg.arrival + ceil(self.problem.turns.shortest(leg.destination))

    def opening(self, first: Step, unit: str) -> tuple[float, float]:
        """The kilometres with which an interval begins, and when the visit before it ended."""
        if isinstance(first, int):
            return 0.0, self.problem.legs[first].arrival
        wear = self.problem.units[unit].wear if unit else Wear()
        return wear.km, -wear.seconds

    def closing(self, unit_type: str, last: Step) -> tuple[float, float]:
        """The margin as one more trip after an interval: its kilometres, and when it arrives."""
        if not (self._margin and isinstance(last, Night)):
            return 0.0, -inf
        km, seconds = (self._margin * most for most in self.problem.most_wear[unit_type])
        return km if km < inf else 0.0, self.period + seconds if seconds < inf else -inf

    def measured(self, unit_type: str, steps: Path, unit: str = "") -> Interval:
        """Steps that have no visit between their ends, as an interval."""
        problem, first = self.problem, steps[0]
        opening_km, visited = self.opening(first, unit)
        ready, last_arrival = self.ready_after(first), -inf
        km = empty_km = price = steering = 0.0
        periods = 0
        for join in map(self.join, steps, steps[1:]):
            if join.wraps:
                periods, ready = periods + 1, ready - self.period
                continue
            if join.seconds:
                empty_km += join.empty_km
                price += 0.0 if join.types is None or unit_type in join.types else inf
                ready = max(ready, join.earliest) + join.seconds
            price += join.price if ready <= join.due else inf
            steering += join.steering
            if join.ready is not None:
                km, ready = km + join.km, join.ready
            if join.arrival is not None:
                last_arrival = join.arrival + periods * self.period
        margin_km, margin_arrival = self.closing(unit_type, steps[-1])
        km, last_arrival = km + margin_km, max(last_arrival, margin_arrival)
        units = periods if problem.cyclic else isinstance(first, Night)
        cost = (
            price
            + empty_km * problem.routes.km_costs[unit_type]
            + units * problem.unit_costs[unit_type]
        )
        most = problem.most_wear[unit_type]
        has_moved = km + empty_km > 0 or last_arrival > -inf
        by_km = (opening_km + km + empty_km - _ROUNDING) / most.km if has_moved else 0.0
        by_hours = (last_arrival - visited) / most.seconds if last_arrival > -inf else 0.0
        is_ring = problem.cyclic and first not in self.visits
        allowed = 0.0 if is_ring else 1.0
        excess = max(0.0, by_km - allowed) + max(0.0, by_hours - allowed)
        return Interval(
            unit_type, steps, unit, is_ring, cost, max(by_km, by_hours), excess, steering
        )

    def cut_at_visits(self, unit_type: str, steps: Path, unit: str = "") -> list[Interval]:
        """Any steps as intervals. Outside a cycle, a unit that only stands makes none."""
        problem = self.problem
        if problem.cyclic and steps[0] not in self.visits:
            steps = self._from_a_leg(steps)
        elif not problem.cyclic and _only_stands(steps):
            return []
        inner = (n for n in range(1, len(steps) - 1) if steps[n] in self.visits)
        return [
            self.measured(unit_type, steps[start : end + 1], "" if start else unit)
            for start, end in pairwise([0, *inner, len(steps) - 1])
        ]

    def _from_a_leg(self, ring: Path) -> Path:
        """A closed round of steps that begins with a visit, or failing that with a trip."""
        legs = [n for n, step in enumerate(ring) if isinstance(step, int)]
        start = next((n for n in legs if ring[n] in self.visits), legs[0] if legs else 0)
        return ring[start:] + ring[1 : start + 1]


def _only_stands(steps: Sequence[Step]) -> bool:
    first = steps[0]
    return isinstance(first, Night) and all(
        isinstance(step, Night) and step.station == first.station for step in steps
    )
