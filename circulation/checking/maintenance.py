"""The checker's rules for workshop slots, for the limits between visits, and for named units."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from circulation.checking.counters import Counters, Reading
from circulation.checking.faults import Finding
from circulation.checking.nights import nights_of
from circulation.disruption.day import Day
from circulation.errors import count, listed, suggest
from circulation.model.clock import format_time
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.model.services import Service, Unit

OVERDUE = "maintenance"
"""The rule that a unit breaks by running beyond `max_km` or `max_hours`."""


class MaintenanceRules:
    """An instance's workshops, limits and named units."""

    def __init__(self, day: Day, visits: Mapping[str, Trip]) -> None:
        self.day, self.visits = day, visits
        self.needs = {kind.id: day.instance.services_of(kind) for kind in day.instance.unit_types}
        """The services of each type."""
        self.units = {unit.id: unit for unit in day.instance.units}

    @property
    def has_limits(self) -> bool:
        """Whether any type needs visits."""
        return any(self.needs.values())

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
            elif early := _before_it_is_free(unit, rotation, steps):
                cause = f"is free from {format_time(unit.free_from)}, too late for {early.label()}"
            else:
                continue
            yield Finding("units", f"unit {rotation.unit} {cause}", [rotation.unit])

    def overdue(self, counters: Counters, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        """The first step that is too much in each interval, and each cycle without a visit."""
        unvisited = set[tuple[str, str]]()
        for cycle, lacking in counters.never_visited:
            units = [rotation.unit for rotation in cycle]
            unvisited.update((unit, lacking) for unit in units)
            if _wears_out(cycle, self.needs[cycle[0].type][lacking], counters.steps):
                message = f"the cycle of {listed(units)} never visits a workshop for {lacking}"
                yield Finding(OVERDUE, message, units)
        for rotation in rotations:
            for service in self.needs[rotation.type].values():
                if (rotation.unit, service.id) not in unvisited:
                    yield from self._too_far(rotation, service, counters)

    def _too_far(
        self, rotation: Rotation, service: Service, counters: Counters
    ) -> Iterator[Finding]:
        reported = False
        for step, _, reading in counters.along(rotation, service.id):
            if step.is_visit:
                reported &= service.id not in step.does
            # A step that has left cannot be taken back.
            elif not reported and step.departure >= self.day.now:
                cause = excess(service, step, reading)
                if reported := bool(cause):
                    message = f"unit {rotation.unit} is overdue on {step.label()}: {cause}"
                    yield Finding(OVERDUE, message, [rotation.unit], [step.id])


def _before_it_is_free(unit: Unit, rotation: Rotation, steps: Mapping[str, Trip]) -> Trip | None:
    return next((steps[n] for n in rotation.trips[:1] if steps[n].departure < unit.free_from), None)


def _wears_out(cycle: Sequence[Rotation], service: Service, steps: Mapping[str, Trip]) -> bool:
    """A spare that only ever stands, or runs no trip, moves neither counter."""
    run = [steps[name] for rotation in cycle for name in rotation.trips]
    by_km = service.max_km is not None and any(step.km for step in run)
    return by_km or (service.max_hours is not None and any(step.in_service for step in run))


def excess(service: Service, step: Trip, reading: Reading) -> str | None:
    """What is too much at the end of a trip or an empty run, if anything is."""
    most_km, most_hours = service.max_km or inf, service.max_hours or inf
    if reading.km > most_km:
        run = f"{reading.km:,.1f} km since its last visit for {service.id}"
        return f"it has then run {run}; the most is {most_km:,g}"
    if step.in_service and (hours := reading.hours_at(step.arrival)) > most_hours:
        late = f"{hours:,.2f} hours after its last visit for {service.id}"
        return f"it arrives {late}; the most is {most_hours:,g}"
    return None
