"""Columns that count the trips which an answer to an incident works unlike the first plan."""

from collections.abc import Iterable
from math import inf

from circulation.disruption.residual.tiers import FirstWorking
from solvers.formulations.formulation import Formulation
from solvers.program import Terms, scaled, total


def legs_to_watch(workings: Iterable[FirstWorking]) -> set[int]:
    """The legs after which a formulation has to tell a unit that turns from one that does not."""
    return {leg for working in workings if not _is_simple(working) for leg in working.legs}


def _is_simple(working: FirstWorking) -> bool:
    """Whether one unit turned on to one trip. If it does so again, it can make no other turn."""
    is_single = bool(working.trains) and all(len(train) == 1 for train in working.trains or ())
    return is_single and len(working.followers) == 1


def add_difference(formulation: Formulation, working: FirstWorking) -> int:
    """Add a column that has to be 1 unless a trip has its first working, and return it."""
    program, problem = formulation.program, formulation.problem
    column = program.column()
    differs: Terms = {column: 1}
    runs = [item for leg in working.legs for item in formulation.runs[leg].items()]
    if working.trains:
        same = (terms for train, terms in runs if train in working.trains)
        program.row(total(differs, *same), 1, inf, "first plan")
    elif working.trains is not None:
        program.row(
            total(scaled(differs, -1), *(terms for _, terms in runs)), -inf, 0, "first plan"
        )

    turning: dict[int | None, list[Terms]] = {
        follower: [] for follower in (*working.followers, None)
    }
    for leg in working.legs:
        for onward, units in formulation.turns_after(leg):
            if onward is not None and problem.legs[onward].is_visit:
                continue
            follower = None if onward is None else problem.on_time(onward)
            turning[follower if follower in working.followers else None].append(units)
    for follower in working.followers:
        program.row(total(differs, *turning[follower]), 1, inf, "first plan")
    if not _is_simple(working):
        most_units = sum(max(map(len, formulation.runs[leg]), default=0) for leg in working.legs)
        program.row(total(scaled(differs, -most_units), *turning[None]), -inf, 0, "first plan")
    return column
