"""Two units of one type swap what they do next, if need be with empty runs.

There are tens of thousands of ways in a week. Arrays estimate them all, and only the best few are
measured exactly.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from circulation.problem import LEAST_GAIN
from subproblems.maintenance.cuts import Array, Counters, Cuts
from subproblems.maintenance.exchanges import Exchange, Splice, exchange_of
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.intervals import Interval, Need
from subproblems.maintenance.scoring import Scoring


class Pairs(NamedTuple):
    """Pairs of cuts at which two units could swap. Each field has a value for each pair."""

    first: Array
    second: Array
    there: Array
    back: Array
    """The empty kilometres from the first head to the second tail, and the other way."""
    extra_cost: Array
    """About what the swap adds, for empty runs and exceptions."""

    def at(self, chosen: Array) -> "Pairs":
        """Some of the pairs."""
        return Pairs._make(field[chosen] for field in self)


def swap(fleet: Fleet, first: int, second: int) -> Exchange | None:
    """The swap at two cuts."""
    a, b = fleet.cuts.nodes[first], fleet.cuts.nodes[second]
    return exchange_of(fleet, [Splice(a, (), b.next), Splice(b, (), a.next)])


def best_swaps(
    fleet: Fleet, freed: Sequence[Interval], scoring: Scoring, each: int
) -> Iterator[tuple[Exchange, float]]:
    """A few swaps for each freed interval, with any unit of its type; and the luck of each."""
    cuts = fleet.cuts.at()
    for kind in dict.fromkeys(interval.need[0] for interval in freed):
        own = [interval for interval in freed if interval.need[0] == kind]
        owner = np.full(len(cuts.type), -1)
        for number, interval in enumerate(own):
            owner[[node.row for node in interval.nodes]] = number
        pairs = possible_pairs(fleet, kind, cuts, owner >= 0)
        penalties = np.zeros(len(owner))
        for service in fleet.problem.most_wear[kind]:
            counters = fleet.cuts.counters(service, slice(None))
            penalties += scoring.penalty((kind, service), counters.load, counters.excess)
        gains = penalties[pairs.first] + penalties[pairs.second] - pairs.extra_cost
        pairs, gains = pairs.at(gains > 0), gains[gains > 0]
        for service in fleet.problem.most_wear[kind]:
            gains -= penalty_after(fleet, (kind, service), pairs, scoring)
        luck = scoring.luck(
            max((it.need for it in own), key=lambda need: scoring.weights[need].luck), len(gains)
        )
        lucky = gains + luck * (pairs.extra_cost < LEAST_GAIN)
        partner = fleet.cuts.counters(own[0].need[1], pairs.second).interval.astype(np.intp)
        for n in _leading(lucky, owner[pairs.first], partner, each):
            if exchange := swap(fleet, pairs.first[n], pairs.second[n]):
                yield exchange, float(luck[n])


def possible_pairs(
    fleet: Fleet, kind: str, cuts: Cuts, is_freed: Array, at_one_station: bool = False
) -> Pairs:
    """Each freed cut of a type, with each cut whose unit could swap with its own in time."""
    table = fleet.cuts
    groups = cuts.day * len(table.stations) + cuts.origin if at_one_station else cuts.day
    first, second = _at_the_same_time(cuts, cuts.type == table.types[kind], is_freed, groups)
    for _ in range(2):
        seconds = table.seconds[cuts.day[first], cuts.origin[first], cuts.destination[second]]
        waits_too_long = (seconds == 0) & (cuts.turn_at[second] > cuts.expiry[first])
        in_time = np.maximum(cuts.ready[first], 0) + seconds <= cuts.due[second]
        reaches = in_time & (seconds < inf) & ~waits_too_long
        first, second = second[reaches], first[reaches]
    extra_cost, empty_km = -cuts.cost[first] - cuts.cost[second], []
    for head, tail in ((first, second), (second, first)):
        way = cuts.day[head], cuts.origin[head], cuts.destination[tail]
        strays, strayed = (cuts.follower[cut] != cuts.usual_follower[head] for cut in (tail, head))
        extra_cost += cuts.price_of_straying[head] * (strays.astype(int) - strayed)
        extra_cost += table.run_costs(kind, way)
        empty_km.append(table.km[way])
    return Pairs(first, second, empty_km[0], empty_km[1], extra_cost)


def _at_the_same_time(
    cuts: Cuts, is_open: Array, is_freed: Array, groups: Array
) -> tuple[Array, Array]:
    """The pairs within each group of cuts."""
    firsts, seconds = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for number in np.unique(groups[is_open & is_freed]):
        group = np.flatnonzero(is_open & (groups == number))
        own = group[is_freed[group]]
        overlap = cuts.ready[own, None] <= cuts.due[group]
        overlap &= cuts.due[own, None] >= cuts.ready[group]
        # Two freed cuts make one pair.
        overlap &= ~is_freed[group] | (own[:, None] < group)
        rows, columns = np.nonzero(overlap)
        firsts.append(own[rows])
        seconds.append(group[columns])
    return np.concatenate(firsts), np.concatenate(seconds)


def penalty_after(fleet: Fleet, need: Need, pairs: Pairs, scoring: Scoring) -> Array:
    """About what one service's intervals would be penalised after each swap."""
    most = fleet.problem.most_wear[need[0]][need[1]]
    a, b = (fleet.cuts.counters(need[1], rows) for rows in (pairs.first, pairs.second))

    def penalty(km: Array, seconds: Array) -> Array:
        by_km, by_hours = km / most.km, np.maximum(0, seconds) / most.seconds
        excess = np.maximum(0, by_km - 1) + np.maximum(0, by_hours - 1)
        return scoring.penalty(need, np.maximum(by_km, by_hours), excess)

    def joined(head: Counters, empty_km: Array, tail: Counters) -> Array:
        seconds = np.maximum(head.head_arrival, tail.tail_arrival) - head.visited
        return penalty(head.head_km + empty_km + tail.tail_km, seconds)

    def span(x: Counters) -> Array:
        seconds = np.maximum(0, np.maximum(x.head_arrival, x.tail_arrival) - x.visited)
        return np.where(x.ring > 0, x.ring, seconds)

    after = joined(a, pairs.there, b) + joined(b, pairs.back, a)
    if (has_ring := (a.ring > 0) | (b.ring > 0)).any():
        # A ring has no ends, and so becomes part of the other interval.
        km = a.head_km + a.tail_km + b.head_km + b.tail_km + pairs.there + pairs.back
        two_rings = scoring.penalty(need, a.load + b.load, a.excess + b.excess)
        merged = np.where((a.ring > 0) & (b.ring > 0), two_rings, penalty(km, span(a) + span(b)))
        after = np.where(has_ring, merged, after)
    # Two cuts in one interval would split off a ring.
    return np.where(a.interval == b.interval, inf, after)


def _leading(gains: Array, first: Array, second: Array, each: int) -> list[int]:
    """The swaps that gain: the best between any two intervals, and a few for each first one."""
    order = np.flatnonzero(gains > 0)
    order = order[np.argsort(-gains[order], kind="stable")]
    _, best = np.unique(first[order] * (1 + second.max(initial=0)) + second[order], True)
    chosen, left = [], dict.fromkeys(np.unique(first).tolist(), each)
    for pair in order[np.sort(best)].tolist():
        if left[first[pair]]:
            left[first[pair]] -= 1
            chosen.append(pair)
    return chosen
