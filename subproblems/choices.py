"""Choosing the few rewirings that a QUBO has room for, out of all moves in all types.

The LP over all of them is solved by column generation, and they are ranked by reduced cost.
No integer solver is involved: which ones go together is left to the sampler.
"""

import random
from dataclasses import dataclass
from math import inf

import numpy as np

from circulation.problem import Problem, Roster
from solvers import highs
from solvers.effort import Effort
from solvers.matrix import Floats, Indices, Matrix
from subproblems.cost_table import CostTable
from subproblems.groups import Group, Groups
from subproblems.moves import moves_of
from subproblems.rewiring import Rewiring
from subproblems.workings import ABSENT, Working

_MOST_MOVES = 6000
_ROUNDS = 12
_COLUMNS_PER_ROUND = 250


@dataclass(frozen=True)
class Shortlist:
    """Rewirings, most promising first, and the rows that limit how they combine.

    Bits x are valid when `least` ≤ x @ `effects` ≤ `most`. The first `groups` rows say that a
    group is rewired at most once.
    """

    rewirings: list[Rewiring]
    costs: Floats
    effects: Floats
    least: Floats
    most: Floats
    groups: int
    overrun_costs: Floats
    """What each step past a row costs: infinite unless the row is a soft limit."""
    prices: Floats
    """The LP's price of each row: above 0 where `most` binds, below where `least` does."""
    best_gain: float
    """The LP's gain, which no combination can beat."""


class _Choices:
    """Every move on a roster, in every type. A choice is (move, first type, second type).

    Rows are the roster's groups, then the limits, then one that stands for no limit.
    """

    def __init__(self, problem: Problem, roster: Roster, rng: random.Random) -> None:
        self.problem, now = problem, Groups(problem, roster)
        self.groups = groups = now.groups
        self.moves = moves_of(now, rng, _MOST_MOVES)
        as_they_are = [Working.as_it_is(group) for _, group in groups]
        every = [ABSENT, *as_they_are, *(new for move in self.moves for new in move.new)]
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
        kinds = np.array([*(table.types.index(name) if name else -1 for name, _ in groups), -1])
        self.held_costs, self.held = table.costs[held, kinds], table.effects(held, kinds)
        """What each of the roster's groups costs now, and what it adds to each row."""
        used = self.held.sum(axis=0)
        rows = [(0.0, 1.0, inf)] * len(groups) + table.ranges + [(-inf, inf, inf)]
        least, most, self.overrun_costs = np.array(rows).T
        self.least, self.most = least - used, most - used
        """How far each row may move from where the roster has it."""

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

    def relax(self, costs: Floats, effects: Floats) -> tuple[Floats, Floats, float]:
        """The LP over some choices: their values, the rows' prices, and the gain."""
        rows, columns = np.nonzero(effects.T)
        weights = effects[columns, rows]
        # A soft row gets two more columns, which pay for passing either of its sides.
        soft = np.flatnonzero(self.overrun_costs < inf)
        rows = np.concatenate([rows, soft, soft])
        columns = np.concatenate([columns, len(costs) + np.arange(2 * len(soft))])
        weights = np.concatenate([weights, np.repeat([-1.0, 1.0], len(soft))])
        order = np.argsort(rows, kind="stable")
        objective = np.concatenate([costs, self.overrun_costs[soft], self.overrun_costs[soft]])
        uppers = np.full(len(objective), inf)
        least = np.where(np.arange(len(self.least)) < len(self.groups), -inf, self.least)
        matrix = Matrix(
            objective, uppers, least, self.most, rows[order], columns[order], weights[order]
        )
        answer = highs.relax(matrix, Effort(), centre=False)
        # What the roster pays now for the soft limits that it misses.
        paid = self.overrun_costs[soft] @ np.maximum(0, np.maximum(self.least, -self.most))[soft]
        return answer.values[: len(costs)], -answer.duals, float(paid - objective @ answer.values)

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


def shortlist(
    problem: Problem, roster: Roster, number: int, rng: random.Random, leeway: float = 0.0
) -> Shortlist:
    """Up to `number` rewirings that could be part of a gain, or of a loss up to `leeway`."""
    choices = _Choices(problem, roster, rng)
    in_optimum, prices, best_gain = _generate_columns(choices)
    # A choice whose reduced cost passes the LP's gain is in no combination that gains.
    room = best_gain + leeway
    close = choices.ranked(prices, 6 * number, room) if room > 1e-6 else in_optimum[:0]
    ranked = np.concatenate([in_optimum, close])
    costs, effects = choices.columns(ranked)
    kept = _distinct(costs, effects, len(choices.groups))[:number]
    return Shortlist(
        [choices.rewiring(ranked[position]) for position in kept],
        costs[kept],
        effects[kept],
        choices.least,
        choices.most,
        len(choices.groups),
        choices.overrun_costs,
        prices,
        best_gain,
    )


def _generate_columns(choices: _Choices) -> tuple[Indices, Floats, float]:
    """The LP over all choices: those in its optimum, the rows' prices, and its gain."""
    prices, gain = choices.first_prices(), 0.0
    known, values = np.zeros((0, 3), np.intp), np.zeros(0)
    for _ in range(_ROUNDS):
        if not len(fresh := choices.ranked(prices, _COLUMNS_PER_ROUND, -1e-6)):
            break
        known = np.concatenate([known, fresh])
        values, prices, gain = choices.relax(*choices.columns(known))
    return known[values > 1e-6], prices, gain


def _distinct(costs: Floats, effects: Floats, groups: int) -> list[int]:
    """The first of each set of columns that are alike, without those that change nothing."""
    first: dict[bytes, int] = {}
    for position, (cost, effect) in enumerate(zip(costs.round(7), effects, strict=True)):
        if cost or effect[groups:].any():
            first.setdefault(np.append(effect, cost).tobytes(), position)
    return list(first.values())
