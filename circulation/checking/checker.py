"""The one checker. It reads the rules straight off a plan, and shares no code with solvers."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from circulation.disruption.day import Day
from circulation.errors import count, suggest
from circulation.model.clock import format_time
from circulation.model.instance import Crew, Trip
from circulation.model.plan import Rotation, trains


class Fault(NamedTuple):
    """A broken rule, in a planner's words."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


class Finding(NamedTuple):
    """A fault with the units and trips that it is about, by which to find it in a table."""

    rule: str
    message: str
    units: Collection[str] = ()
    trips: Collection[str] = ()

    @property
    def fault(self) -> Fault:
        """The fault alone."""
        return Fault(self.rule, self.message)


class Checker:
    """Checks rotations against one day. On a disrupted day, the rules of rescheduling apply."""

    def __init__(self, day: Day) -> None:
        self.day, self.instance = day, day.instance
        self.trips = {trip.id: trip for trip in self.instance.trips}
        self.types = {unit_type.id: unit_type for unit_type in self.instance.unit_types}
        self.depots = {(depot.station, depot.type): depot for depot in self.instance.depots}
        self.turn_windows = self.instance.turn_windows()
        based: dict[str | None, list[Trip]] = defaultdict(list)
        for trip in self.instance.trips:
            based[trip.crew_base].append(trip)
        self.under_way = [
            (crew, [t for t in based[crew.base] if t.departure <= crew.time < t.arrival])
            for crew in self.instance.crew
        ]

    def faults(self, rotations: Sequence[Rotation]) -> list[Fault]:
        """Every fault; none if the rotations are valid."""
        return [finding.fault for finding in self.findings(rotations)]

    def findings(self, rotations: Sequence[Rotation]) -> list[Finding]:
        """Every fault. Unknown names are reported alone, since the rest depends on them."""
        if unknown := list(self._names(rotations)):
            return unknown
        rotations = [rotation for rotation in rotations if rotation.trips]
        on = trains(rotations)
        return [
            *self._trains(on),
            *self._turns(rotations, on),
            *self._starts(rotations),
            *(() if self.day.disrupted else self._ends(rotations)),
            *self._crews(on),
            *self._incidents(rotations),
        ]

    def uncovered(self, rotations: Sequence[Rotation]) -> tuple[str, ...]:
        """The trips that should run and do not, in time order."""
        on = trains(rotations)
        left = [trip for trip in self.instance.trips if trip.id not in on and not trip.optional]
        return tuple(trip.id for trip in sorted(left, key=lambda trip: trip.departure))

    def cost(self, rotations: Sequence[Rotation]) -> float:
        """The money that α weighs: per kilometre, and per unit and day."""
        return sum(
            self.types[r.type].cost_per_day
            + self.types[r.type].cost_per_km * sum(self.trips[trip].km for trip in r.trips)
            for r in rotations
            if r.trips
        )

    def objective(self, rotations: Sequence[Rotation]) -> float:
        """α × cost + units."""
        units = sum(bool(rotation.trips) for rotation in rotations)
        return round(self.instance.rules.alpha * self.cost(rotations) + units, 9)

    def crew_count(self, crew: Crew, trips: Sequence[Trip], on: dict[str, list[Rotation]]) -> int:
        """What a crew row counts among these trips."""
        counted = (on[trip.id] for trip in trips if trip.id in on)
        licensed = (units for units in counted if crew.types is None or units[0].type in crew.types)
        return sum(len(units) if crew.per_unit else 1 for units in licensed)

    def night_misses(self, rotations: Sequence[Rotation]) -> dict[tuple[str, str], tuple[int, int]]:
        """Where a night limit is missed: how many units end there, and the excess or shortfall."""
        ends = Counter((self.trips[r.trips[-1]].destination, r.type) for r in rotations if r.trips)
        missed = {}
        for key in {**ends, **self.depots}:
            depot = self.depots.get(key)
            least, most = (depot.min_in, depot.max_in) if depot else (0, 0)
            if ends[key] < least:
                missed[key] = ends[key], ends[key] - least
            elif most is not None and ends[key] > most:
                missed[key] = ends[key], ends[key] - most
        return missed

    def _ends(self, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        for key, (ending, by) in self.night_misses(rotations).items():
            here = {
                r.unit: r.trips[-1]
                for r in rotations
                if (self.trips[r.trips[-1]].destination, r.type) == key
            }
            message = self._depot_message("end", *key, ending, ending - by)
            yield Finding("depot", message, here.keys(), here.values())

    def _depot_message(
        self, verb: str, station: str, unit_type: str, units: int, limit: int
    ) -> str:
        said = f"{count(units, 'unit')} of type {unit_type} {verb}{'s' * (units == 1)} the day at"
        if (station, unit_type) not in self.depots:
            return f"{said} {station}, which has no depot for that type"
        bound = f"allows at most {limit}" if units > limit else f"needs at least {limit}"
        return f"{said} {station}; the depot {bound}"

    def _names(self, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        for unit, times in Counter(rotation.unit for rotation in rotations).items():
            if times > 1:
                message = f"unit {unit} has {times} rotations; it leaves its depot once"
                yield Finding("names", message, [unit])
        hints = 10  # A plan for another timetable would otherwise take minutes to refuse.
        for rotation in rotations:
            unit = rotation.unit
            if rotation.type not in self.types:
                near = suggest(rotation.type, self.types)
                yield Finding("names", f"unit {unit}: unknown type {rotation.type!r}{near}", [unit])
            for trip in rotation.trips:
                if trip in self.day.cancelled:
                    name = self.day.cancelled[trip].name
                    message = f"unit {unit} runs {name}, which is cancelled"
                    yield Finding("names", message, [unit], [trip])
                elif trip not in self.trips:
                    known = (name for t in self.trips.values() for name in (t.id, t.name))
                    near = suggest(trip, known) if (hints := hints - 1) >= 0 else ""
                    message = f"unit {unit}: unknown trip {trip!r}{near}"
                    yield Finding("names", message, [unit], [trip])

    def _trains(self, on: dict[str, list[Rotation]]) -> Iterator[Finding]:
        for trip in self.instance.trips:
            units = on.get(trip.id, [])
            if not units:
                if not trip.optional and not self.day.disrupted:
                    yield Finding("cover", f"no unit runs trip {trip.label()}", trips=[trip.id])
            elif len(units) > 2:
                message = f"{len(units)} units run trip {trip.label()}; two is the most"
                yield Finding("cover", message, trips=[trip.id])
            else:
                for rule, cause in self._train(trip, units):
                    names = " + ".join(unit.unit for unit in units)
                    message = f"trip {trip.label()}, run by {names}: {cause}"
                    yield Finding(rule, message, trips=[trip.id])

    def _train(self, trip: Trip, units: list[Rotation]) -> Iterator[tuple[str, str]]:
        types = [self.types[unit.type] for unit in units]
        coupled = len(units) == 2
        for name in dict.fromkeys(unit.type for unit in units):
            if trip.types is not None and name not in trip.types:
                yield "composition", f"type {name} is not allowed on this trip"
        if coupled and types[0] is not types[1]:
            yield "composition", "a pair must be two units of one type"
        elif coupled and not types[0].can_couple:
            yield "composition", f"units of type {types[0].id} cannot couple"
        if coupled and not trip.can_couple:
            yield "composition", "this trip cannot take a coupled pair"
        rules = self.instance.rules
        loads = (
            (trip.passengers, sum(t.seats for t in types), rules.seat_shortage, "passengers"),
            (trip.bikes, sum(t.bikes for t in types), rules.bike_shortage, "bicycles"),
        )
        for load, places, shortage, what in loads:
            allowed = shortage.coupled if coupled else shortage.single
            if load - places > allowed:
                yield "capacity", f"{load} {what} for {places} places; {allowed} may go without"

    def _turns(
        self, rotations: Sequence[Rotation], on: dict[str, list[Rotation]]
    ) -> Iterator[Finding]:
        for rotation in rotations:
            for first, second in pairwise(rotation.trips):
                before, after = self.trips[first], self.trips[second]
                if cause := self._turn(before, after):
                    message = f"unit {rotation.unit} from {before.name} to {after.name}: {cause}"
                    yield Finding("turn", message, [rotation.unit], [first, second])
                if len(on[first]) == len(on[second]) == 2:
                    partner = next(
                        (other for other in on[first] if other is not rotation), rotation
                    )
                    if (first, second) not in pairwise(partner.trips):
                        message = (
                            f"unit {rotation.unit} goes from coupled trip {before.name} straight "
                            f"to coupled trip {after.name} without its partner {partner.unit}"
                        )
                        yield Finding("partner", message, [rotation.unit], [first, second])

    def _turn(self, first: Trip, second: Trip) -> str | None:
        if first.destination != second.origin:
            return f"it arrives at {first.destination} but leaves from {second.origin}"
        least, most = self.turn_windows[second.origin]
        wait = second.departure - first.arrival
        if least <= wait and (wait <= most or self.day.disrupted):
            return None
        limit = f"needs at least {least / 60:g}" if wait < least else f"may take {most / 60:g}"
        return (
            f"it arrives at {second.origin} at {format_time(first.arrival)} and leaves at "
            f"{format_time(second.departure)}; a turn there {limit} minutes"
        )

    def _starts(self, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        # A unit that failed in its depot still takes its place there and in the fleet.
        homes = {failure.unit: (failure.depot, failure.type) for failure in self.day.failures}
        homes |= {r.unit: (self.trips[r.trips[0]].origin, r.type) for r in rotations}
        starts = Counter(homes.values())
        for key in {**starts, **self.depots}:
            depot = self.depots.get(key)
            least, most = (depot.min_out, depot.max_out) if depot else (0, 0)
            if most is not None and starts[key] > most:
                limit = most
            elif starts[key] < least and not self.day.disrupted:
                limit = least
            else:
                continue
            here = {r.unit: r.trips[0] for r in rotations if homes[r.unit] == key}
            message = self._depot_message("start", *key, starts[key], limit)
            yield Finding("depot", message, here.keys(), here.values())
        for name, used in Counter(unit_type for _, unit_type in homes.values()).items():
            if (fleet := self.types[name].fleet) is not None and used > fleet:
                message = f"{used} units of type {name} are used; the fleet has {fleet}"
                yield Finding("fleet", message, [r.unit for r in rotations if r.type == name])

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

    def _incidents(self, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        if not self.day.disrupted:
            return

        def past(plan: Sequence[Rotation]) -> set[tuple[str, str, str]]:
            runs = ((trip, r.unit, r.type) for r in plan for trip in r.trips if trip in self.trips)
            return {run for run in runs if self.trips[run[0]].departure < self.day.now}

        for trip in sorted({run[0] for run in past(self.day.base) ^ past(rotations)}):
            message = f"trip {self.trips[trip].label()} has left, and keeps its units"
            yield Finding("past", message, trips=[trip])
        days = {rotation.unit: rotation for rotation in rotations}
        for failure in self.day.failures:
            for trip in days[failure.unit].trips if failure.unit in days else ():
                if failure.since <= self.trips[trip].departure < failure.until:
                    label = self.trips[trip].label()
                    message = f"unit {failure.unit} has failed, and cannot run {label}"
                    yield Finding("failure", message, [failure.unit], [trip])
