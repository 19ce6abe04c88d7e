"""The last touches to a plan. None of them changes its cost."""

from functools import partial

from circulation.problem import LEAST_GAIN, Problem, Solution
from circulation.problem.identities import identified, linked
from solvers.effort import Effort
from subproblems.maintenance.choosing import greedily
from subproblems.maintenance.even_wear import EvenWear
from subproblems.maintenance.exchanges import Exchange, relinked
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.intervals import IntervalEvaluator
from subproblems.maintenance.local_search import LocalSearch
from subproblems.maintenance.penalties import PenaltyManager

_MARGIN = 1 / 3
"""The share of its limits that a unit should have left at the last midnight."""
_ROUNDS, _MOST_STALLED = 30, 6


def can_be_tidied(problem: Problem) -> bool:
    """After an incident, each such touch would be one more change."""
    return bool(problem.cyclic or problem.units or problem.visits) and not problem.is_after_incident


def tidied(problem: Problem, solution: Solution) -> Solution:
    """With no needless visit, with even wear, and with units that can begin the next period."""
    if not can_be_tidied(problem):
        return solution
    solution = linked(problem, solution) if problem.cyclic else identified(problem, solution)
    margin = 0.0 if problem.cyclic or not problem.visits else _MARGIN
    local_search = LocalSearch(problem, solution, PenaltyManager(1), 0.0, 0, margin)
    fleet = local_search.fleet
    _freshen(local_search)
    even_wear = EvenWear(fleet, partial(_is_harmless, fleet))
    if problem.cyclic:
        even_wear.spread_kilometres(only_at_night=True)
        even_wear.join_cycles(only_at_night=True)
        even_wear.join_cycles(only_at_night=False)
    elif problem.units:
        even_wear.spread_kilometres(only_at_night=True)
        even_wear.spread_kilometres(only_at_night=False)
    local_search.drop_needless_visits()
    return fleet.solution()


def _freshen(local_search: LocalSearch) -> None:
    """Free exchanges for the units that would end with less than the margin."""
    fleet, stalled = local_search.fleet, 0
    for _ in range(_ROUNDS):
        if not fleet.overdue or stalled == _MOST_STALLED:
            return
        options = local_search.options(only_overdue=True)
        chosen = greedily(option for option in options if _is_harmless(fleet, option.exchange))
        for option in chosen:
            fleet.make(option.exchange)
        stalled = 0 if chosen else stalled + 1


def _is_harmless(fleet: Fleet, exchange: Exchange) -> bool:
    """Whether it changes no cost, and leaves every unit in time and no further into the margin."""
    before, after = (sum(it.excess for it in side) for side in (exchange.removed, exchange.added))
    if not exchange.is_free or exchange.extra_cost < -LEAST_GAIN or after > before + LEAST_GAIN:
        return False
    with relinked(exchange.relinks):
        in_the_margin = (interval.nodes[0] for interval in exchange.added if interval.excess)
        return not any(it.excess for it in IntervalEvaluator(fleet.problem).through(in_the_margin))


def with_fewer_exceptions(problem: Problem, solution: Solution, effort: Effort) -> Solution:
    """Free exchanges towards the usual workings, of those that leave every unit in time."""
    fewest, fruitless = problem.regularity.exceptions(problem.legs, solution), 0
    while fewest and fruitless < 2 and not effort.is_over:
        # Each search takes what is commonest by now for the usual workings.
        local_search = LocalSearch(problem, solution, PenaltyManager(1), 0.0, fewest + fruitless)
        fleet = local_search.fleet
        for _ in range(_ROUNDS):
            options = [] if effort.is_over else local_search.harmless_swaps()
            for option in greedily(o for o in options if _is_harmless(fleet, o.exchange)):
                fleet.make(option.exchange)
        other = fleet.solution()
        if (exceptions := problem.regularity.exceptions(problem.legs, other)) < fewest:
            solution, fewest, fruitless = other, exceptions, 0
        else:
            fruitless += 1
    return solution
