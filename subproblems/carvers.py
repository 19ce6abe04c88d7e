"""Ways to choose a neighbourhood. `size` is about how many legs to set free."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice
from math import inf

from circulation.errors import InputError, suggest
from solvers.plugins import imported
from subproblems.layout import Layout
from subproblems.neighbourhood import Neighbourhood

Carver = Callable[[Layout, int, random.Random], Neighbourhood]


def within_size(layout: Layout, units: Iterable[int], size: int) -> frozenset[int]:
    """The first of these units whose duties together have `size` legs; at least two."""
    chosen: list[int] = []
    for unit in units:
        size -= len(layout.roster[unit].legs)
        if size < 0 and len(chosen) >= 2:
            break
        chosen.append(unit)
    return frozenset(chosen)


def window(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """A span of hours, on the whole network or on the corridor that some related units run."""
    index = layout.pick_leg(rng)
    legs, roster = layout.problem.legs, layout.roster
    around = layout.spread(layout.seeds(index, 3), rng)
    units = list(islice(around, max(2, round(size / rng.uniform(3.5, 6)))))
    # Each unit keeps a head; every turn inside the span then frees one more leg.
    centre = legs[index].departure
    times = (legs[leg].departure for unit in units for leg in roster[unit].legs[1:])
    ranked = sorted(times, key=lambda time: abs(time - centre))
    inside = [centre, legs[index].arrival, *ranked[: max(1, size - 2 * len(units))]]
    span = (-inf, inf) if size >= len(units) + len(ranked) else (min(inside), max(inside))
    return Neighbourhood("window", frozenset(units), span)


def hotspot(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """The units around a leg where a pair forms or splits, or could; any leg if none can."""
    coupled = [leg for leg, run in layout.runs.items() if run.units == 2]
    could = [i for i, leg in enumerate(layout.problem.legs) if any(c.units == 2 for c in leg.costs)]
    index = layout.pick_leg(rng, coupled if coupled and rng.random() < 0.3 else could)
    seeds = layout.seeds(index, rng.randint(2, 6))
    return Neighbourhood("hotspot", within_size(layout, layout.spread(seeds, rng), size))


def types(layout: Layout, size: int, rng: random.Random) -> Neighbourhood:
    """The units of a few types: all of them, or those nearest a leg if that is too many."""
    index = layout.pick_leg(rng)
    by_type: dict[str, list[int]] = defaultdict(list)
    for unit, duty in enumerate(layout.roster):
        by_type[duty.type].append(unit)
    near = layout.units_near(index)
    order = [layout.roster[unit].type for unit in near[:1]] + rng.sample([*by_type], len(by_type))
    among: list[int] = []
    for number, name in enumerate(dict.fromkeys(order)):
        if number >= 2 and sum(len(layout.roster[unit].legs) for unit in among) >= size:
            break
        among += by_type[name]
    return Neighbourhood("types", within_size(layout, layout.spread(near[:1], rng, among), size))


CARVERS: dict[str, Carver] = {"window": window, "hotspot": hotspot, "types": types}


def carver_for(given: object) -> tuple[str, Carver]:
    """A carver and its name, from either of them or from `module:function`."""
    found = imported(given) if isinstance(given, str) and ":" in given else given
    if callable(found):
        return getattr(found, "__name__", type(found).__name__), found
    if (name := str(given)) not in CARVERS:
        hint = suggest(name, CARVERS) or f"; choose from {', '.join(CARVERS)}"
        raise InputError(f"unknown kind {name!r}{hint}")
    return name, CARVERS[name]
