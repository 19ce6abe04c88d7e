"""Bytes in and out: size limits, text encodings, and writes that never leave half a file."""

import codecs
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
)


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


def decode(content: bytes, legacy: str = "cp1250") -> str:
    """Text from UTF-8, UTF-16 or UTF-32, or failing those from a legacy code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:200]:
        evens, odds = content[:200:2].count(0), content[1:200:2].count(0)
        encoding = "utf-16-be" if evens > odds else "utf-16-le"
    if content.startswith(codecs.BOM_UTF8):
        encoding = "utf-8-sig"
    # Text that is mostly sound UTF-8 is damaged UTF-8; a code page would garble it silently.
    if encoding is None and not content.isascii():
        text = content.decode(errors="replace")
        damaged = text.count("\ufffd")
        sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
        encoding = legacy if damaged > sound else "utf-8"
    try:
        return content.decode(encoding or "ascii").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    except LookupError:
        raise InputError(f"unknown text encoding {encoding!r}") from None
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


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Replace a file in one step, so that a reader or a crash never meets half of it."""
    ensure_writable(path)
    target = Path(path).resolve()
    draft = _beside(target)
    with blaming(path):
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def make_folder(path: StrPath) -> Path:
    """Make a folder to write into, if it is not there."""
    folder = Path(path)
    with blaming(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("this is a file; give a folder")
        folder.mkdir(parents=True, exist_ok=True)
    return folder
