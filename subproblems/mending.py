"""Turning the master's first draft, which may leave legs unrun, into a valid roster."""

import random
import time
from dataclasses import replace
from math import inf

from circulation.problem import Problem, Roster
from solvers import scip
from solvers.guide import Guide
from solvers.pooled import Pooled
from subproblems.carvers import CARVERS
from subproblems.layout import Layout
from subproblems.neighbourhood import carve

_MOST_FAILURES = 25


def mend(problem: Problem, draft: Roster, guide: Guide | None, effort: scip.Effort) -> Roster:
    """Re-solve growing neighbourhoods around what is missing, for as long as that helps."""
    deadline = time.monotonic() + effort.seconds
    elastic, rng = problem.elastic(), random.Random(effort.seed)
    size, failures = 70.0, 0
    while not problem.admits(draft) and failures < _MOST_FAILURES:
        if (left := deadline - time.monotonic()) <= 0 or effort.stop.is_set():
            break
        carver = rng.choice(list(CARVERS.values()))
        part = carve(elastic, draft, carver(Layout(elastic, draft, guide), int(size), rng))
        smaller = part.problem
        if guide:
            smaller = guide.narrowed(smaller, rng.choice((2, 4, inf)), part.start, part.members)
        formulation = Pooled(smaller)
        target = smaller.cost(part.start) - elastic.stray_cost / 2
        quick = replace(effort, emphasis="quick", seconds=left, target=target)
        answer = scip.solve(formulation.program, quick, formulation.values(part.start))
        best = formulation.roster(answer.solutions[0]) if answer.solutions else part.start
        draft = part.rewiring(best).applied_to(draft) or draft
        if smaller.cost(best) <= target:
            failures = 0
        else:
            failures += 1
            size *= 1.15 if answer.finished else 0.9
    return draft
