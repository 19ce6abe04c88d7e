"""Telling the events that break a plan from the many delays of a feed that it can bear."""

from collections.abc import Collection, Iterable, Sequence

from circulation.checking.checker import Checker
from circulation.checking.faults import Finding
from circulation.disruption.day import Day, day_after
from circulation.disruption.orders.statement import incident_in_words
from circulation.model.incident import Delay, Event, Incident
from circulation.model.plan import HandledIncident
from railstitch.desk.decisions import InForce

_MOST_NAMED = 3
"""So many harmless delays are named, and more are only counted."""


def trouble(in_force: InForce, incident: Incident) -> frozenset[Event]:
    """The events that the plan cannot be run with, as the checker sees it."""
    if not incident.events:
        return frozenset()
    day = day_after(in_force.day, HandledIncident.meeting(incident, in_force.plan.workings))
    checker, rotations = _checker(day, incident.events), day.base.rotations
    is_as_covered = set(checker.uncovered(rotations)) <= set(in_force.plan.uncovered)
    findings = checker.findings(rotations)
    if is_as_covered and not findings:
        return frozenset()
    events = frozenset(incident.events)
    return events.difference(_harmless(day, _feeds_delays(events), findings)) or events


def _checker(day: Day, events: Collection[Event]) -> Checker:
    """For the plan that the events met. A feed's figure for a train includes the train's hold."""
    delayed = {event.trip for event in events if isinstance(event, Delay)}
    holds = tuple(hold for hold in day.base.holds if hold.trip not in delayed - day.log.left)
    return Checker(day).including(day.base.empty_runs, holds)


def _feeds_delays(events: Collection[Event]) -> list[Delay]:
    return [event for event in events if isinstance(event, Delay) and event.from_feed]


def _harmless(day: Day, delays: Sequence[Delay], findings: Iterable[Finding]) -> list[Delay]:
    """Those to trips that have no part in any fault of the plan that they met."""
    at_fault = {day.wholes.get(trip, trip) for finding in findings for trip in finding.trips}
    return [delay for delay in delays if delay.trip not in at_fault]


def in_brief(day: Day, incident: Incident, events: Sequence[Event]) -> list[str]:
    """Some of the latest incident's events in words, with one sentence for harmless delays."""
    delays = _feeds_delays(events)
    findings = _checker(day, delays).findings(day.base.rotations) if delays else ()
    harmless = _harmless(day, delays, findings)
    counted = set(harmless) if len(harmless) > _MOST_NAMED else set()
    named = tuple(event for event in events if event not in counted)
    words = incident_in_words(day, incident.model_copy(update={"events": named}))
    if counted:
        longest = max(delay.minutes for delay in counted)
        trains = "other trains" if named else "trains"
        words.append(f"{len(counted)} {trains} are up to {longest:g} min late.")
    return words
