"""The network's timelines, and the transfers between them: staying where one is, or running empty.

Of all transfers between two timelines that reach the same time, only the latest is kept, since a
unit can wait for it. Even so they are most of a week's columns, and so are held as arrays.
"""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from circulation.problem import Route, Way
from solvers.matrix import Floats, Indices
from solvers.program import Program, Terms

TimelineKind = Literal["off", "ready", "night", "empty", "depot", "home", "workshop", "visited"]


class TimelineEvent(NamedTuple):
    """Units that come off a leg, or go on to one. With no leg, they do so by way of a pool."""

    time: float
    leg: int | None
    units: Terms


@dataclass(eq=False)
class Timeline:
    """The units of one type at one station, in the course of time.

    They are just "off" a trip, "ready" to leave on one, or put away for the "night", whose times
    count from its midnight. They wait for a slot at the "workshop", or have "visited" it. After an
    incident, some have come "empty", or are in their "depot", or at "home" with no need to leave.
    """

    kind: TimelineKind
    day: int
    station: str
    type: str
    events: list[TimelineEvent] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    """When transfers can begin or end, in order. Each time is a node."""
    first_node: int = 0
    room: float = 0.0
    """The most units that it can hold."""

    @property
    def next_day(self) -> int:
        """The day on which its units take their next step."""
        return self.day + 1 if self.kind == "night" else self.day


class Transfers:
    """Transfer n takes units from `sources[n]` to `targets[n]`, which are rows."""

    def __init__(self) -> None:
        self._from: list[int] = []
        self._to: list[int] = []
        self._batches: list[tuple[float, float, float, bool]] = []
        self.between: dict[tuple[Timeline, Timeline], range] = {}
        self._timelines: list[tuple[Timeline, Timeline]] = []

    def connect(
        self,
        source: Timeline,
        target: Timeline,
        route: Route,
        shifts: tuple[float, float],
        cost: float,
    ) -> None:
        """Add the useful transfers by a route. `shifts` put each timeline's times on the clock."""
        wanted, (leaves, arrives) = target.times, shifts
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
            self._batches.append((cost, room, route.km, route.seconds > 0))

    def nodes_in_use(self) -> set[int]:
        """The nodes at which some transfer begins or ends."""
        return {*self._from, *self._to}

    def close(self, rows_out: Indices, rows_in: Indices) -> None:
        """Fix the arrays, given the row that each node takes units from, and brings them to."""
        self._timelines = list(self.between)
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

    def timelines(self, transfer: int) -> tuple[Timeline, Timeline]:
        """The timelines that a transfer joins."""
        return self._timelines[int(self.batch[transfer])]

    def ways(self, chosen: Indices) -> set[Way]:
        """The origins and destinations of some transfers."""
        pairs = (self._timelines[batch] for batch in np.unique(self.batch[chosen]).tolist())
        return {(source.station, target.station) for source, target in pairs}

    def along(self, ways: Collection[Way]) -> Indices:
        """The empty runs that go some ways."""
        batches = np.array([(a.station, b.station) in ways for a, b in self._timelines], bool)
        return np.asarray(self.empty_runs[batches[self.batch[self.empty_runs]]])

    def first_after(self, source: Timeline, target: Timeline, time: float) -> int:
        """The transfer that a unit takes if it is on the source timeline from some time on."""
        node = source.first_node + bisect_left(source.times, time)
        batch = self.between[source, target]
        return batch[int(np.searchsorted(self.from_node[batch.start : batch.stop], node))]

    def reduced_costs(self, duals: Floats) -> Floats:
        """Each transfer's cost, less what its two rows pay for it."""
        return np.asarray(self.costs + duals[self.sources] - duals[self.targets])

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
