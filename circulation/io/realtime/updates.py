"""From trip updates to the events that a day does not know yet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate

from circulation.dates import Dates
from circulation.disruption.day import Day
from circulation.disruption.events import Reader
from circulation.errors import InputError, count, listed
from circulation.io.gtfs.days import feed_id
from circulation.io.gtfs.frequencies import departure_id
from circulation.io.realtime.added import copied_trip, new_trip
from circulation.io.realtime.lateness import lateness
from circulation.io.realtime.matching import Matcher, Start
from circulation.lines import Stop
from circulation.model.clock import DAY
from circulation.model.incident import Cancellation, Delay, Event, ExtraTrip, Incident
from circulation.model.instance import Trip
from circulation.model.plan import HandledIncident, Workings
from circulation.model.timetable import midnight

_CANCELLED = (TripDescriptor.CANCELED, TripDescriptor.DELETED)
_ADDED = (TripDescriptor.ADDED, TripDescriptor.NEW, TripDescriptor.DUPLICATED)
_ANOTHER_DAYS_RUN = DAY // 2
"""Times that are so many seconds late are those of the same train on the next day."""

_UNKNOWN = "Unknown to the instance, and passed over"
_NO_TIMES = "No prediction fits a call of the timetable"
_NOT_ADDED = "Added by the feed, but left out"
_GONE = "Cancelled by the feed after the plan had them leave, so check where their units are"
_STILL_OUT = "Still under way though the plan has their units elsewhere, so check their next trains"
_SHORT = "Not running from end to end, so check where their units will be"
_OVERRULED = "The feed differs from what was reported by hand, which stands"
_PASSED_ON = "Still under way though the plan has their units on later trains, which get the delay"


class Updates:
    """Reads updates against a plan and an incident, whose own events stand."""

    def __init__(self, incident: Incident, day: Day, base: Workings, dates: Dates) -> None:
        self._log, self._base, self._dates = day.log.copy(), base, dates
        # Each event is tried on this log, so that one that cannot be spoils no other.
        self._reader = Reader(self._log, HandledIncident.meeting(incident, base))
        self._reader.move_the_clock()
        self._log.note_units(base)
        self._reader.read()
        named = (e.trip for e in incident.events if isinstance(e, Delay | Cancellation))
        self._just_reported = {self._reader.named(name)[0] for name in named}
        self._matcher = Matcher(self._log, dates)
        self._events: list[Event] = []
        self._late: dict[str, int] = {}
        self._to_leave: set[str] = set()
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self.matched = 0

    def events(self, updates: Sequence[TripUpdate]) -> list[Event]:
        """Cancellations, added trips and delays."""
        of_trips: dict[str, TripUpdate] = {}
        for update in updates:
            said = update.trip
            if trip := self._known_trip(update):
                self.matched += 1
                # Of two listings of one train, that which the instance has is the fuller.
                if trip.id not in of_trips or said.trip_id == feed_id(trip.row_id):
                    of_trips[trip.id] = update
            elif said.schedule_relationship in _ADDED:
                self._add(update)
            else:
                self._remarks[_UNKNOWN].append(str(said.trip_id or said.route_id or "no id"))
        for trip in self._latest_first(of_trips):
            if trip.id not in self._just_reported:
                self._read(of_trips[trip.id], trip)
        self._pass_on_delays()
        for trip in self._latest_first(self._late):
            self._delay(trip, self._late[trip.id])
        return self._events

    def _latest_first(self, names: Iterable[str]) -> list[Trip]:
        """A departure can be taken back only once its unit's later ones are."""
        return sorted((self._log.planned[name] for name in names), key=lambda t: -t.departure)

    def notes(self) -> Iterator[str]:
        """What was not taken as the feed has it."""
        for remark, names in self._remarks.items():
            yield f"{remark}: {count(len(names), 'trip')}, {listed(names)}."
        if self._matcher.has_counted_calls:
            yield (
                "The instance has no feed_stops, so stop_sequence is taken to count each trip's "
                "calls. import-gtfs keeps the feed's own ids."
            )

    def _take(self, event: Event) -> None:
        self._reader.take(len(self._events) + 1, event)
        self._events.append(event)

    def _known_trip(self, update: TripUpdate) -> Trip | None:
        """A trip of the timetable, or one that an earlier message has added."""
        if update.trip.schedule_relationship not in _ADDED:
            return self._matcher.trip(update.trip)
        name, start, _ = self._as_added(update)
        return self._matcher.named(name, start._replace(time=None))

    def _as_added(self, update: TripUpdate) -> tuple[str, Start, Trip | None]:
        """The id and the start of an added trip, and the trip that it is a copy of."""
        said, own = update.trip, update.trip_properties
        name = str(said.trip_id)
        original = self._matcher.named(name, Start(None, None))
        is_duplicate = said.schedule_relationship == TripDescriptor.DUPLICATED
        start = Start.of(own if is_duplicate else said, self._dates)
        if is_duplicate and own.trip_id:
            return str(own.trip_id), start, original
        is_timetabled = original and any(t.id == original.id for t in self._log.timetable.trips)
        if original and is_timetabled and start.time is not None:
            is_same = start.is_departure_of(original)
            return (name if is_same else departure_id(name, start.time)), start, original
        return name, start, None

    def _add(self, update: TripUpdate) -> None:
        log, (name, start, original) = self._log, self._as_added(update)
        try:
            if start.day is not None and not 1 <= start.day <= log.timetable.days + 1:
                raise InputError("it is for another date")
            if original and start.time is not None:
                leaves = midnight(start.day or log.day) + start.time
                trip = copied_trip(name, original, leaves, log)
            else:
                trip = new_trip(name, update, self._matcher, self._dates, log)
            if trip.departure + midnight(log.day) >= self._dates.ends + DAY // 8:
                raise InputError("it leaves after the plan has ended")
            self._take(ExtraTrip(trip=trip))
        except InputError as error:
            self._remarks[_NOT_ADDED].append(f"{name} ({error})")
        else:
            self.matched += 1
            if original:
                self._read(update, log.planned[self._reader.named(name)[0]])

    def _read(self, update: TripUpdate, trip: Trip) -> None:
        running = self._log.running.get(trip.id)
        was_cancelled = running is not None and 0 in running.cancelled
        is_cancelled = update.trip.schedule_relationship in _CANCELLED
        if is_cancelled != was_cancelled:
            if running and "cancellation" in running.by_hand:
                self._remarks[_OVERRULED].append(trip.name)
                return
            if was_gone := trip.id in self._log.left:
                self._remarks[_GONE].append(trip.name)
            news = Cancellation(
                trip=trip.id, withdrawn=was_cancelled, from_feed=True, not_left=was_gone
            )
            with suppress(InputError):  # Its unit has gone on.
                self._take(news)
        if is_cancelled:
            return
        placed = self._matcher.placed(update, trip)
        seconds, skipped, is_to_leave = lateness(update, placed, trip, self._dates, self._log.now)
        if skipped:
            self._remarks[_SHORT].append(f"{trip.name} (skips {' and '.join(skipped)})")
        if seconds is not None and seconds < _ANOTHER_DAYS_RUN:
            self._late[trip.id] = seconds
            if is_to_leave:
                self._to_leave.add(trip.id)
        elif any(s.HasField("arrival") or s.HasField("departure") for s in update.stop_time_update):
            self._remarks[_NO_TIMES].append(trip.name)

    def _pass_on_delays(self) -> None:
        """A unit that is still on one train has not left on the next, which is late for it."""
        log, turns = self._log, self._log.timetable.turn_windows()
        pairs = (pair for rotation in self._base.rotations for pair in pairwise(rotation.trips))
        for first, second in pairs:
            if first not in self._late or second not in log.left:
                continue
            trip, end = log.planned[first], self._end_of(first)
            arrival = end.arrival + 60 * _minutes(self._late[first])
            if arrival < log.now:
                continue
            if onward := log.planned.get(second):
                turn = 0 if trip.continues == second else turns.get(end.station, (0,))[0]
                needed = min(DAY, round(arrival + turn - onward.departure))
                self._late[second] = max(needed, self._late.get(second, 0))
                self._to_leave.add(second)
            remarked = self._remarks[_PASSED_ON if onward else _STILL_OUT]
            remarked += {trip.name}.difference(remarked)

    def _end_of(self, name: str) -> Stop:
        """The timetable's stop at which a trip's units leave it, short of a closure if need be."""
        route = self._log.touch(name).route
        ends = (part.last for part in self._log.parts[name] if part.trip.id == name)
        return route[next(ends, -1)]

    def _delay(self, trip: Trip, seconds: int) -> None:
        """In whole minutes, so that a prediction that wavers is no news. Nor is the plan's hold."""
        running, minutes = self._log.running.get(trip.id), _minutes(seconds)
        known = running.late_at(0) if running else 0
        held = sum(hold.seconds for hold in self._base.holds if hold.trip == trip.id)
        if _minutes(known) <= minutes <= _minutes(known + held):
            return
        if running and "delay" in running.by_hand and seconds < known:
            self._remarks[_OVERRULED].append(trip.name)
            return
        not_left = trip.id in self._to_leave and trip.id in self._log.left - self._log.followed
        with suppress(InputError):  # It has arrived.
            self._take(Delay(trip=trip.id, minutes=minutes, from_feed=True, not_left=not_left))


def _minutes(seconds: int) -> int:
    return (seconds + 30) // 60
