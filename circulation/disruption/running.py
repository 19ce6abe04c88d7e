"""How one trip of the timetable runs, given its past and the latest word on it.

Closures cut a trip into *parts*, each a trip of its own. The part from the trip's origin has its
id, and the one from the n-th station of its route has the id with "~n".
"""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

from circulation.disruption.closures import Closure, bars_hop, is_open
from circulation.lines import Stop
from circulation.model.instance import Trip

LONGEST_WAIT = 3600
"""A train that would stand before a closed station for longer goes back to the last one."""


@dataclass(frozen=True)
class Part:
    """A stretch of a route that runs as one trip."""

    trip: Trip
    first: int
    """The position in the route at which it begins."""
    stops: tuple[Stop, ...]
    late: int = 0
    """The seconds that it is behind the timetable."""
    wait: tuple[int, int] | None = None
    """The closed station that it waits before, as a position in `stops`, and for how long."""
    sets_back: bool = False
    waits_for_its_unit: bool = False
    """Whether it is late because the through train that it goes on from is."""
    has_left: bool = False
    is_over: bool = False
    """Whether no later word can change it, since its unit has gone on or it is setting back."""

    @property
    def last(self) -> int:
        """The position in the route up to which it has come, or will."""
        return self.first + len(self.stops) - 1 - self.sets_back

    def overlaps(self, other: "Part") -> bool:
        """Whether two parts of one route share a stretch."""
        return self.first < other.last and other.first < self.last

    def held(self, seconds: int) -> Self:
        """The same part, leaving later."""
        stops = tuple(stop.later(seconds) for stop in self.stops)
        return replace(self, trip=later(self.trip, seconds), stops=stops, late=self.late + seconds)


def later(trip: Trip, seconds: int) -> Trip:
    """A trip with all its times put back."""

    def times(row: Any) -> dict[str, Any]:
        return {"arrival": row.arrival + seconds, "departure": row.departure + seconds}

    via = tuple(call.model_copy(update=times(call)) for call in trip.via)
    return trip.model_copy(update={**times(trip), "via": via})


@dataclass(frozen=True)
class Running:
    """One trip at some `now`. Its past is fixed when the clock moves on, and only then.

    So events that come at one `now` meet the same past, whether they come one by one or together.
    """

    planned: Trip
    route: tuple[Stop, ...]
    """With the timetable's times."""
    now: int

    delays: Mapping[int, int] = field(default_factory=dict)
    """The seconds that it is said to be late, from some positions in its route on."""
    news_from: int | None = None
    """The first position for which a delay has been given at this `now`."""
    cancelled: frozenset[int] = frozenset()
    """The positions at which no part sets off."""
    span: tuple[int, int] | None = None
    """All that is left of its route, if the first release has cut it."""
    by_hand: frozenset[str] = frozenset()
    """The kinds of event on which a person, and not a live feed, has had the last word."""

    begun: tuple[Part, ...] = ()
    """The parts whose time to leave has passed: those with a unit have left."""
    lost: frozenset[int] = frozenset()
    """The positions from which it could not go on when it was due."""
    not_before: Mapping[int, int] = field(default_factory=dict)
    """Where a part was still to leave at some time, and so cannot have left earlier."""

    def moved_on(
        self,
        now: int,
        parts: Sequence[Part],
        holds: Mapping[str, int],
        run: Container[str],
        followed: Container[str],
    ) -> Self:
        """The trip at a later time, if until then it had these parts, and these were `run`.

        `followed` has the trips whose units have since left on another.
        """
        begun, not_before = [], dict(self.not_before)
        for part in parts:
            name = part.trip.id
            hold = 0 if part.has_left else holds.get(name, 0)
            if part.trip.departure + hold >= now:
                not_before[part.first] = min(now, part.trip.departure)
                continue
            part = part.held(hold) if hold else part
            if part.wait and part.stops[part.wait[0]].arrival < now:
                part = replace(part, late=part.late + part.wait[1], wait=None)
            begun.append(replace(part, has_left=name in run))
        served = {n for part in parts for n in range(part.first, part.last)} | self.cancelled
        lost = frozenset(
            n
            for n, stop in enumerate(self.route[:-1])
            if n not in served and stop.departure + self.late_at(n) < now
        )
        return replace(
            self, now=now, news_from=None, begun=tuple(begun), lost=lost, not_before=not_before
        ).followed_as(followed)

    def delayed(self, seconds: int, position: int = 0) -> Self:
        """With a new word on how late it is, from a position on."""
        delays = {at: late for at, late in self.delays.items() if at < position}
        news_from = position if self.news_from is None else min(position, self.news_from)
        return replace(self, delays=delays | {position: seconds}, news_from=news_from)

    def still_at(self, position: int) -> Self:
        """With the part from a position still to leave, though its time has passed."""
        begun = tuple(part for part in self.begun if part.first != position)
        return replace(self, begun=begun, not_before={**self.not_before, position: self.now})

    def followed_as(self, followed: Container[str]) -> Self:
        """With a new word on the trips whose units have since left on another."""
        begun = (replace(p, is_over=p.sets_back or p.trip.id in followed) for p in self.begun)
        return replace(self, begun=tuple(begun))

    def told(self, kind: str, from_feed: bool) -> Self:
        """With a note of who has just spoken of it."""
        return replace(self, by_hand=self.by_hand - {kind} if from_feed else self.by_hand | {kind})

    def uncut(self) -> Self:
        """With all of its route again, but for a start that it has left without."""
        if self.span is None:
            return self
        has_left = any(part.has_left for part in self.begun)
        return replace(self, span=(self.span[0], len(self.route) - 1) if has_left else None)

    def late_at(self, position: int) -> int:
        """The seconds that it is said to be late at a position."""
        return max((late for at, late in self.delays.items() if at <= position), default=0)

    def _has_news(self, position: int) -> bool:
        return self.news_from is not None and self.news_from <= position

    def has_left(self, positions: range, closures: Sequence[Closure]) -> bool:
        """Whether a unit has set off on some stretch, and no part of it is still to leave."""
        own = [part for part in self._uncancelled(closures) if part.first in positions]
        return bool(own) and all(part.has_left for part in own)

    def delay_that_clears(self, closures: Sequence[Closure], most: int) -> int | None:
        """The least delay, of up to `most` seconds more, with which it would run in full."""
        now_late = self.late_at(0)
        for late in range(now_late + 60, now_late + most + 1, 60):
            parts = self.delayed(late).parts(closures)
            is_whole = len(parts) == 1 and (parts[0].first, parts[0].last) == (
                0,
                len(self.route) - 1,
            )
            if is_whole and (parts[0].has_left or parts[0].trip.departure >= self.now):
                return late
        return None

    def part_from(self, position: int, closures: Sequence[Closure]) -> range:
        """The positions of the part that begins at one; with no such part, all from there on."""
        ends = (part.last for part in self._uncancelled(closures) if part.first == position)
        return range(position, next(ends, len(self.route)))

    def _uncancelled(self, closures: Sequence[Closure]) -> list[Part]:
        return replace(self, cancelled=frozenset()).parts(closures)

    def parts(self, closures: Sequence[Closure], ready: int = 0) -> list[Part]:
        """What runs, in order. A through train's next trip cannot leave before it is `ready`."""
        # A part that had no unit has not left, so a later word can still run it.
        begun = [
            part
            for part in self.begun
            if part.has_left or not (self._has_news(part.first) or part.first in self.cancelled)
        ]
        start, end = self.span or (0, len(self.route) - 1)
        horizons = [*(part.first for part in begun), end]
        parts = list(self._still_to_leave(start, horizons[0], closures, ready))
        for part, horizon in zip(begun, horizons[1:], strict=True):
            parts.append(self._run_on(part, horizon, closures) if part.has_left else part)
            parts += self._still_to_leave(parts[-1].last, horizon, closures, ready)
        return parts

    def _still_to_leave(
        self, start: int, end: int, closures: Sequence[Closure], ready: int
    ) -> Iterator[Part]:
        """Between two positions, each longest run from call to call that is open."""
        calls = [n for n in range(start, end + 1) if self.route[n].is_call]
        first, stops, late = start, list[Stop](), 0
        for here, there in pairwise(calls):
            if not stops:
                earliest = max(self.not_before.get(here, 0), 0 if here else ready)
                first, late = here, max(self.late_at(here), earliest - self.route[here].departure)
            onward = [self._stop(n, late) for n in range(here, there + 1)]
            is_lost = here in self.lost and not self._has_news(here)
            if not (is_lost or here in self.cancelled) and is_open(closures, onward):
                stops += onward[bool(stops) :]
                if there != calls[-1]:
                    continue
            if stops and (stops[-1].arrival > stops[0].departure or len(stops) == len(self.route)):
                waits = first == 0 and ready == stops[0].departure and late > self.late_at(0)
                yield replace(self._part(first, stops, late), waits_for_its_unit=waits)
            stops = []

    def _stop(self, position: int, late: int) -> Stop:
        """A stop of a part that is this late, or later if that is said of this position."""
        stop, from_here = self.route[position], self.late_at(position)
        on_the_way = self.late_at(position - 1) if position else from_here
        return stop._replace(
            arrival=stop.arrival + max(late, on_the_way),
            departure=stop.departure + max(late, from_here),
        )

    def _run_on(self, part: Part, horizon: int, closures: Sequence[Closure]) -> Part:
        """A part that has left, going as far as it can. What it has passed stays as it was."""
        now, has_news = self.now, self._has_news(part.first)
        late = self.late_at(part.first) if has_news else part.late
        is_still_out = has_news and self.route[part.last].arrival + late >= now
        if part.is_over or (part.trip.arrival < now and not is_still_out):
            return part
        stops = [stop for stop in part.stops[:-1] if stop.arrival < now]
        positions = range(part.first + len(stops), horizon + 1)
        if part.wait or not has_news:
            # It has waited if it is overdue at the next station, and no word gives that time back.
            late = max(late, now - self.route[positions[0]].arrival)
        ahead = [_not_before(now, self.route[n].later(late)) for n in positions]
        wait = 0
        if stops[-1].departure >= now:
            due = self.route[positions[0] - 1].departure + late
            stops[-1] = stops[-1]._replace(departure=max(now, due))
        else:
            # It is between two stations. It clears a closed line, but stays out of a station.
            arrival = _when_open(closures, ahead[0])
            if arrival > max(ahead[0].arrival, now + LONGEST_WAIT):
                return self._set_back(part, stops, ahead[0])
            wait = int(arrival) - ahead[0].arrival
            ahead = [stop.later(wait) for stop in ahead]
            stops.append(ahead.pop(0))
        waits_at, reached = len(stops) - 1, len(stops)
        for stop in ahead:
            if bars_hop(closures, stops[-1], stop):
                break
            stops.append(stop)
        # It ends at a call if there is one left, since passengers can alight there.
        ends = [n for n in range(reached - 1, len(stops)) if n and stops[n].is_call]
        stops = stops[: max(ends, default=max(1, len(stops) - 1)) + 1]
        going_on = self._part(part.first, stops, late, part.trip)
        return replace(going_on, has_left=True, wait=(waits_at, wait) if wait else None)

    def _set_back(self, part: Part, passed: list[Stop], closed: Stop) -> Part:
        """A part that goes back to the last station that it was at."""
        last = passed[-1]
        seconds = max(1, closed.arrival - last.departure)
        out = min(seconds, self.now - last.departure)
        km = last.km + 2 * (closed.km - last.km) * out / seconds
        back = Stop(last.station, self.now + out, self.now + out, km)
        returning = self._part(
            part.first, [*passed, back], part.late, part.trip, may_be_whole=False
        )
        return replace(returning, has_left=True, sets_back=True)

    def _part(
        self,
        first: int,
        stops: Sequence[Stop],
        late: int,
        left_as: Trip | None = None,
        may_be_whole: bool = True,
    ) -> Part:
        planned, (start, *between, end) = self.planned, stops
        reaches_its_end = may_be_whole and first + len(stops) == len(self.route)
        via = (stop.as_call(start.km) for stop in between if stop.is_call)
        changes: dict[str, Any] = {
            "origin": start.station,
            "destination": end.station,
            "departure": start.departure,
            "arrival": end.arrival,
            "km": max(0.0, round(end.km - start.km, 6)),
            "via": tuple(via),
            "continues": planned.continues if reaches_its_end else None,
        }
        if left_as is None and first != (self.span or [0])[0]:
            changes |= {"id": part_id(planned, first), "number": planned.name}
        return Part((left_as or planned).model_copy(update=changes), first, tuple(stops), late)


def part_id(trip: Trip, position: int) -> str:
    """The id of the part that begins at a position in a trip's route."""
    return f"{trip.row_id}~{position + 1}{trip.id.removeprefix(trip.row_id)}"


def split_part_id(name: str) -> tuple[str, int]:
    """The id of the trip and the position that a part's id is made of; for any other, nothing."""
    found = re.fullmatch(r"(.+)~([0-9]{1,6})(#[0-9]+)?", name)
    return (found[1] + (found[3] or ""), int(found[2]) - 1) if found else ("", 0)


def _not_before(now: int, stop: Stop) -> Stop:
    return stop._replace(arrival=max(now, stop.arrival), departure=max(now, stop.departure))


def _when_open(closures: Sequence[Closure], stop: Stop) -> float:
    """When a train that is on its way to a stop may come in."""
    arrival: float = stop.arrival
    for closure in sorted(closures, key=lambda closure: closure.since):
        leaves = arrival + stop.departure - stop.arrival
        if closure.station == stop.station and closure.since <= min(leaves, closure.until - 1):
            arrival = max(arrival, closure.until)
    return arrival
