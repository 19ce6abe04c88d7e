"""The best solution and bound so far. Nothing gets in without passing the checker."""

import time
from collections.abc import Callable
from math import inf

from circulation.model.plan import Gain, Plan
from circulation.problem import LEAST_GAIN, Solution
from orchestrator.search.alternatives import Alternatives
from orchestrator.search.scenario import Scenario
from subproblems.maintenance.closing import freshened, without_idle_visits
from subproblems.stitching import Stitch, judged, judged_in_time


class Incumbent:
    """Credits each gain to whoever found it, and keeps alternatives if several plans are wanted."""

    def __init__(
        self,
        scenario: Scenario,
        started: float,
        wanted: int,
        on_plan: Callable[[Plan], None] | None,
    ) -> None:
        self.scenario, self.started, self.on_plan = scenario, started, on_plan
        self.solution: Solution | None = None
        self.cost, self.bound = inf, -inf
        self.history: list[Gain] = []
        self.alternatives = Alternatives(scenario, wanted)

    def offer(
        self,
        solution: Solution,
        solver: str,
        how: str,
        repaired: bool = False,
        as_it_is: bool = False,
    ) -> Stitch:
        """Check a whole solution, and keep it if it is the best or a fresh alternative.

        Unless it is to stay `as_it_is`, its units may swap to keep within their limits.
        """
        below = inf if self.alternatives.wanted > 1 else self.cost
        judge = judged if as_it_is else judged_in_time
        stitched = judge(self.scenario.problem, solution, self.scenario.check, below)
        if stitched.refused is not None and not as_it_is:
            stitched, repaired = self.mended(stitched), True
        self.enter(stitched, solver, how, repaired)
        return stitched

    def mended(self, stitched: Stitch) -> Stitch:
        """What the scenario can save of a solution that the checker has refused."""
        scenario, refused = self.scenario, stitched.refused
        if refused is None or (solution := scenario.mended(refused, self.cost)) is None:
            return stitched
        return judged(scenario.problem, solution, scenario.check, self.cost)

    def enter(
        self,
        stitched: Stitch,
        solver: str,
        how: str,
        repaired: bool = False,
        from_rival: bool = False,
    ) -> float:
        """Take in a checked solution, and return its gain over the best."""
        if stitched.solution is None:
            return 0.0
        self.alternatives.add(stitched.solution, stitched.cost)
        if stitched.cost > self.cost - LEAST_GAIN:
            return 0.0
        gain = 0.0 if self.solution is None else self.cost - stitched.cost
        self.solution, self.cost = stitched.solution, stitched.cost
        objective = self.scenario.objective(self.solution, self.cost)
        self.history.append(
            Gain(
                seconds=round(time.monotonic() - self.started, 3),
                objective=objective,
                gain=round(self.history[-1].objective - objective, 9) if self.history else 0.0,
                solver=solver,
                neighbourhood=how,
                bound=self.scenario.shown_bound(self.bound, self.cost),
                repaired=repaired,
                from_rival=from_rival,
                state=self.scenario.describe(self.solution),
            )
        )
        if self.on_plan:
            self.on_plan(self.scenario.plan(self.solution, self.bound, self.history))
        return gain

    def raise_bound(self, bound: float) -> None:
        """Take in a lower bound for the whole problem."""
        self.bound = max(self.bound, self.scenario.tightened(bound)) if bound >= 0 else self.bound

    def within(self, gap: float) -> bool:
        """Whether the best solution is proven to be within a share of the optimum."""
        slack = max(gap * self.cost, self.scenario.tolerance(self.cost))
        return self.solution is not None and self.cost - self.bound <= slack

    def plan(self, best: Solution) -> Plan:
        """The best plan, with its alternatives."""
        others = (
            self.scenario.plan(solution, self.bound) for solution in self.alternatives.others(best)
        )
        plan = self.scenario.plan(self._tidied(best), self.bound, self.history)
        return plan.model_copy(update={"alternatives": tuple(others)})

    def _tidied(self, best: Solution) -> Solution:
        """A plan that was given, and that nothing has bettered, is handed back as it is."""
        problem, check = self.scenario.problem, self.scenario.check
        is_after_incident = self.scenario.checker.day.disrupted
        if self.history[-1].solver == "given" or is_after_incident or not problem.visits:
            return best
        fresh = without_idle_visits(problem, freshened(problem, best), lambda r: not check(r))
        return best if check(fresh) else fresh
