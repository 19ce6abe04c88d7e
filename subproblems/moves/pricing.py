"""Choosing the few moves that a QUBO has room for, out of thousands.

The LP over all of them is solved by column generation, and they are ranked by reduced cost.
No integer solver is involved: which ones go together is left to the sampler.
"""

import random
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from circulation.problem import Problem, Solution
from solvers.effort import Effort
from solvers.lp import highs
from solvers.matrix import Floats, Indices, Matrix
from subproblems.moves.columns import MoveColumns
from subproblems.neighbourhoods.move import Move

_ROUNDS = 12
_COLUMNS_PER_ROUND = 250
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Shortlist:
    """Moves, most needed first, and the rows that limit how they combine.

    Bits x are valid when `least` ≤ x @ `effects` ≤ `most`. The first `groups` rows say that a group
    is changed at most once, and that a rounded solution's is changed only if its component has put
    it in.
    """

    moves: list[Move]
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
    rounded_gain: float
    """What all the components gain together, with no other move."""
    components: int
    """How many of the first moves are components."""


class _Optimum(NamedTuple):
    """Of the LP: the choices in it, the rows' prices, and the gain over the choices' solution."""

    chosen: Indices
    prices: Floats
    gain: float


def shortlist(
    problem: Problem,
    start: Solution,
    rounded: Solution,
    number: int,
    rng: random.Random,
    leeway: float = 0.0,
) -> Shortlist:
    """Up to `number` moves that could be part of a gain, or of a loss up to `leeway`.

    They are the components from the start to a rounded solution, which may be the start itself, and
    moves on that rounded solution. So they are listed and priced as seen from the rounded solution,
    and the components then turned round.
    """
    choices = MoveColumns(problem, rounded, start, rng)
    optimum, rounded_gain = _generate_columns(choices), problem.cost(start) - problem.cost(rounded)
    best_gain = rounded_gain + optimum.gain
    # A choice whose reduced cost passes the LP's gain is in no combination that gains.
    room = best_gain + leeway
    close = choices.ranked(optimum.prices, 6 * number, room)
    ranked = np.concatenate([optimum.chosen, close])
    costs, effects = choices.columns(ranked)
    kept = _distinct(costs, effects, len(choices.groups))[:number]
    moves = [Move(back.move.added, back.move.removed) for back in choices.components]
    moves += [choices.move(ranked[position]) for position in kept]
    number = number if room > _TOLERANCE else 0
    at_start = choices.component_effects.sum(axis=0)
    return Shortlist(
        moves[:number],
        np.concatenate([-choices.component_costs, costs[kept]])[:number],
        np.concatenate([-choices.component_effects, effects[kept]])[:number],
        choices.least - at_start,
        choices.most - at_start,
        len(choices.groups),
        choices.overrun_costs,
        optimum.prices,
        best_gain,
        rounded_gain,
        min(number, len(choices.components)),
    )


def _generate_columns(choices: MoveColumns) -> _Optimum:
    """The LP over the components and all choices, of which those that promise a gain come in."""
    prices, known = choices.first_prices(), np.zeros((0, 3), np.intp)
    optimum = _relax(choices, known) if choices.components else _Optimum(known, prices, 0.0)
    for _ in range(_ROUNDS):
        if not len(fresh := choices.ranked(optimum.prices, _COLUMNS_PER_ROUND, -_TOLERANCE)):
            break
        known = np.concatenate([known, fresh])
        optimum = _relax(choices, known)
    return optimum


def _relax(choices: MoveColumns, known: Indices) -> _Optimum:
    """The LP over the components and some choices."""
    costs, effects = choices.columns(known)
    # A soft row gets two more columns, which pay for passing either of its sides.
    soft = np.flatnonzero(choices.overrun_costs < inf)
    fines, overruns = choices.overrun_costs[soft], np.zeros((len(soft), len(choices.least)))
    overruns[np.arange(len(soft)), soft] = 1
    objective = np.concatenate([costs, choices.component_costs, fines, fines])
    table = np.concatenate([effects, choices.component_effects, -overruns, overruns]).T
    rows, columns = np.nonzero(table)
    uppers, least = np.full(len(objective), inf), choices.least.copy()
    uppers[len(costs) :][: len(choices.components)], least[: len(choices.groups)] = 1, -inf
    matrix = Matrix(objective, uppers, least, choices.most, rows, columns, table[rows, columns])
    answer = highs.relax(matrix, Effort(), centre=False)
    paid_now = fines @ np.maximum(0, np.maximum(choices.least, -choices.most))[soft]
    chosen = known[answer.values[: len(known)] > _TOLERANCE]
    return _Optimum(chosen, -answer.duals, float(paid_now - objective @ answer.values))


def _distinct(costs: Floats, effects: Floats, groups: int) -> list[int]:
    """The first of each set of columns that are alike, without those that change nothing."""
    first: dict[bytes, int] = {}
    for position, (cost, effect) in enumerate(zip(costs.round(7), effects, strict=True)):
        if cost or effect[groups:].any():
            first.setdefault(np.append(effect, cost).tobytes(), position)
    return list(first.values())
