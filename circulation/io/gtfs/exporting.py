"""A plan written back into its feed, as `block_id`.

A trip has one block for all the dates on which it runs, but a plan's blocks differ by date. So each
carries its date in its name, and a trip whose block another date depends on is split in two. A plan
of several days is written one date after another.
"""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from itertools import count as numbers
from pathlib import Path
from tempfile import TemporaryDirectory

from circulation.checking.assessment import assessed, checker_for
from circulation.errors import InputError, count, listed
from circulation.io.files import disk
from circulation.io.gtfs.blocks import dated, exported_for
from circulation.io.gtfs.calendar import Calendar
from circulation.io.gtfs.dating import units_by_date
from circulation.io.gtfs.feed import Feed, OnProgress
from circulation.io.gtfs.frequencies import departure_id, read_departures
from circulation.io.gtfs.importing import service_date
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.overlaps import overlapping, read_spans
from circulation.io.gtfs.rewriting import ExportedTrip, Rewriter, except_on, only_on
from circulation.model.instance import Instance
from circulation.model.plan import Plan, trains


def export_gtfs(
    instance: Instance,
    plan: Plan,
    feed: disk.StrPath,
    path: disk.StrPath,
    *,
    date: datetime.date | str | None = None,
    text_encoding: str = "cp1250",
    on_progress: OnProgress | None = None,
) -> list[str]:
    """Write a copy of a feed, as a zip, with the plan's units as `block_id`. Returns notes."""
    disk.ensure_writable(path, [feed])
    plan, notes = assessed(instance, plan), Notes()
    first = service_date(date) if date else _date_of(instance)
    if first is None and instance.days > 1:
        raise InputError("the instance has no date; give that of its first day with --date")
    checker = checker_for(instance, plan)
    with disk.blaming(feed), TemporaryDirectory() as scratch:
        with closing(Feed(feed, text_encoding, on_progress)) as source:
            by_date = units_by_date(source, checker, plan.rotations, first)
        so_far = feed
        for number, (day, units) in enumerate(by_date.items(), 1):
            target = path if number == len(by_date) else Path(scratch, f"{number % 2}.zip")
            with closing(Feed(so_far, text_encoding, on_progress)) as source:
                _Export(source, units, day, notes).write(target)
            so_far = target
    on = trains(plan.rotations)
    if pairs := sum(len(on.get(trip, ())) > 1 for trip in checker.trips):
        notes.add(f"A trip has one block, so {count(pairs, 'coupled trip')} name only one unit.")
    if plan.empty_runs:
        notes.add("A feed has no empty runs, so a block may go on from another station.")
    return notes.guesses


def _date_of(instance: Instance) -> datetime.date | None:
    """An instance that has no `date` may still give it in its `source`."""
    said = re.search(r"service day (\d{4}-?\d\d-?\d\d)", instance.source or "")
    return instance.date or (service_date(said[1]) if said else None)


class _Export:
    """The trips of a feed that an export concerns: the planned ones, and all that have a block."""

    def __init__(
        self, feed: Feed, units: Mapping[str, str], day: datetime.date | None, notes: Notes
    ) -> None:
        self.feed, self.units, self.notes = feed, units, notes
        self.trips = _read_trips(feed, {trip.partition("@")[0] for trip in units})
        self.touched: set[str] = set()
        """The rows of trips.txt that change."""
        self.shortened: dict[str, str] = {}
        """For each new service that lacks the day, the service that it is made from."""
        self.repeated = read_departures(feed, self.trips, Notes())
        self.calendar = Calendar(feed, {trip.service for trip in self.trips.values()})
        self.day = day or self._likeliest_day()
        self.dates = lru_cache(maxsize=1000)(self._dates)

    def _dates(self, service: str) -> frozenset[datetime.date]:
        if service == only_on(self.day):
            return frozenset([self.day])
        if service in self.shortened:
            return self.dates(self.shortened[service]) - {self.day}
        return self.calendar.dates(service, self.day)

    def _likeliest_day(self) -> datetime.date:
        """The first of the dates on which most of the plan's trips run."""
        named = (self.trips.get(t) or self.trips.get(t.rpartition("@")[0]) for t in self.units)
        running: Counter[datetime.date] = Counter()
        for service, trips in Counter(trip.service for trip in named if trip).items():
            running.update(dict.fromkeys(self.calendar.dates(service), trips))
        if not running:
            raise InputError("none of the plan's trips is in trips.txt")
        day = min(running, key=lambda day: (-running[day], day))
        self.notes.add(f"The instance has no date, so {day} is taken. --date overrules that.")
        return day

    def write(self, path: disk.StrPath) -> None:
        """Write the feed with the day's blocks."""
        self._set_blocks()
        self._part_overlaps()
        changed = [trip for trip in self.trips.values() if trip.source in self.touched]
        with disk.replacing(path) as file:
            Rewriter(self.feed, changed, self.shortened.values(), self.day).write(file)

    def _set_blocks(self) -> None:
        """Give each planned trip the block of its unit."""
        self._unroll()
        planned = {trip: found for trip in self.units if (found := self._on_the_day(trip))}
        if not planned:
            raise InputError(f"none of the plan's trips is in trips.txt and runs on {self.day}")
        self.touched.update(trip.source for trip in planned.values())
        needed = self._needed_on_other_dates(set(planned.values()))
        planned = {name: self._split(t) if t in needed else t for name, t in planned.items()}
        for trip in planned.values():
            trip.block = ""
        blocks = self._free_names(dict.fromkeys(self.units.values()))
        for name, trip in planned.items():
            trip.block = blocks[self.units[name]]
        self._tell(planned, len(needed))

    def _unroll(self) -> None:
        """A block needs a row for each departure, so planned trips leave frequencies.txt."""
        wanted = {trip.rpartition("@")[0] for trip in self.units if trip not in self.trips}
        unrolled = sorted(trip for trip in wanted if self.repeated.get(trip))
        for trip in (self.trips.pop(name) for name in unrolled):
            self.touched.add(trip.source)
            for time in self.repeated.pop(trip.id):
                one = replace(trip, id=departure_id(trip.id, time), block="", departure=time)
                self.trips[one.id] = one
        if unrolled:
            self.notes.add(
                f"Trips from frequencies.txt now have a row for each departure: {listed(unrolled)}."
            )

    def _on_the_day(self, name: str) -> ExportedTrip | None:
        """A trip of the plan, or the copy of it that an earlier export made for this date."""
        found = (self.trips.get(name), self.trips.get(dated(name, self.day)))
        return next((t for t in found if t and self.calendar.runs(t.service, self.day)), None)

    def _needed_on_other_dates(self, planned: Collection[ExportedTrip]) -> set[ExportedTrip]:
        """The planned trips whose present blocks must survive."""
        exported, operators = set(), set()
        for trip in planned:
            if trip.block and len(self.dates(trip.service)) > 1:
                if (day := exported_for(trip.block)) is None:
                    operators.add(trip)
                elif day != self.day and self.calendar.runs(trip.service, day):
                    exported.add(trip)
        # The operator's own blocks give way only if the plan replaces them whole, on every date.
        routes, blocks = {t.route for t in operators}, {t.block for t in operators}
        remaining = (t for t in self.trips.values() if t.block and t not in planned)
        neighbours = (t for t in remaining if t.route in routes or t.block in blocks)
        shared = self._other_dates(neighbours) & self._other_dates(operators)
        return exported | operators if shared else exported

    def _other_dates(self, trips: Iterable[ExportedTrip]) -> set[datetime.date]:
        services = {trip.service for trip in trips}
        return {day for service in services for day in self.dates(service)} - {self.day}

    def _split(self, trip: ExportedTrip) -> ExportedTrip:
        """A copy that runs on the day alone. The trip keeps its id and block on its other dates."""
        copy = replace(trip, id=dated(trip.id, self.day), service=only_on(self.day))
        self.trips[copy.id] = copy
        shorter = except_on(trip.service, self.day)
        self.shortened[shorter], trip.service = trip.service, shorter
        return copy

    def _free_names(self, units: Iterable[str]) -> dict[str, str]:
        """A block for each unit. Another line's export for this date may have the same units."""
        taken, blocks = {trip.block for trip in self.trips.values()}, {}
        for unit in units:
            names = (dated(unit if n == 1 else f"{unit}.{n}", self.day) for n in numbers(1))
            blocks[unit] = next(name for name in names if name not in taken)
            taken.add(blocks[unit])
        return blocks

    def _tell(self, planned: Mapping[str, ExportedTrip], copies: int) -> None:
        self.notes.add(
            f"Set block_id on {count(len(planned), 'trip')}, as {dated('UNIT', self.day)}."
        )
        if copies:
            self.notes.add(
                f"Other dates keep their blocks, so {count(copies, 'trip')} run on {self.day} as "
                f"a copy, {dated('TRIP', self.day)}."
            )
        if any(len(self.dates(trip.service)) > 1 for trip in planned.values()):
            self.notes.add(
                "These blocks hold on their trips' other dates too. Where the timetable differs "
                "they have gaps, until that date's plan is exported as well."
            )
        if absent := [trip for trip in self.units if trip not in planned]:
            self.notes.add(f"Not in the feed on {self.day}: {listed(absent)}.")

    def _part_overlaps(self) -> None:
        """Take out of its block any trip that overlaps another, whoever put it there."""
        timed = [t for t in self.trips.values() if t.block and t.id not in self.repeated]
        spans = read_spans(self.feed, {trip.source for trip in timed})
        clashing = list(overlapping(timed, spans, self.dates))
        if clashing:
            named = listed(f"{trip.id} (block {trip.block})" for trip in clashing)
            self.notes.add(
                f"Trips of one block may not overlap, so {count(len(clashing), 'trip')} now have "
                f"none: {named}."
            )
        for trip in clashing:
            trip.block = ""
            self.touched.add(trip.source)


def _read_trips(feed: Feed, stems: Collection[str]) -> dict[str, ExportedTrip]:
    """The trips that have a block, or whose id up to any @ is among `stems`."""
    trips: dict[str, ExportedTrip] = {}
    for row in feed.rows("trips.txt", "trip_id", "route_id", "service_id"):
        name = row["trip_id"]
        if name not in trips and (row["block_id"] or name.partition("@")[0] in stems):
            trips[name] = ExportedTrip(
                name, name, row["route_id"], row["service_id"], row["block_id"]
            )
    return trips
