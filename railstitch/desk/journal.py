"""The log of decisions, which is also the desk's only state on disk."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from circulation.checking.assessment import fingerprint
from circulation.errors import InputError
from circulation.io.files.disk import blaming, make_folder
from circulation.io.files.documents import Model, parse_json, validated
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import Instruction, Plan
from circulation.model.record import FORMAT, Record

_TABLES = """
CREATE TABLE IF NOT EXISTS desk (format INTEGER NOT NULL, start TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS decisions (
    number INTEGER PRIMARY KEY, decision TEXT NOT NULL, plan TEXT
);
"""


class Decision(Record):
    """An option was accepted, or an earlier decision undone."""

    number: int
    """From 1. It is also the revision of the plan in force after it."""
    action: Literal["accept", "undo"]
    at: str
    """The time by the machine's clock, in ISO 8601."""
    by: str
    undoes: int | None = None
    incident_id: str | None = None
    option: int | None = None
    incident: Incident | None = None
    events: tuple[str, ...] = ()
    """The incident in words."""
    uncovered: tuple[str, ...] = ()
    instructions: tuple[Instruction, ...] = ()


def _digest(instance: Instance, plan: Plan) -> str:
    fields = {"rotations", "empty_runs", "holds", "incidents"}
    text = fingerprint(instance) + plan.model_dump_json(include=fields, exclude_defaults=True)
    return hashlib.sha256(f"{text}{instance.date or ''}".encode()).hexdigest()


class Journal:
    """An SQLite file that one desk holds at a time. Its methods are for one thread at a time."""

    def __init__(self, folder: Path, instance: Instance, first_plan: Plan) -> None:
        self.path = make_folder(folder) / "desk.sqlite"
        with self._blamed():
            self._db = sqlite3.connect(self.path, timeout=0.5, check_same_thread=False)
        try:
            self._claim(_digest(instance, first_plan))
        except InputError:
            self.close()
            raise

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        with blaming(self.path):
            try:
                yield
            except UnicodeDecodeError:
                raise InputError("it is damaged") from None
            except sqlite3.Error as error:
                is_held = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
                raise InputError("another desk is using it" if is_held else str(error)) from None

    def _claim(self, start: str) -> None:
        """The lock lasts as long as the process, and a commit waits for the disk."""
        with self._blamed(), self._db as db:
            db.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = EXTRA;")
            db.executescript(f"BEGIN EXCLUSIVE; {_TABLES} COMMIT;")
            version, stored = db.execute("SELECT * FROM desk").fetchone() or (FORMAT, start)
            if version != FORMAT:
                raise InputError(f"format {version} is unknown; this release reads format {FORMAT}")
            if stored != start and db.execute("SELECT 1 FROM decisions").fetchone():
                raise InputError(
                    "its decisions were made on another instance or plan; "
                    "give those to go on, or another --state to start afresh"
                )
            db.execute("DELETE FROM desk")
            db.execute("INSERT INTO desk VALUES (?, ?)", (FORMAT, start))

    def add(self, decision: Decision, plan: Plan | None = None) -> None:
        """Return once a decision is on disk. Its plan's incidents are there already, one a row."""
        stored = plan and plan.model_dump_json(exclude={"incidents"}, exclude_defaults=True)
        row = decision.number, decision.model_dump_json(exclude_defaults=True), stored
        with self._blamed(), self._db as db:
            db.execute("INSERT INTO decisions VALUES (?, ?, ?)", row)

    def decisions(self) -> list[Decision]:
        """All of them, in order."""
        with self._blamed():
            rows = self._db.execute("SELECT number, decision FROM decisions ORDER BY number")
            return [_read(Decision, number, text) for number, text in rows]

    def accepted(self, number: int) -> tuple[Decision, Plan]:
        """A decision that accepted an option, and that option without its incidents."""
        with self._blamed():
            query = "SELECT decision, plan FROM decisions WHERE number = ?"
            decision, plan = self._db.execute(query, (number,)).fetchone()
            return _read(Decision, number, decision), _read(Plan, number, plan)

    def close(self) -> None:
        """Let another desk have the file."""
        self._db.close()


def _read(model: type[Model], number: int, text: str | None) -> Model:
    with blaming(f"decision {number}"):
        return validated(model, parse_json(text or "null"))
