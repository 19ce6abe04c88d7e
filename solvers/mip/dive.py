"""A first draft of a solution, by rounding the LP a share of the legs at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from circulation.problem import Problem, Solution, compositions
from circulation.problem.variants import (
    URGENCY,
    elastic,
    most_plentiful,
    ways_in_use,
    with_likely_routes,
)
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.relaxation import DECIDED, IN_USE, Mask, Relaxation
from solvers.matrix import Floats, Indices
from solvers.mip import scip
from solvers.mip.rounding import rounded_down

_SHARE = 0.3
"""The part of the undecided legs that each round settles. At a half, choices contradict."""
_FEW = 0.01
"""A share of all legs: the least that a round settles, so that a large day takes no more rounds."""
_STEPS, _STEPS_WITH_NIGHTS = 300, 500
"""Steps of PDHG after each round. Over several days, a choice takes longer to be felt."""
_LEGS_LEFT, _SHARE_LEFT = 30, 0.03
"""The dive ends with so few legs undecided. The simplex method is slow with more."""
_WORTH_CUTS = 0.0015
"""Cuts cost as much as a round, and are sought only if this share of the legs has half a pair."""


def dive(relaxation: Relaxation, slowly: bool) -> Iterator[Relaxation]:
    """The relaxation with ever fewer undecided legs, until few are left."""
    relaxation = relaxation.elastic().wanting_spare_visits()
    legs = len(relaxation.columns)
    steps = _STEPS_WITH_NIGHTS if slowly else _STEPS
    while (undecided := relaxation.undecided).sum() > max(_LEGS_LEFT, _SHARE_LEFT * legs):
        # Half a pair is the LP's favourite trick, and the rest depends on it: settle it first.
        torn = _between_single_and_pair(relaxation)
        shut = _losing_lengths(relaxation, torn)
        if torn.sum() < _FEW * legs:
            shut |= _losing_compositions(relaxation, undecided & ~torn)
        if torn.sum() > _WORTH_CUTS * legs:
            relaxation = relaxation.with_cuts()
        relaxation = relaxation.without(shut).priced().stepped(steps)
        yield relaxation
    # Each row that is still broken would cost the draft a leg, and the repair a unit.
    yield relaxation.stepped()


def _by_length(relaxation: Relaxation) -> tuple[Floats, Floats]:
    """The share of each leg that single units run, and that pairs do."""
    shares, is_pair = relaxation.shares, relaxation.is_pair
    return shares[:, ~is_pair].sum(axis=1), shares[:, is_pair].sum(axis=1)


def _between_single_and_pair(relaxation: Relaxation) -> Mask:
    singles, pairs = _by_length(relaxation)
    return (np.minimum(singles, pairs) > IN_USE) & (np.maximum(singles, pairs) < DECIDED)


def _clearest(among: Mask, leads: Floats, number: float) -> Indices:
    """The legs whose leading choice has the largest share."""
    legs = np.flatnonzero(among)
    return legs[np.argsort(-leads[legs], kind="stable")[: int(number)]]


def _losing_lengths(relaxation: Relaxation, torn: Mask) -> Mask:
    """On some of the torn legs: all pairs if single units lead, and otherwise all single units."""
    singles, pairs = _by_length(relaxation)
    legs = _clearest(torn, np.maximum(singles, pairs), max(3, 2 * _SHARE * torn.sum()))
    shut = np.zeros(relaxation.columns.shape, bool)
    shut[legs] = relaxation.is_pair != (pairs > singles)[legs, None]
    return shut


def _losing_compositions(relaxation: Relaxation, undecided: Mask) -> Mask:
    """On some of the undecided legs: all but the leading composition."""
    shares = relaxation.shares
    number = max(1, _FEW * len(shares), _SHARE * undecided.sum())
    legs = _clearest(undecided, shares.max(axis=1), number)
    shut = np.zeros(shares.shape, bool)
    shut[legs] = np.arange(shares.shape[1]) != shares[legs].argmax(axis=1)[:, None]
    return shut


def draft(relaxation: Relaxation, problem: Problem, effort: Effort) -> Solution | None:
    """A solution of the compositions in use. It may leave legs unrun and units astray.

    The relaxation may have workshop places after the problem's own legs.
    """
    in_use = relaxation.shares[: len(problem.legs)] > IN_USE
    return draft_of(relaxation.narrowed(in_use, elastic(problem)), effort)


def draft_of(narrow: Problem, effort: Effort) -> Solution | None:
    """The same, for a problem in which few legs have a choice of compositions."""
    # Visits would make this several times slower, and `resolved_flow` brings them back.
    trips = narrow.restricted(() if leg.is_visit else leg.costs for leg in narrow.legs)
    rest = Pooled(replace(trips, most_wear={}))
    choosing = [column for runs in rest.runs for terms in runs.values() for column in terms]
    choosing += rest.program.decisive
    if (values := rounded_down(rest.program, choosing, effort)) is not None:
        return rest.solution(values)
    # Rounding down has run into a lower limit of a depot or a crew.
    answer = scip.solve(rest.program, replace(effort, emphasis="quick"))
    return rest.solution(answer.solutions[0]) if answer.solutions else None


def redrafted(problem: Problem, known: Solution, effort: Effort) -> Solution | None:
    """A draft in which each leg keeps its train, or takes one of the type that is easiest to have.

    What a draft leaves unrun is mostly for want of a scarce type. A new unit for each such leg is
    dear, whereas whole diagrams can pass to a plentiful type for little.
    """
    run, easiest = compositions(known), {most_plentiful(problem, known)}
    allowed = (
        [c for c in leg.costs if index not in run or c == run[index] or set(c) == easiest]
        for index, leg in enumerate(problem.legs)
    )
    narrow = elastic(problem, URGENCY).restricted(allowed)
    return draft_of(with_likely_routes(narrow, ways_in_use(problem, known)), effort)
