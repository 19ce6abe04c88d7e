"""The table of named units. It has two columns for the counters of each service."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import product

from circulation.io.files.sheets import Grid, Sheet
from circulation.io.files.tables import Columns, Table, key, read_table
from circulation.model.services import INSPECTION, Unit

UNIT_COLUMNS: Columns = {
    **dict.fromkeys(("id", "type", "station"), "text"),
    **dict.fromkeys(("km_since", "hours_since"), "number"),
    "free_from": "time",
}
"""Those that it has whatever the services are."""


def counter_column(measure: str, service: str) -> str:
    """The heading for the "km" or the "hours" since a service."""
    return f"{measure}_since" if service == INSPECTION else key(f"{measure}_since_{service}")


def _counter_columns(services: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Each heading beyond those of inspection, with its service and its measure."""
    others = [service for service in services if service != INSPECTION]
    return {counter_column(m, s): (s, m) for s, m in product(others, ("km", "hours"))}


def read_units(sheet: Sheet, services: Table | None) -> Table:
    """The rows, with the counters of the `services` gathered under `since`."""
    counters = _counter_columns(
        row["id"] for row in (services.rows if services else ()) if "id" in row
    )
    table = read_table(sheet, {**UNIT_COLUMNS, **dict.fromkeys(counters, "number")})
    for row in table.rows:
        for column in [column for column in row if column in counters]:
            service, measure = counters[column]
            row.setdefault("since", {}).setdefault(service, {})[measure] = row.pop(column)
    return table


def units_grid(units: Sequence[Unit], services: Iterable[str]) -> Grid:
    """Some units, with the header first."""
    counters = _counter_columns(services)
    grid: list[Sequence[object]] = [[*UNIT_COLUMNS, *counters]]
    for unit in units:
        inspection = unit.counter(INSPECTION)
        free_from = timedelta(seconds=unit.free_from) if unit.free_from else None
        others = (
            getattr(unit.since[service], measure) if service in unit.since else None
            for service, measure in counters.values()
        )
        named = unit.id, unit.type, unit.station
        grid.append([*named, inspection.km, inspection.hours, free_from, *others])
    return grid
