"""The connected components in which two solutions differ: exchanges among any number of units."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from circulation.problem import LegRotation, Solution, compositions
from subproblems.moves.groups import Groups, legs_of
from subproblems.moves.regrouping import NewGroup, Ride
from subproblems.neighbourhoods.move import Move, replaced
from subproblems.neighbourhoods.partners import partner_groups

_NO_LEG = -1
"""Stands in for the legs of units that run none, so that those make one component."""


class Component(NamedTuple):
    """The way from some groups of one solution to the rotations that another has for their legs."""

    old: tuple[int, ...]
    """Positions of the groups taken out."""
    new: tuple[tuple[str | None, NewGroup], ...]
    """What is put in, with its type. The last has no unit, and answers for the legs."""
    cost: float
    """The change in cost, apart from the soft limits."""
    move: Move


def components(now: Groups, solution: Solution, other: Solution) -> Iterator[Component]:
    """The components that lead from a solution, whose groups are given, to another.

    Any of them may be made without the rest, as far as the limits allow.
    """
    problem = replace(now.problem, limits=replace(now.problem.limits, stray_cost=inf))
    other_trains = compositions(other)
    cost = problem.cost(solution)
    for positions, rotations in _connected(now, other):
        groups = [now.groups[position] for position in positions]
        removed = tuple(problem.rotation(kind, p) for kind, paths in groups if kind for p in paths)
        if Counter(removed) == Counter(rotations):
            continue
        legs = sorted({leg for rotation in (*removed, *rotations) for leg in rotation.legs})
        trains = NewGroup((), tuple(Ride(leg, 0, other_trains.get(leg, ())) for leg in legs))
        units = [
            (rotation.type, NewGroup.as_it_is((problem.path(rotation),))) for rotation in rotations
        ]
        change = problem.cost(replaced(solution, removed, rotations) or ()) - cost
        yield Component(positions, (*units, (None, trains)), change, Move(removed, rotations))


def _connected(now: Groups, other: Solution) -> Iterator[tuple[tuple[int, ...], Solution]]:
    """The groups and the other solution's rotations, in sets that share no leg or through train."""
    own = [tuple(leg for path in paths for leg in legs_of(path)) for _, paths in now.groups]
    links = [*own, *(rotation.legs for rotation in other), *now.problem.turns.required]
    theirs = range(len(own), len(own) + len(other))
    for linked in dict.fromkeys(
        partner_groups([LegRotation("", x or (_NO_LEG,), ()) for x in links])
    ):
        positions = tuple(n for n in linked if n < len(own))
        yield positions, tuple(other[n - len(own)] for n in linked if n in theirs)
