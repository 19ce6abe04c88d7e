"""What is left to plan after an incident, with rescheduling's priorities as its costs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf

from circulation.checking.nights import nights_of
from circulation.disruption.day import Day
from circulation.disruption.open_routes import open_routes
from circulation.model.plan import Rotation, trains, turns
from circulation.model.timetable import EmptyTrip
from circulation.naming import legs_of_units
from circulation.problem import (
    Composition,
    CrewRule,
    Duty,
    Leg,
    Limit,
    Problem,
    compositions,
    problem_of,
)
from circulation.problem.building import leg_steps

_LONG_AGO = -(10**9)
_MOST_STRAY_COST, _MOST_UNCOVERED_COST = 1e4, 1e9
"""Far above what any plan's changes come to, and still within the solvers' precision."""


class Remainder:
    """Trips still to leave come first among the legs; units that are already out follow.

    A change costs 1. The weights make one misplaced unit outweigh all changes, one uncovered
    trip outweigh ten times all else, and the whole objective weigh less than one change.
    """

    def __init__(self, day: Day) -> None:
        self.day, self._whole = day, problem_of(day.instance)
        self._index = {trip.id: index for index, trip in enumerate(day.instance.trips)}
        steps = leg_steps(day.instance)
        ahead = [index for index, step in enumerate(steps) if step.departure >= day.now]
        ahead.sort(key=lambda index: steps[index].departure)
        self.trips = [steps[index].id for index in ahead]
        self.leg_of = {trip: leg for leg, trip in enumerate(self.trips)}
        self.steps = {step.id: step for step in steps}
        for run in day.base_empty_runs:
            self.steps[run.id] = EmptyTrip.making(run, 0, day.instance.days)
        gone = {name for name, step in self.steps.items() if step.departure < day.now}
        self.past = {r.unit: tuple(name for name in r.trips if name in gone) for r in day.base}
        self._back_at = {f.unit: f.until for f in day.failures if f.until > day.now}
        self.standing: dict[int, list[tuple[str, str]]] = {}
        """The units, with their types, that each leg without an origin stands for."""

        whole = [self._whole.legs[index] for index in ahead]
        self._scale, stray_cost, self.uncovered_cost = self._weights(whole)
        self._on = trains(day.base)
        own = self.ahead(day.base)
        planned = compositions(Duty(r.type, own[r.unit], ()) for r in day.base)
        self._legs = [self._priced(leg, planned.get(n, ())) for n, leg in enumerate(whole)]
        self._at_home = self._units_at_home()
        self._crews, self._limits = list(self._whole.crews), self._limits_left()
        self._base_turns = turns(day.base)
        self._planned = {
            (self.leg_of[first], self.leg_of[second])
            for first, second in self._base_turns
            if first in self.leg_of and second in self.leg_of
        }
        names = list(self._index)
        self._onward = {names[first]: names[second] for first, second in self._whole.through}
        self._through = {
            (self.leg_of[first], self.leg_of[second])
            for first, second in self._onward.items()
            if first in self.leg_of
        }
        self._turns = {station: (least, inf) for station, (least, _) in self._whole.turns.items()}
        self._add_units_out()
        self._add_units_at_home()
        self.problem = self._problem(stray_cost)

    def _problem(self, stray_cost: float) -> Problem:
        whole, scale = self._whole, self._scale
        return Problem(
            tuple(self._legs),
            {name: scale * cost for name, cost in whole.unit_costs.items()},
            self._turns,
            self._limits,
            tuple(self._crews),
            stray_cost,
            1.0,
            frozenset(self._planned),
            days=whole.days,
            coupling=whole.coupling._replace(cost=scale * whole.coupling.cost),
            through=frozenset(self._through),
            routes=open_routes(self.day, whole.routes),
            km_costs={name: scale * cost for name, cost in whole.km_costs.items()},
        )

    def _weights(self, legs: Sequence[Leg]) -> tuple[float, float, float]:
        """The weights of the objective, of a misplaced unit, and of an uncovered trip."""
        whole, instance = self._whole, self.day.instance
        places = sum(max(2, *map(len, leg.costs), 0) for leg in legs)
        empty_runs = (places + len(self.day.base)) * (1 + whole.days) * bool(whole.routes)
        longest = max((route.km for route in instance.empty_runs), default=0.0)
        dearest = sum(max(leg.costs.values(), default=0.0) for leg in legs)
        dearest += places * (max(whole.unit_costs.values()) + whole.coupling.cost)
        dearest += empty_runs * longest * max(whole.km_costs.values())
        stray_cost = min(_MOST_STRAY_COST, len(legs) + places + empty_runs + 1.0)
        reserve = min(places, sum(whole.range(Limit.fleet(name))[1] for name in whole.unit_costs))
        lows = sum(d.min_in + d.min_out for d in instance.depots) + sum(self.day.due.values())
        misplaced = (2 * (len(self.day.base) + reserve) + lows + 1) * whole.days
        return (
            0.5 / (1 + dearest),
            stray_cost,
            min(_MOST_UNCOVERED_COST, 10 * stray_cost * misplaced),
        )

    def _priced(self, leg: Leg, planned: Composition) -> Leg:
        costs = {c: self._scale * cost + (c != planned) for c, cost in leg.costs.items()}
        skip = (self.uncovered_cost if leg.skip else 0.0) + bool(planned)
        return replace(leg, costs=costs, crowded={}, skip=skip, adds_up=False)

    def _units_at_home(self) -> dict[str, tuple[str, str]]:
        """The type and the station of each unit that has not left, and whose place is known.

        On a single day with no empty runs, the others are all just part of the reserve.
        """
        day, homes = self.day, {}
        if not day.instance.one_day_alone or day.instance.empty_runs:
            homes = dict(day.homes)
        homes |= {failure.unit: (failure.type, failure.depot) for failure in day.failures}
        return {unit: home for unit, home in homes.items() if not self.past.get(unit)}

    def _limits_left(self) -> dict[Limit, tuple[float, float]]:
        day, days = self.day, self._whole.days
        duties = [Duty(kind, (), (station,)) for kind, station in self._at_home.values()]
        stranded: dict[tuple[str, str], int] = defaultdict(int)
        for rotation in (rotation for rotation in day.base if self.past[rotation.unit]):
            past = self.past[rotation.unit]
            nights = nights_of(rotation.model_copy(update={"trips": past}), self.steps, days)
            if rotation.unit in day.lost:
                stranded[nights[-1], rotation.type] += 1
            else:
                nights = nights[: self.steps[past[-1]].day]
            legs = tuple(self._index[name] for name in past if name in self._index)
            duties.append(Duty(rotation.type, legs, tuple(nights)))
        limits, used = dict(self._whole.limits), self._whole.usage(duties)
        for place, due in day.due.items():
            least, most = self._whole.range(limit := Limit.stock(days, *place))
            least = max(least, due + stranded[place])
            limits[limit] = least, max(least, most)
        return {
            limit: (max(0, least - used[limit]) if limit.night else 0, max(0, most - used[limit]))
            for limit, (least, most) in limits.items()
        }

    def _stand(self, units: Sequence[tuple[str, str]], leg: Leg, last: str | None = None) -> int:
        """Add a leg for units that stand ready, from when all of them are back."""
        least = ceil(self._turns.setdefault(leg.destination, (0.0, inf))[0])
        back = max(self._back_at.get(unit, -inf) for unit, _ in units) - least
        train, index = tuple(sorted(kind for _, kind in units)), len(self._legs)
        costs = {train: leg.costs.get((), 0.0)}
        self._legs.append(replace(leg, arrival=int(max(leg.arrival, back)), costs=costs))
        self.standing[index] = list(units)
        onward = (r.trips[len(self.past[r.unit]) :] for r in self._on.get(last or "", ()))
        self._planned.update(
            (index, self.leg_of[t[0]]) for t in onward if t and t[0] in self.leg_of
        )
        return index

    def _add_units_out(self) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for rotation in self.day.base:
            if self.past[rotation.unit] and rotation.unit not in self.day.lost:
                groups[self.past[rotation.unit][-1]].append((rotation.unit, rotation.type))
        for last, units in groups.items():
            step = self.steps[last]
            leg = Leg(None, step.destination, -1, step.arrival, {}, day=step.day)
            if step.in_service:
                self._add_train(last, units, leg)
                continue
            for unit in units:
                self._stand([unit], replace(leg, came_as="depot" if step.is_visit else "empty"))
        linked = {second for _, second in self._through}
        for first, second in self._onward.items():
            has_left = first not in self.leg_of and first in self._on
            if has_left and second in self.leg_of and (onward := self.leg_of[second]) not in linked:
                # No unit of the through train can go on.
                self._legs[onward] = replace(self._legs[onward], costs={})

    def _add_train(self, last: str, units: list[tuple[str, str]], leg: Leg) -> None:
        """The units that came in on a trip, and have not left since."""

        def part(some: Sequence[object]) -> Leg:
            return replace(leg, came_as="part") if len(some) < len(self._on[last]) else leg

        by_return: dict[float, list[tuple[str, str]]] = defaultdict(list)
        onward = self.leg_of.get(self._onward.get(last, ""))
        goes_on = -inf if onward is None else self._legs[onward].departure
        for unit in units:
            by_return[max(goes_on, self._back_at.get(unit[0], -inf))].append(unit)
        if onward is not None or len(by_return) == 1:
            for back, some in by_return.items():
                index = self._stand(some, part(some), last)
                if onward is not None and back == goes_on:
                    self._through.add((index, onward))
            return
        # Some are out of action for a while: the others wait for them, or go on alone. A
        # crew-like row for each lot makes it take exactly one of its two legs.
        rows = range(len(self._crews), len(self._crews) + len(by_return))
        self._stand(units, replace(part(units), crews=tuple(rows), skip=0.0), last)
        for row, some in zip(rows, by_return.values(), strict=True):
            self._crews.append(CrewRule(frozenset(self._whole.unit_costs), per_unit=False))
            self._limits[Limit.crew(row)] = 1, 1
            self._stand(some, replace(part(some), crews=(row,), skip=0.0), last)

    def _add_units_at_home(self) -> None:
        """Outside a cycle, a unit that never leaves counts nowhere."""
        skip = inf if self.day.instance.rules.cyclic else 0.0
        for unit, (kind, station) in self._at_home.items():
            if unit not in self.day.lost:
                cost: dict[Composition, float] = {(): self._scale * self._whole.unit_costs[kind]}
                leg = Leg(None, station, -1, _LONG_AGO, cost, skip=skip, came_as="depot")
                self._stand([(unit, kind)], leg)

    def ahead(self, rotations: Sequence[Rotation]) -> dict[str, tuple[int, ...]]:
        """Each unit's legs that have not left."""
        return legs_of_units(self.trips, sorted(rotations, key=lambda rotation: rotation.type))
