"""The links of all units as arrays, from which many exchanges are estimated at once.

A link can be *cut*. Before the cut lies the head, and after it the tail. Times are on the clock of
the cut's own period.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from circulation.problem import Night
from subproblems.maintenance.intervals import Interval, Node
from subproblems.maintenance.links import Links

Array = NDArray[Any]


class Cuts(NamedTuple):
    """Each field has a value for each of some cuts."""

    type: Array
    """The number of the unit's type; -1 if the link is tied, or is no longer there."""
    day: Array
    origin: Array
    destination: Array
    """Where the head ends and the tail begins, as numbers of stations."""
    ready: Array
    due: Array
    """When the head's unit is free, and when the tail wants one."""
    expiry: Array
    turn_at: Array
    """Until when the head's unit may turn on to a trip, and when the tail's trip leaves."""
    next_trip: Array
    """If the head ends with a trip or is a unit's first step: when its next trip leaves."""
    follower: Array
    usual_follower: Array
    price_of_straying: Array
    """The tail's first trip that day, the one that usually follows the head's last, and the price
    of another. Where there is no such trip, it is -1."""
    cost: Array
    km: Array
    empty_km: Array
    shift: Array
    arrival: Array
    """Those of the link."""


class Counters(NamedTuple):
    """The same for one service."""

    interval: Array
    """The row of its first node."""
    load: Array
    excess: Array
    ring: Array
    """The seconds that the interval takes to come round, if it is a ring."""
    head_km: Array
    tail_km: Array
    visited: Array
    head_arrival: Array
    tail_arrival: Array
    """When the head's visit ended, and when the last trip of each part arrives."""


_OF_THE_LINK = slice(Cuts._fields.index("km"), None)


class CutTable:
    """A column of numbers for the link after each node."""

    def __init__(self, links: Links) -> None:
        self.links, self.problem = links, links.problem
        self.nodes: list[Node] = []
        """By their rows."""
        self._free_rows: list[int] = []
        self.stations = {name: n for n, name in enumerate(self.problem.turns.windows)}
        self.types = {name: number for number, name in enumerate(self.problem.unit_costs)}
        self._table = np.zeros((len(Cuts._fields), 0))
        services = {service for needs in self.problem.most_wear.values() for service in needs}
        self._counters = {service: np.zeros((len(Counters._fields), 0)) for service in services}
        self._note_routes()

    def _note_routes(self) -> None:
        shape = self.problem.days + 1, len(self.stations), len(self.stations)
        self.seconds, self.km, self._extra = np.full(shape, inf), np.zeros(shape), np.zeros(shape)
        """Of the empty run on each day from each station to each."""
        self.seconds[:, range(shape[1]), range(shape[1])] = 0
        self._barred = {kind: np.zeros(shape, bool) for kind in self.types}
        for day, (origin, destination), route in self.problem.routes:
            at = day, self.stations[origin], self.stations[destination]
            self.seconds[at], self.km[at], self._extra[at] = route.seconds, route.km, route.extra
            for kind in self.types.keys() - route.types if route.types is not None else ():
                self._barred[kind][at] = True

    def run_costs(self, unit_type: str, way: tuple[Any, Any, Any]) -> Array:
        """What a unit pays for some empty runs, given their days, origins and destinations."""
        costs = self.km[way] * self.problem.routes.km_costs[unit_type] + self._extra[way]
        return np.where(self._barred[unit_type][way] | (self.seconds[way] == inf), inf, costs)

    def at(self, rows: Array | slice = slice(None)) -> Cuts:
        """Some of the cuts."""
        table = self._table[:, rows]
        return Cuts._make([*table[:4].astype(np.intp), *table[4:]])

    def counters(self, service: str, rows: Array | slice | int) -> Counters:
        """How they stand with a service."""
        return Counters._make(self._counters[service][:, rows])

    def add(self, nodes: Sequence[Node]) -> None:
        """Give some nodes a row each."""
        for node in nodes:
            if self._free_rows:
                node.row = self._free_rows.pop()
                self.nodes[node.row] = node
            else:
                node.row = len(self.nodes)
                self.nodes.append(node)
        if (lacking := len(self.nodes) - self._table.shape[1]) > 0:
            more = (0, 0), (0, lacking + len(self.nodes) // 8)
            self._table = np.pad(self._table, more, constant_values=-1)
            self._counters = {name: np.pad(own, more) for name, own in self._counters.items()}

    def remove(self, node: Node) -> None:
        """Take its row from a node."""
        self._table[0, node.row] = -1
        self._free_rows.append(node.row)

    def note_wait(self, wait: Sequence[Node], free_from: float) -> None:
        """Write the rows for some nodes that lead from one trip to the next, or have no trip."""
        links, problem = self.links, self.problem
        due, shift = [inf], 0.0
        for node, after in reversed([*pairwise(wait)]):
            if isinstance(after.step, int):
                due[-1] = problem.legs[after.step].departure
            due.append(node.link.due(due[-1]))
            shift += node.link.shift
        first, last, ready = wait[0], wait[-1], free_from
        next_trip = inf if last.next is None else -inf
        if isinstance(last.step, int) and last.is_fixed:
            next_trip = problem.legs[last.step].departure + shift
        for position, (node, after) in enumerate(pairwise(wait)):
            link = node.link
            ready = ready if isinstance(node.step, Night) else links.ready_after(node.step)
            day, origin = problem.place_after(node.step)
            can_cut = not link.shift and (node.step, after.step) not in links.tied
            ends = self.stations[origin], self.stations[problem.place_before(after.step)[1]]
            wanted = due[-2 - position]
            self._table[:, node.row] = (
                *(self.types[node.type] if can_cut else -1, day, *ends),
                *(ready, wanted, self._expiry(node), wanted if link.arrival > -inf else -inf),
                next_trip if node is first and first.is_fixed else -inf,
                *self._following(first, last, day),
                *(link.cost, link.km, link.empty_km, link.shift, link.arrival),
            )
            ready = link.ready(ready)
        if last.next is None:
            self._table[:, last.row] = -1
            self._table[_OF_THE_LINK, last.row] = 0, 0, 0, -inf

    def _expiry(self, node: Node) -> float:
        if (
            isinstance(node.step, Night)
            or node.is_visit
            or not (leg := self.problem.legs[node.step]).is_off_a_trip
        ):
            return inf
        return leg.arrival + self.problem.turns.windows[leg.destination][1]

    def _following(self, first: Node, last: Node, day: int) -> tuple[int, int, float]:
        """The three fields that tell of exceptions, for a cut on some day between two trips."""
        legs = self.problem.legs
        head, tail = (
            node.step if isinstance(node.step, int) and legs[node.step].day == day else -1
            for node in (first, last)
        )
        if (usual := self.links.usual.get(head)) is None:
            return tail, -1, 0.0
        followers = usual.working.followers
        return tail, tail if tail in followers else min(followers, default=-1), usual.price

    def note_interval(self, interval: Interval) -> None:
        """Write the counters along an interval, whose links are in the table."""
        rows = np.array([node.row for node in interval.nodes])
        km, empty_km, shift, arrival = self._table[_OF_THE_LINK, rows]
        shifted = np.cumsum(shift) - shift
        head_km = interval.opening_km + np.cumsum(km) - km
        arrivals = np.maximum.accumulate(np.concatenate([[-inf], arrival + shifted]))[:-1]
        tail_arrival = np.where(arrivals < interval.last_arrival, interval.last_arrival, -inf)
        counters = np.empty((len(Counters._fields), len(rows)))
        ring = shift.sum() if interval.is_ring else 0.0
        counters[:4].T[:] = rows[0], interval.load, interval.excess, ring
        counters[4:6] = head_km, interval.km - head_km - empty_km
        counters[6], counters[7], counters[8] = interval.visited, arrivals, tail_arrival
        counters[6:] -= shifted
        self._counters[interval.need[1]][:, rows] = counters
