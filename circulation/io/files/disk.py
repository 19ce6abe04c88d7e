"""Bytes in and out: size limits, text encodings, and writes that never leave half a file."""

import codecs
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile

from circulation.errors import InputError

MAX_FILE_BYTES = 200 * 10**6
MAX_UNPACKED_BYTES = 2000 * 10**6

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ENOUGH_LETTERS = 10_000


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put a file's name before the errors that arise while it is handled."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def refuse_above(size: int, limit: int, what: str) -> None:
    """Stop at once on input past a size limit."""
    if size > limit:
        raise InputError(f"{what} is over the limit of {limit // 10**6} MB")


def read_bytes(path: Path) -> bytes:
    """A file's content, within the size limit."""
    refuse_above(path.stat().st_size, MAX_FILE_BYTES, "the file")
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    refuse_above(len(content), MAX_FILE_BYTES, "the file")
    return content


def open_zip(source: Path | IO[bytes], limit: int, what: str) -> ZipFile:
    """A zip archive whose unpacked size is within a limit."""
    try:
        archive = ZipFile(source)
    except BadZipFile:
        raise InputError(f"this is not {what}") from None
    refuse_above(sum(info.file_size for info in archive.infolist()), limit, "the unpacked size")
    return archive


def encoding_of(chunks: Iterable[bytes], legacy: str = "cp1250") -> str:
    """The encoding of some text: UTF-8, UTF-16 or UTF-32, or failing those a legacy code page."""
    rest = iter(chunks)
    head = next(rest, b"")
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if b"\0" in head[:200]:
        evens, odds = head[:200:2].count(0), head[1:200:2].count(0)
        return "utf-16-be" if evens > odds else "utf-16-le"
    # Text that is mostly sound UTF-8 is damaged UTF-8; a code page would garble it silently.
    damaged = foreign = 0
    for text in codecs.iterdecode(chain([head], rest), "utf-8", "replace"):
        damaged += text.count("\ufffd")
        foreign += len(text) - len(text.encode("ascii", "ignore"))
        if foreign > _ENOUGH_LETTERS:
            break
    if damaged <= foreign - damaged:
        return "utf-8"
    try:
        b"a".decode(legacy, "replace")
    except LookupError:
        raise InputError(f"unknown text encoding {legacy!r}") from None
    return legacy


def decode(content: bytes, legacy: str = "cp1250") -> str:
    """Text in whichever encoding it has."""
    try:
        return content.decode(encoding_of([content], legacy)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    raise InputError(f"line {line}: this is not text in a known encoding; save it as UTF-8")


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


def ensure_not_an_input(path: StrPath, inputs: Iterable[StrPath | None]) -> None:
    """Fail now if a file or folder to be written is one that the command reads."""
    target = Path(path)
    with blaming(target):
        for source in (Path(name) for name in inputs if name is not None):
            if source.exists() and target.exists() and source.samefile(target):
                raise InputError("this is an input of the command; choose another output")


def ensure_writable(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Fail now if a file cannot be written, or if writing it would replace an input."""
    ensure_not_an_input(path, inputs)
    target = Path(path)
    with blaming(target):
        if target.exists() and not target.is_file():
            raise InputError("this is not a regular file; give a file name")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("the file is read-only")
        if not target.parent.is_dir():
            raise InputError(f"the folder {target.parent} does not exist")
        probe = _beside(target.resolve())
        probe.touch()
        probe.unlink()


@contextmanager
def replacing(path: StrPath) -> Iterator[IO[bytes]]:
    """A file that replaces `path` in one step, so that a reader or a crash never meets half."""
    ensure_writable(path)
    target = Path(path).resolve()
    draft = _beside(target)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Replace a file in one step."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def make_folder(path: StrPath) -> Path:
    """Make a folder to write into, if it is not there."""
    folder = Path(path)
    with blaming(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("this is a file; give a folder")
        folder.mkdir(parents=True, exist_ok=True)
    return folder
