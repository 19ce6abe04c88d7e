"""Other names for stations: those that the user gives, and those that the import has replaced."""

from collections import defaultdict
from collections.abc import Mapping

from circulation.errors import InputError, bare, suggest
from circulation.io.files.tables import Columns, Table
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.stations import distinct_name
from circulation.io.gtfs.stops import StopRecord

ALIAS_COLUMNS: Columns = {"stop": "text", "station": "text"}


def _stops_by_name(stops: Mapping[str, StopRecord]) -> dict[str, list[str]]:
    named = defaultdict(list)
    for key, stop in stops.items():
        for name in {stop.name, stop.parent_name, distinct_name(stop)}:
            named[name].append(key)
    return named


def aliased_stops(
    table: Table | None, stops: Mapping[str, StopRecord], notes: Notes
) -> dict[str, str]:
    """The station that the user's table gives to each stop. A row by id beats a row by name."""
    if table is None:
        return {}
    named: dict[str, list[str]] = defaultdict(list)
    for name, keys in _stops_by_name(stops).items():
        named[bare(name)] += keys
    by_name: dict[str, str] = {}
    by_id: dict[str, str] = {}
    said: dict[str, str] = {}
    for position, row in enumerate(table.rows):
        if missing := [column for column in ALIAS_COLUMNS if column not in row]:
            raise InputError(f"{table.place(position)}: {missing[0]} is missing")
        stop, station = row["stop"], row["station"]
        if said.setdefault(stop, station) != station:
            raise InputError(f"{table.place(position)}: {stop!r} already belongs to {said[stop]}")
        if stop in stops:
            by_id[stop] = station
            continue
        meant = [key for key, own in stops.items() if own.parent == stop]
        meant += named[bare(stop)]
        by_name |= dict.fromkeys(meant, station)
        if not meant:
            near = suggest(stop, (own.name for own in stops.values())) or "."
            notes.add(
                f"{table.place(position)}: no train calls at {stop!r} that day, so the row has "
                f"no effect{near}"
            )
    return by_name | by_id


def other_names(stops: Mapping[str, StopRecord], station_of: Mapping[str, str]) -> dict[str, str]:
    """The names of stops that are not those of stations, each with the one station it means."""
    current = set(station_of.values())
    meanings = {
        name: {station_of[key] for key in keys} for name, keys in _stops_by_name(stops).items()
    }
    return {
        name: meant.pop()
        for name, meant in meanings.items()
        if name not in current and len(meant) == 1
    }
