"""One table of a plan. Each row puts some units on some trips: that serves every layout."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from circulation.errors import InputError, bare, listed
from circulation.io.files import cells
from circulation.io.files.day_lists import Period
from circulation.io.files.exports import PLAN_TABLES
from circulation.io.files.plan_headings import Headings, TripColumns
from circulation.io.files.sheets import Sheet, Unreadable
from circulation.io.files.tables import HEADER_WITHIN, is_totals, key
from circulation.model.clock import DAY, parse_time
from circulation.model.instance import Trip
from circulation.model.lookup import TripLookup, ambiguous

_NOTHING = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_BETWEEN_UNITS = re.compile(r"\s*[+&,;|\n]\s*(?=\w)|\s+/\s+")
_FOOTER_ROWS = 4
_BETWEEN_TRIPS = (r"\s*(?:\n|-*>|\N{RIGHTWARDS ARROW}|\+|\s[-/\N{EN DASH}]\s)\s*", r"\s+", "/", "-")


class PlanRow(NamedTuple):
    """What a row says. A trip that the instance lacks stays as it was written."""

    number: int
    units: tuple[str, ...]
    trips: tuple[str, ...]
    type: str | None
    next: str | None = None
    station: str | None = None
    """Where a unit with no trips stands."""


@dataclass
class PlanTable:
    """The rows of a sheet. `label` is empty where the file has no other table."""

    name: str
    label: str
    rows: list[PlanRow]
    notes: list[str] = field(default_factory=list)

    @property
    def is_ours(self) -> bool:
        """Whether an export wrote it, so that it had every trip that was run."""
        return self.name in PLAN_TABLES

    def place(self, *numbers: int) -> str:
        """Some rows, as a message names them."""
        rows = f"{'rows' if len(numbers) > 1 else 'row'} {listed(numbers)}"
        return f"{self.label}, {rows}" if self.label else rows


def read_plan_table(
    sheet: Sheet, lookup: TripLookup, names: Container[str], period: Period
) -> PlanTable | None:
    """A sheet as a plan's table, if it has such a header. `names` are known units and types."""
    for top in list(sheet.rows)[:HEADER_WITHIN]:
        if headings := Headings.of(sheet.rows[top]):
            return _Reader(sheet, top, headings, lookup, names, period).table()
    return None


class _Reader:
    def __init__(
        self,
        sheet: Sheet,
        top: int,
        headings: Headings,
        lookup: TripLookup,
        names: Container[str],
        period: Period,
    ) -> None:
        self.sheet, self.headings, self.lookup = sheet, headings, lookup
        self.header = sheet.rows[top]
        self.result = PlanTable(key(sheet.name), sheet.label, [])
        # A printed table has its header again on each page, and its totals at the foot.
        self.body = [n for n, row in sheet.rows.items() if n > top and row != self.header]
        totals = [n for n in self.body[-_FOOTER_ROWS:] if is_totals(sheet.rows[n])]
        self.body = [n for n in self.body if not totals or n < totals[0]]
        self.names, self.period = names, period
        self.unit_columns = next(filter(self._names_units, headings.units), headings.units[0])
        self.lone_units = {self._text(n, c) for n in self.body for c in self.unit_columns}
        self.retimed: list[int] = []

    def table(self) -> PlanTable:
        main, *others = self._trip_columns() or [TripColumns([], False)]
        for number in self.body:
            days = self._days(number) if main.columns else []
            trips = tuple(trip for day in days for trip in self._trips(number, main, others, day))
            units = self._units(number)
            types = self._parts(self._text(number, self.headings.type))
            if len(types) == len(units) > 1:
                for unit, unit_type in zip(units, types, strict=True):
                    self.result.rows.append(PlanRow(number, (unit,), trips, unit_type))
            elif units or trips:
                row = PlanRow(number, units, trips, " + ".join(types) or None)
                self.result.rows.append(self._with_cycle(row))
        if self.retimed:
            self.result.notes.append(
                f"{self.result.place(*self.retimed)}: the departure is not the instance's, which "
                "is the one that counts"
            )
        return self.result

    def _days(self, number: int) -> Sequence[int | None]:
        """The days that a row is for; `None` where only its trips can say."""
        if self.period.days == 1 or (cell := self._cell(number, self.headings.day)) == "":
            return [None]
        try:
            return self.period.read(cell)
        except ValueError as error:
            raise InputError(f"{self.result.place(number)}: {error}") from None

    def _with_cycle(self, row: PlanRow) -> PlanRow:
        following = self._text(row.number, self.headings.next)
        station = "" if row.trips else self._text(row.number, self.headings.origin)
        return row._replace(next=following or None, station=station or None)

    def _trip_columns(self) -> list[TripColumns]:
        """The columns that name trips, the best first: those whose cells the instance knows."""

        def known(choice: TripColumns) -> int:
            try:
                names = [name for number in self.body for name in self._names(number, choice)]
            except InputError:
                return 0
            return sum(bool(self.lookup.find(name)) for name in names)

        choices = self.headings.trips
        if len(choices) < 2 or self.result.is_ours:
            return choices
        return sorted(choices, key=lambda choice: -known(choice))

    def _cell(self, number: int, column: int | None) -> Any:
        row = self.sheet.rows[number]
        return row[column] if column is not None and column < len(row) else ""

    def _text(self, number: int, column: int | None) -> str:
        if isinstance(cell := self._cell(number, column), Unreadable):
            raise InputError(f"{self.result.place(number)}: {cell.cause}")
        try:
            text = cells.text(cell)
        except ValueError as error:
            where = self.sheet.coordinate(number, column or 0)
            raise InputError(f"{self.result.place(number)}: {error}{where}") from None
        return "" if text in _NOTHING else text

    def _units(self, number: int) -> tuple[str, ...]:
        """A pair has a column for each unit, or both in one cell."""
        texts = (self._text(number, column) for column in self.unit_columns)
        return tuple(name for text in texts for name in self._parts(text))

    def _parts(self, text: str) -> list[str]:
        """One name, or those of a pair. A slash may be part of a name, as in block 7/2."""
        # A unit that was named after its type, E2-7, is one unit whatever the type is called.
        if text in self.names or re.sub(r"-\d+$", "", text) in self.names:
            return [text]
        halves = text.split("/")
        parts = halves if self.lone_units.issuperset(halves) else [text]
        return [name for part in parts for name in _BETWEEN_UNITS.split(part) if name]

    def _names_units(self, columns: Sequence[int]) -> bool:
        """Whether some columns do more than count each train's units, as a plural heading may."""
        counts = all(self._text(n, columns[0]) in ("", "1", "2", "3") for n in self.body)
        return not (counts and bare(str(self.header[columns[0]])).endswith("s"))

    def _names(self, number: int, choice: TripColumns) -> Iterator[str]:
        """The names of trips in a row: one to a cell, or a list in a cell."""
        beyond = range(len(self.header), len(self.sheet.rows[number]))
        for column in choice.columns:
            for text in (self._text(number, n) for n in (beyond if column < 0 else [column])):
                if self.lookup.find(text) and text:
                    yield text
                    continue
                try:
                    pieces = cells.names(text)
                except ValueError:
                    pieces = [text]
                yield from (name for piece in pieces for name in self._split(piece))

    def _split(self, text: str) -> list[str]:
        """Ids may hold spaces and hyphens, so those part two names only where that finds a trip."""
        if self.lookup.find(text):
            return [text]
        for separator in _BETWEEN_TRIPS:
            parts = [part for part in re.split(separator, text) if part]
            if len(parts) > 1 and any(self.lookup.find(part) for part in parts):
                return [name for part in parts for name in self._split(part)]
        return [text]

    def _trips(
        self, number: int, main: TripColumns, others: Sequence[TripColumns], day: int | None
    ) -> tuple[str, ...]:
        names = list(self._names(number, main))
        found = [self.lookup.find(name, main.numbers) for name in names]
        if len(names) <= 1:
            for other in others:
                names, found = self._with_other_name(number, other, names, found)
        if day is not None:
            found = [self._on_day(number, trips, day) for trips in found]
        if len(names) == 1:
            found = [self._by_departure(number, found[0])]
        found = _by_neighbours(found)
        for name, trips in zip(names, found, strict=True):
            if len(trips) > 1:
                raise InputError(f"{self.result.place(number)}: {ambiguous(name, trips)}")
        return tuple(
            trips[0].id if trips else name for name, trips in zip(names, found, strict=True)
        )

    def _on_day(self, number: int, trips: list[Trip], day: int) -> list[Trip]:
        # An empty run has its day in its own table, where that may have been edited.
        fitting = [trip for trip in trips if trip.day == day or trip.is_empty_run]
        if trips and not fitting:
            said = f"{trips[0].id} is not on" if len(trips) == 1 else f"{trips[0].name} has no"
            raise InputError(f"{self.result.place(number)}: trip {said} day {day}")
        return fitting

    def _with_other_name(
        self, number: int, other: TripColumns, names: list[str], found: list[list[Trip]]
    ) -> tuple[list[str], list[list[Trip]]]:
        """Where a row has both an id and a number, either will do, but they must agree."""
        name = self._text(number, other.columns[0])
        meant = self.lookup.by_number.get(name, []) if other.numbers else []
        if not meant:
            return names, found
        if not names:
            return [name], [meant]
        both = [trip for trip in found[0] if trip in meant]
        if found[0] and not both:
            raise InputError(
                f"{self.result.place(number)}: trip {names[0]} is not train {name}; "
                "change both cells, or empty one"
            )
        return names, [both]

    def _by_departure(self, number: int, trips: list[Trip]) -> list[Trip]:
        """Of the trips that share a number, those that leave when and where the row says."""
        if origin := bare(str(self._cell(number, self.headings.origin))):
            trips = [trip for trip in trips if bare(trip.origin) == origin] or trips
        try:
            time = parse_time(cells.clock(self._cell(number, self.headings.departure)))
        except ValueError:
            return trips
        # Spreadsheets drop the seconds, and show 24:30 as 00:30.
        on_time = [t for t in trips if (t.departure - time + 59) % DAY < 2 * 60 - 1]
        if trips and not on_time and not trips[0].is_empty_run:
            self.retimed.append(number)
        return on_time or trips


def _by_neighbours(found: list[list[Trip]]) -> list[list[Trip]]:
    """In a unit's list, a shared number means the trip that fits between those next to it."""

    def follows(before: Sequence[Trip], after: Sequence[Trip]) -> bool:
        links = (
            a.destination == b.origin and a.arrival <= b.departure for a in before for b in after
        )
        return not before or not after or any(links)

    settled: list[list[Trip]] = []
    for trips, following in zip(found, [*found[1:], []], strict=False):
        previous = settled[-1] if settled else []
        fitting = [t for t in trips if follows(previous, [t]) and follows([t], following)]
        settled.append(fitting or trips)
    return settled
