"""What every formulation shares: the cover rows, the limits, and the way that costs are set."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from circulation.problem import Composition, Limit, Problem, Solution, Stable
from solvers.program import Program, Terms, scaled, total

Charge = tuple[Terms, float]
"""An expression, and what each unit of it costs."""


class Formulation(ABC):
    """A problem as a program, and the way between solutions and the program's values."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = Program()
        self.runs: list[dict[Composition, Terms]] = [{} for _ in problem.legs]
        """For each leg and composition, an expression that is 1 when that runs the leg."""
        self.usage: dict[Limit, Terms] = defaultdict(dict)
        self._unrun: dict[int, Terms] = {}
        """For each leg that may stay unrun at a price, an expression that is 1 when it does."""
        self._astray: Terms = {}
        """The units by which soft limits are missed."""

    @abstractmethod
    def solution(self, values: Sequence[float]) -> Solution:
        """The solution that some values of the program stand for."""

    @abstractmethod
    def values(self, solution: Solution) -> list[float]:
        """The values of the program that stand for a solution."""

    @abstractmethod
    def turns_after(self, leg: int) -> Iterator[tuple[int | None, Terms]]:
        """The units that turn from a leg on to each other leg. `None` stands for any other."""

    def costs_in(self, problem: Problem) -> list[float]:
        """The columns' costs in a problem that differs from this one in nothing but its prices."""
        costs = [0.0] * len(self.program.costs)
        for terms, price in self._charges(problem):
            for column, weight in terms.items():
                costs[column] += price * weight
        return costs

    def _charges(self, problem: Problem) -> Iterator[Charge]:
        """All that costs something. Each formulation adds what it charges for turns."""
        for leg, runs in zip(problem.legs, self.runs, strict=True):
            for train, terms in runs.items():
                yield terms, leg.cost_of(train)
        for index, terms in self._unrun.items():
            yield terms, problem.legs[index].skip
        for unit_type, cost in problem.unit_costs.items():
            yield self.usage.get(Limit.fleet(unit_type), {}), cost
        yield self._astray, problem.limits.stray_cost

    def count_stay(self, column: int, at: Stable, units: int = 1) -> None:
        """Let each step of a column stand for some units at a stable."""
        for limit, amount in self.problem.limits.of_stay(*at):
            self.usage[limit][column] = units * amount

    def _add_cover(self) -> None:
        counting = self.problem.limits.counting
        for index, (leg, runs) in enumerate(zip(self.problem.legs, self.runs, strict=True)):
            covered = total(*runs.values())
            self.program.row(covered, 1 if leg.skip == inf else 0, 1, "cover")
            if 0 < leg.skip < inf:
                self._unrun[index] = self._overflow(scaled(covered, -1), -1, "skip")
            for train, terms in runs.items():
                for limit in leg.limits:
                    if weight := counting[limit].weight(train):
                        self.usage[limit].update(scaled(terms, weight))

    def _add_limits(self) -> None:
        limits = self.problem.limits
        for limit in {**limits.ranges, **self.usage}:
            least, most = limits.range(limit)
            terms = self.usage.get(limit, {})
            rule = "crew" if limit.counts_trains else "depot"
            if limits.is_soft(limit):
                self._astray |= self._overflow(terms, most, rule)
                self._astray |= self._overflow(scaled(terms, -1), -least, rule)
            elif least > 0 or most < self.program.reach(terms):
                self.program.row(terms, least if least > 0 else -inf, most, rule)

    def _overflow(self, terms: Terms, most: float, rule: str) -> Terms:
        """How far an expression passes a limit."""
        return dict.fromkeys(self.program.overflow(terms, most, 0.0, rule), 1)
