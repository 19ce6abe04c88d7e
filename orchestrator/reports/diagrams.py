"""Laying out time-distance diagrams: which trips go together, and where stations lie."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx

from circulation.blockage import calls
from circulation.instance import Trip

_MOST_TERMINALS = 12


def diagrams(trips: Sequence[Trip]) -> list[dict[str, Any]]:
    """One diagram per line; a line that is really a network gets one per hub."""
    lines: dict[str, list[int]] = defaultdict(list)
    for index, trip in enumerate(trips):
        lines[trip.line or "Trips"].append(index)
    drawn = []
    for line, members in sorted(lines.items(), key=lambda item: (len(item[0]), item[0])):
        parts = list(_parts(trips, members))
        for part in parts:
            places = _places([trips[index] for index in part])
            hub = _terminals(trips, part).most_common(1)[0][0]
            title = line if len(parts) == 1 else f"{line}: {hub}"
            drawn.append({"title": title, "trips": part, "stations": places})
    return drawn


def _terminals(trips: Sequence[Trip], members: list[int]) -> Counter[str]:
    return Counter(end for i in members for end in (trips[i].origin, trips[i].destination))


def _parts(trips: Sequence[Trip], members: list[int]) -> Iterator[list[int]]:
    waiting = [members]
    while waiting:
        group = waiting.pop()
        graph = nx.Graph((trips[i].origin, trips[i].destination) for i in group)
        for stations in nx.connected_components(graph):
            part = [i for i in group if trips[i].origin in stations]
            if len(stations) <= _MOST_TERMINALS:
                yield part
                continue
            hub = _terminals(trips, part).most_common(1)[0][0]
            through = {i for i in part if hub in (trips[i].origin, trips[i].destination)}
            yield sorted(through)
            waiting.append([i for i in part if i not in through])


def _places(trips: list[Trip]) -> list[tuple[str, float, bool]]:
    """Each station, its distance from one end of the line, and whether trips end there."""
    graph: nx.Graph[str] = nx.Graph()
    for trip in trips:
        for here, there in pairwise(calls(trip)):
            km = max(0.01, (there.km or 0) - (here.km or 0))
            graph.add_edge(here.station, there.station, weight=km)
    longest = max(trips, key=lambda trip: trip.km)
    reach = nx.single_source_dijkstra_path_length(graph, longest.destination)
    along = nx.single_source_dijkstra_path_length(graph, max(reach, key=reach.__getitem__))
    ends = {end for trip in trips for end in (trip.origin, trip.destination)}
    return [(station, round(km, 2), station in ends) for station, km in along.items()]
