"""How long an empty train would take between terminals, by the trips that run the same lines."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from math import ceil
from statistics import median_low

from circulation.lines import calls
from circulation.model.instance import EmptyRoute, Trip

_LONGEST = 12 * 60


def all_routes(trips: Sequence[Trip], others: Collection[str] = ()) -> list[EmptyRoute]:
    """The quickest way between each two terminals or `others` that lines join, the shortest first.

    Each hop takes as long as its trips typically do, in either direction, without their stops.
    """
    import networkx as nx  # Only now, since it would delay every command.

    hops: dict[frozenset[str], list[tuple[int, float]]] = defaultdict(list)
    for here, there in (hop for trip in trips for hop in pairwise(calls(trip))):
        hop = there.arrival - here.departure, there.km - here.km
        hops[frozenset((here.station, there.station))].append(hop)
    lines: nx.Graph[str] = nx.Graph()
    for ends, runs in hops.items():
        if len(ends) == 2:
            seconds, km = map(median_low, zip(*runs, strict=True))
            lines.add_edge(*sorted(ends), seconds=max(30, seconds), km=max(0.0, km))
    terminals = {end for trip in trips for end in (trip.origin, trip.destination)}.union(others)
    routes = []
    for origin in sorted(terminals.intersection(lines)):
        paths = nx.single_source_dijkstra_path(lines, origin, 60 * _LONGEST, "seconds")
        for destination in sorted(terminals.intersection(paths) - {origin}):
            seconds, km = (
                nx.path_weight(lines, paths[destination], by) for by in ("seconds", "km")
            )
            minutes = ceil(seconds / 60)
            routes.append(
                EmptyRoute(origin=origin, destination=destination, minutes=minutes, km=round(km, 1))
            )
    return sorted(routes, key=lambda route: route.minutes)


def within_reach(
    routes: Iterable[EmptyRoute], minutes: float, depots: Iterable[Collection[str]]
) -> list[EmptyRoute]:
    """The routes of up to so many minutes, and each station's shortest to and from a depot.

    `routes` has the shortest first, and `depots` the stations of each type.
    """
    kinds = {frozenset(stations) for stations in depots}
    kept, served = [], set[tuple[str, bool, frozenset[str]]]()
    for route in routes:
        ends = (route.origin, route.destination, True), (route.destination, route.origin, False)
        serves = {
            (station, leaving, stations)
            for station, depot, leaving in ends
            for stations in kinds
            if depot in stations and station not in stations
        }
        if route.minutes <= minutes or serves - served:
            kept.append(route)
        served |= serves
    return sorted(kept, key=lambda route: (route.origin, route.destination))
