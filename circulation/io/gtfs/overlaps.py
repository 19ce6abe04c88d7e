"""Trips of one block that are under way together on some date, which GTFS forbids."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date

from circulation.errors import InputError
from circulation.io.gtfs.feed import Feed
from circulation.io.gtfs.rewriting import ExportedTrip
from circulation.model.clock import DAY, parse_time

TripTimes = tuple[int, int]


def read_spans(feed: Feed, trips: Collection[str]) -> dict[str, TripTimes]:
    """When each of some trips leaves and arrives. Only its two ends are held in memory."""
    firsts: dict[str, tuple[float, str]] = {}
    lasts: dict[str, tuple[float, str]] = {}
    for row in feed.rows("stop_times.txt", "trip_id", "stop_sequence", among=trips):
        trip, arrival, departure = row["trip_id"], row["arrival_time"], row["departure_time"]
        with suppress(InputError):
            sequence = row.number("stop_sequence") or 0
            if trip not in firsts or sequence < firsts[trip][0]:
                firsts[trip] = sequence, departure or arrival
            if trip not in lasts or sequence >= lasts[trip][0]:
                lasts[trip] = sequence, arrival or departure
    spans = {}
    for trip, (_, leaves) in firsts.items():
        with suppress(ValueError):
            start, end = parse_time(leaves), parse_time(lasts[trip][1])
            spans[trip] = int(start), end + DAY * (end < start)
    return spans


def overlapping(
    trips: Sequence[ExportedTrip],
    spans: Mapping[str, TripTimes],
    dates: Callable[[str], frozenset[date]],
) -> Iterator[ExportedTrip]:
    """The trips to take out of their blocks: each leaves while an earlier one is under way."""
    blocks: dict[str, list[tuple[TripTimes, ExportedTrip]]] = defaultdict(list)
    for trip in trips:
        if trip.block and trip.source in spans:
            start, end = spans[trip.source]
            shift = 0 if trip.departure is None else trip.departure - start
            blocks[trip.block].append(((start + shift, end + shift), trip))
    for members in blocks.values():
        under_way: list[tuple[int, str]] = []
        for (start, end), trip in sorted(members, key=lambda member: member[0]):
            under_way = [(until, service) for until, service in under_way if until > start]
            if any(not dates(service).isdisjoint(dates(trip.service)) for _, service in under_way):
                yield trip
            else:
                under_way.append((end, trip.service))
