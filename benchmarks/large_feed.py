"""A made-up regional feed of 595 MB, in which one day's 1,757 rail trips lie among buses."""

import io
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from benchmarks.measuring import Bench, Figures, Run, timed
from benchmarks.tables import Table
from railstitch import plan, read_instance, write_plan

DATE = "2027-01-05"
RAIL_TRIPS = 1757
_CALL_BYTES = 564 * 10**6
_RAIL_LINES, _BUS_LINES, _CALLS = 20, 2000, 25


class _Trip(NamedTuple):
    number: int
    line: int
    back: bool
    leaves: int

    def calls(self) -> str:
        stops = range(_CALLS - 1, -1, -1) if self.back else range(_CALLS)
        clock = (divmod(self.leaves + 3 * n, 60) for n in range(_CALLS))
        return "".join(
            f"trip-{self.number:08},{h:02}:{m:02}:00,{h:02}:{m:02}:00,{self.line}-{stop},{n},0,0\n"
            for n, (stop, (h, m)) in enumerate(zip(stops, clock, strict=True))
        )

    def row(self) -> str:
        service = "rail" if self.line < _RAIL_LINES else f"bus-{self.number % 500}"
        return (
            f'{self.line},{service},trip-{self.number:08},"Line {self.line}, via the town centre"\n'
        )


def _trips() -> Iterator[_Trip]:
    """Buses without end, and among the first of them the trains."""
    trains = iter(range(RAIL_TRIPS))
    for number in count():
        train = next(trains, None) if number % 200 == 0 else None
        if train is None:
            yield _Trip(number, _RAIL_LINES + number % _BUS_LINES, False, 300 + number % 997)
        else:
            turn, line = divmod(train, _RAIL_LINES)
            yield _Trip(number, line, turn % 2 == 1, 300 + 12 * turn)


def write_feed(path: Path) -> None:
    """Write the feed as a zip file."""
    lines = range(_RAIL_LINES + _BUS_LINES)
    services = ["rail", *(f"bus-{n}" for n in range(500))]
    tables = {
        "agency": ["agency_name,agency_url,agency_timezone\n", "Region,https://example.org,UTC\n"],
        "routes": ["route_id,route_type\n", *(f"{n},{2 + (n >= _RAIL_LINES)}\n" for n in lines)],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon\n"],
        "calendar_dates": ["service_id,date,exception_type\n"],
        "trips": ["route_id,service_id,trip_id,trip_headsign\n"],
    }
    tables["stops"] += (
        f"{line}-{n},Halt {n} of line {line},{50 + n / 40},{10 + line % 200 / 10}\n"
        for line in lines
        for n in range(_CALLS)
    )
    tables["calendar_dates"] += (f"{s},202701{d:02},1\n" for s in services for d in range(1, 32))
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        with io.TextIOWrapper(archive.open("stop_times.txt", "w"), "utf-8") as text:
            size = text.write(
                "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,"
                "drop_off_type\n"
            )
            for trip in _trips():
                size += text.write(trip.calls())
                tables["trips"].append(trip.row())
                if size > _CALL_BYTES:
                    break
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "".join(rows))


def _command(words: list[str]) -> Figures:
    return timed("orchestrator", words, look_every=0.1)


def _run(scratch: Path, command: str) -> Figures:
    feed, day, rotations = scratch / "large.zip", scratch / "day.json", scratch / "plan.json"
    if not feed.exists():
        write_feed(feed)
    figures = _command(["import-gtfs", str(feed), "--date", DATE, "-o", str(day)])
    instance = read_instance(day)
    if command == "export-gtfs":
        write_plan(plan(instance, alpha=0, workers=0).plan, rotations)
        files = (str(file) for file in (day, rotations, feed))
        figures = _command([command, *files, "-o", str(scratch / "new.zip")])
    with ZipFile(feed) as archive:
        size = sum(member.file_size for member in archive.infolist())
    return figures | {"trips": len(instance.trips), "feed": size / 1e6}


def runs(bench: Bench) -> Iterator[Run]:
    """One for each command."""
    return (
        Run(name, partial(_run, bench.scratch, name)) for name in ("import-gtfs", "export-gtfs")
    )


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """A row for each command."""
    keys = "feed", "trips", "seconds", "megabytes"
    rows = ([name, *(f"{run[key]:,.0f}" for key in keys)] for name, run in results.items())
    yield Table("A large feed", [["Command", "Feed, MB", "Trips", "Run, s", "Memory, MB"], *rows])
