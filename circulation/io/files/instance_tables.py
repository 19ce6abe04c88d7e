"""An instance as tables: their columns, and the way from sheets and back."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from circulation.checking.sanity import doubts
from circulation.errors import InputError, suggest
from circulation.io.files import cells
from circulation.io.files.day_lists import Period, days_cell, groups_cell
from circulation.io.files.documents import FieldPath, validated
from circulation.io.files.exports import PLAN_TABLES
from circulation.io.files.sheets import Grid, Sheet
from circulation.io.files.tables import (
    HEADER_WITHIN,
    Columns,
    Kind,
    Table,
    is_aside,
    key,
    read_table,
    value_of,
)
from circulation.io.files.unit_tables import UNIT_COLUMNS, read_units, units_grid
from circulation.model.clock import parse_date
from circulation.model.instance import Instance
from circulation.model.record import FORMAT, MAX_DAYS

COLUMNS: dict[str, Columns] = {
    "stations": {
        "id": "text",
        "min_turn": "number",
        "max_turn": "number",
        "stabling": "count",
        "can_couple": "flag",
        "stabling_length": "number",
    },
    "unit_types": {
        "id": "text",
        "seats": "count",
        "bikes": "count",
        "cost_per_km": "number",
        "cost_per_day": "number",
        "can_couple": "flag",
        "fleet": "count",
        "family": "text",
        "length": "number",
        "max_km": "number",
        "max_hours": "number",
    },
    "depots": {
        "station": "text",
        "type": "text",
        **dict.fromkeys(("min_out", "max_out", "min_in", "max_in"), "count"),
    },
    "crew": {
        "base": "text",
        "time": "time",
        "min": "count",
        "max": "count",
        "types": "names",
        "per_unit": "flag",
        "days": "days",
    },
    "empty_runs": {
        **dict.fromkeys(("origin", "destination"), "text"),
        **dict.fromkeys(("minutes", "km"), "number"),
        "types": "names",
    },
    "services": {"id": "text", "types": "names", "max_km": "number", "max_hours": "number"},
    "workshops": {
        "id": "text",
        "station": "text",
        "from": "time",
        "until": "time",
        "places": "count",
        "types": "names",
        "days": "days",
        "does": "names",
        **dict.fromkeys(("cost", "minutes"), "number"),
    },
    "units": UNIT_COLUMNS,
    "trips": {
        **dict.fromkeys(("id", "line", "origin", "destination"), "text"),
        "departure": "time",
        "arrival": "time",
        "km": "number",
        "passengers": "count",
        "bikes": "count",
        "types": "names",
        "can_couple": "flag",
        "optional": "flag",
        "crew_base": "text",
        "number": "text",
        "days": "days",
        "max_units": "count",
        "max_length": "number",
        "continues": "text",
    },
    "via": {
        "trip": "text",
        "station": "text",
        "arrival": "time",
        "departure": "time",
        "km": "number",
    },
    "feed_stops": {"id": "text", "station": "text"},
    "feed_trips": {"id": "text", "same_as": "text", "stop_sequence": "names"},
}
_SHORTAGES = [
    f"{what}_shortage_{size}" for what in ("seat", "bike") for size in ("single", "coupled")
]
_SETTINGS: Columns = {
    "format": "count",
    "name": "text",
    "source": "text",
    **dict.fromkeys(("alpha", "min_turn", "max_turn"), "number"),
    **dict.fromkeys(_SHORTAGES, "count"),
    "date": "date",
    "timezone": "text",
    "days": "count",
    **dict.fromkeys(("cyclic", "free_coupling"), "flag"),
    **dict.fromkeys(("coupling_time", "coupling_cost"), "number"),
    "regular_days": "raw",
    "exception_cost": "number",
}
_TOP_LEVEL = ("format", "name", "source", "date", "timezone", "days")
_REQUIRED = ("rules", "unit_types", "depots", "trips")


def _json_path(place: FieldPath) -> str:
    table, *row = place
    return f"{table}[{row[0]}]" if row else str(table)


@dataclass(frozen=True)
class InstanceSource:
    """An instance, what was odd in the reading, and how to name a place in its file."""

    instance: Instance
    notes: tuple[str, ...] = ()
    name_of: Callable[[FieldPath], str] = _json_path

    def warnings(self) -> list[str]:
        """The notes, and all in the instance that is allowed but hardly meant."""
        found = doubts(self.instance)
        placed = (f"{self.name_of(at)}: {text}" if at else text for text, at in found)
        return [*self.notes, *placed]


def from_sheets(sheets: Iterable[Sheet]) -> InstanceSource:
    """The instance in a workbook's sheets or a folder's CSV files."""
    found: dict[str, Sheet] = {}
    notes = []
    for sheet in sheets:
        name = key(sheet.name)
        if name in found:
            raise InputError(f"{sheet.label}: there are two tables named {name}")
        if name in ("rules", *COLUMNS):
            found[name] = sheet
        elif sheet.rows and not is_aside(sheet.name):
            if name not in PLAN_TABLES and (meant := _table_meant(sheet)):
                raise InputError(
                    f"{sheet.label}: unknown table {sheet.name!r}; did you mean {meant!r}? "
                    "If not, begin its name with _"
                )
            notes.append(f"{sheet.label} is not a table of an instance, and is passed over")
    if missing := [name for name in _REQUIRED if name not in found]:
        raise InputError(f"there is no table named {' or '.join(missing)}")
    data, places = _read_settings(found.pop("rules"))
    period = _period(data, places)
    if (groups := data["rules"].get("regular_days")) is not None:
        try:
            data["rules"]["regular_days"] = period.read_groups(groups)
        except ValueError as error:
            raise InputError(f"{places['regular_days']}: {error}") from None
    units = found.pop("units", None)
    tables = {name: read_table(sheet, COLUMNS[name], period) for name, sheet in found.items()}
    if units:
        tables["units"] = read_units(units, tables.get("services"))
    data |= {name: table.rows for name, table in tables.items() if name != "via"}
    calls = _attach_calls(tables["via"], tables["trips"]) if "via" in tables else {}

    def name_of(place: FieldPath) -> str:
        match place:
            case "trips", int(trip), "via", int(call), *column:
                return tables["via"].place(calls[trip][call], *column[:1])
            case str(table), int(row), *column:
                return tables[table].place(row, *column[:1])
            case (str(table),) if table in tables:
                return tables[table].label
        return places.get("_".join(map(str, place)).removeprefix("rules_"), places[""])

    notes += [note for table in tables.values() for note in table.notes]
    return InstanceSource(validated(Instance, data, name_of), tuple(notes), name_of)


def _table_meant(sheet: Sheet) -> str | None:
    """The table that a sheet of an unknown name seems to be, by its name or its headings."""
    tables = {"rules": ("setting", "value"), **COLUMNS}
    if near := difflib.get_close_matches(key(sheet.name), tables, n=1, cutoff=0.75):
        # Prose is no table, whatever its sheet is called: "Tips" is not "trips".
        return near[0] if any(len(row) - row.count("") > 1 for row in sheet.rows.values()) else None
    for row in list(sheet.rows.values())[:HEADER_WITHIN]:
        headings = {key(cell) for cell in row if cell != ""}
        shared = {name: len(headings.intersection(columns)) for name, columns in tables.items()}
        likeliest = max(shared, key=shared.__getitem__)
        if shared[likeliest] >= max(2, 0.6 * len(headings)):
            return likeliest
    return None


def _read_settings(sheet: Sheet) -> tuple[dict[str, Any], dict[str, str]]:
    """The `rules` table, which has a setting on each row."""
    table = read_table(sheet, {"setting": "text", "value": "raw"})
    mark = cells.decimal_mark(row.get("value") for row in table.rows)
    values: dict[str, Any] = {}
    places = {"": sheet.label}
    for position, row in enumerate(table.rows):
        name = key(row.get("setting", ""))
        if name not in _SETTINGS or name in places:
            cause = (
                "is given twice" if name in _SETTINGS else f"is unknown{suggest(name, _SETTINGS)}"
            )
            raise InputError(f"{table.place(position)}: the setting {name!r} {cause}")
        places[name] = table.place(position, name)
        try:
            if "value" in row:
                values[name] = value_of(row["value"], _SETTINGS[name], mark, sheet.delimiter)
        except ValueError as error:
            raise InputError(f"{places[name]}: {error}") from None
    data = {"format": FORMAT} | {name: values.pop(name) for name in _TOP_LEVEL if name in values}
    for name in _SHORTAGES:
        if name in values:
            group, _, size = name.rpartition("_")
            values.setdefault(group, {})[size] = values.pop(name)
    return {**data, "rules": values}, places


def _period(data: Mapping[str, Any], places: Mapping[str, str]) -> Period:
    """The days of the plan, which have to be known before any other table can be read."""
    if (days := data.get("days", 1)) not in range(1, MAX_DAYS + 1):
        raise InputError(f"{places['days']}: should be 1 to {MAX_DAYS}, not {days}")
    return Period(int(days), parse_date(data["date"]) if "date" in data else None)


def _attach_calls(via: Table, trips: Table) -> dict[int, list[int]]:
    """Move the calls into their trips, and return each trip's rows of `via`."""
    positions = {row.get("id", ""): position for position, row in enumerate(trips.rows)}
    calls: dict[int, list[int]] = {}
    for position, row in enumerate(via.rows):
        if (trip := row.pop("trip", None)) not in positions:
            raise InputError(
                f"{via.place(position)}: unknown trip {trip!r}{suggest(trip or '', positions)}"
            )
        trips.rows[positions[trip]].setdefault("via", []).append(row)
        calls.setdefault(positions[trip], []).append(position)
    return calls


def _cell(value: Any, kind: Kind) -> Any:
    if value is None:
        return None
    if kind == "time":
        return timedelta(seconds=value)
    if kind == "flag":
        return "yes" if value else "no"
    if kind == "days":
        return days_cell(value)
    return cells.names_cell([str(name) for name in value]) if kind == "names" else value


def _grid(columns: Columns, rows: Iterable[Mapping[str, Any]]) -> Grid:
    return [list(columns), *([_cell(row[n], kind) for n, kind in columns.items()] for row in rows)]


def to_grids(instance: Instance) -> dict[str, Grid]:
    """An instance's tables, each with its header first."""
    values = dict(instance) | dict(instance.rules)
    values["regular_days"] = groups_cell(instance.rules.regular_days)
    for name in _SHORTAGES:
        group, _, size = name.rpartition("_")
        values[name] = getattr(values[group], size)
    settings = ([name, _cell(values[name], kind)] for name, kind in _SETTINGS.items())
    grids: dict[str, Grid] = {"rules": [["setting", "value"], *settings]}
    for name in ("unit_types", "depots", "trips", "crew", "stations", "empty_runs", "services"):
        grids[name] = _grid(COLUMNS[name], map(dict, values[name]))
    grids["units"] = units_grid(instance.units, [service.id for service in instance.services])
    slots = ({**dict(slot), "from": slot.start} for slot in instance.workshops)
    grids["workshops"] = _grid(COLUMNS["workshops"], slots)
    calls = ({"trip": trip.id, **dict(call)} for trip in instance.trips for call in trip.via)
    grids["via"] = _grid(COLUMNS["via"], calls)
    for name in ("feed_stops", "feed_trips"):
        grids[name] = _grid(COLUMNS[name], map(dict, values[name]))
    return grids
