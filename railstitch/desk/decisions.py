"""The plan in force, and the accepting and undoing that alone change it."""

import datetime
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from circulation.checking.assessment import assessed
from circulation.checking.checker import Checker
from circulation.disruption.day import Day, day_of
from circulation.disruption.orders.statement import incident_in_words
from circulation.errors import InputError
from circulation.io.files.disk import blaming
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import HandledIncident, Instruction, Plan
from railstitch.desk.errors import ConflictError, DeskError
from railstitch.desk.journal import Decision, Journal
from railstitch.desk.still_due import said_once


@dataclass(frozen=True, eq=False)
class InForce:
    """The plan at one revision. Every decision makes a new revision, an undo too."""

    revision: int
    plan: Plan
    day: Day
    decision: Decision | None
    """The decision that accepted the plan, unless it is the one that the desk began with."""
    earlier_orders: tuple[Instruction, ...]
    """What the plans before it have ordered, and later answers do not repeat."""

    @cached_property
    def checker(self) -> Checker:
        """The plan's checker."""
        return Checker(self.day).of(self.plan.workings)

    @cached_property
    def json(self) -> str:
        """The plan as in a file."""
        return self.plan.model_dump_json(exclude_defaults=True)


class Decisions:
    """Goes on from what a folder holds. Any thread may call it."""

    def __init__(self, instance: Instance, plan: Plan, folder: Path) -> None:
        self._instance, self._first = instance, plan.model_copy(update={"alternatives": ()})
        self._journal, self._lock = Journal(folder, instance, plan), threading.Lock()
        self._standing: list[int] = []
        """The numbers of the decisions that are not undone."""
        self._orders = [said_once(plan.instructions)]
        """Those of the first plan, and of each of these decisions."""
        self._numbers: dict[str, int] = {}
        """Those of all that accepted something, by their incidents' ids."""
        try:
            self.in_force = self._replayed()
        except InputError:
            self.close()
            raise

    def _replayed(self) -> InForce:
        decisions = self._journal.decisions()
        for decision in decisions:
            self._note(decision)
        plan, latest = self._first, None
        for number in self._standing:
            latest, stored = self._journal.accepted(number)
            if latest.incident is None:
                raise InputError(f"{self._journal.path}: decision {number} has lost its incident")
            handled = HandledIncident.meeting(latest.incident, plan.workings)
            plan = _following(plan, stored, (*plan.incidents, handled))
        with blaming(self._journal.path):
            plan = assessed(self._instance, plan) if latest else plan
        revision = decisions[-1].number if decisions else 0
        return self._in_force(revision, plan, day_of(self._instance, plan.incidents), latest)

    def _in_force(self, revision: int, plan: Plan, day: Day, decision: Decision | None) -> InForce:
        return InForce(revision, plan, day, decision, tuple(chain(*self._orders[:-1])))

    def _note(self, decision: Decision) -> None:
        if decision.incident_id:
            self._standing.append(decision.number)
            self._orders.append(said_once(decision.instructions))
            self._numbers[decision.incident_id] = decision.number
        elif self._standing[-1:] == [decision.undoes]:
            del self._standing[-1], self._orders[-1]

    def number_of(self, incident_id: str) -> int | None:
        """The decision that accepted an option for an incident, if one has."""
        return self._numbers.get(incident_id)

    def refuse_unless_at(self, revision: int) -> None:
        """Fail if a revision is not that of the plan in force."""
        if revision != self.in_force.revision:
            raise ConflictError(
                f"the plan has changed: this was for revision {revision}, and revision "
                f"{self.in_force.revision} is in force. Nothing was done."
            )

    def accept(
        self, revision: int, plan: Plan, day: Day, incident_id: str, option: int, by: str
    ) -> Decision:
        """Put a plan in force, if the revision that it was made for still is."""
        handled = plan.incidents[-1]
        incident = Incident.model_construct(
            **{f: getattr(handled, f) for f in Incident.model_fields}
        )
        with self._lock:
            self.refuse_unless_at(revision)
            decision = self._decision(
                by,
                action="accept",
                incident_id=incident_id,
                option=option,
                incident=incident,
                events=tuple(incident_in_words(day, incident)),
                uncovered=plan.uncovered,
                instructions=plan.instructions,
            )
            plan = _following(self.in_force.plan, plan, plan.incidents)
            self._record(decision, plan)
            self.in_force = self._in_force(decision.number, plan, day, decision)
        return decision

    def undo(self, revision: int, by: str) -> Decision:
        """Go back to the plan before the latest decision that stands."""
        with self._lock:
            self.refuse_unless_at(revision)
            if (undone := self.in_force.decision) is None:
                raise ConflictError("there is no decision to undo")
            earlier, plan = None, self._first
            if len(self._standing) > 1:
                earlier, stored = self._journal.accepted(self._standing[-2])
                plan = _following(self.in_force.plan, stored, self.in_force.plan.incidents[:-1])
            day = day_of(self._instance, plan.incidents)
            decision = self._decision(by, action="undo", undoes=undone.number, events=undone.events)
            self._record(decision)
            self.in_force = self._in_force(decision.number, plan, day, earlier)
        return decision

    def _decision(self, by: str, **fields: Any) -> Decision:
        at = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        return Decision.model_construct(number=self.in_force.revision + 1, at=at, by=by, **fields)

    def _record(self, decision: Decision, plan: Plan | None = None) -> None:
        try:
            self._journal.add(decision, plan)
        except InputError as error:
            raise DeskError(f"the decision could not be stored, and is not made: {error}") from None
        self._note(decision)

    def log(self) -> list[Decision]:
        """Every decision, the undone ones too."""
        with self._lock:
            return self._journal.decisions()

    def close(self) -> None:
        """Release the folder."""
        with self._lock:
            self._journal.close()


def _following(other: Plan, plan: Plan, incidents: Sequence[HandledIncident]) -> Plan:
    """A plan with its incidents. Each of those keeps a plan, so equal rotations are held once."""
    known = {rotation: rotation for rotation in other.rotations}
    rotations = tuple(known.get(rotation, rotation) for rotation in plan.rotations)
    return plan.model_copy(update={"rotations": rotations, "incidents": tuple(incidents)})
