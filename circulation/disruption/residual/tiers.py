"""The ranking of a residual problem's solutions, with each tier in a measure of its own."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from circulation.checking.ranking import turns_to_come
from circulation.disruption.residual.problem import ResidualProblem
from circulation.disruption.residual.weights import Tiers
from circulation.model.plan import trains, types_on
from circulation.problem import Composition, Problem, Solution, compositions

UNLIKE_FIRST_PLAN = "unlike_first_plan"
"""The one tier that is no sum of costs: a trip counts once, however much of its working differs."""


class FirstWorking(NamedTuple):
    """How the first plan worked a trip."""

    legs: tuple[int, ...]
    """Those of the trip; or if it has left, those of the units that came off it."""
    trains: frozenset[Composition] | None
    """The trains that have the same types: none if it was not run, and `None` if it has left."""
    followers: frozenset[int]
    """The legs, on time, that its units turned on to."""


class Ranking:
    """Measures each tier in its own steps, so that all but the objective are whole numbers."""

    def __init__(self, residual: ResidualProblem) -> None:
        self.residual = residual

    @cached_property
    def problems(self) -> dict[str, Problem]:
        """For each tier that is a sum of costs, the problem with those costs alone."""
        steps = self.residual.scale.steps._asdict()
        return {
            tier: self.residual.weighed(Tiers(**{tier: 1 / step if step else 1.0}))
            for tier, step in steps.items()
            if tier != UNLIKE_FIRST_PLAN
        }

    def rank(self, solution: Solution) -> Tiers:
        """A solution's value in each tier, but for what no solution can change."""
        values = {tier: problem.cost(solution) for tier, problem in self.problems.items()}
        values[UNLIKE_FIRST_PLAN] = sum(self.differences(solution))
        objective = values.pop("objective")
        return Tiers(objective=objective, **{tier: round(value) for tier, value in values.items()})

    @cached_property
    def first_workings(self) -> list[FirstWorking]:
        """Of each trip that some solution could work as the first plan did."""
        residual, day = self.residual, self.residual.day
        on, following = trains(day.first_rotations), turns_to_come(day, day.first_rotations)
        workings = []
        for name, legs in residual.legs_off.items():
            if residual.steps[name].is_visit or not following[name] <= residual.ways_to_run.keys():
                continue
            followers = frozenset(residual.ways_to_run[trip][0] for trip in following[name])
            if name in day.log.left:
                workings.append(FirstWorking(tuple(legs), None, followers))
                continue
            first = types_on(on, name)
            possible = {train for leg in legs for train in residual.problem.legs[leg].costs}
            same = frozenset(t for t in possible if residual.kept_units.as_real(t) == first)
            if same or not first:
                workings.append(FirstWorking(tuple(legs), same, followers))
        return workings

    def differences(self, solution: Solution) -> Iterator[bool]:
        """For each of `first_workings`, whether a solution has another."""
        problem, run = self.residual.problem, compositions(solution)
        following: dict[int, set[int]] = defaultdict(set)
        for rotation in solution:
            for first, second in problem.turns_of(rotation.legs):
                if not problem.legs[second].is_visit:
                    following[first].add(problem.on_time(second))
        for legs, same, followers in self.first_workings:
            train = next((run[leg] for leg in legs if leg in run), None)
            has_its_types = same is None or (train in same if train else not same)
            has_its_turns = followers == set().union(*(following[leg] for leg in legs))
            yield not (has_its_types and has_its_turns)
