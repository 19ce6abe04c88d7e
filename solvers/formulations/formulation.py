"""What every formulation shares: the cover rows, and the depot, fleet and crew limits."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from math import inf

from circulation.problem import Composition, Limit, Problem, Solution, Stable
from solvers.program import Program, Terms, scaled, total


class Formulation(ABC):
    """A problem as a program, and the way between solutions and the program's values."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = Program()
        self.runs: list[dict[Composition, Terms]] = [{} for _ in problem.legs]
        """For each leg and composition, an expression that is 1 when that runs the leg."""
        self.usage: dict[Limit, Terms] = defaultdict(dict)

    @abstractmethod
    def solution(self, values: Sequence[float]) -> Solution:
        """The solution that a solution of the program stands for."""

    @abstractmethod
    def values(self, solution: Solution) -> list[float]:
        """The solution of the program that stands for a solution."""

    def count_stay(self, column: int, at: Stable, units: int = 1) -> None:
        """Let each step of a column stand for some units at a stable; on night 0, at a cost."""
        self.usage[Limit.stock(*at)][column] = units
        if (together := Limit.stock(at.night, at.station)) in self.problem.limits:
            self.usage[together][column] = units
        if at.night == 0:
            self.program.costs[column] += units * self.problem.unit_costs[at.type]
            self.usage[Limit.fleet(at.type)][column] = units
            if (row := self.problem.call_outs) is not None:
                self.usage[Limit.crew(row)][column] = units

    def _add_cover(self) -> None:
        for leg, runs in zip(self.problem.legs, self.runs, strict=True):
            covered = total(*runs.values())
            self.program.row(covered, 1 if leg.skip == inf else 0, 1, "cover")
            if 0 < leg.skip < inf:
                self.program.overflow(scaled(covered, -1), -1, leg.skip, "skip")
            for composition, terms in runs.items():
                prices = leg.costs if composition in leg.costs else leg.crowded
                self.program.charge(terms, prices[composition])
                for row in leg.crews:
                    if weight := self.problem.crews[row].weight(composition):
                        self.usage[Limit.crew(row)].update(scaled(terms, weight))

    def _add_limits(self) -> None:
        for limit in {**self.problem.limits, **self.usage}:
            least, most = self.problem.range(limit)
            terms = self.usage.get(limit, {})
            rule = "crew" if limit.what == "crew" else "depot"
            if self.problem.is_soft(limit):
                self.program.overflow(terms, most, self.problem.stray_cost, rule)
                self.program.overflow(scaled(terms, -1), -least, self.problem.stray_cost, rule)
            elif least > 0 or most < self.program.reach(terms):
                self.program.row(terms, least if least > 0 else -inf, most, rule)
