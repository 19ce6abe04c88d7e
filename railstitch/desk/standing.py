"""The events that hold in a day, each as a dispatcher would revise or withdraw it."""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from circulation.disruption.day import Day
from circulation.disruption.orders.statement import incident_in_words
from circulation.disruption.running import Running, part_id
from circulation.model.clock import format_time
from circulation.model.incident import Incident
from circulation.model.instance import Trip
from circulation.model.record import FORMAT
from circulation.model.timetable import midnight

Fields = dict[str, Any]


class _Standing(NamedTuple):
    event: Fields
    """Its `from` and `until` are seconds since the first midnight, as the page's day may differ."""
    withdrawal: Fields
    """What to change in it to take it back. The page puts the time for an `until` of "now"."""
    ends: float


def standing_events(day: Day) -> list[Fields]:
    """Those that still bear on something after the latest incident."""
    found = (*_of_units_and_places(day), *_of_trips(day))
    return [
        {
            "words": _in_words(day, event),
            "event": event,
            "withdrawal": withdrawal,
            "ends": None if ends == inf else ends,
        }
        for event, withdrawal, ends in found
        if ends > day.now
    ]


def _in_words(day: Day, event: Fields) -> str:
    if event["kind"] == "extra_trip":
        return f"Train {day.log.planned[event['trip']].label()} is added."
    start = midnight(day.number)
    times = {end: format_time(event[end] - start) for end in ("from", "until") if end in event}
    when = {"day": day.number, "now": format_time(day.now - start)}
    incident = Incident.model_validate({"format": FORMAT, **when, "events": [event | times]})
    return incident_in_words(day, incident)[0]


def _of_units_and_places(day: Day) -> Iterator[_Standing]:
    def during(since: int, until: float, **fields: Any) -> _Standing:
        period = {"from": since} if since > day.now else {}
        period |= {"until": int(until)} if until < inf else {}
        return _Standing(fields | period, {"from": None, "until": "now"}, until)

    log = day.log
    for failure in log.failures:
        yield during(failure.since, failure.until, kind="unit_failure", unit=failure.unit)
    for closure in log.closures:
        place = (
            {"station": closure.station} if closure.station else {"between": sorted(closure.place)}
        )
        yield during(closure.since, closure.until, kind="blockage", **place)
    for event, since, until in log.shortages:
        fields = event.model_dump(exclude={"start", "until"}, exclude_none=True)
        yield during(since, until, **fields)


def _of_trips(day: Day) -> Iterator[_Standing]:
    timetabled = {trip.id: trip for trip in day.log.timetable.trips}
    for name, running in day.log.running.items():
        parts, planned = day.log.parts[name], running.planned
        arrives = parts[-1].trip.arrival if parts else planned.arrival + running.late_at(0)
        if running.cancelled:
            cancellation = {"kind": "cancellation", "trip": _from(running, min(running.cancelled))}
            yield _Standing(cancellation, {"withdrawn": True}, max(arrives, planned.arrival))
        if 0 not in running.cancelled:
            yield from _delays(running, arrives)
        if name not in day.log.left and 0 not in running.cancelled:
            yield from _changes(planned, timetabled.get(name), running.late_at(0))


def _from(running: Running, position: int) -> str:
    return part_id(running.planned, position) if position else running.planned.id


def _delays(running: Running, arrives: int) -> Iterator[_Standing]:
    for position, seconds in running.delays.items():
        if seconds:
            delay = {"kind": "delay", "trip": _from(running, position), "minutes": seconds / 60}
            yield _Standing(delay, {"minutes": 0}, arrives)


def _changes(trip: Trip, timetabled: Trip | None, late: int) -> Iterator[_Standing]:
    """That a trip is an extra one, or has another demand than the timetable's."""
    leaves = trip.departure + late + 1
    if timetabled is None:
        yield _Standing({"kind": "extra_trip", "trip": trip.id}, {"kind": "cancellation"}, leaves)
        return
    new, old = (own.model_dump(include={"passengers", "bikes"}) for own in (trip, timetabled))
    if new != old:
        yield _Standing({"kind": "demand", "trip": trip.id, **new}, old, leaves)
