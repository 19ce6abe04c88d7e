"""From stops to stations: the places where a unit that has arrived can leave again.

A terminus that is taken for two stations strands every unit that reaches it. So beyond the feed's
own parents, stops are joined by their names, and by how trains use them. The user's aliases
overrule all of that.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from math import inf

from circulation.errors import bare, count, listed
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.runs import Run
from circulation.io.gtfs.stops import Coordinates, StopRecord, crow_km

_NAMESAKE_KM = 3.0
"""Stops of one name. Feeds place the platforms of a large station carelessly."""
_SAME_SPOT_KM = 0.03
_PLATFORM_KM = 0.4
"""The length of a long platform, or of a tram's turning loop."""
_REVERSING_KM = 1.0
"""A siding beyond the platforms. So far apart, it takes several trains to show the link."""
_SEVERAL_TRAINS = 4
_NO_PARENT = ("0", "-1", "null", "none", "nan", "na", "n/a", "-")
_KM_PER_DEGREE = 111
_OVERRULE = "--aliases overrules that."

_PLATFORM_WORDS = re.compile(
    r"\b(?:(?:platform|plat|plt|track|bay|gleis|gl|bahnsteig|peron|tor|quai|voie|spoor|binario"
    r"|and[eé]n|v[ií]a|kolej|sp[aå]r)\b\.?\s*(?:\d+\w?|[a-z]|[ivx]+)?"
    r"|(?:north|south|east|west|in|out)bound|[nsew]b|arrivals?|departures?|alighting|boarding"
    r"|terminus|przyjazd\w*|odjazd\w*|ankunft|abfahrt|ausstieg|einstieg|arriv[eé]e|d[eé]part)\b"
    r"|\b(?:\d{1,2}|[a-z])\W*$",
    re.IGNORECASE,
)


@dataclass(eq=False)
class _Place:
    """Stops that are one station beyond doubt."""

    name: str
    point: Coordinates | None
    lost_parent: str
    stops: list[str] = field(default_factory=list)
    arrivals: Counter[str] = field(default_factory=Counter)
    departures: Counter[str] = field(default_factory=Counter)
    """The trips that end and start here, by mode."""

    @property
    def ends(self) -> Counter[str]:
        return self.arrivals + self.departures


def stations(
    stops: Mapping[str, StopRecord], runs: Sequence[Run], aliases: Mapping[str, str], notes: Notes
) -> dict[str, str]:
    """Each stop's station. `aliases` gives that of some stops, by their ids."""
    places = _places({key: stop for key, stop in stops.items() if key not in aliases})
    _note_namesakes(places, stops, notes)
    given = {name.casefold(): name for name in aliases.values()}
    names = {key: given[name.casefold()] for key, name in aliases.items()}
    for place in places:
        place.name = given.get(place.name.casefold(), place.name)
        place.stops += [key for key in aliases if names[key] == place.name]
        names |= dict.fromkeys(place.stops, place.name)
    groups = _Traffic(places, runs).groups()
    joined = _named(groups, given.keys(), {name.casefold() for name in names.values()})
    _note_joins(joined, notes)
    for name, group in joined.items():
        names |= {stop: name for place in group for stop in place.stops}
    return names


def _named(
    groups: Iterable[list[_Place]], given: Container[str], taken: set[str]
) -> dict[str, list[_Place]]:
    """Each group by its name. A station that the user has named keeps it; two such stay apart."""
    named = {}
    for found in groups:
        chosen = [place for place in found if place.name.casefold() in given]
        group = [place for place in found if place not in chosen[1:]]
        others = taken - {place.name.casefold() for place in group}
        name = chosen[0].name if chosen else _common_name(group, others)
        taken.add(name.casefold())
        if len(group) > 1:
            named[name] = group
    return named


def _note_joins(joined: Mapping[str, Sequence[_Place]], notes: Notes) -> None:
    """A line for each terminus, since those change the plan; and one for all the rest."""
    on_the_way = []
    for name, group in joined.items():
        if sum(bool(place.ends) for place in group) > 1:
            members = listed((repr(place.name) for place in group), 6)
            notes.add(f"{members} are taken for one station, {name}{_apart(group)}. {_OVERRULE}")
        else:
            on_the_way.append(name)
    if on_the_way:
        notes.add(
            f"Platforms with names of their own are joined at {listed(on_the_way)}. {_OVERRULE}"
        )


def _places(stops: Mapping[str, StopRecord]) -> list[_Place]:
    """Stops are one place if they share a parent, or share a name and lie close together."""
    of_parent: dict[str, _Place] = {}
    namesakes: dict[str, list[_Place]] = defaultdict(list)
    for key, stop in stops.items():
        if stop.parent not in of_parent:
            known = namesakes[bare(stop.parent_name) or stop.parent_name]
            near = (place for place in known if _km(place.point, stop.point, 0) < _NAMESAKE_KM)
            if (place := next(near, None)) is None:
                name = distinct_name(stop) if known else stop.parent_name
                place = _Place(name, stop.point, stop.lost_parent)
                known.append(place)
            of_parent[stop.parent] = place
        place = of_parent[stop.parent]
        place.stops.append(key)
        place.point = place.point or stop.point
    return [place for known in namesakes.values() for place in known]


def distinct_name(stop: StopRecord) -> str:
    """The name of a station that has a namesake elsewhere."""
    return f"{stop.parent_name} ({stop.parent})"


def _km(a: Coordinates | None, b: Coordinates | None, unknown: float) -> float:
    return crow_km(a, b) if a and b else unknown


def _note_namesakes(
    places: Iterable[_Place], stops: Mapping[str, StopRecord], notes: Notes
) -> None:
    joined = [place for place in places if len({stops[s].parent for s in place.stops}) > 1]
    spread = {p: max(_km(p.point, stops[s].point, 0) for s in p.stops) for p in joined}
    if joined:
        widest = sorted(joined, key=lambda place: -spread[place])
        named = (f"{place.name} ({1000 * spread[place]:,.0f} m apart)" for place in widest)
        notes.add(
            f"Stops of one name are joined at {count(len(joined), 'station')}: "
            f"{listed(named, 3)}. {_OVERRULE}"
        )


class _Traffic:
    """How trains use places, and which of them that shows to be one."""

    def __init__(self, places: Sequence[_Place], runs: Iterable[Run]) -> None:
        self.places = places
        place_of = {stop: place for place in places for stop in place.stops}
        self.hops: set[tuple[_Place | None, _Place | None]] = set()
        self.journeys: set[frozenset[_Place | None]] = set()
        for run in runs:
            path, mode = [place_of.get(stop) for stop in run.stops], run.listing.route.mode
            self.hops.update(pairwise(path))
            # A trip from one place to another shows two stations, unless it goes round a loop.
            if len(path) == 2:
                self.journeys.add(frozenset(path))
            if origin := path[0]:
                origin.departures[mode] += 1
            if destination := path[-1]:
                destination.arrivals[mode] += 1

    def groups(self) -> list[list[_Place]]:
        """The places that belong together, each group with its busiest first."""
        import networkx as nx  # Only now, since it would delay every command.

        links: nx.Graph[_Place] = nx.Graph()
        links.add_edges_from(pair for pair in self._named_alike() if self._are_platforms(*pair))
        links.add_edges_from(pair for pair in self._close_ends() if self._are_one_end(*pair))
        return [
            sorted(group, key=lambda place: (-place.ends.total(), place.name))
            for group in nx.connected_components(links)
        ]

    def _named_alike(self) -> Iterator[tuple[_Place, _Place]]:
        alike = defaultdict(list)
        for place in self.places:
            alike["stem", bare(_stem(place.name))].append(place)
            if place.lost_parent.casefold() not in _NO_PARENT:
                alike["parent", place.lost_parent].append(place)
        return (pair for (_, key), group in alike.items() if key for pair in combinations(group, 2))

    def _close_ends(self) -> Iterator[tuple[_Place, _Place]]:
        latitudes = {place: place.point[0] for place in self.places if place.point and place.ends}
        northwards = sorted(latitudes, key=latitudes.__getitem__)
        for position, a in enumerate(northwards, 1):
            for b in northwards[position:]:
                if (latitudes[b] - latitudes[a]) * _KM_PER_DEGREE > _REVERSING_KM:
                    break
                yield a, b

    def _are_platforms(self, a: _Place, b: _Place) -> bool:
        """Of two that are named alike: they are close, and no train runs from one to the other."""
        if (a, b) in self.hops or (b, a) in self.hops:
            return False
        # With no map to go by, it takes the trains' word as well.
        unknown = 0 if _handed_over(a, b) else inf
        return _km(a.point, b.point, unknown) <= _PLATFORM_KM

    def _are_one_end(self, a: _Place, b: _Place) -> bool:
        """They are on one spot; or the units that one is left with are those the other lacks."""
        line_between = (a, b) in self.hops and (b, a) in self.hops
        if line_between or frozenset((a, b)) in self.journeys or not a.ends & b.ends:
            return False
        km, units = _km(a.point, b.point, inf), _handed_over(a, b)
        return (
            km <= _SAME_SPOT_KM
            or (km <= _PLATFORM_KM and units > 0)
            or (km <= _REVERSING_KM and units >= _SEVERAL_TRAINS)
        )


def _handed_over(a: _Place, b: _Place) -> int:
    """The units that must pass between two places, if one of them is used mostly one way."""
    units = 0
    for mode in a.ends & b.ends:
        surplus = [place.arrivals[mode] - place.departures[mode] for place in (a, b)]
        one_way = any(2 * abs(s) >= p.ends[mode] for s, p in zip(surplus, (a, b), strict=True))
        if one_way and min(surplus) < 0 < max(surplus):
            units += min(map(abs, surplus))
    return units


def _stem(name: str) -> str:
    """A name without what marks a platform: "Birch" for "Birch arrival" or "Birch - Track 2"."""
    return _trimmed(_PLATFORM_WORDS.sub("", name))


def _trimmed(name: str) -> str:
    return " ".join(re.sub(r"[(\[]\W*[)\]]", "", name).split()).strip(" -–,:/(")  # noqa: RUF001


def _common_name(group: Sequence[_Place], taken: set[str]) -> str:
    """What the names share; or failing that, the name of the busiest."""
    stems = [_stem(place.name) for place in group]
    shared = stems[0] if len({bare(stem) for stem in stems}) == 1 else ""
    return shared if shared and shared.casefold() not in taken else group[0].name


def _apart(group: Sequence[_Place]) -> str:
    km = max(_km(a.point, b.point, 0) for a, b in combinations(group, 2))
    return f" ({1000 * km:,.0f} m apart)" if km else ""
