"""A made-up regional railway of any size, feasible by construction.

A simple first-come-first-served plan is laid over a timetable. Demand, depots, fleet and crews are
then drawn around that plan, with little to spare, so that the limits bind.
"""

import random
from typing import Any, NamedTuple

from circulation.errors import InputError
from circulation.generator import witness
from circulation.generator.network import timetable_of
from circulation.generator.services import (
    WIDE_LIMITS,
    Services,
    as_diesels,
    kept_to_lines,
    limits_around,
)
from circulation.generator.week import Week
from circulation.generator.workshops import SLOT, Workshops, named_fleet
from circulation.io.files.documents import validated
from circulation.model.instance import MAX_TRIPS, Instance, UnitType
from circulation.model.plan import Plan
from circulation.model.record import FORMAT, MAX_DAYS

_MOST_TYPES = 50


def generate(
    trips: int = 400,
    types: int = 6,
    seed: int = 0,
    days: int = 1,
    cyclic: bool = False,
    workshops: bool = False,
    units: int = 0,
    services: bool = False,
) -> Instance:
    """A believable railway with this many trips a weekday and unit types; the same for a seed.

    With several `days`, which begin on a Monday, or `cyclic`, it has empty runs and stabling too.
    With `workshops` each type has limits between visits, and `units` names a fleet of that size.
    With `services`, types are kept to some lines, and need cleaning and fuel too.
    """
    return with_planted_plan(Recipe(trips, types, seed, days, cyclic, workshops, units, services))[
        0
    ]


class Recipe(NamedTuple):
    """The arguments of `generate`."""

    trips: int = 400
    types: int = 6
    seed: int = 0
    days: int = 1
    cyclic: bool = False
    workshops: bool = False
    units: int = 0
    services: bool = False

    def refuse_nonsense(self) -> None:
        """Raise an `InputError` if nothing can be made of it."""
        if not 1 <= self.trips <= MAX_TRIPS or not 1 <= self.types <= _MOST_TYPES:
            raise InputError(f"trips must be 1 to {MAX_TRIPS}, and types 1 to {_MOST_TYPES}")
        if not 1 <= self.days <= MAX_DAYS:
            raise InputError(f"days must be 1 to {MAX_DAYS}")
        if not 0 <= self.units <= MAX_TRIPS or (self.units and self.cyclic):
            raise InputError(
                f"units must be 0 to {MAX_TRIPS}, and a cyclic plan has no named units"
            )

    def flags(self) -> str:
        """As the command line takes it."""
        flags = f"--trips {self.trips} --types {self.types} --seed {self.seed}"
        flags += f" --days {self.days}" if self.days > 1 else ""
        flags += " --cyclic" if self.cyclic else ""
        flags += " --workshops" if self.workshops else ""
        flags += f" --units {self.units}" if self.units else ""
        return flags + (" --services" if self.services else "")


def with_planted_plan(recipe: Recipe) -> tuple[Instance, Plan | None]:
    """An instance; and if it has `services`, the valid plan that it was drawn around."""
    recipe.refuse_nonsense()
    rng, has_workshops = random.Random(recipe.seed), recipe.workshops or recipe.services
    fleet = [_unit_type(number, recipe.types, rng) for number in range(recipe.types)]
    timetable = timetable_of(recipe.trips, rng)
    if recipe.services:
        fleet = as_diesels(fleet)
        timetable = kept_to_lines(timetable, fleet, rng)
    has_nights = recipe.days > 1 or recipe.cyclic or has_workshops
    week = Week(timetable, recipe.days, SLOT * has_workshops) if has_nights else None
    may_take = week.gets_home if week else lambda *_: True
    simple = witness.first_come_first_served(timetable, fleet, rng, may_take)
    loaded = witness.fit_demand(simple, fleet, rng)
    works = Workshops(week, simple) if week and has_workshops else None
    tables: dict[str, Any] = {
        "format": FORMAT,
        "name": f"generated-{recipe.trips}-{recipe.seed}",
        "source": f"Made up by: railstitch generate {recipe.flags()}",
        "days": recipe.days,
        "rules": witness.RULES.model_copy(update={"cyclic": recipe.cyclic}),
        "unit_types": [witness.with_fleet(unit_type, simple) for unit_type in fleet],
        "depots": witness.depots_for(simple, fleet, rng, go_home=week is not None),
        "crew": witness.crews_for(simple, fleet),
        "trips": [loaded[trip.id] for trip in timetable],
    }
    if week:
        tables |= week.tables(simple, loaded, rng, works.ways() if works else set())
    if works and not recipe.services:
        tables["unit_types"] = [works.with_limits(kind) for kind in tables["unit_types"]]
        tables["workshops"] = works.slots()
    # With services, units begin as fresh as those of a fleet without names.
    units = named_fleet(
        simple,
        recipe.units or len(simple),
        works if recipe.units and not recipe.services else None,
        rng,
    )
    if recipe.units:
        tables["units"] = sorted(units, key=lambda unit: unit.id)
    if not (works and recipe.services):
        return validated(Instance, tables), None
    services = Services(works, tables["trips"])
    planted = services.plan([unit.id for unit in units], recipe.cyclic)
    ways = {(run.origin, run.destination) for run in (*tables["empty_runs"], *planted.empty_runs)}
    tables |= {
        "workshops": services.slots(),
        "empty_runs": [works.week.routes[way] for way in sorted(ways)],
    }
    tables |= limits_around(validated(Instance, {**tables, **WIDE_LIMITS}), planted)
    return validated(Instance, tables), planted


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
