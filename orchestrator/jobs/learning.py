"""Costs that lead to another flow, after units could not be routed through their services."""

import random
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

from circulation.problem import Composition, Leg, Problem

_BLAME = 0.5
"""What a train costs more for each failure, as a share of a typical leg."""
_FIRST_SHAKE, _GROWTH, _MOST_TRIES = 0.2, 1.7, 8
_LEGS_PER_UNIT = 8


def avoiding_trouble(problem: Problem, blamed: Mapping[tuple[int, str], int]) -> Problem:
    """The problem with a price on each type, on the legs where its units went overdue."""
    price = _BLAME * _typical_cost(problem)

    def priced(index: int, leg: Leg) -> Leg:
        failures = {train: sum(blamed.get((index, t), 0) for t in train) for train in leg.costs}
        return replace(leg, costs={c: cost + price * failures[c] for c, cost in leg.costs.items()})

    return replace(problem, legs=tuple(priced(*pair) for pair in enumerate(problem.legs)))


def shaken(problem: Problem, tries: int, seed: int) -> Problem:
    """The problem with random costs, and rewards for visits. Each try shakes them harder."""
    rng = random.Random(seed + tries)
    scale = _FIRST_SHAKE * _GROWTH ** min(tries, _MOST_TRIES) * _typical_cost(problem)

    def cost(leg: Leg, train: Composition) -> float:
        return leg.costs[train] + scale * rng.random() * (-1 if leg.is_visit else 1)

    legs = (replace(leg, costs={c: cost(leg, c) for c in leg.costs}) for leg in problem.legs)
    return replace(problem, legs=tuple(legs))


def _typical_cost(problem: Problem) -> float:
    """Of running a trip, or of its share of a unit."""
    trips = [leg for leg in problem.legs if not leg.is_visit]
    units_per_trip = min(1.0, _LEGS_PER_UNIT * problem.days / len(trips)) / problem.days
    running = fmean(min(leg.costs.values(), default=0) for leg in trips)
    return max(running, units_per_trip * max(problem.unit_costs.values()))
