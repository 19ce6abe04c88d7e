"""What is left to plan after an incident, as a problem whose costs are rescheduling's ranking."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf

from circulation.checking.incidents import IncidentRules
from circulation.checking.nights import nights_of
from circulation.checking.ranking import CHANGES_PER_RESERVE, HELD_SECONDS_PER_CHANGE
from circulation.disruption.day import Day
from circulation.disruption.residual.draft import Draft
from circulation.disruption.residual.holds import Arrival, Holds
from circulation.disruption.residual.kept_units import KeptUnits
from circulation.disruption.residual.routes import open_routes
from circulation.disruption.residual.standing import LONG_AGO, Stand, Standing
from circulation.disruption.residual.weights import weights_for
from circulation.disruption.running import later
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.model.timetable import through_trains
from circulation.naming import legs_of_units
from circulation.problem import (
    Composition,
    Leg,
    LegRotation,
    Limit,
    Problem,
    compositions,
    problem_of,
)
from circulation.problem.building import leg_steps
from circulation.problem.parts import includes


class ResidualProblem:
    """Among the legs, first come the steps still to leave, then their holds, then the units."""

    def __init__(self, day: Day) -> None:
        self.day, self._log, self._policy = day, day.log, day.log.policy
        self.steps = day.log.steps(day.base.empty_runs)
        steps = sorted(filter(self._is_ahead, leg_steps(day.instance)), key=lambda s: s.departure)
        self._on_time = [step.id for step in steps]
        trips = {trip.id: trip for trip in day.instance.trips}
        pairs = through_trains(trips, day.log.held)
        self._onward = {trip.id: onward for trip, onward in pairs if self._is_ahead(onward)}
        self.standing = Standing(day, self.steps, self._onward)
        self.kept_units = KeptUnits(day, self.steps)
        self._routes = open_routes(day)

        holds = Holds(day, steps, self._onward, self._routes)
        holds.find(self._arrivals())
        held = [(name, seconds) for name, own in holds.seconds.items() for seconds in sorted(own)]
        self.trips = [*self._on_time, *(name for name, _ in held)]
        self.seconds_held = {leg: s for leg, (_, s) in enumerate(held, len(steps))}
        self.ways_to_run: dict[str, list[int]] = defaultdict(list)
        """The legs of each step: for a trip, that on time and then the held ones in order."""
        for leg, name in enumerate(self.trips):
            self.ways_to_run[name].append(leg)
        self._times = [*steps, *(later(trips[name], seconds) for name, seconds in held)]
        self.is_whole = holds.are_all and not (self._policy.notice and self._has_more_than_turns)
        """Whether the problem has every answer that the policy allows."""

        self._whole, legs = self._plain_legs()
        self.weights = weights_for(day, self._whole, legs[: len(steps)], [s for _, s in held])
        crews, limits = list(self._whole.crews), self._limits_left()
        self._draft = Draft(day, self.steps, self.ways_to_run, legs, crews, limits)
        most_reserves = self._policy.max_reserves
        self._call_outs = None if most_reserves is None else self._draft.row(0, most_reserves)
        self._price_steps()
        self.stands = self._draft.stands = {self._add_stand(s): s for s in self.standing.stands}
        """What each leg without an origin stands for."""
        self._let_lots_choose()
        self.problem = self._problem()

    def _is_ahead(self, step: Trip) -> bool:
        """A trip with no unit has not left, so for a while it can still be held."""
        grace = round(60 * self._policy.max_hold) * step.in_service
        return step.id not in self._log.left and step.departure + grace >= self.day.now

    @property
    def _has_more_than_turns(self) -> bool:
        instance = self.day.instance
        return bool(instance.days > 1 or instance.empty_runs or instance.workshops)

    def _arrivals(self) -> Iterable[Arrival]:
        for stand in self.standing.stands:
            leg = stand.leg
            yield from (Arrival(leg.arrival, leg.destination, leg.day, u) for u in stand.units)
            if stand.goes_on:
                yield Arrival(leg.arrival, leg.destination, leg.day, stand.last or "")
        instance = self.day.instance
        homes = [unit.station for unit in instance.units] or [d.station for d in instance.depots]
        yield from (Arrival(LONG_AGO, station, 1) for station in dict.fromkeys(homes))

    def _plain_legs(self) -> tuple[Problem, list[Leg]]:
        """The whole period with a trip for each hold; and its legs that are still to leave."""
        held = (self._times[leg] for leg in self.seconds_held)
        unlinked = (trip.model_copy(update={"id": "", "continues": None}) for trip in held)
        instance = self.day.with_trips([*self.day.instance.trips, *unlinked]).instance
        whole, legs = problem_of(instance), defaultdict(list)
        for step, leg in zip(leg_steps(instance), whole.legs, strict=True):
            legs[step.id].append(leg)
        return whole, [*(legs[name].pop() for name in self._on_time), *legs[""]]

    def _price_steps(self) -> None:
        base, weights, closures = self.day.base.rotations, self.weights, IncidentRules(self.day)
        own, owners = self.ahead(base), defaultdict(list)
        planned = compositions(LegRotation(r.type, own[r.unit], ()) for r in base)
        for unit, legs in own.items():
            for index in legs:
                owners[index].append(unit)
        for index, (step, leg) in enumerate(zip(self._times, self._draft.legs, strict=True)):
            first = self.ways_to_run[step.id][0] if step.in_service else index
            train = planned.get(first, ())
            costs = {c: cost + (c != train) for c, cost in self._trains(step, leg).items()}
            if step.departure < self.day.now or (step.in_service and closures.entered_by(step)):
                costs = {}
            loss = weights.of_priority(self.day.priority(step.id)) if leg.skip else 0
            leg = replace(leg, costs=costs, crowded={}, skip=loss + bool(train), adds_up=False)
            leg = self.kept_units.with_kept_units(leg, owners[first], weights.stray)
            if step.in_service and step.departure < self.day.notice_ends:
                leg = self._only_for(owners[first], leg)
            if index != first:
                more = self.seconds_held[index] / HELD_SECONDS_PER_CHANGE - leg.skip
                held_costs = {c: cost + more for c, cost in leg.costs.items()}
                leg = replace(leg, costs=held_costs, skip=0.0)
            self._draft.legs[index] = leg
        for name in {self.trips[leg]: None for leg in self.seconds_held}:
            self._draft.row(0, 1, self.ways_to_run[name])

    def _trains(self, trip: Trip, leg: Leg) -> dict[Composition, float]:
        """What may run a leg, crowded or not, and its cost but for changes."""
        instance, weights, most = self.day.instance, self.weights, self._policy.max_load
        costs = {train: weights.objective * cost for train, cost in leg.costs.items()}
        shortage = instance.rules.seat_shortage
        for train, cost in leg.crowded.items() if most else ():
            seats = sum(kind.seats * train.count(kind.id) for kind in instance.unit_types)
            standing = shortage.coupled if len(train) > 1 else shortage.single
            if 100 * trip.passengers <= max((most or 0) * seats, 100 * (seats + standing)):
                costs[train] = weights.objective * cost + weights.crowded
        return costs

    def _only_for(self, units: Sequence[str], leg: Leg) -> Leg:
        """A leg within the notice: a train of those of its own units that have not failed."""
        fit = (u for u in units if self.day.back_at.get(u, -inf) <= leg.departure)
        train = tuple(map(self.kept_units.type_of, fit))
        return replace(leg, costs={c: cost for c, cost in leg.costs.items() if includes(train, c)})

    def _add_stand(self, stand: Stand) -> int:
        leg, cost = stand.leg, 0.0
        if stand.last is None:
            (unit,) = stand.units
            cost = self.weights.objective * self._whole.unit_costs[self._log.units[unit].type]
            if unit not in self.day.in_force:
                cost += CHANGES_PER_RESERVE
                leg = replace(leg, crews=() if self._call_outs is None else (self._call_outs,))
        train = tuple(sorted(map(self.kept_units.type_of, stand.units)))
        self._draft.legs.append(
            replace(leg, costs={train: cost}, skip=0.0 if stand.lots else leg.skip)
        )
        return len(self._draft.legs) - 1

    def _let_lots_choose(self) -> None:
        """Each lot of a train whose units are back at different times has exactly one leg."""
        for lot in dict.fromkeys(lot for stand in self.stands.values() for lot in stand.lots):
            self._draft.row(1, 1, (leg for leg, stand in self.stands.items() if lot in stand.lots))

    def _limits_left(self) -> dict[Limit, tuple[float, float]]:
        """What the past leaves of each limit. A unit that is lost stays where it is."""
        day, days, rotations = self.day, self._whole.days, []
        index = {trip.id: number for number, trip in enumerate(day.instance.trips)}
        stranded: Counter[tuple[str, str]] = Counter()
        for rotation in day.base.rotations:
            if not (past := self.standing.past[rotation.unit]):
                continue
            nights = nights_of(rotation.model_copy(update={"trips": past}), self.steps, days)
            if rotation.unit in day.lost:
                stranded[nights[-1], rotation.type] += 1
            else:
                nights = nights[: self.steps[past[-1]].day]
            legs = tuple(index[name] for name in past if name in index)
            rotations.append(LegRotation(rotation.type, legs, tuple(nights)))
        limits, used = dict(self._whole.limits), self._whole.usage(rotations)
        for place, due in day.due.items():
            least, most = self._whole.range(limit := Limit.stock(days, *place))
            least = max(least, due + stranded[place])
            limits[limit] = least, max(least, most)
        kept_nights = list(self.kept_units.nights(self.standing.stands))
        used.update(Limit.stock(*at) for at, _ in kept_nights)
        left: dict[Limit, tuple[float, float]] = {
            limit: (max(0, least - used[limit]) if limit.night else 0, max(0, most - used[limit]))
            for limit, (least, most) in limits.items()
        }
        for at, kept_type in kept_nights:
            left[Limit.stock(at.night, at.station, kept_type)] = 1, 1
        return left | self.standing.reserve_limits(limits)

    def _problem(self) -> Problem:
        whole, scale, types = self._whole, self.weights.objective, self.kept_units.real_types
        draft = self._draft
        through, own_turns = draft.through_turns(self._onward), draft.own_turns()
        windows = {station: (least, inf) for station, (least, _) in whole.turns.items()}
        crews = (
            rule._replace(types=frozenset(t for t in types if types[t] in rule.types))
            for rule in draft.crews
        )
        return Problem(
            tuple(self._draft.legs),
            {t: scale * whole.unit_costs[types[t]] + CHANGES_PER_RESERVE for t in types},
            windows,
            draft.limits,
            tuple(crews),
            self.weights.stray,
            1.0,
            draft.planned_turns(),
            days=whole.days,
            coupling=whole.coupling._replace(cost=scale * whole.coupling.cost),
            through=through,
            routes=self._routes,
            km_costs={t: scale * whole.km_costs[types[t]] for t in types},
            held={leg: self.ways_to_run[self.trips[leg]][0] for leg in self.seconds_held},
            own_turns=own_turns,
            call_outs=self._call_outs,
        )

    def ahead(self, rotations: Sequence[Rotation]) -> dict[str, tuple[int, ...]]:
        """Each unit's legs that have not left, none of them held."""
        return legs_of_units(self._on_time, sorted(rotations, key=lambda rotation: rotation.type))
