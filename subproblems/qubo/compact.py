"""The compact QUBO: one bit per move, so that all zeros is the solution as it stands.

docs/formulations.md works through an example.
"""

import random
from math import inf

import numpy as np

from circulation.problem import Problem, Solution
from solvers.matrix import Floats
from subproblems.moves.pricing import Shortlist, shortlist
from subproblems.moves.reshuffling import reshuffled
from subproblems.neighbourhoods.move import replaced
from subproblems.qubo.encoding import Bits, Decoded, Penalty, Qubo

_MARGIN = 0.2
"""As a share of the LP's gain. At 1 no invalid state beats the start; less anneals better."""
_OF_THE_ROUNDED_GAIN = 0.9


class CompactQubo(Qubo):
    """Moves that share no unit may be combined, as far as the limits allow.

    They are moves of one or two units. With a rounded solution, they are the components in which it
    differs from the start, and moves on the rounded solution; each of those needs the components
    that put its units in.

    A move may break a limit that another makes room in; finding such sets is the sampler's
    work. Each limit's penalty is its LP price plus one margin. A state that breaks a limit then
    costs at least the LP's optimum plus the margin, with coefficients no wider than the costs.
    """

    def __init__(
        self,
        problem: Problem,
        start: Solution,
        variables: int = 150,
        seed: int = 0,
        leeway: float = 0.0,
        rounded: Solution | None = None,
    ) -> None:
        rng = random.Random(seed)
        self.start = reshuffled(problem, start, rng) if rounded is None else start
        rounded = self.start if rounded is None else rounded
        self._list = listed = shortlist(problem, self.start, rounded, variables, rng, leeway)
        self._chosen = _fitting(listed, variables)
        self._changes, self._effects = listed.costs[self._chosen], listed.effects[self._chosen]
        # What rounding gains by itself would make the penalties far wider than the moves' costs.
        at_stake = listed.best_gain - _OF_THE_ROUNDED_GAIN * max(0.0, listed.rounded_gain)
        super().__init__(*self._costs_and_penalties(_MARGIN * (at_stake + leeway)))
        self.bqm.remove_interactions_from([k for k, v in self.bqm.quadratic.items() if not v])
        self.figures = {"lp_gain": listed.best_gain}
        if listed.components:
            self.figures |= {"pieces": listed.components, "rival_gain": listed.rounded_gain}
        nothing = dict(enumerate(self.sample_of([])))
        self.bqm.offset += problem.cost(start) - self.bqm.energy(nothing)

    def _costs_and_penalties(self, margin: float) -> tuple[Floats, list[Penalty]]:
        """Each bit's cost, and a penalty for each row that some combination could break."""
        listed, costs, penalties = self._list, self._changes.copy(), []
        lowest, highest = _reach(self._effects, listed.groups)
        for row in np.flatnonzero((lowest < listed.least) | (highest > listed.most)):
            effect, overrun_cost = self._effects[:, row], listed.overrun_costs[row]
            weight = overrun_cost if overrun_cost < inf else abs(listed.prices[row]) + margin
            least, most = max(listed.least[row], lowest[row]), min(listed.most[row], highest[row])
            terms = {int(bit): float(effect[bit]) for bit in np.flatnonzero(effect)}
            if least < most:
                penalties.append(Penalty(terms, least, weight, _worths(most - least), or_next=True))
            elif lowest[row] < 0 == least < highest[row] and overrun_cost == inf:
                # The row may not move. Its price makes both ways alike, and the margin bars them.
                costs += listed.prices[row] * effect
                penalties.append(Penalty(terms, 0, margin))
            else:
                # At most one end of the row's reach is allowed: each step from it costs alike.
                costs += weight * effect * (1 if least == lowest[row] else -1)
        return costs, penalties

    def decode(self, bits: Bits) -> Decoded:
        chosen = np.flatnonzero(bits[: self.choices])
        hard = (self._list.overrun_costs == inf) & self._effects.any(axis=0)
        effects, least, most = self._effects[:, hard], self._list.least[hard], self._list.most[hard]

        def excess(sums: Floats) -> Floats:
            return (np.maximum(0, sums - most) + np.maximum(0, least - sums)).sum(axis=-1)  # type: ignore[no-any-return]

        # Repair only ever drops a move, so it cannot bring in one that the sampler left out.
        sampled = len(chosen)
        while len(chosen) and excess(sums := effects[chosen].sum(axis=0)):
            worst = np.lexsort((-self._changes[chosen], excess(sums - effects[chosen])))[0]
            chosen = np.delete(chosen, worst)
        made = [self._list.moves[self._chosen[bit]] for bit in chosen]
        removed, added = sum((r.removed for r in made), ()), sum((r.added for r in made), ())
        solution = replaced(self.start + added, removed, ())
        return Decoded("valid" if len(chosen) == sampled else "repaired", solution)


def _reach(effects: Floats, groups: int) -> tuple[Floats, Floats]:
    """How far each row can move down and up, given that each group is changed at most once."""
    takes = effects[:, :groups] > 0
    left = takes.any(axis=1)
    lowest, highest = effects[~left].clip(max=0).sum(axis=0), effects[~left].clip(0).sum(axis=0)
    while left.any():
        exclusive = left & takes[:, takes[left].sum(axis=0).argmax()]
        lowest += effects[exclusive].min(axis=0, initial=0)
        highest += effects[exclusive].max(axis=0, initial=0)
        left &= ~exclusive
    highest[:groups] = takes.sum(axis=0)
    return lowest, highest


def _worths(width: float) -> list[int]:
    """The fewest slack bits that count up to one less than a range's width."""
    worths: list[int] = []
    while (left := int(width) - 1 - sum(worths)) > 0:
        worths.append(min(left, 2 ** len(worths)))
    return worths


def _fitting(listed: Shortlist, variables: int) -> list[int]:
    """The best moves that can be made and that fit in `variables` with their slack bits."""
    chosen, hard = np.arange(len(listed.costs)), listed.overrun_costs == inf
    while True:
        effects = listed.effects[chosen]
        lowest, highest = _reach(effects, listed.groups)
        # With all the room that others could make, does it still break a limit?
        over = (effects > 0) & (effects + lowest > listed.most)
        under = (effects < 0) & (effects + highest < listed.least)
        if (stuck := (over | under)[:, hard].any(axis=1)).any():
            chosen = chosen[~stuck]
            continue
        widths = np.minimum(listed.most, highest) - np.maximum(listed.least, lowest)
        binding = (lowest < listed.least) | (highest > listed.most)
        spare = variables - len(chosen) - sum(len(_worths(width)) for width in widths[binding])
        if spare >= 0:
            return list(chosen)
        chosen = chosen[: len(chosen) + min(-1, spare // 2)]
