"""Swaps that cost nothing, and make all units of a type run alike.

In a cycle, units wear alike if each runs all of its type's rotations in turn. Named units run one
rotation each, so those should be equally long.
"""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from circulation.problem import LEAST_GAIN, Night
from subproblems.maintenance.cuts import Array
from subproblems.maintenance.exchanges import Exchange
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.scoring import Scoring, Weights
from subproblems.maintenance.swaps import Pairs, penalty_after, possible_pairs, swap

_ROUNDS, _MOST_TRIES = 15, 400
_LEAST_KM = 1.0
"""A swap must bring two rotations so much nearer to each other."""


class EvenWear:
    """Makes such swaps in a fleet."""

    def __init__(self, fleet: Fleet, is_harmless: Callable[[Exchange], bool]) -> None:
        self.fleet, self._is_harmless = fleet, is_harmless

    def spread_kilometres(self, only_at_night: bool) -> None:
        """Make rotations more alike in length. A swap at night leaves each diagram as it is."""
        for _ in range(_ROUNDS):
            pairs, (_, rotation, head_km, tail_km) = self._free_pairs(only_at_night), self._places()
            heads = head_km[pairs.first] - head_km[pairs.second]
            tails = tail_km[pairs.first] - tail_km[pairs.second]
            # This is half of what the swap takes off the sum of the squares.
            gains = np.where(abs(heads + tails) > abs(heads - tails) + _LEAST_KM, heads * tails, 0)
            if not self._swap_apart(pairs.at(np.argsort(-gains)[: (gains > 0).sum()]), rotation):
                return

    def join_cycles(self, only_at_night: bool) -> None:
        """A swap between two cycles makes one of them."""
        while True:
            pairs, (cycle, _, head_km, tail_km) = self._free_pairs(only_at_night), self._places()
            pairs = pairs.at(cycle[pairs.first] != cycle[pairs.second])
            heads = head_km[pairs.first] - head_km[pairs.second]
            evens = heads * (tail_km[pairs.first] - tail_km[pairs.second])
            if not self._swap_apart(pairs.at(np.argsort(-evens)), cycle, may_swap_again=True):
                return

    def _swap_apart(self, pairs: Pairs, owner: Array, may_swap_again: bool = False) -> bool:
        """Make each of some swaps that is between two owners; return whether any was made."""
        owner, done, has_swapped = owner.copy(), set[int](), False
        cuts: Iterable[tuple[int, int]] = zip(
            pairs.first.tolist(), pairs.second.tolist(), strict=True
        )
        open_ = (
            (a, b) for a, b in cuts if owner[a] != owner[b] and not done & {owner[a], owner[b]}
        )
        for a, b in islice(open_, _MOST_TRIES):
            exchange = swap(self.fleet, a, b)
            if exchange and not exchange.old_nodes and self._is_harmless(exchange):
                self.fleet.make(exchange)
                owner[owner == owner[b]], has_swapped = owner[a], True
                done.update(() if may_swap_again else [owner[a]])
        return has_swapped

    def _free_pairs(self, only_at_night: bool) -> Pairs:
        """The swaps that seem to cost nothing, and to make nobody more overdue."""
        fleet, cuts = self.fleet, self.fleet.cuts.at()
        if only_at_night:
            by_day = [node.row for node in fleet.nodes if not isinstance(node.step, Night)]
            cuts.type[by_day] = -1
        found = []
        for kind in fleet.problem.unit_costs:
            pairs = possible_pairs(fleet, kind, cuts, cuts.type >= 0, at_one_station=True)
            pairs = pairs.at(abs(pairs.extra_cost) < LEAST_GAIN)
            for service in fleet.evaluator.needs_of(kind):
                scoring = Scoring({(kind, service): Weights(1.0)}, np.random.default_rng(0))
                excess = fleet.cuts.counters(service, slice(None)).excess
                before = excess[pairs.first] + excess[pairs.second]
                pairs = pairs.at(penalty_after(fleet, (kind, service), pairs, scoring) <= before)
            found.append(pairs)
        return Pairs._make(map(np.concatenate, zip(*found, strict=True)))

    def _places(self) -> tuple[Array, Array, Array, Array]:
        """For each cut: its cycle, its rotation, and that one's kilometres before it and after."""
        cuts = self.fleet.cuts.at()
        cycle, rotation = np.zeros((2, len(cuts.km)), np.intp)
        head_km, tail_km = np.zeros((2, len(cuts.km)))
        for journey in self.fleet.journeys():
            rows = np.array([node.row for node in journey])
            cycle[rows] = rows[0]
            for own in np.split(rows, 1 + np.flatnonzero(cuts.shift[rows[:-1]])):
                km = cuts.km[own]
                rotation[own], head_km[own] = own[0], np.cumsum(km) - km
                tail_km[own] = km.sum() - head_km[own]
        return cycle, rotation, head_km, tail_km
