"""From a feed's dates to the days of a plan, and from a trip for each day to a row for all."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from circulation.errors import count
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.trains import Train
from circulation.model.clock import DAY

NIGHT_ENDS = 3 * 3600
"""A trip that leaves earlier belongs to the day before. Otherwise its unit would have to spend the
night at that platform."""


class Span(NamedTuple):
    """The days to import."""

    first: datetime.date
    days: int = 1
    cyclic: bool = False
    joins_nights: bool = False
    """Whether `NIGHT_ENDS` holds. A day by itself has the trips of its date."""

    def date_of(self, day: int, after_midnight: bool = False) -> datetime.date:
        """The feed's date for a day's trips. In a cycle, the last night's are the first date's."""
        offset = day - 1 + after_midnight
        return self.first + datetime.timedelta(offset % self.days if self.cyclic else offset)

    def dates(self) -> list[datetime.date]:
        """The feed's dates that have trips for the plan."""
        own = (self.date_of(day) for day in range(1, self.days + 1))
        return list(dict.fromkeys([*own, self.date_of(self.days, self.joins_nights)]))


def trains_by_day(trains: Sequence[Train], span: Span, notes: Notes) -> list[list[Train]]:
    """Each day's trains, as copies that know their day."""
    days: list[list[Train]] = [[] for _ in range(span.days)]
    moved = set()
    for train in trains:
        is_early = span.joins_nights and train.halts[0].departure < NIGHT_ENDS
        halts = [halt.later(DAY) for halt in train.halts] if is_early else train.halts
        for day, of_day in enumerate(days, 1):
            if span.date_of(day, is_early) in train.listing.dates:
                of_day.append(replace(train, halts=halts, day=day))
                if is_early:
                    moved.add(train.id)
    if moved:
        notes.add(
            f"Trips that leave before 03:00 belong to the day before, past 24:00: {len(moved)}. "
            f"Those of the last night are from {span.date_of(span.days, True)}."
        )
    if empty := [str(span.date_of(day)) for day, own in enumerate(days, 1) if not own]:
        notes.add(f"No trip runs on {count(len(empty), 'date')}: {', '.join(empty)}.")
    return days


def variant_id(trip: str, day: int) -> str:
    """The id of a trip on the days, from this one on, on which it differs from its other days."""
    return f"{trip}@day{day}"


def feed_id(trip: str) -> str:
    """The feed's id for a trip or a variant of it."""
    return re.sub(r"@day\d+$", "", trip)


def folded(trips: Iterable[tuple[int, dict[str, Any]]], days: int) -> list[dict[str, Any]]:
    """One row for the days on which a trip is the same, given each day's own rows."""
    by_id: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for day, row in trips:
        by_id[row["id"]][day] = row
    rows, ids = [], dict[tuple[str, int], str]()
    # A trip comes after the one that it goes on as, whose ids are then known.
    for name in sorted(by_id, key=lambda name: -max(r["departure"] for r in by_id[name].values())):
        variants: list[tuple[dict[str, Any], list[int]]] = []
        for day, row in by_id[name].items():
            if onward := row.get("continues"):
                row = row | {"continues": ids.get((onward, day), onward)}
            if same := next((own for other, own in variants if other == row), None):
                same.append(day)
            else:
                variants.append((row, [day]))
        for rank, (row, own) in enumerate(sorted(variants, key=lambda v: -len(v[1]))):
            own_id = variant_id(name, own[0]) if rank else name
            ids.update(((name, day), own_id) for day in own)
            rows.append(row | {"id": own_id, "days": own if len(own) < days else None})
    return sorted(rows, key=lambda row: (row["departure"], row["id"]))
