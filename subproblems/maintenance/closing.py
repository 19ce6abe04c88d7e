"""The last touches to a plan's visits. None of them changes its cost."""

from collections.abc import Callable

from circulation.problem import LEAST_GAIN, Problem, Roster
from subproblems.maintenance.choosing import Option, greedily
from subproblems.maintenance.intervals import Gauge
from subproblems.maintenance.local_search import Course, Walk

_MARGIN = 1 / 3
"""The share of its limits that a unit should have left at the last midnight."""
_ROUNDS = 30


def without_idle_visits(
    problem: Problem, roster: Roster, is_valid: Callable[[Roster], bool]
) -> Roster:
    """A visit costs nothing, so a flow may give one to a type that has no limit."""
    unlimited = (duty for duty in roster if duty.type not in problem.most_wear)
    idle = [leg for duty in unlimited for leg in duty.legs if problem.legs[leg].is_visit]
    cost, batches = problem.cost(roster), [idle] if idle else []
    while batches:
        places = batches.pop()
        fewer = tuple(d._replace(legs=tuple(n for n in d.legs if n not in places)) for d in roster)
        if abs(problem.cost(fewer) - cost) < LEAST_GAIN and is_valid(fewer):
            roster = fewer
        elif half := len(places) // 2:
            batches += places[:half], places[half:]
    return roster


def freshened(problem: Problem, roster: Roster) -> Roster:
    """A roster whose units end less worn, so that the next period can be planned."""
    if problem.cyclic or not (problem.most_wear and problem.visits):
        return roster
    walk, gauge = Walk(problem, roster, Course(1), 0.0, 0, _MARGIN), Gauge(problem, roster)

    def is_harmless(option: Option) -> bool:
        added = (gauge.measured(it.type, it.steps, it.unit) for it in option.exchange.added)
        return abs(option.exchange.extra_cost) < LEAST_GAIN and not any(it.excess for it in added)

    for _ in range(_ROUNDS):
        if not walk.fleet.overdue:
            break
        for option in greedily(filter(is_harmless, walk.options())):
            walk.fleet.make(option.exchange)
    return walk.fleet.roster()
