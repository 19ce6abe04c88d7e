"""A service day of a feed, or several, as an instance."""

import datetime
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from circulation.checking.diagrams import days_in_words
from circulation.errors import InputError, count, listed
from circulation.io.files.day_lists import Period
from circulation.io.files.disk import StrPath, blaming
from circulation.io.files.documents import FieldPath, validated
from circulation.io.files.instance_tables import InstanceSource
from circulation.io.files.tables import Table
from circulation.io.gtfs.blocks import plan_of_blocks
from circulation.io.gtfs.days import Span, folded, trains_by_day
from circulation.io.gtfs.duplicates import without_duplicates
from circulation.io.gtfs.feed import Feed, OnProgress
from circulation.io.gtfs.names import feed_names
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.overlay import Overlay, read_own_tables
from circulation.io.gtfs.selection import Filters, select
from circulation.io.gtfs.through import link_through_trains, read_in_seat
from circulation.io.gtfs.timetable import read_timetable
from circulation.io.gtfs.trains import Train
from circulation.model.alike import regular_groups
from circulation.model.clock import parse_date
from circulation.model.instance import EmptyRoute, Instance
from circulation.model.plan import Plan
from circulation.model.record import FORMAT, MAX_DAYS
from circulation.running_times import all_routes, within_reach


@dataclass(frozen=True)
class Imported:
    """An instance, how it was made, the feed's own blocks, and the sanity check's warnings."""

    instance: Instance
    notes: tuple[str, ...]
    blocks: Plan | None = None
    warnings: tuple[str, ...] = ()


def import_gtfs(
    feed: StrPath,
    date: datetime.date | str,
    *,
    days: int | None = None,
    cyclic: bool = False,
    empty_runs: float | None = None,
    min_turn: float = 5,
    max_turn: float | None = None,
    alpha: float = 0.01,
    regular_days: str | Sequence[Sequence[int]] | None = None,
    exception_cost: float = 0,
    lines: Sequence[str] = (),
    agencies: Sequence[str] = (),
    route_types: Collection[int] = (),
    fleet: StrPath | None = None,
    depots: StrPath | None = None,
    demand: StrPath | None = None,
    crew: StrPath | None = None,
    stations: StrPath | None = None,
    services: StrPath | None = None,
    workshops: StrPath | None = None,
    units: StrPath | None = None,
    aliases: StrPath | None = None,
    blocks: bool = False,
    strict: bool = False,
    keep_duplicates: bool = False,
    through_trains: bool = True,
    distance_unit: str | None = None,
    text_encoding: str = "cp1250",
    on_progress: OnProgress | None = None,
) -> Imported:
    """Import a date of a zip or folder, or `days` from it on.

    `empty_runs` allows those of up to so many minutes. With `blocks`, `block_id` is read as a plan
    too. A faulty trip is left out and named in the notes; with `strict`, it is an `InputError`.
    Unless `regular_days` are given, they are the days whose timetables are nearly the same.
    """
    span, notes = _span(date, days, cyclic), Notes(strict)
    if blocks and (span.days > 1 or cyclic):
        raise InputError("blocks say nothing of nights, so they make a plan for one day alone")
    if empty_runs is not None and not empty_runs >= 0:
        raise InputError(f"the minutes of empty runs should be 0 or more, not {empty_runs:g}")
    given = {
        "unit_types": fleet,
        "depots": depots,
        "crew": crew,
        "demand": demand,
        "stations": stations,
        "services": services,
        "workshops": workshops,
        "units": units,
        "aliases": aliases,
    }
    period = Period(span.days, span.first)
    tables = read_own_tables(given, text_encoding, period)
    with blaming(feed), closing(Feed(feed, text_encoding, on_progress)) as source:
        listings = select(source, span.dates(), Filters(lines, agencies, route_types), notes)
        timetable = read_timetable(source, listings, tables.get("aliases"), distance_unit, notes)
        by_day = trains_by_day(_runnable(timetable.trains, min_turn, notes), span, notes)
        if not any(by_day):
            raise InputError(f"no trip belongs to the days from {span.first} on")
        in_seat = read_in_seat(source, listings) if through_trains else None
        if legacy := source.legacy_files():
            notes.add(
                f"Text that is not Unicode is read as {text_encoding}, in {listed(legacy)}. "
                "--text-encoding overrules that."
            )
    if not keep_duplicates:
        by_day = without_duplicates(by_day, notes)
    if in_seat:
        link_through_trains(by_day, in_seat, min_turn, notes)
    trains = sorted(chain(*by_day), key=lambda t: (t.day, t.halts[0].departure, t.id))
    rows = Overlay(timetable._replace(trains=trains), tables, notes).instance_tables()
    rows["trips"] = folded(zip((t.day for t in trains), rows["trips"], strict=True), span.days)
    which = f"service day {span.first}"
    if span.days > 1:
        which += f" and {span.days - 1} more"
    rules = {"alpha": alpha, "min_turn": min_turn, "max_turn": max_turn, "cyclic": cyclic}
    data: dict[str, Any] = {
        "format": FORMAT,
        "name": f"{Path(feed).resolve().stem} {span.first}",
        "source": f"GTFS feed {Path(feed).resolve().name}, {which}",
        "date": span.first,
        "days": span.days,
        "timezone": _timezone(trains),
        "rules": rules | {"exception_cost": exception_cost},
        **rows,
        **feed_names(trains, timetable.station_of),
    }
    if _has_loose_ends(trains):
        notes.add("If a station that trains only reach is one that they only leave, use --aliases.")
    if max_turn is None:
        notes.add("There is no max_turn: a unit may wait as long as it needs. --max-turn sets one.")
    made = _validated(data, tables, demand or feed)
    if empty_runs is not None:
        data["empty_runs"] = _empty_routes(made.instance, empty_runs, notes)
    elif span.days > 1 or cyclic:
        notes.add("No unit may run empty, so there may be no plan. --empty-runs allows it.")
    if groups := _regular_days(made.instance, regular_days, exception_cost, notes):
        data["rules"] |= {"regular_days": groups}
    if groups or empty_runs is not None:
        made = _validated(data, tables, demand or feed)
    with blaming(feed):
        owners = {train.id: train.block for train in trains}
        plan = plan_of_blocks(made.instance, owners, notes) if blocks else None
    return Imported(made.instance, notes.lines(), plan, tuple(made.warnings()))


def service_date(date: datetime.date | str) -> datetime.date:
    """The date that a user gave."""
    try:
        return parse_date(date)
    except ValueError:
        raise InputError(f"the date {date!r} is not YYYY-MM-DD") from None


def _span(date: datetime.date | str, days: int | None, cyclic: bool) -> Span:
    if days is not None and not 1 <= days <= MAX_DAYS:
        raise InputError(f"the number of days should be 1 to {MAX_DAYS}, not {days}")
    return Span(service_date(date), days or 1, cyclic, joins_nights=cyclic or days is not None)


def _regular_days(
    instance: Instance, given: str | Sequence[Sequence[int]] | None, cost: float, notes: Notes
) -> Sequence[Sequence[int]]:
    if given is not None:
        return Period(instance.days, instance.date).groups(given)
    if groups := regular_groups(instance):
        days = "; ".join(days_in_words(instance, group) for group in groups)
        price = "" if cost else ", wherever that is free. --exception-cost makes it worth more"
        notes.add(f"These days are to be worked alike: {days}{price}. --regular-days sets others.")
    return groups


def _empty_routes(instance: Instance, minutes: float, notes: Notes) -> list[EmptyRoute]:
    depots = [
        {depot.station for depot in instance.depots if depot.type == kind.id}
        for kind in instance.unit_types
    ]
    depots += [
        {slot.station for slot in instance.workshops if slot.takes(kind.id)}
        for kind in instance.unit_types
    ]
    routes = within_reach(all_routes(instance.trips, set[str]().union(*depots)), minutes, depots)
    longer = sum(route.minutes > minutes for route in routes)
    goal = "a depot or a workshop" if instance.workshops else "a depot"
    said = f"Units may run empty on {count(len(routes), 'route')}, in the feed's running times."
    if longer:
        said += f" To reach {goal}, {longer} take over {minutes:g} minutes."
    notes.add(said)
    return routes


def _runnable(trains: Sequence[Train], min_turn: float, notes: Notes) -> list[Train]:
    """Without the trains that would let a unit be in two places at once. Some must remain."""
    kept = []
    for train in trains:
        if not min_turn and train.halts[0].departure == train.halts[-1].arrival:
            notes.leave_out(train.id, "stop_times.txt gives it no running time, and min_turn is 0")
        else:
            kept.append(train)
    if not kept:
        raise InputError(f"no trip of that day can be read. {notes.lines()[0]}")
    return kept


def _has_loose_ends(trains: Sequence[Train]) -> bool:
    origins, destinations = ({train.halts[end].station for train in trains} for end in (0, -1))
    return bool(origins - destinations and destinations - origins)


def _timezone(trains: Sequence[Train]) -> str | None:
    """The agencies of a feed must share one."""
    zones = Counter(zone for train in trains if (zone := train.listing.route.timezone))
    return max(zones, key=zones.__getitem__, default=None)


def _validated(
    data: dict[str, Any], tables: Mapping[str, Table], source: StrPath
) -> InstanceSource:
    """The instance, with errors and warnings that point into the user's tables."""

    def name_of(place: FieldPath) -> str:
        match place:
            case str(table), int(row), *column if table in tables:
                return tables[table].place(row, *column[:1])
            case "trips", int(row), *column:
                trip = f"trip {data['trips'][row]['id']}"
                return ", ".join(map(str, [source, trip, *column[:1]])) if column else trip
        return ".".join(map(str, place))

    cell_notes = tuple(note for table in tables.values() for note in table.notes)
    return InstanceSource(validated(Instance, data, name_of), cell_notes, name_of)
