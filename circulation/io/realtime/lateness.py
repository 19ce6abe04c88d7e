"""One figure for how late a trip is, from its predictions stop by stop."""

from collections.abc import Iterable
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import TripUpdate

from circulation.dates import Dates
from circulation.io.realtime.matching import StopUpdate
from circulation.lines import calls
from circulation.model.instance import Trip


class Lateness(NamedTuple):
    """The seconds behind the timetable, if the feed shows that, and the ends that are left out."""

    seconds: int | None
    skipped_ends: list[str]
    is_to_leave: bool
    """Whether the feed has its departure from its origin still ahead."""


def lateness(
    update: TripUpdate,
    placed: Iterable[tuple[StopUpdate, int | None]],
    trip: Trip,
    dates: Dates,
    now: int,
) -> Lateness:
    """Its unit is free when it arrives, so the last prediction counts.

    A trip that is still to leave is at least as late as its departure.
    """
    stops, skipped = calls(trip), []
    latest, leaving = (update.delay if update.HasField("delay") else None), None
    for stop, position in placed:
        call = None if position is None else stops[position]
        is_first, is_last = position == 0, position == len(stops) - 1
        if stop.schedule_relationship == StopUpdate.SKIPPED and call and (is_first or is_last):
            skipped.append(call.station)
        if stop.schedule_relationship in (StopUpdate.SKIPPED, StopUpdate.NO_DATA):
            continue
        arrival = _late(stop.arrival, call.arrival if call else None, trip, dates)
        departure = _late(stop.departure, call.departure if call else None, trip, dates)
        best_first = (arrival, departure) if is_last else (departure, arrival)
        latest = next((late for late in best_first if late is not None), latest)
        if is_first and departure is not None and trip.departure + departure >= now:
            leaving = departure
    known = [late for late in (latest, leaving) if late is not None]
    return Lateness(max(0, *known) if known else None, skipped, leaving is not None)


def _late(event: TripUpdate.StopTimeEvent, due: int | None, trip: Trip, dates: Dates) -> int | None:
    """An absolute time goes before a delay, as the specification asks."""
    if event.time and due is not None:
        return dates.seconds(event.time, trip.day) - due
    if event.time and event.scheduled_time:
        return event.time - event.scheduled_time
    return event.delay if event.HasField("delay") else None
