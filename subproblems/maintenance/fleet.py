"""A solution as its intervals, which exchanges replace; and the way back to a solution."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from circulation.problem import LegRotation, Limit, Night, Path, Problem, Solution
from circulation.problem.identities import fresh_names
from subproblems.maintenance.intervals import Interval, IntervalEvaluator


class Exchange(NamedTuple):
    """Intervals to take out, and intervals to put in their place."""

    removed: tuple[Interval, ...]
    added: Sequence[Interval]

    @property
    def extra_cost(self) -> float:
        """What it adds to the objective."""
        return sum(new.cost for new in self.added) - sum(old.cost for old in self.removed)

    @property
    def extra_steering(self) -> float:
        """What it adds to the charge for exceptions that cost nothing."""
        return sum(new.steering for new in self.added) - sum(old.steering for old in self.removed)


class Fleet:
    """The intervals of all units that have a limit, and what the solution leaves unused."""

    def __init__(
        self, problem: Problem, solution: Solution, margin: float = 0.0, steers: bool = True
    ) -> None:
        """The solution's rotations must have their names."""
        self.problem, self.evaluator = problem, IntervalEvaluator(problem, solution, margin, steers)
        self._unlimited = [
            rotation for rotation in solution if rotation.type not in problem.most_wear
        ]
        self.used = problem.usage(solution)
        self.intervals: dict[Interval, None] = {}
        self.leaving: dict[int, Interval] = {}
        """The interval that begins with each visit."""
        self.taken = {
            leg
            for rotation in self._unlimited
            for leg in rotation.legs
            if leg in self.evaluator.visits
        }
        """The places in workshops."""
        self.named_in_use: set[str] = set()
        for kind, steps, unit in _journeys(problem, solution):
            self._add(self.evaluator.cut_at_visits(kind, steps, unit))

    @property
    def overdue(self) -> list[Interval]:
        """The intervals that are beyond a limit."""
        return [interval for interval in self.intervals if interval.excess]

    @property
    def cost(self) -> float:
        """The part of the objective that exchanges can change."""
        return sum(interval.cost for interval in self.intervals)

    def _add(self, intervals: Iterable[Interval]) -> None:
        for interval in intervals:
            self.intervals[interval] = None
            self.named_in_use.add(interval.unit)
            if isinstance(first := interval.steps[0], int) and not interval.is_ring:
                self.leaving[first] = interval
                self.taken.add(first)

    def make(self, exchange: Exchange) -> None:
        """Carry out an exchange."""
        self.used.update(self.extra_usage(exchange))
        for interval in exchange.removed:
            del self.intervals[interval]
            self.named_in_use.discard(interval.unit)
            if isinstance(first := interval.steps[0], int) and not interval.is_ring:
                del self.leaving[first]
                self.taken.discard(first)
        self._add(exchange.added)

    def extra_usage(self, exchange: Exchange) -> dict[Limit, int]:
        """What an exchange takes more of each limit, or less."""
        before, after = (sorted(night for it in side for night in it.nights) for side in exchange)
        if before == after:
            return {}
        kind, extra = exchange.removed[0].type, Counter[Limit]()
        for sign, nights in ((1, after), (-1, before)):
            for night in nights:
                extra[Limit.stock(*night, kind)] += sign
                if (stabling := Limit.stock(*night)) in self.problem.limits.ranges:
                    extra[stabling] += sign
                if night.number == 0:
                    extra[Limit.fleet(kind)] += sign
        return {limit: units for limit, units in extra.items() if units}

    def has_room(self, extra: Mapping[Limit, int]) -> bool:
        """Whether the limits allow some more usage."""
        ranges = (
            (self.problem.limits.range(limit), self.used[limit] + n) for limit, n in extra.items()
        )
        return all(least <= used <= most for (least, most), used in ranges)

    def room(self, limit: Limit) -> float:
        """How many more units a limit allows."""
        return self.problem.limits.range(limit)[1] - self.used[limit]

    def solution(self) -> Solution:
        """The solution as it is now."""
        problem, rotations = self.problem, list(self._unlimited)
        names = fresh_names(rotations)
        for first, steps in self._linked([*self.intervals]):
            if problem.cyclic:
                paths = _periods(steps[:-1])
                units = [next(names) for _ in paths]
            else:
                paths, units = [steps], [first.unit]
            following = [*units[1:], units[0]] if problem.cyclic else [""]
            for path, unit, onward in zip(paths, units, following, strict=True):
                rotations.append(
                    problem.rotation(first.type, path)._replace(unit=unit, next=onward)
                )
        return tuple(sorted(rotations))

    def _linked(self, intervals: Sequence[Interval]) -> Iterator[tuple[Interval, Path]]:
        """Each unit's first interval and all its steps; in a cycle, until it is back."""
        left = {it.steps[0]: it for it in intervals if it.steps[0] in self.evaluator.visits}
        beginnings = [it for it in intervals if it.steps[0] not in self.evaluator.visits]
        while beginnings or left:
            first = beginnings.pop() if beginnings else left.popitem()[1]
            steps = first.steps
            while steps[-1] in left:
                steps += left.pop(steps[-1]).steps[1:]
            yield first, steps


def _periods(cycle: Path) -> list[Path]:
    """A round of steps, cut before each night 0."""
    starts = [n for n, step in enumerate(cycle) if isinstance(step, Night) and step.number == 0]
    twice = cycle + cycle
    return [twice[start:end] for start, end in pairwise([*starts, starts[0] + len(cycle)])]


def _journeys(problem: Problem, solution: Solution) -> Iterator[tuple[str, Path, str]]:
    """The type, all steps and the name of each unit that has a limit; or of each cycle."""
    rotations = [rotation for rotation in solution if rotation.type in problem.most_wear]
    if not problem.cyclic:
        yield from (
            (rotation.type, problem.path(rotation), rotation.unit) for rotation in rotations
        )
        return
    left: dict[str, LegRotation] = {rotation.unit: rotation for rotation in rotations}
    while left:
        _, rotation = left.popitem()
        steps = problem.path(rotation)
        while rotation.next in left:
            rotation = left.pop(rotation.next)
            steps += problem.path(rotation)
        yield rotation.type, (*steps, steps[0]), ""
