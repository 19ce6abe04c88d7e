"""Choosing the few rewirings that a QUBO has room for, out of all moves in all types.

The LP over all of them is solved by column generation, and they are ranked by reduced cost.
No integer solver is involved: which ones go together is left to the sampler.
"""

import random
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np
from numpy.typing import NDArray

from circulation.problem import Duty, Limit, Problem, Roster
from solvers import highs
from solvers.effort import Effort
from solvers.matrix import Floats, Matrix
from subproblems.moves import Move, Moves, Team, teams_of
from subproblems.neighbourhood import Rewiring

_MOST_MOVES = 6000
_ROUNDS = 12
_COLUMNS_PER_ROUND = 250
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Shortlist:
    """Rewirings, most promising first, and the rows that limit how they combine.

    Choices x are valid when `least` ≤ x @ `effects` ≤ `most`. The first `teams` rows say that a
    team is rewired at most once.
    """

    rewirings: list[Rewiring]
    costs: Floats
    effects: Floats
    least: Floats
    most: Floats
    teams: int
    fines: Floats
    """What each step past a row costs: infinite unless the row is a soft limit."""
    prices: Floats
    """The LP's price of each row: above 0 where `most` binds, below where `least` does."""
    hope: float
    """The LP's gain, which no combination can beat."""


class _Table:
    """The cost of each team in each type, and what it takes of each limit.

    The last type is the phantom's, which runs nothing and takes nothing.
    """

    def __init__(self, problem: Problem, teams: list[Team], first_row: int) -> None:
        self.types = types = list(problem.unit_costs)
        legs = problem.legs
        origins = list(dict.fromkeys(leg.origin for leg in legs if leg.origin))
        ends = list(dict.fromkeys(leg.destination for leg in legs))
        crews = list(dict.fromkeys(row for leg in legs for row in leg.crews))
        features = [("out", s) for s in origins] + [("in", s) for s in ends] + [("fleet", "")]
        features += [("crew", str(row)) for row in crews]
        at = {feature: len(types) + 1 + n for n, feature in enumerate(features)}
        # A team is a sum of parts: each leg run singly or coupled, begun with, or ended with.
        parts = np.zeros((len(legs), 4, len(types) + 1 + len(features)))
        for part, leg in zip(parts, legs, strict=True):
            for units in (1, 2):
                costs = [leg.costs.get((name, units), inf) for name in types]  # type: ignore[call-overload]
                part[units - 1, : len(types) + 1] = [*costs, leg.skip if units == 1 else inf]
                for row in leg.crews:
                    part[units - 1, at["crew", str(row)]] = (
                        units if problem.crews[row].per_unit else 1
                    )
            if leg.origin:
                starts = [problem.can_start(leg.origin, name) for name in types]
                part[2, : len(types)] = np.where(starts, list(problem.unit_costs.values()), inf)
                part[2, [at["out", leg.origin], at["fleet", ""]]] = 1
            part[3, : len(types)] = [
                0 if problem.can_end(leg.destination, n) else inf for n in types
            ]
            part[3, at["in", leg.destination]] = 1
        sums = _sums(parts.reshape(-1, parts.shape[2]), [_parts_of(team) for team in teams])
        self.costs, self.amounts = sums[:, : len(types) + 1], sums[:, len(types) + 1 :]
        if problem.turn_cost:
            turns = ({turn for day in team for turn in pairwise(day)} for team in teams)
            changes = np.array([len(found - problem.planned_turns) for found in turns])
            self.costs[:, :-1] += problem.turn_cost * changes[:, None]
        self.limits: dict[Limit, int] = {}
        self.rows = np.full((len(types) + 1, len(features)), -1)
        """The row that each feature counts in, by type; -1 is a row with no limit."""
        for kind, name in enumerate(types):
            for n, (what, where) in enumerate(features):
                if what != "crew" or name in problem.crews[int(where)].types:
                    limit = what, where, "" if what == "crew" else name
                    self.rows[kind, n] = self.limits.setdefault(limit, first_row + len(self.limits))
        self.width = first_row + len(self.limits) + 1

    def effects(self, teams: Indices, kinds: Indices) -> Floats:
        """What each of these teams, in its type, adds to each row."""
        effects = np.zeros((len(teams), self.width))
        effects[np.arange(len(teams))[:, None], self.rows[kinds]] = self.amounts[teams]
        effects[:, -1] = 0
        return effects

    def priced(self, prices: Floats) -> Floats:
        """Costs with the limits paid for."""
        return self.costs + np.einsum("tf,kf->tk", self.amounts, prices[self.rows])  # type: ignore[no-any-return]


def _parts_of(team: Team) -> list[int]:
    if len(team) == 1:
        runs = [4 * leg for leg in team[0]]
    else:
        runs = [4 * leg + n - 1 for leg, n in Counter(leg for day in team for leg in day).items()]
    return runs + [part for day in team for part in (4 * day[0] + 2, 4 * day[-1] + 3)]


def _sums(parts: Floats, members: list[list[int]]) -> Floats:
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, members)])
    flat = [part for found in members for part in found]
    picks = csr_array((np.ones(len(flat)), flat, starts), shape=(len(members), len(parts)))
    return picks @ parts  # type: ignore[no-any-return]


class _Pool:
    """Every move on a roster, in every type. A candidate is (move, first type, second type)."""

    def __init__(self, problem: Problem, roster: Roster, rng: random.Random) -> None:
        self.teams = teams = teams_of(problem, roster)
        self.moves: list[Move] = Moves(problem, teams).all(rng, _MOST_MOVES)
        every = [(), *(team for _, team in teams), *(t for move in self.moves for t in move.new)]
        number = {team: n for n, team in enumerate(dict.fromkeys(every))}
        self.table = table = _Table(problem, list(number), len(teams))
        table.costs[0, :-1] = inf  # An absent team has only the phantom's type.
        self.new = np.array([[number[team] for team in move.new] for move in self.moves])
        self.old = np.array([(*move.old, len(teams))[:2] for move in self.moves])
        held = np.array([*(number[team] for _, team in teams), 0])
        kinds = np.array([*(table.types.index(name) if name else -1 for name, _ in teams), -1])
        self.held_costs, self.held = table.costs[held, kinds], table.effects(held, kinds)
        used = self.held.sum(axis=0)
        self.held[np.arange(len(teams)), np.arange(len(teams))] = -1
        ranges = [(0, 1)] * len(teams) + [problem.range(x) for x in table.limits] + [(-inf, inf)]
        self.least, self.most = (np.array(side, float) - used for side in zip(*ranges, strict=True))
        soft = [problem.stray_cost if limit[0] == "in" else inf for limit in table.limits]
        self.fines = np.array([inf] * len(teams) + soft + [inf])

    def ranked(self, prices: Floats, number: int, below: float) -> Indices:
        """The candidates of least reduced cost."""
        priced = self.table.priced(prices)
        best = np.argsort(priced, axis=1, kind="stable")[:, :3]
        first, second = np.take_along_axis(priced, best, 1)[self.new.T]
        freed = (self.held_costs + self.held @ prices)[self.old].sum(axis=1)
        reduced = first[:, :, None] + second[:, None, :] - freed[:, None, None]
        found = np.argwhere(reduced < below)
        move, one, two = found[np.argsort(reduced[reduced < below], kind="stable")[:number]].T
        return np.stack([move, best[self.new[move, 0], one], best[self.new[move, 1], two]], axis=1)

    def columns(self, candidates: Indices) -> tuple[Floats, Floats]:
        """The change in cost, and in each row, that each candidate makes."""
        move = candidates[:, 0]
        costs = -self.held_costs[self.old[move]].sum(axis=1)
        effects = -self.held[self.old[move, 0]] - self.held[self.old[move, 1]]
        for teams, kinds in zip(self.new[move].T, candidates[:, 1:].T, strict=True):
            costs += self.table.costs[teams, kinds]
            effects += self.table.effects(teams, kinds)
        return costs, effects

    def relax(self, costs: Floats, effects: Floats) -> tuple[Floats, Floats, float]:
        """The LP over some candidates: their values, the rows' prices, and the gain."""
        rows, columns = np.nonzero(effects.T)
        weights = effects[columns, rows]
        soft = np.flatnonzero(self.fines < inf)
        rows = np.concatenate([rows, soft, soft])
        columns = np.concatenate([columns, len(costs) + np.arange(2 * len(soft))])
        weights = np.concatenate([weights, np.repeat([-1.0, 1.0], len(soft))])
        order = np.argsort(rows, kind="stable")
        objective = np.concatenate([costs, self.fines[soft], self.fines[soft]])
        uppers = np.full(len(objective), inf)
        least = np.where(np.arange(len(self.least)) < len(self.teams), -inf, self.least)
        matrix = Matrix(
            objective, uppers, least, self.most, rows[order], columns[order], weights[order]
        )
        answer = highs.relax(matrix, Effort(), centre=False)
        paid = self.fines[soft] @ np.maximum(0, np.maximum(self.least, -self.most))[soft]
        return answer.values[: len(costs)], -answer.duals, float(paid - objective @ answer.values)

    def rewiring(self, candidate: Indices) -> Rewiring:
        """A candidate as duties."""
        move, names = self.moves[candidate[0]], [*self.table.types, None]

        def duties(teams: list[tuple[str | None, Team]]) -> Roster:
            return tuple(sorted(Duty(name, day) for name, team in teams if name for day in team))

        new = [(names[kind], team) for kind, team in zip(candidate[1:], move.new, strict=True)]
        return Rewiring(duties([self.teams[team] for team in move.old]), duties(new))


def shortlist(
    problem: Problem, roster: Roster, number: int, rng: random.Random, leeway: float = 0.0
) -> Shortlist:
    """Up to `number` rewirings that could be part of a gain, or of a loss up to `leeway`."""
    pool = _Pool(problem, roster, rng)
    missed = (pool.most < 0).astype(float) - (pool.least > 0)
    prices, hope = np.where(missed != 0, pool.fines, 0) * missed, 0.0
    known, values = np.zeros((0, 3), np.intp), np.zeros(0)
    for _ in range(_ROUNDS):
        if not len(fresh := pool.ranked(prices, _COLUMNS_PER_ROUND, -1e-6)):
            break
        known = np.concatenate([known, fresh])
        values, prices, hope = pool.relax(*pool.columns(known))
    # A candidate whose reduced cost passes the LP's gain is in no combination that gains.
    close = pool.ranked(prices, 6 * number, hope + leeway) if hope + leeway > 1e-6 else known[:0]
    ranked = np.concatenate([known[values > 1e-6], close])
    costs, effects = pool.columns(ranked)
    distinct: dict[bytes, int] = {}
    for position, (cost, effect) in enumerate(zip(costs.round(7), effects, strict=True)):
        if cost or effect[len(pool.teams) :].any():
            distinct.setdefault(np.append(effect, cost).tobytes(), position)
    kept = list(distinct.values())[:number]
    return Shortlist(
        [pool.rewiring(ranked[position]) for position in kept],
        costs[kept],
        effects[kept],
        pool.least,
        pool.most,
        len(pool.teams),
        pool.fines,
        prices,
        hope,
    )
