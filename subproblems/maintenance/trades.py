"""An overdue unit hands some of its trips to another, of any type that may run them.

The other may be idle then, or a reserve; or it gives its own trips of that time in return. Both get
their visits and nights afresh, so that the time which one gains can be spent in a workshop.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf

import numpy as np

from circulation.model.clock import DAY, HOUR
from circulation.problem import Limit, Night
from subproblems.maintenance.diversions import Diversions
from subproblems.maintenance.exchanges import Exchange, Splice, exchange_of
from subproblems.maintenance.intervals import Interval, Node
from subproblems.maintenance.scoring import Scoring
from subproblems.maintenance.stretches import Stretch
from subproblems.maintenance.waits import Stop

_TAKERS, _RESERVES = 3, 2
_MOST_GIVEN_BACK = 30
"""In steps."""
_LOOK_BACK = 2 * HOUR
"""A taker may give up trips that leave so long before those that it takes."""
_WITH_WORK_IN_RETURN = 3.0
"""Such a trade is taken to be so many times as dear as one with an idle unit."""


class Trades:
    """Finds trades in a fleet, as it changes."""

    def __init__(self, diversions: Diversions) -> None:
        self.diversions, self.fleet, self.rng = diversions, diversions.fleet, diversions.rng
        self.problem, self.links = self.fleet.problem, self.fleet.links

    def of(self, interval: Interval, scoring: Scoring) -> Iterator[Exchange]:
        """A few trades for one run of an interval's trips, which is chosen at random."""
        if not (given := self._some_trips(interval)):
            return
        head = given[0].fixed_before()
        if head is None or head in given:
            # They are all that a cycle has, so its units are given up.
            first_night = next(node.next for node in given[0].backward() if node.link.shift)
            assert first_night is not None
            giver = Stretch.between(first_night, first_night)
        else:
            giver = Stretch.between(head, given[-1].fixed_after())
        intervals = dict.fromkeys(it for node in given for it in node.intervals.values())
        budget = scoring.penalty_of(intervals)
        costs = {kind: self._extra_cost(giver, kind) for kind in self.problem.unit_costs}
        costs = {kind: cost for kind, cost in costs.items() if cost < budget}
        takers = [*self._takers(giver, costs, scoring), *self._reserves(giver, costs, budget)]
        yield from filter(None, (self._traded(giver, *taker, scoring) for taker in takers))

    def _some_trips(self, interval: Interval) -> list[Node]:
        """A day's trips, its first or its last ones, some in between, or all from some trip on."""
        trips = [node for node in interval.nodes if node.is_fixed and node.previous]
        if not trips:
            return []
        position = self.rng.randrange(len(trips))
        chosen = trips[position]
        earlier, later = _same_day(chosen.backward())[::-1], _same_day(chosen.onward())
        few = self.rng.randint(0, 3)
        choices = [
            [*earlier, chosen, *later],
            [chosen, *later],
            [*earlier, chosen],
            [chosen, *later[:few]],
        ]
        if not self.problem.cyclic:
            choices.append(trips[position:])
        given = list(self.rng.choice(choices))
        while (before := given[0].previous) and self._is_tied(before):
            if not (before.is_fixed and before.previous) or before in given:
                return []
            given.insert(0, before)
        while self._is_tied(given[-1]):
            if not ((after := given[-1].next) and after.is_fixed) or after in given:
                return []
            given.append(after)
        return given

    def _is_tied(self, node: Node) -> bool:
        return node.next is not None and (node.step, node.next.step) in self.links.tied

    def _extra_cost(self, stretch: Stretch, kind: str) -> float:
        """What a stretch's trips would cost more with a unit of some type."""
        extra = 0.0
        for trip, _ in stretch.trips:
            assert isinstance(trip, int)
            costs, train = self.problem.legs[trip].costs, list(self.fleet.trains[trip])
            train[train.index(stretch.head.type)] = kind
            extra += costs.get(tuple(sorted(train)), inf) - costs.get(self.fleet.trains[trip], 0.0)
        return extra

    def _takers(
        self, giver: Stretch, costs: dict[str, float], scoring: Scoring
    ) -> Iterator[tuple[Stretch, int]]:
        """Other units' work at the time of a stretch, and their lap in which that begins."""
        (_, first_lap), (last, last_lap) = giver.trips[0], giver.trips[-1]
        likely = (
            head for kind, cost in costs.items() for head in self._heads(giver, kind, cost, scoring)
        )
        found = 0
        for _, row, lap in sorted(likely):
            taker = self._until(self.fleet.cuts.nodes[row], Stop(last, lap + last_lap - first_lap))
            if taker and self._can_trade(giver, taker):
                yield taker, lap
                if (found := found + 1) == _TAKERS:
                    return

    def _heads(
        self, giver: Stretch, kind: str, cost: float, scoring: Scoring
    ) -> Iterator[tuple[float, int, int]]:
        """For each unit of a type, its last trip from which it could reach a stretch.

        Each comes as a random guess at what the trade costs, its row, and the stretch's lap.
        """
        problem, table, cuts = self.problem, self.fleet.cuts, self.fleet.cuts.at()
        (first, first_lap), (last, last_lap) = giver.trips[0], giver.trips[-1]
        assert isinstance(first, int) and isinstance(last, int)
        start = problem.legs[first]
        end = problem.legs[last].arrival + (last_lap - first_lap) * self.links.period
        rows = np.flatnonzero((cuts.type == table.types[kind]) & (cuts.next_trip > -inf))
        way = start.day, cuts.origin[rows], table.stations[start.origin or ""]
        could_be_there = np.maximum(0, cuts.ready[rows]) + np.minimum(DAY, table.seconds[way])
        laps = ((could_be_there > start.departure) | (cuts.day[rows] > start.day)).astype(int)
        idle_until = cuts.next_trip[rows] - laps * self.links.period
        # With work in return, a trade within one type would be no more than two swaps.
        must_idle_until = end if kind == giver.head.type else start.departure - _LOOK_BACK
        fits = (idle_until > must_idle_until) & (problem.cyclic | (laps == 0))
        run = np.minimum(problem.unit_costs[kind], table.run_costs(kind, way))
        guess = (max(0, cost) + run + self.links.least_step) * scoring.rng.lognormal(size=len(rows))
        guess[idle_until <= end] *= _WITH_WORK_IN_RETURN
        return zip(guess[fits].tolist(), rows[fits].tolist(), laps[fits].tolist(), strict=True)

    def _until(self, head: Node, taken: Stop) -> Stretch | None:
        """A unit's work up to the first trip that it could run after one that it has taken."""
        waits, lap, node = self.diversions.waits, 0, head
        for after in islice(head.onward(), _MOST_GIVEN_BACK):
            lap += bool(node.link.shift)
            can_be_cut = after.is_fixed and not self._is_tied(node)
            if can_be_cut and waits.can_follow(head.type, taken, Stop(after.step, lap)):
                return Stretch.between(head, after)
            node = after
        return None if node.next else Stretch.between(head, None)

    def _can_trade(self, giver: Stretch, taker: Stretch) -> bool:
        are_apart = {giver.head, *giver.replaced}.isdisjoint((taker.head, *taker.replaced))
        return are_apart and self._extra_cost(taker, giver.head.type) < inf

    def _reserves(
        self, giver: Stretch, costs: dict[str, float], budget: float
    ) -> Iterator[tuple[Stretch, int]]:
        """A few units that are not in use, as stretches with no work."""
        problem, (first, _) = self.problem, giver.trips[0]
        assert isinstance(first, int)
        heads = [
            head
            for kind, cost in costs.items()
            if cost + problem.unit_costs[kind] < budget
            for head in self._first_steps(kind, first)
        ]
        for head in self.rng.sample(heads, min(len(heads), _RESERVES)):
            tail = head if problem.cyclic else None
            yield Stretch(head, tail, (), (int(problem.cyclic),), ()), 0

    def _first_steps(self, kind: str, trip: int) -> Iterator[Node]:
        """In a cycle, a new unit is a ring that begins with its first trip."""
        problem, fleet = self.problem, self.fleet
        has_one_more = fleet.price_of({Limit.fleet(kind): 1}) < inf
        if problem.cyclic:
            yield from [Node.of(problem, kind, trip)] if has_one_more else []
            return
        in_use = {node.unit for node in fleet.nodes if node.previous is None}
        standing = {name: n for n, leg in enumerate(problem.legs) for name in leg.units}
        for name, unit in problem.units.items():
            if unit.type == kind and name not in in_use:
                yield Node.of(problem, kind, standing.get(name, Night(0, unit.station)), name)
        if has_one_more and not problem.has_named_fleet:
            depots = self.diversions.waits.depots(kind, "", problem.legs[trip].origin or "")
            nights = (Night(0, station) for station in depots)
            with_room = (n for n in nights if fleet.price_of_nights(kind, (n,), ()) < inf)
            yield from (Node.of(problem, kind, night) for night in islice(with_room, 2))

    def _traded(
        self, giver: Stretch, taker: Stretch, lap: int, scoring: Scoring
    ) -> Exchange | None:
        shift = lap - giver.trips[0].lap
        given = _in_other_laps(giver.trips, shift)
        given = given[1:] if taker.head.row < 0 and self.problem.cyclic else given
        taking = next(self.diversions.best(taker._replace(trips=given), scoring, 1), None)
        if giver.head.is_fixed:
            giver = giver._replace(trips=_in_other_laps(taker.trips, -shift))
            giving = next(self.diversions.best(giver, scoring, 1), None) if taking else None
        else:
            giving = None if taker.trips else self._standing(giver)
        return exchange_of(self.fleet, [giving, taking]) if giving and taking else None

    def _standing(self, cycle: Stretch) -> Splice:
        """A whole cycle, from its night 0, as one unit that never moves."""
        station = self.problem.place_after(cycle.head.step)[1]
        nights = tuple(Night(day, station) for day in range(1, self.problem.days + 1))
        return Splice(cycle.head, nights, cycle.head, cycle.replaced)


def _in_other_laps(trips: Sequence[Stop], more: int) -> tuple[Stop, ...]:
    return tuple(Stop(step, lap + more) for step, lap in trips)


def _same_day(nodes: Iterator[Node]) -> list[Node]:
    """The trips among some nodes, up to the first night."""
    trips = []
    for node in nodes:
        if isinstance(node.step, Night) or node.previous is None:
            break
        if node.is_fixed:
            trips.append(node)
    return trips
