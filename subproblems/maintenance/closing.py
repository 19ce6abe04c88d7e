"""Ending a period with something left of each limit, so that the next one can be planned."""

from circulation.problem import LEAST_GAIN, Problem, Roster
from subproblems.maintenance.choosing import Option, greedily
from subproblems.maintenance.intervals import Gauge
from subproblems.maintenance.walk import Course, Walk

_MARGIN = 1 / 3
"""The share of its limits that a unit should have left at the last midnight."""
_ROUNDS = 30


def freshened(problem: Problem, roster: Roster) -> Roster:
    """A valid roster whose units end less worn, as far as that leaves its cost as it is."""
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
