"""A first plan for regular days: plan one day of each group, and repeat it."""

from collections.abc import Callable, Mapping

from circulation.problem import LegRotation, Problem, Solution, compositions
from circulation.problem.limits import Usage
from circulation.problem.typical_day import TypicalDay, typical_days
from circulation.problem.variants import (
    bypassing_coupling,
    elastic,
    ways_in_use,
    with_likely_routes,
    with_usual_workings,
)
from orchestrator.jobs.drafting import Drafter
from orchestrator.search.reports import Doing, Report
from solvers.effort import Effort
from solvers.lp.reduced_costs import ReducedCosts, of_the_period, reduced_costs_of
from solvers.mip.dive import draft_of


def by_typical_days(
    problem: Problem, drafter: Drafter, tell: Callable[[Report], None], effort: Effort
) -> Solution | None:
    """The busiest day settles the fleet and where it sleeps. Quieter ones make do with that."""
    plans: dict[TypicalDay, Solution] = {}
    reduced_costs: dict[TypicalDay, ReducedCosts] = {}
    stock = Usage()
    for typical in typical_days(problem):
        strict = typical.holding(stock)
        # A day may not be able to repeat by itself. What it leaves unrun is settled in the period.
        for day in (strict, elastic(strict)):
            relaxation = drafter.relaxed(bypassing_coupling(typical.with_visits(day)), effort)
            if (
                solution := drafter.typical_day(relaxation, day, effort, is_busiest=not plans)
            ) is not None:
                break
        else:
            return None
        plans[typical], reduced_costs[typical] = solution, reduced_costs_of(relaxation)
        stock |= {limit: max(stock[limit], used) for limit, used in day.usage(solution).items()}
    tell(of_the_period(problem, reduced_costs))
    tell(Doing("repeating each day's trains"))
    return drafter.repaired(problem, draft_of(_repeating(problem, plans), effort), effort, True)


def _repeating(problem: Problem, plans: Mapping[TypicalDay, Solution]) -> Problem:
    """The period with each typical day's trains, and with its workings as the usual ones."""
    model_days: list[LegRotation] = []
    trains = {}
    for typical, solution in plans.items():
        model_days += (typical.on_day(rotation, typical.day) for rotation in solution)
        run = compositions(solution)
        for leg, position in typical.position.items():
            if position in run or not typical.problem.legs[position].skip:
                trains[leg] = [run[position]] if position in run else []
    usual = with_usual_workings(problem, model_days, [typical.day for typical in plans])
    narrow = elastic(usual).restricted(trains.get(n, leg.costs) for n, leg in enumerate(usual.legs))
    return with_likely_routes(narrow, ways_in_use(problem, model_days))
