"""The last stage of a search that was asked for alternatives."""

import threading
import time
from itertools import islice

from orchestrator.search.alternatives import detours, next_best
from orchestrator.search.ledger import Ledger
from orchestrator.search.master import is_small
from solvers import scip


def add_variety(ledger: Ledger, deadline: float, seed: int, stop: threading.Event) -> None:
    """Have SCIP look for plans unlike the best. On a small problem it lists the next best."""
    problem, shelf, known = ledger.brief.problem, ledger.shelf, [ledger.best or ()]

    def effort() -> scip.Effort:
        return scip.Effort(seconds=min(deadline - time.monotonic(), 10), seed=seed, stop=stop)

    for roster in islice(detours(problem, known[0], shelf.first, effort()), 15 * shelf.wanted):
        ledger.offer(roster, "scip", "alternative")
    while is_small(problem) and len(known) < shelf.wanted and not stop.is_set():
        if (other := next_best(problem, known, effort())) is None:
            break
        known.append(other)
        ledger.offer(other, "scip", "alternative")
