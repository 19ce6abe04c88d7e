"""From stops and platforms to stations."""

from math import asin, cos, radians, sin, sqrt
from typing import NamedTuple

from circulation.gtfs.feed import Feed, Row

Point = tuple[float, float]
_SAME_STATION_KM = 3.0


class Stop(NamedTuple):
    """A stop's station, and where the stop lies."""

    station: str
    point: Point | None


def crow_km(a: Point, b: Point) -> float:
    """The distance along the earth's surface."""
    lat_a, lon_a, lat_b, lon_b = map(radians, (*a, *b))
    chord = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 12742 * asin(sqrt(min(1.0, abs(chord))))


def _point(row: Row) -> Point | None:
    latitude, longitude = row.number("stop_lat"), row.number("stop_lon")
    known = latitude is not None and longitude is not None and (latitude or longitude)
    return (latitude or 0.0, longitude or 0.0) if known else None


def read_stops(feed: Feed) -> dict[str, Stop]:
    """Platforms are one station if they share a parent, or share a name and lie close together."""
    rows = {row["stop_id"]: row for row in feed.rows("stops.txt", "stop_id")}
    namesakes: dict[str, list[Stop]] = {}
    stops = {}
    for stop_id, row in rows.items():
        top = row
        for _ in ("platform", "station"):
            top = rows.get(top["parent_station"], top)
        name, point = " ".join(top["stop_name"].split()) or top["stop_id"], _point(top)
        known = namesakes.setdefault(name.casefold(), [])
        near = (
            s
            for s in known
            if not point or not s.point or crow_km(point, s.point) < _SAME_STATION_KM
        )
        if (station := next(near, None)) is None:
            station = Stop(f"{name} ({top['stop_id']})" if known else name, point)
            known.append(station)
        stops[stop_id] = Stop(station.station, _point(row) or point)
    return stops
