"""Grids of cells, from and to CSV files and Excel workbooks."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from circulation.errors import InputError
from circulation.io.files import disk
from circulation.model.clock import format_time

Grid = Sequence[Sequence[Any]]

_DELIMITERS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class Unreadable:
    """A cell with an error in it. That matters only to whoever needs its value."""

    cause: str


@dataclass(frozen=True)
class Sheet:
    """Rows that are not empty, by their number. `label` names the sheet in errors."""

    name: str
    label: str
    rows: dict[int, list[Any]]
    delimiter: str = ""

    def coordinate(self, row: int, column: int) -> str:
        """A clause that gives a workbook's cell as Excel does. Columns count from 0."""
        if self.delimiter:
            return ""
        from openpyxl.utils import get_column_letter

        return f" (cell {get_column_letter(column + 1)}{row})"


def csv_files(folder: Path) -> list[Path]:
    """A folder's CSV files, without those that editors hide there."""
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() == ".csv")
    return [file for file in files if not file.name.startswith((".", "~"))]


def read_csv(path: Path, encoding: str = "cp1250") -> Sheet:
    """A CSV file, with the delimiter that splits most of its first rows alike."""
    with disk.blaming(path.name):
        text = disk.decode(disk.read_bytes(path), encoding)
        delimiter = max(_DELIMITERS, key=lambda mark: _regularity(text[:20_000], mark))
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        rows: dict[int, list[Any]] = {}
        try:
            for number, cells in enumerate(reader, 1):
                if any(delimiter in cell and "\n" in cell for cell in cells):
                    raise csv.Error("a quotation mark is not closed")
                if any(cell.strip() for cell in cells):
                    rows[number] = [_unguarded(cell.strip()) for cell in cells]
        except csv.Error as error:
            raise InputError(f"row {max(rows, default=0) + 1}: {error}") from None
    return Sheet(path.stem, path.name, rows, delimiter)


def _regularity(text: str, delimiter: str) -> tuple[int, int]:
    rows = list(csv.reader(text.replace("\0", "").splitlines()[:30], delimiter=delimiter))
    widths = [len(row) for row in rows if len(row) > 1]
    return max(((widths.count(width), width) for width in widths), default=(0, 0))


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def read_workbook(path: Path) -> list[Sheet]:
    """Every sheet of a workbook, with formulas as Excel last worked them out."""
    import openpyxl

    content = disk.read_bytes(path)
    disk.open_zip(io.BytesIO(content), disk.MAX_FILE_BYTES, "an .xlsx workbook").close()
    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), data_only=cached)
                for cached in (True, False)
            )
    except Exception as error:
        raise InputError(f"this workbook cannot be read ({type(error).__name__})") from None
    return [_read_sheet(sheet, formulas[sheet.title]) for sheet in values.worksheets]


def _read_sheet(sheet: Any, formulas: Any) -> Sheet:
    cells: dict[tuple[int, int], Any] = {}
    # Only cells that exist are visited: one stray cell far away would make a grid of billions.
    for (row, column), cell in sheet._cells.items():
        unsolved = cell.value is None and cell.data_type == "n"
        if cell.data_type == "e" or (unsolved and formulas.cell(row, column).data_type == "f"):
            cause = cell.value or "a formula with no saved result; open and save the workbook"
            cells[row, column] = Unreadable(f"cell {cell.coordinate} holds {cause}")
            continue
        value = cell.value.strip() if isinstance(cell.value, str) else cell.value
        if isinstance(value, int | float) and cell.data_type == "n":
            value = _as_shown(value, cell.number_format)
        if value not in (None, ""):
            cells[row, column] = value
    for merged in sheet.merged_cells.ranges:
        if (top := (merged.min_row, merged.min_col)) in cells:
            below = range(merged.min_row, merged.max_row + 1)
            cells.update({(row, merged.min_col): cells[top] for row in below})
    rows: dict[int, list[Any]] = {}
    for (row, column), value in sorted(cells.items()):
        line = rows.setdefault(row, [])
        line += [""] * (column - 1 - len(line)) + [value]
    return Sheet(sheet.title, f"sheet {sheet.title}", rows)


def _as_shown(number: float, number_format: str) -> float | str:
    """A train that is shown as 007 is called 007, though the cell holds 7."""
    padded = re.fullmatch("00+", number_format) and float(number).is_integer() and number >= 0
    return str(int(number)).zfill(len(number_format)) if padded else number


def write_tables(tables: Mapping[str, Grid], path: disk.StrPath) -> None:
    """Write a workbook if the name ends in .xlsx, else a folder of CSV files.

    Text stays text: a name such as `=1+1` is never taken for a formula.
    """
    target = Path(path)
    if target.suffix.lower() == ".xlsx":
        disk.write_atomically(target, _workbook(tables))
        return
    disk.make_folder(target)
    for name in tables:
        disk.ensure_writable(target / f"{name}.csv")
    for name, rows in tables.items():
        disk.write_atomically(target / f"{name}.csv", csv_text(rows).encode("utf-8-sig"))


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV, with an apostrophe before text that a spreadsheet would run."""

    def cell(value: Any) -> Any:
        if isinstance(value, timedelta):
            return format_time(round(value.total_seconds()))
        if isinstance(value, date):
            return f"{value:%Y%m%d}"  # With hyphens, Excel would save it again as 1/5/2027.
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    text = io.StringIO()
    csv.writer(text).writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def _workbook(tables: Mapping[str, Grid]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column)
                if isinstance(value, str):
                    cell.value = _CONTROL.sub("\ufffd", value)
                    cell.data_type, cell.number_format = "s", "@"
                elif isinstance(value, timedelta):
                    cell.value = value
                    cell.number_format = "[hh]:mm:ss" if value.seconds % 60 else "[hh]:mm"
                else:
                    cell.value = value
        for column, values in enumerate(zip(*rows[:200], strict=True), 1):
            width = min(45, 3 + max(len(str(value or "")) for value in values))
            sheet.column_dimensions[get_column_letter(column)].width = width
            sheet.cell(1, column).font = Font(bold=True)
        sheet.freeze_panes = "A2"
        sheet.sheet_state = "hidden" if name.startswith("_") else "visible"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
