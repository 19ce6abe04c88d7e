"""Which way trains go, as far as the timetable's calls show it."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from circulation.model.clock import Seconds
from circulation.model.instance import Call, Trip

if TYPE_CHECKING:
    import networkx as nx

Hop = frozenset[str]
"""The line between two neighbouring stations."""

_BY_ONE_TRIP, _BY_SEVERAL = 1.5, 1.25
"""A train that does not call passes the stations of a way that is at most this many times as
long: one that a single trip takes, or one that is pieced together. It is over 1 since distances
are often measured straight from call to call."""
_DETOUR = 1.1
"""An empty run goes round a closure if that makes its way no more than this many times as long."""


class Stop(NamedTuple):
    """A station on a trip's route, where it calls or only passes."""

    station: str
    arrival: int
    departure: int
    km: float
    is_call: bool = True

    def later(self, seconds: int) -> "Stop":
        """The same stop for a late train."""
        return self._replace(arrival=self.arrival + seconds, departure=self.departure + seconds)

    def as_call(self, from_km: float = 0.0) -> Call:
        """The stop as a call of a trip that begins some way along the route."""
        times = {"arrival": Seconds(self.arrival), "departure": Seconds(self.departure)}
        return Call(station=self.station, km=max(0.0, round(self.km - from_km, 6)), **times)


def calls(trip: Trip) -> list[Stop]:
    """Every call of a trip, its ends included, each with its distance from the origin."""
    speed = trip.km / max(1, trip.arrival - trip.departure)
    stops = [Stop(trip.origin, trip.departure, trip.departure, 0.0)]
    for call in trip.via:
        km = speed * (call.arrival - trip.departure) if call.km is None else call.km
        stops.append(Stop(call.station, call.arrival, call.departure, km))
    return [*stops, Stop(trip.destination, trip.arrival, trip.arrival, trip.km)]


def hops_between(ends: Sequence[str], stations: Sequence[str]) -> set[Hop]:
    """The hops of a route from one of two stations to the other, wherever it has both."""
    found = [n for n, station in enumerate(stations) if station in ends]
    spans = ((a, b) for a, b in pairwise(found) if stations[a] != stations[b])
    return {frozenset(hop) for a, b in spans for hop in pairwise(stations[a : b + 1])}


class Lines:
    """The network that some trips run on."""

    def __init__(self, trips: Sequence[Trip]) -> None:
        self._trips = trips
        self.shows_passing = any(trip.via for trip in trips)
        """Without calls on the way, nothing says which trains pass a place."""
        self._passed = cache(self._find_passed)
        self.empty_ways_through = cache(self._empty_ways_through)

    @cached_property
    def _patterns(self) -> list[tuple[tuple[str, float], ...]]:
        """Each distinct list of calls, with their distances."""
        patterns = (tuple((stop.station, stop.km) for stop in calls(t)) for t in self._trips)
        return list(dict.fromkeys(patterns))

    @cached_property
    def _neighbours(self) -> dict[str, dict[str, float]]:
        """The stations that trips run between without a call, and how far that is."""
        found: dict[str, dict[str, float]] = {}
        for (a, near), (b, far) in (hop for stops in self._patterns for hop in pairwise(stops)):
            km = min(max(0.01, far - near), found.setdefault(a, {}).get(b, inf))
            found[a][b] = found.setdefault(b, {})[a] = km
        return found

    @cached_property
    def _calling_at(self) -> dict[str, list[dict[str, float]]]:
        found: dict[str, list[dict[str, float]]] = {}
        for pattern in map(dict, self._patterns):
            for station in pattern:
                found.setdefault(station, []).append(pattern)
        return found

    def route(self, trip: Trip) -> list[Stop]:
        """A trip's calls, and between them the stations that it passes."""
        stops = calls(trip)
        if not self.shows_passing:
            return stops
        route = stops[:1]
        for here, there in pairwise(stops):
            km, seconds = there.km - here.km, there.arrival - here.departure
            for station, share in self._passed(here.station, there.station, round(km, 2)):
                time = here.departure + int(share * seconds)
                route.append(Stop(station, time, time, here.km + share * km, is_call=False))
            route.append(there)
        return route

    def km_between(self, origin: str, destination: str) -> float | None:
        """The length of the shortest way, if trips join the two stations at all."""
        import networkx as nx

        try:
            return float(nx.dijkstra_path_length(self._graph, origin, destination, weight="km"))
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None

    def _find_passed(self, origin: str, destination: str, km: float) -> list[tuple[str, float]]:
        """The stations between two calls that are so far apart, each with its share of the way."""
        if origin == destination:
            return []
        way = self._by_one_trip(origin, destination, km) or self._by_several(
            origin, destination, km
        )
        passed = []
        for (a, near), (b, far) in pairwise(way):
            # That way may itself leave stations out.
            finer = self._passed(a, b, round(far - near, 2)) if far - near < km - 0.01 else []
            passed += [(station, near + share * (far - near)) for station, share in finer]
            passed.append((b, far))
        return [(station, along / way[-1][1]) for station, along in passed[:-1]]

    def _by_one_trip(self, origin: str, destination: str, km: float) -> list[tuple[str, float]]:
        """The shortest way of a trip that calls at both stations, and between them too."""
        ways = []
        for pattern in self._calling_at.get(origin, ()):
            if destination in pattern:
                stations = list(pattern)
                first, last = stations.index(origin), stations.index(destination)
                between = stations[first : last + 1] or stations[last : first + 1][::-1]
                way = [(at, abs(pattern[at] - pattern[origin])) for at in between]
                if len(way) > 2 and 0 < way[-1][1] <= _BY_ONE_TRIP * km:
                    ways.append(way)
        return min(ways, key=lambda way: way[-1][1], default=[])

    def _by_several(self, origin: str, destination: str, km: float) -> list[tuple[str, float]]:
        """The shortest way over hops that are each shorter than the whole."""
        if min(self._neighbours.get(origin, {}).values(), default=inf) >= km - 0.01:
            return []
        import networkx as nx

        def length(a: str, b: str, hop: dict[str, float]) -> float | None:
            is_shorter = hop["km"] < km - 0.01 and {a, b} != {origin, destination}
            return hop["km"] if is_shorter else None

        try:
            _, path = nx.single_source_dijkstra(
                self._graph, origin, destination, cutoff=_BY_SEVERAL * km, weight=length
            )
        except nx.NetworkXNoPath:
            return []
        distances = accumulate((self._neighbours[a][b] for a, b in pairwise(path)), initial=0.0)
        return list(zip(path, distances, strict=True))

    @cached_property
    def _graph(self) -> "nx.Graph[str]":
        import networkx as nx

        graph: nx.Graph[str] = nx.Graph()
        hops = ((a, b, km) for a, near in self._neighbours.items() for b, km in near.items())
        graph.add_weighted_edges_from(hops, weight="km")
        return graph

    @cached_property
    def _track(self) -> "nx.Graph[str]":
        """The graph without the hops that pass a station."""
        track = self._graph.copy()
        if not self.shows_passing:
            return track
        for a, b in self._graph.edges:
            if self._passed(a, b, round(self._neighbours[a][b], 2)):
                track.remove_edge(a, b)
        return track

    @cached_property
    def routes(self) -> list[list[str]]:
        """The stations of each distinct route, passed ones included."""
        alike = {
            (t.origin, t.destination, t.km, *(c.station for c in t.via)): t for t in self._trips
        }
        return [[stop.station for stop in self.route(trip)] for trip in alike.values()]

    def _empty_ways_through(
        self, station: str | None, hops: frozenset[Hop], ways: tuple[tuple[str, str], ...]
    ) -> dict[tuple[str, str], float]:
        """The ways that need a station or some hops, each with its share of the way before them."""
        import networkx as nx

        left = self._track.copy()
        left.remove_edges_from((min(hop), max(hop)) for hop in hops)
        left.remove_nodes_from([station or ""])
        found = {way: float(station == way[1]) for way in ways if station in way}
        found |= {way: 0.0 for way in ways if frozenset(way) in hops}
        for origin in {origin for origin, _ in ways if origin in left}:
            usual = nx.single_source_dijkstra_path_length(self._track, origin, weight="km")
            paths = nx.single_source_dijkstra_path(self._track, origin, weight="km")
            detours = nx.single_source_dijkstra_path_length(left, origin, weight="km")
            for way in (way for way in ways if way[0] == origin and way[1] in usual):
                if way not in found and detours.get(way[1], inf) > _DETOUR * usual[way[1]]:
                    entry = next(_entries(paths[way[1]], station, hops))
                    found[way] = usual[entry] / usual[way[1]]
        return found


def _entries(path: Sequence[str], station: str | None, hops: frozenset[Hop]) -> Iterator[str]:
    """Where a path comes to a station, or to one of some hops."""
    return (a for a, b in pairwise(path) if a == station or frozenset((a, b)) in hops)
