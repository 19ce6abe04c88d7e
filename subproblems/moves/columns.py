"""All that could be done to a roster, as columns with a cost and an effect on each row."""

import random
from math import inf

import numpy as np

from circulation.problem import Problem, Roster
from solvers.matrix import Floats, Indices
from subproblems.moves.components import pieces
from subproblems.moves.cost_table import CostTable
from subproblems.moves.groups import Group, Groups
from subproblems.moves.listing import moves_of
from subproblems.moves.regrouping import ABSENT, Working
from subproblems.neighbourhoods.move import Rewiring

_MOST_MOVES = 6000


class Choices:
    """Every move on a roster, in every type, and the pieces that lead from it to another.

    A choice is (move, first type, second type). Rows are the roster's groups, then the limits,
    then one that stands for no limit.
    """

    def __init__(self, problem: Problem, roster: Roster, other: Roster, rng: random.Random) -> None:
        self.problem, now = problem, Groups(problem, roster)
        self.groups = groups = now.groups
        self.moves = moves_of(now, rng, _MOST_MOVES)
        self.pieces = list(pieces(now, roster, other)) if other != roster else []
        as_they_are = [Working.as_it_is(group) for _, group in groups]
        every = [ABSENT, *as_they_are, *(new for move in self.moves for new in move.new)]
        every += [working for piece in self.pieces for _, working in piece.new]
        in_table = {working: n for n, working in enumerate(dict.fromkeys(every))}
        self.table = table = CostTable(problem, now.runs, list(in_table), len(groups))
        new = [[in_table[working] for working in move.new] for move in self.moves]
        self.new = np.array(new, np.intp).reshape(-1, 2)
        """The two workings that each move puts in, as lines of the table."""
        old = [(*move.old, len(groups))[:2] for move in self.moves]
        self.old = np.array(old, np.intp).reshape(-1, 2)
        """The two groups that it takes out, as positions in the roster's; the last is absent."""
        self.extra = np.array([move.extra for move in self.moves])
        locks = np.zeros((len(groups) + 1, len(groups)))
        for group, neighbours in enumerate(now.neighbours):
            locks[group, list(neighbours)] = 1
        self.locks = np.maximum(*locks[self.old.T])
        """The groups that no other rewiring may touch, if a move is made."""

        held = np.array([*(in_table[working] for working in as_they_are), 0])
        kinds = self._kinds([*(name for name, _ in groups), None])
        self.held_costs, self.held = table.costs[held, kinds], table.effects(held, kinds)
        """What each of the roster's groups costs now, and what it adds to each row."""
        used = self.held.sum(axis=0)
        rows = [(0.0, 1.0, inf)] * len(groups) + table.ranges + [(-inf, inf, inf)]
        least, most, self.overrun_costs = np.array(rows).T
        self.least, self.most = least - used, most - used
        """How far each row may move from where the roster has it."""

        self.piece_costs = np.array([piece.cost for piece in self.pieces])
        self.piece_effects = np.zeros((len(self.pieces), len(rows)))
        for effect, piece in zip(self.piece_effects, self.pieces, strict=True):
            lines = np.array([in_table[working] for _, working in piece.new])
            effect += table.effects(lines, self._kinds([name for name, _ in piece.new])).sum(axis=0)
            effect -= self.held[list(piece.old)].sum(axis=0)
            effect[list(piece.old)] = 1

    def _kinds(self, names: list[str | None]) -> Indices:
        return np.array([self.table.types.index(name) if name else -1 for name in names])

    def first_prices(self) -> Floats:
        """Only a soft limit that the roster misses has a price before any LP is solved."""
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

    def rewiring(self, choice: Indices) -> Rewiring:
        """A choice as duties."""
        move, names = self.moves[choice[0]], [*self.table.types, None]

        def duties(groups: list[tuple[str | None, Group]]) -> Roster:
            paths = ((name, path) for name, group in groups if name for path in group)
            return tuple(sorted(self.problem.duty(name, path) for name, path in paths))

        new = [
            (names[kind], working.paths) for kind, working in zip(choice[1:], move.new, strict=True)
        ]
        return Rewiring(duties([self.groups[group] for group in move.old]), duties(new))
