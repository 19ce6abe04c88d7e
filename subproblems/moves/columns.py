"""All that could be done to a solution, as columns with a cost and an effect on each row."""

import random
from math import inf

import numpy as np

from circulation.problem import Problem, Solution
from solvers.matrix import Floats, Indices
from subproblems.moves.components import components
from subproblems.moves.cost_table import CostTable
from subproblems.moves.groups import Group, Groups
from subproblems.moves.listing import moves_of
from subproblems.moves.regrouping import ABSENT, NewGroup
from subproblems.neighbourhoods.move import Move

_MOST_MOVES = 6000


class MoveColumns:
    """Every move on a solution, in every type, and the components that lead from it to another.

    A choice is (move, first type, second type). Rows are the solution's groups, then the limits,
    then one that stands for no limit.
    """

    def __init__(
        self, problem: Problem, solution: Solution, other: Solution, rng: random.Random
    ) -> None:
        self.problem, now = problem, Groups(problem, solution)
        self.groups = groups = now.groups
        self.moves = moves_of(now, rng, _MOST_MOVES)
        self.components = list(components(now, solution, other)) if other != solution else []
        as_they_are = [NewGroup.as_it_is(group) for _, group in groups]
        every = [ABSENT, *as_they_are, *(new for move in self.moves for new in move.new)]
        every += [new_group for component in self.components for _, new_group in component.new]
        in_table = {new_group: n for n, new_group in enumerate(dict.fromkeys(every))}
        self.table = table = CostTable(now, list(in_table), len(groups))
        new = [[in_table[new_group] for new_group in move.new] for move in self.moves]
        self.new = np.array(new, np.intp).reshape(-1, 2)
        """The two new groups that each move puts in, as lines of the table."""
        old = [(*move.old, len(groups))[:2] for move in self.moves]
        self.old = np.array(old, np.intp).reshape(-1, 2)
        """The two groups that it takes out, as positions in the solution's; the last is absent."""
        self.extra = np.array([move.extra for move in self.moves])
        locks = np.zeros((len(groups) + 1, len(groups)))
        for group, neighbours in enumerate(now.neighbours):
            locks[group, list(neighbours)] = 1
        self.locks = np.maximum(*locks[self.old.T])
        """The groups that no other move may touch, if a move is made."""

        held = np.array([*(in_table[new_group] for new_group in as_they_are), 0])
        kinds = self._kinds([*(name for name, _ in groups), None])
        self.held_costs, self.held = table.costs[held, kinds], table.effects(held, kinds)
        """What each of the solution's groups costs now, and what it adds to each row."""
        used = self.held.sum(axis=0)
        rows = [(0.0, 1.0, inf)] * len(groups) + table.ranges + [(-inf, inf, inf)]
        least, most, self.overrun_costs = np.array(rows).T
        self.least, self.most = least - used, most - used
        """How far each row may move from where the solution has it."""

        self.component_costs = np.array([component.cost for component in self.components])
        self.component_effects = np.zeros((len(self.components), len(rows)))
        for effect, component in zip(self.component_effects, self.components, strict=True):
            lines = np.array([in_table[new_group] for _, new_group in component.new])
            effect += table.effects(lines, self._kinds([name for name, _ in component.new])).sum(
                axis=0
            )
            effect -= self.held[list(component.old)].sum(axis=0)
            effect[list(component.old)] = 1

    def _kinds(self, names: list[str | None]) -> Indices:
        return np.array([self.table.types.index(name) if name else -1 for name in names])

    def first_prices(self) -> Floats:
        """Only a soft limit that the solution misses has a price before any LP is solved."""
        missed = (self.most < 0).astype(float) - (self.least > 0)
        return np.asarray(np.where(missed != 0, self.overrun_costs, 0) * missed)

    def ranked(self, prices: Floats, number: int, below: float) -> Indices:
        """The choices of least reduced cost, among each new group's three cheapest types."""
        priced = self.table.priced(prices)
        cheapest = np.argsort(priced, axis=1, kind="stable")[:, :3]
        first, second = np.take_along_axis(priced, cheapest, 1)[self.new.T]
        freed = (self.held_costs + self.held @ prices)[self.old].sum(axis=1)
        freed -= self.extra + self.locks @ prices[: len(self.groups)]
        # By move, the rank of its first group's type, and that of its second's.
        reduced = first[:, :, None] + second[:, None, :] - freed[:, None, None]
        best_first = np.argsort(reduced[reduced < below], kind="stable")[:number]
        move, first_rank, second_rank = np.argwhere(reduced < below)[best_first].T
        first_type = cheapest[self.new[move, 0], first_rank]
        second_type = cheapest[self.new[move, 1], second_rank]
        return np.stack([move, first_type, second_type], axis=1)

    def columns(self, choices: Indices) -> tuple[Floats, Floats]:
        """The change in cost, and in each row, that each choice makes."""
        move = choices[:, 0]
        costs = self.extra[move] - self.held_costs[self.old[move]].sum(axis=1)
        effects = -self.held[self.old[move, 0]] - self.held[self.old[move, 1]]
        effects[:, : len(self.groups)] = self.locks[move]
        for groups, kinds in zip(self.new[move].T, choices[:, 1:].T, strict=True):
            costs += self.table.costs[groups, kinds]
            effects += self.table.effects(groups, kinds)
        return costs, effects

    def move(self, choice: Indices) -> Move:
        """A choice as rotations."""
        move, names = self.moves[choice[0]], [*self.table.types, None]

        def rotations(groups: list[tuple[str | None, Group]]) -> Solution:
            paths = ((name, path) for name, group in groups if name for path in group)
            return tuple(sorted(self.problem.rotation(name, path) for name, path in paths))

        new = [
            (names[kind], new_group.paths)
            for kind, new_group in zip(choice[1:], move.new, strict=True)
        ]
        return Move(rotations([self.groups[group] for group in move.old]), rotations(new))
