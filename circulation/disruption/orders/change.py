"""An answer beside the plan that it replaces, and the ways in which orders are put."""

from collections.abc import Sequence
from typing import Any

from circulation.checking.checker import Checker
from circulation.disruption.day import Day
from circulation.errors import count
from circulation.model.clock import Seconds
from circulation.model.instance import Trip
from circulation.model.plan import Instruction, InstructionKind, Rotation, Workings, trains
from circulation.model.timetable import EmptyTrip, midnight


class Change:
    """The day and the plan before the latest incident, and after it."""

    def __init__(self, before: Day, old: Workings, checker: Checker, new: Workings) -> None:
        """`checker` is that of the new plan."""
        self.before, self.old, self.new = before, old, new
        self.checker, self.day, self.steps = checker, checker.day, checker.steps
        self.trips, self.log = checker.trips, checker.day.log
        self.base = {r.unit: r for r in checker.in_use(self.day.base.rotations)}
        self.was, self.now_on = _names(self.day.base.rotations), _names(new.rotations)
        self.old_run = {name for rotation in old.rotations for name in rotation.trips}
        runs = {r.id: EmptyTrip.making(r, 0, self.day.instance.days) for r in old.empty_runs}
        earlier = {trip.id: trip for trip in before.with_holds(old.holds).instance.trips}
        self.old_steps = {**checker.visits, **runs, **earlier}

    def is_ahead(self, name: str) -> bool:
        """Whether a step is still to leave."""
        return name not in self.log.left

    def at(
        self, day: int, time: int, kind: InstructionKind, station: str, text: str, **more: Any
    ) -> Instruction:
        """An instruction for a time on some day's clock."""
        when = Seconds(time - midnight(day))
        return Instruction(day=day, time=when, kind=kind, station=station, text=text, **more)

    def right_now(self, kind: InstructionKind, station: str, text: str, **more: Any) -> Instruction:
        """An instruction for now."""
        return self.at(self.day.number, self.day.now, kind, station, text, **more)

    def leaving(
        self, trip: Trip, kind: InstructionKind, units: Sequence[str], text: str, **more: Any
    ) -> Instruction:
        """An instruction for where and when a trip leaves."""
        more |= {"units": tuple(units), "trip": trip.id}
        return self.at(trip.day, trip.departure, kind, trip.origin, text, **more)

    def arriving(
        self, trip: Trip, /, kind: InstructionKind, units: Sequence[str], text: str, **more: Any
    ) -> Instruction:
        """An instruction for where and when a trip arrives, or for now if it has."""
        more = {"units": tuple(units), "trip": trip.id} | more
        if trip.arrival < self.day.now:
            return self.right_now(kind, trip.destination, text, **more)
        return self.at(trip.day, trip.arrival, kind, trip.destination, text, **more)


def _names(rotations: Sequence[Rotation]) -> dict[str, list[str]]:
    return {trip: sorted(r.unit for r in units) for trip, units in trains(rotations).items()}


def bound_for(trip: Trip) -> str:
    """A train as it is called out."""
    return f"{trip.name} ({trip.clock(trip.departure)} to {trip.destination})"


def duration(seconds: int) -> str:
    """A time in minutes, with seconds where there are some."""
    minutes, rest = divmod(seconds, 60)
    if not rest:
        return count(minutes, "minute")
    if not minutes:
        return count(rest, "second")
    return f"{count(minutes, 'minute')} {count(rest, 'second')}"
