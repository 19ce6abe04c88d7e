"""The stations of a cycle that must gain or lose units, whatever the plan.

Over a cycle, as many units leave any group of stations as come to it. A train may be longer or
shorter within its limits, and any number of units may take an empty run. If even so there is no
such circulation, a minimum cut shows a group for which there is none (Hoffman, 1960).
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

from circulation.errors import count, listed
from circulation.model.instance import Instance, Trip

if TYPE_CHECKING:
    import networkx as nx

_SOURCE, _SINK = 0, 1
"""No station is a number."""


class _Traffic(NamedTuple):
    """The least and the most units that trips take from each station to each other."""

    least: Counter[tuple[str, str]]
    most: Counter[tuple[str, str]]

    def reversed(self) -> "_Traffic":
        return _Traffic(*(Counter({(b, a): n for (a, b), n in side.items()}) for side in self))


def period(instance: Instance) -> str:
    """How often something happens that happens once in a plan."""
    return {1: "a day", 7: "a week"}.get(instance.days, f"in {instance.days} days")


def unbalanced_stations(
    instance: Instance, lengths: Callable[[Trip], tuple[int, int]] | None = None
) -> list[str]:
    """A sentence for each station or group. `lengths` has a trip's shortest and longest train."""
    if not instance.rules.cyclic:
        return []
    traffic, can_couple = (
        _Traffic(Counter(), Counter()),
        any(t.can_couple for t in instance.unit_types),
    )
    for trip in instance.trips:
        least, most = lengths(trip) if lengths else (1, trip.most_units if can_couple else 1)
        way, days = (trip.origin, trip.destination), len(instance.days_of(trip))
        traffic.least[way] += 0 if trip.optional else least * days
        traffic.most[way] += most * days
    routes = {(route.origin, route.destination) for route in instance.empty_runs}
    stations = set(instance.terminals())
    losing = _losing(traffic, routes, stations)
    gaining = _losing(traffic.reversed(), {(b, a) for a, b in routes}, stations)
    calls = Counter(origin for origin, _ in traffic.most.elements())
    found = [(group, False) for group in losing] + [(group, True) for group in gaining]
    # What the rest of the network gains is only what these lose, and the other way round.
    small = [it for it in found if 2 * len(it[0].stations) <= len(stations)]
    return [_in_words(instance, group, gains, calls) for group, gains in small or found]


class _Group(NamedTuple):
    stations: Collection[str]
    must_leave: int
    can_arrive: int


def _losing(
    traffic: _Traffic, routes: Collection[tuple[str, str]], stations: set[str]
) -> list[_Group]:
    """The groups that no empty run leads into, and that more units must leave than can reach."""
    import networkx as nx  # Only now, since it would delay every command.

    network: nx.DiGraph[str | int] = nx.DiGraph()
    network.add_nodes_from([_SOURCE, _SINK, *sorted(stations)])
    surplus: Counter[str] = Counter()
    for (origin, destination), most in traffic.most.items():
        least = traffic.least[origin, destination]
        surplus.update({destination: least})
        surplus.subtract({origin: least})
        if (origin, destination) not in routes and origin != destination:
            network.add_edge(origin, destination, capacity=most - least)
    network.add_edges_from(routes)
    for station, units in surplus.items():
        ends = (_SOURCE, station) if units > 0 else (station, _SINK)
        network.add_edge(*ends, capacity=abs(units))
    _, (_, starved) = nx.minimum_cut(network, _SOURCE, _SINK)
    groups = (_group(own, traffic) for own in _apart(network, starved & stations))
    lacking = (group for group in groups if group.must_leave > group.can_arrive)
    return sorted(lacking, key=lambda g: (g.can_arrive - g.must_leave, sorted(g.stations)))


def _apart(network: "nx.DiGraph[str | int]", stations: set[str]) -> Iterator[set[str]]:
    """Some stations, in groups between which no unit can be moved at will."""
    import networkx as nx

    links = network.subgraph(stations).edges(data="capacity", default=1)
    graph: nx.Graph[str] = nx.Graph((str(a), str(b)) for a, b, room in links if room)
    graph.add_nodes_from(stations)
    return nx.connected_components(graph)


def _group(stations: set[str], traffic: _Traffic) -> _Group:
    leaving = (n for (a, b), n in traffic.least.items() if a in stations and b not in stations)
    arriving = (n for (a, b), n in traffic.most.items() if b in stations and a not in stations)
    return _Group(stations, sum(leaving), sum(arriving))


def _in_words(instance: Instance, group: _Group, gains: bool, calls: Counter[str]) -> str:
    busiest, *others = sorted(group.stations, key=lambda station: (-calls[station], station))
    who = f"{busiest}, with {listed(others)}," if others else busiest
    must, can = ("arrive", "leave") if gains else ("leave", "arrive")
    way = f"leaves {'them' if others else 'it'}" if gains else "leads there"
    units = count(group.must_leave - group.can_arrive, "unit")
    return (
        f"{who} {'gains' if gains else 'loses'} {units} {period(instance)}: {group.must_leave} "
        f"must {must} with trips, at most {group.can_arrive} can {can}, and no empty run {way}."
    )
