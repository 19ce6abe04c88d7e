"""A period's days as problems of their own, whose optima add up to a lower bound on its own.

Each day may begin and end with its units wherever they can stand. Every plan of the period gives
such a plan for each day, with no more units. So the cost of the units may be shared out among the
days in any way. It goes to the busiest, since those are what the units are kept for.
"""

from collections import defaultdict
from dataclasses import replace

from circulation.model.timetable import midnight
from circulation.problem.limits import Limits, Range
from circulation.problem.parts import Limit
from circulation.problem.problem import Problem
from circulation.problem.typical_day import moved_to_day_one, routes_of_day, typical_days


def separate_days(problem: Problem) -> list[tuple[Problem, int]]:
    """Each distinct day, and how many there are like it. Crews and maintenance are left out."""
    busiest, limits = typical_days(problem)[0].group, _loosest_limits(problem)
    alike: dict[object, list[Problem]] = defaultdict(list)
    for day in range(1, problem.days + 1):
        own = [index for index, leg in enumerate(problem.legs) if leg.day == day]
        own.sort(key=lambda n: (problem.legs[n].departure - midnight(day), problem.legs[n].origin))
        legs = tuple(replace(moved_to_day_one(problem.legs[n]), limits=()) for n in own)
        heirs = {index: [position] for position, index in enumerate(own)}
        turns = problem.turns.carried_to(legs, heirs, heirs)
        share = (day in busiest) / len(busiest)
        unit_costs = {kind: share * cost for kind, cost in problem.unit_costs.items()}
        likeness = repr((legs, sorted(turns.required), sorted(turns.prices.items()), share))
        alike[likeness].append(
            Problem(legs, unit_costs, turns, routes_of_day(problem, day), limits)
        )
    return [(days[0], len(days)) for days in alike.values() if days[0].legs]


def _loosest_limits(problem: Problem) -> Limits:
    ranges: dict[Limit, Range] = {}
    for limit, (_, most) in problem.limits.ranges.items():
        nights = (0, 1) if limit.is_nightly else () if limit.counts_trains else (0,)
        for own in (limit._replace(night=night) for night in nights):
            ranges[own] = 0, max(most, ranges.get(own, (0, 0))[1])
    return Limits(ranges, lengths=problem.limits.lengths)
