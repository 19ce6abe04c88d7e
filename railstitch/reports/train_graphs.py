"""Laying out time-distance diagrams: which trips go together, and where stations lie."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from circulation.lines import calls
from circulation.model.instance import Trip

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
    """Each station, its distance from one end of the line, and whether trips end there.

    The longest trip is the axis, and the others are laid along it from the stops that they share.
    """
    waiting = sorted({tuple((c.station, c.km) for c in calls(trip)) for trip in trips})
    waiting.sort(key=lambda stops: -stops[-1][1])
    at = dict(waiting[0])
    while waiting:
        stops = max(waiting, key=lambda stops: min(2, sum(name in at for name, _ in stops)))
        waiting.remove(stops)
        known = [(km, at[name]) for name, km in stops if name in at]
        (km_a, at_a), (km_b, at_b) = known[0], known[-1]
        if km_a != km_b:
            slope = (at_b - at_a) / (km_b - km_a)
        else:
            # With no calls of its own, a trip is taken to turn short; with some, to branch off.
            inward = 1 if at_a < (min(at.values()) + max(at.values())) / 2 else -1
            away = 1 if km_a < stops[-1][1] / 2 else -1
            slope = away * (inward if len(stops) == 2 else -inward)
        at = {name: at_a + slope * (km - km_a) for name, km in stops} | at
    ends, top = {end for t in trips for end in (t.origin, t.destination)}, min(at.values())
    return [
        (name, round(at[name] - top, 2), name in ends) for name in sorted(at, key=at.__getitem__)
    ]
