"""The compact formulation: one binary per leg and composition, and pools in place of arcs.

Turns cost nothing, so it is enough to know that they can be made. Each station and type has
three pools, which keep partners together: units off single legs ("single"), halves of split
pairs ("split"), which may only run alone next, and whole pairs ("intact").
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from math import inf

from circulation.problem import Composition, Link, Problem, Roster, chain, compositions, links
from solvers.formulation import Formulation
from solvers.pool import Demand, Pool, Supply
from solvers.program import Terms, evaluate, scaled, total

_FEEDS = {"single": ("single", "split"), "joined": ("single",), "intact": ("intact",)}
"""The pools that may feed a single unit, a pair that forms, and a pair that stays together."""


@dataclass
class _Port:
    """The units that one end of a leg takes or gives, and the ways that they can go."""

    end: str
    leg: int
    type: str
    kind: str
    time: int
    amount: Terms
    upper: int
    ways: dict[Hashable, Terms] = field(default_factory=dict)

    def through(self, way: str) -> tuple[Terms, bool, Terms | None]:
        """What goes one way, as the last three fields of a supply or a demand."""
        if self.upper == 1:
            return self.ways[way], True, None
        return self.ways[way], False, total(self.ways[way], scaled(self.amount, -0.5))


class Pooled(Formulation):
    """Same optimum as `Arcs`, at a size that does not grow with the longest turn."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._pools: list[tuple[str, str, Pool]] = []
        self._direct: list[tuple[Link, Terms]] = []
        self._columns: dict[Hashable, int] = {}
        self._only_depot: set[Hashable] = set()
        self._following: dict[int, list[int]] = defaultdict(list)
        for first, second in sorted(problem.planned_turns):
            if problem.can_turn(first, second):
                self._following[first].append(second)
        arriving: dict[tuple[str, str], list[tuple[int, Composition]]] = defaultdict(list)
        leaving: dict[tuple[str, str], list[tuple[int, Composition]]] = defaultdict(list)
        for index, leg in enumerate(problem.legs):
            for composition in leg.costs:
                column = self._column((index, composition))
                self.runs[index][composition] = {column: 1}
                self.program.decisive += [column] * (composition.units == 2)
                arriving[leg.destination, composition.type].append((index, composition))
                if leg.origin is None:
                    start = (composition.type, None, index)
                    self._direct.append((start, {column: composition.units}))
                else:
                    leaving[leg.origin, composition.type].append((index, composition))
        for key in {**arriving, **leaving}:
            self._add_station(*key, arriving[key], leaving[key])
        self._add_cover()
        self._add_limits()

    def _column(self, key: Hashable, upper: float = 1) -> int:
        self._columns[key] = self.program.column(upper=upper)
        return self._columns[key]

    def _add_station(
        self,
        station: str,
        unit_type: str,
        arriving: list[tuple[int, Composition]],
        leaving: list[tuple[int, Composition]],
    ) -> None:
        problem = self.problem
        least, most = problem.turns[station]
        pairs_meet = all(any(c.units == 2 for _, c in end) for end in (arriving, leaving))
        arrivals = self._ports("off", arriving, pairs_meet)
        departures = self._ports("on", leaving, pairs_meet)
        self._add_planned_turns(unit_type, arrivals, departures)
        pools = {kind: Pool() for kind in dict.fromkeys(("single", *(p.kind for p in arrivals)))}
        times = {kind: sorted(p.time for p in arrivals if p.kind == kind) for kind in pools}
        last = max((port.time for port in departures), default=0)
        # Until the first arrival could expire, a unit may as well leave the depot at dawn and
        # queue; one that would outlast the last departure may as well queue until night.
        dawn = min(min(times["single"], default=inf) + most, last)
        night = last + 1
        starts, ends = problem.can_start(station, unit_type), problem.can_end(station, unit_type)

        def only_one(way: str) -> bool:
            strict = way == "out" or problem.stray_cost == inf
            return strict and problem.range((way, station, unit_type))[1] == 1

        for port in departures:
            at_dawn = starts and port.kind != "intact" and port.time <= dawn
            ways = [
                kind
                for kind in _FEEDS[port.kind]
                if _any_between(times.get(kind, []), port.time - most, port.time - least)
                or (at_dawn and kind == "single")
            ]
            from_depot = starts and port.kind != "intact" and not at_dawn
            self._share(port, [*ways, "depot"] if from_depot else ways)
            for way in ways:
                pools[way].demands.append(Demand(port.time, port.leg, *port.through(way)))
                self.program.charge(port.ways[way], problem.turn_cost)
            if from_depot:
                self._direct.append(((unit_type, None, port.leg), port.ways["depot"]))

        wanted = {kind: sorted(d.time for d in pool.demands) for kind, pool in pools.items()}
        for port in arrivals:
            ready, expiry = port.time + least, port.time + most
            at_night = ends and port.kind != "intact" and expiry >= last
            ways = [port.kind] if at_night or _any_between(wanted[port.kind], ready, expiry) else []
            to_depot = ends and port.kind != "intact" and not at_night
            self._share(port, [*ways, "depot"] if to_depot else ways)
            if ways:
                supply = Supply(min(ready, night), expiry, port.leg, *port.through(port.kind))
                pools[port.kind].supplies.append(
                    supply._replace(expiry=night) if at_night else supply
                )

        # A depot with room for one unit cannot supply, or take, both halves of a pair.
        for way, ports in (("out", departures), ("in", arrivals)):
            for port in ports if only_one(way) else ():
                if "depot" in port.ways and (spare := port.through("depot")[2]):
                    self.program.row(spare, -inf, 0, "flow")
        out = total(*(port.ways.get("depot", {}) for port in departures))
        back = total(*(port.ways.get("depot", {}) for port in arrivals))
        most_out = min(
            2 * len(departures),
            problem.range(("out", station, unit_type))[1],
            problem.range(("fleet", "", unit_type))[1],
        )
        most_in = min(
            2 * len(arrivals),
            problem.range(("in", station, unit_type))[1] if problem.stray_cost == inf else inf,
        )
        if starts and departures:
            column = self._column(("dawn", station, unit_type), most_out)
            self.program.costs[column] -= problem.turn_cost
            pools["single"].supplies.append(Supply(-inf, dawn, None, {column: 1}, only_one("out")))
            out[column] = 1
        for kind, pool in pools.items():
            if ends and kind != "intact" and pool.supplies:
                column = self._column(("night", station, unit_type, kind), most_in)
                pool.demands.append(Demand(night, None, {column: 1}, only_one("in")))
                back[column] = 1
            if pool.supplies or pool.demands:
                pool.constrain(self.program)
                self._pools.append((unit_type, kind, pool))
        if out:
            column = self.program.define(out, "flow", 2 * len(departures), integer=True)
            self._count_start(column, station, unit_type)
        if back:
            column = self.program.define(back, "flow", 2 * len(arrivals), integer=True)
            self.usage["in", station, unit_type][column] = 1

    def _ports(
        self, end: str, runs: Iterable[tuple[int, Composition]], pairs_meet: bool
    ) -> list[_Port]:
        ports = []
        for index, composition in runs:
            leg, run = self.problem.legs[index], self.runs[index][composition]
            time = leg.arrival if end == "off" else leg.departure
            if composition.units == 1:
                kind = "split" if leg.half and end == "off" else "single"
                ports.append(_Port(end, index, composition.type, kind, time, run, 1))
                continue
            if pairs_meet:
                intact = {self._column((end, index, composition.type, "intact")): 1.0}
                ports.append(_Port(end, index, composition.type, "intact", time, intact, 1))
                run = {self.program.define(total(run, scaled(intact, -1)), "flow", 1, True): 1}
            kind = "split" if end == "off" else "joined"
            ports.append(_Port(end, index, composition.type, kind, time, scaled(run, 2), 2))
        return ports

    def _add_planned_turns(
        self, unit_type: str, arrivals: list[_Port], departures: list[_Port]
    ) -> None:
        """Give each planned turn a column of its own, free of the cost of a change."""
        by_leg: dict[int, list[_Port]] = defaultdict(list)
        for port in departures:
            by_leg[port.leg].append(port)
        for off in arrivals:
            for on in (port for leg in self._following[off.leg] for port in by_leg[leg]):
                if off.kind in _FEEDS[on.kind]:
                    key = ("turn", unit_type, off.leg, off.kind, on.leg, on.kind)
                    column = self._column(key)
                    off.ways[key] = on.ways[key] = {column: 1}
                    units = 2 if on.kind == "intact" else 1
                    self._direct.append(((unit_type, off.leg, on.leg), {column: units}))

    def _share(self, port: _Port, ways: list[str]) -> None:
        """Divide a port's units among these ways and the planned turns that it has."""
        if len(ways) == 1 and not port.ways:
            port.ways[ways[0]] = port.amount
            if ways == ["depot"]:
                self._only_depot.add((port.end, port.leg, port.type, port.kind))
            return
        for way in ways:
            key = (port.end, port.leg, port.type, port.kind, way)
            port.ways[way] = {self._column(key, port.upper): 1}
        self.program.row(total(*port.ways.values(), scaled(port.amount, -1)), 0, 0, "flow")

    def cuts(self, values: Sequence[float]) -> list[Terms]:
        """Coupling cuts: expressions that no roster makes negative, and that these values do."""
        return [cut for _, _, pool in self._pools for cut in pool.cuts(values)]

    def roster(self, values: Sequence[float]) -> Roster:
        handovers: list[Link] = []
        for link, terms in self._direct:
            handovers += [link] * round(evaluate(terms, values))
        for unit_type, kind, pool in self._pools:
            for first, second in pool.match(values):
                handovers += [(unit_type, first, second)] * (2 if kind == "intact" else 1)
        return chain(self.problem, handovers)

    def values(self, roster: Roster) -> list[float]:
        runs = compositions(roster)
        steps: list[Hashable] = list(runs.items())
        for link, units in Counter(links(roster)).items():
            steps += self._steps(link, units, runs)
        return self.program.complete(self._columns[key] for key in steps if key in self._columns)

    def _steps(self, link: Link, units: int, runs: dict[int, Composition]) -> list[Hashable]:
        """The columns that carry one hand-over. A port with a single way has none."""
        unit_type, first, second = link
        legs = self.problem.legs
        off = (
            "single"
            if first is None or not (runs[first].units == 2 or legs[first].half)
            else "split"
        )
        on = "joined" if second is not None and runs[second].units == 2 else "single"
        if first is None or second is None:
            if second is not None:
                port: tuple[Hashable, ...] = ("on", second, unit_type, on)
                queue: list[Hashable] = [
                    (*port, "single"),
                    ("dawn", legs[second].origin, unit_type),
                ]
            elif first is not None:
                port = ("off", first, unit_type, off)
                queue = [(*port, off), ("night", legs[first].destination, unit_type, off)]
            direct = (*port, "depot") in self._columns or port in self._only_depot
            way: list[Hashable] = [(*port, "depot")] if direct else queue
            return way * units
        steps: list[Hashable] = []
        if units == 2:
            off = on = "intact"
            steps = [("off", first, unit_type, off), ("on", second, unit_type, on)]
        turn = ("turn", unit_type, first, off, second, on)
        if turn in self._columns:
            return [*steps, turn]
        return [*steps, ("off", first, unit_type, off, off), ("on", second, unit_type, on, off)]


def _any_between(times: Sequence[float], first: float, last: float) -> bool:
    position = bisect_left(times, first)
    return position < len(times) and times[position] <= last
