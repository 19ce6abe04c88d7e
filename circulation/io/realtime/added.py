"""Trips that a feed adds: copies of the timetable's at another time, or wholly new ones."""

from itertools import accumulate, pairwise
from typing import Any

from google.transit.gtfs_realtime_pb2 import TripUpdate

from circulation.dates import Dates
from circulation.disruption.log import Log
from circulation.errors import InputError
from circulation.io.files.documents import validated
from circulation.io.realtime.matching import Matcher, StopUpdate
from circulation.lines import Stop, calls
from circulation.model.clock import Seconds
from circulation.model.instance import Trip
from circulation.model.timetable import midnight

_WHO_MAY_RUN_IT = {"line", "types", "can_couple", "crew_base", "max_units", "max_length"}


def copied_trip(name: str, original: Trip, departure: int, log: Log) -> Trip:
    """A trip again, leaving at a time since the first midnight."""
    stops = [stop.later(departure - original.departure) for stop in calls(original)]
    alike = original.model_dump(include={*_WHO_MAY_RUN_IT, "passengers", "bikes"})
    return _trip(name, stops, alike, log)


def new_trip(name: str, update: TripUpdate, matcher: Matcher, dates: Dates, log: Log) -> Trip:
    """A trip of the update's stops. The nearest one between its ends shows who may run it."""
    said = [s for s in update.stop_time_update if s.schedule_relationship != StopUpdate.SKIPPED]
    if len(said) < 2:
        raise InputError("it has under two stops")
    stations = {call.station for trip in log.timetable.trips for call in calls(trip)}
    stops = []
    for position, stop in enumerate(said):
        station = matcher.station(stop.stop_id)
        times = [dates.seconds(e.time, log.day) for e in (stop.arrival, stop.departure) if e.time]
        if station in stations and times:
            stops.append(Stop(station, times[0], times[-1], 0.0))
        elif position in (0, len(said) - 1):
            cause = "has no time" if station in stations else "is no station of the instance"
            raise InputError(f"its stop {stop.stop_id!r} {cause}")
    hops = (log.lines.km_between(a.station, b.station) for a, b in pairwise(stops))
    if len(known := [km for km in hops if km is not None]) < len(stops) - 1:
        raise InputError("no line of the timetable joins its stops")
    along = accumulate(known, initial=0.0)
    stops = [stop._replace(km=round(km, 2)) for stop, km in zip(stops, along, strict=True)]
    like = _most_alike(stops, log)
    fields = like.model_dump(include=_WHO_MAY_RUN_IT) if like else {}
    return _trip(
        name, stops, fields | {"number": update.trip_properties.trip_short_name or None}, log
    )


def _most_alike(stops: list[Stop], log: Log) -> Trip | None:
    ends = {stops[0].station, stops[-1].station}
    serving = (t for t in log.timetable.trips if ends <= {call.station for call in calls(t)})

    def unlikeness(trip: Trip) -> tuple[bool, int]:
        return trip.origin != stops[0].station, abs(trip.departure - stops[0].departure)

    return min(serving, key=unlikeness, default=None)


def _trip(name: str, stops: list[Stop], fields: dict[str, Any], log: Log) -> Trip:
    """An incident's extra trip counts its times from the midnight of the incident's day."""
    if stops[0].departure < log.now:
        raise InputError("it has already left, with a unit that the plan does not know")
    first, *via, last = (stop.later(-midnight(log.day)) for stop in stops)
    ends = {"origin": first.station, "destination": last.station, "km": last.km}
    times = {"departure": Seconds(first.departure), "arrival": Seconds(last.arrival)}
    if not all(0 <= time < 3 * 86400 for stop in (first, *via, last) for time in stop[1:3]):
        raise InputError("its times are days away")
    return validated(
        Trip, {"id": name, **fields, **ends, **times, "via": [s.as_call() for s in via]}
    )
