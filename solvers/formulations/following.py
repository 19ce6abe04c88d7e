"""Columns for units that go from a trip to a certain later one, by a turn or by an empty run.

Pools and the network do not say which trip follows which. Where that has a price, as on regular
days, these columns offer the same ways again, and can be seen. A way through a workshop has none.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, inf
from typing import NamedTuple

from circulation.problem import Composition, Problem, Turn
from circulation.problem.chaining import Link
from solvers.formulations.formulation import Charge, Formulation
from solvers.formulations.ports import Channel, Port, parts_of
from solvers.formulations.station import StationDay
from solvers.program import Terms


class _Way(NamedTuple):
    """A group of units between two ports."""

    off: Port
    on: Port
    group: Composition


class Following:
    """The columns of one formulation. They are added before its stations are built."""

    def __init__(
        self, formulation: Formulation, station_days: Mapping[tuple[int, str], StationDay]
    ) -> None:
        self.problem, self.program = formulation.problem, formulation.program
        self._station_days = station_days
        self._columns: dict[_Way, int] = {}
        self.units: dict[int, dict[int, Terms]] = defaultdict(lambda: defaultdict(dict))
        """For a leg, the units that go on to each follower by these columns."""

    def ports_off(self, leg: int, train: Composition | None = None) -> list[Port]:
        """The ports at the end of a leg: all, or those that some train would pass."""
        station = self._station_days[self.problem.place_after(leg)]
        if train is None:
            return station.ports["off"][leg]
        return list(dict.fromkeys(station.port("off", leg, train, kind) for kind in train))

    def add(self, ports: Sequence[Port], follower: int) -> None:
        """Add the columns from some ports of a leg to another leg."""
        departures = self._station_days[self.problem.place_before(follower)].ports["on"][follower]
        for off in ports:
            for on in (on for on in departures if not set(on.train).isdisjoint(off.train)):
                for group in parts_of(off.train):
                    way = _Way(off, on, group)
                    if on.room(group) and _cost(self.problem, way) < inf:
                        column = self._columns[way] = self.program.column()
                        self.units[off.leg][follower][column] = len(group)
                        for port in (off, on):
                            port.channels[Channel(("following", column), group)] = {column: 1}

    def charges(self, problem: Problem) -> Iterator[Charge]:
        """What each column costs."""
        for way, column in self._columns.items():
            yield {column: 1}, _cost(problem, way)

    def links(self, values: Sequence[float]) -> Iterator[Link]:
        """The units that go by these columns, given the program's values."""
        for (off, on, group), column in self._columns.items():
            if values[column] > 0.5:
                yield from ((kind, off.leg, on.leg) for kind in group)

    def chosen(
        self, turn: Turn, trains: Mapping[int, Composition], units: Composition
    ) -> list[int] | None:
        """The columns for all the units that go between two legs, if there are such."""
        first, second = turn
        if second not in self.units.get(first, ()):
            return None
        arrival = self._station_days[self.problem.place_after(first)]
        departure = self._station_days[self.problem.place_before(second)]
        groups: dict[tuple[Port, Port], Composition] = defaultdict(tuple)
        for kind in units:
            off = arrival.port("off", first, trains[first], kind)
            groups[off, departure.port("on", second, trains[second], kind)] += (kind,)
        ways = [_Way(*ports, group) for ports, group in groups.items()]
        return [self._columns[w] for w in ways] if all(w in self._columns for w in ways) else None


def _cost(problem: Problem, way: _Way) -> float:
    """It is infinite if the rules do not allow it."""
    off, on, group = way
    turns, turn = problem.turns, (off.leg, on.leg)
    origin, (day, destination) = problem.legs[off.leg].destination, problem.place_before(on.leg)
    if origin == destination:
        if turn in turns.required or not turns.is_allowed(*turn):
            return inf
        return turns.cost(turn, len(group), len(off.train), len(on.train))
    if (route := problem.routes.get(day, (origin, destination))) is None:
        return inf
    parts, joins, coupling = group != off.train, group != on.train, turns.coupling
    seconds = coupling.seconds_at_empty_runs
    leaves = route.leaves(off.time + ceil(turns.shortest(origin)) + seconds * parts)
    if leaves + route.seconds + seconds * joins > on.time:
        return inf
    ends = [station for station, changes in ((origin, parts), (destination, joins)) if changes]
    running = sum(problem.routes.cost(day, (origin, destination), kind) for kind in group)
    return running + len(group) * sum(map(coupling.price_at, ends))
