"""What a closed station or line does to the trips that would use it."""

from collections.abc import Iterable
from itertools import pairwise
from math import inf

from circulation.model.clock import Seconds
from circulation.model.incident import Blockage
from circulation.model.instance import Call, Trip


def calls(trip: Trip) -> list[Call]:
    """Every stop of a trip, its ends included, each with its distance from the origin."""
    ends = [(trip.origin, trip.departure, 0.0), (trip.destination, trip.arrival, trip.km)]
    first, last = (
        Call(station=station, arrival=Seconds(time), departure=Seconds(time), km=km)
        for station, time, km in ends
    )
    speed = trip.km / max(1, trip.arrival - trip.departure)
    between = (
        call.model_copy(update={"km": speed * (call.arrival - trip.departure)})
        if call.km is None
        else call
        for call in trip.via
    )
    return [first, *between, last]


def delayed(trip: Trip, seconds: int, after: int) -> Trip:
    """The trip with its arrival, and every time from `after` on, put back."""

    def later(time: int) -> int:
        return time + seconds if time >= after else time

    via = tuple(
        c.model_copy(update={"arrival": later(c.arrival), "departure": later(c.departure)})
        for c in trip.via
    )
    times = {"departure": later(trip.departure), "arrival": trip.arrival + seconds}
    return trip.model_copy(update={**times, "via": via})


def closed_sections(between: tuple[str, str], trips: Iterable[Trip]) -> set[frozenset[str]]:
    """The hops between two stations, on every route that some trip takes from one to the other."""
    sections: set[frozenset[str]] = set()
    for trip in trips:
        stops = [trip.origin, *(call.station for call in trip.via), trip.destination]
        if set(between) <= set(stops):
            first, last = sorted(stops.index(station) for station in between)
            sections.update(frozenset(hop) for hop in pairwise(stops[first : last + 1]))
    return sections


def blocked(trip: Trip, blockage: Blockage, sections: set[frozenset[str]], now: int) -> Trip | None:
    """The trip as it can still run: unchanged, cut short at one end, held, or not at all."""
    opens, closes = blockage.period(now)
    stops = calls(trip)
    if trip.origin == blockage.station and opens <= trip.departure < closes:
        return _from_next_call(trip, blockage, sections, now)
    for position, (here, there) in enumerate(pairwise(stops)):
        if there.station == blockage.station:
            hit = there.arrival < closes and there.departure >= opens and there.arrival >= now
        else:
            closed = frozenset((here.station, there.station)) in sections
            hit = closed and now <= here.departure < closes and there.arrival > opens
        if not hit:
            continue
        if here.departure < now:
            wait = 0 if closes == inf else int(closes) - there.arrival
            return delayed(trip, wait, there.arrival)
        if position == 0:
            return _from_next_call(trip, blockage, sections, now)
        end = {"destination": here.station, "arrival": here.arrival, "km": here.km}
        return trip.model_copy(update={**end, "via": trip.via[: position - 1]})
    return trip


def _from_next_call(
    trip: Trip, blockage: Blockage, sections: set[frozenset[str]], now: int
) -> Trip | None:
    """A trip that cannot set off begins further on, where the other direction turns back."""
    if not trip.via:
        return None
    _, first, *via, _ = calls(trip)
    lost = first.km or 0.0
    rest = tuple(call.model_copy(update={"km": max(0.0, (call.km or 0.0) - lost)}) for call in via)
    start = {"origin": first.station, "departure": first.departure, "km": max(0.0, trip.km - lost)}
    return blocked(trip.model_copy(update={**start, "via": rest}), blockage, sections, now)
