"""New turns, nights, empty runs and visits for the trains that a solution has.

That is nearly a pure flow, so its LP is quick and needs little rounding.
"""

from collections.abc import Collection, Iterator
from functools import partial
from math import inf

from circulation.problem import LEAST_GAIN, Composition, Problem, Solution, compositions
from circulation.problem.typical_day import model_day
from circulation.problem.variants import ways_in_use, with_likely_routes, with_usual_workings
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.formulations.visits import with_places_allotted
from solvers.mip.rounding import rounded_down

_MOST_ROUNDS = 4


def resolved_flow(
    problem: Problem, solution: Solution, effort: Effort, model_days: Collection[int] = ()
) -> Solution | None:
    """The same trains in the best flow. A leg that has not got its usual train may take that."""
    problem, trains = with_usual_workings(problem, solution, model_days), compositions(solution)

    def allowed(leg: int) -> Collection[Composition]:
        if problem.legs[leg].is_visit:
            return problem.legs[leg].costs
        usual = problem.regularity.usual.get(leg)
        return [trains.get(leg, ()), usual.working.train if usual else ()]

    narrow = problem.restricted(map(allowed, range(len(problem.legs))))
    if problem.regularity.usual:
        workshops = {problem.legs[place].destination for place in problem.visits}
        to_visits = (way for _, way, _ in problem.routes if not workshops.isdisjoint(way))
        narrow = with_likely_routes(narrow, ways_in_use(problem, solution).union(to_visits))
    flow = Pooled(narrow)
    revised = partial(with_places_allotted, flow) if problem.most_wear else None
    values = rounded_down(flow.wanting_spare_visits().program, [], effort, revised)
    return None if values is None else flow.solution(values)


def more_regular(problem: Problem, solution: Solution, effort: Effort) -> Iterator[Solution]:
    """Flows with ever fewer exceptions, or a lower cost.

    The first follows one day of each group, since the commonest workings of an irregular solution
    need not fit together. Each later one follows what is commonest in the last.
    """
    model_days = [model_day(problem, group) for group in problem.regularity.groups]
    best = inf, inf
    for _ in range(_MOST_ROUNDS):
        if (flow := resolved_flow(problem, solution, effort, model_days)) is None:
            return
        cost, exceptions = problem.cost(flow), problem.regularity.exceptions(problem.legs, flow)
        if cost > best[0] - LEAST_GAIN and exceptions >= best[1]:
            return
        yield flow
        if not exceptions:
            return
        solution, best, model_days = flow, (cost, exceptions), []
