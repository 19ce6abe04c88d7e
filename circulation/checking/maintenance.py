"""The checker's rules for workshop slots, for the limits between visits, and for named units."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from circulation.checking.counters import Counters, Reading
from circulation.checking.faults import Finding
from circulation.checking.nights import nights_of
from circulation.disruption.day import Day
from circulation.errors import count, listed, suggest
from circulation.model.instance import Trip, UnitType
from circulation.model.plan import Rotation

OVERDUE = "maintenance"
"""The rule that a unit breaks by running beyond `max_km` or `max_hours`."""


class MaintenanceRules:
    """An instance's workshops, limits and named units."""

    def __init__(self, day: Day, visits: Mapping[str, Trip]) -> None:
        self.day, self.visits = day, visits
        self.limited = {kind.id: kind for kind in day.instance.unit_types if kind.needs_visits}
        self.units = {unit.id: unit for unit in day.instance.units}

    @property
    def has_limits(self) -> bool:
        """Whether any type needs visits."""
        return bool(self.limited)

    def places(self, on: Mapping[str, Sequence[Rotation]]) -> Iterator[Finding]:
        """Slots with too many units, or with a type that they do not take."""
        for name, visit in self.visits.items():
            units = on.get(name, ())
            if len(units) > visit.most_units:
                places = count(visit.most_units, "place")
                message = f"{visit.label()} has {places}, and {count(len(units), 'unit')} in it"
                yield Finding("workshop", message, trips=[name])
            for unit in units:
                if visit.types is not None and unit.type not in visit.types:
                    message = f"{visit.label()} does not take {unit.unit}'s type, {unit.type}"
                    yield Finding("workshop", message, [unit.unit], [name])

    def named_units(
        self, steps: Mapping[str, Trip], rotations: Sequence[Rotation]
    ) -> Iterator[Finding]:
        """Where the fleet is named: units that it lacks, or that are not as it has them."""
        if not self.units:
            return
        for rotation in rotations:
            begins = nights_of(rotation, steps, self.day.instance.days)[0]
            if (unit := self.units.get(rotation.unit)) is None:
                cause = f"is not among the instance's units{suggest(rotation.unit, self.units)}"
            elif unit.type != rotation.type:
                cause = f"is of type {unit.type}, not {rotation.type}"
            elif unit.station != begins:
                cause = f"stands at {unit.station}, but its rotation begins at {begins}"
            else:
                continue
            yield Finding("units", f"unit {rotation.unit} {cause}", [rotation.unit])

    def overdue(self, counters: Counters, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        """The first step that is too much in each interval, and each cycle without a visit."""
        unvisited = {rotation.unit for cycle in counters.never_visited for rotation in cycle}
        for cycle in counters.never_visited:
            if self._wears_out(cycle, counters.steps):
                units = [rotation.unit for rotation in cycle]
                message = f"the cycle of {listed(units)} never visits a workshop"
                yield Finding(OVERDUE, message, units)
        for rotation in rotations:
            if rotation.type in self.limited and rotation.unit not in unvisited:
                yield from self._too_far(rotation, counters)

    def _wears_out(self, cycle: Sequence[Rotation], steps: Mapping[str, Trip]) -> bool:
        """A spare that only ever stands, or runs no trip, moves neither counter."""
        if (kind := self.limited.get(cycle[0].type)) is None:
            return False
        run = [steps[name] for rotation in cycle for name in rotation.trips]
        by_km = kind.max_km is not None and any(step.km for step in run)
        return by_km or (kind.max_hours is not None and any(step.in_service for step in run))

    def _too_far(self, rotation: Rotation, counters: Counters) -> Iterator[Finding]:
        reported = False
        for step, _, reading in counters.along(rotation):
            if step.is_visit:
                reported = False
            # A step that has left cannot be taken back.
            elif not reported and step.departure >= self.day.now:
                cause = excess(self.limited[rotation.type], step, reading)
                if reported := bool(cause):
                    message = f"unit {rotation.unit} is overdue on {step.label()}: {cause}"
                    yield Finding(OVERDUE, message, [rotation.unit], [step.id])


def excess(kind: UnitType, step: Trip, reading: Reading) -> str | None:
    """What is too much at the end of a trip or an empty run, if anything is."""
    if reading.km > (kind.max_km or inf):
        return f"it has then run {reading.km:,.1f} km since a visit; the most is {kind.max_km:,g}"
    if step.in_service and (hours := reading.hours_at(step.arrival)) > (kind.max_hours or inf):
        return f"it arrives {hours:,.2f} hours after a visit; the most is {kind.max_hours:,g}"
    return None
