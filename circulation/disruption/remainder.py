"""The rest of a disrupted day as a problem, with rescheduling's priorities as its costs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf

from circulation.disruption.day import Day
from circulation.model.plan import Rotation, trains, turns
from circulation.problem import (
    Composition,
    CrewRule,
    Duty,
    Leg,
    Limit,
    Problem,
    Roster,
    compositions,
    problem_of,
)


class Remainder:
    """Trips still to leave come first among the legs; units that are already out follow.

    A change costs 1. The weights make one misplaced unit outweigh all changes, one uncovered
    trip outweigh ten times all else, and the whole objective weigh less than one change.
    """

    def __init__(self, day: Day) -> None:
        self.day, self._whole = day, problem_of(day.instance)
        self._index = {trip.id: index for index, trip in enumerate(day.instance.trips)}
        ahead = [trip for trip in day.instance.trips if trip.departure >= day.now]
        ahead.sort(key=lambda trip: trip.departure)
        self.trips = [trip.id for trip in ahead]
        self._leg = {trip: leg for leg, trip in enumerate(self.trips)}
        gone = self._index.keys() - self._leg.keys()
        self.past = {r.unit: tuple(trip for trip in r.trips if trip in gone) for r in day.base}
        self._back_at = {f.unit: f.until for f in day.failures if f.until > day.now}
        self.standing: dict[int, list[str]] = {}
        """The units that each leg without an origin stands for."""
        self._idle: set[tuple[int, ...]] = set()
        """The rotations of units that never leave their depot."""

        whole = [self._whole.legs[self._index[trip]] for trip in self.trips]
        dearest = sum(max(leg.costs.values(), default=0.0) for leg in whole)
        self._scale = 0.5 / (1 + dearest + 2 * len(whole) * max(self._whole.unit_costs.values()))
        stray_cost = 3.0 * len(whole) + 1
        lows = sum(depot.min_in for depot in day.instance.depots)
        self.uncovered_cost = 10 * stray_cost * (len(day.base) + lows + self._reserve() + 1)

        planned = {trip: (units[0].type, len(units)) for trip, units in trains(day.base).items()}
        self._legs = [
            self._priced(leg, planned.get(t)) for leg, t in zip(whole, self.trips, strict=True)
        ]
        self._crews, self._limits = list(self._whole.crews), self._limits_left()
        self._base_turns = turns(day.base)
        self._planned = {
            (self._leg[first], self._leg[second])
            for first, second in self._base_turns
            if first in self._leg and second in self._leg
        }
        self._turns = {station: (least, inf) for station, (least, _) in self._whole.turns.items()}
        self._add_units_out()
        self._add_units_held_in_depots()
        self.problem = Problem(
            tuple(self._legs),
            {name: self._scale * cost for name, cost in self._whole.unit_costs.items()},
            self._turns,
            self._limits,
            tuple(self._crews),
            stray_cost,
            1.0,
            frozenset(self._planned),
        )

    def _reserve(self) -> int:
        """The most units that can still come out."""
        fleets = (self._whole.range(("fleet", "", name))[1] for name in self._whole.unit_costs)
        return int(min(sum(fleets), 2 * len(self.trips)))

    def _priced(self, leg: Leg, planned: tuple[str, int] | None) -> Leg:
        costs = {c: self._scale * cost + (c != planned) for c, cost in leg.costs.items()}
        skip = (self.uncovered_cost if leg.skip else 0.0) + (planned is not None)
        return replace(leg, costs=costs, crowded={}, skip=skip)

    def _limits_left(self) -> dict[Limit, tuple[float, float]]:
        started = [r for r in self.day.base if self.past[r.unit]]
        duties = [Duty(r.type, tuple(self._index[t] for t in self.past[r.unit])) for r in started]
        used = Counter({k: n for k, n in self._whole.usage(duties).items() if k[0] != "in"})
        for rotation, duty in zip(started, duties, strict=True):
            if self._back_at.get(rotation.unit) == inf:
                used["in", self._whole.legs[duty.legs[-1]].destination, duty.type] += 1
        for failure in {f.unit: f for f in self.day.failures}.values():
            if not self.past.get(failure.unit):
                used.update([("out", failure.depot, failure.type), ("fleet", "", failure.type)])
        return {
            limit: (
                max(0, least - used[limit]) if limit[0] == "in" else 0,
                max(0, most - used[limit]),
            )
            for limit, (least, most) in self._whole.limits.items()
        }

    def _stand(self, units: list[str], leg: Leg, last: str | None) -> None:
        least = self._turns.setdefault(leg.destination, (0.0, inf))[0]
        back = max(self._back_at.get(unit, -inf) for unit in units) - least
        index = len(self._legs)
        self._legs.append(replace(leg, arrival=int(max(leg.arrival, back))))
        self.standing[index] = units
        self._planned.update(
            (index, other)
            for other, trip in enumerate(self.trips)
            if self._legs[other].origin == leg.destination
            and (last is None or (last, trip) in self._base_turns)
        )

    def _add_units_out(self) -> None:
        on = trains(self.day.base)
        groups: dict[str, list[Rotation]] = defaultdict(list)
        for rotation in self.day.base:
            if self.past[rotation.unit] and self._back_at.get(rotation.unit) != inf:
                groups[self.past[rotation.unit][-1]].append(rotation)
        for last, group in groups.items():
            trip, units = self._whole.legs[self._index[last]], [r.unit for r in group]
            single, together = (Composition(group[0].type, n) for n in (1, len(group)))
            leg = Leg(None, trip.destination, -1, trip.arrival, {together: 0.0})
            if len(group) == 1:
                self._stand(units, replace(leg, half=len(on[last]) == 2), last)
            elif not any(unit in self._back_at for unit in units):
                self._stand(units, leg, last)
            else:
                # One half is out of action for a while: the other waits for it, or goes on
                # alone. A crew-like row for each unit makes it take exactly one of its two legs.
                rows = len(self._crews), len(self._crews) + 1
                self._stand(units, replace(leg, crews=rows, skip=0.0), last)
                for unit, row in zip(units, rows, strict=True):
                    self._crews.append(CrewRule(frozenset([single.type]), per_unit=False))
                    self._limits["crew", str(row), ""] = 1, 1
                    alone = replace(leg, costs={single: 0.0}, crews=(row,), skip=0.0, half=True)
                    self._stand([unit], alone, last)

    def _add_units_held_in_depots(self) -> None:
        for failure in {f.unit: f for f in self.day.failures}.values():
            if failure.until < inf and not self.past.get(failure.unit):
                cost = {
                    Composition(failure.type, 1): self._scale * self._whole.unit_costs[failure.type]
                }
                self._idle.add((len(self._legs),))
                leg = Leg(None, failure.depot, -1, -(10**9), cost, skip=0.0)
                self._stand([failure.unit], leg, None)

    def salvaged(self, rotations: Sequence[Rotation]) -> Roster:
        """A valid roster at once: each unit follows its rotation for as long as it still can."""
        ahead = {r.unit: [self._leg[t] for t in r.trips if t in self._leg] for r in rotations}
        heads: dict[str, int] = {}
        for leg, units in self.standing.items():
            next_legs = {tuple(ahead.get(unit, [])[:1]) for unit in units}
            stay = len(next_legs) == 1 and all(
                self.problem.can_turn(leg, n) for n in min(next_legs)
            )
            if len(units) == 1 or self._legs[leg].skip or stay:
                heads.update((unit, leg) for unit in units if unit not in heads)
        duties = [
            Duty(r.type, (*([heads[r.unit]] if r.unit in heads else []), *ahead[r.unit]))
            for r in rotations
            if self._back_at.get(r.unit) != inf
        ]
        while True:
            duties = [duty for duty in duties if duty.legs and duty.legs not in self._idle]
            if (broken := self._first_broken(duties)) is None:
                return tuple(sorted(duties))
            duties = [
                Duty(d.type, d.legs[: d.legs.index(broken)]) if broken in d.legs else d
                for d in duties
            ]

    def _first_broken(self, duties: list[Duty]) -> int | None:
        """The earliest leg that cannot be run as these duties have it."""
        problem, run = self.problem, compositions(duties)
        broken = {
            leg for leg, composition in run.items() if composition not in self._legs[leg].costs
        }
        for (first, second), units in Counter(t for d in duties for t in pairwise(d.legs)).items():
            was_coupled = run[first].units == 2 or self._legs[first].half
            if not problem.can_turn(first, second) or (was_coupled and run[second].units > units):
                broken.add(second)
        if broken:
            return min(broken, key=lambda leg: (self._legs[leg].departure, leg))
        for (what, where, name), by in problem.misses(problem.usage(duties)).items():
            if what == "crew" and by > 0:
                counted = (leg for leg, c in run.items() if problem.crews[int(where)].weight(c))
                broken.update(leg for leg in counted if int(where) in self._legs[leg].crews)
            elif what in ("out", "fleet"):
                firsts = (duty.legs[0] for duty in duties if duty.type == name)
                starts = ((leg, self._legs[leg].origin) for leg in firsts)
                broken.update(leg for leg, at in starts if at and where in (at, ""))
        return max(broken, key=lambda leg: (self._legs[leg].departure, leg), default=None)
