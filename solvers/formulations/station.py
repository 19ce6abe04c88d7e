"""One station on one day, in the pooled formulation: the turns that can be made there.

Most turns are alike, and are made through pools. A pool cannot tell which arrival feeds which
departure, so a turn with a price of its own gets a column of its own. If that price is the higher
one, the pool must not offer a way round it: units then enter the pools only once the longest such
turn is over, and every shorter turn gets a column too.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from circulation.problem import Composition, Problem, Turn
from circulation.problem.chaining import Link
from circulation.problem.turns import TurnEvaluator
from solvers.formulations.formulation import Charge
from solvers.formulations.network import TimeSpaceNetwork
from solvers.formulations.pool import Deposit, Pool, Withdrawal
from solvers.formulations.ports import Channel, End, Port, Siding, ports_of, sidings
from solvers.formulations.transfers import TimelineKey
from solvers.program import Program, Terms, scaled, total

_NETWORK, _DONE = "network", "done"
"""The channels to and from the network. By the second, a unit runs no more trips that day."""
_OWN_UNIT = Siding("own", "units", "units")
"""For a unit that did not come off a trip, on to a leg that may take no other unit."""


class _OwnColumn(NamedTuple):
    """A group of units that makes one certain turn."""

    turn: Turn
    siding: Siding
    group: Composition
    column: int


class StationDay:
    """Each departure takes its units from pools or from the network, and each arrival gives them.

    Where the network is no more than a depot, its units join a pool at dawn and leave the pools at
    night, so that the first and the last trains need no choice between pool and network.
    """

    def __init__(self, program: Program, network: TimeSpaceNetwork, station: str, day: int) -> None:
        self.program, self.network, self.station, self.day = program, network, station, day
        self.problem: Problem = network.problem
        self.turns = self.problem.turns
        self.shortest_turn, self.longest_turn = self.turns.windows[station]
        self._shortest_pooled_turn = self.turns.longest_dear_turn(day, station) + 1
        self.sidings = sidings(self.turns.coupling, station)
        self._by_type = self.sidings[0].off == "units"
        self._last_departure: dict[str, float] = defaultdict(float)
        self.ports: dict[End, dict[int, list[Port]]] = {"on": {}, "off": {}}
        self.pools: dict[Channel, Pool] = defaultdict(Pool)
        self._own_columns: dict[int, list[_OwnColumn]] = defaultdict(list)
        """By the leg that the units come off."""
        self._dawns: dict[Channel, float] = {}
        """For each pool that the depot fills, until when its units may leave."""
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

    def build(self, watched: Container[int], ending: Container[Port]) -> None:
        """Add the columns and rows. The units of `watched` legs enter a pool only to turn.

        Those of the `ending` ports have a channel of their own for when no trip follows.
        """
        departures, arrivals = self._all("on"), self._all("off")
        if self._turns_are_free(departures + arrivals) and not self.network.is_depot:
            self.sidings = ()
            self.network.allow_turns(self.station, self.day)
        for port in departures:
            for kind in port.units:
                self._last_departure[kind] = max(self._last_departure[kind], port.time)
        for leg, ports in self.ports["off"].items():
            followers = self._followers_with_own_columns(leg)
            for off in ports:
                for follower in followers:
                    for on in self.ports["on"][follower]:
                        self._add_own_columns(off, on)
        self._add_withdrawals(departures, arrivals)
        self._add_deposits(arrivals, watched, ending)
        self._close_pools()

    def _turns_are_free(self, ports: list[Port]) -> bool:
        """Whether any unit may take any later train, so that the network can make the turns too."""
        if self.longest_turn < inf or self.turns.has_prices:
            return False
        return self._by_type or all(len(port.train) == 1 and port.is_whole for port in ports)

    def _sidings_after(self, port: Port) -> tuple[Siding, ...]:
        return self.sidings if self.problem.legs[port.leg].is_off_a_trip else ()

    def _sidings_between(self, off: Port, leg: int) -> tuple[Siding, ...]:
        if usual := self._sidings_after(off):
            return usual
        return (_OWN_UNIT,) if leg in self.turns.only_sources else ()

    def _wait(self, siding: Siding) -> float:
        """The seconds that a turn takes by a siding."""
        return self.shortest_turn + (self.turns.coupling.seconds if siding.recouples else 0)

    def _wait_in_pool(self, siding: Siding) -> float:
        return max(self._wait(siding), self._shortest_pooled_turn)

    def _followers_with_own_columns(self, leg: int) -> list[int]:
        turns, legs = self.turns, self.problem.legs
        followers = turns.singled_out(leg)
        if self._shortest_pooled_turn > -inf:
            pooled_from = legs[leg].arrival + self._shortest_pooled_turn
            followers = followers | {n for n in self.ports["on"] if legs[n].departure < pooled_from}
        return [
            follower
            for follower in sorted(followers)
            if turns.is_allowed(leg, follower) and (leg, follower) not in turns.required
        ]

    def _add_own_columns(self, off: Port, on: Port) -> None:
        """A column for each group of units that could go from the one port to the other."""
        for siding in self._sidings_between(off, on.leg):
            if on.time - off.time < self._wait(siding):
                continue
            for group in off.groups(siding):
                if group in on.groups(siding):
                    column = self.program.column(upper=min(off.room(group), on.room(group)))
                    channel = _own_channel(siding, off, on, group)
                    for port in (off, on):
                        port.channels[channel], port.columns[channel] = {column: 1}, column
                    own = _OwnColumn((off.leg, on.leg), siding, group, column)
                    self._own_columns[off.leg].append(own)
                    # Otherwise half a pair could be made of one whole unit, or hand one on.
                    for port in (off, on):
                        if port.room(group) > (room := self.program.uppers[column]):
                            self.program.row(
                                {column: 1} | scaled(port.runs, -room), -inf, 0, "flow"
                            )

    def _add_withdrawals(self, departures: list[Port], arrivals: list[Port]) -> None:
        """Each departure takes its units from pools that could hold one, or from the network."""
        network, arrived = self.network, defaultdict[Channel, list[float]](list)
        for port in sorted(arrivals, key=lambda port: port.time):
            for siding in self._sidings_after(port):
                for group in port.groups(siding):
                    arrived[Channel(siding, group)].append(port.time)
        starting = [t for t in self._last_departure if network.can_take(self.station, self.day, t)]
        if network.is_depot:
            # Until the first arrival could expire, a unit may as well leave the depot and queue.
            for kind in starting:
                channel = Channel(self.sidings[0], (kind,))
                first_expiry = min(arrived[channel], default=inf) + self.longest_turn
                self._dawns[channel] = min(first_expiry, self._last_departure[kind])
        for port in departures:
            if port.leg in self.turns.only_sources:
                port.share(self.program, [])
                continue
            pools = list(self._pools_before(port, arrived))
            at_dawn = {pool.group[0] for pool in pools if self._is_at_dawn(port, pool)}
            fresh = (kind for kind in port.units if kind in starting and kind not in at_dawn)
            from_network = self._network_channels(port, fresh)
            port.share(self.program, [*pools, *from_network])
            for channel in pools:
                withdrawal = Withdrawal(port.time, port.leg, *port.flow(channel))
                self.pools[channel].withdrawals.append(withdrawal)
            for channel in from_network:
                self._pass_to_network(port, channel)

    def _is_at_dawn(self, departure: Port, pool: Channel) -> bool:
        return departure.time <= self._dawns.get(pool, -inf)

    def _pools_before(
        self, departure: Port, arrived: Mapping[Channel, Sequence[float]]
    ) -> Iterator[Channel]:
        """The pools that could have units for a departure, given when units enter each."""
        for siding in self.sidings:
            earliest = departure.time - self.longest_turn
            latest = departure.time - self._wait_in_pool(siding)
            for group in departure.groups(siding):
                pool = Channel(siding, group)
                is_fed = _any_between(arrived.get(pool, ()), earliest, latest)
                if is_fed or self._is_at_dawn(departure, pool):
                    yield pool

    def _add_deposits(
        self, arrivals: list[Port], watched: Container[int], ending: Container[Port]
    ) -> None:
        """Each arrival gives its units to the pools that one could leave, or to the network."""
        network = self.network
        wanted = {
            channel: sorted(withdrawal.time for withdrawal in pool.withdrawals)
            for channel, pool in self.pools.items()
        }
        for port in arrivals:
            leaving = [t for t in port.units if network.can_give(self.station, self.day, t)]
            expiry, pools = port.time + self.longest_turn, {}
            # A unit that would outlast the last departure may as well queue until the night.
            may_queue = network.is_depot and port.leg not in watched
            queuing = {t for t in leaving if may_queue and expiry >= self._last_departure[t]}
            for siding in self._sidings_after(port):
                ready = port.time + self._wait_in_pool(siding)
                for group in port.groups(siding):
                    channel = Channel(siding, group)
                    if len(group) == 1 and (kind := group[0]) in queuing:
                        pools[channel] = min(ready, self._night(kind)), self._night(kind)
                        leaving = [other for other in leaving if other != kind]
                    elif _any_between(wanted.get(channel, []), ready, expiry):
                        pools[channel] = ready, expiry
            to_network = self._network_channels(port, leaving)
            if port in ending:
                to_network += [Channel(_DONE, (kind,)) for kind in leaving]
            port.share(self.program, [*pools, *to_network])
            for channel, (ready, until) in pools.items():
                deposit = Deposit(ready, until, port.leg, *port.flow(channel))
                self.pools[channel].deposits.append(deposit)
            for channel in to_network:
                self._pass_to_network(port, channel)

    def _night(self, unit_type: str) -> float:
        return self._last_departure[unit_type] + 1

    def _network_channels(self, port: Port, types: Iterable[str]) -> list[Channel]:
        """For single units of some types; and for the whole train, where it may run empty so."""
        whole = [port.train] if self.network.takes_whole(port.end, port.leg, port.train) else []
        return [Channel(_NETWORK, group) for group in (*((kind,) for kind in types), *whole)]

    def _key(self, port: Port, channel: Channel) -> TimelineKey:
        is_done = channel.kind == _DONE
        return self.network.key_at(port.end, port.leg, port.train, channel.group, is_done)

    def _pass_to_network(self, port: Port, channel: Channel) -> None:
        network, unit_type = self.network, channel.group[0]
        units, _, spare = port.flow(channel)
        network.attach(port.end, self._key(port, channel), port.leg, units)
        # A depot with room for one unit cannot supply, or take, both halves of a pair.
        if (
            spare
            and network.is_depot
            and network.depot_room(port.end, self.station, unit_type) == 1
        ):
            self.program.row(spare, -inf, 0, "flow")

    def _close_pools(self) -> None:
        """Fill the pools at dawn, empty them at night, and add their rows."""
        for channel, pool in self.pools.items():
            kind, from_legs = channel.group[0], list(pool.deposits)
            can_end = len(channel.group) == 1 and self.network.can_give(
                self.station, self.day, kind
            )
            if channel in self._dawns:
                units, single = self._depot_column("on", channel, pool.withdrawals)
                pool.deposits.append(Deposit(-inf, self._dawns[channel], None, units, single))
            if self.network.is_depot and can_end and from_legs:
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
        self.network.attach_to_depot(end, self.station, channel.group[0], {column: 1})
        return {column: 1}, room == 1

    def charges(self, turns: TurnEvaluator) -> Iterator[Charge]:
        """What the turns cost. One through a pool is paid for as its units leave."""

        def coupling(siding: object, group: Composition) -> float:
            recouples = isinstance(siding, Siding) and siding.recouples
            return turns.coupling.cost * len(group) if recouples else 0.0

        for columns in self._own_columns.values():
            for turn, siding, group, column in columns:
                yield {column: 1}, turns.price(turn, len(group)) + coupling(siding, group)
        for channel, pool in self.pools.items():
            if cost := turns.unlisted_price(len(channel.group)) + coupling(*channel):
                yield from ((w.amount, cost) for w in pool.withdrawals if w.leg is not None)
            if channel in self._dawns:
                # A unit that comes from the depot makes no turn, and gets its money back.
                yield {self._depot_columns["on", channel]: 1}, -turns.unlisted_price(1)

    def turns_after(self, leg: int) -> Iterator[tuple[int | None, Terms]]:
        """The units that turn from a leg by a column of their own, and with `None` by a pool."""
        for (_, follower), _, group, column in self._own_columns.get(leg, ()):
            yield follower, {column: len(group)}
        for port in self.ports["off"][leg]:
            for channel, groups in port.channels.items():
                if channel in self.pools:
                    yield None, scaled(groups, len(channel.group))

    def links(self, values: Sequence[float]) -> Iterator[Link]:
        """The hand-overs that the program's values make here, outside the network."""
        for columns in self._own_columns.values():
            for turn, _, group, column in columns:
                yield from ((kind, *turn) for kind in group * round(values[column]))
        for channel, pool in self.pools.items():
            yield from ((kind, *legs) for legs in pool.match(values) for kind in channel.group)

    def turn_columns(
        self, first: tuple[int, Composition], second: tuple[int, Composition], units: Composition
    ) -> list[int] | None:
        """The columns of a turn between two legs; `None` if it is made in the network."""
        for siding in self._sidings_between(self.port("off", *first, units[0]), second[0]):
            chosen: list[int] = []
            groups = [(kind,) for kind in units] if siding.off == "units" else [units]
            for group in groups:
                off, on = self.port("off", *first, group[0]), self.port("on", *second, group[0])
                own, pool = _own_channel(siding, off, on, group), Channel(siding, group)
                if own in off.channels:
                    chosen.append(off.columns[own])
                elif pool in off.channels and pool in on.channels:
                    chosen += [port.columns[pool] for port in (off, on) if pool in port.columns]
                else:
                    break
            else:
                return chosen
        return None

    def units_done(self, leg: int) -> Terms:
        """The units that are seen to run no trip after a leg, and whole trains that run empty.

        What the latter do next is not known.
        """
        return total(
            *(
                scaled(groups, len(channel.group))
                for port in self.ports["off"][leg]
                for channel, groups in port.channels.items()
                if channel.kind == _DONE or (channel.kind == _NETWORK and len(channel.group) > 1)
            )
        )

    def network_columns(
        self, end: End, leg: int, train: Composition, group: Composition, is_done: bool = False
    ) -> tuple[list[int], TimelineKey]:
        """The columns by which a unit or a train passes between a leg and a timeline, and that."""
        port, channel = self.port(end, leg, train, group[0]), Channel(_NETWORK, group)
        if is_done and Channel(_DONE, group) in port.channels:
            channel = Channel(_DONE, group)
        chosen, key = [], self._key(port, channel)
        if channel not in port.channels:
            by_depot = (pool for pool in port.channels if (end, pool) in self._depot_columns)
            channel = next(pool for pool in by_depot if pool.group == group)
            chosen.append(self._depot_columns[end, channel])
        return [*chosen, port.columns[channel]] if channel in port.columns else chosen, key


def _own_channel(siding: Siding, off: Port, on: Port, group: Composition) -> Channel:
    return Channel((siding, off.leg, off.train, on.leg, on.train), group)


def _any_between(times: Sequence[float], first: float, last: float) -> bool:
    position = bisect_left(times, first)
    return position < len(times) and times[position] <= last
