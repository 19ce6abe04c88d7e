"""Turning the first draft, which may leave legs unrun and units astray, into a valid solution."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf

from circulation.problem import Problem, Solution, compositions
from circulation.problem.variants import URGENCY, elastic
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from subproblems.neighbourhoods.carvers import within_size
from subproblems.neighbourhoods.layout import Layout, legs_before
from subproblems.neighbourhoods.neighbourhood import Neighbourhood, carve

_SIZES = (60, 60, 90, 90, 130, 180, 250, 400)
"""Most flaws yield to the first neighbourhood. One that has resisted them all ends the repair."""
_MOST_FRUITLESS = 20
_SEEDS = 4


def flaws(problem: Problem, draft: Solution) -> list[int]:
    """Legs that must run and do not, and a leg into each station whose limit is missed."""
    run, legs = compositions(draft), problem.legs
    in_order = sorted(range(len(legs)), key=lambda leg: legs[leg].departure)
    last_into = {(legs[leg].day, legs[leg].destination): leg for leg in in_order}
    missed = problem.misses(draft)
    unrun = [leg for leg in in_order if legs[leg].skip == inf and leg not in run]
    near = (
        last_into.get(
            (limit.night or 1, limit.where), next(legs_before(problem, draft, limit), None)
        )
        for limit in missed
    )
    return unrun + [leg for leg in near if leg is not None]


def repair(
    problem: Problem, draft: Solution, effort: Effort, patient: bool = True
) -> Iterator[Solution]:
    """The draft, and the same after each neighbourhood around a flaw has been solved again.

    Only `patient` repair goes on to the largest, which take longer than a new draft would.
    """
    sizes = _SIZES if patient else _SIZES[:-2]
    loose, rng = elastic(problem, URGENCY), random.Random(effort.seed)
    tries: Counter[int] = Counter()
    fruitless = 0
    yield draft
    while left_to_repair := flaws(problem, draft):
        leg = min(left_to_repair, key=tries.__getitem__)
        if tries[leg] == len(sizes) or fruitless == _MOST_FRUITLESS or effort.is_over:
            return
        days = _days_around(problem, leg, both=leg in compositions(draft) or tries[leg] % 2 == 1)
        layout = Layout(loose, draft).on(days)
        around = layout.spread(layout.units_near(leg)[: _SEEDS + tries[leg]], rng)
        units = within_size(layout, around, sizes[tries[leg]])
        part = carve(loose, draft, Neighbourhood("mending", units, days=days))
        better = _less_flawed(part.problem, part.start, effort)
        draft = part.move(better).applied_to(problem, draft) or draft
        tries[leg] += 1
        fruitless = 0 if len(flaws(problem, draft)) < len(left_to_repair) else fruitless + 1
        yield draft


def _days_around(problem: Problem, leg: int, both: bool) -> frozenset[int]:
    """A leg's day; or both that and the next, so that the night between may change."""
    day = problem.legs[leg].day
    following = day % problem.days + 1 if problem.cyclic else min(problem.days, day + 1)
    return frozenset({day, following} if both else {day})


def _less_flawed(loose: Problem, start: Solution, effort: Effort) -> Solution:
    """SCIP stops at the first solution with a flaw fewer: making it cheap is the search's work.

    With several days it goes on, since the search could not give up a needless new unit.
    """
    formulation, target = Pooled(loose), loose.cost(start) - loose.limits.stray_cost / 2
    quick = replace(effort, emphasis="quick", target=target)
    if loose.days > 1:
        quick = replace(effort, emphasis="brief")
    answer = scip.solve(formulation.program, quick, formulation.values(start))
    return formulation.solution(answer.solutions[0]) if answer.solutions else start
