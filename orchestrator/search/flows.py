"""The master's solutions in which units are overdue, while they wait to be repaired."""

from dataclasses import dataclass
from math import inf

from circulation.problem import Problem, Solution
from circulation.problem.identities import identified
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.repair import Overdue, overdue_in


@dataclass(eq=False)
class Flow:
    """A solution that keeps every rule, except that some units are overdue."""

    solution: Solution
    cost: float
    solver: str
    tries: int = 0
    """The local searches that have begun from it."""
    has_failed: bool = False
    """Whether one of them has been given up."""


class Flows:
    """A few flows, and how near any has come to being valid."""

    def __init__(self, problem: Problem, most_waiting: int) -> None:
        self._problem, self._most_waiting = problem, most_waiting
        self.kept: list[Flow] = []
        self.least_cost = inf
        self.least_overdue: dict[str, Overdue] = {}
        """The nearest that repair has come to a first plan, for an error's message."""

    def take(self, solution: Solution, solver: str, is_wanted: bool) -> dict[str, Overdue]:
        """Return what is overdue in a solution; and if anything is, keep it if it `is_wanted`."""
        problem = self._problem
        if not problem.most_wear:
            return {}
        solution = identified(problem, solution)
        if overdue := overdue_in(Fleet(problem, solution)):
            flow = Flow(solution, problem.cost(solution), solver)
            self.least_cost = min(self.least_cost, flow.cost)
            if is_wanted and all(other.solution != solution for other in self.kept):
                self._keep(flow)
        return overdue

    def _keep(self, flow: Flow) -> None:
        untried = [other for other in self.kept if not other.tries]
        if len(untried) >= self._most_waiting:
            self.kept.remove(max(untried, key=lambda other: other.cost))
        self.kept.append(flow)

    def note_overdue(self, overdue: dict[str, Overdue]) -> None:
        """Take in how far a repair has come."""
        fewest_lacking = sum(each.visits for each in self.least_overdue.values()) or inf
        if sum(each.visits for each in overdue.values()) < fewest_lacking:
            self.least_overdue = overdue
