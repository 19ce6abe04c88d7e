"""The one checker. It reads the rules straight off a plan, and knows no formulation."""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial
from math import inf
from typing import Self

from circulation.checking.counters import Counters, Openings
from circulation.checking.faults import Fault, Finding
from circulation.checking.incidents import IncidentRules
from circulation.checking.maintenance import MaintenanceRules
from circulation.checking.nights import Miss, NightRules, StockKey, nights_of
from circulation.checking.policy import PolicyRules
from circulation.checking.regularity import Irregular, RegularDays
from circulation.checking.trains import coupling_faults, load_faults, train_faults
from circulation.checking.turns import TurnRules, Turns
from circulation.disruption.day import Day, day_of
from circulation.errors import count, suggest
from circulation.model.clock import DAY
from circulation.model.instance import Crew, Trip
from circulation.model.plan import EmptyRun, Hold, Rotation, Workings, trains
from circulation.model.timetable import EmptyTrip, visits_of

_MOST_HINTS = 10
"""A plan for another timetable would otherwise take minutes to refuse."""


class Checker:
    """Checks rotations against a timetable. After an incident, the rules of rescheduling apply."""

    def __init__(self, day: Day) -> None:
        self._unheld, instance = day, day.instance
        self.visits = visits_of(instance)
        self.empty_runs: Sequence[EmptyRun] = ()
        self.holds: tuple[Hold, ...] = ()
        self.types = {unit_type.id: unit_type for unit_type in instance.unit_types}
        self.routes = {(r.origin, r.destination): r for r in instance.empty_runs}
        self._lay_out(day)
        self.turn_rules, self.night_rules = TurnRules(day, self.trips), NightRules(day)
        self.maintenance_rules = MaintenanceRules(day, self.visits)
        self.incident_rules, self.policy_rules = IncidentRules(day), PolicyRules(day)
        self._regular_days = cache(partial(RegularDays, day.log.timetable))
        self._first_openings = self._as_first_planned()
        self.empty_runs_bypass_coupling = self._inherits_the_bypass()
        """Whether an earlier release's rule goes on, since the plan was made under it."""

    def _lay_out(self, day: Day) -> None:
        """Set all that depends on the times of trips."""
        self.day, self.instance = day, day.instance
        self.trips = {trip.id: trip for trip in self.instance.trips}
        self.steps = self._timetabled = {**self.trips, **self.visits}
        """What a rotation may name: those two, and the empty runs of the plan in hand."""
        based: dict[str | None, list[Trip]] = defaultdict(list)
        for trip in self.instance.trips:
            based[trip.crew_base].append(trip)
        self.under_way = [
            (crew, [trip for trip in based[crew.base] if self._is_under_way(trip, crew.time)])
            for crew in self.instance.crew
        ]

    def _as_first_planned(self) -> Openings | None:
        """After an incident in a cycle: the counters that the periods before it have left."""
        day = self.day
        if not (day.disrupted and self.instance.rules.cyclic):
            return None
        if not self.maintenance_rules.has_limits:
            return {}
        return self._of_first_plan.counters(day.first_plan.rotations).openings

    @cached_property
    def _of_first_plan(self) -> "Checker":
        return Checker(day_of(self.day.log.timetable)).of(self.day.first_plan)

    def _inherits_the_bypass(self) -> bool:
        """An incident is no time to mend all the turns that such a plan has too quick."""
        day, rules = self.day, self.instance.rules
        can_matter = rules.coupling_time or rules.coupling_cost or self.turn_rules.no_coupling
        if not (day.disrupted and (self.routes or self.visits) and can_matter):
            return False
        if day.log.first_reading < 3:
            return True
        return any(f.was_allowed for f in self._of_first_plan.findings(day.first_plan.rotations))

    @property
    def regular_days(self) -> RegularDays:
        """The groups of days, and their alike trips, as first planned."""
        return self._regular_days()

    def _is_under_way(self, trip: Trip, time: int) -> bool:
        since = time - trip.departure
        if self.instance.rules.cyclic:
            since %= self.instance.days * DAY
        return 0 <= since < trip.arrival - trip.departure

    def of(self, workings: Workings) -> Self:
        """The checker for a plan, with its empty runs and its holds."""
        return self.including(workings.empty_runs, workings.holds)

    def including(self, empty_runs: Sequence[EmptyRun], holds: tuple[Hold, ...] = ()) -> Self:
        """The checker for a plan that makes these empty runs, and holds these trips."""
        if not empty_runs and not self.empty_runs and holds == self.holds:
            return self
        checker = copy.copy(self)
        if holds != self.holds:
            checker._lay_out(self._unheld.with_holds(holds))
        checker.empty_runs, checker.holds = empty_runs, holds
        checker.steps = dict(checker._timetabled)
        for run in empty_runs:
            route = self.routes.get((run.origin, run.destination))
            step = EmptyTrip.making(run, route.km if route else 0.0, self.instance.days)
            checker.steps.setdefault(run.id, step)
        return checker

    def faults(self, rotations: Sequence[Rotation]) -> list[Fault]:
        """Every fault; none if the rotations are valid."""
        return [finding.fault for finding in self.findings(rotations)]

    def findings(self, rotations: Sequence[Rotation]) -> list[Finding]:
        """Every fault, with what it is about."""
        found = self.under_todays_rules(rotations)
        return [f for f in found if not (f.was_allowed and self.empty_runs_bypass_coupling)]

    def under_todays_rules(self, rotations: Sequence[Rotation]) -> list[Finding]:
        """The same, with no bypass. Unknown names come alone, since the rest depends on them."""
        if unknown := list(self._names(rotations)):
            return unknown
        rotations = self.in_use(rotations)
        turns = Turns(self.steps, rotations)
        found = [
            *self._trains(turns.on),
            *self._empty_runs(turns.on),
            *self.turn_rules.findings(turns),
            *self.night_rules.findings(self.steps, rotations),
            *self._crews(turns.on),
            *self.policy_rules.holds(self.holds, self.trips, turns.on),
            *self.maintenance_rules.places(turns.on),
            *self.maintenance_rules.named_units(self.steps, rotations),
        ]
        if self.day.disrupted:
            found += self.incident_rules.findings(self.steps, rotations)
            found += self.policy_rules.findings(self.steps, rotations)
        # Counters follow the cycle, and mean nothing where that is broken.
        if self.maintenance_rules.has_limits and all(fault.rule != "cycle" for fault in found):
            found += self.maintenance_rules.overdue(self.counters(rotations), rotations)
        return found

    def counters(self, rotations: Sequence[Rotation]) -> Counters:
        """What each unit has run since it last had each service, step by step."""
        if self._first_openings is not None:
            return Counters(self.steps, self._first_openings)
        if self.instance.rules.cyclic:
            return Counters.round_the_cycle(self.steps, self.instance, self.in_use(rotations))
        return Counters.of_fleet(self.steps, self.instance)

    def in_use(self, rotations: Sequence[Rotation]) -> list[Rotation]:
        """The rotations that count. One with no trips does only as part of a cycle."""
        cyclic = self.instance.rules.cyclic
        return [r for r in rotations if r.trips or (cyclic and r.station)]

    def nights(self, rotation: Rotation) -> list[str]:
        """Where a unit stands before the first day, and after each."""
        return nights_of(rotation, self.steps, self.instance.days)

    def uncovered(self, rotations: Sequence[Rotation]) -> tuple[str, ...]:
        """The trips that should run and do not, in time order."""
        on = trains(rotations)
        left = [trip for trip in self.instance.trips if trip.id not in on and not trip.optional]
        return tuple(trip.id for trip in sorted(left, key=lambda trip: trip.departure))

    def crowded(self, rotations: Sequence[Rotation]) -> tuple[str, ...]:
        """The trips that run with more passengers or bicycles than the rules allow."""
        if not self.day.log.has_allowed_crowding:
            return ()
        on, rules = trains(rotations), self.instance.rules
        run = sorted((t for t in self.instance.trips if t.id in on), key=lambda t: t.departure)
        types = {trip.id: [self.types[unit.type] for unit in on[trip.id]] for trip in run}
        return tuple(trip.id for trip in run if any(load_faults(trip, types[trip.id], rules)))

    def km(self, rotations: Sequence[Rotation], empty: bool = False) -> float:
        """The kilometres of all units together; or only those of their empty runs."""
        steps = (self.steps[name] for rotation in rotations for name in rotation.trips)
        return sum(step.km for step in steps if step.is_empty_run or not empty)

    def unit_cost(self, rotation: Rotation) -> float:
        """What a unit, its kilometres and its visits cost per day."""
        kind = self.types[rotation.type]
        spent = kind.cost_per_km * self.km([rotation]) + self.visit_cost([rotation])
        return kind.cost_per_day + spent / self.instance.days

    def visit_cost(self, rotations: Sequence[Rotation]) -> float:
        """What some units pay for their visits in the whole period."""
        visits = self.visits
        return sum(visits[name].cost for r in rotations for name in r.trips if name in visits)

    def exceptions(self, rotations: Sequence[Rotation]) -> list[Irregular]:
        """The exceptions. An incident makes none, so those of the first plan stand after it."""
        planned = self.day.first_plan.rotations if self.day.disrupted else rotations
        return list(self.regular_days.exceptions(planned))

    def cost(self, rotations: Sequence[Rotation]) -> float:
        """The money that α weighs, per day: units, kilometres, visits, coupling, exceptions."""
        rules, charges = self.instance.rules, 0.0
        if rules.coupling_cost:
            couplings = Turns(self.steps, rotations).couplings(not self.empty_runs_bypass_coupling)
            charges += rules.coupling_cost * couplings
        if rules.exception_cost and rules.regular_days:
            charges += rules.exception_cost * len(self.exceptions(rotations))
        return sum(map(self.unit_cost, self.in_use(rotations))) + charges / self.instance.days

    def objective(self, rotations: Sequence[Rotation]) -> float:
        """α × cost per day + units."""
        units = len(self.in_use(rotations))
        return round(self.instance.rules.alpha * self.cost(rotations) + units, 9)

    def crew_count(self, crew: Crew, trips: Sequence[Trip], on: dict[str, list[Rotation]]) -> int:
        """What a crew row counts among these trips."""
        counted = (on[trip.id] for trip in trips if trip.id in on)
        return sum(
            len(units) if crew.per_unit else 1
            for units in counted
            if crew.types is None or any(unit.type in crew.types for unit in units)
        )

    def night_misses(self, rotations: Sequence[Rotation]) -> dict[StockKey, Miss]:
        """Where a limit is missed on a night that follows a day."""
        stock = self.night_rules.stock(self.steps, self.in_use(rotations))
        return {at: miss for at, miss in self.night_rules.misses(stock).items() if at.night}

    def misplaced(self, rotations: Sequence[Rotation]) -> int:
        """The units by which those limits are missed, all together."""
        return sum(abs(by) for _, by in self.night_misses(rotations).values())

    def _names(self, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        for unit, times in Counter(rotation.unit for rotation in rotations).items():
            if times > 1:
                message = f"unit {unit} has {times} rotations; it leaves its depot once"
                yield Finding("names", message, [unit])
        for name, times in Counter(run.id for run in self.empty_runs).items():
            if times > 1 or name in self._timetabled:
                yield Finding("names", f"empty run {name} shares its id", trips=[name])
        hints = _MOST_HINTS
        for rotation in rotations:
            unit = rotation.unit
            if rotation.type not in self.types:
                near = suggest(rotation.type, self.types)
                yield Finding("names", f"unit {unit}: unknown type {rotation.type!r}{near}", [unit])
            if rotation.next and self.instance.rules.cyclic and not self.in_use([rotation]):
                yield Finding("names", f"unit {unit} has no trips, and so needs a station", [unit])
            for trip in rotation.trips:
                if trip in self.day.cancelled:
                    name = self.day.cancelled[trip].name
                    message = f"unit {unit} runs {name}, which is cancelled"
                    yield Finding("names", message, [unit], [trip])
                elif trip not in self.steps:
                    known = (name for t in self.steps.values() for name in (t.id, t.number or t.id))
                    near = suggest(trip, known) if (hints := hints - 1) >= 0 else ""
                    message = f"unit {unit}: unknown trip {trip!r}{near}"
                    yield Finding("names", message, [unit], [trip])

    def _trains(self, on: dict[str, list[Rotation]]) -> Iterator[Finding]:
        rules = self.instance.rules
        for trip in self.instance.trips:
            units = on.get(trip.id, [])
            if not units:
                if not trip.optional and not self.day.disrupted:
                    yield Finding("cover", f"no unit runs trip {trip.label()}", trips=[trip.id])
            elif len(units) > max(2, trip.most_units):
                message = (
                    f"{len(units)} units run trip {trip.label()}; the most is {trip.most_units}"
                )
                yield Finding("cover", message, trips=[trip.id])
            else:
                types = [self.types[unit.type] for unit in units]
                for rule, cause in train_faults(trip, types, rules, self._max_load(trip)):
                    names = " + ".join(unit.unit for unit in units)
                    message = f"trip {trip.label()}, run by {names}: {cause}"
                    yield Finding(rule, message, trips=[trip.id])

    def _max_load(self, trip: Trip) -> float | None:
        """A train that has left did so under the policy of its time."""
        log = self.day.log
        return inf if trip.id in log.left and log.has_allowed_crowding else log.policy.max_load

    def _empty_runs(self, on: dict[str, list[Rotation]]) -> Iterator[Finding]:
        ahead = (run for run in self.empty_runs if run.id not in self.day.log.left)
        for run in (run for run in ahead if run.id in on):
            types = [self.types[unit.type] for unit in on[run.id]]
            for cause in coupling_faults(types) if len(types) > 1 else ():
                names = " + ".join(unit.unit for unit in on[run.id])
                message = f"{self.steps[run.id].label()}, run by {names}: {cause}"
                yield Finding("composition", message, trips=[run.id])
            if (route := self.routes.get((run.origin, run.destination))) is None:
                cause = "the instance's empty_runs do not allow it"
            elif barred := [kind.id for kind in types if not route.takes(kind.id)]:
                cause = f"type {barred[0]} is not allowed on this route"
            elif run.day > self.instance.days:
                cause = f"the plan has {count(self.instance.days, 'day')}"
            elif run.arrival - run.departure < round(60 * route.minutes, 6):
                cause = f"it takes {route.minutes:g} minutes"
            else:
                continue
            yield Finding("empty run", f"{self.steps[run.id].label()}: {cause}", trips=[run.id])

    def _crews(self, on: dict[str, list[Rotation]]) -> Iterator[Finding]:
        for crew, trips in self.under_way:
            counted = self.crew_count(crew, trips, on)
            gone = [trip for trip in trips if trip.departure < self.day.now]
            # Trains that have already left cannot be taken back.
            if crew.max is not None and counted > max(crew.max, self.crew_count(crew, gone, on)):
                limit = f"the most is {crew.max}"
            elif counted < crew.min and not self.day.disrupted:
                limit = f"the least is {crew.min}"
            else:
                continue
            said = f"{crew.label()} has {count(counted, 'unit' if crew.per_unit else 'train')}"
            yield Finding("crew", f"{said} under way; {limit}", trips=[t.id for t in trips])
