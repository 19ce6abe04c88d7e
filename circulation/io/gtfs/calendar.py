"""Which services run on which dates."""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable
from datetime import date
from itertools import groupby
from typing import NamedTuple

from circulation.errors import InputError
from circulation.io.files.day_lists import WEEKDAYS
from circulation.io.gtfs.feed import Feed, FeedRow

_LONGEST_LOOK = 3660
"""Some services run until 2099, or 9999. They are followed for this many days."""
_MOST_SPANS = 6


class _Weeks(NamedTuple):
    first: date
    last: date
    weekdays: frozenset[int]


def _date(row: FeedRow, column: str) -> date:
    try:
        return date.fromisoformat(row[column])
    except ValueError:
        raise InputError(f"{row.place}: {column} {row[column]!r} is not YYYYMMDD") from None


def _choice(row: FeedRow, column: str, yes: str, no: str) -> bool:
    value = row[column].removesuffix(".0")
    if value not in (yes, no):
        raise InputError(f"{row.place}: {column} {row[column]!r} is neither {yes} nor {no}")
    return value == yes


class Calendar:
    """`calendar.txt`, `calendar_dates.txt`, or both.

    To save memory it reads only some `services`, or only what bears on some `days`. A faulty
    row is passed over, and kept in `faults` under its service.
    """

    def __init__(
        self, feed: Feed, services: Container[str] | None = None, days: Collection[date] = ()
    ) -> None:
        if not feed.files.keys() & {"calendar.txt", "calendar_dates.txt"}:
            raise InputError("it has neither calendar.txt nor calendar_dates.txt")
        self._days = days
        self._weeks: dict[str, list[_Weeks]] = defaultdict(list)
        self._exceptions: dict[str, dict[date, bool]] = defaultdict(dict)
        self.faults: dict[str, str] = {}
        self.services: set[str] = set()
        for name, columns, read in (
            ("calendar.txt", ("start_date", "end_date", *WEEKDAYS), self._read_weeks),
            ("calendar_dates.txt", ("date", "exception_type"), self._read_exception),
        ):
            for row in feed.rows(name, "service_id", *columns, optional=True, among=services):
                self.services.add(row["service_id"])
                try:
                    read(row)
                except InputError as error:
                    self.faults.setdefault(row["service_id"], str(error))

    def _read_weeks(self, row: FeedRow) -> None:
        asked = {day.weekday() for day in self._days} or range(7)
        weekdays = frozenset(n for n in asked if row[WEEKDAYS[n]] not in ("", "0", "0.0"))
        if weekdays:
            weeks = _Weeks(_date(row, "start_date"), _date(row, "end_date"), weekdays)
            if not self._days or any(weeks.first <= day <= weeks.last for day in self._days):
                for n in weekdays:
                    _choice(row, WEEKDAYS[n], "1", "0")
                self._weeks[row["service_id"]].append(weeks)

    def _read_exception(self, row: FeedRow) -> None:
        day = _date(row, "date")
        if not self._days or day in self._days:
            self._exceptions[row["service_id"]][day] = _choice(row, "exception_type", "1", "2")

    def runs(self, service: str, day: date) -> bool:
        """Whether a service runs on a date."""
        usually = any(
            weeks.first <= day <= weeks.last and day.weekday() in weeks.weekdays
            for weeks in self._weeks.get(service, ())
        )
        return self._exceptions.get(service, {}).get(day, usually)

    def dates(self, service: str, around: date = date.min) -> frozenset[date]:
        """Every date on which a service runs; of an endless one, those `around` a date."""
        days = set(self._exceptions.get(service, ()))
        for first, last, _ in self._weeks.get(service, ()):
            start, end = first.toordinal(), last.toordinal() + 1
            start = max(start, min(around.toordinal() - _LONGEST_LOOK // 2, end - _LONGEST_LOOK))
            days.update(map(date.fromordinal, range(start, min(end, start + _LONGEST_LOOK))))
        return frozenset(day for day in days if self.runs(service, day))


def in_words(dates: Iterable[date]) -> str:
    """Dates, with each run of them as a span."""
    spans = []
    for _, run in groupby(enumerate(sorted(dates)), lambda item: item[1].toordinal() - item[0]):
        days = [day for _, day in run]
        spans.append((days[0], days[-1]))
    words = ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in spans[:_MOST_SPANS])
    return f"{words}, and more up to {spans[-1][1]}" if len(spans) > _MOST_SPANS else words
