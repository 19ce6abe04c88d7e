"""Saying that a plan would exist if units could part and join freely at their empty runs."""

from dataclasses import replace
from math import inf

from circulation.model.instance import Instance
from circulation.problem import Problem, Step
from circulation.problem.building import leg_steps
from circulation.problem.empty_trains import EmptyTrain, empty_trains
from circulation.problem.variants import bypassing_coupling
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip.pure_flow import whole_optimum


def coupling_in_the_way(instance: Instance, problem: Problem, effort: Effort) -> list[str]:
    """Each split or join that such a plan has, and that the rules do not allow."""
    if not problem.couples_at_empty_runs:
        return []
    loose = Pooled(replace(bypassing_coupling(problem), most_wear={}))
    if (values := whole_optimum(loose.program, effort)[0]) is None:
        return []
    paths = [problem.path(rotation) for rotation in loose.solution(values)]
    broken = (train for train in empty_trains(problem, paths) if train.cost == inf)
    return list(dict.fromkeys(line for train in broken for line in _causes(instance, train)))


def _causes(instance: Instance, train: EmptyTrain) -> list[str]:
    steps, (origin, destination) = leg_steps(instance), train.way
    forbidden = {station.id for station in instance.stations if not station.can_couple}

    def line(step: Step, station: str, need: str) -> str:
        assert isinstance(step, int)
        minutes = instance.rules.coupling_time
        why = (
            "allows no coupling" if station in forbidden else f"needs {minutes:g} minutes for that"
        )
        return f"The train of {steps[step].label()} would have to {need}, but {station} {why}."

    lines = []
    for (_, before, after), (parts, joins) in zip(train.riders, train.recouples, strict=True):
        if parts:
            lines.append(line(before, origin, f"split for an empty run to {destination}"))
        if joins:
            lines.append(line(after, destination, f"be joined after an empty run from {origin}"))
    return lines
