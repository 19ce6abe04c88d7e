"""The user's own tables laid over a feed's trains, and stand-ins for those that are not given."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from circulation.errors import InputError, count, listed, suggest
from circulation.io.files.day_lists import Period
from circulation.io.files.disk import StrPath, blaming
from circulation.io.files.instance_tables import COLUMNS
from circulation.io.files.sheets import Sheet, read_csv, read_workbook
from circulation.io.files.tables import Columns, Table, key, read_table
from circulation.io.files.unit_tables import read_units
from circulation.io.gtfs.aliases import ALIAS_COLUMNS
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.timetable import FeedTimetable
from circulation.model.clock import parse_time

_GENERIC = "unit"
_TRIP_FIELDS = (
    "passengers",
    "bikes",
    "types",
    "can_couple",
    "optional",
    "crew_base",
    "km",
    "number",
    "max_units",
    "max_length",
)
_COLUMNS: dict[str, Columns] = {
    **COLUMNS,
    "unit_types": {**COLUMNS["unit_types"], "modes": "names"},
    "aliases": ALIAS_COLUMNS,
    "demand": {
        "trip": "text",
        "line": "text",
        "from": "time",
        "until": "time",
        "days": "days",
        **{name: COLUMNS["trips"][name] for name in _TRIP_FIELDS},
    },
}


def read_own_tables(
    paths: Mapping[str, StrPath | None], encoding: str, period: Period
) -> dict[str, Table]:
    """Those of the user's tables that have a path, by name."""
    sheets = {name: _own_sheet(Path(path), name, encoding) for name, path in paths.items() if path}
    units = sheets.pop("units", None)
    tables = {name: read_table(sheet, _COLUMNS[name], period) for name, sheet in sheets.items()}
    return tables | {"units": read_units(units, tables.get("services"))} if units else tables


def _own_sheet(file: Path, name: str, encoding: str) -> Sheet:
    """A CSV file; or a workbook's only sheet, or its sheet of that name."""
    if file.suffix.lower() != ".xlsx":
        return read_csv(file, encoding)
    with blaming(file):
        sheets = [sheet for sheet in read_workbook(file) if sheet.rows]
    names = (name, "fleet") if name == "unit_types" else (name,)
    if not (found := [s for s in sheets if len(sheets) == 1 or key(s.name) in names]):
        raise InputError(f"{file}: there is no sheet named {name}")
    return replace(found[0], label=f"{file}: {found[0].label}")


class Overlay:
    """Makes an instance's tables, with a trip for each train. A user's rows keep their order."""

    def __init__(self, timetable: FeedTimetable, tables: Mapping[str, Table], notes: Notes) -> None:
        self.trains, self.renamed = timetable.trains, timetable.renamed
        self.tables, self.notes = tables, notes
        self.trips = [train.fields() for train in self.trains]
        self.modes = sorted({train.listing.route.mode for train in self.trains})

    def instance_tables(self) -> dict[str, list[dict[str, Any]]]:
        """The trips, unit types, depots, crews, stations, services, workshops and named units."""
        if "demand" in self.tables:
            self._lay_demand(self.tables["demand"])
        unit_types = self._own("unit_types") if "unit_types" in self.tables else self._stand_ins()
        self._keep_modes_apart(unit_types)
        depots = self._own_depots() if "depots" in self.tables else self._depots(unit_types)
        crew = self._crew() if "crew" in self.tables else []
        stations = [
            row | {"id": self.renamed.get(row.get("id", ""), row.get("id"))}
            for row in self._own("stations")
        ]
        tables = {"unit_types": unit_types, "depots": depots, "crew": crew, "stations": stations}
        for name in ("workshops", "units"):
            tables[name] = [self._at_its_station(row) for row in self._own(name)]
        return {"trips": self.trips, "services": self._own("services"), **tables}

    def _at_its_station(self, row: dict[str, Any]) -> dict[str, Any]:
        """A row whose stop has become part of a station of another name."""
        name = self.renamed.get(row.get("station", ""))
        return row | {"station": name} if name else row

    def _own(self, name: str) -> list[dict[str, Any]]:
        return [dict(row) for row in self.tables[name].rows] if name in self.tables else []

    def _lay_demand(self, table: Table) -> None:
        """Each row sets fields for a trip, a line, or all trips, at some times. Later rows win."""
        groups = {"line": self._by_line(), "trip": self._by_name()}
        everything = set(range(len(self.trips)))
        for position, row in enumerate(table.rows):
            chosen = everything
            for what in (what for what in groups if what in row):
                if row[what] not in groups[what]:
                    near = suggest(row[what], groups[what])
                    place = table.place(position)
                    raise InputError(f"{place}: no {what} {row[what]!r} that day{near}")
                chosen = chosen & groups[what][row[what]]
            if "days" in row:
                chosen = {n for n in chosen if self.trains[n].day in row["days"]}
            first, end = parse_time(row.get("from", "0:00")), parse_time(row.get("until", "999:00"))
            hit = [self.trips[n] for n in chosen if first <= self.trips[n]["departure"] < end]
            if not hit and row.get("days") != []:
                self.notes.add(f"{table.place(position)}: no trip fits, so the row has no effect.")
            for trip in hit:
                if "km" in row:
                    _stretch(trip, row["km"])
                trip.update({name: row[name] for name in _TRIP_FIELDS if name in row})

    def _by_line(self) -> dict[str, set[int]]:
        lines = defaultdict(set)
        for position, trip in enumerate(self.trips):
            lines[trip["line"]].add(position)
        return lines

    def _by_name(self) -> dict[str, set[int]]:
        """The trips under each id that the feed has for them, and under each number."""
        ids, numbers = defaultdict(set), defaultdict(set)
        for position, train in enumerate(self.trains):
            for name in (train.id, *train.copies):
                ids[name].add(position)
                ids[name.partition("@")[0]].add(position)
            ids[train.listing.id].add(position)
            if train.number:
                numbers[train.number].add(position)
        return {**{trip: set() for trip in self.notes.left_out}, **numbers, **ids}

    def _stand_ins(self) -> list[dict[str, Any]]:
        """A type for each mode, large enough for any trip."""
        seats = max(200, *(trip.get("passengers", 0) for trip in self.trips))
        bikes = max(trip.get("bikes", 0) for trip in self.trips)
        kind = {"seats": seats, "bikes": bikes, "cost_per_km": 1}
        rows = [*self._own("depots"), *self._own("crew"), *self.trips]
        named = any(_GENERIC in (row.get("type"), *row.get("types", ())) for row in rows)
        if len(self.modes) == 1 or named:
            self.notes.add("No --fleet was given: there is one generic type, in any number.")
            return [{"id": _GENERIC, **kind}]
        self.notes.add(
            f"No --fleet was given: there is a generic type, in any number, for each mode "
            f"({listed(self.modes, 9)}). A type with several modes in --fleet can serve them all."
        )
        return [{"id": mode, **kind, "modes": [mode]} for mode in self.modes]

    def _keep_modes_apart(self, unit_types: Sequence[dict[str, Any]]) -> None:
        """Limit each trip to the types of its mode, unless the demand table names its types."""
        serves = {}
        for position, kind in enumerate(unit_types):
            modes = [mode.casefold() for mode in kind.pop("modes", self.modes)]
            serves[kind.get("id")] = modes
            for mode in modes:
                if mode not in self.modes and (near := suggest(mode, self.modes, 0.7)):
                    place = self.tables["unit_types"].place(position, "modes")
                    raise InputError(f"{place}: no trip has the mode {mode!r}{near}")
        shared = set()
        for train, trip in zip(self.trains, self.trips, strict=True):
            mode = train.listing.route.mode
            able = [name for name, modes in serves.items() if mode in modes]
            if serves and not able:
                table = self.tables["unit_types"].label
                raise InputError(
                    f"{table}: no type has the mode {mode}; add one, or filter the feed"
                )
            if "types" not in trip and len(able) < len(serves):
                trip["types"] = able
            elif "types" not in trip:
                shared.add(mode)
        told = any("modes" in row for row in self._own("unit_types"))
        if len(shared) > 1 and not told:
            self.notes.add(
                f"Any unit may run any of the modes {listed(sorted(shared), 9)}, which few can. "
                "Give --fleet a column modes to keep them apart."
            )

    def _depots(self, unit_types: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """A depot at each terminal, for the types that may come there."""
        kinds = [kind.get("id") for kind in unit_types]
        visitors: dict[str, set[Any]] = defaultdict(set)
        for trip in self.trips:
            for end in ("origin", "destination"):
                visitors[trip[end]].update(trip.get("types", kinds))
        terminals = count(len(visitors), "terminal")
        self.notes.add(f"No --depots were given: each of the {terminals} has one.")
        return [
            {"station": station, "type": kind}
            for station in sorted(visitors)
            for kind in kinds
            if kind in visitors[station]
        ]

    def _own_depots(self) -> list[dict[str, Any]]:
        """The user's depots, each at the station that its stop has become part of."""
        depots, first_names = self._own("depots"), dict[tuple[str, Any], str]()
        for position, depot in enumerate(depots):
            if name := depot.get("station"):
                depot["station"] = station = self.renamed.get(name, name)
                first = first_names.setdefault((station, depot.get("type")), name)
                if first != name:
                    raise InputError(
                        f"{self.tables['depots'].place(position)}: {first!r} and {name!r} are "
                        f"taken for one station; give {station} one row, or part them in --aliases"
                    )
        return depots

    def _crew(self) -> list[dict[str, Any]]:
        crew = self._own("crew")
        if not any("crew_base" in trip for trip in self.trips):
            for trip in self.trips:
                trip["crew_base"] = trip["origin"]
            for row in (row for row in crew if "base" in row):
                row["base"] = self.renamed.get(row["base"], row["base"])
            self.notes.add(
                "--demand gives no crew_base: each trip counts towards the base at its origin."
            )
        return crew


def _stretch(trip: dict[str, Any], km: float) -> None:
    """Keep a trip's calls in proportion to its new length."""
    scale = max(0, km) / trip["km"] if trip["km"] else 0
    for call in trip["via"]:
        call["km"] = round(call["km"] * scale, 2)
