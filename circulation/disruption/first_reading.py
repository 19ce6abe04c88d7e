"""Incidents as the first release read them, so that its plans keep their trains and times.

Each event changed the trains as they stood: a delay added to the one before, and a closure cut
the trips that called there, once, and kept one end of each.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf

from circulation.disruption.crews import DriverShortage, crew_rows
from circulation.disruption.events import Reader
from circulation.disruption.running import Part, Running
from circulation.lines import Hop, Stop, calls
from circulation.model import incident as events
from circulation.model.instance import Trip

_LATER = {"blockage": 1, "crew": 2}
"""These kinds acted on the trains as the others left them."""


class FirstReader(Reader):
    """Takes in an incident that the first release has handled."""

    def read(self) -> None:
        log = self.log
        self._before = log.trips()
        self._trips = dict(self._before)
        numbered = enumerate(self.incident.events, 1)
        for number, event in sorted(numbered, key=lambda row: _LATER.get(row[1].kind, 0)):
            self.take(number, event)
        steps = log.steps(self.incident.base_empty_runs) | self._trips
        log.note_what_has_left(self.incident.base, steps, {})
        for name in log.planned:
            if self._trips.get(name) is not self._before.get(name):
                self._enter(name, self._trips.get(name))

    def _enter(self, name: str, trip: Trip | None) -> None:
        """Tell the log what has become of a trip, in such a way that it stays so."""
        log, known = self.log, self.log.touch(name)
        running = Running(known.planned, known.route, self.now, cancelled=known.cancelled)
        parts = [_as_part(running.route, trip)] if trip else []
        span = (parts[0].first, parts[0].last) if parts else (0, 0)
        if span != (0, len(running.route) - 1) and not known.cancelled:
            running = replace(running, span=span)
        delays = {0: parts[0].late} if parts else {}
        log.running[name] = log.until_now(replace(running, delays=delays), parts)
        log.parts[name] = parts

    def _trip(self, name: str) -> Trip:
        if (trip := self._trips.get(self.named(name)[0])) is None:
            self.refuse(f"trip {name} is cancelled")
        return trip

    def delay(self, event: events.Delay) -> None:
        trip = self._trip(event.trip)
        late = self._trips[trip.id] = _delayed(trip, round(event.minutes * 60), self.now)
        while (rest := self._trips.get(late.continues or "")) and rest.departure < late.arrival:
            late = self._trips[rest.id] = _delayed(rest, late.arrival - rest.departure, 0)

    def cancellation(self, event: events.Cancellation) -> None:
        running = self.log.running[name := self._trip(event.trip).id]
        self.log.running[name] = replace(running, cancelled=frozenset(range(len(running.route))))
        del self._trips[name]

    def extra_trip(self, event: events.ExtraTrip) -> None:
        super().extra_trip(event)
        self._trips[event.trip.id] = event.trip

    def demand(self, event: events.Demand) -> None:
        opens, closes = event.period(self.now)
        on_line = (trip for trip in self._trips.values() if trip.line == event.line)
        leaving = (trip for trip in on_line if opens <= trip.departure < closes)
        hit = [self._trip(event.trip)] if event.trip else list(leaving)
        self.set_demand([trip.id for trip in hit], event)
        totals = event.model_dump(include={"passengers", "bikes"}, exclude_none=True)
        self._trips.update((trip.id, trip.model_copy(update=totals)) for trip in hit)

    def blockage(self, event: events.Blockage) -> None:
        self.log.closures.append(closure := self.closure(event))
        self.touch_trips_at(closure)
        hops = set(_closed_hops(event.between or (), self._before.values()))
        cut = ((name, _blocked(trip, event, hops, self.now)) for name, trip in self._trips.items())
        self._trips = {name: trip for name, trip in cut if trip}

    def crew(self, event: events.CrewShortage) -> None:
        shortage = DriverShortage(event, *event.period(self.now))
        self.log.crew = crew_rows(self.log.crew, [shortage], list(self._trips.values()))


def _as_part(route: Sequence[Stop], trip: Trip) -> Part:
    """A trip that was delayed or cut, laid on the route that was planned."""
    own, positions = calls(trip), [n for n, stop in enumerate(route) if stop.is_call]
    stretches = (positions[n : n + len(own)] for n in range(len(positions)))
    stations = [call.station for call in own]
    stretch = next(s for s in stretches if [route[n].station for n in s] == stations)
    at, stops, late = dict(zip(stretch, own, strict=True)), list[Stop](), 0
    for n in range(stretch[0], stretch[-1] + 1):
        stops.append(at[n]._replace(km=route[n].km) if n in at else route[n].later(late))
        late = stops[-1].departure - route[n].departure
    return Part(trip, stretch[0], tuple(stops), trip.arrival - route[stretch[-1]].arrival)


def _delayed(trip: Trip, seconds: int, after: int) -> Trip:
    """The trip with its arrival, and every time from `after` on, put back."""

    def later(time: int) -> int:
        return time + seconds if time >= after else time

    via = tuple(
        c.model_copy(update={"arrival": later(c.arrival), "departure": later(c.departure)})
        for c in trip.via
    )
    times = {"departure": later(trip.departure), "arrival": trip.arrival + seconds}
    return trip.model_copy(update={**times, "via": via})


def _closed_hops(between: Collection[str], trips: Collection[Trip]) -> Iterator[Hop]:
    if not between:
        return
    for trip in trips:
        stations = [stop.station for stop in calls(trip)]
        if set(between) <= set(stations):
            first, last = sorted(stations.index(station) for station in between)
            yield from map(frozenset, pairwise(stations[first : last + 1]))


def _blocked(trip: Trip, blockage: events.Blockage, hops: set[Hop], now: int) -> Trip | None:
    """The trip unchanged, cut short at one end, or held; or nothing."""
    opens, closes = blockage.period(now)
    if trip.origin == blockage.station and opens <= trip.departure < closes:
        return _from_next_call(trip, blockage, hops, now)
    for position, (here, there) in enumerate(pairwise(calls(trip))):
        if there.station == blockage.station:
            hit = there.arrival < closes and there.departure >= opens and there.arrival >= now
        else:
            closed = frozenset((here.station, there.station)) in hops
            hit = closed and now <= here.departure < closes and there.arrival > opens
        if not hit:
            continue
        if here.departure < now:
            wait = 0 if closes == inf else int(closes) - there.arrival
            return _delayed(trip, wait, there.arrival)
        if position == 0:
            return _from_next_call(trip, blockage, hops, now)
        end = {"destination": here.station, "arrival": here.arrival, "km": here.km}
        return trip.model_copy(update={**end, "via": trip.via[: position - 1]})
    return trip


def _from_next_call(trip: Trip, blockage: events.Blockage, hops: set[Hop], now: int) -> Trip | None:
    if not trip.via:
        return None
    _, first, *via, _ = calls(trip)
    start = {
        "origin": first.station,
        "departure": first.departure,
        "km": max(0.0, trip.km - first.km),
        "via": tuple(stop.as_call(first.km) for stop in via),
    }
    return _blocked(trip.model_copy(update=start), blockage, hops, now)
