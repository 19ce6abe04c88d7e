"""The tiers of rescheduling's ranking, and weights that blend them into one cost.

Neighbourhoods and QUBOs need a single cost, and get the blend. No float is precise enough to hold
all six tiers, so the blend only steers: answers are compared and proven tier by tier.
"""

from collections.abc import Collection, Sequence
from math import ceil, gcd
from operator import add, mul, sub
from typing import NamedTuple

from circulation.checking.ranking import CHANGES_PER_RESERVE, HELD_SECONDS_PER_CHANGE
from circulation.disruption.day import Day
from circulation.problem import Leg, Limit, Problem

_MOST_STRAY_COST, _MOST_UNCOVERED_COST = 1e4, 1e9
"""Far above what any plan's changes come to, and still within the solvers' precision."""
_ALL_ELSE = 0.1
"""The most that the lower tiers come to together, as a share of an uncovered trip."""
_UNLIKE_FIRST_PLAN = 0.02
"""The weight of that tier, as a share of the least disturbance."""
_FINEST_PRIORITY = 1000


class Tiers(NamedTuple):
    """A number for each tier, the weightiest first: what something adds to it, or its weight."""

    uncovered: float = 0.0
    crowded: float = 0.0
    misplaced: float = 0.0
    disturbance: float = 0.0
    unlike_first_plan: float = 0.0
    objective: float = 0.0

    def plus(self, other: "Tiers") -> "Tiers":
        """The sum, tier by tier."""
        return Tiers(*map(add, self, other))

    def minus(self, other: "Tiers") -> "Tiers":
        """The difference, tier by tier."""
        return Tiers(*map(sub, self, other))

    def weighed(self, weights: "Tiers") -> float:
        """All tiers as one cost."""
        return float(sum(map(mul, self, weights)))


class Scale(NamedTuple):
    """The sizes of an incident's tiers."""

    steps: Tiers
    """A tier's value is a whole number of its steps; but the objective has none."""
    weights: Tiers
    """Those of the blend, in which a change costs 1."""
    most_disturbance: float
    """No answer has more."""


def scale_for(day: Day, whole: Problem, legs: Sequence[Leg], holds: Collection[int]) -> Scale:
    """The scale for the legs that are still to leave, and the seconds that they may be held."""
    instance, policy, units = day.instance, day.log.policy, len(day.base.rotations)
    places = sum(max(2, *map(len, (*leg.costs, *leg.crowded)), 0) for leg in legs)
    empty_runs = (places + units) * (1 + whole.days) if whole.routes else 0
    reserves = min(places, sum(whole.limits.room(Limit.fleet(name)) for name in whole.unit_costs))
    held = len(legs) * max(holds, default=0) / HELD_SECONDS_PER_CHANGE
    most_disturbance = len(legs) + places + empty_runs + CHANGES_PER_RESERVE * reserves + held
    least_disturbance = gcd(HELD_SECONDS_PER_CHANGE, *holds) / HELD_SECONDS_PER_CHANGE
    per_stray = min(_MOST_STRAY_COST, ceil(most_disturbance) + 1.0)

    minimums = sum(d.min_in + d.min_out for d in instance.depots) + sum(day.due.values())
    kept_work = sum(len(r.trips) for r in day.base.rotations if r.unit in policy.keep)
    most_misplaced = (2 * (units + reserves) + minimums + 1) * whole.days + kept_work
    most_crowded = 0 if policy.max_load is None else sum(bool(leg.crowded) for leg in legs)

    priorities = {round(_FINEST_PRIORITY * p) for p in (1, *day.log.priorities.values())}
    priority_step = gcd(*priorities) / _FINEST_PRIORITY
    per_step = min(
        _MOST_UNCOVERED_COST * min(1, 10 * gcd(*priorities) / max(priorities)),
        per_stray * most_misplaced * (most_crowded + 1) / _ALL_ELSE,
    )

    longest = max((route.km for route in instance.empty_runs), default=0.0)
    dearest = [max((*leg.costs.values(), *leg.crowded.values()), default=0.0) for leg in legs]
    dearest_unit = max(whole.unit_costs.values())
    most_objective = (
        sum(dearest)
        + places * (dearest_unit + whole.turns.coupling.cost)
        + empty_runs * longest * max(whole.routes.km_costs.values())
    )
    per_unlike = _UNLIKE_FIRST_PLAN * least_disturbance
    weights = Tiers(
        uncovered=per_step / priority_step,
        crowded=max(2 * per_stray, _ALL_ELSE * per_step / (most_crowded + 1)),
        misplaced=per_stray,
        disturbance=1.0,
        unlike_first_plan=per_unlike,
        objective=min(
            0.5 * least_disturbance / (1 + most_objective),
            0.5 * per_unlike / (dearest_unit + max(dearest, default=0.0)),
        ),
    )
    return Scale(Tiers(priority_step, 1, 1, least_disturbance, 1, 0), weights, most_disturbance)
