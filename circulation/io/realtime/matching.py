"""Which trip an update is about, and which of its calls."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate

from circulation.dates import Dates
from circulation.disruption.log import Log
from circulation.io.gtfs.days import feed_id
from circulation.io.gtfs.frequencies import departure_id
from circulation.lines import calls
from circulation.model.clock import DAY, parse_date, parse_time
from circulation.model.instance import Trip
from circulation.model.timetable import midnight

StopUpdate = TripUpdate.StopTimeUpdate


class Start(NamedTuple):
    """The day and the time at which the feed says that a trip begins, as far as it does."""

    day: int | None
    time: int | None

    @classmethod
    def of(cls, said: TripDescriptor | TripUpdate.TripProperties, dates: Dates) -> "Start":
        """What cannot be read counts as not said."""
        day = time = None
        with suppress(ValueError):
            day = dates.day_of(parse_date(said.start_date))
        with suppress(ValueError):
            time = parse_time(said.start_time)
        return cls(day, time)

    def fits(self, trip: Trip) -> bool:
        """An import moves the trips of the small hours to the day before."""
        is_past_midnight = trip.departure - midnight(trip.day) >= DAY
        if is_past_midnight and self.day and self.time is not None:
            return trip.day == self.day - (self.time < DAY)
        return self.day in (None, trip.day, trip.day + is_past_midnight)

    def is_departure_of(self, trip: Trip) -> bool:
        """Whether it has a trip's time of day."""
        return self.time is not None and (trip.departure - self.time) % DAY == 0


class Matcher:
    """Finds the feed's names in a day."""

    def __init__(self, log: Log, dates: Dates) -> None:
        self._log, self._dates, instance = log, dates, log.timetable
        self._stations = {stop.id: stop.station for stop in instance.feed_stops}
        self._sequences = {row.id: row.stop_sequence or () for row in instance.feed_trips}
        self._by_id: dict[str, list[Trip]] = defaultdict(list)
        self._by_other_name: dict[str, list[Trip]] = defaultdict(list)
        for trip in log.planned.values():
            self._by_id[feed_id(trip.row_id)].append(trip)
            if trip.number and not instance.feed_stops:
                self._by_other_name[trip.number].append(trip)
        for row in instance.feed_trips:
            self._by_other_name[row.id] += self._by_id.get(row.same_as or "", ())
        self.has_counted_calls = False
        """Whether a call was found by its number in an instance that knows nothing of the feed."""

    def trip(self, said: TripDescriptor) -> Trip | None:
        """Of the days on which it runs, the one that is said, or else the nearest to now."""
        start = Start.of(said, self._dates)
        if said.trip_id:
            return self.named(str(said.trip_id), start)
        on_line = (trip for trip in self._log.planned.values() if trip.line == said.route_id)
        found = [trip for trip in on_line if start.fits(trip) and start.is_departure_of(trip)]
        return self._nearest(found) if len({trip.row_id for trip in found}) == 1 else None

    def named(self, trip_id: str, start: Start) -> Trip | None:
        """One departure of a repeated trip has its time in its id, and an exported one its date."""
        stem = re.sub(r"@\d{8}$", "", trip_id)
        repeated = [] if start.time is None else [departure_id(stem, start.time)]
        for names in (self._by_id, self._by_other_name):
            for name in (*repeated, trip_id, stem):
                if found := [trip for trip in names.get(name, ()) if start.fits(trip)]:
                    return self._nearest(found)
        return None

    def _nearest(self, trips: Sequence[Trip]) -> Trip | None:
        now = self._log.now
        return min(trips, key=lambda t: max(t.departure - now, now - t.arrival), default=None)

    def station(self, stop_id: str) -> str:
        """Where the instance does not know the stop, its id may be the station's name."""
        return self._stations.get(stop_id, str(stop_id))

    def placed(self, update: TripUpdate, trip: Trip) -> Iterator[tuple[StopUpdate, int | None]]:
        """Each of an update's stops, with its position among the trip's calls if that is known."""
        stations, passed = [call.station for call in calls(trip)], -1
        numbers = self._numbers(update, len(stations))
        for stop in update.stop_time_update:
            station, position = self.station(stop.stop_id), None
            if stop.HasField("stop_sequence") and stop.stop_sequence in numbers:
                position = numbers.index(stop.stop_sequence)
            if station in stations[passed + 1 :]:
                if position is None or stations[position] != station:
                    position = stations.index(station, passed + 1)
            elif stop.stop_id in self._stations:
                position = None
            elif not self._stations:
                position = self._guessed(stop, update, position, len(stations))
            passed = passed if position is None else position
            yield stop, position

    def _numbers(self, update: TripUpdate, length: int) -> Sequence[int]:
        """The feed's number for each call; none where the instance's calls are others."""
        name = str(update.trip.trip_id)
        listed = (self._sequences.get(key) for key in (name, name.rpartition("@")[0]))
        if (numbers := next((own for own in listed if own is not None), None)) is not None:
            return numbers if len(numbers) == length else ()
        said = [s.stop_sequence for s in update.stop_time_update if s.HasField("stop_sequence")]
        counted = range(length) if 0 in said else range(1, length + 1)
        return counted if all(number in counted for number in said) else ()

    def _guessed(
        self, stop: StopUpdate, update: TripUpdate, position: int | None, length: int
    ) -> int | None:
        """Failing a count, a last stop with an arrival and no departure is the trip's end."""
        if position is not None:
            self.has_counted_calls = True
            return position
        is_last = stop == update.stop_time_update[-1]
        ends_here = stop.HasField("arrival") and not stop.HasField("departure")
        return length - 1 if is_last and ends_here else None
