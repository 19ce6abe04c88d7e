"""The network's timelines, and the transfers between them: staying where one is, or running empty.

Of all transfers between two timelines that reach the same time, only the latest is kept, since a
unit can wait for it. Even so they are most of a week's columns, and so are held as arrays.
"""

from bisect import bisect_left
from collections.abc import Collection
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from circulation.model.timetable import midnight
from circulation.problem import Composition, Problem, Route, Way
from solvers.matrix import Floats, Indices
from solvers.program import Program, Terms

TimelineKind = (
    Literal["off", "ready", "night", "workshop", "visited"]
    | Literal["part", "joining", "forming", "formed", "parting", "parted"]
    | Literal["empty", "depot", "home"]
)


class TimelineEvent(NamedTuple):
    """Units that come off a leg, or go on to one. With no leg, they do so by way of a pool.

    A number below 0 is no leg, but a moment at which an empty train is formed or parted.
    """

    time: float
    leg: int | None
    units: Terms


class TimelineKey(NamedTuple):
    """Whose timeline it is: single units of a type, or whole trains, at a station on a day.

    They are just "off" a trip, "ready" to leave on one, or put away for the "night", whose times
    count from its midnight. They wait for a slot at the "workshop", or have "visited" it.

    Where coupling bears on empty runs, a unit is "part" of a train that came in, or is "joining"
    one that leaves. Units are "forming" an empty train, which then is "formed". One that has
    arrived is "parting", and its units then have "parted".

    After an incident, some have come "empty", or are in their "depot", or at "home" with no need
    to leave.
    """

    kind: TimelineKind
    day: int
    station: str
    train: Composition
    is_done: bool = False
    """Whether its units run no more trips that day."""


class Timeline:
    """The units that a key stands for, in the course of time."""

    def __init__(self, key: TimelineKey) -> None:
        self.kind, self.day, self.station, self.train, self.is_done = key
        self.events: list[TimelineEvent] = []
        self.times: list[float] = []
        """When transfers can begin or end, in order. Each time is a node."""
        self.first_node = 0
        self.room = 0.0
        """The most units, or trains, that it can hold."""

    @property
    def next_day(self) -> int:
        """The day on which its units take their next step."""
        return self.day + 1 if self.kind == "night" else self.day


STAY = Route(0, 0.0, -inf)


class Connection(NamedTuple):
    """A timeline, another that its units can reach, and how."""

    source: Timeline
    target: Timeline
    route: Route
    parts: bool = False
    joins: bool = False
    """Whether their companions change before they set off, and once they are there."""

    def coupling_times(self, problem: Problem) -> tuple[float, float]:
        """The seconds that those two take."""
        seconds = problem.turns.coupling.seconds_at_empty_runs
        return seconds * self.parts, seconds * self.joins

    def cost(self, problem: Problem) -> float:
        """What a unit, or a train, pays. It is infinite if the rules forbid this way."""
        source, coupling = self.source, problem.turns.coupling
        way, cost = (source.station, self.target.station), 0.0
        if self.route is not STAY:
            cost = sum(problem.routes.cost(source.next_day, way, kind) for kind in source.train)
        if self.parts:
            cost += coupling.price_at(way[0])
        if self.joins:
            cost += coupling.price_at(way[1])
        return cost


class Transfers:
    """Transfer n takes units from `sources[n]` to `targets[n]`, which are rows."""

    def __init__(self) -> None:
        self._from: list[int] = []
        self._to: list[int] = []
        self._batches: list[tuple[float, float, float, bool]] = []
        self.between: dict[tuple[Timeline, Timeline], range] = {}
        self._connections: list[Connection] = []

    def connect(self, connection: Connection, problem: Problem) -> None:
        """Add the useful transfers of a connection."""
        source, target, route, *_ = connection
        to_part, to_join = connection.coupling_times(problem)
        # These put each timeline's times on the clock. A night's count from its own midnight.
        leaves = to_part + (midnight(source.next_day) if source.kind == "night" else 0)
        arrives = -to_join + (midnight(source.next_day + 1) if target.kind == "night" else 0)
        wanted = target.times
        earliest, takes = route.earliest - leaves, leaves + route.seconds - arrives
        times = source.times
        if route.barred:
            starts = (route.leaves(time + leaves) - leaves for time in times)
            times = [start for start in starts if start < inf]
        elif times[0] < earliest:
            times = [max(time, earliest) for time in times]
        latest = {bisect_left(wanted, t + takes): n for n, t in enumerate(times, source.first_node)}
        latest.pop(len(wanted), None)
        if latest:
            self.between[source, target] = range(len(self._from), len(self._from) + len(latest))
            self._from += latest.values()
            self._to += [target.first_node + node for node in latest]
            room = min(source.room, target.room)
            self._connections.append(connection)
            self._batches.append((connection.cost(problem), room, route.km, route.seconds > 0))

    def nodes_in_use(self) -> set[int]:
        """The nodes at which some transfer begins or ends."""
        return {*self._from, *self._to}

    def close(self, rows_out: Indices, rows_in: Indices) -> None:
        """Fix the arrays, given the row that each node takes units from, and brings them to."""
        sizes = np.array([len(batch) for batch in self.between.values()], np.intp)
        self.batch: Indices = np.repeat(np.arange(len(sizes)), sizes)
        columns: Floats = np.array(self._batches, float).reshape(-1, 4)[self.batch]
        self.costs, self.uppers, self.km, is_empty_run = columns.T
        self.stays, self.empty_runs = (
            np.flatnonzero(is_empty_run == 0),
            np.flatnonzero(is_empty_run),
        )
        self.from_node, self.to_node = np.array(self._from, np.intp), np.array(self._to, np.intp)
        self.sources, self.targets = rows_out[self.from_node], rows_in[self.to_node]
        self._from, self._to = [], []

    def connection(self, transfer: int) -> Connection:
        """The connection that a transfer belongs to."""
        return self._connections[int(self.batch[transfer])]

    def ways(self, chosen: Indices) -> set[Way]:
        """The origins and destinations of some transfers."""
        used = (self._connections[batch] for batch in np.unique(self.batch[chosen]).tolist())
        return {(source.station, target.station) for source, target, *_ in used}

    def along(self, ways: Collection[Way]) -> Indices:
        """The empty runs that go some ways."""
        go = [(a.station, b.station) in ways for a, b, *_ in self._connections]
        return np.asarray(self.empty_runs[np.array(go, bool)[self.batch[self.empty_runs]]])

    def first_after(self, source: Timeline, target: Timeline, time: float) -> int:
        """The transfer that a unit takes if it is on the source timeline from some time on."""
        node = source.first_node + bisect_left(source.times, time)
        batch = self.between[source, target]
        return batch[int(np.searchsorted(self.from_node[batch.start : batch.stop], node))]

    def reduced_costs(self, duals: Floats) -> Floats:
        """Each transfer's cost, less what its two rows pay for it."""
        return np.asarray(self.costs + duals[self.sources] - duals[self.targets])

    def most_promising(self, among: Indices, reduced_costs: Floats, below: float) -> Indices:
        """Of some transfers whose reduced costs are low enough, the best from and to each row."""
        promising = np.flatnonzero(reduced_costs < below)
        best_first = among[promising[np.argsort(reduced_costs[promising], kind="stable")]]
        ends = self.sources[best_first], self.targets[best_first]
        return np.asarray(best_first[np.union1d(*(np.unique(rows, True)[1] for rows in ends))])

    def best_saving(self, row: int, duals: Floats) -> float:
        """The most by which an empty run from a row is paid more than it costs."""
        if (leaving := self._leaving.get(row)) is None:
            return 0.0
        targets, costs = leaving
        return float((duals[targets] - costs).max() - duals[row])

    @cached_property
    def _leaving(self) -> dict[int, tuple[Indices, Floats]]:
        """The targets and the costs of the empty runs from each row."""
        runs = self.empty_runs[np.argsort(self.sources[self.empty_runs], kind="stable")]
        rows, starts = np.unique(self.sources[runs], return_index=True)
        parts = (np.split(array[runs], starts[1:]) for array in (self.targets, self.costs))
        return dict(zip(rows.tolist(), zip(*parts, strict=True), strict=False))

    def add(self, program: Program, chosen: Indices) -> dict[int, int]:
        """Give some transfers a column each, and return those."""
        columns = {}
        arrays = (self.costs, self.uppers, self.sources, self.targets)
        for transfer, cost, upper, source, target in zip(
            chosen.tolist(), *(array[chosen].tolist() for array in arrays), strict=True
        ):
            columns[transfer] = column = program.column(cost, upper)
            program.rows[source].terms[column] = -1
            program.rows[target].terms[column] = 1
        return columns
