"""An instance as JSON, as an Excel workbook, or as a folder of CSV files."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from circulation.errors import InputError, suggest
from circulation.files import cells, disk
from circulation.files.documents import Place, read_json, validated, write_json
from circulation.files.sheets import Grid, Sheet, read_csv, read_workbook, write_tables
from circulation.files.tables import Columns, Kind, Table, is_aside, key, read_table, value_of
from circulation.instance import Instance
from circulation.record import FORMAT

COLUMNS: dict[str, Columns] = {
    "stations": {"id": "text", "min_turn": "number", "max_turn": "number"},
    "unit_types": {
        "id": "text",
        "seats": "count",
        "bikes": "count",
        "cost_per_km": "number",
        "cost_per_day": "number",
        "can_couple": "flag",
        "fleet": "count",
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
    },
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
    },
    "via": {
        "trip": "text",
        "station": "text",
        "arrival": "time",
        "departure": "time",
        "km": "number",
    },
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
}
_REQUIRED = ("rules", "unit_types", "depots", "trips")


def read_instance(path: disk.StrPath, text_encoding: str = "cp1250") -> Instance:
    """Read a JSON file, an .xlsx workbook or a folder of CSV files.

    `text_encoding` is for CSV files that are in none of the Unicode encodings.
    """
    source = Path(path)
    suffix = source.suffix.lower()
    if not source.is_dir() and suffix not in (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".zip"):
        return read_json(Instance, path)
    with disk.blaming(path):
        if (source / "trips.txt").exists():
            raise InputError("this is a GTFS feed; make an instance of it with import-gtfs")
        if source.is_dir():
            files = sorted(file for file in source.iterdir() if file.suffix.lower() == ".csv")
            shown = (file for file in files if not file.name.startswith((".", "~", "_")))
            return _from_sheets(read_csv(file, text_encoding) for file in shown)
        source.stat()
        if suffix in (".xlsx", ".xlsm"):
            return _from_sheets(read_workbook(source))
        advice = {".csv": "give the folder of CSV files", ".zip": "use import-gtfs for a feed"}
        raise InputError(f"this is not an instance; {advice.get(suffix, 'save it as .xlsx')}")


def holds_instance(path: disk.StrPath) -> bool:
    """Whether there is an instance here, which something else should not replace."""
    try:
        read_instance(path)
    except InputError:
        return False
    return True


def write_instance(instance: Instance, path: disk.StrPath) -> None:
    """Write .json, .xlsx, or with no suffix a folder of CSV files."""
    target = Path(path)
    if target.suffix.lower() == ".xlsx" or target.is_dir() or not target.suffix:
        write_tables(_to_grids(instance), target)
    elif target.suffix.lower() in (".csv", ".xls", ".xlsm", ".ods", ".zip"):
        raise InputError(f"{path}: give a .json or .xlsx file, or a folder for CSV files")
    else:
        write_json(instance, target)


def _from_sheets(sheets: Iterable[Sheet]) -> Instance:
    found: dict[str, Sheet] = {}
    for sheet in sheets:
        name = key(sheet.name)
        if name in found:
            raise InputError(f"{sheet.label}: there are two tables named {name}")
        if name in ("rules", *COLUMNS):
            found[name] = sheet
        elif sheet.rows and not is_aside(sheet.name):
            hint = (
                suggest(name, ["rules", *COLUMNS]) or "; begin its name with _ to have it ignored"
            )
            raise InputError(f"{sheet.label}: unknown table {sheet.name!r}{hint}")
    if missing := [name for name in _REQUIRED if name not in found]:
        raise InputError(f"there is no table named {' or '.join(missing)}")
    data, places = _read_settings(found.pop("rules"))
    tables = {name: read_table(sheet, COLUMNS[name]) for name, sheet in found.items()}
    data |= {name: table.rows for name, table in tables.items() if name != "via"}
    calls = _attach_calls(tables["via"], tables["trips"]) if "via" in tables else {}

    def name_of(place: Place) -> str:
        match place:
            case "trips", int(trip), "via", int(call), *column:
                return tables["via"].place(calls[trip][call], *column[:1])
            case str(table), int(row), *column:
                return tables[table].place(row, *column[:1])
            case (str(table),) if table in tables:
                return tables[table].label
        return places.get("_".join(map(str, place)).removeprefix("rules_"), places[""])

    return validated(Instance, data, name_of)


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
    data = {"format": FORMAT} | {
        n: values.pop(n) for n in ("format", "name", "source") if n in values
    }
    for name in _SHORTAGES:
        if name in values:
            group, _, size = name.rpartition("_")
            values.setdefault(group, {})[size] = values.pop(name)
    return {**data, "rules": values}, places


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
    return cells.names_cell(value) if kind == "names" else value


def _grid(columns: Columns, rows: Iterable[Mapping[str, Any]]) -> Grid:
    return [list(columns), *([_cell(row[n], kind) for n, kind in columns.items()] for row in rows)]


def _to_grids(instance: Instance) -> dict[str, Grid]:
    values = dict(instance) | dict(instance.rules)
    for name in _SHORTAGES:
        group, _, size = name.rpartition("_")
        values[name] = getattr(values[group], size)
    grids: dict[str, Grid] = {"rules": [["setting", "value"], *([n, values[n]] for n in _SETTINGS)]}
    for name in ("unit_types", "depots", "trips", "crew", "stations"):
        grids[name] = _grid(COLUMNS[name], map(dict, values[name]))
    calls = ({"trip": trip.id, **dict(call)} for trip in instance.trips for call in trip.via)
    return {**grids, "via": _grid(COLUMNS["via"], calls)}
