"""What the page shows, as plain data. These forms are the page's own, and may change with it."""

import json
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from circulation.disruption.day import Day
from circulation.disruption.orders.briefing import sections
from circulation.disruption.orders.statement import incident_in_words, policy_in_words
from circulation.model.incident import Event, Incident
from circulation.model.plan import Instruction, Plan
from railstitch.desk.decisions import InForce
from railstitch.desk.desk import policy_of
from railstitch.desk.proposal import Proposal
from railstitch.desk.standing import standing_events
from railstitch.desk.still_due import still_due
from railstitch.desk.trouble import in_brief
from railstitch.reports.content import StepTable, drawn, figures
from railstitch.reports.train_graphs import diagrams
from railstitch.web.pages import render

_NOTHING_TO_DO = ("failure", "work", "end")
"""Kinds of instruction that nobody can be late with."""


@lru_cache(maxsize=1)
def _day(in_force: InForce) -> dict[str, Any]:
    day, plan, checker = in_force.day, in_force.plan, in_force.checker
    instance, decision = day.log.timetable, in_force.decision
    units = {
        name: {"type": unit.type, "station": unit.home} for name, unit in day.log.units.items()
    }
    units |= {unit.id: {"type": unit.type, "station": unit.station} for unit in instance.units}
    return {
        **drawn(instance, StepTable(checker.including(())), [plan]),
        "revision": in_force.revision,
        "now": None,
        "failed": [],
        "units": units,
        "diagrams": diagrams(list(checker.trips.values())),
        "standing": standing_events(day),
        "policy": dict(policy_of(in_force)),
        "decision": decision and decision.model_dump(include={"number", "option", "by"}),
        "orders": _orders_in_force(in_force) if plan.incidents else None,
    }


@lru_cache(maxsize=1)
def day_json(in_force: InForce) -> str:
    """The plan in force as the charts draw it, with the events and instructions that hold."""
    return json.dumps(_day(in_force))


@lru_cache(maxsize=1)
def page(in_force: InForce) -> str:
    """The page, which comes with its first day."""
    return render("desk/desk.html", title=in_force.day.instance.name or "Plan", data=_day(in_force))


def _orders_in_force(in_force: InForce) -> dict[str, Any]:
    day, plan, latest = in_force.day, in_force.plan, in_force.plan.incidents[-1]
    orders = _orders(day, plan, still_due(in_force.earlier_orders, plan, in_force.checker))
    return orders | {"when": day.when(), "events": in_brief(day, latest, latest.events)}


def _orders(day: Day, plan: Plan, earlier: Iterable[Instruction] = ()) -> dict[str, Any]:
    def rows(steps: Iterable[Instruction]) -> list[tuple[str, ...]]:
        return [(s.when(day.instance.days), s.station, s.text, s.kind) for s in steps]

    steps = sorted((*plan.instructions, *earlier), key=lambda step: step.due)
    return {
        "sections": {name: rows(own) for name, own in sections(day, steps).items()},
        "firstDue": _first_due(day, plan),
    }


def _first_due(day: Day, plan: Plan) -> int | None:
    """When a plan first parts from the one before it."""
    due = (step.due for step in plan.instructions if step.kind not in _NOTHING_TO_DO)
    return min((time for time in due if time >= day.now), default=None)


def _words(proposal: Proposal, events: Sequence[Event]) -> list[str]:
    def alone(event: Event) -> Incident:
        return proposal.incident.model_copy(update={"events": (event,)})

    return [incident_in_words(proposal.day, alone(event))[0] for event in events]


@lru_cache(maxsize=2)
def options_json(proposal: Proposal, edition: int) -> str:
    """An edition of a proposal's options, to be set side by side."""
    options, checker, reported = proposal.editions[edition - 1], proposal.checker, proposal.reported
    day = proposal.day
    view = {
        "id": proposal.id,
        "edition": edition,
        "revision": proposal.revision,
        "now": day.now,
        "when": day.when(),
        "reported": reported and reported.model_dump(mode="json", exclude_defaults=True),
        "events": _words(proposal, reported.events if reported else ()),
        "fromFeed": proposal.feeds_news,
        "policy": policy_in_words(day.log.policy),
        # The page has fields in place of the command's flags.
        "notes": [re.sub(r": add --\S+ .+\.$", ".", note) for note in options[0].notes],
        "failed": list(day.back_at),
        # The very first option changes nothing but what the events force.
        "bitesAt": _first_due(day, proposal.editions[0][0]),
        "chart": drawn(day.instance, StepTable(checker.including(()), with_calls=False), options),
        "options": [
            {
                "key": str(hash(plan.workings)),
                "isProven": plan.status == "optimal",
                "figures": figures(checker.of(plan.workings), plan),
                "orders": _orders(day, plan),
            }
            for plan in options
        ],
    }
    return json.dumps(view)
