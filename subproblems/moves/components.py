"""The connected pieces in which two rosters differ: exchanges among any number of units."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from circulation.problem import Duty, Roster, compositions
from subproblems.moves.groups import Groups, legs_of
from subproblems.moves.regrouping import Run, Working
from subproblems.neighbourhoods.move import Rewiring, replaced
from subproblems.neighbourhoods.neighbourhood import partner_groups

_NO_LEG = -1
"""Stands in for the legs of units that run none, so that those make one piece."""


class Piece(NamedTuple):
    """The way from some groups of one roster to the duties that another has for their legs."""

    old: tuple[int, ...]
    """Positions of the groups taken out."""
    new: tuple[tuple[str | None, Working], ...]
    """What is put in, with its type. The last has no unit, and answers for the legs."""
    cost: float
    """The change in cost, apart from the soft limits."""
    rewiring: Rewiring


def pieces(now: Groups, roster: Roster, other: Roster) -> Iterator[Piece]:
    """The pieces that lead from a roster, whose groups are given, to another.

    Any of them may be made without the rest, as far as the limits allow.
    """
    problem, other_trains = replace(now.problem, stray_cost=inf), compositions(other)
    cost = problem.cost(roster)
    for positions, duties in _connected(now, other):
        groups = [now.groups[position] for position in positions]
        removed = tuple(problem.duty(kind, p) for kind, paths in groups if kind for p in paths)
        if Counter(removed) == Counter(duties):
            continue
        legs = sorted({leg for duty in (*removed, *duties) for leg in duty.legs})
        trains = Working((), tuple(Run(leg, 0, other_trains.get(leg, ())) for leg in legs))
        units = [(duty.type, Working.as_it_is((problem.path(duty),))) for duty in duties]
        change = problem.cost(replaced(roster, removed, duties) or ()) - cost
        yield Piece(positions, (*units, (None, trains)), change, Rewiring(removed, duties))


def _connected(now: Groups, other: Roster) -> Iterator[tuple[tuple[int, ...], Roster]]:
    """The groups and the other roster's duties, in sets that share no leg or through train."""
    own = [tuple(leg for path in paths for leg in legs_of(path)) for _, paths in now.groups]
    links = [*own, *(duty.legs for duty in other), *now.problem.through]
    theirs = range(len(own), len(own) + len(other))
    for linked in dict.fromkeys(partner_groups([Duty("", x or (_NO_LEG,), ()) for x in links])):
        positions = tuple(n for n in linked if n < len(own))
        yield positions, tuple(other[n - len(own)] for n in linked if n in theirs)
