"""A solution as linked nodes, which exchanges change; and the way back to a solution."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import pairwise
from math import inf

from circulation.problem import LegRotation, Limit, Night, Path, Problem, Solution, compositions
from circulation.problem.identities import fresh_names
from circulation.problem.limits import Usage
from subproblems.maintenance.cuts import CutTable
from subproblems.maintenance.exchanges import Exchange, Relink, link_up
from subproblems.maintenance.intervals import NO_LINK, Interval, IntervalEvaluator, Node
from subproblems.maintenance.links import Links

_PLENTY = 8
"""A limit with so much room is not used up in one round."""


class Fleet:
    """All units with their intervals, and what they leave unused."""

    def __init__(
        self, problem: Problem, solution: Solution, margin: float = 0.0, steers: bool = True
    ) -> None:
        """The solution's rotations must have their names."""
        self.problem, self.links = problem, Links(problem, solution, steers)
        self.evaluator, self.cuts = IntervalEvaluator(problem, margin), CutTable(self.links)
        self.trains, self.used = compositions(solution), problem.usage(solution)
        self.nodes: dict[Node, None] = {}
        self.intervals: dict[Interval, None] = {}
        self.visitors: dict[int, Node] = {}
        """By the place that each has taken."""
        self.price_of_nights = cache(self._price_of_nights)
        """What it costs for a unit of a type to spend some nights in place of some others."""
        nodes = [node for journey in journeys(problem, solution, self.links) for node in journey]
        self._add(nodes, nodes, self.evaluator.through(nodes))

    @property
    def overdue(self) -> list[Interval]:
        """The intervals that are beyond a limit."""
        return [interval for interval in self.intervals if interval.excess]

    def relink(self, node: Node, after: Node | None) -> Relink:
        """A way on for a node."""
        link = self.links.link(node.type, node.step, after.step) if after else NO_LINK
        return Relink(node, after, link)

    def free_from(self, node: Node) -> float:
        """When a unit is free, if this is its first step."""
        return self.problem.units[node.unit].free_from if node.unit else -inf

    def is_timely_around(self, node: Node) -> bool:
        """Whether a unit gets from its leg before a night to its leg after it."""
        if isinstance(node.step, int):
            if node.next is None or isinstance(node.next.step, int):
                return True
            node = node.next
        wait = _wait_around(node)
        steps = (each.step for each in wait)
        return self.links.is_timely(node.type, steps, self.free_from(wait[0]))

    def price_of(self, usage: Mapping[Limit, float]) -> float:
        """What it costs to take some more of the limits; infinite if they do not allow that."""
        limits, price = self.problem.limits, 0.0
        for limit, more in usage.items():
            used = self.used[limit]
            if worse := abs(limits.miss(limit, used + more)) - abs(limits.miss(limit, used)):
                price += worse * limits.stray_cost if limits.is_soft(limit) else inf
        return price

    def _price_of_nights(
        self, unit_type: str, more: tuple[Night, ...], fewer: tuple[Night, ...]
    ) -> float:
        usage = Usage()
        for nights, times in ((more, 1), (fewer, -1)):
            for night in nights:
                usage.add(self.problem.limits.of_stay(*night, unit_type), times)
        return self.price_of(usage)

    def is_scarce(self, limit: Limit, more: float) -> bool:
        """Whether several such changes together could break a limit."""
        least, most = self.problem.limits.range(limit)
        return self.used[limit] + _PLENTY * more > most if more > 0 else least > 0

    def make(self, exchange: Exchange) -> None:
        """Carry out an exchange."""
        link_up(exchange.relinks)
        self.used.add(exchange.usage.items())
        if exchange.usage:
            self.price_of_nights.cache_clear()
        self.trains.update(exchange.trains)
        for interval in exchange.removed:
            del self.intervals[interval]
        for node in exchange.old_nodes:
            del self.nodes[node]
            self.cuts.remove(node)
            if node.is_visit and isinstance(node.step, int):
                self.visitors.pop(node.step, None)
        self._add(exchange.new_nodes, (node for node, _, _ in exchange.relinks), exchange.added)

    def _add(self, new: list[Node], relinked: Iterable[Node], intervals: list[Interval]) -> None:
        self.nodes.update(dict.fromkeys(new))
        self.cuts.add(new)
        self.visitors.update((n.step, n) for n in new if n.is_visit and isinstance(n.step, int))
        noted: set[Node] = set()
        for node in relinked:
            if node not in noted and node in self.nodes:
                wait = _wait_around(node)
                self.cuts.note_wait(wait, self.free_from(wait[0]))
                noted.update(wait[:-1])
        for interval in intervals:
            self.intervals[interval] = None
            for node in interval.nodes:
                node.intervals[interval.need[1]] = interval
            self.cuts.note_interval(interval)

    def journeys(self) -> Iterator[list[Node]]:
        """Each unit's nodes in order; or each cycle's, from some night 0."""
        seen: set[Node] = set()
        for node in self.nodes:
            is_first = node.previous is None or node.previous.link.shift
            if is_first and node not in seen:
                own = list(dict.fromkeys([node, *node.onward()]))
                seen.update(own)
                yield own

    def solution(self) -> Solution:
        """The solution as it is now."""
        problem, rotations, names = self.problem, list[LegRotation](), fresh_names(())
        for journey in self.journeys():
            kind, steps = journey[0].type, tuple(node.step for node in journey)
            if not problem.cyclic:
                rotations.append(problem.rotation(kind, steps)._replace(unit=journey[0].unit))
                continue
            paths = _periods(steps)
            units = [next(names) for _ in paths]
            for path, unit, onward in zip(paths, units, [*units[1:], units[0]], strict=True):
                rotations.append(problem.rotation(kind, path)._replace(unit=unit, next=onward))
        return tuple(sorted(rotations))


def _wait_around(node: Node) -> list[Node]:
    """The nodes from the trip before a link to the trip after it, as far as there are any."""
    first = node
    for earlier in node.backward():
        if first.is_fixed:
            break
        first = earlier
    wait = [first]
    for later in first.onward():
        wait.append(later)
        if later.is_fixed:
            break
    return wait


def _periods(cycle: Path) -> list[Path]:
    """A round of steps from a night 0, cut before each later one."""
    starts = [n for n, step in enumerate(cycle) if isinstance(step, Night) and step.number == 0]
    return [cycle[start:end] for start, end in pairwise([*starts, len(cycle)])]


def journeys(problem: Problem, solution: Solution, links: Links) -> Iterator[list[Node]]:
    """The linked nodes of each unit, or of each cycle."""
    left = dict(enumerate(solution))
    position = {rotation.unit: number for number, rotation in left.items()}
    while left:
        _, first = left.popitem()
        kind, steps, rotation = first.type, list(problem.path(first)), first
        while problem.cyclic and position.get(rotation.next) in left:
            rotation = left.pop(position[rotation.next])
            steps += problem.path(rotation)
        nodes = [Node.of(problem, kind, step) for step in steps]
        nodes[0].unit = "" if problem.cyclic else first.unit
        pairs = pairwise([*nodes, nodes[0]] if problem.cyclic else nodes)
        link_up(Relink(a, b, links.link(kind, a.step, b.step)) for a, b in pairs)
        yield nodes
