"""All of an answer's instructions, and the order in which they are read out."""

from collections.abc import Iterable

from circulation.checking.checker import Checker
from circulation.disruption.day import Day
from circulation.disruption.orders import units
from circulation.disruption.orders.change import Change
from circulation.disruption.orders.trains import train_orders
from circulation.model.plan import Instruction, Workings

_SOON = 30 * 60


def instructions(
    before: Day, old: Workings, checker: Checker, new: Workings
) -> tuple[Instruction, ...]:
    """Everything to do or know, in time order. `checker` is that of the new plan."""
    change = Change(before, old, checker, new)
    kinds = (
        *(units.failures, train_orders, units.empty_runs, units.visits),
        *(units.couplings, units.takeovers, units.nights, units.work),
    )
    found = (instruction for kind in kinds for instruction in kind(change))
    return tuple(sorted(found, key=lambda step: step.due))


def sections(day: Day, steps: Iterable[Instruction]) -> dict[str, list[Instruction]]:
    """Instructions under their headings, the most urgent first."""
    soon, later, night, other_days, work, past = found = [
        "In the next half hour",
        "Later",
        "For the night",
        "On later days",
        "Each unit's new work",
        "Earlier",
    ]
    grouped: dict[str, list[Instruction]] = {heading: [] for heading in found}
    for step in steps:
        if step.kind == "work":
            heading = work
        elif step.due < day.now:
            heading = past
        elif step.due < day.now + _SOON and step.kind != "end":
            heading = soon
        elif step.day > day.number:
            heading = other_days
        else:
            heading = night if step.at_night or step.kind == "end" else later
        grouped[heading].append(step)
    return {heading: own for heading, own in grouped.items() if own}
