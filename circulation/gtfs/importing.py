"""One service day of a feed as an instance."""

import datetime
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from circulation.errors import InputError, listed
from circulation.files.disk import StrPath, blaming
from circulation.files.documents import Place, validated
from circulation.files.instance_tables import InstanceSource
from circulation.files.tables import Table
from circulation.gtfs.blocks import plan_of_blocks
from circulation.gtfs.duplicates import without_duplicates
from circulation.gtfs.feed import Feed, OnProgress
from circulation.gtfs.notes import Notes
from circulation.gtfs.overlay import Overlay, read_own_table
from circulation.gtfs.selection import Filters, select
from circulation.gtfs.timetable import read_timetable
from circulation.gtfs.trains import Train
from circulation.model.clock import parse_date
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.model.record import FORMAT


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
    min_turn: float = 5,
    max_turn: float | None = None,
    alpha: float = 0.01,
    lines: Sequence[str] = (),
    agencies: Sequence[str] = (),
    route_types: Collection[int] = (),
    fleet: StrPath | None = None,
    depots: StrPath | None = None,
    demand: StrPath | None = None,
    crew: StrPath | None = None,
    aliases: StrPath | None = None,
    blocks: bool = False,
    strict: bool = False,
    keep_duplicates: bool = False,
    distance_unit: str | None = None,
    text_encoding: str = "cp1250",
    on_progress: OnProgress | None = None,
) -> Imported:
    """Import one date of a zip or folder. With `blocks`, `block_id` is read as a plan too.

    A faulty trip is left out and named in the notes; with `strict`, it is an `InputError`.
    """
    day, notes = service_date(date), Notes(strict)
    given = {
        "unit_types": fleet,
        "depots": depots,
        "crew": crew,
        "demand": demand,
        "aliases": aliases,
    }
    tables = {
        name: read_own_table(path, name, text_encoding) for name, path in given.items() if path
    }
    with blaming(feed), closing(Feed(feed, text_encoding, on_progress)) as source:
        listings = select(source, day, Filters(lines, agencies, route_types), notes)
        timetable = read_timetable(source, listings, tables.get("aliases"), distance_unit, notes)
        trains = _runnable(timetable.trains, min_turn, notes)
        if legacy := source.legacy_files():
            notes.add(
                f"Text that is not Unicode is read as {text_encoding}, in {listed(legacy)}. "
                "--text-encoding overrules that."
            )
    if not keep_duplicates:
        trains = without_duplicates(trains, notes)
    trains.sort(key=lambda train: (train.halts[0].departure, train.id))
    data = {
        "format": FORMAT,
        "name": f"{Path(feed).resolve().stem} {day}",
        "source": f"GTFS feed {Path(feed).resolve().name}, service day {day}",
        "date": day,
        "timezone": _timezone(trains),
        "rules": {"alpha": alpha, "min_turn": min_turn, "max_turn": max_turn},
        **Overlay(timetable._replace(trains=trains), tables, notes).instance_tables(),
    }
    if _has_loose_ends(trains):
        notes.add("If a station that trains only reach is one that they only leave, use --aliases.")
    if max_turn is None:
        notes.add("There is no max_turn: a unit may wait as long as it needs. --max-turn sets one.")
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

    def name_of(place: Place) -> str:
        match place:
            case str(table), int(row), *column if table in tables:
                return tables[table].place(row, *column[:1])
            case "trips", int(row), *column:
                trip = f"trip {data['trips'][row]['id']}"
                return ", ".join(map(str, [source, trip, *column[:1]])) if column else trip
        return ".".join(map(str, place))

    cell_notes = tuple(note for table in tables.values() for note in table.notes)
    return InstanceSource(validated(Instance, data, name_of), cell_notes, name_of)
