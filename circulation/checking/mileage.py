"""A valid plan's maintenance, as tables and reports show it."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.counters import HOUR, Counters, Reading
from circulation.model.clock import DAY
from circulation.model.instance import Trip, Unit
from circulation.model.plan import Rotation


class Spell(NamedTuple):
    """What a unit has run since its last visit: at its next one, or when its rotation ends."""

    visit: Trip | None
    km: float
    hours: float | None
    """Until its last trip arrived; `None` if this rotation gave it no trip in the spell."""


def spells(counters: Counters, rotation: Rotation) -> Iterator[Spell]:
    """A spell for each of a rotation's visits, and one for its end."""
    hours = None
    for step, before, after in counters.along(rotation):
        if step.is_visit:
            yield Spell(step, before.km, hours)
            hours = None
        elif step.in_service:
            hours = after.hours_at(step.arrival)
    yield Spell(None, counters.closing(rotation).km, hours)


def count_visits(checker: Checker, rotations: Sequence[Rotation]) -> tuple[int, int]:
    """The places in workshops that are taken, and those that there are."""
    taken = sum(name in checker.visits for rotation in rotations for name in rotation.trips)
    return taken, sum(visit.most_units for visit in checker.visits.values())


def closing_fleet(checker: Checker, rotations: Sequence[Rotation]) -> list[Unit]:
    """The units at the last midnight of a plan that is not cyclic, with the reserves."""
    counters, end = checker.counters(rotations), checker.instance.days * DAY

    def closed(name: str, unit_type: str, station: str, reading: Reading) -> Unit:
        # Hours are rounded up, and a visit that ends after midnight counts as ending then.
        hours = max(0.0, ceil(100 * (end - reading.visited) / HOUR - 1e-6) / 100)
        return Unit(
            id=name, type=unit_type, station=station, km_since=reading.km, hours_since=hours
        )

    fleet = {
        unit.id: closed(unit.id, unit.type, unit.station, counters.opening(unit.id))
        for unit in checker.instance.units
    }
    for r in checker.in_use(rotations):
        fleet[r.unit] = closed(r.unit, r.type, checker.nights(r)[-1], counters.closing(r))
    return list(fleet.values())
