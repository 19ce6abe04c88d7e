"""The empty runs that can still be made after incidents."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import inf

from circulation.disruption.blockage import calls, closed_sections
from circulation.disruption.day import Day
from circulation.model.clock import DAY
from circulation.model.incident import Blockage
from circulation.model.timetable import midnight
from circulation.problem import Route
from circulation.problem.problem import Way

_DETOUR = 1.1
"""An empty run goes round a closure if that makes its way no more than this many times as long."""


def open_routes(day: Day, routes: Mapping[int, Mapping[Way, Route]]) -> dict[int, dict[Way, Route]]:
    """Each day's routes from now on. One that the plan did not have that day costs a change."""
    planned = {(run.day, run.origin, run.destination) for run in day.base_empty_runs}
    ahead = [trip.day for trip in day.instance.trips if trip.departure >= day.now]
    ahead += [r.day for r in day.base_empty_runs if midnight(r.day) + r.departure >= day.now]
    barred = [
        (closure.period(day.now), set(_barred(day, closure))) for closure in day.closures if routes
    ]
    found: dict[int, dict[Way, Route]] = {}
    for number in (number for number in routes if number >= min([day.number, *ahead])):
        found[number] = {}
        for way, route in routes[number].items():
            # A way that is closed at any time of a day is not used before it opens again.
            opens = (
                end for (start, end), ways in barred if way in ways and start < DAY * (number + 1)
            )
            earliest = max(route.earliest, day.now, *opens)
            if earliest < max(day.now, DAY * number) + DAY // 4:
                extra = float((number, *way) not in planned)
                found[number][way] = route._replace(earliest=earliest, extra=extra)
    return found


def _barred(day: Day, closure: Blockage) -> Iterator[Way]:
    """The empty runs that would use a closed station or line, on the lines that trips run over."""
    import networkx as nx

    trips = [*day.timetable.trips, *day.instance.trips]
    lines: nx.Graph[str] = nx.Graph()
    for stops in {tuple((call.station, call.km or 0.0) for call in calls(trip)) for trip in trips}:
        lines.add_weighted_edges_from(
            (a, b, max(0.1, far - near)) for (a, near), (b, far) in pairwise(stops)
        )
    left = lines.copy()
    if closure.between:
        hops = closed_sections(closure.between, trips)
        left.remove_edges_from((min(hop), max(hop)) for hop in hops)
    left.remove_nodes_from([closure.station or ""])
    before, after = (dict(nx.all_pairs_dijkstra_path_length(graph)) for graph in (lines, left))
    for route in day.instance.empty_runs:
        way = route.origin, route.destination
        usual, now = (
            km.get(route.origin, {}).get(route.destination, inf) for km in (before, after)
        )
        if (
            closure.station in way
            or set(way) == set(closure.between or ())
            or now > _DETOUR * usual
        ):
            yield way
