"""A valid plan's maintenance, as tables and reports show it."""

from collections.abc import Iterator, Sequence
from math import ceil, inf
from typing import NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.counters import Counters, Reading
from circulation.model.clock import DAY, HOUR, Seconds
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Rotation
from circulation.model.services import INSPECTION, Since, Unit

_NEARLY_DUE = 0.9


class Spell(NamedTuple):
    """What a unit has run since it last had a service: when it next does, or at the end."""

    visit: Trip | None
    km: float
    hours: float | None
    """Until its last trip arrived; `None` if this rotation gave it no trip in the spell."""


def spells(counters: Counters, rotation: Rotation, service: str) -> Iterator[Spell]:
    """A spell for each of a rotation's visits that give a service, and one for its end."""
    hours = None
    for step, before, after in counters.along(rotation, service):
        if service in step.does:
            yield Spell(step, before.km, hours)
            hours = None
        elif step.in_service:
            hours = after.hours_at(step.arrival)
    yield Spell(None, counters.closing(rotation, service).km, hours)


def count_visits(checker: Checker, rotations: Sequence[Rotation]) -> tuple[int, int]:
    """The places in workshops that are taken, and those that there are."""
    taken = sum(name in checker.visits for rotation in rotations for name in rotation.trips)
    return taken, sum(visit.most_units for visit in checker.visits.values())


def closing_fleet(checker: Checker, rotations: Sequence[Rotation]) -> list[Unit]:
    """The units at the last midnight of a plan that is not cyclic, with the reserves."""
    instance, counters = checker.instance, checker.counters(rotations)
    end, turns = instance.days * DAY, instance.turn_windows()

    def since(reading: Reading) -> Since:
        # Hours are rounded up, and a visit that ends after midnight counts as ending then.
        hours = max(0.0, ceil(100 * (end - reading.visited) / HOUR - 1e-6) / 100)
        return Since(km=reading.km, hours=hours)

    def closed(rotation: Rotation, station: str, free_from: float) -> Unit:
        services = [INSPECTION, *checker.maintenance_rules.needs[rotation.type]]
        readings = {service: since(counters.closing(rotation, service)) for service in services}
        inspection = readings.pop(INSPECTION)
        return Unit(
            id=rotation.unit,
            type=rotation.type,
            station=station,
            km_since=inspection.km,
            hours_since=inspection.hours,
            since=readings,
            free_from=Seconds(max(0, ceil(free_from - end))),
        )

    fleet = {
        unit.id: closed(
            Rotation(unit=unit.id, type=unit.type, trips=()), unit.station, unit.free_from
        )
        for unit in instance.units
    }
    for rotation in checker.in_use(rotations):
        last = checker.steps[rotation.trips[-1]]
        ready = last.arrival + turns[last.destination][0]
        fleet[rotation.unit] = closed(rotation, last.destination, ready)
    return list(fleet.values())


def due_services(instance: Instance, unit: Unit) -> list[str]:
    """Those for which a unit has used nearly all of a limit at the first midnight."""
    kind = next(kind for kind in instance.unit_types if kind.id == unit.type)
    counters = (
        (service, unit.counter(service.id)) for service in instance.services_of(kind).values()
    )
    return [
        service.id
        for service, since in counters
        if max(since.km / (service.max_km or inf), since.hours / (service.max_hours or inf))
        > _NEARLY_DUE
    ]
