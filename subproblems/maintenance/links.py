"""What it takes for one unit to go from one step to the next."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from circulation.model.clock import DAY
from circulation.problem import (
    Composition,
    Night,
    Path,
    Problem,
    Route,
    Solution,
    Step,
    compositions,
)
from circulation.problem.empty_trains import empty_trains
from circulation.problem.timing import first_missed

_FREE_EXCEPTION = 0.25
"""The charge for an exception that costs nothing, as a share of the least step in cost."""


def least_step(problem: Problem) -> float:
    """The least that an empty run or another unit costs."""
    if problem.is_after_incident:
        return 1.0
    shortest = min((route.km for _, _, route in problem.routes if route.km), default=0)
    costs = (
        *problem.unit_costs.values(),
        *(shortest * c for c in problem.routes.km_costs.values()),
    )
    return min((cost for cost in costs if cost > 0), default=1.0)


class Link(NamedTuple):
    """The way from one step to the next, with that next step's running."""

    cost: float = 0.0
    """Of the turn or the empty run, with coupling; infinite if the link cannot be made."""
    km: float = 0.0
    empty_km: float = 0.0
    shift: float = 0.0
    """The length of the period, if it leads from the last night of a cycle to night 0."""
    arrival: float = -inf
    """If the next step is a trip."""
    route: Route | None = None
    """Of the empty run, if any. Its seconds include those of coupling."""

    def ready(self, time: float) -> float:
        """When a unit that could set off at some time is there."""
        return self.route.leaves(time) + self.route.seconds if self.route else time - self.shift

    def due(self, time: float) -> float:
        """When a unit has to set off, to be there by some time."""
        return self.route.last_start(time) if self.route else time + self.shift


class Links:
    """Prices links and exceptions, for a solution whose trains keep their lengths."""

    def __init__(self, problem: Problem, solution: Solution, steers: bool = True) -> None:
        """If it `steers`, exceptions that cost nothing are charged a little."""
        self.problem, self.period = problem, problem.days * DAY
        self.least_step = least_step(problem)
        self._lengths = {leg: len(train) for leg, train in compositions(solution).items()}
        turns = Counter(turn for rotation in solution for turn in problem.turns_of(rotation.legs))
        self.tied: set[tuple[Step, Step]] = {*problem.turns.required} | {
            turn
            for turn, units in turns.items()
            if units > 1 and not problem.turns.ignores_companions(problem.legs[turn[0]].destination)
        }
        """The links that no exchange may cut, since units have to make them together."""
        self._savings: dict[tuple[Step, Step], float] = {}
        """What units that run empty together save in coupling, and lose if one of them leaves."""
        self.link = cache(self._link)
        if problem.couples_at_empty_runs:
            self._note_empty_trains(solution)
        self._note_usual_workings(solution, steers)

    def _note_empty_trains(self, solution: Solution) -> None:
        """Units that could each run alone are priced so, and may be parted. Others are tied."""
        paths = [self.problem.path(rotation) for rotation in solution]
        for train in (train for train in empty_trains(self.problem, paths) if train.riders[1:]):
            links = [(rider.before, rider.after) for rider in train.riders]
            alone = sum(self._coupling_at_empty_run(*link)[1] for link in links)
            ways = ((solution[n].type, self._round(solution, n)) for n, *_ in train.riders)
            if alone < inf and all(self.is_timely(*way) for way in ways):
                self._savings.update(dict.fromkeys(links, alone - train.cost))
            else:
                self.tied.update(links)
            self.link.cache_clear()

    def _round(self, solution: Solution, position: int) -> Path:
        """A rotation's steps; in a cycle, with those before it and after it."""
        own = solution[position]
        if not self.problem.cyclic:
            return self.problem.path(own)
        before = (rotation for rotation in solution if rotation.next == own.unit)
        after = (rotation for rotation in solution if rotation.unit == own.next)
        return tuple(step for r in (*before, own, *after) for step in self.problem.path(r))

    def _note_usual_workings(self, solution: Solution, steers: bool) -> None:
        regularity = self.problem.regularity
        usual = regularity.as_usual_in(self.problem.legs, solution).usual
        free_exception = _FREE_EXCEPTION * self.least_step
        self.priced = {leg for alike in regularity.alike if alike.price for leg in alike.legs}
        """The trips whose exceptions add to the objective."""
        self.usual = {
            leg: own if leg in self.priced else own._replace(price=free_exception)
            for leg, own in usual.items()
            if steers or leg in self.priced
        }

    def keeps_its_length(self, leg: int, train: Composition) -> bool:
        """Whether a leg may have a train. Only a single unit may come or go by itself."""
        length = self._lengths.get(leg, 1)
        return len(train) == length or (length == 1 and not train)

    def straying(self, leg: int, train: Composition, follower: int | None) -> float:
        """What a unit pays for a trip's train, and for the trip that it runs next that day."""
        if (usual := self.usual.get(leg)) is None:
            return 0.0
        usual_train, followers = usual.working
        goes_on_as_usual = (
            len(followers) < len(train) if follower is None else follower in followers
        )
        return 0.0 if goes_on_as_usual and train == usual_train else usual.price

    def _link(self, unit_type: str, before: Step, after: Step) -> Link:
        problem = self.problem
        if isinstance(after, Night) and after.number == 0:
            return Link(shift=self.period)
        (day, origin), (_, destination) = problem.place_after(before), problem.place_before(after)
        cost, empty_km = self._turn_cost(before, after), 0.0
        if route := problem.routes.get(day, (origin, destination)):
            seconds, coupling = self._coupling_at_empty_run(before, after)
            route, empty_km = route._replace(seconds=route.seconds + seconds), route.km
            cost += coupling + problem.routes.cost(day, (origin, destination), unit_type)
            cost -= self._savings.get((before, after), 0.0)
        if isinstance(after, Night):
            return Link(cost, empty_km, empty_km, route=route)
        leg = problem.legs[after]
        arrival = -inf if leg.is_visit else leg.arrival
        link = Link(cost, empty_km + leg.km, empty_km, 0.0, arrival, route)
        is_late = route and link.ready(self.ready_after(before)) > leg.departure
        return link._replace(cost=inf) if is_late else link

    def _coupling_at_empty_run(self, before: Step, after: Step) -> tuple[int, float]:
        """The seconds and the price for a unit that runs empty alone, unless it is tied."""
        problem, coupling = self.problem, self.problem.turns.coupling
        if not problem.couples_at_empty_runs or (before, after) in self.tied:
            return 0, 0.0
        ends = (before, problem.place_after(before)[1]), (after, problem.place_before(after)[1])
        stations = [station for step, station in ends if self._has_companions(step)]
        seconds = int(coupling.seconds_at_empty_runs) * len(stations)
        return seconds, sum(map(coupling.price_at, stations))

    def _has_companions(self, step: Step) -> bool:
        if isinstance(step, Night):
            return False
        return self._lengths.get(step, 1) > 1 or self.problem.legs[step].came_as.endswith("part")

    def _turn_cost(self, before: Step, after: Step) -> float:
        turns = self.problem.turns
        if (before, after) in self.tied:
            return 0.0
        if isinstance(before, int) and isinstance(after, int) and turns.is_allowed(before, after):
            lengths = self._lengths.get(before, 1), self._lengths.get(after, 1)
            return turns.cost((before, after), 1, *lengths) + self._join_on_arrival(before, after)
        return 0.0 if first_missed(self.problem, (before, after)) is None else inf

    def _join_on_arrival(self, before: int, after: int) -> float:
        """After an incident: the price of other companions for a unit that has just come empty."""
        problem, came = self.problem, self.problem.legs[before]
        changes = self._has_companions(before) or self._has_companions(after)
        if not (came.came_empty and changes and problem.couples_at_empty_runs):
            return 0.0
        coupling = problem.turns.coupling
        ready = self.ready_after(before) + coupling.seconds_at_empty_runs
        return (
            coupling.price_at(came.destination) if ready <= problem.legs[after].departure else inf
        )

    def ready_after(self, step: Step) -> float:
        """When a unit is free after a leg. After a night, that depends on what went before."""
        if isinstance(step, Night):
            return -inf
        leg = self.problem.legs[step]
        return leg.arrival + ceil(self.problem.turns.shortest(leg.destination))

    def is_timely(self, unit_type: str, steps: Iterable[Step], ready: float = -inf) -> bool:
        """Whether a unit can make some steps, if it is `ready` at a time for the first."""
        for before, after in pairwise(steps):
            if (link := self.link(unit_type, before, after)).cost == inf:
                return False
            ready = link.ready(ready if isinstance(before, Night) else self.ready_after(before))
            # Between two legs the cost says all, and a through train needs no time to turn.
            if isinstance(before, Night) and isinstance(after, int):
                if ready > self.problem.legs[after].departure:
                    return False
            elif ready == inf:
                return False
        return True
