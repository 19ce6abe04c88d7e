"""A plan's tables, which may repeat each other and may have been edited, as one set of rotations.

Where the exported plan is known, whatever differs from it is an edit, and beats the tables that
were left alone. Two tables that say different things otherwise are refused.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.faults import Finding
from circulation.errors import InputError, listed
from circulation.io.files.exports import types_cell
from circulation.io.files.plan_tables import PlanRow, PlanTable
from circulation.model.plan import Rotation, trains


class _Word(NamedTuple):
    """What a table says of a trip's units, or of a unit's type, and in which rows."""

    said: tuple[str, ...]
    table: PlanTable
    rows: list[int]

    @property
    def place(self) -> str:
        return self.table.place(*self.rows) if self.rows else self.table.label


class Merger:
    """Reads `rotations` off tables. `original` is empty where the exported plan is not known."""

    def __init__(
        self, checker: Checker, tables: Sequence[PlanTable], original: Sequence[Rotation]
    ) -> None:
        self.instance, self.trips = checker.instance, checker.steps
        self.tables, self.original = tables, original
        self.was = trains(original)
        self.edits: dict[str, set[int]] = {}
        """The edited rows, by their table's label. A table that only lost rows has none."""
        self.rotations = self._rotations()

    def _rotations(self) -> tuple[Rotation, ...]:
        named = (unit for table in self.tables for row in table.rows for unit in row.units)
        work: dict[str, list[str]] = {u: [] for u in (*(r.unit for r in self.original), *named)}
        for trip, words in self._words_on_trips().items():
            was = tuple(sorted(rotation.unit for rotation in self.was.get(trip, ())))
            name = self.trips[trip].label() if trip in self.trips else trip
            for unit in self._settle(f"trip {name}", words, was if self.original else None):
                work[unit].append(trip)
        types = self._words_on_types()
        idle = {u: self._in_cycle(u, "station") for u, trips in work.items() if not trips}
        return tuple(
            Rotation.model_construct(
                unit=unit,
                type=self._type_of(unit, trips, types[unit]),
                trips=tuple(sorted(trips, key=self._time_of)),
                next=self._in_cycle(unit, "next"),
                station=idle.get(unit),
            )
            for unit, trips in work.items()
            if trips or idle[unit]
        )

    def _in_cycle(self, unit: str, field: Literal["next", "station"]) -> str | None:
        """A unit's next rotation, or the station at which it idles."""
        if not self.instance.rules.cyclic:
            return None
        was = next((getattr(r, field) for r in self.original if r.unit == unit), None)
        words = [
            _Word((said,), table, [row.number])
            for table in self.tables
            for row in table.rows
            if row.units == (unit,) and (said := getattr(row, field))
        ]
        # An idle unit has its row in per_unit alone, and goes when that row does.
        if field == "station" and not words and any(t.name == "per_unit" for t in self.tables):
            return None
        return next(iter(self._settle(f"unit {unit} the {field}", words, was and (was,))), None)

    def _time_of(self, name: str) -> tuple[int, ...]:
        trip = self.trips.get(name)
        return (trip.day, trip.departure, trip.arrival) if trip else ()

    def _settle(
        self, subject: str, words: Sequence[_Word], was: tuple[str, ...] | None
    ) -> tuple[str, ...]:
        """The one thing that the edits say; or with no edits, what was."""
        changed = [word for word in words if word.said != was]
        for word in changed:
            if word.said != changed[0].said:
                first, second = (" + ".join(w.said) or "no unit" for w in (changed[0], word))
                raise InputError(
                    f"{changed[0].place} gives {subject} {first}, but {word.place} gives it "
                    f"{second}; make them agree"
                    + (", or remove one table" if word.table is not changed[0].table else "")
                )
            if was is not None:
                self.edits.setdefault(word.table.label, set()).update(word.rows)
        return changed[0].said if changed else was or ()

    def _words_on_trips(self) -> dict[str, list[_Word]]:
        listing = [table for table in self.tables if any(row.trips for row in table.rows)]
        named = (trip for table in listing for row in table.rows for trip in row.trips)
        words: dict[str, list[_Word]] = {trip: [] for trip in (*self.was, *named)}
        for table in listing:
            rows: dict[str, list[PlanRow]] = defaultdict(list)
            for row in table.rows:
                for trip in row.trips:
                    rows[trip].append(row)
            # A planner may have a sheet for each depot, so only our tables speak by leaving out.
            for trip in words if table.is_ours or len(listing) == 1 else rows:
                units = sorted({unit for row in rows[trip] for unit in row.units})
                words[trip].append(_Word(tuple(units), table, [row.number for row in rows[trip]]))
        return words

    def _words_on_types(self) -> dict[str, list[_Word]]:
        spelling = {kind.id.casefold(): kind.id for kind in self.instance.unit_types}
        spelling |= {kind.id: kind.id for kind in self.instance.unit_types}
        known = {rotation.unit for rotation in self.original}
        words = defaultdict(list)
        for table in self.tables:
            for row in (row for row in table.rows if row.type):
                text = row.type or ""
                unit_type = spelling.get(text) or spelling.get(text.casefold(), text)
                # Whoever types another unit into a trip's row rarely changes the type beside it.
                train = self.was.get(row.trips[0], []) if row.trips else []
                were = {types_cell(train), *(rotation.type for rotation in train)}
                stale = table.name != "per_unit" and unit_type in were
                for unit in (unit for unit in row.units if not (stale and unit in known)):
                    words[unit].append(_Word((unit_type,), table, [row.number]))
        return words

    def _type_of(self, unit: str, trips: Collection[str], words: Sequence[_Word]) -> str:
        was = next(((r.type,) for r in self.original if r.unit == unit), None)
        if said := self._settle(f"unit {unit} the type", words, was):
            return said[0]
        if named := next((row for row in self.instance.units if row.id == unit), None):
            return named.type
        kinds = [kind.id for kind in self.instance.unit_types]
        if by_name := [kind for kind in kinds if unit.startswith((f"{kind}-", f"{kind} "))]:
            return max(by_name, key=len)
        lists = (self.trips[trip].types for trip in trips if trip in self.trips)
        allowed = set(kinds).intersection(*(types for types in lists if types is not None))
        if len(allowed) == 1 or len(kinds) == 1:
            return min(allowed or kinds)
        table, row = next((t, row) for t in self.tables for row in t.rows if unit in row.units)
        raise InputError(
            f"{table.place(row.number)}: unit {unit} has no type; give it in a column type, as "
            f"one of {listed(kinds, 12)}"
        )

    def notes(self) -> Iterator[str]:
        """What was edited, and what was odd in each table."""
        for table in self.tables:
            yield from table.notes
            if (rows := self.edits.get(table.label)) is not None and len(self.tables) > 1:
                place = table.place(*sorted(rows)) if rows else table.label
                yield f"{place}: edited since the export, and used in place of the other tables"

    def place_of(self, finding: Finding) -> str:
        """The rows that a fault is about, in an edited table if there is one; or nothing."""
        if not finding.units and not finding.trips:
            return ""
        for table in [t for t in self.tables if t.label in self.edits] or self.tables:
            rows = [
                row.number
                for row in table.rows
                if (not finding.units or any(unit in finding.units for unit in row.units))
                and (not finding.trips or any(trip in finding.trips for trip in row.trips))
            ]
            edited = [row for row in rows if row in self.edits.get(table.label, ())]
            if rows:
                return table.place(*(edited if edited and len(rows) > 2 else rows))
        return ""
