"""The compact formulation: one binary per leg and composition, and pools in place of arcs.

Turns cost nothing, so it is enough to know that they can be made. Each station and type has
three pools, which keep partners together: units off single legs ("single"), halves of split
pairs ("split"), which may only run alone next, and whole pairs ("intact").

docs/model.md works through an example.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from math import inf

from circulation.problem import Composition, Link, Problem, Roster, chain, compositions, links
from solvers.formulation import Formulation
from solvers.pool import Demand, Pool, Supply
from solvers.program import Terms, evaluate, scaled, total
from solvers.site import Port, Site

_FEEDS = {"single": ("single", "split"), "joined": ("single",), "intact": ("intact",)}
"""The pools that may feed a single unit, a pair that forms, and a pair that stays together."""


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
        """Everything that units of one type can do at one station."""
        pairs_meet = all(any(c.units == 2 for _, c in end) for end in (arriving, leaving))
        arrivals = self._ports("off", arriving, pairs_meet)
        departures = self._ports("on", leaving, pairs_meet)
        site = Site(self.problem, station, unit_type, arrivals, departures)
        self._add_planned_turns(unit_type, arrivals, departures)
        self._add_demands(site)
        self._add_supplies(site)
        self._keep_pairs_from_small_depots(site)
        out = self._add_way_out(site)
        back = self._close_pools(site)
        if out:
            column = self.program.define(out, "flow", 2 * len(departures), integer=True)
            self._count_start(column, station, unit_type)
        if back:
            column = self.program.define(back, "flow", 2 * len(arrivals), integer=True)
            self.usage["in", station, unit_type][column] = 1

    def _add_demands(self, site: Site) -> None:
        """Each departure takes its units from the pools that could hold one, or from the depot."""
        arrived = {k: sorted(p.time for p in site.arrivals if p.kind == k) for k in site.pools}
        for port in site.departures:
            has_depot = site.can_start and port.kind != "intact"
            at_dawn = has_depot and port.time <= site.dawn
            earliest, latest = port.time - site.longest_turn, port.time - site.shortest_turn
            ways = [
                kind
                for kind in _FEEDS[port.kind]
                if _any_between(arrived.get(kind, []), earliest, latest)
                or (at_dawn and kind == "single")
            ]
            from_depot = has_depot and not at_dawn
            self._share(port, [*ways, "depot"] if from_depot else ways)
            for way in ways:
                site.pools[way].demands.append(Demand(port.time, port.leg, *port.through(way)))
                self.program.charge(port.ways[way], self.problem.turn_cost)
            if from_depot:
                self._direct.append(((site.type, None, port.leg), port.ways["depot"]))

    def _add_supplies(self, site: Site) -> None:
        """Each arrival gives its units to its pool, if one could leave it, or to the depot."""
        wanted = {kind: sorted(d.time for d in pool.demands) for kind, pool in site.pools.items()}
        for port in site.arrivals:
            ready, expiry = port.time + site.shortest_turn, port.time + site.longest_turn
            has_depot = site.can_end and port.kind != "intact"
            at_night = has_depot and expiry >= site.last_departure
            ways = [port.kind] if at_night or _any_between(wanted[port.kind], ready, expiry) else []
            self._share(port, [*ways, "depot"] if has_depot and not at_night else ways)
            if ways:
                ready, expiry = min(ready, site.night), site.night if at_night else expiry
                supply = Supply(ready, expiry, port.leg, *port.through(port.kind))
                site.pools[port.kind].supplies.append(supply)

    def _keep_pairs_from_small_depots(self, site: Site) -> None:
        """A depot with room for one unit cannot supply, or take, both halves of a pair."""
        for room, ports in ((site.most_out, site.departures), (site.most_in, site.arrivals)):
            for port in ports if room == 1 else ():
                if "depot" in port.ways and (spare := port.through("depot")[2]):
                    self.program.row(spare, -inf, 0, "flow")

    def _add_way_out(self, site: Site) -> Terms:
        """Let units join the pool at dawn, and return all those that leave the depot."""
        out = total(*(port.ways.get("depot", {}) for port in site.departures))
        if site.can_start and site.departures:
            most = min(2 * len(site.departures), site.most_out)
            column = self._column(("dawn", site.station, site.type), most)
            self.program.costs[column] -= self.problem.turn_cost
            supply = Supply(-inf, site.dawn, None, {column: 1}, site.most_out == 1)
            site.pools["single"].supplies.append(supply)
            out[column] = 1
        return out

    def _close_pools(self, site: Site) -> Terms:
        """Empty the pools at night and add their rows; return all units that enter the depot."""
        back = total(*(port.ways.get("depot", {}) for port in site.arrivals))
        for kind, pool in site.pools.items():
            if site.can_end and kind != "intact" and pool.supplies:
                most = min(2 * len(site.arrivals), site.most_in)
                column = self._column(("night", site.station, site.type, kind), most)
                pool.demands.append(Demand(site.night, None, {column: 1}, site.most_in == 1))
                back[column] = 1
            if pool.supplies or pool.demands:
                pool.constrain(self.program)
                self._pools.append((site.type, kind, pool))
        return back

    def _ports(
        self, end: str, runs: Iterable[tuple[int, Composition]], pairs_meet: bool
    ) -> list[Port]:
        ports = []
        for index, composition in runs:
            leg, run = self.problem.legs[index], self.runs[index][composition]
            time = leg.arrival if end == "off" else leg.departure
            if composition.units == 1:
                kind = "split" if leg.half and end == "off" else "single"
                ports.append(Port(end, index, composition.type, kind, time, run, 1))
                continue
            if pairs_meet:
                intact = {self._column((end, index, composition.type, "intact")): 1.0}
                ports.append(Port(end, index, composition.type, "intact", time, intact, 1))
                run = {self.program.define(total(run, scaled(intact, -1)), "flow", 1, True): 1}
            kind = "split" if end == "off" else "joined"
            ports.append(Port(end, index, composition.type, kind, time, scaled(run, 2), 2))
        return ports

    def _add_planned_turns(
        self, unit_type: str, arrivals: list[Port], departures: list[Port]
    ) -> None:
        """Give each planned turn a column of its own, free of the cost of a change."""
        by_leg: dict[int, list[Port]] = defaultdict(list)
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

    def _share(self, port: Port, ways: list[str]) -> None:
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
