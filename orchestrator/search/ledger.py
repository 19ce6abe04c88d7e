"""The best roster and bound so far. Nothing gets in without passing the checker."""

import time
from collections.abc import Callable
from math import inf

from circulation.model.plan import Gain, Plan
from circulation.problem import Roster
from orchestrator.search.alternatives import Shelf
from orchestrator.search.brief import Brief
from subproblems.neighbourhood import Rewiring
from subproblems.stitching import LEAST_GAIN, Stitch, stitch


class Ledger:
    """Holds the incumbent, and credits each gain to whoever found it."""

    def __init__(
        self, brief: Brief, started: float, wanted: int, on_plan: Callable[[Plan], None] | None
    ) -> None:
        self.brief, self.started, self.on_plan = brief, started, on_plan
        self.best: Roster | None = None
        self.cost, self.bound = inf, -inf
        self.history: list[Gain] = []
        self.shelf = Shelf(brief, wanted)
        self.gained_at = started

    def offer(self, roster: Roster, solver: str, how: str, repaired: bool = False) -> Stitch:
        """Check a whole roster, and keep it if it is the best or a fresh alternative."""
        below = inf if self.shelf.wanted > 1 else self.cost
        stitched = stitch(self.brief.problem, (), Rewiring((), roster), self.brief.check, below)
        self.enter(stitched, solver, how, repaired)
        return stitched

    def enter(self, stitched: Stitch, solver: str, how: str, repaired: bool = False) -> float:
        """Take in a checked roster, and return its gain over the best."""
        if stitched.roster is None:
            return 0.0
        self.shelf.add(stitched.roster, stitched.cost)
        if stitched.cost > self.cost - LEAST_GAIN:
            return 0.0
        gain = 0.0 if self.best is None else self.cost - stitched.cost
        self.best, self.cost, self.gained_at = stitched.roster, stitched.cost, time.monotonic()
        objective = self.brief.objective(self.best, self.cost)
        self.history.append(
            Gain(
                seconds=round(self.gained_at - self.started, 3),
                objective=objective,
                gain=round(self.history[-1].objective - objective, 9) if self.history else 0.0,
                solver=solver,
                neighbourhood=how,
                bound=self.brief.shown_bound(self.bound, self.cost),
                repaired=repaired,
                state=self.brief.describe(self.best),
            )
        )
        if self.on_plan:
            self.on_plan(self.brief.plan(self.best, self.bound, self.history))
        return gain

    def raise_bound(self, bound: float) -> None:
        """Take in a lower bound for the whole problem."""
        self.bound = max(self.bound, self.brief.tightened(bound))

    def within(self, gap: float) -> bool:
        """Whether the best roster is proven to be within a share of the optimum."""
        slack = max(gap * self.cost, self.brief.tolerance(self.cost))
        return self.best is not None and self.cost - self.bound <= slack

    def plan(self, best: Roster) -> Plan:
        """The best plan, with its alternatives."""
        others = (self.brief.plan(roster, self.bound) for roster in self.shelf.others(best))
        plan = self.brief.plan(best, self.bound, self.history)
        return plan.model_copy(update={"alternatives": tuple(others)})
