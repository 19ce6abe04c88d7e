"""One service day of a feed as an instance, with the user's own tables laid over it."""

import datetime
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from circulation.clock import parse_time
from circulation.errors import InputError, count, suggest
from circulation.files.disk import StrPath, blaming
from circulation.files.documents import Place, validated
from circulation.files.instances import COLUMNS
from circulation.files.sheets import read_csv, read_workbook
from circulation.files.tables import Columns, Table, key, read_table
from circulation.gtfs.blocks import plan_of_blocks
from circulation.gtfs.feed import Feed
from circulation.gtfs.selection import select
from circulation.gtfs.timetable import read_trips
from circulation.instance import Instance
from circulation.plan import Plan
from circulation.record import FORMAT

_GENERIC = {"id": "unit", "seats": 200, "cost_per_km": 1}
_SCOPE: Columns = {"trip": "text", "line": "text", "from": "time", "until": "time"}
_TRIP_FIELDS = ("passengers", "bikes", "types", "can_couple", "optional", "crew_base")
_DEMAND: Columns = {**_SCOPE, **{name: COLUMNS["trips"][name] for name in _TRIP_FIELDS}}


@dataclass(frozen=True)
class Imported:
    """An instance, what the user should know of how it was made, and the feed's own blocks."""

    instance: Instance
    notes: tuple[str, ...]
    blocks: Plan | None = None


def import_gtfs(
    feed: StrPath,
    date: datetime.date | str,
    *,
    min_turn: float = 5,
    max_turn: float | None = None,
    alpha: float = 0.01,
    lines: Sequence[str] = (),
    agencies: Sequence[str] = (),
    route_types: Collection[int] = (),
    fleet: StrPath | None = None,
    depots: StrPath | None = None,
    demand: StrPath | None = None,
    crew: StrPath | None = None,
    blocks: bool = False,
    text_encoding: str = "cp1250",
) -> Imported:
    """Import one date of a zip or folder. With `blocks`, `block_id` is read as a plan too."""
    try:
        day = datetime.date.fromisoformat(str(date))
    except ValueError:
        raise InputError(f"the date {date!r} is not YYYY-MM-DD") from None
    given = {"unit_types": fleet, "depots": depots, "crew": crew, "demand": demand}
    tables = {name: _table(path, name, text_encoding) for name, path in given.items() if path}
    notes: list[str] = []
    with blaming(feed), closing(Feed(feed, text_encoding)) as source:
        rows = read_trips(source, select(source, day, lines, agencies, route_types, notes), notes)
    trips = [{**fields, "line": row["line"]} for row, fields in rows]
    data: dict[str, Any] = {
        "format": FORMAT,
        "name": f"{Path(feed).resolve().stem} {day}",
        "source": f"GTFS feed {Path(feed).resolve().name}, service day {day}",
        "rules": {"alpha": alpha, "min_turn": min_turn, "max_turn": max_turn},
        "trips": trips,
        **{name: table.rows for name, table in tables.items() if name != "demand"},
    }
    if "demand" in tables:
        _lay_demand(tables["demand"], trips)
    _fill_in(data, notes)

    def name_of(place: Place) -> str:
        match place:
            case str(table), int(row), *column if table in tables:
                return tables[table].place(row, *column[:1])
            case "trips", int(row), *column:
                return ", ".join(
                    map(str, [demand or feed, f"trip {trips[row]['id']}", *column[:1]])
                )
        return ".".join(map(str, place))

    instance = validated(Instance, data, name_of)
    with blaming(feed):
        owners = {fields["id"]: row["block_id"] for row, fields in rows}
        plan = plan_of_blocks(instance, owners, notes) if blocks else None
    return Imported(instance, tuple(notes), plan)


def _table(path: StrPath, name: str, encoding: str) -> Table:
    """A CSV file; or a workbook's only sheet, or its sheet of that name."""
    file, columns = Path(path), COLUMNS.get(name, _DEMAND)
    if file.suffix.lower() != ".xlsx":
        return read_table(read_csv(file, encoding), columns)
    with blaming(file):
        sheets = [sheet for sheet in read_workbook(file) if sheet.rows]
        names = (name, "fleet") if name == "unit_types" else (name,)
        if not (found := [s for s in sheets if len(sheets) == 1 or key(s.name) in names]):
            raise InputError(f"there is no sheet named {name}")
        table = read_table(found[0], columns)
    return Table(f"{file}: {table.label}", table.rows, table.numbers)


def _lay_demand(table: Table, trips: list[dict[str, Any]]) -> None:
    """Each row sets fields for a trip, a line, or all trips, in a period. Later rows win."""
    groups: dict[str, dict[str, list[dict[str, Any]]]] = {"trip": {}, "line": {}}
    for trip in trips:
        for name in {trip["id"], trip["id"].rpartition("@")[0]}:
            groups["trip"].setdefault(name, []).append(trip)
        groups["line"].setdefault(trip["line"], []).append(trip)
    for position, row in enumerate(table.rows):
        hit = trips
        for what in ("line", "trip"):
            if what in row and not (hit := groups[what].get(row[what], [])):
                near = suggest(row[what], groups[what])
                raise InputError(f"{table.place(position)}: no {what} {row[what]!r} that day{near}")
        try:
            first, end = parse_time(row.get("from", "0:00")), parse_time(row.get("until", "999:00"))
        except ValueError as error:
            raise InputError(f"{table.place(position)}: {error}") from None
        for trip in hit:
            if first <= trip["departure"] < end:
                trip.update({name: row[name] for name in _TRIP_FIELDS if name in row})


def _fill_in(data: dict[str, Any], notes: list[str]) -> None:
    """Stand-ins for what a feed does not say, so that the day can be planned at once."""
    trips = data["trips"]
    if "unit_types" not in data:
        seats = max(200, *(trip.get("passengers", 0) for trip in trips))
        bikes = max(trip.get("bikes", 0) for trip in trips)
        data["unit_types"] = [{**_GENERIC, "seats": seats, "bikes": bikes}]
        notes.append("No fleet was given: there is one generic type, with no limit on its number.")
    if "depots" not in data:
        terminals = sorted({trip[end] for trip in trips for end in ("origin", "destination")})
        kinds = [kind.get("id") for kind in data["unit_types"]]
        data["depots"] = [{"station": s, "type": kind} for s in terminals for kind in kinds]
        notes.append(
            f"No depots were given: each of the {count(len(terminals), 'terminal')} has one."
        )
    if data["rules"]["max_turn"] is None:
        notes.append("There is no max_turn: a unit may wait as long as it needs.")
    if "crew" in data and not any("crew_base" in trip for trip in trips):
        for trip in trips:
            trip["crew_base"] = trip["origin"]
        notes.append("No crew_base was given: each trip counts towards the base at its origin.")
