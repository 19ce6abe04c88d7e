"""A feed's trips with their calls: times filled in, distances in kilometres, headways unrolled."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import log
from statistics import median
from typing import Any

import numpy as np

from circulation.clock import Seconds, format_time, parse_time
from circulation.errors import InputError, count
from circulation.gtfs.feed import Feed, Row
from circulation.gtfs.stations import Stop, crow_km, read_stops
from circulation.instance import MAX_TRIPS

_UNITS = {"kilometres": 1.0, "metres": 0.001, "miles": 1.609344, "feet": 0.0003048}
_WINDING = 1.1
"""Track against the straight lines between calls."""
_KM_PER_SECOND = 50 / 3600


@dataclass
class _Run:
    """One row of trips.txt with its calls."""

    row: Row
    stops: list[Stop]
    arrivals: list[int]
    departures: list[int]
    marks: list[float] | None
    """The feed's distances, in its own unit."""
    guess: list[float]


def _time(row: Row, column: str) -> int | None:
    try:
        return parse_time(row[column]) if row[column] else None
    except ValueError as error:
        raise InputError(f"{row.place}, {column}: {error}") from None


def _filled(values: list[Any], along: list[float]) -> list[float]:
    """Blanks between known values, in proportion to the distance."""
    known = [(x, value) for x, value in zip(along, values, strict=True) if value is not None]
    between = np.interp(along, *zip(*known, strict=True))
    return [
        float(guess) if value is None else value
        for value, guess in zip(values, between, strict=True)
    ]


def _run(row: Row, calls: list[Row], stops: Mapping[str, Stop]) -> _Run:
    calls.sort(key=lambda call: call.number("stop_sequence") or 0)
    for call in calls:
        if call["stop_id"] not in stops:
            raise InputError(f"{call.place}: stop {call['stop_id']!r} is not in stops.txt")
    places = [stops[call["stop_id"]] for call in calls]
    times: list[int | None] = []
    latest = 0
    for call in calls:
        pair = _time(call, "arrival_time"), _time(call, "departure_time")
        for time in (
            pair[0] if pair[0] is not None else pair[1],
            pair[1] if pair[1] is not None else pair[0],
        ):
            if time is not None:
                time += 86400 * (time < latest - 43200)  # Some feeds start again at 00:00.
                if time < latest - 60:
                    raise InputError(f"{call.place}: trip {row['trip_id']} goes back in time")
                latest = time = max(latest, time)
            times.append(time)
    for end, time in ((calls[0], times[0]), (calls[-1], times[-1])):
        if time is None:
            raise InputError(f"{end.place}: the first and last calls of a trip need a time")
    points = [place.point for place in places if place.point]
    located = len(points) == len(places)
    hops = (
        [_WINDING * crow_km(a, b) for a, b in pairwise(points)]
        if located
        else [1.0] * (len(calls) - 1)
    )
    along = list(accumulate((hop + 1e-9 for hop in hops), initial=0.0))
    arrivals, departures = ([round(t) for t in _filled(times[n::2], along)] for n in (0, 1))
    for position in range(1, len(calls) - 1):
        if times[2 * position] is None:
            settled = max(departures[position - 1], min(arrivals[position], departures[position]))
            arrivals[position] = departures[position] = settled
    marks = [call.number("shape_dist_traveled") for call in calls]
    marks[0] = first = marks[0] or 0.0
    measured = _filled(marks, along) if (marks[-1] or 0) > first else None
    guess = along if located else [_KM_PER_SECOND * max(0, t - departures[0]) for t in arrivals]
    return _Run(row, places, arrivals, departures, measured, guess)


def _unit(runs: list[_Run], notes: list[str]) -> float:
    """Kilometres per unit of the feed's distances, judged against the map."""
    ratios = [
        r.guess[-1] / (r.marks[-1] - r.marks[0]) for r in runs if r.marks and r.guess[-1] > 1e-3
    ]
    if guessed := sum(run.marks is None for run in runs):
        notes.append(f"Distances of {count(guessed, 'trip')} are estimated from their calls.")
    if not ratios:
        return 1.0
    ratio = median(ratios)
    name = min(_UNITS, key=lambda unit: abs(log(_UNITS[unit] / ratio)))
    if abs(log(_UNITS[name] / ratio)) > 0.5:
        notes.append("The feed's distances are in no known unit, and are scaled to fit the map.")
        return ratio
    notes.append(f"The feed's distances are read as {name}.")
    return _UNITS[name]


def _starts(run: _Run, headways: list[Row]) -> Iterator[tuple[str, int]]:
    """Each departure of a run: its id, and how long after the listed times it is."""
    if not headways:
        yield run.row["trip_id"], 0
    for row in headways:
        first, end = _time(row, "start_time"), _time(row, "end_time")
        step = round(row.number("headway_secs") or 0)
        if first is None or end is None or step <= 0:
            raise InputError(f"{row.place}: it needs both times, and a headway above 0")
        for start in range(first, end, step):
            yield f"{run.row['trip_id']}@{format_time(start)}", start - run.departures[0]


def read_trips(
    feed: Feed, wanted: Mapping[str, Row], notes: list[str]
) -> list[tuple[Row, dict[str, Any]]]:
    """The wanted trips in time order: each one's row of trips.txt, and its fields."""
    stops = read_stops(feed)
    calls: dict[str, list[Row]] = defaultdict(list)
    for row in feed.rows("stop_times.txt", "trip_id", "stop_id", "stop_sequence"):
        if row["trip_id"] in wanted:
            calls[row["trip_id"]].append(row)
    headways: dict[str, list[Row]] = defaultdict(list)
    for row in feed.rows("frequencies.txt", "trip_id", "headway_secs", optional=True):
        headways[row["trip_id"]].append(row)
    runs = [_run(wanted[trip], rows, stops) for trip, rows in calls.items() if len(rows) > 1]
    if len(runs) < len(wanted):
        notes.append(f"Left out: {count(len(wanted) - len(runs), 'trip')} with under two calls.")
    unit, trips = _unit(runs, notes), []
    for run in runs:
        km = [unit * (mark - run.marks[0]) for mark in run.marks] if run.marks else run.guess
        for name, shift in _starts(run, headways[run.row["trip_id"]]):
            first, *via, last = (
                {
                    "station": stop.station,
                    "arrival": Seconds(arrival + shift),
                    "departure": Seconds(departure + shift),
                    "km": round(max(0.0, mark), 2),
                }
                for stop, arrival, departure, mark in zip(
                    run.stops, run.arrivals, run.departures, km, strict=True
                )
            )
            ends = {"origin": first["station"], "destination": last["station"]}
            times = {"departure": first["departure"], "arrival": last["arrival"]}
            trips.append((run.row, {"id": name, **ends, **times, "km": last["km"], "via": via}))
            if len(trips) > MAX_TRIPS:
                raise InputError(f"the day has over {MAX_TRIPS:,} trips, which is the limit")
    return sorted(trips, key=lambda trip: (trip[1]["departure"], trip[1]["id"]))
