"""An instance as JSON, as an Excel workbook, or as a folder of CSV files."""

import warnings
from pathlib import Path

from circulation.errors import InputError
from circulation.io.files import disk
from circulation.io.files.documents import read_json, write_json
from circulation.io.files.instance_tables import InstanceSource, from_sheets, to_grids
from circulation.io.files.sheets import csv_files, read_csv, read_workbook, write_tables
from circulation.io.files.tables import is_aside
from circulation.model.instance import Instance


def sanity_check(instance: Instance) -> list[str]:
    """Warnings of what is allowed but hardly meant, such as a row that can have no effect."""
    return InstanceSource(instance).warnings()


def read_instance(path: disk.StrPath, text_encoding: str = "cp1250") -> Instance:
    """Read a JSON file, an .xlsx workbook or a folder of CSV files.

    `text_encoding` is for CSV files that are in none of the Unicode encodings. A sheet that is
    passed over, or a doubtful cell, gives a Python warning.
    """
    source = open_instance(path, text_encoding)
    for note in source.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return source.instance


def open_instance(path: disk.StrPath, text_encoding: str = "cp1250") -> InstanceSource:
    """Read an instance, and keep what is needed to warn of its rows."""
    source = Path(path)
    suffix = source.suffix.lower()
    if not source.is_dir() and suffix not in (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".zip"):
        return InstanceSource(read_json(Instance, path))
    with disk.blaming(path):
        if (source / "trips.txt").exists():
            raise InputError("this is a GTFS feed; make an instance of it with import-gtfs")
        if source.is_dir():
            shown = (file for file in csv_files(source) if not is_aside(file.stem))
            return from_sheets(read_csv(file, text_encoding) for file in shown)
        source.stat()
        if suffix in (".xlsx", ".xlsm"):
            return from_sheets(read_workbook(source))
        advice = {".csv": "give the folder of CSV files", ".zip": "use import-gtfs for a feed"}
        raise InputError(f"this is not an instance; {advice.get(suffix, 'save it as .xlsx')}")


def holds_instance(path: disk.StrPath) -> bool:
    """Whether there is an instance here, which something else should not replace."""
    try:
        open_instance(path)
    except InputError:
        return False
    return True


def write_instance(instance: Instance, path: disk.StrPath) -> None:
    """Write .json, .xlsx, or with no suffix a folder of CSV files."""
    target = Path(path)
    if target.suffix.lower() == ".xlsx" or target.is_dir() or not target.suffix:
        write_tables(to_grids(instance), target)
    elif target.suffix.lower() in (".csv", ".xls", ".xlsm", ".ods", ".zip"):
        raise InputError(f"{path}: give a .json or .xlsx file, or a folder for CSV files")
    else:
        write_json(instance, target)
