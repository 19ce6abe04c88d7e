"""Looser and narrower versions of a problem."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from math import inf

from circulation.problem.parts import LegRotation, Limit
from circulation.problem.problem import Problem
from circulation.problem.routes import Way

URGENCY = 10
"""At so many times the elastic price, mending a flaw pays, however many units that takes."""


def elastic_price(problem: Problem) -> float:
    """A price for breaking a rule that is well above what keeping it should cost."""
    dearest = max((cost for leg in problem.legs for cost in leg.costs.values()), default=0.0)
    return 4 * (max(problem.unit_costs.values()) + dearest)


def elastic(problem: Problem, factor: float = 1.0) -> Problem:
    """The problem in which legs may go unrun and units stray, at `factor` times that price."""
    price = factor * elastic_price(problem)
    legs = (leg if leg.skip < inf else replace(leg, skip=price) for leg in problem.legs)
    limits = replace(problem.limits, stray_cost=min(price, problem.limits.stray_cost))
    return replace(problem, legs=tuple(legs), limits=limits)


def without_holds(problem: Problem, but: Collection[int] = ()) -> Problem:
    """The problem in which no held leg can run but these."""
    shut = problem.holds.keys() - but
    return problem.restricted(() if n in shut else leg.costs for n, leg in enumerate(problem.legs))


def short_ways(problem: Problem) -> set[Way]:
    """The empty runs that are worth offering before anything else is known."""
    return problem.routes.short_ways(problem.limits.depots())


def with_likely_routes(problem: Problem, in_use: Collection[Way]) -> Problem:
    """The problem with only the short empty runs, and those that go some other ways."""
    return replace(problem, routes=problem.routes.along({*in_use, *short_ways(problem)}))


def with_max_turn(problem: Problem, seconds: float) -> Problem:
    """The problem with no turn longer than this."""
    return replace(problem, turns=problem.turns.with_longest_turn(seconds))


def bypassing_coupling(problem: Problem) -> Problem:
    """The problem in which empty runs bypass coupling. It is smaller, and its bounds hold."""
    if not problem.couples_at_empty_runs:
        return problem
    return replace(problem, turns=problem.turns.bypassed_by_empty_runs())


def with_usual_workings(
    problem: Problem, rotations: Sequence[LegRotation], model_days: Collection[int] = ()
) -> Problem:
    """The problem in which each leg pays for straying from what is usual in some rotations."""
    regularity = problem.regularity.as_usual_in(problem.legs, rotations, None, model_days)
    return replace(problem, regularity=regularity)


def ways_in_use(problem: Problem, rotations: Iterable[LegRotation]) -> set[Way]:
    """Where some rotations run empty."""
    return {way for rotation in rotations for _, way in problem.empty_runs(problem.path(rotation))}


def most_plentiful(problem: Problem, solution: Sequence[LegRotation]) -> str:
    """Of the types that have a unit to spare, the one that can run most legs."""
    used = problem.usage(solution)

    def ease(kind: str) -> tuple[bool, int]:
        has_spare = used[Limit.fleet(kind)] < problem.limits.range(Limit.fleet(kind))[1]
        return has_spare, sum(any(set(c) == {kind} for c in leg.costs) for leg in problem.legs)

    return max(problem.unit_costs, key=ease)
