"""Two units of one type swap what they do next, if need be with empty runs.

There are tens of thousands of ways in a week. Arrays estimate them all, and only the best few are
measured exactly.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from circulation.problem import Night, Step
from subproblems.maintenance.fleet import Exchange, Fleet
from subproblems.maintenance.intervals import Interval
from subproblems.maintenance.scoring import Scoring

Array = NDArray[Any]


class Cuts(NamedTuple):
    """Places at which intervals can be cut; each field has a value for each cut.

    Before a cut lies the head, and after it the tail. Times are on the clock of the cut's period.
    """

    position: Array
    day: Array
    origin: Array
    destination: Array
    """Where the head ends and the tail begins, as numbers of stations."""
    ready: Array
    due: Array
    """When the head's unit is free, and when the tail wants one."""
    expiry: Array
    turn_at: Array
    """Until when the head's unit may turn on to a trip, and when the tail's trip leaves."""
    empty_km: Array
    head_km: Array
    tail_km: Array
    visited: Array
    head_arrival: Array
    tail_arrival: Array
    """When the head's visit ended, and when the last trip of each part arrives."""
    ring: Array
    """The seconds that the interval takes to come round, if it is a ring."""
    follower: Array
    usual_follower: Array
    price_of_straying: Array
    """The trip that the tail begins with, the one that usually follows the head, and the price of
    another. Where there is no such trip, it is -1."""
    penalty: Array = np.zeros(0)
    interval: Array = np.zeros(0)

    def at(self, chosen: Array) -> "Cuts":
        """Some of the cuts."""
        return Cuts(*(field[chosen] for field in self))


class Swaps:
    """Finds promising swaps in a fleet, as it changes."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.evaluator, self.problem = fleet, fleet.evaluator, fleet.problem
        self._station = {name: number for number, name in enumerate(self.problem.turns.windows)}
        shape = self.problem.days + 1, len(self._station), len(self._station)
        self._seconds, self._km = np.full(shape, inf), np.zeros(shape)
        """Of the empty run on each day from each station to each."""
        self._seconds[:, range(shape[1]), range(shape[1])] = 0
        self._barred = {kind: np.zeros(shape, bool) for kind in self.problem.most_wear}
        for day, (origin, destination), route in self.problem.routes:
            at = day, self._station[origin], self._station[destination]
            self._seconds[at], self._km[at] = route.seconds, route.km
            for kind in self._barred.keys() - route.types if route.types is not None else ():
                self._barred[kind][at] = True
        self._tables: dict[Interval, Array] = {}

    def best(
        self, freed: Sequence[Interval], scoring: Scoring, each: int
    ) -> Iterator[tuple[Exchange, float]]:
        """A few swaps for each freed interval, with any of its type; and the luck of each."""
        self._tables = {it: self._tables[it] for it in self.fleet.intervals if it in self._tables}
        for kind in dict.fromkeys(interval.type for interval in freed):
            own = [interval for interval in freed if interval.type == kind]
            others = (it for it in self.fleet.intervals if it.type == kind and it not in own)
            intervals = [*own, *others]
            cuts = self._cuts(intervals, scoring)
            first, second = self._pairs(cuts, len(own))
            gains = self._gains(kind, cuts.at(first), cuts.at(second), scoring)
            luck = scoring.luck(len(gains))
            for n in _leading(gains + luck, cuts.interval[first], cuts.interval[second], each):
                a, b = (intervals[int(cuts.interval[cut[n]])] for cut in (first, second))
                i, j = (int(cuts.position[cut[n]]) for cut in (first, second))
                yield self._swapped(a, i, b, j), float(luck[n])

    def _swapped(self, a: Interval, i: int, b: Interval, j: int) -> Exchange:
        """A ring has no ends, and so becomes part of the other interval."""
        cut = self.evaluator.cut_at_visits
        if a.is_ring:
            a, i, b, j = b, j, a, i
        if b.is_ring:
            merged = a.steps[:i] + b.steps[j:] + b.steps[1:j] + a.steps[i:]
            return Exchange((a, b), cut(a.type, merged))
        first = cut(a.type, a.steps[:i] + b.steps[j:], a.unit)
        return Exchange((a, b), first + cut(a.type, b.steps[:j] + a.steps[i:], b.unit))

    def _cuts(self, intervals: Sequence[Interval], scoring: Scoring) -> Cuts:
        for interval in intervals:
            if interval not in self._tables:
                self._tables[interval] = self._table(interval)
        tables = [self._tables[interval] for interval in intervals]
        owner = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        penalties = np.array([scoring.penalty_of(interval) for interval in intervals])
        columns = np.concatenate(tables).T
        return Cuts._make([*columns[:4].astype(np.intp), *columns[4:], penalties[owner], owner])

    def _table(self, interval: Interval) -> Array:
        """A row for each cut of an interval, with the first fields of `Cuts`."""
        evaluator, problem, steps = self.evaluator, self.problem, interval.steps
        joins = list(map(evaluator.join, steps, steps[1:]))
        tails, due = [], inf
        km, arrival = evaluator.closing(interval.type, steps[-1])
        for join, step in zip(reversed(joins), reversed(steps), strict=False):
            if isinstance(step, int):
                due = problem.legs[step].departure
            km += join.km
            arrival = arrival if arrival > -inf or join.arrival is None else join.arrival
            tails.append((km, due, arrival))
            shift = evaluator.period * join.wraps
            km, due, arrival = km + join.empty_km, due - join.seconds + shift, arrival + shift
        ring = evaluator.period * sum(join.wraps for join in joins) * interval.is_ring
        rows, ready, arrival = [], evaluator.ready_after(steps[0]), -inf
        km, visited = evaluator.opening(steps[0], interval.unit)
        for position, join in enumerate(joins, 1):
            before, after = steps[position - 1], steps[position]
            if join.wraps:
                ready, visited, arrival = (t - evaluator.period for t in (ready, visited, arrival))
                continue
            tail_km, due, tail_arrival = tails[-position]
            if (before, after) not in evaluator.tied:
                day, origin = problem.place_after(before)
                ends = self._station[origin], self._station[problem.place_before(after)[1]]
                is_trip = not isinstance(before, Night) and not problem.legs[before].is_visit
                expiry = arrival + problem.turns.windows[origin][1] if is_trip else inf
                times = ready, due, expiry, -inf if join.arrival is None else due
                wear = join.empty_km, km, tail_km, visited, arrival, tail_arrival
                rows.append(
                    (position, day, *ends, *times, *wear, ring, *self._usual(before, after))
                )
            km += join.empty_km + join.km
            ready = max(ready, join.earliest) + join.seconds if join.ready is None else join.ready
            arrival = arrival if join.arrival is None else join.arrival
        return np.array(rows, float).reshape(-1, len(Cuts._fields) - 2)

    def _usual(self, before: Step, after: Step) -> tuple[int, int, float]:
        """The three fields of a cut that tell of exceptions."""
        follower = -1 if isinstance(after, Night) or after in self.evaluator.visits else after
        if isinstance(before, Night) or (usual := self.evaluator.usual.get(before)) is None:
            return follower, -1, 0.0
        followers = usual.working.followers
        return (
            follower,
            follower if follower in followers else min(followers, default=-1),
            usual.price,
        )

    def _pairs(self, cuts: Cuts, freed: int) -> tuple[Array, Array]:
        """The cuts of the first few intervals, each with those of later ones that it can join."""
        firsts, seconds = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
        for day in np.unique(cuts.day[cuts.interval < freed]):
            that_day = np.flatnonzero(cuts.day == day)
            own = that_day[cuts.interval[that_day] < freed]
            overlap = cuts.ready[own, None] <= cuts.due[that_day]
            overlap &= cuts.due[own, None] >= cuts.ready[that_day]
            overlap &= cuts.interval[own, None] < cuts.interval[that_day]
            rows, columns = np.nonzero(overlap)
            firsts.append(own[rows])
            seconds.append(that_day[columns])
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        timely = self._reaches(cuts, first, second) & self._reaches(cuts, second, first)
        first, second = first[timely], second[timely]
        changes = ~_is_the_same(cuts, first, second)
        return first[changes], second[changes]

    def _reaches(self, cuts: Cuts, head: Array, tail: Array) -> Array:
        seconds = self._seconds[cuts.day[head], cuts.origin[head], cuts.destination[tail]]
        waits_too_long = (seconds == 0) & (cuts.turn_at[tail] > cuts.expiry[head])
        in_time = (seconds < inf) & (np.maximum(cuts.ready[head], 0) + seconds <= cuts.due[tail])
        return np.asarray(in_time & ~waits_too_long)

    def _gains(self, kind: str, a: Cuts, b: Cuts, scoring: Scoring) -> Array:
        """About what each swap would gain."""
        most = self.problem.most_wear[kind]

        def penalty(km: Array, seconds: Array) -> Array:
            by_km, by_hours = km / most.km, np.maximum(0, seconds) / most.seconds
            excess = np.maximum(0, by_km - 1) + np.maximum(0, by_hours - 1)
            return scoring.penalty(np.maximum(by_km, by_hours), excess)

        there, back = (self._km[x.day, x.origin, y.destination] for x, y in ((a, b), (b, a)))
        after = np.zeros(len(there))
        for head, tail, empty_km in ((a, b, there), (b, a, back)):
            km = head.head_km + empty_km + tail.tail_km
            after += penalty(km, np.maximum(head.head_arrival, tail.tail_arrival) - head.visited)
        if (has_ring := (a.ring > 0) | (b.ring > 0)).any():
            km = a.head_km + a.tail_km + b.head_km + b.tail_km + there + back
            spans = (
                np.where(x.ring > 0, x.ring, np.maximum(x.head_arrival, x.tail_arrival) - x.visited)
                for x in (a, b)
            )
            merged = penalty(km, sum(np.maximum(0, span) for span in spans) + np.zeros(len(km)))
            # Two rings make one, which is as overdue as both were.
            merged = np.where((a.ring > 0) & (b.ring > 0), a.penalty + b.penalty, merged)
            after = np.where(has_ring, merged, after)
        extra_cost = (there + back - a.empty_km - b.empty_km) * self.problem.routes.km_costs[kind]
        for head, tail in ((a, b), (b, a)):
            strays, strayed = (x.follower != head.usual_follower for x in (tail, head))
            extra_cost += head.price_of_straying * (strays.astype(int) - strayed)
            is_barred = self._barred[kind][head.day, head.origin, tail.destination]
            extra_cost[is_barred] = inf
        return np.asarray(a.penalty + b.penalty - after - extra_cost)


def _is_the_same(cuts: Cuts, a: Array, b: Array) -> Array:
    """Whether two units only trade places in a workshop, before a slot or after it."""
    at_one_station = (cuts.origin[a] == cuts.origin[b], cuts.destination[a] == cuts.destination[b])
    fresh = (cuts.head_km[a] + cuts.head_km[b] == 0) & (cuts.visited[a] == cuts.visited[b])
    done = (
        (cuts.tail_km[a] + cuts.tail_km[b] == 0)
        & (cuts.due[a] == cuts.due[b])
        & (cuts.due[a] < inf)
    )
    return np.asarray((fresh & at_one_station[0]) | (done & at_one_station[1]))


def _leading(gains: Array, first: Array, second: Array, each: int) -> list[int]:
    """The swaps that gain: the best between any two intervals, and a few for each first one."""
    order = np.flatnonzero(gains > 0)
    order = order[np.argsort(-gains[order], kind="stable")]
    _, best = np.unique(first[order] * (1 + second.max(initial=0)) + second[order], True)
    chosen, left = [], dict.fromkeys(np.unique(first).tolist(), each)
    for swap in order[np.sort(best)].tolist():
        if left[first[swap]]:
            left[first[swap]] -= 1
            chosen.append(swap)
    return chosen
