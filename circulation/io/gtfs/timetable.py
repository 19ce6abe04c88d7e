"""From the chosen rows of trips.txt to its trains, step by step."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from circulation.errors import InputError
from circulation.io.files.tables import Table
from circulation.io.gtfs.aliases import aliased_stops, other_names
from circulation.io.gtfs.distances import distances
from circulation.io.gtfs.feed import Feed
from circulation.io.gtfs.frequencies import departure_id, read_departures
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.runs import Run, read_calls, sound_runs
from circulation.io.gtfs.selection import Listing
from circulation.io.gtfs.stations import stations
from circulation.io.gtfs.stops import placed, read_stops
from circulation.io.gtfs.trains import Halt, Train
from circulation.model.instance import MAX_TRIPS


class FeedTimetable(NamedTuple):
    """The trains of all dates, and the station that each other name for one now means."""

    trains: list[Train]
    renamed: dict[str, str]
    station_of: dict[str, str]
    """By the id of each stop, and of its parent."""


def read_timetable(
    feed: Feed,
    listings: Mapping[str, Listing],
    aliases: Table | None,
    distance_unit: str | None,
    notes: Notes,
) -> FeedTimetable:
    """Read the calls of the chosen trips, and the stops of those calls, and nothing else."""
    calls = read_calls(feed, listings)
    stops = read_stops(feed, {call["stop_id"] for own in calls.values() for call in own}, notes)
    runs = sound_runs(listings.values(), calls, stops, notes)
    stops = placed(stops, runs, notes)
    station_of = stations(stops, runs, aliased_stops(aliases, stops, notes), notes)
    departures = read_departures(feed, listings, notes)
    trains: list[Train] = []
    for run, km in zip(runs, distances(runs, stops, distance_unit, notes), strict=True):
        trains += _trains(run, km, station_of, departures.get(run.listing.id))
        if len(trains) > MAX_TRIPS:
            raise InputError(f"there are over {MAX_TRIPS:,} trips, which is the limit")
    parents = {stop.parent: station_of[key] for key, stop in stops.items()}
    return FeedTimetable(trains, other_names(stops, station_of), parents | station_of)


def _trains(
    run: Run, km: Sequence[float], station_of: Mapping[str, str], departures: list[int] | None
) -> Iterator[Train]:
    """A run as one train, or as one for each of its departures in frequencies.txt."""
    listing = run.listing
    calls = list(zip(run.stops, run.all_times(km), km, strict=True))
    listed_time = calls[0][1].departure
    shifts = {listing.id: 0}
    if departures is not None:
        shifts = {departure_id(listing.id, time): time - listed_time for time in departures}
    for trip_id, shift in shifts.items():
        halts = [
            Halt(station_of[stop], times.arrival + shift, times.departure + shift, mark)
            for stop, times, mark in calls
        ]
        yield Train(trip_id, listing.number, listing, listing.block, halts, run.sequence)
