"""frequencies.txt: one trip that stands for a departure every so many seconds."""

from collections import defaultdict
from collections.abc import Container, Iterable
from itertools import combinations
from typing import NamedTuple

from circulation.errors import InputError
from circulation.io.gtfs.feed import Feed, FeedRow
from circulation.io.gtfs.notes import Notes
from circulation.model.clock import DAY, format_time

_SHORTEST_HEADWAY = 30
_DAWN = 5 * 3600


class _Headway(NamedTuple):
    """From `start` up to but not at `end`. Periods sort by their headway."""

    headway: int
    line: int
    start: int
    end: int


def departure_id(trip: str, departure: int) -> str:
    """The id of one departure of a trip."""
    return f"{trip}@{format_time(departure)}"


def read_departures(feed: Feed, trips: Container[str], notes: Notes) -> dict[str, list[int]]:
    """The departures of those trips that have rows in frequencies.txt."""
    rows = defaultdict(list)
    for row in feed.rows("frequencies.txt", "trip_id", "headway_secs", optional=True, among=trips):
        rows[row["trip_id"]].append(row)
    return {trip: _departures(trip, own, notes) for trip, own in rows.items()}


def _departures(trip: str, rows: Iterable[FeedRow], notes: Notes) -> list[int]:
    periods = []
    for row in rows:
        try:
            periods.append(_period(row, notes))
        except InputError as error:
            notes.fault(error, f"Those departures of trip {trip} are left out.")
    periods.sort()
    for denser, other in combinations(periods, 2):
        if denser.start < other.end and other.start < denser.end:
            first, second = sorted((denser.line, other.line))
            notes.fault(
                f"frequencies.txt, line {first} and line {second}: two periods of trip {trip} "
                f"overlap from {format_time(max(denser.start, other.start))}",
                f"Line {denser.line} holds while they do.",
            )
    return sorted(
        time
        for rank, period in enumerate(periods)
        for time in range(period.start, period.end, period.headway)
        if not any(denser.start <= time < denser.end for denser in periods[:rank])
    )


def _period(row: FeedRow, notes: Notes) -> _Headway:
    start, end = row.time("start_time"), row.time("end_time")
    headway = round(row.number("headway_secs") or 0)
    if start is None or end is None or headway < _SHORTEST_HEADWAY:
        raise InputError(
            f"{row.place}: it needs both times, and a headway of {_SHORTEST_HEADWAY} s or more"
        )
    overrule = "If that is wrong, correct the row."
    if end == start:
        notes.add(f"{row.place} ends as it starts, and is read as one departure. {overrule}")
        end += 1
    elif end < start:
        # 23:00 to 01:00 passes midnight, but 09:00 to 08:00 is a slip.
        overnight = end < _DAWN or start - end > DAY // 2
        if not overnight or end + DAY <= start:
            raise InputError(f"{row.place}: end_time is before start_time")
        end += DAY
        notes.add(f"{row.place} is read as going on until {format_time(end)}. {overrule}")
    return _Headway(headway, row.line, start, end)
