"""The master's solutions in which units are overdue, while they wait to be repaired."""

from collections import Counter
from dataclasses import dataclass
from math import inf

from circulation.problem import LEAST_GAIN, Problem, Solution
from circulation.problem.identities import identified
from subproblems.maintenance.intervals import Need
from subproblems.maintenance.repair import Overdue, overdue_of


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
    repaired_cost: float | None = None
    """What it had come to by then."""

    def may_beat(self, cost: float) -> bool:
        """Whether to search from it. A new search is taken to spend half as much as the last."""
        spent = 0.0 if self.repaired_cost is None else self.repaired_cost - self.cost
        return self.cost + spent / 2 < cost - LEAST_GAIN


class Flows:
    """A few flows, and how near any has come to being valid."""

    def __init__(self, problem: Problem, most_waiting: int) -> None:
        self._problem, self._most_waiting = problem, most_waiting
        self.kept: list[Flow] = []
        self.least_cost = inf
        self.least_overdue: dict[Need, Overdue] = {}
        """The nearest that repair has come to a first plan, for an error's message."""
        self.blamed: Counter[tuple[int, str]] = Counter()
        """For each trip and type, how many repairs have ended with such a unit overdue on it."""
        self.last_failed: Solution | None = None
        """Where the last such repair had got to."""

    def take(self, solution: Solution, solver: str, is_wanted: bool) -> dict[Need, Overdue]:
        """Return what is overdue in a solution; and if anything is, keep it if it `is_wanted`."""
        problem = self._problem
        if not problem.most_wear:
            return {}
        solution = identified(problem, solution)
        if overdue := overdue_of(problem, solution):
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

    def note_overdue(self, overdue: dict[Need, Overdue]) -> None:
        """Take in how far a repair has come."""
        fewest_lacking = sum(each.visits for each in self.least_overdue.values()) or inf
        if sum(each.visits for each in overdue.values()) < fewest_lacking:
            self.least_overdue = overdue

    def note_failure(self, flow: Flow, reached: Solution, overdue: dict[Need, Overdue]) -> None:
        """Learn from a repair that has been given up."""
        flow.has_failed, self.last_failed = True, reached
        flow.repaired_cost = self._problem.cost(reached)
        self.blamed.update({(leg, need[0]) for need, own in overdue.items() for leg in own.trips})
