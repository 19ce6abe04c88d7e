"""The files of a feed, in a zip or a folder, as streams of rows. No file is held in memory."""

import io
import zlib
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple
from zipfile import BadZipFile

from circulation.errors import InputError
from circulation.io.files import disk
from circulation.io.gtfs.records import records
from circulation.model.clock import parse_time

OnProgress = Callable[[str, int, int], None]
"""Called with a file's name, the bytes read of it, and its size."""

_CHUNK = 2**20
_LINES_PER_REPORT = 50_000


class FeedRow(dict[str, str]):
    """A row in which an absent column is blank, and which knows its place."""

    file = ""
    line = 0

    def __missing__(self, column: str) -> str:
        return ""

    @property
    def place(self) -> str:
        """The row, as an error names it."""
        return f"{self.file}, line {self.line}"

    def number(self, column: str) -> float | None:
        """A column as a number, or `None` if it is blank."""
        try:
            value = float(self[column].replace(",", ".")) if self[column] else None
        except ValueError:
            value = float("nan")
        if value is not None and not abs(value) < 1e15:
            raise InputError(f"{self.place}: {column} {self[column]!r} is not a number")
        return value

    def time(self, column: str) -> int | None:
        """A column as seconds after midnight, or `None` if it is blank."""
        try:
            return parse_time(self[column]) if self[column] else None
        except ValueError as error:
            raise InputError(f"{self.place}, {column}: {error}") from None


class Form(NamedTuple):
    """How a file is written."""

    encoding: str
    delimiter: str
    columns: list[str]


class Feed:
    """A feed's files, wherever inside the zip or folder `trips.txt` lies."""

    def __init__(
        self,
        path: disk.StrPath,
        text_encoding: str = "cp1250",
        on_progress: OnProgress | None = None,
    ) -> None:
        self.path, self._legacy, self._on_progress = Path(path), text_encoding, on_progress
        self._zip = None
        self._forms: dict[str, Form] = {}
        if self.path.is_dir():
            found = (file for depth in ("*", "*/*") for file in self.path.glob(depth))
            self._sizes = {
                file.relative_to(self.path).as_posix(): file.stat().st_size
                for file in found
                if file.is_file()
            }
            disk.refuse_above(sum(self._sizes.values()), disk.MAX_UNPACKED_BYTES, "the feed")
        else:
            disk.refuse_above(self.path.stat().st_size, disk.MAX_UNPACKED_BYTES, "the file")
            self._zip = disk.open_zip(self.path, disk.MAX_UNPACKED_BYTES, "a zip file or a folder")
            members = (info for info in self._zip.infolist() if not info.is_dir())
            self._sizes = {info.filename: info.file_size for info in members}
        paths = {PurePosixPath(name.replace("\\", "/")): name for name in self._sizes}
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

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        member = self.files[name]
        try:
            with self._zip.open(member) if self._zip else (self.path / member).open("rb") as file:
                yield file
        except (BadZipFile, RuntimeError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: it cannot be unpacked ({error})") from None

    def size(self, name: str) -> int:
        """One file's size in bytes, unpacked."""
        return self._sizes[self.files[name]]

    def chunks(self, name: str) -> Iterator[bytes]:
        """One file's bytes."""
        with self._open(name) as file:
            while chunk := file.read(_CHUNK):
                yield chunk

    def form(self, name: str) -> Form:
        """A file's encoding, its delimiter and its columns."""
        if name not in self._forms:
            encoding = disk.encoding_of(self.chunks(name), self._legacy)
            with self._open(name) as file:
                _, header = _first_line(io.TextIOWrapper(file, encoding, "replace"))
            delimiter = max(",;\t", key=header.count)
            columns = [column.strip().strip('"').lower() for column in header.split(delimiter)]
            self._forms[name] = Form(encoding, delimiter, columns if header else [])
        return self._forms[name]

    def legacy_files(self) -> list[str]:
        """The files that were read so far and are not Unicode."""
        return [name for name, form in self._forms.items() if not form.encoding.startswith("utf")]

    def rows(
        self,
        name: str,
        *required: str,
        optional: bool = False,
        among: Container[str] | None = None,
    ) -> Iterator[FeedRow]:
        """The rows of a file, which must have the `required` columns.

        `among` keeps only the rows with one of these values in the first required column.
        """
        if name not in self.files:
            if optional:
                return
            raise InputError(f"{name} is missing")
        columns = self.form(name).columns
        if not columns and optional:
            return
        if missing := [column for column in required if column not in columns]:
            raise InputError(f"{name}: the column {missing[0]} is missing")
        key = columns.index(required[0]) if required else 0
        for line, cells in self._records(name):
            if among is None or (key < len(cells) and cells[key].strip() in among):
                row = FeedRow(zip(columns, map(str.strip, cells), strict=False))
                row.file, row.line = name, line
                if any(row.values()):
                    yield row

    def _records(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """The records below a file's header, with their line numbers."""
        form, size = self.form(name), self.size(name)
        with self._open(name) as file:
            lines = io.TextIOWrapper(file, form.encoding, "replace")
            above, _ = _first_line(lines)
            for number, cells in records(lines, form.delimiter):
                if self._on_progress and number % _LINES_PER_REPORT == 0:
                    self._on_progress(name, file.tell(), size)
                yield above + number, cells


def _first_line(lines: Iterator[str]) -> tuple[int, str]:
    """The first line that is not blank, and its number."""
    texts = (line.lstrip("\ufeff").strip("\r\n ") for line in lines)
    return next(((number, text) for number, text in enumerate(texts, 1) if text), (0, ""))
