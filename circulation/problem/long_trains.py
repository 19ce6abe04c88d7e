"""Trips that can be formed in very many ways, each of which can be split in many more.

Unless coupling is free, a formulation has a column for each part of each composition. So such trips
are planned from a shortlist of their compositions.
"""

import random
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from math import prod

from circulation.problem.parts import Composition, Leg
from circulation.problem.problem import Problem
from circulation.problem.turns import Coupling

MOST_PARTS = 600
"""Of all of a trip's compositions together. A trip with more has a shortlist."""
_FEW_PARTS = 15_000
"""Unless all such trips together have no more than this, which is soon built and solved."""
_PARTS_OF_A_SHORTLIST = 120


@cache
def _parts(train: Composition) -> int:
    return prod(units + 1 for units in Counter(train).values()) - 1


def _is_unwieldy(leg: Leg) -> bool:
    return len(leg.costs) > 1 and sum(map(_parts, leg.costs)) > MOST_PARTS


def needs_shortlists(problem: Problem) -> bool:
    """Whether any trip does."""
    return not problem.turns.ignores_companions_everywhere and parts_in(problem) > _FEW_PARTS


def parts_in(problem: Problem) -> int:
    """The parts of all compositions of the trips that need a shortlist."""
    return sum(_parts(train) for leg in problem.legs if _is_unwieldy(leg) for train in leg.costs)


def shortlisted(
    problem: Problem,
    keep: Collection[Mapping[int, Composition]] = (),
    rng: random.Random | None = None,
) -> Problem:
    """The problem with a few compositions for each such trip, beside those that it is to keep.

    First come trains that other trips keep, and then the cheapest of one type, since those fit
    together best. With `rng`, mixed ones have the same chance, and costs are shaken a little.
    """
    if not needs_shortlists(problem):
        return problem
    in_use = {train for trains in keep for train in trains.values()}
    luck = cache(lambda train: rng.uniform(1, 1.3) if rng else 1.0)

    def shortlist(index: int, leg: Leg) -> list[Composition]:
        def rank(train: Composition) -> tuple[bool, bool, float, int]:
            is_mixed = train[0] != train[-1]
            cost = (leg.costs[train] + sum(problem.unit_costs[kind] for kind in train)) * luck(
                train
            )
            return train not in in_use, is_mixed and not rng, cost, len(train)

        chosen, room = [trains[index] for trains in keep if index in trains], _PARTS_OF_A_SHORTLIST
        for train in sorted(leg.costs, key=rank):
            if room <= 0:
                break
            chosen.append(train)
            room -= _parts(train)
        return chosen

    legs = enumerate(problem.legs)
    return problem.restricted(
        shortlist(n, leg) if _is_unwieldy(leg) else leg.costs for n, leg in legs
    )


def freely_coupled(problem: Problem) -> Problem:
    """The problem in which units couple and split as they like. Its bounds hold for this one."""
    return replace(problem, turns=replace(problem.turns, coupling=Coupling(free=True)))
