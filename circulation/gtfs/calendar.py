"""Which services run on which dates."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta
from itertools import groupby

from circulation.errors import InputError
from circulation.gtfs.feed import Feed, Row

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LONGEST_LOOK = 1500
_MOST_SPANS = 6


def _date(row: Row, column: str) -> date:
    try:
        return date.fromisoformat(row[column])
    except ValueError:
        raise InputError(f"{row.place}: {column} {row[column]!r} is not YYYYMMDD") from None


class Calendar:
    """`calendar.txt`, `calendar_dates.txt`, or both."""

    def __init__(self, feed: Feed) -> None:
        if not feed.files.keys() & {"calendar.txt", "calendar_dates.txt"}:
            raise InputError("it has neither calendar.txt nor calendar_dates.txt")
        columns = ("service_id", "start_date", "end_date", *_WEEKDAYS)
        self._weekly = [
            (row["service_id"], _date(row, "start_date"), _date(row, "end_date"), row)
            for row in feed.rows("calendar.txt", *columns, optional=True)
        ]
        self._exceptions: dict[date, dict[str, bool]] = {}
        needed = ("service_id", "date", "exception_type")
        for row in feed.rows("calendar_dates.txt", *needed, optional=True):
            added = row["exception_type"] == "1"
            self._exceptions.setdefault(_date(row, "date"), {})[row["service_id"]] = added

    def services(self, day: date) -> set[str]:
        """The services that run on a date."""
        runs = {
            service: True
            for service, first, last, row in self._weekly
            if first <= day <= last and row[_WEEKDAYS[day.weekday()]] == "1"
        }
        return {service for service, on in (runs | self._exceptions.get(day, {})).items() if on}

    def dates_with(self, services: Collection[str]) -> str:
        """The dates on which any of some services runs, in words."""
        spans = list(self._spans(services))
        more = f", and more up to {spans[-1][1]}" * (len(spans) > _MOST_SPANS)
        words = (f"{a}" if a == b else f"{a} to {b}" for a, b in spans[:_MOST_SPANS])
        return ", ".join(words) + more

    def _spans(self, services: Collection[str]) -> Iterator[tuple[date, date]]:
        days = set(self._exceptions)
        for first, last in {(first, last) for _, first, last, _ in self._weekly}:
            length = min((last - first).days + 1, _LONGEST_LOOK)
            days.update(first + timedelta(offset) for offset in range(length))
        running = sorted(day for day in days if not self.services(day).isdisjoint(services))
        for _, run in groupby(enumerate(running), key=lambda item: item[1].toordinal() - item[0]):
            span = [day for _, day in run]
            yield span[0], span[-1]
