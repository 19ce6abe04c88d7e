"""The stops that the day's trains call at, and where they really lie."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from math import asin, cos, radians, sin, sqrt
from statistics import median
from typing import NamedTuple

from circulation.checking.sanity import ROUNDING, is_too_fast
from circulation.errors import InputError, count, listed
from circulation.io.gtfs.feed import Feed, FeedRow
from circulation.io.gtfs.modes import top_speed
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.runs import Run

Coordinates = tuple[float, float]

_SURE_TRIPS = 3
"""When this many trips agree on a running time, the time is no slip."""
_SURE_KM = 100
_MOST_IN_A_ROW = 5
"""Stops next to each other may be misplaced together."""


class StopRecord(NamedTuple):
    """A stop, with the id and name of its parent station; or its own, if it has no parent."""

    name: str
    parent: str
    parent_name: str
    point: Coordinates | None
    lost_parent: str
    """A parent that it names, but that stops.txt lacks."""


def crow_km(a: Coordinates, b: Coordinates) -> float:
    """The distance along the earth's surface."""
    lat_a, lon_a, lat_b, lon_b = map(radians, (*a, *b))
    chord = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 12742 * asin(sqrt(min(1.0, abs(chord))))


def _point(row: FeedRow) -> Coordinates | None:
    try:
        latitude, longitude = row.number("stop_lat"), row.number("stop_lon")
    except InputError:
        return None
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    return (latitude, longitude) if abs(latitude) < 90 and abs(longitude) <= 180 else None


def _name(row: FeedRow) -> str:
    return " ".join(row["stop_name"].split()) or row["stop_id"]


def read_stops(feed: Feed, used: Collection[str], notes: Notes) -> dict[str, StopRecord]:
    """Some stops, in the order of stops.txt. A boarding area has a platform above it."""
    rows: dict[str, FeedRow] = {}
    for row in feed.rows("stops.txt", "stop_id", among=used):
        first = rows.setdefault(row["stop_id"], row)
        if (_name(first), _point(first)) != (_name(row), _point(row)):
            cause = f"{row.place}: stop {row['stop_id']!r} is listed twice"
            notes.fault(cause, f"Line {first.line} is used.")
    family = dict(rows)
    for _ in ("platform", "station"):
        if parents := {row["parent_station"] for row in family.values()} - {"", *family}:
            family |= {r["stop_id"]: r for r in feed.rows("stops.txt", "stop_id", among=parents)}
    stops = {}
    for stop_id, row in rows.items():
        top = row
        for _ in ("platform", "station"):
            top = family.get(top["parent_station"], top)
        point, lost_parent = _point(row) or _point(top), top["parent_station"]
        stops[stop_id] = StopRecord(_name(row), top["stop_id"], _name(top), point, lost_parent)
    return stops


def placed(
    stops: Mapping[str, StopRecord], runs: Sequence[Run], notes: Notes
) -> dict[str, StopRecord]:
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


def _misplaced(points: Mapping[str, Coordinates], runs: Iterable[Run]) -> set[str]:
    """The stops that trains cannot reach in the time that they have.

    One impossible hop could as well be a slip in a time, which the sanity check will show. So a
    stop is blamed only if it is cut off from several sides, or on stronger evidence.
    """
    import networkx as nx  # Only now, since it would delay every command.

    lines: nx.Graph[str] = nx.Graph()
    for (a, b), hops in _hops(points, runs).items():
        km = crow_km(points[a], points[b])
        impossible = all(is_too_fast(km, time + ROUNDING, speed) for time, speed in hops)
        sure = len(hops) >= _SURE_TRIPS or km > _SURE_KM
        lines.add_edge(a, b, impossible=impossible, sure=impossible and sure)
    breaks = [(a, b) for a, b, link in lines.edges(data=True) if link["impossible"]]
    if not breaks:
        return set()
    islands = nx.connected_components(nx.restricted_view(lines, [], breaks))
    suspects = [{stop} for stop in dict.fromkeys(stop for pair in breaks for stop in pair)]
    suspects += [island for island in islands if 1 < len(island) <= _MOST_IN_A_ROW]
    middle = median(lat for lat, _ in points.values()), median(lon for _, lon in points.values())
    blamed: set[str] = set()

    def links(group: set[str]) -> list[Mapping[str, bool]]:
        edges = lines.edges(group, data=True)
        return [link for _, other, link in edges if other not in group and other not in blamed]

    def suspicion(group: set[str]) -> tuple[float, ...]:
        """Most of all a group that lies far from the network, then one with many broken links."""
        km = min(crow_km(points[stop], middle) for stop in group)
        broken = sum(link["impossible"] for link in links(group))
        return km // (2 * _SURE_KM), broken, -len(group), km

    for group in sorted(suspects, key=suspicion, reverse=True):
        broken = [link for link in links(group) if link["impossible"]]
        if 2 * len(broken) > len(links(group)) and (len(broken) > 1 or broken[0]["sure"]):
            blamed |= group
    return blamed


def _hops(
    points: Mapping[str, Coordinates], runs: Iterable[Run]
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
