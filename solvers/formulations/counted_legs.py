"""Legs on which all that matters of a train is how many units of each type it has."""

from circulation.problem import Problem


def is_counted(problem: Problem, index: int) -> bool:
    """Whether a leg is one. Its numbers of units can then be the integers, and not its trains."""
    leg, turns = problem.legs[index], problem.turns
    if not (leg.adds_up and turns.coupling.free) or index in turns.legs_with_required_turns:
        return False
    if not all(turns.ignores_companions(end or "") for end in (leg.origin, leg.destination)):
        return False
    usual = problem.regularity.usual.get(index)
    if usual and usual.price > problem.regularity.tie_break:
        # A blend of trains could be half the usual one, and pay half the price.
        return False
    types = {kind for train in leg.costs for kind in train}
    crews_take_all = all(types <= problem.limits.counting[limit].types for limit in leg.limits)
    return crews_take_all and any(len(train) > 1 for train in leg.costs)


def has_counted_legs(problem: Problem) -> bool:
    """Whether any leg is one."""
    return any(is_counted(problem, index) for index in range(len(problem.legs)))
