"""Units of one type that wait at one station, first in and first out."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from solvers.program import Program, Terms, evaluate, scaled, total


class Supply(NamedTuple):
    """Units that can leave between two times. They come off a leg, or out of the depot."""

    ready: float
    expiry: float
    leg: int | None
    amount: Terms


class Demand(NamedTuple):
    """Units that leave at a time, on a leg or into the depot."""

    time: float
    leg: int | None
    amount: Terms


@dataclass
class Pool:
    """A queue in which whoever is ready first also expires first.

    Then supplies and demands can be matched exactly when stock never runs short with units
    counted from `ready`, and none is left over with units counted from `expiry`. That takes a
    number of rows linear in the legs, however long units may wait.
    """

    supplies: list[Supply] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)

    def constrain(self, program: Program) -> None:
        """Add the rows that make the pool's flows matchable."""
        taken = [(demand.time, demand.amount) for demand in self.demands]
        left = _stock(program, [(s.ready, s.amount) for s in self.supplies], taken)
        program.row(left, 0, 0, "flow")
        end = max((demand.time for demand in self.demands), default=0)
        if due := [(s.expiry, s.amount) for s in self.supplies if s.expiry < end]:
            last = max(time for time, _ in due)
            ahead = _stock(program, [event for event in taken if event[0] <= last], due)
            program.row(ahead, 0, float("inf"), "flow")

    def match(self, values: Sequence[float]) -> Iterator[tuple[int | None, int | None]]:
        """The legs that each unit, or pair, goes between."""
        queue: deque[int | None] = deque()
        for supply in sorted(self.supplies, key=lambda s: (s.ready, s.expiry)):
            queue.extend([supply.leg] * round(evaluate(supply.amount, values)))
        for demand in sorted(self.demands, key=lambda d: d.time):
            for _ in range(round(evaluate(demand.amount, values))):
                yield queue.popleft(), demand.leg


def _stock(
    program: Program, gains: list[tuple[float, Terms]], losses: list[tuple[float, Terms]]
) -> Terms:
    """Keep a running balance from going negative, and return its final value."""
    events = [(time, False, amount) for time, amount in gains]
    events += [(time, True, scaled(amount, -1)) for time, amount in losses]
    run: list[Terms] = []
    falling = False
    for _, loss, amount in sorted(events, key=lambda event: event[:2]):
        if falling and not loss:
            run = [{program.define(total(*run), "flow", 2 * len(events)): 1}]
        run.append(amount)
        falling = loss
    return total(*run)
