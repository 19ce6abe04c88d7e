"""One station on one day, in the pooled formulation: the turns that can be made there."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import inf

from circulation.problem import Composition, Problem
from circulation.problem.chaining import Link
from solvers.formulations.network import TimeSpaceNetwork
from solvers.formulations.pool import Deposit, Pool, Withdrawal
from solvers.formulations.ports import Channel, End, Port, Siding, ports_of, sidings
from solvers.program import Program, Terms

_NETWORK = "network"
_OWN_UNIT = Siding("own", "units", "units")
"""The way to a leg that is spoken for, of a unit that did not come off a trip."""


class StationDay:
    """Each departure takes its units from pools or from the network, and each arrival gives them.

    Where the network is no more than a depot, its units join a pool at dawn and leave the pools at
    night, so that the first and the last trains need no choice between pool and network.
    """

    def __init__(self, program: Program, network: TimeSpaceNetwork, station: str, day: int) -> None:
        self.program, self.network, self.station, self.day = program, network, station, day
        self.problem: Problem = network.problem
        self.shortest_turn, self.longest_turn = self.problem.turns[station]
        self.sidings = sidings(self.problem.coupling, station)
        self._by_type = self.sidings[0].off == "units"
        self._last_departure: dict[str, float] = defaultdict(float)
        self.ports: dict[End, dict[int, list[Port]]] = {"on": {}, "off": {}}
        self.pools: dict[Channel, Pool] = defaultdict(Pool)
        self._planned: list[tuple[int, int, Composition, int]] = []
        self._dawns: dict[Channel, float] = {}
        self._depot_columns: dict[tuple[End, Channel], int] = {}

    def add(
        self, end: End, leg: int, runs: Mapping[Composition, Terms], counts: Mapping[str, Terms]
    ) -> None:
        """Let a leg leave from here, or arrive. `counts` has its units of each type."""
        ports = ports_of(end, leg, self.problem.legs[leg], runs, counts if self._by_type else None)
        self.ports[end][leg] = list(ports)

    def port(self, end: End, leg: int, train: Composition, unit_type: str) -> Port:
        """The port that a unit passes, as part of a train."""
        if self._by_type:
            return next(port for port in self.ports[end][leg] if unit_type in port.train)
        return next(port for port in self.ports[end][leg] if port.train == train)

    def _all(self, end: End) -> list[Port]:
        return [port for ports in self.ports[end].values() for port in ports]

    def build(self, planned: Mapping[int, Sequence[int]]) -> None:
        """Add the columns and rows. `planned` gives the turns after each leg that are no change."""
        departures, arrivals = self._all("on"), self._all("off")
        if self._turns_are_free(departures + arrivals) and not self.network.is_depot:
            self.sidings = ()
            self.network.allow_turns(self.station, self.day)
        for port in departures:
            for kind in port.units:
                self._last_departure[kind] = max(self._last_departure[kind], port.time)
        for off in arrivals if planned else ():
            for leg in planned.get(off.leg, ()):
                for on in self.ports["on"][leg]:
                    self._add_planned_turn(off, on)
        self._add_withdrawals(departures, arrivals)
        self._add_deposits(arrivals)
        self._close_pools()

    def _turns_are_free(self, ports: list[Port]) -> bool:
        """Whether any unit may take any later train, so that the network can make the turns too."""
        alone = all(len(port.train) == 1 and port.is_whole for port in ports)
        return self.longest_turn == inf and not self.problem.turn_cost and (self._by_type or alone)

    def _sidings_after(self, port: Port) -> tuple[Siding, ...]:
        return self.sidings if self.problem.legs[port.leg].is_off_a_trip else ()

    def _sidings_between(self, off: Port, leg: int) -> tuple[Siding, ...]:
        return self._sidings_after(off) or (_OWN_UNIT,) * self.problem.legs[leg].spoken_for

    def _wait(self, siding: Siding) -> float:
        return self.shortest_turn + siding.recouples * self.problem.coupling.seconds

    def _coupling_cost(self, siding: Siding, group: Composition) -> float:
        return siding.recouples * self.problem.coupling.cost * len(group)

    def _add_planned_turn(self, off: Port, on: Port) -> None:
        """Columns of its own, free of the cost of a change unless the unit skips a trip."""
        is_planned = (off.leg, on.leg) in self.problem.planned_turns
        is_change = self.problem.legs[off.leg].is_off_a_trip and not is_planned
        for siding in self._sidings_between(off, on.leg):
            for group in off.groups(siding) if on.time - off.time >= self._wait(siding) else ():
                if group in on.groups(siding):
                    room = min(off.room(group), on.room(group))
                    change = is_change * self.problem.change_cost(len(group))
                    column = self.program.column(self._coupling_cost(siding, group) + change, room)
                    channel = Channel((siding, off.leg, off.train, on.leg, on.train), group)
                    for port in (off, on):
                        port.channels[channel], port.columns[channel] = {column: 1}, column
                    self._planned.append((off.leg, on.leg, group, column))

    def _add_withdrawals(self, departures: list[Port], arrivals: list[Port]) -> None:
        """Each departure takes its units from pools that could hold one, or from the network."""
        arrived: dict[Channel, list[float]] = defaultdict(list)
        for port in sorted(arrivals, key=lambda port: port.time):
            for siding in self._sidings_after(port):
                for group in port.groups(siding):
                    arrived[Channel(siding, group)].append(port.time)
        starting = [
            t for t in self._last_departure if self.network.can_take(self.station, self.day, t)
        ]
        for kind in starting if self.network.is_depot else ():
            # Until the first arrival could expire, a unit may as well leave the depot and queue.
            first = min(arrived[channel := Channel(self.sidings[0], (kind,))], default=inf)
            self._dawns[channel] = min(first + self.longest_turn, self._last_departure[kind])
        for port in departures:
            if self.problem.legs[port.leg].spoken_for:
                port.share(self.program, [])
                continue
            pools, at_dawn = {}, set[str]()
            for siding in self.sidings:
                earliest, latest = port.time - self.longest_turn, port.time - self._wait(siding)
                for channel in (Channel(siding, group) for group in port.groups(siding)):
                    if early := port.time <= self._dawns.get(channel, -inf):
                        at_dawn.update(channel.group)
                    if early or _any_between(arrived[channel], earliest, latest):
                        pools[channel] = siding
            from_network = [
                Channel(_NETWORK, (t,)) for t in port.units if t in starting and t not in at_dawn
            ]
            port.share(self.program, [*pools, *from_network])
            for channel, siding in pools.items():
                self.pools[channel].withdrawals.append(
                    Withdrawal(port.time, port.leg, *port.flow(channel))
                )
                change = self.problem.change_cost(len(channel.group))
                self.program.charge(
                    port.channels[channel], change + self._coupling_cost(siding, channel.group)
                )
            for channel in from_network:
                self._pass_to_network(port, channel)

    def _add_deposits(self, arrivals: list[Port]) -> None:
        """Each arrival gives its units to the pools that one could leave, or to the network."""
        wanted = {
            channel: sorted(d.time for d in pool.withdrawals)
            for channel, pool in self.pools.items()
        }
        for port in arrivals:
            ending = [t for t in port.units if self.network.can_give(self.station, self.day, t)]
            expiry, pools = port.time + self.longest_turn, {}
            # A unit that would outlast the last departure may as well queue until the night.
            waiting = {
                t for t in ending if self.network.is_depot and expiry >= self._last_departure[t]
            }
            for siding in self._sidings_after(port):
                ready = port.time + self._wait(siding)
                for channel in (Channel(siding, group) for group in port.groups(siding)):
                    if len(channel.group) == 1 and (kind := channel.group[0]) in waiting:
                        pools[channel] = min(ready, self._night(kind)), self._night(kind)
                        ending = [other for other in ending if other != kind]
                    elif _any_between(wanted.get(channel, []), ready, expiry):
                        pools[channel] = ready, expiry
            to_network = [Channel(_NETWORK, (kind,)) for kind in ending]
            port.share(self.program, [*pools, *to_network])
            for channel, (ready, until) in pools.items():
                self.pools[channel].deposits.append(
                    Deposit(ready, until, port.leg, *port.flow(channel))
                )
            for channel in to_network:
                self._pass_to_network(port, channel)

    def _night(self, unit_type: str) -> float:
        return self._last_departure[unit_type] + 1

    def _pass_to_network(self, port: Port, channel: Channel) -> None:
        (unit_type,), (units, _, spare) = channel.group, port.flow(channel)
        self.network.attach(port.end, self.station, self.day, unit_type, port.leg, units)
        # A depot with room for one unit cannot supply, or take, both halves of a pair.
        if (
            spare
            and self.network.is_depot
            and self.network.depot_room(port.end, self.station, unit_type) == 1
        ):
            self.program.row(spare, -inf, 0, "flow")

    def _close_pools(self) -> None:
        """Fill the pools at dawn, empty them at night, and add their rows."""
        for channel, pool in self.pools.items():
            kind = channel.group[0]
            can_end = len(channel.group) == 1 and self.network.can_give(
                self.station, self.day, kind
            )
            ends_in_depot = self.network.is_depot and can_end and bool(pool.deposits)
            from_legs = list(pool.deposits)
            if channel in self._dawns:
                units, single = self._depot_column("on", channel, pool.withdrawals)
                self.program.charge(units, -self.problem.turn_cost)
                pool.deposits.append(Deposit(-inf, self._dawns[channel], None, units, single))
            if ends_in_depot:
                units, single = self._depot_column("off", channel, from_legs)
                pool.withdrawals.append(Withdrawal(self._night(kind), None, units, single))
            pool.constrain(self.program)

    def _depot_column(
        self, end: End, channel: Channel, served: Sequence[Deposit | Withdrawal]
    ) -> tuple[Terms, bool]:
        """The units between the depot and a pool, and whether there is never more than one."""
        room = self.network.depot_room(end, self.station, channel.group[0])
        most = min(room, sum(self.program.reach(event.amount) for event in served))
        column = self._depot_columns[end, channel] = self.program.column(upper=most)
        self.network.attach(end, self.station, self.day, channel.group[0], None, {column: 1})
        return {column: 1}, room == 1

    def links(self, values: Sequence[float]) -> Iterator[Link]:
        """The hand-overs that a solution makes here, outside the network."""
        for first, second, group, column in self._planned:
            yield from ((kind, first, second) for kind in group * round(values[column]))
        for channel, pool in self.pools.items():
            yield from ((kind, *legs) for legs in pool.match(values) for kind in channel.group)

    def turn_columns(
        self, first: tuple[int, Composition], second: tuple[int, Composition], units: Composition
    ) -> list[int] | None:
        """The columns of a turn between two legs; `None` if it is made in the network."""
        for siding in self._sidings_between(self.port("off", *first, units[0]), second[0]):
            chosen: list[int] = []
            for group in [(kind,) for kind in units] if siding.off == "units" else [units]:
                off, on = self.port("off", *first, group[0]), self.port("on", *second, group[0])
                planned = Channel((siding, off.leg, off.train, on.leg, on.train), group)
                if planned in off.channels:
                    chosen.append(off.columns[planned])
                elif (channel := Channel(siding, group)) in off.channels and channel in on.channels:
                    chosen += [
                        port.columns[channel] for port in (off, on) if channel in port.columns
                    ]
                else:
                    break
            else:
                return chosen
        return None

    def network_columns(self, end: End, leg: int, train: Composition, unit_type: str) -> list[int]:
        """The columns by which a unit passes between a leg and the network."""
        port, channel = self.port(end, leg, train, unit_type), Channel(_NETWORK, (unit_type,))
        chosen = []
        if channel not in port.channels:
            channel = next(
                w
                for w in port.channels
                if w.group == channel.group and (end, w) in self._depot_columns
            )
            chosen.append(self._depot_columns[end, channel])
        return [*chosen, port.columns[channel]] if channel in port.columns else chosen


def _any_between(times: Sequence[float], first: float, last: float) -> bool:
    position = bisect_left(times, first)
    return position < len(times) and times[position] <= last
