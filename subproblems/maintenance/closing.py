"""The last touches to a plan's visits. None of them changes its cost."""

from collections.abc import Callable

from circulation.problem import LEAST_GAIN, Problem, Solution
from solvers.effort import Effort
from subproblems.maintenance.choosing import Option, greedily
from subproblems.maintenance.intervals import IntervalEvaluator
from subproblems.maintenance.local_search import LocalSearch, PenaltyManager

_MARGIN = 1 / 3
"""The share of its limits that a unit should have left at the last midnight."""
_ROUNDS, _RISE = 30, 1.3
_STERN = 10.0
"""With so many times the least penalty, few swaps that make a unit overdue seem worth listing."""


def without_idle_visits(
    problem: Problem, solution: Solution, is_valid: Callable[[Solution], bool]
) -> Solution:
    """A visit costs nothing, so a flow may give one to a type that has no limit."""
    unlimited = (rotation for rotation in solution if rotation.type not in problem.most_wear)
    idle = [leg for rotation in unlimited for leg in rotation.legs if problem.legs[leg].is_visit]
    cost, batches = problem.cost(solution), [idle] if idle else []
    while batches:
        places = batches.pop()
        fewer = tuple(
            d._replace(legs=tuple(n for n in d.legs if n not in places)) for d in solution
        )
        if abs(problem.cost(fewer) - cost) < LEAST_GAIN and is_valid(fewer):
            solution = fewer
        elif half := len(places) // 2:
            batches += places[:half], places[half:]
    return solution


def freshened(problem: Problem, solution: Solution) -> Solution:
    """A solution whose units end less worn, so that the next period can be planned."""
    if problem.cyclic or not (problem.most_wear and problem.visits):
        return solution
    local_search, evaluator = (
        LocalSearch(problem, solution, PenaltyManager(1), 0.0, 0, _MARGIN),
        IntervalEvaluator(problem, solution),
    )

    def is_harmless(option: Option) -> bool:
        added = (evaluator.measured(it.type, it.steps, it.unit) for it in option.exchange.added)
        return abs(option.exchange.extra_cost) < LEAST_GAIN and not any(it.excess for it in added)

    for _ in range(_ROUNDS):
        if not local_search.fleet.overdue:
            break
        # At first no exchange is worth an exception, even one that costs nothing.
        local_search.penalties.penalty_weight *= _RISE
        for option in greedily(filter(is_harmless, local_search.options())):
            local_search.fleet.make(option.exchange)
    return local_search.fleet.solution()


def with_fewer_exceptions(problem: Problem, solution: Solution, effort: Effort) -> Solution:
    """Free exchanges towards the usual workings, of those that leave every unit in time."""

    def is_wanted(option: Option) -> bool:
        exchange = option.exchange
        is_free = abs(exchange.extra_cost) < LEAST_GAIN and exchange.extra_steering < LEAST_GAIN
        return is_free and not any(interval.excess for interval in exchange.added)

    fewest, fruitless = problem.regularity.exceptions(problem.legs, solution), 0
    while fewest and fruitless < 2 and not effort.is_over:
        # Each search takes what is commonest by now for the usual workings.
        local_search = LocalSearch(problem, solution, PenaltyManager(1), 0.0, fewest + fruitless)
        local_search.penalties.penalty_weight *= _STERN
        for _ in range(_ROUNDS):
            options = [] if effort.is_over else local_search.swaps()
            for option in greedily(filter(is_wanted, options)):
                local_search.fleet.make(option.exchange)
        other = local_search.fleet.solution()
        if (exceptions := problem.regularity.exceptions(problem.legs, other)) < fewest:
            solution, fewest, fruitless = other, exceptions, 0
        else:
            fruitless += 1
    return solution
