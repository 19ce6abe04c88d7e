"""A part of one unit's work, and the waits between the trips that it is to run there."""

from collections.abc import Iterator
from itertools import accumulate, pairwise, takewhile
from math import inf
from typing import NamedTuple

from circulation.problem import Night
from subproblems.maintenance.intervals import Node
from subproblems.maintenance.waits import Stop, Wait, Waits


class Stretch(NamedTuple):
    """A unit's work between two of its nodes, and the trips that it is to run there."""

    head: Node
    tail: Node | None
    replaced: tuple[Node, ...]
    laps: tuple[int, ...]
    """For each of those and the tail, how often a cycle has begun again since the head."""
    trips: tuple[Stop, ...]

    @classmethod
    def between(cls, head: Node, tail: Node | None) -> "Stretch":
        """A unit's work as it is. Both nodes are fixed ones."""
        nodes = list(takewhile(lambda node: node is not tail, head.onward()))
        laps = list(accumulate(int(node.link.shift > 0) for node in (head, *nodes)))
        stops = zip(nodes, laps, strict=False)
        trips = tuple(Stop(node.step, lap) for node, lap in stops if node.is_fixed)
        return cls(head, tail, tuple(nodes), tuple(laps), trips)

    def waits(self, waits: Waits) -> Iterator[Wait]:
        """Each wait from the head to the tail, with what the unit has in that time now."""
        ends = Stop(self.head.step), Stop(self.tail.step if self.tail else None, self.laps[-1])
        as_it_is, nights = self._waits_now(*ends), self._nights()
        for first, last in pairwise([ends[0], *self.trips, ends[1]]):
            ready = waits.fleet.free_from(self.head) if first is ends[0] else -inf
            if (own := as_it_is.get((first, last))) is None:
                days = range(waits.day_after(first), waits.day_before(last))
                own = [night for night in nights if waits.day_before(night) in days]
            own_nights = tuple(stop.step for stop in own if isinstance(stop.step, Night))
            yield Wait(
                self.head.type, first, last, ready, own, own_nights, (first, last) in as_it_is
            )

    def _waits_now(self, first: Stop, last: Stop) -> dict[tuple[Stop, Stop], list[Stop]]:
        found, own = {}, list[Stop]()
        for node, lap in zip(self.replaced, self.laps, strict=False):
            if node.is_fixed:
                found[first, Stop(node.step, lap)] = own
                first, own = Stop(node.step, lap), []
            else:
                own.append(Stop(node.step, lap))
        return found | {(first, last): own} if self.head.row >= 0 else {}

    def _nights(self) -> list[Stop]:
        stops = zip(self.replaced, self.laps, strict=False)
        return [Stop(node.step, lap) for node, lap in stops if isinstance(node.step, Night)]
