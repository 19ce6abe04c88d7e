"""Where units are when they do not turn from trip to trip: put away, or running empty.

Each station, day and type has three timelines: units just off a trip, units ready to leave on one,
and units put away for the night. Transfers lead from the first, and from the night before, to the
other two. So no unit makes two empty runs in a row within a day. A workshop has two more timelines,
for the units before a visit and after one, between which no rule for turns holds but `min_turn`.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from math import ceil, inf

import numpy as np

from circulation.model.clock import DAY
from circulation.model.timetable import midnight
from circulation.problem import Limit, Night, Route, Stable, Step
from circulation.problem.chaining import Link
from circulation.problem.timing import Passage
from solvers.formulations.formulation import Formulation
from solvers.formulations.night_times import TimelineLink, set_night_times
from solvers.formulations.ports import End
from solvers.formulations.transfers import Timeline, TimelineEvent, TimelineKind, Transfers
from solvers.program import Derived, Terms, evaluate, scaled, total

_STAY = Route(0, 0.0, -inf)


class TimeSpaceNetwork:
    """The timelines of all stations, as rows of a formulation."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.program = formulation, formulation.program
        self.problem = problem = formulation.problem
        in_network = {n: leg for n, leg in enumerate(problem.legs) if not leg.is_off_a_trip}
        self._wanting: tuple[TimelineKind, ...] = (
            ("ready", "workshop") if problem.visits else ("ready",)
        )
        all_ready = all(leg.is_at_home and leg.arrival < 0 for leg in in_network.values())
        is_tied = any(firsts & in_network.keys() for firsts in problem.turns.only_sources.values())
        self.is_depot = all_ready and not (problem.has_mornings_after or problem.routes or is_tied)
        """Whether units only leave a depot and enter one, so that nights are the only timelines."""
        self.in_depot = in_network if self.is_depot else {}
        """The legs whose units then leave as those of night 0 do, which is a smaller program."""
        self._at_home = Counter(
            (leg.destination, kind) for leg in self.in_depot.values() for (kind,) in leg.costs
        )
        self.transfers = Transfers()
        self._timelines: dict[tuple[TimelineKind, int, str, str], Timeline] = {}
        self._turning: set[tuple[int, str]] = set()
        self._routes_from: dict[tuple[int, str], list[tuple[str, Route]]] = defaultdict(list)
        at_hand = () if self.is_depot else in_network.values()
        self._reached = {(leg.day, leg.destination) for leg in at_hand}
        for day, (origin, destination), route in problem.routes:
            self._routes_from[day, origin].append((destination, route))
            self._reached.add((day, destination))
        self._counts: dict[Timeline, Terms] = {}

    def allow_turns(self, station: str, day: int) -> None:
        """Let a unit that is just off a trip here take any later one."""
        self._turning.add((day, station))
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
        moves_on = (day, station) in self._routes_from or (day, station) in self._reached
        return moves_on or self._has_night(day, station, unit_type)

    def attach(
        self, end: End, station: str, day: int, unit_type: str, leg: int | None, units: Terms
    ) -> None:
        """Let units go on to a leg, or come off one."""
        if self.is_depot or leg is None:
            timeline, time = self._timeline("night", int(end == "off"), station, unit_type), 0.0
        elif end == "on":
            timeline = self._timeline(self._kind_before(leg), day, station, unit_type)
            time = self.problem.legs[leg].departure
        else:
            timeline = self._timeline(self._kind_after(leg), day, station, unit_type)
            time = self.problem.legs[leg].arrival + ceil(self.problem.turns.shortest(station))
        timeline.events.append(TimelineEvent(time, leg, units))

    def _kind_before(self, leg: int) -> TimelineKind:
        return "workshop" if self.problem.legs[leg].is_visit else "ready"

    def _kind_after(self, leg: int) -> TimelineKind:
        if self.problem.legs[leg].is_visit:
            return "visited"
        if self.problem.legs[leg].is_at_home:
            return "home"
        came_as = self.problem.legs[leg].came_as
        return came_as if came_as == "empty" or came_as == "depot" else "off"

    def _timeline(self, kind: TimelineKind, day: int, station: str, unit_type: str) -> Timeline:
        if (key := (kind, day, station, unit_type)) not in self._timelines:
            self._timelines[key] = Timeline(*key)
        return self._timelines[key]

    def _night(self, night: int, station: str, unit_type: str) -> Timeline | None:
        night = night % self.problem.days if self.problem.cyclic else night
        return self._timelines.get(("night", night, station, unit_type))

    def close(self) -> dict[int, int]:
        """Add the rows, and return the column that it gives each transfer within a station."""
        if not self.is_depot:
            self._open_nights()
        nodes = self._set_times_and_room()
        if not self.is_depot:
            self._add_transfers()
        in_use = self.transfers.nodes_in_use()
        rows_out, rows_in = np.zeros(nodes, np.intp), np.zeros(nodes, np.intp)
        for timeline in sorted(
            self._timelines.values(), key=lambda timeline: (timeline.day, timeline.kind == "night")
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

    def _add_transfers(self) -> None:
        routes = self.problem.routes
        for source, target, route, day in self._connections():
            # A night's times count from its own midnight.
            leaves = midnight(day) if source.kind == "night" else 0
            arrives = midnight(day + 1) if target.kind == "night" else 0
            way = source.station, target.station
            cost = 0.0 if route is _STAY else routes.cost(day, way, source.type)
            self.transfers.connect(source, target, route, (leaves, arrives), cost)

    def _open_nights(self) -> None:
        """A timeline for each stable."""
        problem, nights = self.problem, range(self.problem.days + 1)
        for night, station, kind in product(nights, problem.turns.windows, problem.unit_costs):
            if self._has_night(night, station, kind):
                self._timeline("night", *problem.stable(night, station, kind))

    def _set_times_and_room(self) -> int:
        """Return the number of nodes."""
        nights = [timeline for timeline in self._timelines.values() if timeline.kind == "night"]
        for timeline in self._timelines.values():
            timeline.times = sorted({event.time for event in timeline.events})
            timeline.room = sum(self.program.reach(event.units) for event in timeline.events)
        if not self.is_depot:
            set_night_times(self.problem, nights, self._connections)
            most = self._most_units()
            for timeline in nights:
                handed = len(
                    self.problem.boundary.handed_in.get(
                        Stable(timeline.day, timeline.station, timeline.type), ()
                    )
                )
                last = (
                    self.problem.days if self.problem.cyclic and not timeline.day else timeline.day
                )
                timeline.room = handed + min(most, self._most_standing(last, timeline))
        nodes = 0
        for timeline in self._timelines.values():
            timeline.first_node, nodes = nodes, nodes + len(timeline.times)
        return nodes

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
            Limit.stock(night, timeline.station, timeline.type),
            Limit.stock(night, timeline.station),
        )
        return min(map(self.problem.limits.room, limits))

    def _connections(self) -> Iterator[TimelineLink]:
        problem = self.problem
        for source in self._timelines.values():
            station, kind = source.station, source.type
            day = source.next_day
            if source.kind in self._wanting or day > problem.days:
                continue
            routes = [] if source.kind == "empty" else self._routes_from.get((day, station), [])
            for destination, route in [(station, _STAY), *routes]:
                for wanting in self._wanting:
                    target = self._timelines.get((wanting, day, destination, kind))
                    is_turn = route is _STAY and (source.kind, wanting) == ("off", "ready")
                    if target and (not is_turn or (day, station) in self._turning):
                        yield source, target, route, day
                is_idle = route is _STAY and source.kind in ("night", "home")
                night = self._night(day, destination, kind)
                if night and (not is_idle or problem.has_mornings_after):
                    yield source, night, route, day

    def _add_day(self, timeline: Timeline, in_use: set[int]) -> list[int]:
        """A row for each node that a transfer uses; return the row of each node."""
        kept = [
            time for node, time in enumerate(timeline.times, timeline.first_node) if node in in_use
        ]
        gains = timeline.kind not in self._wanting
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
        at = Stable(timeline.day, timeline.station, timeline.type)
        direct = total(*(event.units for event in timeline.events))
        if timeline.day == 0 and not problem.cyclic:
            column = program.column(upper=timeline.room)
            row = program.balance({column: 1, **scaled(direct, -1)})
            program.derived.append(Derived(column, row))
            self.formulation.count_stay(column, at)
            self._counts[timeline] = {column: 1}
            return [row] * len(timeline.times), [row] * len(timeline.times)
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
            for timeline in self._timelines.values():
                for leg in self._legs(timeline, values):
                    yield (timeline.type, leg, None) if timeline.day else (timeline.type, None, leg)
            return
        transfers, queues = self.transfers, dict[Timeline, Iterator[int]]()
        units = [transfer for transfer, number in flows.items() for _ in range(number)]

        def steps(nodes: Sequence[int], side: int) -> dict[int, Step]:
            """The step at one side of each unit's transfer: first come, first served."""
            found: dict[int, Step] = {}
            for unit in sorted(range(len(units)), key=nodes.__getitem__):
                timeline = transfers.timelines(units[unit])[side]
                if timeline.kind == "night":
                    number = timeline.day or side * self.problem.days
                    found[unit] = Night(number, timeline.station)
                else:
                    found[unit] = next(queues.setdefault(timeline, self._legs(timeline, values)))
            return found

        before = steps(transfers.from_node[units].tolist(), 0)
        after = steps(transfers.to_node[units].tolist(), 1)
        for unit, transfer in enumerate(units):
            yield transfers.timelines(transfer)[0].type, before[unit], after[unit]

    @staticmethod
    def _legs(timeline: Timeline, values: Sequence[float]) -> Iterator[int]:
        """The leg of each unit that passes, in order of time."""
        for _, leg, units in sorted(timeline.events, key=lambda event: event.time):
            if leg is not None:
                yield from [leg] * round(evaluate(units, values))

    def transfer_for(self, unit_type: str, passage: Passage) -> int:
        """The transfer that carries a unit from one step to the next."""
        before, after, _, time, _ = passage
        if isinstance(before, Night):
            source, time = self._night(*before, unit_type), time - DAY * before.number
        else:
            source = self._timelines[
                self._kind_after(before), *self.problem.place_after(before), unit_type
            ]
        if isinstance(after, Night):
            target = self._night(*after, unit_type)
        else:
            target = self._timelines[
                self._kind_before(after), *self.problem.place_before(after), unit_type
            ]
        assert source and target
        return self.transfers.first_after(source, target, time)
