"""The files of a feed, in a zip or a folder, as rows."""

import csv
import io
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile

from circulation.errors import InputError
from circulation.files import disk


class Row(dict[str, str]):
    """A row in which an absent column is blank, and which knows its place."""

    place = ""

    def __missing__(self, column: str) -> str:
        return ""

    def number(self, column: str) -> float | None:
        """A column as a number, or `None` if it is blank."""
        try:
            value = float(self[column].replace(",", ".")) if self[column] else None
        except ValueError:
            value = float("nan")
        if value is not None and not abs(value) < 1e15:
            raise InputError(f"{self.place}: {column} {self[column]!r} is not a number")
        return value


class Feed:
    """A feed's files, wherever inside the zip or folder `trips.txt` lies."""

    def __init__(self, path: disk.StrPath, text_encoding: str = "cp1250") -> None:
        self.path, self.encoding, self._zip = Path(path), text_encoding, None
        if self.path.is_dir():
            files = [
                file for depth in ("*", "*/*") for file in self.path.glob(depth) if file.is_file()
            ]
            disk.refuse_above(
                sum(f.stat().st_size for f in files), disk.MAX_UNPACKED_BYTES, "the feed"
            )
            names = [file.relative_to(self.path).as_posix() for file in files]
        else:
            disk.refuse_above(self.path.stat().st_size, disk.MAX_UNPACKED_BYTES, "the file")
            self._zip = disk.open_zip(self.path, disk.MAX_UNPACKED_BYTES, "a zip file or a folder")
            names = [info.filename for info in self._zip.infolist() if not info.is_dir()]
        paths = {PurePosixPath(name.replace("\\", "/")): name for name in names}
        homes = [file.parent for file in paths if file.name.lower() == "trips.txt"]
        if len(homes) != 1:
            raise InputError(
                "it holds several feeds" if homes else "it is not a feed: no trips.txt"
            )
        self.files = {f.name.lower(): name for f, name in paths.items() if f.parent == homes[0]}

    def close(self) -> None:
        """Let go of the zip file."""
        if self._zip:
            self._zip.close()

    def content(self, name: str) -> bytes:
        """One file's bytes."""
        try:
            member = self.files[name]
            return self._zip.read(member) if self._zip else (self.path / member).read_bytes()
        except (BadZipFile, RuntimeError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: it cannot be unpacked ({error})") from None

    def rows(self, name: str, *required: str, optional: bool = False) -> Iterator[Row]:
        """The rows of a file, which must have the `required` columns."""
        if name not in self.files:
            if optional:
                return
            raise InputError(f"{name} is missing")
        content = self.content(name)
        with disk.blaming(name):
            text = disk.decode(content, self.encoding).lstrip()
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            header = [column.strip().lower() for column in next(reader, [])]
            if (missing := [c for c in required if c not in header]) and (header or not optional):
                raise InputError(f"{name}: the column {missing[0]} is missing")
            for cells in reader:
                if any(cells):
                    row = Row(zip(header, map(str.strip, cells), strict=False))
                    row.place = f"{name}, line {reader.line_num}"
                    yield row
        except csv.Error as error:
            raise InputError(f"{name}, line {reader.line_num}: {error}") from None
