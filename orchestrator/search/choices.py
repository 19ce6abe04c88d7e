"""A dispatcher's choices: hold or swap, a reserve or none, and which train to give up."""

import random
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import reduce

from circulation.problem import Problem, Solution, compositions
from circulation.problem.timing import first_missed
from circulation.problem.turns import FREE, TurnPrice
from circulation.problem.variants import without_holds
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from subproblems.neighbourhoods.carvers import within_size
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.neighbourhood import Neighbourhood, carve

NEAR, WIDE = 60, 130
"""The legs that are solved again: so few that it takes a moment, and then more."""
_DEAR_SWAP = 20.0
"""In changes: more than a reserve or a run of holds, and less than a misplaced unit."""


def choices(problem: Problem, solution: Solution) -> frozenset[Hashable]:
    """The means that a solution uses after an incident, and the trips that it gives up."""
    if not problem.is_after_incident:
        return frozenset()
    run, legs = compositions(solution), problem.legs
    turns = (turn for rotation in solution for turn in problem.turns_of(rotation.legs))
    means = {
        "hold": any(leg in problem.holds for leg in run),
        "swap": any(t not in problem.turns.planned and legs[t[0]].is_off_a_trip for t in turns),
        "reserve": any(rotation.nights[0] for rotation in solution),
    }
    given_up = (leg for leg in problem.unrun(run) if not legs[leg].is_visit)
    return frozenset((*(name for name, is_used in means.items() if is_used), *given_up))


def holds_for_nothing(problem: Problem, solution: Solution) -> bool:
    """Whether some held trip could as well leave on time."""
    run = compositions(solution) if problem.holds else {}
    for held, on_time in ((leg, problem.on_time(leg)) for leg in run if leg in problem.holds):
        paths = (problem.path(rotation) for rotation in solution if held in rotation.legs)
        unheld = (tuple(on_time if step == held else step for step in path) for path in paths)
        is_allowed = run[held] in problem.legs[on_time].costs
        if is_allowed and all(first_missed(problem, path) is None for path in unheld):
            return True
    return False


def _without_reserves(problem: Problem) -> Problem:
    first_night = (x for x in problem.limits.ranges if x.what == "stock" and not x.night)
    return replace(
        problem,
        limits=problem.limits.with_ranges(
            {**problem.limits.ranges, **dict.fromkeys(first_night, (0, 0))}
        ),
    )


def _with_dear_swaps(problem: Problem) -> Problem:
    dear = TurnPrice(min(_DEAR_SWAP, problem.limits.stray_cost / 2) - 1)
    return replace(
        problem, turns=problem.turns.surcharged(dear, dict.fromkeys(problem.turns.planned, FREE))
    )


_DOING_WITHOUT: dict[Hashable, Callable[[Problem], Problem]] = {
    "hold": without_holds,
    "reserve": _without_reserves,
    "swap": _with_dear_swaps,
}


def other_means(
    problem: Problem, best: Solution, given: Solution, effort: Effort, size: int
) -> Iterator[Solution]:
    """Solve so many legs around the trouble again, each time without one or two of the means."""
    if not (used := choices(problem, best)):
        return
    layout = Layout(problem, best)
    changed = [unit for unit, rotation in enumerate(best) if rotation not in given]
    trouble = sorted({*Layout(problem, given).trouble, *layout.trouble})
    near = [unit for leg in trouble[:4] for unit in layout.units_near(leg)[:3]]
    units = within_size(layout, layout.spread([*changed, *near], random.Random(effort.seed)), size)
    part = carve(problem, best, Neighbourhood("alternative", units))
    # Only a means that an answer has used is worth doing without.
    waiting = [frozenset([means]) for means in _DOING_WITHOUT if means in used]
    for spared in waiting:
        if effort.is_over:
            return
        narrowed = reduce(lambda whole, means: _DOING_WITHOUT[means](whole), spared, part.problem)
        formulation = Pooled(narrowed)
        for values in scip.solve(formulation.program, replace(effort, emphasis="quick")).solutions:
            solution = part.move(formulation.solution(values)).applied_to(problem, best) or best
            yield solution
            instead = (means for means in _DOING_WITHOUT if means in choices(problem, solution))
            pairs = (spared | {means} for means in instead)
            waiting += [pair for pair in pairs if len(pair) == 2 and pair not in waiting]
