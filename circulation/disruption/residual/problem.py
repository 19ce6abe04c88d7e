"""What is left to plan after an incident, as a problem whose costs are rescheduling's ranking."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import ceil, inf

from circulation.checking.nights import nights_of
from circulation.checking.ranking import CHANGES_PER_RESERVE
from circulation.disruption.day import Day
from circulation.disruption.residual.draft import Draft, RankedLeg
from circulation.disruption.residual.holds import Arrival, Holds
from circulation.disruption.residual.kept_units import KeptUnits
from circulation.disruption.residual.routes import open_routes
from circulation.disruption.residual.standing import LONG_AGO, Stand, Standing
from circulation.disruption.residual.steps import StepRanking
from circulation.disruption.residual.weights import Tiers, scale_for
from circulation.disruption.running import later
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.model.timetable import through_trains
from circulation.naming import legs_of_units
from circulation.problem import RESERVES, HeldLeg, LegRotation, Limit, Problem, problem_of
from circulation.problem.building import free_from, leg_steps
from circulation.problem.limits import Counting, Limits, Range
from circulation.problem.routes import Route, Routes
from circulation.problem.turns import FREE, TurnEvaluator, TurnPrice, coupling_of, turns_at_visits


class ResidualProblem:
    """Among the legs, first come the steps still to leave, then their holds, then the units."""

    def __init__(self, day: Day, empty_runs_bypass_coupling: bool = False) -> None:
        self._bypass = empty_runs_bypass_coupling
        self.day, self._log, self._policy = day, day.log, day.log.policy
        self.steps = day.log.steps(day.base.empty_runs)
        ahead = sorted(filter(self._is_ahead, leg_steps(day.instance)), key=lambda s: s.departure)
        self._on_time = [step.id for step in ahead]
        trips = {trip.id: trip for trip in day.instance.trips}
        pairs = through_trains(trips, day.log.held)
        onward = {trip.id: onward for trip, onward in pairs if self._is_ahead(onward)}
        self.standing = Standing(day, self.steps, onward, self._minds_empty_trains)
        self.kept_units = KeptUnits(day, self.steps)
        self._routes = open_routes(day)

        holds = Holds(day, ahead, onward, self._routes)
        holds.find(self._arrivals())
        held = [(name, seconds) for name, own in holds.seconds.items() for seconds in sorted(own)]
        self.is_whole = holds.are_all and not (self._policy.notice and self._has_more_than_turns)
        """Whether the problem has every answer that the policy allows."""
        self.trips = [*self._on_time, *(name for name, _ in held)]
        self.ways_to_run: dict[str, list[int]] = defaultdict(list)
        """The legs of each step: for a trip, that on time and then the held ones in order."""
        for leg, name in enumerate(self.trips):
            self.ways_to_run[name].append(leg)
        self.holds = {
            leg: HeldLeg(self.ways_to_run[name][0], seconds)
            for leg, (name, seconds) in enumerate(held, len(ahead))
        }

        held_trips = [later(trips[name], seconds) for name, seconds in held]
        self._whole, in_whole = self._whole_period(held_trips)
        plain_legs = [self._whole.legs[index] for index in in_whole[: len(ahead)]]
        self.scale = scale_for(day, self._whole, plain_legs, [seconds for _, seconds in held])
        ranked = self._ranked_legs([*ahead, *held_trips], in_whole)
        self._draft = Draft(day, self.steps, self.ways_to_run, ranked, self._limits_left())
        self.stands = self._draft.stands = {self._add_stand(s): s for s in self.standing.stands}
        """What each leg without an origin stands for."""
        self._add_limits_on_legs()
        self.legs_off = self._draft.legs_off()
        self._first_turns = self._draft.turns_of(day.first_rotations)
        self._turns = self._turn_rules(in_whole, onward)
        self._off_visits = {
            n for n, s in self.stands.items() if s.last and self.steps[s.last].is_visit
        }
        self.problem = self.weighed(self.scale.weights)

    def _is_ahead(self, step: Trip) -> bool:
        """A trip with no unit has not left, so for a while it can still be held."""
        grace = round(60 * self._policy.max_hold) if step.in_service else 0
        return step.id not in self._log.left and step.departure + grace >= self.day.now

    @property
    def _minds_empty_trains(self) -> bool:
        return coupling_of(self.day.instance).bears_on_empty_runs() and not self._bypass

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
        turns = instance.turn_windows()
        for unit in (unit for unit in self.standing.named_reserves() if unit.free_from):
            yield Arrival(unit.free_from - ceil(turns[unit.station][0]), unit.station, 1)

    def _whole_period(self, held_trips: Sequence[Trip]) -> tuple[Problem, list[int]]:
        """The period with a trip more for each hold; and the position there of each leg here."""
        unlinked = (trip.model_copy(update={"id": "", "continues": None}) for trip in held_trips)
        instance = self.day.with_trips([*self.day.instance.trips, *unlinked]).instance
        positions = defaultdict(list)
        for position, step in enumerate(leg_steps(instance)):
            positions[step.id].append(position)
        on_time = [positions[name].pop() for name in self._on_time]
        return problem_of(instance), [*on_time, *positions[""]]

    def _ranked_legs(self, steps: Sequence[Trip], in_whole: Sequence[int]) -> list[RankedLeg]:
        ranking = StepRanking(self.day, self.ahead, self.kept_units)
        return [
            ranking.ranked(step, self._whole.legs[position], *self.holds.get(leg, (leg, 0)))
            for leg, (step, position) in enumerate(zip(steps, in_whole, strict=True))
        ]

    def _add_stand(self, stand: Stand) -> int:
        tiers = Tiers()
        if stand.last is None:
            (unit,) = stand.units
            tiers = Tiers(
                disturbance=CHANGES_PER_RESERVE if self.day.is_reserve(unit) else 0,
                objective=self._whole.unit_costs[self._log.units[unit].type],
            )
        train = tuple(sorted(map(self.kept_units.type_of, stand.units)))
        must_run = stand.leg.skip == inf and not stand.lots
        self._draft.legs.append(
            RankedLeg(
                replace(stand.leg, units=stand.units), {train: tiers}, None if must_run else Tiers()
            )
        )
        return len(self._draft.legs) - 1

    def _add_limits_on_legs(self) -> None:
        draft, stands = self._draft, self.stands.items()
        if (most := self._policy.max_reserves) is not None:
            reserves = (leg for leg, s in stands if self.day.counts_against_cap(s.units[0]))
            draft.limit(RESERVES, (0, most), reserves)
        for name in dict.fromkeys(self.trips[leg] for leg in self.holds):
            draft.limit(Limit.hold(name), (0, 1), self.ways_to_run[name])
        # Each lot of a train whose units are back at different times has exactly one leg.
        for lot in dict.fromkeys(lot for _, stand in stands for lot in stand.lots):
            legs = (leg for leg, stand in stands if lot in stand.lots)
            draft.limit(Limit.either(f"lot {lot}"), (1, 1), legs)

    def _limits_left(self) -> dict[Limit, Range]:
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
        limits, used = dict(self._whole.limits.ranges), self._whole.usage(rotations)
        for place, due in day.due.items():
            least, most = self._whole.limits.range(limit := Limit.stock(days, *place))
            least = max(least, due + stranded[place])
            limits[limit] = least, max(least, most)
        kept_nights = list(self.kept_units.nights(self.standing.stands))
        for at, _ in kept_nights:
            used[Limit.stock(*at)] += 1
        left: dict[Limit, Range] = {
            limit: (max(0, least - used[limit]) if limit.night else 0, max(0, most - used[limit]))
            for limit, (least, most) in limits.items()
        }
        for at, kept_type in kept_nights:
            left[Limit.stock(at.night, at.station, kept_type)] = 1, 1
        return left | self.standing.reserve_limits(limits)

    def _turn_rules(self, in_whole: Sequence[int], onward: Mapping[str, Trip]) -> TurnEvaluator:
        """The whole period's rules and prices, with no longest turn, and with the notice."""
        draft, whole = self._draft, self._whole.turns
        whole = whole.bypassed_by_empty_runs() if self._bypass else whole
        leaving = {position: [leg] for leg, position in enumerate(in_whole)}
        arriving = leaving | {
            position: self.legs_off[trip.id]
            for position, trip in enumerate(self.day.instance.trips)
            if trip.id in self._log.left and trip.id in self.legs_off
        }
        through = draft.through_turns(onward)
        return replace(
            whole.carried_to([ranked.leg for ranked in draft.legs], arriving, leaving),
            windows={station: (least, inf) for station, (least, _) in whole.windows.items()},
            required=through,
            through=through,
            only_sources=draft.only_sources(),
            planned=draft.turns_of(self.day.base.rotations) | self._first_turns,
        )

    def weighed(self, weights: Tiers) -> Problem:
        """The problem with these weights on the tiers.

        The count of trips that are unlike the first plan is no sum of costs, and so is only
        estimated here: one for each other train, and one for each other turn.
        """
        whole, real_types = self._whole, self.kept_units.real_types
        legs = tuple(ranked.weighed(weights) for ranked in self._draft.legs)

        unlike = TurnPrice(weights.unlike_first_plan)
        change = TurnPrice(weights.disturbance).plus(unlike)
        no_change = {t: FREE if t in self._first_turns else unlike for t in self._turns.planned}
        no_change |= dict.fromkeys(turns_at_visits(legs, self._off_visits), FREE)
        turns = self._turns.scaled(weights.objective).surcharged(change, no_change)

        def weighed_route(route: Route) -> Route:
            allowed = (kind for kind, real in real_types.items() if route.takes(real))
            return route._replace(
                extra=weights.disturbance if route.extra else 0.0,
                types=None if route.types is None else frozenset(allowed),
            )

        routes = {
            day: {way: weighed_route(route) for way, route in of_day.items()}
            for day, of_day in self._routes.items()
        }
        km_costs = {
            kind: weights.objective * whole.routes.km_costs[real]
            for kind, real in real_types.items()
        }
        unit_costs = {
            kind: weights.objective * whole.unit_costs[real]
            + weights.disturbance * CHANGES_PER_RESERVE
            for kind, real in real_types.items()
        }
        lengths = {
            kind: whole.limits.lengths[real]
            for kind, real in real_types.items()
            if whole.limits.lengths
        }
        return Problem(
            legs=legs,
            unit_costs=unit_costs,
            turns=replace(turns, legs=legs),
            routes=Routes(routes, km_costs),
            limits=Limits(self._draft.ranges, self._counting(), weights.misplaced, lengths),
            days=whole.days,
            free_from=free_from(self.standing.named_reserves()),
            is_after_incident=True,
            holds=self.holds,
        )

    def _counting(self) -> dict[Limit, Counting]:
        """A crew counts a kept unit as one of its real type. Other limits count every train."""
        real_types = self.kept_units.real_types
        every_train = Counting(frozenset(real_types))
        counting = {limit: every_train for limit in self._draft.ranges if limit.counts_trains}
        for limit, crew in self._whole.limits.counting.items():
            licensed = frozenset(kind for kind, real in real_types.items() if real in crew.types)
            counting[limit] = crew._replace(types=licensed)
        return counting

    def ahead(self, rotations: Sequence[Rotation]) -> dict[str, tuple[int, ...]]:
        """Each unit's legs that have not left, none of them held."""
        in_order = sorted(rotations, key=lambda rotation: rotation.type)
        return legs_of_units(self._on_time, in_order, self.steps)

    def ways_of_leg(self, leg: int) -> list[int]:
        """A leg that is on time, with the held ones of its trip or the other places of its slot."""
        return self.ways_to_run[self.trips[leg]]
