"""Days as planners write them: 1-5, Mon-Fri, 6,7 or 12345; and what Excel makes of those."""

import datetime
import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from circulation.errors import InputError, count
from circulation.io.files import cells

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORDS = {
    **dict.fromkeys(("daily", "all", "every day"), "mon-sun"),
    **dict.fromkeys(("weekdays", "weekday"), "mon-fri"),
    **dict.fromkeys(("weekends", "weekend"), "sat-sun"),
}
_NONE = "none"
_UP_TO = re.compile(r"\s*(?:[-\N{EN DASH}\N{EM DASH}]|\.\.|\bto\b)\s*")
_AND = re.compile(r"(?:[,;.|+&/\s]|\band\b)+")
_BETWEEN_GROUPS = re.compile(r"[;\[\]]")
_DAY_AND_MONTH = re.compile(rf"(\d\d?)[-. ]({'|'.join(_MONTHS)})")
_WHOLE_DATE = re.compile(r"\d\d?([./-])\d\d?\1\d{4}|\d{4}-\d\d-\d\d( 00:00:00)?")
_AS_TEXT = "format the column as text, or write the days as 1 to 5"


class Period(NamedTuple):
    """The days that a plan has. With no date, the first is a Monday."""

    days: int = 1
    date: datetime.date | None = None

    def weekday(self, day: int) -> int:
        """A day's place in the week, from 0 for Monday."""
        return ((self.date.weekday() if self.date else 0) + day - 1) % 7

    def read(self, cell: Any) -> list[int]:
        """The days that a cell names. Where that is not clear, a `ValueError` says why."""
        text = self._as_typed(cell)
        if text == _NONE:
            return []
        parts = _AND.split(_UP_TO.sub("-", _WORDS.get(text, text)))
        try:
            found = {day for part in parts if part for day in self._span(_WORDS.get(part, part))}
        except LookupError:
            raise ValueError(f"{text!r} names no days; write 1-5, Mon-Fri or 6,7") from None
        if not any(parts):
            raise ValueError(f"{text!r} names no days; leave the cell empty for all, or write none")
        return sorted(found)

    def read_groups(self, cell: Any) -> list[list[int]]:
        """The groups of days that a cell names: 1-5; 6,7. Brackets, as in JSON, do as well."""
        if not isinstance(cell, str):
            return [self.read(cell)]
        parts = [part for part in _BETWEEN_GROUPS.split(cell) if part.strip(" ,")]
        return [group for part in parts if (group := self.read(part.strip()))]

    def groups(self, given: str | Sequence[Sequence[int]]) -> Sequence[Sequence[int]]:
        """The regular days that a flag or a keyword gives, as text or as numbers."""
        try:
            return self.read_groups(given) if isinstance(given, str) else given
        except ValueError as error:
            raise InputError(f"regular_days: {error}") from None

    def _as_typed(self, cell: Any) -> str:
        if isinstance(cell, datetime.date):
            return self._typed_for_date(cell)
        if isinstance(cell, float) and not cell.is_integer():
            return self._typed_for_fraction(cell)
        text = cells.text(cell).casefold()
        if match := _DAY_AND_MONTH.fullmatch(text):
            return _between(int(match[1]), 1 + _MONTHS.index(match[2]))
        if _WHOLE_DATE.fullmatch(text):
            return self._typed_for_date(_date_in(text))
        return text

    def _typed_for_date(self, date: datetime.date) -> str:
        """Excel takes 1-5 for 5 January or 1 May, and either way the span can be told."""
        if self.date and 0 <= (date.toordinal() - self.date.toordinal()) < self.days:
            if max(date.day, date.month) <= self.days:
                raise ValueError(f"{date:%Y-%m-%d} may be a span of days to Excel; {_AS_TEXT}")
            return str(1 + date.toordinal() - self.date.toordinal())
        year_was_typed = date.year % 100 <= self.days and (date.day == 1 or date.year < 2020)
        if year_was_typed or date.day == date.month or max(date.day, date.month) > self.days:
            raise ValueError(f"Excel has turned these days into {date:%Y-%m-%d}; {_AS_TEXT}")
        return _between(date.day, date.month)

    def _typed_for_fraction(self, number: float) -> str:
        """Excel takes 6,7 for a number, and then drops the 0 of 6,10."""
        first, _, second = str(number).partition(".")
        meant = [
            day
            for day in (int(second), 10 * int(second))
            if first.isdigit() and int(first) < day <= self.days
        ]
        if len(meant) > 1:
            raise ValueError(f"Excel has turned these days into the number {number}; {_AS_TEXT}")
        return f"{first},{meant[0] if meant else second}"

    def _span(self, text: str) -> Iterable[int]:
        first, _, last = text.partition("-")
        if first.isdecimal() and text == first:
            return map(self._day, self._digits(first))
        if first.isdecimal() and last.isdecimal():
            if int(first) > int(last):
                raise ValueError(f"the days {text} run backwards")
            return range(self._day(first), self._day(last) + 1)
        start, end = _weekday(first), _weekday(last if "-" in text else first)
        days = range(1, self.days + 1)
        return (day for day in days if (self.weekday(day) - start) % 7 <= (end - start) % 7)

    def _digits(self, text: str) -> list[str]:
        """In a plan of up to nine days, 12345 can only be five of them."""
        return [*text] if self.days <= 9 and [*text] == sorted(set(text) - {"0"}) else [text]

    def _day(self, text: str) -> int:
        if not 1 <= int(text) <= self.days:
            raise ValueError(f"there is no day {text}: the instance has {count(self.days, 'day')}")
        return int(text)


def is_date(cell: Any) -> bool:
    """Whether a cell holds a date, in a workbook or as a spreadsheet writes one into CSV."""
    patterns = _DAY_AND_MONTH, _WHOLE_DATE
    return any(pattern.fullmatch(str(cell).casefold()) for pattern in patterns)


def _weekday(name: str) -> int:
    """Any beginning of two letters or more will do."""
    beginnings = {day[:end]: n for n, day in enumerate(WEEKDAYS) for end in range(2, len(day) + 1)}
    return beginnings[name]


def _between(one: int, other: int) -> str:
    return f"{min(one, other)}-{max(one, other)}"


def _date_in(text: str) -> datetime.date:
    """Which of 1/5/2027 is the day makes no difference to a span."""
    return datetime.date.fromisoformat(cells.day(text.replace("/", ".")))


def days_cell(days: Iterable[int]) -> str:
    """What `Period.read` reads back, in a form that no spreadsheet takes for a date."""
    spans = []
    for _, run in groupby(enumerate(sorted(set(days))), lambda item: item[1] - item[0]):
        first, *others = (day for _, day in run)
        spans.append(f"{first} to {others[-1]}" if others else str(first))
    return " and ".join(spans) or _NONE


def groups_cell(groups: Iterable[Iterable[int]]) -> str | None:
    """What `Period.read_groups` reads back."""
    return "; ".join(map(days_cell, groups)) or None
