"""The checker's rules for what the dispatcher has allowed."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from circulation.checking.faults import Finding
from circulation.disruption.day import Day
from circulation.errors import count, listed
from circulation.model.instance import Trip
from circulation.model.plan import Hold, Rotation


class PolicyRules:
    """The policy in force. `max_load` is among the rules for one train."""

    def __init__(self, day: Day) -> None:
        self.day, self.policy = day, day.log.policy
        self.planned = {(r.unit, name) for r in day.base.rotations for name in r.trips}

    def reserves(self, rotations: Sequence[Rotation]) -> list[Rotation]:
        """The reserves that an answer calls out, and those that it keeps on order."""
        return [r for r in rotations if r.trips and self.day.is_reserve(r.unit)]

    def is_new_way(self, run: Trip) -> bool:
        """Whether an empty run goes where none was planned to that day."""
        return (run.day, run.origin, run.destination) not in self.day.planned_ways

    def findings(
        self, steps: Mapping[str, Trip], rotations: Sequence[Rotation]
    ) -> Iterator[Finding]:
        """Too many reserves, and units with work that they may not be given."""
        reserves = [r.unit for r in rotations if r.trips and self.day.counts_against_cap(r.unit)]
        most = self.policy.max_reserves
        if most is not None and len(reserves) > most:
            called = f"{count(len(reserves), 'reserve')} ({listed(reserves)})"
            yield Finding(
                "policy", f"the plan calls out {called}; max_reserves is {most}", reserves
            )
        if not (self.policy.keep or self.policy.notice):
            return
        for rotation in rotations:
            for step in (steps[name] for name in rotation.trips):
                if cause := self._why_not(rotation.unit, step):
                    message = f"unit {rotation.unit} was not planned for {step.label()}, {cause}"
                    yield Finding("policy", message, [rotation.unit], [step.id])

    def _why_not(self, unit: str, step: Trip) -> str | None:
        is_new = self.is_new_way(step) if step.is_empty_run else (unit, step.id) not in self.planned
        if not is_new or step.is_visit or step.departure < self.day.now:
            return None
        if step.departure < self.day.notice_ends:
            return f"which leaves within the notice of {self.policy.notice:g} minutes"
        return "and is to keep its work" if step.in_service and unit in self.policy.keep else None

    def holds(
        self, holds: Sequence[Hold], trips: Mapping[str, Trip], on: Mapping[str, object]
    ) -> Iterator[Finding]:
        """Holds that are too long or hold nothing, and past ones that are not as they were."""
        log, times = self.day.log, Counter(hold.trip for hold in holds)
        seconds = {hold.trip: hold.seconds for hold in holds}
        for name in {**seconds, **log.held}:
            if name not in trips or name not in on:
                cause = "is held, but no unit runs such a trip"
            elif times[name] > 1:
                cause = "is held twice"
            elif name in log.left and seconds.get(name) != log.held.get(name):
                cause = f"has left, after a hold of {log.held.get(name, 0) / 60:g} minutes"
            elif name not in log.left and seconds[name] > round(60 * self.policy.max_hold):
                most = self.policy.max_hold
                cause = f"is held for {seconds[name] / 60:g} minutes; max_hold is {most:g}"
            else:
                continue
            label = trips[name].label() if name in trips else repr(name)
            yield Finding("hold", f"trip {label} {cause}", trips=[name])
