"""A second good roster for a subproblem, whose pieces give a QUBO its longer exchanges."""

import random

from circulation.problem import LEAST_GAIN, Roster
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp.reduced_costs import Guide
from solvers.mip.rounding import rival_of
from subproblems.neighbourhoods.neighbourhood import Subproblem

_COMPOSITIONS = 1100
"""With a guide, the LP keeps about so many, and takes the simplex method tenths of a second. A
small neighbourhood keeps all that it has, and a whole day little but the whole LP's own."""
_MOST_COMPOSITIONS = 4000
"""Without a guide, a larger LP would take as long as dozens of subproblems, and is not solved."""


def start_and_rival(
    part: Subproblem, guide: Guide | None, effort: Effort
) -> tuple[Roster, Roster | None]:
    """A rival if rounding finds one; and the start, linked up alike so that the two differ less."""
    problem = part.problem
    if guide:
        number = round(_COMPOSITIONS * random.Random(effort.seed).uniform(0.7, 1.3))
        latitude = guide.latitude_for(number, problem, part.members)
        problem = guide.narrowed(problem, latitude, part.start, part.members)
    elif sum(len(leg.costs) for leg in problem.legs) > _MOST_COMPOSITIONS:
        return part.start, None
    formulation = Pooled(problem)
    if (rival := rival_of(formulation, part.start, effort)) is None:
        return part.start, None
    relinked = formulation.roster(formulation.values(part.start))
    is_as_good = abs(problem.cost(relinked) - problem.cost(part.start)) < LEAST_GAIN
    return relinked if is_as_good else part.start, rival
