"""Each unit's steps as linked nodes, and its intervals between two visits for a service.

In a cycle, night 0 follows the last night, and the nodes of a cycle of rotations form a loop.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf

from circulation.model.clock import DAY
from circulation.problem import Night, Problem, Step, Wear
from subproblems.maintenance.links import Link

_ROUNDING = 5e-7
"""The checker rounds kilometres to six places."""

Need = tuple[str, str]
"""A type, and a service that it needs."""

NO_LINK = Link()


@dataclass(eq=False, slots=True)
class Node:
    """One unit on one step."""

    type: str
    step: Step
    is_visit: bool = False
    services: frozenset[str] = frozenset()
    unit: str = ""
    """The unit's name, if it has one and this is its first step."""
    previous: "Node | None" = None
    next: "Node | None" = None
    link: Link = NO_LINK
    """On to the next."""
    intervals: dict[str, "Interval"] = field(default_factory=dict)
    """By service, the one that this link lies in."""
    row: int = -1
    """Its place in the table of cuts, once it is part of the fleet."""

    @classmethod
    def of(cls, problem: Problem, unit_type: str, step: Step, unit: str = "") -> "Node":
        """A node with no neighbours yet."""
        if isinstance(step, Night):
            return cls(unit_type, step, unit=unit)
        leg = problem.legs[step]
        return cls(unit_type, step, leg.is_visit, leg.services, unit)

    @property
    def is_fixed(self) -> bool:
        """Whether it is a trip or a unit's first step, between which it has nights and visits."""
        return self.previous is None or not (self.is_visit or isinstance(self.step, Night))

    def fixed_before(self) -> "Node | None":
        """The last fixed node before it. A cycle may have none."""
        return next((node for node in self.backward() if node.is_fixed), None)

    def fixed_after(self) -> "Node | None":
        """The unit's next trip, if it has one."""
        return next((node for node in self.onward() if node.is_fixed), None)

    def onward(self) -> Iterator["Node"]:
        """The nodes after it, to the end or once round to itself."""
        node = self.next
        while node is not None:
            yield node
            node = None if node is self else node.next

    def backward(self) -> Iterator["Node"]:
        """The same the other way."""
        node = self.previous
        while node is not None:
            yield node
            node = None if node is self else node.previous


@dataclass(eq=False, slots=True)
class Interval:
    """A unit's nodes from a visit that gives a service, up to the next such visit.

    Outside a cycle, a unit's first interval begins with its first step, and its last has no end. A
    cycle that never gets the service is a *ring*.
    """

    need: Need
    nodes: list[Node]
    is_ring: bool
    opening_km: float
    visited: float
    """When the visit ended, on the clock of the first node's period."""
    km: float
    last_arrival: float
    """Both of the whole interval, with the margin. The arrival is on that same clock."""
    load: float
    """The share of the limit that it takes, of kilometres or of hours."""
    excess: float
    """By what share it is overdue, of both together. All of a ring's work is too much."""

    @property
    def trips(self) -> list[int]:
        """The legs in service."""
        fixed = (node.step for node in self.nodes if node.is_fixed and node.previous)
        return [step for step in fixed if isinstance(step, int)]


class IntervalEvaluator:
    """Measures intervals as the nodes are linked now."""

    def __init__(self, problem: Problem, margin: float = 0.0) -> None:
        """Outside a cycle, each unit is to end with a share `margin` of its limits left."""
        self.problem, self._margin = problem, margin

    def needs_of(self, unit_type: str) -> Mapping[str, Wear]:
        """A type's limits, by service."""
        return self.problem.most_wear.get(unit_type, {})

    def through(self, nodes: Iterable[Node]) -> list[Interval]:
        """Each interval that holds one of some nodes."""
        found, seen = [], dict[str, set[Node]]()
        for node in nodes:
            for service in self.needs_of(node.type):
                if node not in seen.setdefault(service, set()):
                    found.append(self._measured(_start(node, service), service))
                    seen[service].update(found[-1].nodes)
        return found

    def opening(self, first: Node, service: str) -> tuple[float, float]:
        """The kilometres with which an interval begins, and when the visit before it ended."""
        if service in first.services and isinstance(first.step, int):
            return 0.0, self.problem.legs[first.step].arrival
        wear = self.problem.units[first.unit].wear[service] if first.unit else Wear()
        return wear.km, -wear.seconds

    def closing(self, most: Wear) -> tuple[float, float]:
        """The margin as one more trip after the last night: its kilometres, and when it arrives."""
        if not self._margin:
            return 0.0, -inf
        km, seconds = (self._margin * limit for limit in most)
        return km if km < inf else 0.0, self.problem.days * DAY + seconds if seconds < inf else -inf

    def _measured(self, first: Node, service: str) -> Interval:
        most = self.problem.most_wear[first.type][service]
        opening_km, visited = self.opening(first, service)
        nodes, km, shift, last_arrival, node = [first], 0.0, 0.0, -inf, first
        while (after := node.next) is not None:
            link = node.link
            km += link.km
            shift += link.shift
            if link.arrival > -inf:
                last_arrival = link.arrival + shift
            if after is first or service in after.services:
                break
            nodes.append(node := after)
        else:
            margin_km, margin_arrival = self.closing(most)
            km, last_arrival = km + margin_km, max(last_arrival, margin_arrival)
        is_ring = after is first and service not in first.services
        has_run_a_trip = last_arrival > -inf
        by_km = (opening_km + km - _ROUNDING) / most.km if km or has_run_a_trip else 0.0
        seconds = shift if is_ring else last_arrival - visited
        by_hours = seconds / most.seconds if has_run_a_trip else 0.0
        allowed = 0.0 if is_ring else 1.0
        excess = max(0.0, by_km - allowed) + max(0.0, by_hours - allowed)
        wear = opening_km, visited, opening_km + km, last_arrival
        return Interval((first.type, service), nodes, is_ring, *wear, max(by_km, by_hours), excess)


def _start(node: Node, service: str) -> Node:
    """The first node of the interval that a node lies in."""
    start = node
    while service not in start.services and start.previous is not None:
        if (start := start.previous) is node:
            break
    return start
