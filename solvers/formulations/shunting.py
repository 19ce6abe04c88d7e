"""Forming an empty train out of single units, and parting it into them again.

Units gain by running empty together only if they are a trip's whole train at one end of the run. At
the other end, the train is formed or parted at one of a few moments, each of which has a column. It
is formed as late, and parted as soon, as makes any difference.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf

from circulation.model.timetable import midnight
from circulation.problem import Composition, Route, Step
from circulation.problem.chaining import Link
from solvers.formulations.timelines import Timelines
from solvers.formulations.transfers import (
    Connection,
    Timeline,
    TimelineEvent,
    TimelineKey,
    TimelineKind,
)
from solvers.program import Program


class Shunting:
    """The moments of a network at which empty trains are formed and parted."""

    def __init__(self, program: Program, timelines: Timelines) -> None:
        self.program, self.timelines, self.problem = program, timelines, timelines.problem
        self._columns: dict[Timeline, dict[float, int]] = {}
        """For each timeline of trains that are formed or parting, the column of each moment."""

    def _runs(self) -> Iterator[tuple[Timeline, str, Route]]:
        """Each timeline of whole trains, with each station that they could run to or come from."""
        timelines = self.timelines
        for whole in [timeline for timeline in timelines.values() if len(timeline.train) > 1]:
            if whole.kind in ("off", "ready"):
                routes = timelines.routes_from if whole.kind == "off" else timelines.routes_to
                for station, route in routes[whole.day, whole.station]:
                    if all(map(route.takes, whole.train)):
                        yield whole, station, route

    def to_and_from_nights(self) -> Iterator[Connection]:
        """Where whole trains lead to a night or come from one, as if with no shunting between."""
        for whole, station, route in self._runs():
            for kind in dict.fromkeys(whole.train):
                day = whole.day if whole.kind == "off" else whole.day - 1
                if night := self.timelines.find("night", day, station, (kind,)):
                    ends = (whole, night) if whole.kind == "off" else (night, whole)
                    yield Connection(*ends, route)

    def add_moments(self) -> None:
        """Add the columns, once all other timelines have their times."""
        times: dict[TimelineKey, set[float]] = defaultdict(set)
        room: dict[TimelineKey, float] = defaultdict(float)
        for whole, station, route in self._runs():
            if whole.kind == "off":
                key = TimelineKey("parting", whole.day, station, whole.train)
                times[key].update(route.leaves(time) + route.seconds for time in whole.times)
            else:
                key = TimelineKey("formed", whole.day, station, whole.train)
                times[key].update(route.last_start(time) for time in whole.times)
            room[key] += whole.room
        for key, own in times.items():
            if key.kind == "parting":
                wanted = self._when_wanted(key)
                found = (bisect_left(wanted, time) for time in own if time < inf)
                self._add(key, "parted", {wanted[n] for n in found if n < len(wanted)}, room[key])
            else:
                at_hand = self._when_at_hand(key)
                found = (bisect_right(at_hand, time) for time in own)
                self._add(key, "forming", {at_hand[n - 1] for n in found if n}, room[key])

    def _when_wanted(self, key: TimelineKey) -> list[float]:
        """The times by which a unit of a train must have arrived, for each thing that it may do."""
        coupling = -self.problem.turns.coupling.seconds_at_empty_runs
        shifts: dict[TimelineKind, float] = {"ready": coupling, "joining": coupling, "workshop": 0}
        return self._times(key, shifts, night=key.day)

    def _when_at_hand(self, key: TimelineKey) -> list[float]:
        """The times at which some unit is ready to leave in a train."""
        coupling = self.problem.turns.coupling.seconds_at_empty_runs
        shifts: dict[TimelineKind, float] = {"off": coupling, "part": coupling}
        return self._times(key, shifts | {"visited": 0, "depot": 0, "home": 0}, night=key.day - 1)

    def _times(
        self, key: TimelineKey, shifts: dict[TimelineKind, float], night: int
    ) -> list[float]:
        times: set[float] = set()
        shifts["night"] = midnight(night + 1)
        for kind, shift in shifts.items():
            for unit_type in set(key.train):
                day = night if kind == "night" else key.day
                if timeline := self.timelines.find(kind, day, key.station, (unit_type,)):
                    times.update(time + shift for time in timeline.times)
        return sorted(times)

    def _add(
        self, key: TimelineKey, of_units: TimelineKind, times: Iterable[float], room: float
    ) -> None:
        for time in sorted(times):
            column, trains = self.program.column(upper=room), self.timelines.opened(key)
            self._columns.setdefault(trains, {})[time] = column
            trains.events.append(TimelineEvent(time, -1 - column, {column: 1}))
            for kind in dict.fromkeys(key.train):
                units = self.timelines.opened(key._replace(kind=of_units, train=(kind,)))
                units.events.append(
                    TimelineEvent(time, -1 - column, {column: key.train.count(kind)})
                )

    def last_formed(self, formed: Timeline, latest: float) -> tuple[float, int]:
        """The last moment for forming a train by some time, and its column."""
        return max(moment for moment in self._columns[formed].items() if moment[0] <= latest)

    def first_parted(self, parting: Timeline, arrival: float) -> tuple[float, int]:
        """The first moment for parting a train that is there at some time, and its column."""
        return min(moment for moment in self._columns[parting].items() if moment[0] >= arrival)


def without_shunting(links: Iterable[tuple[Composition, Step, Step]]) -> Iterator[Link]:
    """Each unit's way from a step to the next, given those of units and trains between events."""
    of_units = [(kind, before, after) for train, before, after in links for kind in train]
    onward: dict[tuple[str, Step], list[Step]] = defaultdict(list)
    for kind, before, after in of_units:
        if _is_shunting(before):
            onward[kind, before].append(after)
    for kind, before, after in of_units:
        if not _is_shunting(before):
            yield kind, before, onward[kind, after].pop(0) if _is_shunting(after) else after


def _is_shunting(step: Step) -> bool:
    return isinstance(step, int) and step < 0
