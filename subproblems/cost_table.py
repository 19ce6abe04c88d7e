"""What each group of paths would cost in each type, and what it would take of each limit."""

from collections import Counter
from itertools import pairwise
from math import inf

import numpy as np

from circulation.problem import Composition, Limit, Problem
from solvers.matrix import Floats, Indices
from subproblems.moves import Group

_PARTS = _SINGLY, _COUPLED, _FIRST, _LAST = range(4)
"""A group is a sum of parts: each leg that it runs singly or coupled, begins with or ends with."""

_Resource = tuple[str, str]
"""A limit without its type: ("out" or "in", station), ("fleet", "") or ("crew", row number)."""


class CostTable:
    """The last type is the phantom's, which runs nothing and takes nothing."""

    def __init__(self, problem: Problem, groups: list[Group], first_row: int) -> None:
        self.types = list(problem.unit_costs)
        resources = _resources(problem)
        parts = _incidence(groups, len(problem.legs))
        self.costs: Floats = parts @ _part_costs(problem).reshape(parts.shape[1], -1)
        """By group and type; infinite where the type cannot run the group."""
        self.amounts: Floats = parts @ _part_amounts(problem, resources).reshape(parts.shape[1], -1)
        """By group and resource."""
        if problem.turn_cost:
            turns = ({turn for path in group for turn in pairwise(path)} for group in groups)
            changes = np.array([len(found - problem.planned_turns) for found in turns])
            self.costs[:, :-1] += problem.turn_cost * changes[:, None]
        self.limits: dict[Limit, int] = {}
        """The row of each limit."""
        self.rows = np.full((len(self.types) + 1, len(resources)), -1)
        """By type and resource, the row that it counts in; -1 is a last row with no limit."""
        for kind, name in enumerate(self.types):
            for n, (what, where) in enumerate(resources):
                if what != "crew" or name in problem.crews[int(where)].types:
                    limit = what, where, "" if what == "crew" else name
                    self.rows[kind, n] = self.limits.setdefault(limit, first_row + len(self.limits))
        self._width = first_row + len(self.limits) + 1

    def effects(self, groups: Indices, kinds: Indices) -> Floats:
        """What each of these groups, in its type, adds to each row."""
        effects = np.zeros((len(groups), self._width))
        effects[np.arange(len(groups))[:, None], self.rows[kinds]] = self.amounts[groups]
        effects[:, -1] = 0
        return effects

    def priced(self, prices: Floats) -> Floats:
        """`costs`, with each row paid for at its price."""
        paid: Floats = np.einsum("gr,tr->gt", self.amounts, prices[self.rows])
        return self.costs + paid


def _resources(problem: Problem) -> list[_Resource]:
    legs = problem.legs
    starts = (("out", leg.origin) for leg in legs if leg.origin)
    ends = (("in", leg.destination) for leg in legs)
    crews = (("crew", str(row)) for leg in legs for row in leg.crews)
    return list(dict.fromkeys([*starts, *ends, ("fleet", ""), *crews]))


def _part_costs(problem: Problem) -> Floats:
    """By leg, part and type."""
    types = problem.unit_costs
    costs = np.zeros((len(problem.legs), len(_PARTS), len(types) + 1))
    for parts, leg in zip(costs, problem.legs, strict=True):
        parts[_SINGLY] = [*(leg.costs.get(Composition(t, 1), inf) for t in types), leg.skip]
        parts[_COUPLED] = [*(leg.costs.get(Composition(t, 2), inf) for t in types), inf]
        if leg.origin:
            parts[_FIRST, :-1] = [
                types[t] if problem.can_start(leg.origin, t) else inf for t in types
            ]
        parts[_LAST, :-1] = [0 if problem.can_end(leg.destination, t) else inf for t in types]
    return costs


def _part_amounts(problem: Problem, resources: list[_Resource]) -> Floats:
    """By leg, part and resource."""
    at = {resource: n for n, resource in enumerate(resources)}
    amounts = np.zeros((len(problem.legs), len(_PARTS), len(resources)))
    for parts, leg in zip(amounts, problem.legs, strict=True):
        for row in leg.crews:
            parts[_SINGLY, at["crew", str(row)]] = 1
            parts[_COUPLED, at["crew", str(row)]] = 2 if problem.crews[row].per_unit else 1
        if leg.origin:
            parts[_FIRST, [at["out", leg.origin], at["fleet", ""]]] = 1
        parts[_LAST, at["in", leg.destination]] = 1
    return amounts


def _parts_of(group: Group) -> list[int]:
    """Each part's number, counted through the parts of all legs."""
    units = Counter(leg for path in group for leg in path)
    runs = [(leg, _SINGLY if number == 1 else _COUPLED) for leg, number in units.items()]
    ends = [part for path in group for part in ((path[0], _FIRST), (path[-1], _LAST))]
    return [len(_PARTS) * leg + part for leg, part in runs + ends]


def _incidence(groups: list[Group], legs: int) -> Floats:
    """A sparse matrix with a 1 for each part of each group."""
    from scipy.sparse import csr_array

    members = [_parts_of(group) for group in groups]
    starts = np.cumsum([0, *map(len, members)])
    flat = [part for parts in members for part in parts]
    shape = len(groups), len(_PARTS) * legs
    incidence: Floats = csr_array((np.ones(len(flat)), flat, starts), shape=shape)
    return incidence
