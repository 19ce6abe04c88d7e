"""Other visits and nights for one unit, which keeps its trips."""

import random
from collections.abc import Callable, Iterator, Sequence, Set
from functools import cache, partial
from itertools import pairwise

from circulation.problem import Night, Path, Step
from subproblems.maintenance.exchanges import Exchange, Splice, exchange_of
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.intervals import Interval, Node
from subproblems.maintenance.labels import ShortestPath, effect_of
from subproblems.maintenance.scoring import Scoring
from subproblems.maintenance.stretches import Stretch
from subproblems.maintenance.waits import Wait, Waits, Way

_MOST_NIGHTS = 9
"""Of a unit's work that are diverted at once."""
_MOST_EXTRA_DAYS = 3
"""A short cycle may have to rest for several periods, to reach a workshop and come back."""
_RESTS_AT_NIGHT, _RESTS_BY_DAY = 0.3, 0.1
"""The chance that a wait is tried with such a rest, where another unit would pay."""


class Diversions:
    """Finds diversions in a fleet, as it changes."""

    def __init__(self, fleet: Fleet, rng: random.Random) -> None:
        self.fleet, self.links, self.problem, self.rng = fleet, fleet.links, fleet.problem, rng
        self.waits, self._effect = Waits(fleet, rng), cache(partial(effect_of, fleet))

    def of(self, interval: Interval, scoring: Scoring, most: int) -> Iterator[Exchange]:
        """The best few for an interval and the visits at its ends."""
        stretch = self._around(interval.nodes)
        for splice in self.best(stretch, scoring, most) if stretch else ():
            changes = splice.middle or splice.replaced
            if changes and (exchange := exchange_of(self.fleet, [splice])):
                yield exchange

    def taking_a_place(self, interval: Interval, scoring: Scoring) -> Iterator[Exchange]:
        """The same with a place that another unit has. That one makes do without it."""
        stretch, visitors = self._around(interval.nodes), self.fleet.visitors
        wanted = frozenset(self.rng.sample(list(visitors), (len(visitors) + 1) // 2))
        for splice in self.best(stretch, scoring, 1, wanted) if stretch else ():
            held = (visitors.get(step) for step in splice.middle if isinstance(step, int))
            others = [self._without(n, scoring) for n in held if n and n not in splice.replaced]
            splices = [splice, *filter(None, others)]
            if others and all(others) and (exchange := exchange_of(self.fleet, splices)):
                yield exchange

    def _without(self, visit: Node, scoring: Scoring) -> Splice | None:
        """Another way for a visit's unit, from its visit before that one."""
        assert isinstance(visit.step, int) and visit.previous is not None
        before = min((it.nodes for it in visit.previous.intervals.values()), key=len, default=[])
        stretch = self._around(
            [*before[: before.index(visit)], visit] if visit in before else [*before, visit],
            at_the_end=True,
        )
        return next(self.best(stretch, scoring, 1, shut=visit.step), None) if stretch else None

    def _around(self, nodes: Sequence[Node], at_the_end: bool = False) -> Stretch | None:
        """From the trip before some nodes to the trip after them; if they are many, a part."""
        nights = [n for n, node in enumerate(nodes) if isinstance(node.step, Night)]
        if (spare := len(nights) - _MOST_NIGHTS) > 0:
            first = spare if at_the_end else self.rng.randint(0, spare)
            nodes = nodes[nights[first] : nights[first + _MOST_NIGHTS] if first < spare else None]
        if (head := nodes[0] if nodes[0].is_fixed else nodes[0].fixed_before()) is None:
            return None
        return Stretch.between(head, head if head in nodes[1:] else nodes[-1].fixed_after())

    def best(
        self,
        stretch: Stretch,
        scoring: Scoring,
        most: int,
        open_places: Set[Step] = frozenset(),
        shut: int | None = None,
    ) -> Iterator[Splice]:
        """The best few ways to run a stretch's trips, with no place that is `shut`."""
        kind, nodes = stretch.head.type, (stretch.head, *stretch.replaced)
        places = {node.step for node in stretch.replaced if node.is_visit}.union(open_places)

        def is_open(place: int) -> bool:
            return place != shut and (place in places or place not in self.fleet.visitors)

        overdue = dict.fromkeys(it for node in nodes for it in node.intervals.values() if it.excess)
        may_rest = (
            self.problem.cyclic and scoring.penalty_of(overdue) > self.problem.unit_costs[kind]
        )
        path, steps = ShortestPath(self.fleet, stretch, scoring), list[list[Path]]()
        for wait in stretch.waits(self.waits):
            if not (ways := self._ways(wait, is_open, may_rest)):
                return
            first, last = wait.first.step, wait.last.step
            steps.append([way.middle if last is None else (*way.middle, last) for way in ways])
            effects = [self._effect(kind, first, way.middle, last) for way in ways]
            path.extend([way.cost for way in ways], effects)
        for choices in path.best(most):
            middle = tuple(step for own, n in zip(steps, choices, strict=True) for step in own[n])
            middle = middle if stretch.tail is None else middle[:-1]
            yield Splice(stretch.head, middle, stretch.tail, stretch.replaced).trimmed()

    def _ways(self, wait: Wait, is_open: Callable[[int], bool], may_rest: bool) -> list[Way]:
        """In a cycle, a unit may also go on a period sooner, or rest for longer."""
        first, last = wait.first, wait.last
        own = tuple(stop.step for stop in wait.own if stop.step is not None)
        is_tied = not self.links.tied.isdisjoint(pairwise((first.step, *own, last.step)))
        may_rest = may_rest and self.rng.random() < (_RESTS_AT_NIGHT if own else _RESTS_BY_DAY)
        if wait.is_as_it_was and (is_tied or (not may_rest and self._is_a_short_turn(wait))):
            return [Way(own, 0.0)]
        ways = self.waits.ways(wait, is_open)
        if not self.problem.cyclic or (wait.is_as_it_was and not (own or may_rest)):
            return ways
        longer = self.rng.randint(1, max(1, _MOST_EXTRA_DAYS // self.problem.days))
        for lap in (last.lap - 1, last.lap + longer) if may_rest or not ways else (last.lap - 1,):
            if lap >= first.lap:
                other = wait._replace(last=last._replace(lap=lap), is_as_it_was=False)
                ways += self.waits.ways(other, is_open)
        return ways

    def _is_a_short_turn(self, wait: Wait) -> bool:
        """Whether a wait has no night, and no time for a visit."""
        first, last, legs = wait.first.step, wait.last.step, self.problem.legs
        if wait.own or not (isinstance(first, int) and isinstance(last, int)):
            return False
        return legs[last].departure - legs[first].arrival < self.waits.slots.shortest
