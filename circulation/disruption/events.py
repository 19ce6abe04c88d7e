"""Reading an incident into the log. A later word on something replaces the earlier one."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import NoReturn

from circulation.disruption.closures import Closure
from circulation.disruption.crews import DriverShortage
from circulation.disruption.log import Log
from circulation.disruption.running import Running, split_part_id
from circulation.disruption.units import Failure, reserve_named
from circulation.errors import InputError, count, listed, suggest
from circulation.lines import hops_between
from circulation.model import incident as events
from circulation.model.clock import DAY, format_time
from circulation.model.lookup import TripLookup, ambiguous
from circulation.model.plan import HandledIncident
from circulation.model.timetable import DatedTrip, midnight

_END_OF_DAY = DAY + 3 * 3600
"""In a plan of several days, an event with no `until` ends here, unless it is a failure."""


class Reader:
    """Takes in one incident. An event that cannot be is an `InputError`."""

    def __init__(self, log: Log, incident: HandledIncident) -> None:
        self.log, self.incident, self.instance = log, incident, log.timetable
        self.midnight = midnight(incident.day)
        self.now = self.midnight + incident.now
        self.types = [unit_type.id for unit_type in self.instance.unit_types]
        self.place = "now"

    def move_the_clock(self) -> None:
        """Bring the log to the incident's time."""
        log, days = self.log, self.instance.days
        if self.incident.day > days:
            self.place = "day"
            self.refuse(f"the plan has {count(days, 'day')}, and no day {self.incident.day}")
        if self.now < log.now:
            self.refuse(f"the plan was already rescheduled at {log.when()}")
        if self.incident.reading < log.reading:
            self.place = "reading"
            self.refuse("an incident of the first release cannot follow a later one")
        if self.now > log.now:
            log.move_on(self.now, self.incident.workings)
        log.day, log.reading = self.incident.day, self.incident.reading
        log.first_reading = log.first_reading or log.reading

    def read(self) -> None:
        """Take in the events, in their order, and the policy."""
        for number, event in enumerate(self.incident.events, 1):
            self.take(number, event)
        self._policy()
        self.log.work_out()

    def take(self, number: int, event: events.Event) -> None:
        """Take in one event."""
        self.place = f"event {number} ({event.kind})"
        until = getattr(event, "until", None)
        if until is not None and until < self.incident.now:
            self.refuse(f"until ({format_time(until)}) is before now")
        getattr(self, event.kind)(self._on_the_clock(event))

    def _on_the_clock(self, event: events.Event) -> events.Event:
        """An event with its times counted from the first midnight."""
        if self.instance.days == 1:
            return event
        if isinstance(event, events.ExtraTrip):
            return event.model_copy(update={"trip": DatedTrip.of(event.trip, self.incident.day)})
        times = {name: time for name, time in event if name in ("start", "until")}
        if "start" in times and times["until"] is None:
            times["until"] = max(_END_OF_DAY, 1 + max(self.incident.now, times["start"] or 0))
        shifted = {name: time + self.midnight for name, time in times.items() if time is not None}
        return event.model_copy(update=shifted)

    def refuse(self, cause: str) -> NoReturn:
        """Fail, naming the event in hand."""
        raise InputError(f"{self.place}: {cause}")

    def _know(self, what: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            self.refuse(f"unknown {what} {name!r}{suggest(name, known)}")

    def _know_unit(self, name: str) -> None:
        self._know("unit", name, {*self.log.units, *(unit.id for unit in self.instance.units)})

    @cached_property
    def _stations(self) -> set[str]:
        calls = (call.station for trip in self.instance.trips for call in trip.via)
        return {*self.instance.turn_windows(), *calls}

    def named(self, name: str) -> tuple[str, range]:
        """The planned trip that an event names by id or number, and the positions that it means.

        The id of a part beyond a closure means that part alone.
        """
        log, day = self.log, self.incident.day
        for trip_id in (f"{name}#{day}", name)[self.instance.days == 1 :]:
            if trip_id in log.planned:
                return trip_id, range(len(log.touch(trip_id).route))
            whole, position = split_part_id(trip_id)
            if whole in log.planned and 0 < position < len(log.touch(whole).route) - 1:
                return whole, log.running[whole].part_from(position, log.closures)
        lookup = TripLookup(trip for trip in log.planned.values() if trip.day == day)
        if not (trips := lookup.find(name)):
            self.refuse(f"unknown trip {name!r}{lookup.near(name)}")
        if len(trips) > 1:
            self.refuse(ambiguous(name, trips))
        return self.named(trips[0].id)

    def _refuse_if_cancelled(self, running: Running, positions: range) -> None:
        if running.cancelled.issuperset(positions):
            self.refuse(f"trip {running.planned.name} is cancelled")

    def _refuse_if_gone(self, running: Running, positions: range) -> None:
        if running.has_left(positions, self.log.closures):
            now = format_time(self.incident.now)
            self.refuse(f"trip {running.planned.label()} left before now ({now})")

    def unit_failure(self, event: events.UnitFailure) -> None:
        """An `until` of now puts the unit back in service."""
        log, name = self.log, event.unit
        if (unit := log.units.get(name) or reserve_named(self.instance, name, log.units)) is None:
            self._know_unit(name)
            return
        if event.until == self.now and all(failure.unit != name for failure in log.failures):
            self.refuse(f"until is now, which withdraws a failure, but {name} has not failed")
        log.units[name] = unit
        log.failures = [
            f._replace(until=min(f.until, self.now)) if f.unit == name else f for f in log.failures
        ]
        until = inf if event.until is None else event.until
        log.failures.append(Failure(name, *unit, self.now, until))

    def delay(self, event: events.Delay) -> None:
        """The minutes count from the timetable, not from the last word."""
        name, positions, running = self._spoken_of(event)
        seconds = round(60 * event.minutes)
        self._refuse_if_cancelled(running, positions)
        self.log.running[name] = late = running.delayed(seconds, positions.start)
        if not (seconds and running.has_left(positions, self.log.closures)):
            return
        last = [part for part in late.parts(self.log.closures) if part.first in positions][-1].trip
        if last.id in self.log.followed:
            onward = self._step_after(last.id)
            self.refuse(f"trip {last.label()} has arrived: its unit has since left on {onward}")
        if last.arrival < self.now:
            self.refuse(f"trip {last.label()} has arrived by now, even with this delay")

    def _spoken_of(self, event: events.Delay | events.Cancellation) -> tuple[str, range, Running]:
        """What an event names, and how that runs, given who has spoken and whether it has left."""
        name, positions = self.named(event.trip)
        if event.not_left:
            self._keep_at_origin(name, positions.start)
        return name, positions, self.log.running[name].told(event.kind, event.from_feed)

    def _keep_at_origin(self, name: str, position: int) -> None:
        for part in (part for part in self.log.running[name].begun if part.first == position):
            if part.trip.id in self.log.followed:
                onward = self._step_after(part.trip.id)
                self.refuse(f"trip {part.trip.label()} has left: its unit has gone on to {onward}")
            self.log.take_back_departure(name, part, self.incident.base)

    def _step_after(self, name: str) -> str:
        steps = self.log.steps(self.incident.base_empty_runs)
        later = (r.trips[r.trips.index(name) + 1 :] for r in self.incident.base if name in r.trips)
        onward = next(steps[rest[0]] for rest in later if rest and rest[0] in self.log.left)
        return f"trip {onward.name}" if onward.in_service else onward.label()

    def cancellation(self, event: events.Cancellation) -> None:
        """What has left of the trip runs on."""
        name, positions, running = self._spoken_of(event)
        if event.withdrawn and not running.cancelled:
            self.refuse(f"trip {running.planned.name} is not cancelled")
        self._refuse_if_gone(running, positions)
        change = running.cancelled.difference if event.withdrawn else running.cancelled.union
        self.log.running[name] = replace(running, cancelled=change(positions))

    def extra_trip(self, event: events.ExtraTrip) -> None:
        """It is planned from here on, and later events may name it."""
        log, trip = self.log, event.trip
        if trip.id in log.planned or trip.id in log.steps(self.incident.base_empty_runs):
            self.refuse(f"the timetable already has a trip {trip.id}")
        if trip.arrival == trip.departure:
            self.refuse(f"trip {trip.id} takes no time")
        for station in (trip.origin, trip.destination):
            self._know("station", station, self._stations)
        for name in trip.types or ():
            self._know("unit type", name, self.types)
        if trip.departure < self.now:
            self.refuse(f"trip {trip.label()} leaves before now ({format_time(self.incident.now)})")
        onward = trip.continues
        while onward != trip.id and onward in log.planned:
            onward = log.planned[onward].continues
        if onward == trip.id:
            self.refuse(f"trip {trip.id} continues as {trip.continues}, which leads back to it")
        log.planned[trip.id] = trip
        log.touch(trip.id)

    def demand(self, event: events.Demand) -> None:
        """A line's period goes by the timetable's departures."""
        log = self.log
        if event.trip is not None:
            name, positions = self.named(event.trip)
            self._refuse_if_cancelled(log.running[name], positions)
            self._refuse_if_gone(log.running[name], positions)
            self.set_demand([name], event)
            return
        self._know("line", event.line or "", {t.line for t in log.planned.values() if t.line})
        opens, closes = event.period(self.midnight)
        on_line = (trip for trip in log.planned.values() if trip.line == event.line)
        self.set_demand([trip.id for trip in on_line if opens <= trip.departure < closes], event)

    def set_demand(self, names: Collection[str], event: events.Demand) -> None:
        """Give what is still to leave of some trips an event's totals."""
        log, totals = self.log, event.model_dump(include={"passengers", "bikes"}, exclude_none=True)
        for name in names:
            running = log.touch(name)
            log.planned[name] = running.planned.model_copy(update=totals)
            log.running[name] = replace(running, planned=log.planned[name])

    def closure(self, event: events.Blockage) -> Closure:
        """The place and the period of an event."""
        log, ends = self.log, event.between or [event.station or ""]
        for station in ends:
            self._know("station", station, self._stations)
        hops = set[frozenset[str]]()
        if event.between:
            extras = ([s.station for s in running.route] for running in log.running.values())
            empty = ([route.origin, route.destination] for route in self.instance.empty_runs)
            routes = (*log.lines.routes, *extras, *empty)
            hops.update(hop for route in routes for hop in hops_between(ends, route))
            if not hops:
                self.refuse(f"no trip calls at both {' and '.join(ends)}")
        return Closure(frozenset(ends), frozenset(hops), *event.period(self.now))

    def blockage(self, event: events.Blockage) -> None:
        """An `until` of now opens the place again."""
        log, closure = self.log, self.closure(event)
        earlier = [other for other in log.closures if other.place == closure.place]
        if closure.until == self.now and not earlier:
            closed = listed({c.label(): None for c in log.closures if c.until > self.now})
            hint = f"; closed: {closed}" if closed else ""
            self.refuse(
                f"until is now, which lifts a closure, but {closure.label()} has none{hint}"
            )
        log.closures = [c.ended(self.now) if c in earlier else c for c in log.closures]
        log.closures.append(closure)
        for name, running in log.running.items():
            if earlier and closure.is_on(running.route):
                log.running[name] = running.uncut()
        self.touch_trips_at(closure)

    def touch_trips_at(self, closure: Closure) -> None:
        """Keep track of the trips that a closure may stop."""
        for trip in self.log.planned.values():
            in_time = trip.arrival >= closure.since and trip.departure < closure.until
            if in_time and closure.is_on(self.log.lines.route(trip)):
                self.log.touch(trip.id)

    def crew(self, event: events.CrewShortage) -> None:
        """It replaces what was said of the same crews for an overlapping period, or for all."""
        log = self.log
        self._know("crew base", event.base, {t.crew_base or "" for t in log.planned.values()})
        for name in event.types or ():
            self._know("unit type", name, self.types)
        new = DriverShortage(event, *event.period(self.now))
        withdraws = new.until == self.now
        if event.fewer and not withdraws and not any(map(new.lowers, log.crew)):
            self.refuse(f"{event.base} has no crew limit to lower in that period; give max instead")
        for row, old in enumerate(log.shortages):
            overlaps = old.since < new.until and new.since < old.until
            if old.is_about(event) and (overlaps or withdraws):
                log.shortages[row] = old._replace(until=min(old.until, self.now))
        log.shortages.append(new)

    def _policy(self) -> None:
        log, given = self.log, self.incident.policy
        self.place = "policy, keep"
        if given:
            for name in given.keep:
                self._know_unit(name)
        log.policy = log.policy.updated(given)
        log.has_allowed_crowding |= log.policy.max_load is not None
        self.place = "policy, priority"
        lookup = TripLookup(log.planned.values() if log.policy.priority else ())
        of_lines, of_trips = dict[str, float](), dict[str, float]()
        for name, weight in log.policy.priority.items():
            if on_line := [trip.id for trip in lookup.by_id.values() if trip.line == name]:
                of_lines |= dict.fromkeys(on_line, weight)
            elif trips := lookup.find(name):
                of_trips |= dict.fromkeys((trip.id for trip in trips), weight)
            else:
                lines = {trip.line for trip in lookup.by_id.values() if trip.line}
                near = suggest(name, lines) or lookup.near(name)
                self.refuse(f"unknown trip or line {name!r}{near}")
        log.priorities = of_lines | of_trips
