"""An incident and a policy in words, and what a dispatcher should know about how they were read."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from circulation.disruption.day import Day
from circulation.errors import count
from circulation.model import incident as events
from circulation.model.clock import format_time
from circulation.model.incident import Incident, Policy

_SHORT_WAIT, _MOST_NOTES = 600, 3


def incident_in_words(day: Day, incident: Incident) -> list[str]:
    """A sentence for each event, but for a closure that a later one replaces."""
    latest = {_place(event): event for event in incident.events}
    holding = (e for e in incident.events if not _place(e) or latest[_place(e)] is e)
    return [f"{_event(day, event, incident)}." for event in holding]


def _train(day: Day, name: str, number: int) -> str:
    planned = day.log.planned
    trip = planned.get(f"{name}#{number}") or planned.get(day.wholes.get(name, name))
    return f"train {trip.name if trip else name}"


def _event(day: Day, event: events.Event, incident: Incident) -> str:
    is_withdrawn = getattr(event, "until", None) == incident.now
    ends = {"from": getattr(event, "start", None), "until": getattr(event, "until", None)}
    period = "".join(f" {word} {format_time(t)}" for word, t in ends.items() if t is not None)
    name = dict(event).get("trip")
    train = _train(day, name, incident.day) if isinstance(name, str) else ""
    match event:
        case events.UnitFailure(unit=unit):
            text = f"unit {unit} " + ("is back" if is_withdrawn else f"has failed{period}")
        case events.Delay(minutes=minutes):
            late = "1 minute late" if minutes == 1 else f"{minutes:g} minutes late"
            text = f"{train} is {late}" if minutes else f"{train} is on time"
            if event.not_left:
                text += ", and has not left"
        case events.Cancellation():
            text = f"{train} " + ("is no longer cancelled" if event.withdrawn else "is cancelled")
            if event.not_left:
                text += ", and has not left"
        case events.ExtraTrip(trip=trip):
            text = f"train {trip.label()} is added"
        case events.Blockage(station=station, between=between):
            place = f"station {station}" if station else f"the line {'..'.join(between or ())}"
            text = f"{place} is " + ("open again" if is_withdrawn else f"closed{period}")
        case events.Demand(line=line):
            loads = ((event.passengers, "passenger"), (event.bikes, "bicycle"))
            load = " and ".join(count(number, noun) for number, noun in loads if number is not None)
            each_train = f"each train of line {line} has {load}{period}"
            text = f"{train} has {load}" if train else each_train
        case events.CrewShortage(base=base, fewer=fewer):
            drivers = count(event.max or fewer or 0, "driver")
            lack = f"only {drivers}" if fewer is None else f"{drivers} fewer"
            has = "its drivers back" if is_withdrawn else lack + period
            text = f"crew base {base} has {has}"
    return text[0].upper() + text[1:]


def policy_in_words(policy: Policy) -> str:
    """What is allowed, as far as it is not the default."""
    weights = ", ".join(f"{name} counts {weight:g}" for name, weight in policy.priority.items())
    clauses = (
        policy.max_hold and f"holds of up to {policy.max_hold:g} min",
        policy.max_load and f"loads of up to {policy.max_load:g}%",
        policy.notice and f"{policy.notice:g} min of notice",
        policy.max_reserves is not None and f"at most {count(policy.max_reserves, 'reserve')}",
        policy.keep and f"no other work for {', '.join(policy.keep)}",
        weights,
    )
    return "; ".join(clause for clause in clauses if clause)


def notes_on(day: Day, incident: Incident) -> tuple[str, ...]:
    """What the answer cannot know, periods that do not hold, and trains that are only just cut."""
    return (
        *_unknown_routes(day),
        *_closed_twice(incident),
        *islice(_near_misses(day), _MOST_NOTES),
    )


def _unknown_routes(day: Day) -> Iterator[str]:
    closed = {c.label(): None for c in day.log.closures if c.until > max(c.since, day.now)}
    if closed and not day.log.lines.shows_passing:
        yield (
            f"No trip has calls on the way (via), so the timetable cannot show which trains pass "
            f"{' or '.join(closed)}. Only those that begin or end there are stopped."
        )


def _closed_twice(incident: Incident) -> Iterator[str]:
    for place, periods in Counter(filter(None, map(_place, incident.events))).items():
        if periods > 1:
            yield f"{place} is closed {periods} times in this incident; only the last period holds."


def _place(event: events.Event) -> str | None:
    if not isinstance(event, events.Blockage):
        return None
    return event.station or "..".join(sorted(event.between or ()))


def _near_misses(day: Day) -> Iterator[str]:
    """A hold waits for a unit only, so waiting for a closure to end is the dispatcher's word."""
    log = day.log
    if not log.closures:
        return
    for name, running in log.running.items():
        served = sum(part.last - part.first for part in log.parts[name])
        is_over = running.route[-1].arrival + running.late_at(0) < day.now
        if served == len(running.route) - 1 or running.cancelled or is_over:
            continue
        if (late := running.delay_that_clears(log.closures, _SHORT_WAIT)) is not None:
            trip, minutes = running.planned, f"{late / 60:g}"
            yield (
                f"{trip.name}{trip.on_day} would miss the closure if it ran {minutes} min late: "
                f"add --delay {trip.row_id}={minutes}."
            )
