"""The day as it stands after incidents: the changed timetable, and the units that are out."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple, NoReturn

from circulation.disruption.blockage import blocked, closed_sections, delayed
from circulation.errors import InputError, count, suggest
from circulation.model import incident as events
from circulation.model.clock import DAY, Seconds, format_time
from circulation.model.instance import Crew, Instance, Trip
from circulation.model.lookup import TripLookup, ambiguous
from circulation.model.plan import EmptyRun, HandledIncident, Rotation, Workings
from circulation.model.timetable import DatedTrip, EmptyTrip, Timetable, dated, midnight, visits_of

_END_OF_DAY = DAY + 3 * 3600
"""In a plan of several days, an event with no `until` ends here, unless it is a failure."""
_NO_PLAN = Workings(())


class Failure(NamedTuple):
    """A unit takes no trip that leaves in a period. `depot` is where its day begins."""

    unit: str
    type: str
    depot: str
    since: int
    until: float


@dataclass(frozen=True)
class Day:
    """A timetable with the incidents so far applied. With none, `now` is before everything."""

    instance: Timetable
    timetable: Timetable
    """As it was before any incident."""
    now: int = -1
    failures: tuple[Failure, ...] = ()
    base: tuple[Rotation, ...] = ()
    """The rotations that the latest incident met."""
    base_empty_runs: tuple[EmptyRun, ...] = ()
    cancelled: dict[str, Trip] = field(default_factory=dict)
    closures: tuple[events.Blockage, ...] = ()
    homes: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The type of each unit in `base`, and where it begins."""
    first_homes: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The same for the plan that the first incident met."""
    first_plan: Workings = _NO_PLAN
    number: int = 1
    """The day of the latest incident."""

    @property
    def disrupted(self) -> bool:
        """Whether the rules of rescheduling apply."""
        return self.now >= 0

    @cached_property
    def lost(self) -> set[str]:
        """The units that will not be back."""
        return {failure.unit for failure in self.failures if failure.until == inf}

    @cached_property
    def due(self) -> dict[tuple[str, str], int]:
        """By station and type, the units that the next period of a cyclic plan begins with."""
        homes = self.first_homes.values() if self.instance.rules.cyclic else ()
        return dict(Counter((station, unit_type) for unit_type, station in homes))

    def when(self) -> str:
        """Now, as a dispatcher says it."""
        time = format_time(self.now - midnight(self.number))
        return f"{time} on day {self.number}" if self.instance.days > 1 else time


def day_of(instance: Instance, incidents: Sequence[HandledIncident] = ()) -> Day:
    """Apply incidents in turn. An event that cannot be applied is an `InputError`."""
    day = Day(timetable := dated(instance), timetable)
    for incident in incidents:
        day = _Amendment(day, incident).apply()
    return day


class _Amendment:
    """Applies one incident's events, in their order."""

    def __init__(self, day: Day, incident: HandledIncident) -> None:
        self.day, self.incident, self.days = day, incident, day.instance.days
        self.midnight = midnight(incident.day)
        self.now = self.midnight + incident.now
        self.before = {trip.id: trip for trip in day.instance.trips}
        runs = incident.base_empty_runs
        self.steps: dict[str, Trip] = {run.id: EmptyTrip.making(run, 0, self.days) for run in runs}
        self.steps |= self.before | visits_of(day.instance)
        self.closures = list(day.closures)
        self.trips = dict(self.before)
        self.cancelled = dict(day.cancelled)
        self.shifts = list(day.instance.crew)
        self.failures = list(day.failures)
        self.types = [unit_type.id for unit_type in day.instance.unit_types]
        self.place = "now"
        self.said: dict[tuple[str, str], str] = {}

    def apply(self) -> Day:
        if self.incident.day > self.days:
            self.place = "day"
            self.refuse(f"the plan has {count(self.days, 'day')}, and no day {self.incident.day}")
        if self.now < self.day.now:
            self.refuse(f"the plan was already rescheduled at {self.day.when()}")
        # Blockages and crew limits act on the timetable as the other events leave it.
        order = {"blockage": 1, "crew": 2}
        numbered = sorted(enumerate(self.incident.events, 1), key=lambda e: order.get(e[1].kind, 0))
        for number, event in numbered:
            self.place = f"event {number} ({event.kind})"
            until = getattr(event, "until", None)
            if until is not None and until <= self.incident.now:
                self.refuse(f"until ({format_time(until)}) is not after now")
            getattr(self, event.kind)(self.on_the_clock(event))
        changes = {"trips": tuple(self.trips.values()), "crew": tuple(self.shifts)}
        base = Workings(self.incident.base, self.incident.base_empty_runs)
        return replace(
            self.day,
            instance=self.day.instance.model_copy(update=changes),
            now=self.now,
            failures=tuple(self.failures),
            base=self.incident.base,
            base_empty_runs=self.incident.base_empty_runs,
            cancelled=self.cancelled,
            closures=tuple(self.closures),
            homes=self.homes(),
            first_homes=self.day.first_homes if self.day.disrupted else self.homes(),
            first_plan=self.day.first_plan if self.day.disrupted else base,
            number=self.incident.day,
        )

    def on_the_clock(self, event: events.Event) -> events.Event:
        """An event with its times counted from the first midnight."""
        if self.days == 1:
            return event
        if isinstance(event, events.ExtraTrip):
            return event.model_copy(update={"trip": DatedTrip.of(event.trip, self.incident.day)})
        times = {name: time for name, time in event if name in ("start", "until")}
        if "start" in times and times["until"] is None:
            times["until"] = max(_END_OF_DAY, 1 + max(self.incident.now, times["start"] or 0))
        shifted = {name: time + self.midnight for name, time in times.items() if time is not None}
        return event.model_copy(update=shifted)

    def homes(self) -> dict[str, tuple[str, str]]:
        """Each planned unit's type, and where it begins."""
        firsts = ((r, self.steps.get(next(iter(r.trips), ""))) for r in self.incident.base)
        cyclic = self.day.instance.rules.cyclic
        return {
            r.unit: (r.type, home)
            for r, first in firsts
            if (home := first.origin if first else r.station if cyclic else None)
        }

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def know(self, what: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            self.refuse(f"unknown {what} {name!r}{suggest(name, known)}")

    def once(self, what: str, name: str) -> None:
        if (what, name) in self.said:
            self.refuse(f"{self.said[what, name]} already says what happens to {name}")
        self.said[what, name] = self.place

    def id_of(self, name: str) -> str:
        """The trip that an event names by its id or its number."""
        known = self.trips | self.cancelled
        for trip_id in (f"{name}#{self.incident.day}", name)[self.days == 1 :]:
            if trip_id in known:
                return trip_id
        lookup = TripLookup(trip for trip in known.values() if trip.day == self.incident.day)
        found = lookup.find(name)
        if not found:
            self.refuse(f"unknown trip {name!r}{lookup.near(name)}")
        if len(found) > 1:
            self.refuse(ambiguous(name, found))
        return found[0].id

    def trip(self, name: str, ahead: bool = True) -> Trip:
        trip_id = self.id_of(name)
        if trip_id in self.cancelled:
            self.refuse(f"trip {name} is cancelled")
        trip = self.trips[trip_id]
        if ahead and trip.departure < self.now:
            self.refuse(f"trip {trip.label()} left before now ({format_time(self.incident.now)})")
        return trip

    def unit_failure(self, event: events.UnitFailure) -> None:
        units = {f.unit: (f.type, f.depot) for f in self.failures} | self.homes()
        self.know("unit", event.unit, units)
        self.once("unit", event.unit)
        # The latest word on a unit replaces what an earlier incident expected.
        self.failures = [
            f._replace(until=min(f.until, self.now)) if f.unit == event.unit else f
            for f in self.failures
        ]
        until = inf if event.until is None else event.until
        self.failures.append(Failure(event.unit, *units[event.unit], self.now, until))

    def delay(self, event: events.Delay) -> None:
        trip = self.trip(event.trip, ahead=False)
        self.once("running", trip.id)
        late = delayed(trip, round(event.minutes * 60), self.now)
        if late.arrival < self.now:
            self.refuse(f"trip {trip.label()} has arrived by now, even with this delay")
        for rotation in self.incident.base:
            for first, second in pairwise(rotation.trips):
                left = second in self.steps and self.steps[second].departure < self.now
                if first == trip.id and left:
                    onward = self.steps[second].name
                    self.refuse(f"its unit {rotation.unit} has since left on trip {onward}")
        self.trips[trip.id] = late
        # A through train cannot go on before it has arrived.
        while (rest := self.trips.get(late.continues or "")) and rest.departure < late.arrival:
            late = self.trips[rest.id] = delayed(rest, late.arrival - rest.departure, 0)

    def cancellation(self, event: events.Cancellation) -> None:
        self.once("running", self.id_of(event.trip))
        trip = self.trip(event.trip)
        if ("demand", trip.id) in self.said:
            self.refuse(f"{self.said['demand', trip.id]} gives new demand for {trip.name}")
        self.cancelled[trip.id] = self.trips.pop(trip.id)

    def extra_trip(self, event: events.ExtraTrip) -> None:
        trip = event.trip
        if trip.id in self.trips or trip.id in self.cancelled or trip.id in self.steps:
            self.refuse(f"the timetable already has a trip {trip.id}")
        if trip.arrival == trip.departure:
            self.refuse(f"trip {trip.id} takes no time")
        for station in (trip.origin, trip.destination):
            self.know("station", station, self.stations())
        for name in trip.types or ():
            self.know("unit type", name, self.types)
        self.trips[trip.id] = trip
        self.trip(trip.id)

    def demand(self, event: events.Demand) -> None:
        if event.trip is not None:
            hit = [self.trip(event.trip)]
            self.once("demand", hit[0].id)
        else:
            self.know("line", event.line or "", {t.line for t in self.before.values() if t.line})
            opens, closes = event.period(self.now)
            on_line = (trip for trip in self.trips.values() if trip.line == event.line)
            hit = [trip for trip in on_line if opens <= trip.departure < closes]
        totals = event.model_dump(include={"passengers", "bikes"}, exclude_none=True)
        self.trips.update((trip.id, trip.model_copy(update=totals)) for trip in hit)

    def blockage(self, event: events.Blockage) -> None:
        for station in event.between or [event.station or ""]:
            self.know("station", station, self.stations())
        sections = closed_sections(event.between, self.before.values()) if event.between else set()
        if event.between and not sections:
            self.refuse(f"no trip calls at both {' and '.join(event.between)}")
        self.closures.append(event)
        for trip in list(self.trips.values()):
            if left := blocked(trip, event, sections, self.now):
                self.trips[trip.id] = left
            else:
                self.cancelled[trip.id] = self.trips.pop(trip.id)

    def crew(self, event: events.CrewShortage) -> None:
        self.know("crew base", event.base, {t.crew_base or "" for t in self.before.values()})
        for name in event.types or ():
            self.know("unit type", name, self.types)
        opens, closes = event.period(self.now)
        if event.fewer is None:
            # The number of trains under way rises only when one leaves.
            leaving = {t.departure for t in self.trips.values() if t.crew_base == event.base}
            self.shifts += [
                Crew(base=event.base, time=Seconds(time), max=event.max, types=event.types)
                for time in sorted({opens, *leaving})
                if opens <= time < closes
            ]
            return
        lowered = {
            row: crew.model_copy(update={"min": 0, "max": max(0, crew.max - event.fewer)})
            for row, crew in enumerate(self.shifts)
            if (crew.base, set(crew.types or ())) == (event.base, set(event.types or ()))
            and crew.max is not None
            and opens <= crew.time < closes
        }
        if not lowered:
            self.refuse(f"{event.base} has no crew limit to lower in that period; give max instead")
        self.shifts = [lowered.get(row, crew) for row, crew in enumerate(self.shifts)]

    def stations(self) -> set[str]:
        trips = self.before.values()
        ends = {station for trip in trips for station in (trip.origin, trip.destination)}
        depots = {depot.station for depot in self.day.instance.depots}
        return ends.union(self.day.instance.terminals(), depots) | {
            call.station for trip in trips for call in trip.via
        }
