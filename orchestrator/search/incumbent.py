"""The best solution and bound so far. Nothing gets in without passing the checker."""

import time
from collections.abc import Callable
from functools import partial
from math import inf

from circulation.model.plan import Gain, Plan
from circulation.problem import LEAST_GAIN, Solution
from circulation.problem.identities import identified
from orchestrator.search.alternatives import Alternatives
from orchestrator.search.rank import LowerBound, Rank, is_better, proves
from orchestrator.search.scenario import Scenario
from subproblems.maintenance.closing import tidied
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
        self.cost, self.lower_bound = inf, LowerBound()
        self.best: tuple[Rank, Solution] = (), ()
        """The solution with its rank, in one piece so that other threads may read it."""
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
        is_cost_enough = self.alternatives.wanted == 1 and not self.scenario.has_tiers
        below = self.cost if is_cost_enough else inf
        judge = judged if as_it_is else judged_in_time
        stitched = judge(self.scenario.problem, solution, self.scenario.check, below)
        if stitched.refused is not None and not as_it_is:
            stitched, repaired = self.repaired(stitched), True
        if not self.enter(stitched, solver, how, repaired):
            self._take_if_more_regular(solution)
        return stitched

    def _take_if_more_regular(self, solution: Solution) -> None:
        """One that costs the same and has fewer exceptions replaces the best, and is no gain."""
        problem, best = self.scenario.problem, self.solution
        if best is None or not problem.regularity.alike:
            return
        exceptions = partial(problem.regularity.exceptions, problem.legs)
        is_as_cheap = abs(problem.cost(solution) - self.cost) < LEAST_GAIN
        if is_as_cheap and exceptions(solution) < exceptions(best):
            solution = identified(problem, solution)
            if not self.scenario.check(solution):
                self.solution, self.best = solution, (self.best[0], solution)

    def repaired(self, stitched: Stitch) -> Stitch:
        """What the scenario can save of a solution that the checker has refused."""
        scenario, refused = self.scenario, stitched.refused
        if refused is None or (solution := scenario.repaired(refused, self.cost)) is None:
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
        if stitched.cost == inf:
            return 0.0
        rank = self.scenario.rank(stitched.solution, stitched.cost)
        if self.solution is None:
            gain = 0.0
        elif is_better(rank, self.best[0]):
            gain = max(LEAST_GAIN, self.cost - stitched.cost)
        else:
            return 0.0
        self.solution, self.cost = stitched.solution, stitched.cost
        self.best = rank, self.solution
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
            self.on_plan(self.scenario.plan(self.solution, self.lower_bound, self.history))
        return gain

    @property
    def bound(self) -> float:
        """The lower bound on the tier that is being proven, which in planning is the cost."""
        return self.lower_bound.bound

    def raise_bound(self, found: LowerBound) -> None:
        """Take in a lower bound for the whole problem."""
        if found.bound >= 0:
            found = found._replace(bound=self.scenario.tightened(found.bound))
            self.lower_bound = max(self.lower_bound, found, key=lambda bound: bound.tiers)

    def within(self, gap: float) -> bool:
        """Whether the best solution is proven to be within a share of the optimum."""
        return self.solution is not None and proves(self.lower_bound, self.best[0], gap)

    def plan(self, best: Solution) -> Plan:
        """The best plan, with its alternatives."""
        others = (
            self.scenario.plan(solution, self.lower_bound)
            for solution in self.alternatives.others(best)
        )
        plan = self.scenario.plan(self._tidied(best), self.lower_bound, self.history)
        return plan.model_copy(update={"alternatives": tuple(others)})

    def _tidied(self, best: Solution) -> Solution:
        """A plan that was given, and that nothing has bettered, is handed back as it is."""
        problem = self.scenario.problem
        if self.history[-1].solver == "given" or (tidy := tidied(problem, best)) is best:
            return best
        exceptions = partial(problem.regularity.exceptions, problem.legs)
        is_as_cheap = abs(problem.cost(tidy) - self.cost) < LEAST_GAIN
        is_as_good = is_as_cheap and exceptions(tidy) <= exceptions(best)
        return tidy if is_as_good and not self.scenario.check(tidy) else best
