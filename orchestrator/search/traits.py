"""What tells plans apart in substance, from a dispatcher's choices down to each trip's types."""

from collections.abc import Hashable

from circulation.problem import Composition, Problem, Solution, compositions
from circulation.problem.timing import first_missed

Traits = frozenset[Hashable]


def choices(problem: Problem, solution: Solution) -> Traits:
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


def trains_of(problem: Problem, solution: Solution) -> dict[int, Composition]:
    """What runs each step, whether or not it is held."""
    run = compositions(solution).items()
    return {problem.on_time(leg): train for leg, train in run if problem.legs[leg].origin}


def reliance(problem: Problem, solution: Solution) -> Traits:
    """What a solution counts on: each unit out of a depot, each pair, and each leg left unrun."""
    run, used = trains_of(problem, solution), problem.usage(solution)
    depots = (limit for limit in used if limit.what == "stock" and limit.type and not limit.night)
    starts = ((limit, n) for limit in depots for n in range(round(used[limit])))
    pairs = (("pair", leg) for leg, c in run.items() if len(c) > 1)
    steps = (i for i, leg in enumerate(problem.legs) if leg.origin and i not in problem.holds)
    unrun = (("unrun", leg) for leg in steps if leg not in run)
    return choices(problem, solution).union(starts, pairs, unrun)


def outline(problem: Problem, solution: Solution) -> Traits:
    """What it counts on, and where units spend each night."""
    nights = (item for item in problem.usage(solution).items() if item[0].night)
    return reliance(problem, solution).union(nights)


def detail(problem: Problem, solution: Solution) -> Traits:
    """The outline, and the type on each leg. Swaps between like units change neither."""
    return outline(problem, solution).union(trains_of(problem, solution).items())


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
