"""Days off for a type whose diagrams leave it no time for the workshop."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby

from circulation.problem import Problem, Solution, compositions
from circulation.problem.variants import most_plentiful
from subproblems.maintenance.repair import Overdue

_Diagram = tuple[int, ...]
"""The legs of one unit on one day."""


def handed_over(problem: Problem, flow: Solution, overdue: Mapping[str, Overdue]) -> Problem | None:
    """The problem in which the most plentiful type must take some diagrams of the overdue ones.

    Each gives up one for every two visits that it lacks, since a day off has a night on each side.
    """
    relief = most_plentiful(problem, flow)
    taken: set[int] = set()
    days_taken: Counter[int] = Counter()
    for kind in sorted(overdue.keys() - {relief}):
        diagrams = list(_diagrams_to_give(problem, flow, kind, relief))
        km = Counter[int]()
        for diagram in diagrams:
            km[problem.legs[diagram[0]].day] += round(_km(problem, diagram))

        def urgency(diagram: _Diagram, km: Counter[int] = km) -> tuple[int, float, float]:
            """One relief unit can serve different days. Those amid busy ones help most."""
            day = problem.legs[diagram[0]].day
            return -days_taken[day], km[day - 1] + km[day + 1], _km(problem, diagram)

        for _ in range(min(len(diagrams), (overdue[kind].visits + 1) // 2)):
            diagrams.remove(chosen := max(diagrams, key=urgency))
            days_taken[problem.legs[chosen[0]].day] += 1
            taken.update(chosen)
    allowed = ([(relief,)] if n in taken else leg.costs for n, leg in enumerate(problem.legs))
    return problem.restricted(allowed) if taken else None


def _diagrams_to_give(
    problem: Problem, flow: Solution, kind: str, relief: str
) -> Iterator[_Diagram]:
    """Those on which a unit runs alone, and one of the other type could."""
    trains, legs = compositions(flow), problem.legs
    for rotation in (rotation for rotation in flow if rotation.type == kind):
        trips = (leg for leg in rotation.legs if not legs[leg].is_visit)
        for _, own in groupby(trips, lambda leg: legs[leg].day):
            diagram = tuple(own)
            if all(len(trains[leg]) == 1 and (relief,) in legs[leg].costs for leg in diagram):
                yield diagram


def _km(problem: Problem, diagram: _Diagram) -> float:
    return sum(problem.legs[leg].km for leg in diagram)
