"""Relaxation-induced neighbourhood search (Danna, Rothberg and Le Pape, 2005).

After an incident, the LP mostly agrees with the plan. What it does not is a small problem.
"""

from collections.abc import Iterator, Sequence

from circulation.problem import Composition, Problem, Solution, compositions
from solvers.formulations.formulation import Formulation
from solvers.program import evaluate

_NOTHING = 1e-6


def where_they_differ(whole: Formulation, values: Sequence[float], solution: Solution) -> Problem:
    """The problem in which a leg keeps its train wherever an LP and a solution agree."""
    return whole.problem.restricted(_still_open(whole, values, solution))


def _still_open(
    whole: Formulation, values: Sequence[float], solution: Solution
) -> Iterator[list[Composition]]:
    run = compositions(solution)
    for index, (leg, runs) in enumerate(zip(whole.problem.legs, whole.runs, strict=True)):
        if index in run:
            agrees = evaluate(runs[run[index]], values) > 1 - _NOTHING
            yield [run[index]] if agrees else list(runs)
        else:
            is_run = any(evaluate(terms, values) > _NOTHING for terms in runs.values())
            yield list(runs) if leg.skip or is_run else []
