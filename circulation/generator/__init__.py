"""A made-up regional railway of any size, feasible by construction.

A simple first-come-first-served plan is laid over a timetable. Demand, depots, fleet and crews are
then drawn around that plan, with little to spare, so that the limits bind.
"""

import random

from circulation.errors import InputError
from circulation.generator import witness
from circulation.generator.network import timetable_of
from circulation.generator.week import Week
from circulation.generator.workshops import SLOT, Workshops, named_fleet
from circulation.io.files.documents import validated
from circulation.model.instance import MAX_DAYS, MAX_TRIPS, Instance, UnitType
from circulation.model.record import FORMAT

_MOST_TYPES = 50


def generate(
    trips: int = 400,
    types: int = 6,
    seed: int = 0,
    days: int = 1,
    cyclic: bool = False,
    workshops: bool = False,
    units: int = 0,
) -> Instance:
    """A believable railway with this many trips a weekday and unit types; the same for a seed.

    With several `days`, which begin on a Monday, or `cyclic`, it has empty runs and stabling too.
    With `workshops` each type has limits between visits, and `units` names a fleet of that size.
    """
    if not 1 <= trips <= MAX_TRIPS or not 1 <= types <= _MOST_TYPES:
        raise InputError(f"trips must be 1 to {MAX_TRIPS}, and types 1 to {_MOST_TYPES}")
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"days must be 1 to {MAX_DAYS}")
    if not 0 <= units <= MAX_TRIPS or (units and cyclic):
        raise InputError(f"units must be 0 to {MAX_TRIPS}, and a cyclic plan has no named units")
    rng = random.Random(seed)
    fleet = [_unit_type(number, types, rng) for number in range(types)]
    timetable = timetable_of(trips, rng)
    week = Week(timetable, days, SLOT * workshops) if days > 1 or cyclic or workshops else None
    may_take = week.gets_home if week else lambda *_: True
    simple = witness.first_come_first_served(timetable, fleet, rng, may_take)
    loaded = witness.fit_demand(simple, fleet, rng)
    works = Workshops(week, simple) if week and workshops else None
    kinds = [witness.with_fleet(unit_type, simple) for unit_type in fleet]
    flags = f"--trips {trips} --types {types} --seed {seed}"
    flags += f" --days {days}" if days > 1 else ""
    flags += " --cyclic" if cyclic else ""
    flags += " --workshops" if workshops else ""
    flags += f" --units {units}" if units > 0 else ""
    tables = {
        "format": FORMAT,
        "name": f"generated-{trips}-{seed}",
        "source": f"Made up by: railstitch generate {flags}",
        "days": days,
        "rules": witness.RULES.model_copy(update={"cyclic": cyclic}),
        "unit_types": [works.with_limits(kind) for kind in kinds] if works else kinds,
        "depots": witness.depots_for(simple, fleet, rng, go_home=week is not None),
        "crew": witness.crews_for(simple, fleet),
        "trips": [loaded[trip.id] for trip in timetable],
    }
    if week:
        tables |= week.tables(simple, loaded, rng, works.ways() if works else set())
    if works:
        tables["workshops"] = works.slots()
    if units:
        tables["units"] = named_fleet(simple, units, works, rng)
    return validated(Instance, tables)


def _unit_type(number: int, types: int, rng: random.Random) -> UnitType:
    seats = 200 if types == 1 else round(110 + 180 * number / (types - 1) + rng.uniform(-8, 8))
    age = rng.uniform(0.85, 1.15)
    return UnitType(
        id=f"E{number + 1}",
        seats=seats,
        bikes=4 + 2 * rng.randrange(1 + seats // 70),
        cost_per_km=round((2.5 + 0.085 * seats) * age, 1),
        cost_per_day=round((180 + 3.6 * seats) / age**2, -1),
        can_couple=number % 2 == 0,
    )
