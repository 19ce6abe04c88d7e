"""New turns, nights, empty runs and visits for the trains that a solution has.

That is nearly a pure flow, so its LP is quick and needs little rounding.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from math import inf

from circulation.problem import LEAST_GAIN, Composition, Problem, Solution, compositions
from circulation.problem.regularity import Regularity, Usual, workings_in
from circulation.problem.typical_day import model_day
from circulation.problem.variants import ways_in_use, with_likely_routes, with_usual_workings
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.formulations.visits import with_places_allotted
from solvers.mip.rounding import rounded_down

_MOST_ROUNDS = 4
_WORTH_OF_A_WORKING = 0.01
"""As a share of a unit's cost."""


def model_days(problem: Problem) -> list[int]:
    """That of each group."""
    return [model_day(problem, group) for group in problem.regularity.groups]


def resolved_flow(
    problem: Problem,
    solution: Solution,
    effort: Effort,
    following: Collection[int] = (),
    freed: Collection[int] = (),
) -> Solution | None:
    """The same trains in the best flow. A leg that has not got its usual train may take that.

    The usual workings are the commonest, or those of the days that it is `following`. The
    `freed` legs may take any train, since their units were overdue.
    """
    problem, trains = with_usual_workings(problem, solution, following), compositions(solution)

    def allowed(leg: int) -> Collection[Composition]:
        own = problem.legs[leg]
        if own.is_visit or leg in freed or (leg in trains and trains[leg] not in own.costs):
            return own.costs
        usual = problem.regularity.usual.get(leg)
        return [trains.get(leg, ()), usual.working.train if usual else ()]

    narrow = problem.restricted(map(allowed, range(len(problem.legs))))
    if problem.regularity.usual:
        workshops = {problem.legs[place].destination for place in problem.visits}
        to_visits = (way for _, way, _ in problem.routes if not workshops.isdisjoint(way))
        narrow = with_likely_routes(narrow, ways_in_use(problem, solution).union(to_visits))
    flow = Pooled(narrow)
    revised = partial(with_places_allotted, flow) if problem.most_wear else None
    values = rounded_down(
        flow.wanting_spare_visits(insists=bool(freed)).program, [], effort, revised, minds_ties=True
    )
    return None if values is None else flow.solution(values)


def mended_flow(problem: Problem, solution: Solution, effort: Effort) -> Solution | None:
    """A valid flow for a solution that is not one, with as many of its workings as can stay."""
    price = _WORTH_OF_A_WORKING * min(problem.unit_costs.values())
    workings = workings_in(problem.legs, solution).items()
    kept = {leg: Usual(own, price) for leg, own in workings if not problem.legs[leg].is_visit}
    return resolved_flow(replace(problem, regularity=Regularity(usual=kept)), solution, effort)


def more_regular(problem: Problem, solution: Solution, effort: Effort) -> Iterator[Solution]:
    """Flows with ever fewer exceptions, or a lower cost.

    The first follows one day of each group, since the commonest workings of an irregular solution
    need not fit together. Each later one follows what is commonest in the last.
    """
    days, best = model_days(problem), (inf, inf)
    for _ in range(_MOST_ROUNDS):
        left_before = effort.left
        if (flow := resolved_flow(problem, solution, effort, days)) is None:
            return
        cost, exceptions = problem.cost(flow), problem.regularity.exceptions(problem.legs, flow)
        if cost > best[0] - LEAST_GAIN and exceptions >= best[1]:
            return
        yield flow
        has_time_for_another = effort.left >= 0.5 * left_before
        if not (exceptions and has_time_for_another):
            return
        solution, best, days = flow, (cost, exceptions), []
