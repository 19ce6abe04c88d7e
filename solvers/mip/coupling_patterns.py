"""Coupling patterns: which legs are run by a pair, and of which type.

The LP's gap to the optimum comes mostly from half pairs. Under one coupling pattern it is nearly
tight, and an integer solver's heuristics do well; but a solution with the wrong coupling pattern is
stuck, since changing that upsets more units than a neighbourhood holds.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from solvers.effort import Effort
from solvers.lp.relaxation import DECIDED, IN_USE, Mask, Relaxation

_WORTH_TRYING = 0.05
"""The least share for which a type of pair gets a branch of its own."""
_STEPS_BEFORE_CUTS, _STEPS_AFTER_CUTS = 300, 500
_COST = attrgetter("cost")


class Branch(NamedTuple):
    """A relaxation in which some legs are settled, and its estimated cost."""

    cost: float
    relaxation: Relaxation


class CouplingPatterns:
    """A tree of the coupling patterns, explored roughly the cheapest first."""

    def __init__(self, root: Relaxation) -> None:
        self._open = [Branch(root.estimate(), root.elastic())]
        self.cheapest: Branch | None = None
        """Of the whole coupling patterns so far."""

    def next(self, effort: Effort) -> Branch | None:
        """A new whole pattern: from the cheapest open branch, always take the cheapest step."""
        if not self._open:
            return None
        self._open.sort(key=_COST)
        relaxation = self._open.pop(0).relaxation
        while choices := _choices(relaxation):
            if effort.is_over:
                return None
            best, *others = sorted((_branch(relaxation, shut) for shut in choices), key=_COST)
            relaxation = best.relaxation
            self._open += others
        settled = _branch(relaxation, _all_other_patterns(relaxation)).relaxation.stepped()
        whole = Branch(settled.estimate(), settled)
        self.cheapest = min(whole, self.cheapest or whole, key=_COST)
        return whole


def _choices(relaxation: Relaxation) -> list[Mask]:
    """What to shut for each way of settling the undecided leg that has most of a pair."""
    shares, is_pair = relaxation.shares, relaxation.is_pair
    paired = shares[:, is_pair].sum(axis=1) * relaxation.undecided
    if paired[leg := paired.argmax()] <= IN_USE:
        return []
    types = np.flatnonzero(is_pair & (shares[leg] > _WORTH_TRYING))
    kept = [np.arange(len(is_pair)) == composition for composition in types]
    if paired[leg] < DECIDED:
        kept.append(~is_pair)
    this_leg = np.arange(len(shares))[:, None] == leg
    return [this_leg & ~compositions for compositions in kept]


def _all_other_patterns(relaxation: Relaxation) -> Mask:
    """Where a pair leads, its others; and elsewhere every pair."""
    shares, is_pair = relaxation.shares, relaxation.is_pair
    leaders = shares.argmax(axis=1)[:, None]
    return np.where(is_pair[leaders], np.arange(len(is_pair)) != leaders, is_pair)


def _branch(relaxation: Relaxation, shut: Mask) -> Branch:
    narrower = relaxation.without(shut).stepped(_STEPS_BEFORE_CUTS)
    narrower = narrower.with_cuts().stepped(_STEPS_AFTER_CUTS)
    return Branch(narrower.estimate(), narrower)
