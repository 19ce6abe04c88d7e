"""A first draft of a roster, by rounding the LP a few legs at a time."""

import time
from dataclasses import replace

from circulation.problem import Composition, Problem, Roster
from solvers import highs, scip
from solvers.pooled import Pooled

_SHARE = 0.15
"""The part of the undecided legs that each round settles."""
_SMALL = 30
"""So few undecided legs are left to SCIP."""


def dive(elastic: Problem, effort: scip.Effort) -> Roster | None:
    """A roster of an elastic problem. It may leave a few legs unrun, for the search to mend.

    A dive on the strict problem runs into dead ends; here a bad choice costs only a penalty.
    """
    deadline = time.monotonic() + effort.seconds
    formulation = Pooled(elastic)
    columns = [{c: next(iter(terms)) for c, terms in runs.items()} for runs in formulation.runs]
    lp = highs.Dive(formulation.program, effort.seconds, effort.stop)
    support: list[list[Composition]] | None = None
    while not effort.stop.is_set() and (values := lp.solve()) is not None:
        support = [[c for c, column in leg.items() if values[column] > 1e-6] for leg in columns]
        undecided = [
            (values[leg[best]], index, best)
            for index, (leg, used) in enumerate(zip(columns, support, strict=True))
            if used and values[leg[best := max(used, key=lambda c: values[leg[c]])]] < 1 - 1e-6
        ]
        if len(undecided) <= _SMALL:
            break
        # Half a pair is the LP's favourite trick, and the rest depends on it: settle it first.
        pairs = [entry for entry in undecided if any(c.units == 2 for c in support[entry[1]])]
        batch = sorted(pairs or undecided, reverse=True)
        shut = []
        for _, index, best in batch[: 1 + int((2 * _SHARE if pairs else _SHARE) * len(batch))]:
            leg = columns[index]
            rivals = [c for c in leg if c.units != best.units or (c != best and not pairs)]
            shut += [
                leg.pop(c) for c in rivals or [min(support[index], key=lambda c: values[leg[c]])]
            ]
        lp.shut(shut)
    if support is None:
        return None
    rest = Pooled(elastic.restricted(support))
    left = deadline - time.monotonic()
    answer = scip.solve(rest.program, replace(effort, emphasis="quick", seconds=left))
    return rest.roster(answer.solutions[0]) if answer.solutions else None
