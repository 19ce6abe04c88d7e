"""Writing a copy of a feed in which some trips are changed, copied or unrolled."""

import csv
import datetime
import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

from circulation.io.gtfs.blocks import dated
from circulation.io.gtfs.feed import Feed, FeedRow
from circulation.io.gtfs.runs import in_order, times_of
from circulation.model.clock import format_time

Rows = Iterable[Mapping[str, str]]

_IN_SEAT = ("4", "5")
_NEEDED_COLUMNS = {
    "trips.txt": ("block_id",),
    "calendar_dates.txt": ("service_id", "date", "exception_type"),
}


@dataclass(eq=False)
class ExportedTrip:
    """A row of the trips.txt to be written. `source` is the id of the row that it is made from."""

    id: str
    source: str
    route: str
    service: str
    block: str
    departure: int | None = None
    """Set on one departure of a trip that frequencies.txt repeats."""


def only_on(day: datetime.date) -> str:
    """The id of a service that runs on one date."""
    return dated("only", day)


def except_on(service: str, day: datetime.date) -> str:
    """The id of a service that runs like another, but for one date."""
    return dated(f"{service}-not", day)


class Rewriter:
    """Streams a feed into a zip file. Files that need no change are copied byte for byte.

    `changed` has all that becomes of each changed row. The `shortened` services get a copy without
    `day`.
    """

    def __init__(
        self,
        feed: Feed,
        changed: Iterable[ExportedTrip],
        shortened: Iterable[str],
        day: datetime.date,
    ) -> None:
        self.feed, self.day = feed, day
        self.versions: dict[str, list[ExportedTrip]] = defaultdict(list)
        for trip in changed:
            self.versions[trip.source].append(trip)
        self.new_ids = {
            source: [trip.id for trip in trips]
            for source, trips in self.versions.items()
            if [trip.id for trip in trips] != [source]
        }
        self.unrolled = {source for source, ids in self.new_ids.items() if source not in ids}
        self.services = {service: except_on(service, day) for service in shortened}

    def write(self, file: IO[bytes]) -> None:
        """Write the zip file."""
        edits: dict[str, Callable[[Iterator[FeedRow]], Rows]] = {"trips.txt": self._trips}
        if self.new_ids:
            edits |= {
                "stop_times.txt": self._stop_times,
                "frequencies.txt": self._frequencies,
                "transfers.txt": self._transfers,
                "attributions.txt": self._attributions,
                "translations.txt": self._translations,
            }
        names = list(self.feed.files)
        if self.services:
            edits |= {
                "calendar.txt": self._with_copied_services,
                "calendar_dates.txt": self._exceptions,
            }
            names = list(dict.fromkeys([*names, "calendar_dates.txt"]))
        with ZipFile(file, "w", ZIP_DEFLATED) as archive:
            for name in names:
                large = name in self.feed.files and self.feed.size(name) > 2**30
                with archive.open(name, "w", force_zip64=large) as member:
                    if name in edits or self._needs_recoding(name):
                        self._write_rows(member, name, edits.get(name, iter))
                    else:
                        member.writelines(self.feed.chunks(name))

    def _needs_recoding(self, name: str) -> bool:
        """Whether a file is a table, but not in UTF-8 with commas, as GTFS requires."""
        if not name.endswith(".txt"):
            return False
        encoding, delimiter, columns = self.feed.form(name)
        is_table = len(columns) > 1 and all(column.isidentifier() for column in columns if column)
        return is_table and (delimiter != "," or not encoding.startswith("utf-8"))

    def _write_rows(
        self, file: IO[bytes], name: str, edit: Callable[[Iterator[FeedRow]], Rows]
    ) -> None:
        own = self.feed.form(name).columns if name in self.feed.files else []
        columns = [c for c in dict.fromkeys([*own, *_NEEDED_COLUMNS.get(name, ())]) if c]
        with io.TextIOWrapper(file, "utf-8", newline="") as text:
            writer = csv.writer(text)
            writer.writerow(columns)
            rows = edit(self.feed.rows(name, optional=True))
            writer.writerows([row.get(column, "") for column in columns] for row in rows)

    def _trips(self, rows: Iterator[FeedRow]) -> Rows:
        waiting = dict(self.versions)
        for row in rows:
            if row["trip_id"] not in self.versions:
                yield row
            for trip in waiting.pop(row["trip_id"], ()):
                yield {
                    **row,
                    "trip_id": trip.id,
                    "service_id": trip.service,
                    "block_id": trip.block,
                }

    def _stop_times(self, rows: Iterator[FeedRow]) -> Rows:
        """The calls of new trips come last, so that those of each trip stay together."""
        calls = defaultdict(list)
        for row in rows:
            if row["trip_id"] in self.new_ids:
                calls[row["trip_id"]].append(row)
            if row["trip_id"] not in self.unrolled:
                yield row
        for source, own in calls.items():
            for trip in (trip for trip in self.versions[source] if trip.id != source):
                timed = (
                    own if trip.departure is None else _leaving_at(in_order(own), trip.departure)
                )
                yield from ({**call, "trip_id": trip.id} for call in timed)

    def _frequencies(self, rows: Iterator[FeedRow]) -> Rows:
        return (row for row in rows if row["trip_id"] not in self.unrolled)

    def _ids(self, trip: str) -> list[str]:
        return self.new_ids.get(trip, [trip])

    def _transfers(self, rows: Iterator[FeedRow]) -> Rows:
        for row in rows:
            ends = row["from_trip_id"], row["to_trip_id"]
            # Which departure goes on as which is now said by their blocks.
            if row["transfer_type"] in _IN_SEAT and not self.unrolled.isdisjoint(ends):
                continue
            for first, second in product(*map(self._ids, ends)):
                yield {**row, "from_trip_id": first, "to_trip_id": second}

    def _attributions(self, rows: Iterator[FeedRow]) -> Rows:
        for row in rows:
            for copy, trip in enumerate(self._ids(row["trip_id"])):
                yield {
                    **row,
                    "trip_id": trip,
                    "attribution_id": "" if copy else row["attribution_id"],
                }

    def _translations(self, rows: Iterator[FeedRow]) -> Rows:
        for row in rows:
            if row["table_name"] in ("trips", "stop_times"):
                yield from ({**row, "record_id": trip} for trip in self._ids(row["record_id"]))
            else:
                yield row

    def _with_copied_services(self, rows: Iterator[FeedRow]) -> Rows:
        made = {only_on(self.day), *self.services.values()}
        for row in (row for row in rows if row["service_id"] not in made):
            yield row
            is_the_day = row["date"].replace("-", "") == f"{self.day:%Y%m%d}"
            if row["service_id"] in self.services and not is_the_day:
                yield {**row, "service_id": self.services[row["service_id"]]}

    def _exceptions(self, rows: Iterator[FeedRow]) -> Rows:
        yield from self._with_copied_services(rows)
        kinds = {only_on(self.day): "1"} | dict.fromkeys(self.services.values(), "2")
        for service, kind in kinds.items():
            yield {"service_id": service, "date": f"{self.day:%Y%m%d}", "exception_type": kind}


def _leaving_at(calls: Sequence[FeedRow], departure: int) -> Rows:
    """A trip's calls, with all their times moved so that it leaves at a given time."""
    times = times_of(calls)
    shift = departure - (times[0].departure if times[0] else 0)
    for call, own in zip(calls, times, strict=True):
        moved = [_clock(max(0, time + shift)) for time in own] if own else ["", ""]
        yield {**call, "arrival_time": moved[0], "departure_time": moved[1]}


def _clock(seconds: int) -> str:
    return f"{format_time(seconds - seconds % 60)}:{seconds % 60:02}"
