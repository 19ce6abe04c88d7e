"""A sheet as rows of named fields: finding its header, and reading each cell by its column."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from circulation.errors import InputError, count, suggest
from circulation.io.files import cells
from circulation.io.files.day_lists import Period, days_cell, is_date
from circulation.io.files.sheets import Sheet, Unreadable
from circulation.model.clock import DAY, HOUR, format_time, parse_time

Kind = Literal["text", "names", "flag", "time", "date", "days", "count", "number", "raw"]
Columns = Mapping[str, Kind]

HEADER_WITHIN = 20
_LONGEST_RUN = 4 * DAY
_ONE_DAY = Period()
_ASIDE = "_"
_TOTALS = ("total", "totals", "sum", "razem", "suma")
_READERS: dict[Kind, Callable[[Any], Any]] = {
    "text": cells.text,
    "names": cells.names,
    "flag": cells.flag,
    "time": cells.clock,
    "date": cells.day,
    "raw": lambda cell: cell,
}


@dataclass(frozen=True)
class Table:
    """Rows without their empty cells, and where each came from."""

    label: str
    rows: list[dict[str, Any]]
    numbers: list[int]
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, column: object = None) -> str:
        """A row or a cell, as an error names it."""
        where = f"{self.label}, row {self.numbers[row]}"
        return where if column is None else f"{where}, {column}"


def key(heading: Any) -> str:
    """A heading without its case and spacing."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(heading).strip())
    return re.sub(r"[\s_.\-]+", "_", spaced.casefold()).strip("_")


def is_aside(heading: Any) -> bool:
    """Whether a sheet or a column says of itself that it is not data."""
    return str(heading).startswith("_") or key(heading) in ("notes", "remarks", "comments")


def is_totals(row: list[Any]) -> bool:
    """Whether a row says that it adds up the others."""
    return key(next(cell for cell in row if cell != "")) in _TOTALS


def value_of(
    cell: Any, kind: Kind, mark: str | None, delimiter: str, period: Period = _ONE_DAY
) -> Any:
    """A cell's value. With no decimal mark in sight, only a comma-separated file implies one."""
    if kind == "days":
        return period.read(cell)
    if kind in _READERS:
        return _READERS[kind](cell)
    return cells.number(cell, mark or ("." if delimiter == "," and kind == "number" else None))


def read_table(sheet: Sheet, columns: Columns, period: Period = _ONE_DAY) -> Table:
    """The rows below a sheet's header. Titles above it are passed over."""
    if not sheet.rows:
        return Table(sheet.label, [], [])
    first = list(sheet.rows)[:HEADER_WITHIN]
    top = max(first, key=lambda n: len({key(cell) for cell in sheet.rows[n]} & columns.keys()))
    header = [_ASIDE if is_aside(cell) else key(cell) for cell in sheet.rows[top]]
    if not columns.keys() & set(header):
        raise InputError(f"{sheet.label}: no header row; the columns are {', '.join(columns)}")
    for written, name in zip(sheet.rows[top], header, strict=True):
        if name in ("", _ASIDE):
            continue
        if name not in columns:
            hint = suggest(name, columns) or f"; the columns are {', '.join(columns)}"
            raise InputError(f"{sheet.label}, row {top}: unknown column {written!r}{hint}")
        if header.count(name) > 1:
            raise InputError(f"{sheet.label}, row {top}: the column {name} is there twice")
    for number in first:
        filled = sum(cell != "" for cell in sheet.rows[number])
        if number < top and filled >= max(3, 0.6 * len(header)):
            raise InputError(f"{sheet.label}, row {number}: this looks like data above the header")
    body = {number: row for number, row in sheet.rows.items() if number > top}
    numeric = [n for n, name in enumerate(header) if columns.get(name) in ("count", "number")]
    mark = cells.decimal_mark(row[n] for row in body.values() for n in numeric if n < len(row))
    table = Table(sheet.label, [{} for _ in body], list(body))
    for position, (number, row) in enumerate(body.items()):
        if position == len(body) - 1 and is_totals(row):
            raise InputError(f"{table.place(position)}: this is a row of totals; remove it")
        for column, cell in enumerate(row):
            name = header[column] if column < len(header) else ""
            if isinstance(cell, Unreadable) and name != _ASIDE:
                raise InputError(f"{table.place(position)}: {cell.cause}")
            if cell != "" and not name:
                raise InputError(f"{table.place(position)}: {cell!r} is under no column heading")
            try:
                if cell != "" and name != _ASIDE:
                    table.rows[position][name] = value_of(
                        cell, columns[name], mark, sheet.delimiter, period
                    )
            except ValueError as error:
                where = sheet.coordinate(number, column)
                raise InputError(f"{table.place(position, name)}: {error}{where}") from None
    _doubt_times(table, sheet, {n: header.index(n) for n in header if columns.get(n) == "time"})
    if "days" in header:
        _doubt_days(table, sheet, header.index("days"))
    return table


def _doubt_days(table: Table, sheet: Sheet, column: int) -> None:
    """Excel makes one date of 1-5, 1/5 and 1.5, so say how it was read."""
    rows = enumerate(sheet.rows[number] for number in table.numbers)
    if dates := [position for position, row in rows if column < len(row) and is_date(row[column])]:
        others = f"; so are {count(len(dates) - 1, 'other row')}" if dates[1:] else ""
        table.notes.append(
            f"{table.place(dates[0], 'days')}: Excel has made a date of this, and it is read as "
            f"{days_cell(table.rows[dates[0]]['days'])}{others}"
        )


def _doubt_times(table: Table, sheet: Sheet, time_columns: Mapping[str, int]) -> None:
    """Refuse or note the time cells that stand out from the rest. No cell alone can tell."""
    times = [
        {name: parse_time(row[name]) for name in time_columns if name in row} for row in table.rows
    ]
    sure = [time for row in times for time in row.values() if not cells.could_be_a_number(time)]
    latest, with_seconds = max([DAY, *sure]), any(time % 60 for time in sure)
    for position, row in enumerate(times):
        for name, time in row.items():
            number, column = table.numbers[position], time_columns[name]
            cell, odd_seconds = sheet.rows[number][column], time % 60 and not with_seconds
            if cells.could_be_a_number(time) and (time > latest + 2 * HOUR or odd_seconds):
                # 9.05 typed into a time cell is 9.05 days. But 1.05 days is a true 25:12.
                cause, remedy = cells.as_a_number(time), "write the time with a colon"
                leaves = min(row.values())
                is_long_run = not cells.could_be_a_number(leaves) and time < _LONGEST_RUN
                is_wrong = time >= latest + DAY and not is_long_run
            elif isinstance(cell, datetime) and min(row.values()) > DAY + 3 * HOUR:
                # Excel keeps 25:10 as 01:10 on 1 January 1900; scripts give any time that date.
                cause = f"the date in {cell} makes it {format_time(time)}"
                remedy, is_wrong = "give the time alone, or as text", time >= DAY + 6 * HOUR
            else:
                continue
            place, where = table.place(position, name), sheet.coordinate(number, column)
            if is_wrong:
                raise InputError(f"{place}: {cause}; {remedy}{where}")
            table.notes.append(f"{place}: {cause}; it is read as a time{where}")
