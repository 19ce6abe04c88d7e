"""Which unit runs each trip of a feed on each date, by a plan."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from circulation.checking.checker import Checker
from circulation.io.gtfs.days import NIGHT_ENDS, Span, feed_id
from circulation.io.gtfs.feed import Feed
from circulation.io.gtfs.overlaps import read_spans
from circulation.model.clock import DAY, parse_time
from circulation.model.instance import Trip
from circulation.model.plan import Rotation, trains
from circulation.model.timetable import midnight, through_trains


def units_by_date(
    feed: Feed, checker: Checker, rotations: Sequence[Rotation], first: datetime.date | None
) -> dict[datetime.date | None, dict[str, str]]:
    """For each date, the unit of each trip id. With no `first`, the one date is not known."""
    instance, leading = checker.instance, _leading_units(checker.trips, rotations)
    trips = [checker.trips[name] for name in leading]
    if first is None:
        return {None: {trip.id: leading[trip.id].unit for trip in trips}}
    span = Span(first, instance.days, instance.rules.cyclic)
    late = [trip for trip in trips if trip.departure - midnight(trip.day) >= DAY]
    moved = _moved_from_next_date(feed, late)
    by_date: dict[datetime.date, dict[str, str]] = defaultdict(dict)
    for trip in trips:
        rotation, is_moved = leading[trip.id], trip.id in moved
        # On the first date of a cycle, the last night's unit has gone on to its next rotation.
        wraps = is_moved and span.cyclic and trip.day == span.days
        unit = (rotation.next if wraps else None) or rotation.unit
        by_date[span.date_of(trip.day, is_moved)][feed_id(trip.row_id)] = unit
    return {date: by_date[date] for date in sorted(by_date)} or {first: {}}


def _leading_units(trips: dict[str, Trip], rotations: Sequence[Rotation]) -> Mapping[str, Rotation]:
    """The unit that names each trip's block: where it can be, one that stays on a through train."""
    on = {name: train for name, train in trains(rotations).items() if name in trips}
    leading = {name: train[0] for name, train in on.items()}
    links = sorted(through_trains(trips), key=lambda link: link[0].departure)
    for first, second in (*links, *((b, a) for a, b in reversed(links))):
        if first.id in on and leading[first.id] in on.get(second.id, ()):
            leading[second.id] = leading[first.id]
    return leading


def _moved_from_next_date(feed: Feed, late: Collection[Trip]) -> set[str]:
    """Of the trips that leave after 24:00, those that the feed has early on the next date."""
    names = {trip.id: feed_id(trip.row_id) for trip in late}
    spans = read_spans(feed, set(names.values())) if names else {}
    moved = set()
    for trip, name in names.items():
        with suppress(ValueError):
            # One departure of a repeated trip has its time in its id.
            leaves = spans[name][0] if name in spans else parse_time(name.rpartition("@")[2])
            if leaves < NIGHT_ENDS:
                moved.add(trip)
    return moved
