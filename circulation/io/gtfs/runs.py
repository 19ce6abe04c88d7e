"""Each trip's calls, as stop_times.txt gives them."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circulation.checking.sanity import ROUNDING
from circulation.errors import InputError, count, listed
from circulation.io.gtfs.feed import Feed, FeedRow
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.selection import Listing
from circulation.model.clock import DAY


class Times(NamedTuple):
    """When a train reaches a stop and leaves it."""

    arrival: int
    departure: int


@dataclass(frozen=True)
class Run:
    """A trip's stops in order, with a time at least at both ends."""

    listing: Listing
    stops: list[str]
    times: list[Times | None]
    marks: list[float | None]
    """The feed's own distances, in a unit that it does not state."""
    sequence: tuple[int, ...]
    """The feed's number for each call."""

    @property
    def seconds(self) -> int:
        """How long it takes."""
        first, last = self.times[0], self.times[-1]
        return last.arrival - first.departure if first and last else 0

    def all_times(self, along: Sequence[float]) -> list[Times]:
        """The times, with blanks filled in by how far along each call lies."""
        # The position breaks ties, since interpolation needs places that differ.
        places = [place + 1e-9 * position for position, place in enumerate(along)]
        known = [(places[n], times) for n, times in enumerate(self.times) if times]
        edges = [edge for place, _ in known for edge in (place, place + 1e-10)]
        guesses = np.interp(places, edges, [time for _, times in known for time in times])
        return [
            times or Times(round(guess), round(guess))
            for times, guess in zip(self.times, guesses.tolist(), strict=True)
        ]


def read_calls(feed: Feed, trips: Container[str]) -> dict[str, list[FeedRow]]:
    """The rows of stop_times.txt for some trips, and no others: this is a feed's large file."""
    calls: dict[str, list[FeedRow]] = defaultdict(list)
    for row in feed.rows("stop_times.txt", "trip_id", "stop_id", "stop_sequence", among=trips):
        calls[row["trip_id"]].append(row)
    return calls


def in_order(calls: Iterable[FeedRow]) -> list[FeedRow]:
    """A trip's calls by their sequence, with a row that is repeated taken once."""
    distinct = {tuple(call.values()): call for call in calls}
    return sorted(distinct.values(), key=lambda call: call.number("stop_sequence") or 0)


def times_of(calls: Sequence[FeedRow]) -> list[Times | None]:
    """The times of calls that are in order. A clock that starts again at 00:00 goes on."""
    found: list[Times | None] = []
    latest = 0
    for call in calls:
        given = (call.time("arrival_time"), call.time("departure_time"))
        times = []
        for time in (time for time in given if time is not None):
            if time < latest - DAY // 2:
                time += DAY
            if time < latest - ROUNDING:
                raise InputError(f"{call.place}: the trip goes back in time")
            latest = max(latest, time)
            times.append(latest)
        found.append(Times(times[0], times[-1]) if times else None)
    for end in (0, -1):
        if found[end] is None:
            raise InputError(f"{calls[end].place}: the first and last calls of a trip need a time")
    return found


def _mark(call: FeedRow) -> float | None:
    try:
        return call.number("shape_dist_traveled")
    except InputError:
        return None


def _run(listing: Listing, calls: Sequence[FeedRow], stops: Container[str]) -> Run:
    if len(calls) < 2:
        raise InputError(f"stop_times.txt has {count(len(calls), 'call')} for it, and it needs two")
    for call in calls:
        if call["stop_id"] not in stops:
            raise InputError(f"{call.place}: stop {call['stop_id']!r} is not in stops.txt")
    sequence = tuple(max(0, int(call.number("stop_sequence") or 0)) for call in calls)
    marks = [_mark(call) for call in calls]
    return Run(listing, [call["stop_id"] for call in calls], times_of(calls), marks, sequence)


def sound_runs(
    listings: Iterable[Listing],
    calls: Mapping[str, list[FeedRow]],
    stops: Container[str],
    notes: Notes,
) -> list[Run]:
    """The trips whose calls make sense. The others are left out."""
    runs, restarted = [], []
    for listing in listings:
        try:
            rows = in_order(calls.get(listing.id, []))
            run = _run(listing, rows, stops)
        except InputError as error:
            notes.leave_out(listing.id, error)
            continue
        runs.append(run)
        last, times = rows[-1], run.times[-1]
        written = last.time("departure_time") or last.time("arrival_time") or 0
        if times and times.departure >= written + DAY:
            restarted.append(listing.id)
    if restarted:
        notes.add(
            f"Times that start again at 00:00 go on past 24:00, on {listed(restarted)}. "
            "If that is wrong, correct stop_times.txt."
        )
    return runs
