"""Ways to choose a neighbourhood. `size` is about how many legs to set free."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice
from math import inf

from circulation.errors import InputError, suggest
from circulation.model.clock import DAY
from solvers.plugins import imported
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.neighbourhood import Neighbourhood

Carver = Callable[[Layout, int, random.Random], Neighbourhood]
_DEAD_OF_NIGHT = 2 * 3600


def within_size(layout: Layout, units: Iterable[int], size: int) -> frozenset[int]:
    """The first of these units whose rotations together have `size` legs; at least two."""
    chosen: list[int] = []
    for unit in units:
        size -= len(layout.solution[unit].legs)
        if size < 0 and len(chosen) >= 2:
            break
        chosen.append(unit)
    return frozenset(chosen)


def _days_near(layout: Layout, index: int, size: int, rng: random.Random) -> frozenset[int] | None:
    """A leg's day, and as many whole days next to it as `size` has room for."""
    problem = layout.problem
    number = max(1, size * problem.days // len(problem.legs))
    if number >= problem.days:
        return None
    first = problem.legs[index].day - 1 - rng.randrange(number)
    first = first if problem.cyclic else min(max(0, first), problem.days - number)
    return frozenset((first + step) % problem.days + 1 for step in range(number))


def window(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """A span of hours, on the whole network or on the corridor that some related units run."""
    index = layout.pick_leg(rng)
    layout = layout.on(_days_near(layout, index, size, rng))
    legs, solution = layout.problem.legs, layout.solution
    around = layout.spread(layout.seeds(index, 3), rng)
    units = list(islice(around, max(2, round(size / rng.uniform(3.5, 6)))))
    # Each unit keeps a head; every turn inside the span then frees one more leg.
    centre = legs[index].departure
    times = (legs[leg].departure for unit in units for leg in solution[unit].legs[1:])
    ranked = sorted(times, key=lambda time: abs(time - centre))
    inside = [centre, legs[index].arrival, *ranked[: max(1, size - 2 * len(units))]]
    span = (-inf, inf) if size >= len(units) + len(ranked) else (min(inside), max(inside))
    return Neighbourhood("window", frozenset(units), span, layout.days)


def hotspot(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """The units around a leg where units couple or split, or could; any leg if none can."""
    coupled = [leg for leg, run in layout.runs.items() if len(run) > 1]
    could = [i for i, leg in enumerate(layout.problem.legs) if any(len(c) > 1 for c in leg.costs)]
    index = layout.pick_leg(rng, coupled if coupled and rng.random() < 0.3 else could)
    layout = layout.on(_days_near(layout, index, size, rng))
    seeds = layout.seeds(index, rng.randint(2, 6))
    units = within_size(layout, layout.spread(seeds, rng), size)
    return Neighbourhood("hotspot", units, days=layout.days)


def types(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """The units of a few types: all of them, or those nearest a leg if that is too many.

    It frees all days, since only then can a unit be given up, added, or changed to another type.
    """
    index = layout.pick_leg(rng)
    by_type: dict[str, list[int]] = defaultdict(list)
    for unit, rotation in enumerate(layout.solution):
        by_type[rotation.type].append(unit)
    near = layout.units_near(index)
    order = [layout.solution[unit].type for unit in near[:1]] + rng.sample([*by_type], len(by_type))
    among: list[int] = []
    for number, name in enumerate(dict.fromkeys(order)):
        if number >= 2 and sum(len(layout.solution[unit].legs) for unit in among) >= size:
            break
        among += by_type[name]
    units = within_size(layout, layout.spread(near[:1], rng, among), size)
    return Neighbourhood("types", units)


def day(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """One day of some related units, which begin and end it as the days around it need."""
    index = layout.pick_leg(rng)
    layout = layout.on(frozenset([layout.problem.legs[index].day]))
    units = within_size(layout, layout.spread(layout.seeds(index, 3), rng), size)
    return Neighbourhood("day", units, days=layout.days)


def night(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """An evening and the morning after it: where units spend the night, and how they get there."""
    problem, index = layout.problem, layout.pick_leg(rng)
    evening = problem.legs[index].day
    if not problem.cyclic:
        evening = max(1, min(evening, problem.days - 1))
    layout = layout.on(frozenset({evening, evening % problem.days + 1}))
    around = layout.spread(layout.seeds(index, 3), rng)
    units = list(islice(around, max(2, round(size / rng.uniform(4, 7)))))
    # Times count from the dead of that night, the short way round the cycle.
    centre, period = evening * DAY + _DEAD_OF_NIGHT, problem.days * DAY
    times = [problem.legs[leg].departure for unit in units for leg in layout.solution[unit].legs]
    if problem.cyclic:
        offsets = [(time - centre + period // 2) % period - period // 2 for time in times]
    else:
        offsets = [time - centre for time in times]
    nearest = [0, *sorted(offsets, key=abs)[: max(1, size - 2 * len(units))]]
    opens, closes = centre + min(nearest), centre + max(nearest)
    if problem.cyclic and evening == problem.days:
        closes -= period
    return Neighbourhood("night", frozenset(units), (opens, closes), layout.days)


def regular(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """Some diagrams that all days of a group share, on all those days at once.

    They are chosen as on a single day. Where no diagram is shared, this frees a day instead.
    """
    groups = [group for group in layout.problem.regularity.groups if len(group) > 1]
    if not (groups := [group for group in groups if layout.on_typical_day(group).runs]):
        return day(layout, size, rng)
    (group,) = rng.choices(groups, [len(group) for group in groups])
    (carver,) = rng.choices([*_ON_A_TYPICAL_DAY], [*_ON_A_TYPICAL_DAY.values()])
    chosen = carver(typical := layout.on_typical_day(group), size, rng)
    idle = (unit for unit, rotation in enumerate(typical.solution) if not rotation.legs)
    return Neighbourhood("regular", chosen.units.union(idle), chosen.window, regular_days=group)


_ON_A_TYPICAL_DAY = {window: 3, night: 2, types: 1, hotspot: 1}
"""How often each carver is used there."""
CARVERS: dict[str, Carver] = {c.__name__: c for c in (window, hotspot, types, day, night, regular)}
ONE_DAY = ("window", "hotspot", "types")
MAINTENANCE = "maintenance"
"""A kind that has no carver, since it follows each unit from visit to visit."""


def carver_for(given: object) -> tuple[str, Carver]:
    """A carver and its name, from either of them or from `module:function`."""
    found = imported(given) if isinstance(given, str) and ":" in given else given
    if callable(found):
        return getattr(found, "__name__", type(found).__name__), found
    if (name := str(given)) not in CARVERS:
        hint = (
            suggest(name, kinds := [*CARVERS, MAINTENANCE]) or f"; choose from {', '.join(kinds)}"
        )
        raise InputError(f"unknown kind {name!r}{hint}")
    return name, CARVERS[name]
