"""The last stage of a search that was asked for alternatives."""

from collections.abc import Iterator
from itertools import islice

from circulation.problem import Solution
from orchestrator.search import thresholds
from orchestrator.search.alternatives import doing_without, next_best
from orchestrator.search.choices import NEAR, WIDE, other_means
from orchestrator.search.incumbent import Incumbent
from solvers.effort import Effort

_SECONDS_PER_STEP = 10


def variety(incumbent: Incumbent, effort: Effort) -> Iterator[Solution]:
    """Have SCIP look for plans unlike the best. On a small problem it lists the next best."""
    problem, known = incumbent.scenario.problem, [incumbent.solution or ()]
    given, wanted = incumbent.alternatives.given, incumbent.alternatives.wanted
    for size in (NEAR, WIDE)[len(problem.legs) <= NEAR :]:
        yield from other_means(problem, known[0], given, effort.at_most(_SECONDS_PER_STEP), size)
    nearby = doing_without(problem, known[0], given, effort.at_most(_SECONDS_PER_STEP))
    yield from islice(nearby, 15 * wanted)
    small = thresholds.size(problem) <= thresholds.SMALL
    while small and len(known) < wanted and not effort.stop.is_set():
        if (other := next_best(problem, known, effort.at_most(_SECONDS_PER_STEP))) is None:
            break
        known.append(other)
        yield other
