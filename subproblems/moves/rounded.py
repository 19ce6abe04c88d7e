"""A second good solution for a subproblem, whose components give a QUBO its longer exchanges."""

import random

from circulation.problem import LEAST_GAIN, Solution
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.reduced_costs import ReducedCosts
from solvers.mip.rounding import rounded_solution
from subproblems.neighbourhoods.neighbourhood import Subproblem

_COMPOSITIONS = 1100
"""With reduced costs, the LP keeps about so many, and takes the simplex method tenths of a second.
A small neighbourhood keeps all that it has, and a whole day little but the whole LP's own."""
_MOST_COMPOSITIONS = 4000
"""Without reduced costs, a larger LP would take as long as dozens of subproblems."""


def start_and_rounded(
    part: Subproblem, reduced_costs: ReducedCosts | None, effort: Effort
) -> tuple[Solution, Solution | None]:
    """The start, linked up like the rounded solution so that they differ less; and that one."""
    problem = part.problem
    if reduced_costs:
        number = round(_COMPOSITIONS * random.Random(effort.seed).uniform(0.7, 1.3))
        threshold = reduced_costs.threshold_for(number, problem, part.members)
        problem = reduced_costs.narrowed(problem, threshold, part.start, part.members)
    elif sum(len(leg.costs) for leg in problem.legs) > _MOST_COMPOSITIONS:
        return part.start, None
    formulation = Pooled(problem)
    if (rounded := rounded_solution(formulation, part.start, effort)) is None:
        return part.start, None
    relinked = formulation.solution(formulation.values(part.start))
    is_as_good = abs(problem.cost(relinked) - problem.cost(part.start)) < LEAST_GAIN
    return relinked if is_as_good else part.start, rounded
