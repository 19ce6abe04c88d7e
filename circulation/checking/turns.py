"""The checker's rules for going from one step to the next: times, coupling and through trains."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from circulation.checking.faults import Finding
from circulation.disruption.day import Day
from circulation.model.instance import Trip
from circulation.model.plan import Rotation, trains
from circulation.model.timetable import through_trains, trains_around


class Turns:
    """Who goes straight from which step to which, in some rotations."""

    def __init__(self, steps: Mapping[str, Trip], rotations: Sequence[Rotation]) -> None:
        self.steps, self.rotations, self.on = steps, rotations, trains(rotations)
        self.straight = Counter(turn for r in rotations for turn in pairwise(r.trips))
        """The number of units that make each turn."""

    def is_between_trips(self, first: str, second: str) -> bool:
        """Whether a turn is from a trip to a trip of the same day, where all rules hold."""
        before, after = self.steps[first], self.steps[second]
        return before.day == after.day and before.in_service and after.in_service

    def changes_companions(self, first: str, second: str) -> bool:
        """Whether units go from train to train within a day, and are not the whole of both."""
        if self.straight[first, second] == len(self.on[first]) == len(self.on[second]):
            return False
        before, after = self.steps[first], self.steps[second]
        return before.day == after.day and not (before.is_visit or after.is_visit)

    def couplings(self, at_empty_runs: bool = True) -> int:
        """How many times a unit's companions change."""
        changes = (turn for turn in self.straight if self.changes_companions(*turn))
        counted = (turn for turn in changes if at_empty_runs or self.is_between_trips(*turn))
        return sum(self.straight[turn] for turn in counted)


class TurnRules:
    """An instance's rules for turns."""

    def __init__(self, day: Day, trips: dict[str, Trip]) -> None:
        self.rules, self.disrupted = day.instance.rules, day.disrupted
        self.windows = day.instance.turn_windows()
        self.no_coupling = {s.id for s in day.instance.stations if not s.can_couple}
        pairs = through_trains(trips, day.log.held)
        self.through = {(trip.id, onward.id): None for trip, onward in pairs}

    def findings(self, turns: Turns) -> Iterator[Finding]:
        """Every fault at a turn."""
        for rotation in turns.rotations:
            for first, second in pairwise(rotation.trips):
                yield from self._at_turn(turns, rotation.unit, first, second)
            if self.no_coupling:
                yield from self._at_visits(turns, rotation)
        yield from self._through_trains(turns)

    def _at_turn(self, turns: Turns, unit: str, first: str, second: str) -> Iterator[Finding]:
        before, after = turns.steps[first], turns.steps[second]
        recoupled = turns.changes_companions(first, second)
        at_an_empty_run = recoupled and not turns.is_between_trips(first, second)
        minutes_to_couple = self.rules.coupling_time if recoupled else 0
        disorder = _out_of_order(before, after)
        if cause := disorder or self._timing(turns, before, after, minutes_to_couple):
            message = f"unit {unit} from {before.name} to {after.name}{after.on_day}: {cause}"
            is_only_for_coupling = not (disorder or self._timing(turns, before, after))
            was_allowed = at_an_empty_run and is_only_for_coupling
            yield Finding("turn", message, [unit], [first, second], was_allowed)
        if recoupled:
            for rule, message in self._coupling(turns, unit, before, after):
                yield Finding(rule, message, [unit], [first, second], at_an_empty_run)

    def _timing(self, turns: Turns, before: Trip, after: Trip, coupling: float = 0) -> str | None:
        """Why a turn is too short, with so many minutes for coupling, or too long."""
        turn = before.id, after.id
        if turn in self.through and before.arrival <= after.departure:
            return None
        least, most = (0, 0) if turn in self.through else self.windows.get(after.origin, (0, 0))
        least += round(60 * coupling, 6)
        wait = after.departure - before.arrival
        if wait < least:
            limit = f"{'with coupling ' if coupling else ''}needs at least {least / 60:g}"
        elif wait > most and not self.disrupted and turns.is_between_trips(*turn):
            limit = f"may take {most / 60:g}"
        else:
            return None
        return (
            f"it arrives at {after.origin} at {before.clock(before.arrival)} and leaves at "
            f"{after.clock(after.departure)}; a turn there {limit} minutes"
        )

    def _coupling(
        self, turns: Turns, unit: str, before: Trip, after: Trip
    ) -> Iterator[tuple[str, str]]:
        if after.origin in self.no_coupling:
            said = f"unit {unit} changes companions between {before.name} and {after.label()}"
            yield "coupling", f"{said}; {after.origin} allows no coupling"
        if self.rules.free_coupling or not turns.is_between_trips(before.id, after.id):
            return
        trains = len(turns.on[before.id]), len(turns.on[after.id])
        if turns.straight[before.id, after.id] not in trains:
            left = (
                r for r in turns.on[before.id] if (before.id, after.id) not in pairwise(r.trips)
            )
            partner = next((rotation.unit for rotation in left), unit)
            yield (
                "partner",
                f"unit {unit} goes from coupled trip {before.name} straight to coupled trip "
                f"{after.name}{after.on_day} without its partner {partner}",
            )

    def _at_visits(self, turns: Turns, rotation: Rotation) -> Iterator[Finding]:
        """Where there is no coupling, a train goes into a slot whole, and leaves as it came."""
        for position, name in enumerate(rotation.trips):
            visit = turns.steps[name]
            if visit.is_visit and visit.origin in self.no_coupling:
                around = trains_around(rotation, position, turns.steps)
                units = {frozenset(r.unit for r in turns.on[train]) for train in around}
                if len(units) > 1 or not {r.unit for r in turns.on[name]}.issuperset(
                    *units or [()]
                ):
                    said = f"unit {rotation.unit} changes companions for {visit.label()}"
                    message = f"{said}; {visit.origin} allows no coupling"
                    yield Finding("coupling", message, [rotation.unit], [name], was_allowed=True)

    def _through_trains(self, turns: Turns) -> Iterator[Finding]:
        for first, second in self.through:
            shorter = min(turns.on.get(first, []), turns.on.get(second, []), key=len)
            if turns.straight[first, second] < len(shorter):
                units = [r.unit for r in shorter if (first, second) not in pairwise(r.trips)]
                message = (
                    f"trip {turns.steps[first].label()} goes on as {turns.steps[second].name} with "
                    f"its passengers aboard, so {' and '.join(units)} must run both in a row"
                )
                yield Finding("through", message, units, [first, second])


def _out_of_order(before: Trip, after: Trip) -> str | None:
    if before.destination != after.origin:
        return f"it arrives at {before.destination} but leaves from {after.origin}"
    if before.day > after.day:
        return f"it comes from day {before.day}, and a rotation is in order of day"
    if before.day == after.day and before.is_empty_run and after.is_empty_run:
        return "a unit never makes two empty runs in a row within one day"
    return None
