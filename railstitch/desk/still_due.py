"""What earlier decisions have ordered that is still to be done."""

from collections.abc import Iterable, Iterator

from circulation.checking.checker import Checker
from circulation.disruption.orders.trains import AS_BEFORE
from circulation.model.clock import Seconds
from circulation.model.plan import Instruction, Plan, trains
from circulation.model.timetable import midnight

_SAID_ONCE = ("cancelled", "restored", "reserve", "take", "empty_run", "visit", "couple", "split")
"""Kinds of instruction that later answers do not repeat."""
_TAKEN_BACK_IN_WORDS = ("empty_run", "visit")


def said_once(instructions: Iterable[Instruction]) -> tuple[Instruction, ...]:
    """Those that have to be remembered."""
    return tuple(step for step in instructions if step.kind in _SAID_ONCE and step.trip)


def still_due(
    earlier: Iterable[Instruction], plan: Plan, checker: Checker
) -> Iterator[Instruction]:
    """Of earlier instructions, oldest first, those that a plan bears out and does not repeat."""
    aboard = {name: {r.unit for r in own} for name, own in trains(plan.rotations).items()}
    latest = {_subject(step): step for step in earlier}
    for step in plan.instructions:
        latest.pop(_subject(step), None)
    for step in latest.values():
        trip, time = checker.trips.get(step.trip or ""), step.due
        if trip and step.kind != "split":
            time = trip.departure
        if time >= checker.day.now and _holds(step, aboard.get(step.trip or "", set())):
            text = step.text + AS_BEFORE
            yield step.model_copy(update={"time": Seconds(time - midnight(step.day)), "text": text})


def _subject(step: Instruction) -> object:
    kind = "take" if step.kind == "reserve" else step.kind
    return kind, step.trip, step.units


def _holds(step: Instruction, aboard: set[str]) -> bool:
    if step.kind in _TAKEN_BACK_IN_WORDS:
        return True
    if step.kind in ("reserve", "take"):
        return aboard.issuperset(step.units)
    return aboard == set(step.units)
