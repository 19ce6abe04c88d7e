"""The stops that the day's trains call at, and where they really lie."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from math import asin, cos, radians, sin, sqrt
from statistics import median
from typing import NamedTuple

from circulation.errors import InputError, count, listed
from circulation.gtfs.feed import Feed, Row
from circulation.gtfs.modes import top_speed
from circulation.gtfs.notes import Notes
from circulation.gtfs.runs import Run
from circulation.sanity import ROUNDING, is_too_fast

Point = tuple[float, float]

_SURE_TRIPS = 3
"""When this many trips agree on a running time, the time is no slip."""
_SURE_KM = 100


class Stop(NamedTuple):
    """A stop, with the id and name of its parent station; or its own, if it has no parent."""

    name: str
    parent: str
    parent_name: str
    point: Point | None


def crow_km(a: Point, b: Point) -> float:
    """The distance along the earth's surface."""
    lat_a, lon_a, lat_b, lon_b = map(radians, (*a, *b))
    chord = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 12742 * asin(sqrt(min(1.0, abs(chord))))


def _point(row: Row) -> Point | None:
    try:
        latitude, longitude = row.number("stop_lat"), row.number("stop_lon")
    except InputError:
        return None
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    return (latitude, longitude) if abs(latitude) < 90 and abs(longitude) <= 180 else None


def _name(row: Row) -> str:
    return " ".join(row["stop_name"].split()) or row["stop_id"]


def read_stops(feed: Feed, used: Collection[str]) -> dict[str, Stop]:
    """Some stops, in the order of stops.txt. A boarding area has a platform above it."""
    rows = {row["stop_id"]: row for row in feed.rows("stops.txt", "stop_id", among=used)}
    family = dict(rows)
    for _ in ("platform", "station"):
        if parents := {row["parent_station"] for row in family.values()} - {"", *family}:
            family |= {r["stop_id"]: r for r in feed.rows("stops.txt", "stop_id", among=parents)}
    stops = {}
    for stop_id, row in rows.items():
        top = row
        for _ in ("platform", "station"):
            top = family.get(top["parent_station"], top)
        stops[stop_id] = Stop(_name(row), top["stop_id"], _name(top), _point(row) or _point(top))
    return stops


def placed(stops: Mapping[str, Stop], runs: Sequence[Run], notes: Notes) -> dict[str, Stop]:
    """The stops of some runs, without the coordinates that the running times disprove."""
    used = {stop for run in runs for stop in run.stops}
    points = {key: stop.point for key, stop in stops.items() if key in used and stop.point}
    for stop in _misplaced(points, runs):
        del points[stop]
    found = {key: s._replace(point=points.get(key)) for key, s in stops.items() if key in used}
    if lost := [f"{stop.name} ({key})" for key, stop in found.items() if not stop.point]:
        notes.add(
            f"The coordinates of {count(len(lost), 'stop')} are missing or impossible, and are "
            f"not used: {listed(lost)}. Correct stops.txt, or give km in --demand."
        )
    return found


def _misplaced(points: Mapping[str, Point], runs: Iterable[Run]) -> list[str]:
    """The stops that trains cannot reach in the time that they have, the worst first.

    One impossible hop could as well be a slip in a time, which the sanity check will show. So the
    stop is blamed only if it is cut off from all sides, or on stronger evidence.
    """
    neighbours: dict[str, set[str]] = defaultdict(set)
    too_far: dict[str, set[str]] = defaultdict(set)
    sure: set[str] = set()
    for (a, b), hops in _hops(points, runs).items():
        km = crow_km(points[a], points[b])
        impossible = all(is_too_fast(km, time + ROUNDING, speed) for time, speed in hops)
        for here, there in ((a, b), (b, a)):
            neighbours[here].add(there)
            if impossible:
                too_far[here].add(there)
        if impossible and (len(hops) >= _SURE_TRIPS or km > _SURE_KM):
            sure.update((a, b))
    if not too_far:
        return []
    middle = median(lat for lat, _ in points.values()), median(lon for _, lon in points.values())

    def suspicion(stop: str) -> tuple[float, int, float]:
        far = len(too_far[stop])
        return far / len(neighbours[stop]), far, crow_km(points[stop], middle)

    blamed: list[str] = []
    for stop in sorted(too_far, key=suspicion, reverse=True):
        unexplained = too_far[stop].difference(blamed)
        cut_off = 2 * len(unexplained) > len(neighbours[stop].difference(blamed))
        if cut_off and (len(unexplained) > 1 or stop in sure):
            blamed.append(stop)
    return blamed


def _hops(
    points: Mapping[str, Point], runs: Iterable[Run]
) -> dict[tuple[str, str], list[tuple[int, float]]]:
    """For two stops that follow each other, each trip's seconds between them and its top speed."""
    hops = defaultdict(list)
    for run in runs:
        speed = top_speed(run.listing.route.mode)
        leaves = [times.departure if times else None for times in run.times]
        arrives = [times.arrival if times else None for times in run.times]
        located = [n for n, stop in enumerate(run.stops) if stop in points]
        for m, n in pairwise(located):
            # Where a call has no time, the hop has at most the time between those that do.
            start = next(time for time in leaves[m::-1] if time is not None)
            end = next(time for time in arrives[n:] if time is not None)
            a, b = sorted((run.stops[m], run.stops[n]))
            hops[a, b].append((end - start, speed))
    return hops
