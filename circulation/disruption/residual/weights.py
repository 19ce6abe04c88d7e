"""Rescheduling's ranking as costs, each tier outweighing all below it. A change costs 1."""

from collections.abc import Collection, Sequence
from math import ceil, gcd
from typing import NamedTuple

from circulation.checking.ranking import CHANGES_PER_RESERVE, HELD_SECONDS_PER_CHANGE
from circulation.disruption.day import Day
from circulation.problem import Leg, Limit, Problem

_MOST_STRAY_COST, _MOST_UNCOVERED_COST = 1e4, 1e9
"""Far above what any plan's changes come to, and still within the solvers' precision."""
_ALL_ELSE = 0.1
"""The most that the lower tiers come to together, as a share of `Weights.uncovered`."""
_FINEST_PRIORITY = 1000


class Weights(NamedTuple):
    """What each tier's smallest step costs."""

    objective: float
    stray: float
    crowded: float
    uncovered: float
    priority_step: float
    """Every priority is a whole number of these, and one of them costs `uncovered`."""

    def of_priority(self, priority: float) -> float:
        """What it costs to leave a trip uncovered."""
        return self.uncovered * round(priority / self.priority_step)

    def proves(self, priorities: float, bound: float) -> bool:
        """Whether a bound on the whole cost shows that no less than this can be uncovered."""
        fewest = ceil(max(0.0, bound) / self.uncovered - 1.1 * _ALL_ELSE)
        return round(priorities / self.priority_step) <= fewest


def weights_for(day: Day, whole: Problem, legs: Sequence[Leg], holds: Collection[int]) -> Weights:
    """The weights for the legs that are still to leave, and the seconds that they may be held."""
    instance, policy, units = day.instance, day.log.policy, len(day.base.rotations)
    places = sum(max(2, *map(len, leg.costs), 0) for leg in legs)
    empty_runs = (places + units) * (1 + whole.days) * bool(whole.routes)
    longest = max((route.km for route in instance.empty_runs), default=0.0)
    dearest = sum(max((*leg.costs.values(), *leg.crowded.values()), default=0.0) for leg in legs)
    dearest += places * (max(whole.unit_costs.values()) + whole.coupling.cost)
    dearest += empty_runs * longest * max(whole.km_costs.values())
    least_disturbance = gcd(HELD_SECONDS_PER_CHANGE, *holds) / HELD_SECONDS_PER_CHANGE

    reserves = min(places, sum(whole.range(Limit.fleet(name))[1] for name in whole.unit_costs))
    held = len(legs) * max(holds, default=0) / HELD_SECONDS_PER_CHANGE
    disturbance = len(legs) + places + empty_runs + CHANGES_PER_RESERVE * reserves + held
    stray = min(_MOST_STRAY_COST, ceil(disturbance) + 1.0)

    lows = sum(d.min_in + d.min_out for d in instance.depots) + sum(day.due.values())
    kept_work = sum(len(r.trips) for r in day.base.rotations if r.unit in policy.keep)
    misplaced = (2 * (units + reserves) + lows + 1) * whole.days + kept_work
    crowded = sum(bool(leg.crowded) for leg in legs) * (policy.max_load is not None)

    steps = {round(_FINEST_PRIORITY * weight) for weight in (1, *day.log.priorities.values())}
    most = _MOST_UNCOVERED_COST * min(1, 10 * gcd(*steps) / max(steps))
    uncovered = min(most, stray * misplaced * (crowded + 1) / _ALL_ELSE)
    return Weights(
        0.5 * least_disturbance / (1 + dearest),
        stray,
        max(2 * stray, _ALL_ELSE * uncovered / (crowded + 1)),
        uncovered,
        gcd(*steps) / _FINEST_PRIORITY,
    )
