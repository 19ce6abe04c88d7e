"""The timelines of a time-space network, and the rules for which of them connect."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf

from circulation.problem import Composition, Problem, Route
from solvers.formulations.transfers import STAY, Connection, Timeline, TimelineKey, TimelineKind

WANTING: tuple[TimelineKind, ...] = ("ready", "joining", "workshop", "forming", "parting")
"""The kinds that transfers lead to. From all others they lead away, but a night has both."""
_OFF_A_TRIP, _ON_TO_A_TRIP, _CAME_EMPTY = ("off", "part"), ("ready", "joining"), ("empty", "parted")


class Timelines(dict[TimelineKey, Timeline]):
    """Each timeline by its key."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem
        self.turning: set[tuple[int, str]] = set()
        """The days and stations at which a unit just off a trip may take any later one."""
        self.routes_from: dict[tuple[int, str], list[tuple[str, Route]]] = defaultdict(list)
        self.routes_to: dict[tuple[int, str], list[tuple[str, Route]]] = defaultdict(list)
        for day, (origin, destination), route in problem.routes:
            self.routes_from[day, origin].append((destination, route))
            self.routes_to[day, destination].append((origin, route))

    def opened(self, key: TimelineKey) -> Timeline:
        """A timeline, which is made if it is not there yet."""
        if key not in self:
            self[key] = Timeline(key)
        return self[key]

    def find(
        self, kind: TimelineKind, day: int, station: str, train: Composition
    ) -> Timeline | None:
        """A timeline, if it is there. In a cycle, the last night is night 0 again."""
        if kind == "night" and self.problem.cyclic:
            day %= self.problem.days
        return self.get(TimelineKey(kind, day, station, train))

    def connections(self) -> Iterator[Connection]:
        """Every way from one timeline to another that the rules allow."""
        problem, targets = self.problem, defaultdict(list)
        in_order = (*WANTING, "night")
        for timeline in sorted(
            (timeline for timeline in self.values() if timeline.kind in in_order),
            key=lambda timeline: in_order.index(timeline.kind),
        ):
            is_last_night = timeline.kind == "night" and problem.cyclic and not timeline.day
            day = problem.days if is_last_night else timeline.day
            targets[day, timeline.station, timeline.train].append(timeline)
        for source in self.values():
            day, train = source.next_day, source.train
            if source.kind in WANTING or day > problem.days:
                continue
            routes = () if source.kind in _CAME_EMPTY else self.routes_from[day, source.station]
            for destination, route in [(source.station, STAY), *routes]:
                if route.types is None or route.types.issuperset(train):
                    for target in targets.get((day, destination, train), ()):
                        if connection := self._between(source, target, route):
                            yield connection

    def _between(self, source: Timeline, target: Timeline, route: Route) -> Connection | None:
        moves, to_a_trip = route is not STAY, target.kind in _ON_TO_A_TRIP
        if len(source.train) > 1:
            # A whole train has come empty, or does so now. One that has just been formed stays so.
            may = moves != (source.kind == "empty") and (to_a_trip or source.kind == "off")
            return Connection(source, target, route) if may else None
        if source.is_done and target.kind not in ("night", "workshop"):
            return None
        if target.kind == "forming" and (moves or source.kind in _CAME_EMPTY):
            return None
        is_turn = not moves and source.kind in _OFF_A_TRIP and to_a_trip
        if is_turn and (source.day, source.station) not in self.turning:
            return None
        is_idle = not moves and source.kind in ("night", "home") and target.kind == "night"
        if is_idle and not self.problem.has_mornings_after:
            return None
        parts = (source.kind == "part" and moves) or (
            source.kind in _OFF_A_TRIP and target.kind == "forming"
        )
        joins = (source.kind == "parted" and to_a_trip) or (
            target.kind == "joining" and (moves or source.kind == "empty")
        )
        connection = Connection(source, target, route, parts, joins)
        is_forbidden = (parts or joins) and connection.cost(self.problem) == inf
        return None if is_forbidden else connection
