"""Where units are when they do not turn from trip to trip: put away, or running empty.

Each station, day and type has three timelines: units just off a trip, units ready to leave on one,
and units put away for the night. Transfers lead from the first, and from the night before, to the
other two. So no unit makes two empty runs in a row within a day. A workshop has two more timelines,
for the units before a visit and after one, between which no rule for turns holds but `min_turn`.
Where coupling bears on empty runs there are more, for whole trains: see `TimelineKey`.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise, product
from math import ceil, inf

import numpy as np

from circulation.model.clock import DAY
from circulation.problem import Composition, Limit, Night, Stable, Step
from circulation.problem.chaining import Link
from solvers.formulations.formulation import Formulation
from solvers.formulations.night_times import set_night_times
from solvers.formulations.ports import End
from solvers.formulations.shunting import Shunting, without_shunting
from solvers.formulations.timelines import WANTING, Timelines
from solvers.formulations.transfers import (
    Timeline,
    TimelineEvent,
    TimelineKey,
    TimelineKind,
    Transfers,
)
from solvers.program import Derived, Terms, evaluate, scaled, total


class TimeSpaceNetwork:
    """The timelines of all stations, as rows of a formulation."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.program = formulation, formulation.program
        self.problem = problem = formulation.problem
        in_network = {n: leg for n, leg in enumerate(problem.legs) if not leg.is_off_a_trip}
        all_ready = all(leg.is_at_home and leg.arrival < 0 for leg in in_network.values())
        is_tied = any(firsts & in_network.keys() for firsts in problem.turns.only_sources.values())
        is_timed = problem.has_mornings_after or problem.routes or problem.free_from
        self.is_depot = all_ready and not (is_timed or is_tied)
        """Whether units only leave a depot and enter one, so that nights are the only timelines."""
        self.in_depot = in_network if self.is_depot else {}
        """The legs whose units then leave as those of night 0 do, which is a smaller program."""
        self._at_home = Counter(
            (leg.destination, kind) for leg in self.in_depot.values() for (kind,) in leg.costs
        )
        self.transfers = Transfers()
        self.timelines = Timelines(problem)
        self.shunting = Shunting(self.program, self.timelines)
        at_hand = () if self.is_depot else in_network.values()
        self._reached = {(leg.day, leg.destination) for leg in at_hand}
        self._reached.update(self.timelines.routes_to)
        self._counts: dict[Timeline, Terms] = {}

    def allow_turns(self, station: str, day: int) -> None:
        """Let a unit that is just off a trip here take any later one."""
        self.timelines.turning.add((day, station))
        self._reached.add((day, station))

    def _has_night(self, night: int, station: str, unit_type: str) -> bool:
        problem = self.problem
        if problem.limits.can_stand(night, station, unit_type):
            return True
        at = problem.stable(night, station, unit_type)
        return at in problem.boundary.handed_in or at in problem.boundary.handed_on

    def can_take(self, station: str, day: int, unit_type: str) -> bool:
        """Whether the network could have a unit for a departure."""
        is_at_hand = (day, station) in self._reached or (station, unit_type) in self._at_home
        return is_at_hand or self._has_night(day - 1, station, unit_type)

    def depot_room(self, end: End, station: str, unit_type: str) -> float:
        """The most units that can leave a depot, or enter it."""
        problem, limit = self.problem, Limit.stock(int(end == "off"), station, unit_type)
        room = problem.limits.room(limit)
        if end == "off":
            return room
        fleet = problem.limits.range(Limit.fleet(unit_type))[1]
        return min(room, fleet) + self._at_home[station, unit_type]

    def can_give(self, station: str, day: int, unit_type: str) -> bool:
        """Whether the network could do anything with the unit of an arrival."""
        moves_on = self.timelines.routes_from.get((day, station)) or (day, station) in self._reached
        return bool(moves_on) or self._has_night(day, station, unit_type)

    def minds_companions(self, station: str) -> bool:
        """Whether it matters at a station who comes empty with whom, or leaves so."""
        problem = self.problem
        return problem.couples_at_empty_runs and problem.turns.coupling.bears_on_empty_runs(station)

    def takes_whole(self, end: End, leg: int, train: Composition) -> bool:
        """Whether a leg's train of several units has a timeline of its own at one end."""
        own = self.problem.legs[leg]
        station = own.destination if end == "off" else own.origin or ""
        is_whole = end == "on" or own.came_as in ("train", "empty")
        return len(train) > 1 and is_whole and self.minds_companions(station)

    def key_at(
        self, end: End, leg: int, train: Composition, group: Composition, is_done: bool = False
    ) -> TimelineKey:
        """The timeline from which some units of a leg's train come, or to which they go."""
        own = self.problem.legs[leg]
        station = own.destination if end == "off" else own.origin or ""
        is_part = group != train or (end == "off" and own.came_as in ("part", "empty part"))
        is_part &= self.minds_companions(station)
        kind: TimelineKind
        if end == "on":
            kind = "workshop" if own.takes_single_units else "joining" if is_part else "ready"
        elif own.takes_single_units:
            kind = "visited"
        elif own.came_as == "depot":
            kind = "home" if own.is_at_home else "depot"
        elif own.came_empty:
            kind = "parted" if is_part else "empty"
        else:
            kind = "part" if is_part else "off"
        return TimelineKey(kind, own.day, station, group, is_done)

    def attach(self, end: End, key: TimelineKey, leg: int, units: Terms) -> None:
        """Let units go on to a leg from a timeline, or come off one."""
        if self.is_depot:
            self.attach_to_depot(end, key.station, key.train[0], units, leg)
            return
        own, turn = self.problem.legs[leg], ceil(self.problem.turns.shortest(key.station))
        time = own.departure if end == "on" else own.arrival + turn
        self.timelines.opened(key).events.append(TimelineEvent(time, leg, units))

    def attach_to_depot(
        self, end: End, station: str, unit_type: str, units: Terms, leg: int | None = None
    ) -> None:
        """Where the network is no more than a depot, let units leave it or enter it."""
        key = TimelineKey("night", int(end == "off"), station, (unit_type,))
        self.timelines.opened(key).events.append(TimelineEvent(0.0, leg, units))

    def _night(self, night: int, station: str, unit_type: str) -> Timeline | None:
        return self.timelines.find("night", night, station, (unit_type,))

    def close(self) -> dict[int, int]:
        """Add the rows, and return the column that it gives each transfer within a station."""
        if not self.is_depot:
            self._open_nights()
        nodes = self._set_times_and_room()
        if not self.is_depot:
            for connection in self.timelines.connections():
                self.transfers.connect(connection, self.problem)
        in_use = self.transfers.nodes_in_use()
        rows_out, rows_in = np.zeros(nodes, np.intp), np.zeros(nodes, np.intp)
        for timeline in sorted(
            self.timelines.values(), key=lambda timeline: (timeline.day, timeline.kind == "night")
        ):
            span = slice(timeline.first_node, timeline.first_node + len(timeline.times))
            if timeline.kind == "night":
                rows_in[span], rows_out[span] = self._add_night(timeline)
            else:
                rows_in[span] = rows_out[span] = self._add_day(timeline, in_use)
        self.transfers.close(rows_out, rows_in)
        stays = self.transfers.add(self.program, self.transfers.stays)
        self._forbid_idle_units(stays)
        return stays

    def _open_nights(self) -> None:
        """A timeline for each stable."""
        problem, nights = self.problem, range(self.problem.days + 1)
        for night, station, kind in product(nights, problem.turns.windows, problem.unit_costs):
            if self._has_night(night, station, kind):
                number = problem.stable(night, station, kind).night
                self.timelines.opened(TimelineKey("night", number, station, (kind,)))

    def _set_times_and_room(self) -> int:
        """Return the number of nodes."""
        self._note_events()
        if not self.is_depot:
            self._set_nights()
            self.shunting.add_moments()
            self._note_events(but="night")
        nodes = 0
        for timeline in self.timelines.values():
            timeline.first_node, nodes = nodes, nodes + len(timeline.times)
        return nodes

    def _note_events(self, but: TimelineKind | None = None) -> None:
        for timeline in self.timelines.values():
            if timeline.kind != but:
                timeline.times = sorted({event.time for event in timeline.events})
                timeline.room = sum(self.program.reach(event.units) for event in timeline.events)

    def _set_nights(self) -> None:
        problem, most = self.problem, self._most_units()
        nights = [timeline for timeline in self.timelines.values() if timeline.kind == "night"]
        connections = chain(self.timelines.connections(), self.shunting.to_and_from_nights())
        set_night_times(problem, nights, connections)
        for timeline in nights:
            at = Stable(timeline.day, timeline.station, *timeline.train)
            last = problem.days if problem.cyclic and not at.night else at.night
            handed = len(problem.boundary.handed_in.get(at, ()))
            timeline.room = handed + min(most, self._most_standing(last, timeline))

    def _most_units(self) -> float:
        """More units than any solution has use for."""
        problem = self.problem
        places = sum(max(map(len, leg.costs), default=0) for leg in problem.legs)
        places += sum(
            int(least) for limit, (least, _) in problem.limits.ranges.items() if limit.type
        )
        places += sum(
            map(len, (*problem.boundary.handed_in.values(), *problem.boundary.handed_on.values()))
        )
        # Between two legs of a cycle, a unit may idle, and run empty from station to station.
        last_day = max((leg.arrival for leg in problem.legs), default=0) // DAY
        periods = (3 + last_day + len(problem.turns.windows) * bool(problem.routes)) / problem.days
        return places * (1 + ceil(periods) * problem.cyclic)

    def _most_standing(self, night: int, timeline: Timeline) -> float:
        limits = (
            Limit.stock(night, timeline.station, *timeline.train),
            Limit.stock(night, timeline.station),
        )
        return min(map(self.problem.limits.room, limits))

    def _add_day(self, timeline: Timeline, in_use: set[int]) -> list[int]:
        """A row for each node that a transfer uses; return the row of each node."""
        kept = [
            time for node, time in enumerate(timeline.times, timeline.first_node) if node in in_use
        ]
        gains = timeline.kind not in WANTING
        terms: list[Terms] = [{} for _ in kept]
        for time, _, units in timeline.events:
            node = bisect_left(kept, time) if gains else bisect_right(kept, time) - 1
            if 0 <= node < len(kept):
                terms[node] = total(terms[node], units if gains else scaled(units, -1))
            else:
                self.program.row(units, 0, 0, "flow")
        rows = dict(zip(kept, self._add_stock(timeline, terms, [0] * len(kept)), strict=True))
        return [rows.get(time, 0) for time in timeline.times]

    def _add_stock(self, timeline: Timeline, terms: list[Terms], constants: list[int]) -> list[int]:
        """Rows that carry what is left at each node on to the next, and leave nothing."""
        rows, stock = [], Terms()
        for node, (own, constant) in enumerate(zip(terms, constants, strict=True), 1):
            if node < len(terms):
                stock = {self.program.define(own | stock, timeline.room, constant=constant): 1.0}
            else:
                self.program.balance(own | stock, constant)
            rows.append(len(self.program.rows) - 1)
        return rows

    def _add_night(self, timeline: Timeline) -> tuple[list[int], list[int]]:
        """Count a night's units, and return each node's row for those that come and that go."""
        problem, program = self.problem, self.program
        at = Stable(timeline.day, timeline.station, *timeline.train)
        direct = total(*(event.units for event in timeline.events))
        if timeline.day == 0 and not problem.cyclic:
            rows = self._add_first_night(timeline, at, direct)
            return rows, rows
        columns = [program.define(direct, timeline.room, integer=True) for _ in timeline.times]
        rows_in = list(range(len(program.rows) - len(columns), len(program.rows)))
        self._counts[timeline] = dict.fromkeys(columns, 1)
        for column in columns:
            self.formulation.count_stay(column, at._replace(night=timeline.day or problem.days))
        if timeline.day == problem.days:
            return rows_in, rows_in
        handed = [0] * len(timeline.times)
        for time in problem.boundary.handed_in.get(at, ()):
            handed[bisect_left(timeline.times, time)] += 1
        for time in problem.boundary.handed_on.get(at, ()):
            handed[bisect_right(timeline.times, time) - 1] -= 1
        if timeline.day == 0:
            starting = program.define(self._counts[timeline], timeline.room, True, sum(handed))
            self.formulation.count_stay(starting, at)
        return rows_in, self._add_stock(timeline, [{column: 1} for column in columns], handed)

    def _add_first_night(self, timeline: Timeline, at: Stable, direct: Terms) -> list[int]:
        """A column counts the units that have left by each time, of those that are free by then."""
        program, free_from = self.program, self.problem.free_from.get(at)
        rows, gone = [], direct
        for time in timeline.times:
            free = inf if free_from is None else bisect_right(free_from, time)
            column = program.column(upper=min(timeline.room, free))
            rows.append(program.balance({column: 1, **scaled(gone, -1)}))
            program.derived.append(Derived(column, rows[-1]))
            gone = {column: 1}
        self.formulation.count_stay(column, at)
        self._counts[timeline] = gone
        return rows

    def _forbid_idle_units(self, stays: Mapping[int, int]) -> None:
        """Outside a cycle, a unit that never moves does not count towards a depot's minimum."""
        problem = self.problem
        nights = range(problem.days + 1) if problem.days > 1 and not problem.cyclic else ()
        wanting = (
            x for x, (least, _) in problem.limits.ranges.items() if least and x.what == "stock"
        )
        for station, kind in dict.fromkeys((x.where, x.type) for x in wanting if nights):
            timelines = [self._night(night, station, kind) for night in nights]
            if not all(timelines):
                continue
            # Every unit of the first morning has to be among those that leave on some day.
            leaving = total(*(self._counts[timeline] for timeline in timelines[1:-1] if timeline))
            for first, second in pairwise(timelines):
                if first and second:
                    for transfer in self.transfers.between[first, second]:
                        leaving[stays[transfer]] = -1
            handed = sum(
                len(problem.boundary.handed_in.get(Stable(n, station, kind), ())) for n in nights
            )
            self.program.row(leaving, -handed, inf, "flow")

    def links(self, values: Sequence[float], flows: Mapping[int, int]) -> Iterator[Link]:
        """The hand-overs of a solution, given the units on each transfer."""
        if self.is_depot:
            for timeline in self.timelines.values():
                for leg in self._legs(timeline, values):
                    (kind,) = timeline.train
                    yield (kind, leg, None) if timeline.day else (kind, None, leg)
            return
        transfers, queues = self.transfers, dict[Timeline, Iterator[int]]()
        moving = [transfer for transfer, number in flows.items() for _ in range(number)]
        connections = [transfers.connection(transfer) for transfer in moving]

        def steps(nodes: Sequence[int], is_target: bool) -> list[Step]:
            """The step at one side of each unit's or train's transfer: first come, first served."""
            found: dict[int, Step] = {}
            for n in sorted(range(len(moving)), key=nodes.__getitem__):
                timeline = connections[n].target if is_target else connections[n].source
                if timeline.kind == "night":
                    number = timeline.day or is_target * self.problem.days
                    found[n] = Night(number, timeline.station)
                else:
                    found[n] = next(queues.setdefault(timeline, self._legs(timeline, values)))
            return [found[n] for n in range(len(moving))]

        before = steps(transfers.from_node[moving].tolist(), is_target=False)
        after = steps(transfers.to_node[moving].tolist(), is_target=True)
        trains = (connection.source.train for connection in connections)
        yield from without_shunting(zip(trains, before, after, strict=True))

    @staticmethod
    def _legs(timeline: Timeline, values: Sequence[float]) -> Iterator[int]:
        """The leg of each unit that passes, in order of time."""
        for _, leg, units in sorted(timeline.events, key=lambda event: event.time):
            if leg is not None:
                yield from [leg] * round(evaluate(units, values))
