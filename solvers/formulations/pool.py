"""Like units, or like groups of coupled units, that wait at one station, first in and first out."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from solvers.program import Program, Terms, evaluate, scaled, total


class Deposit(NamedTuple):
    """Units that can leave between two times. They come off a leg, or out of the depot."""

    ready: float
    expiry: float
    leg: int | None
    amount: Terms
    single: bool = False
    """Whether there is never more than one unit."""
    spare: Terms | None = None
    """Where there may be several: `amount` less one, unless the train goes on whole."""


class Withdrawal(NamedTuple):
    """Units that leave at a time, on a leg or into the depot. The rest is as in `Deposit`."""

    time: float
    leg: int | None
    amount: Terms
    single: bool = False
    spare: Terms | None = None


class _Step(NamedTuple):
    """A deposit or a withdrawal, and the stock before and after it."""

    event: Deposit | Withdrawal
    before: Terms
    after: Terms


@dataclass
class Pool:
    """A queue in which whoever is ready first also expires first.

    Then deposits and withdrawals can be matched exactly when stock never runs short with units
    counted from `ready`, and none is left over with units counted from `expiry`. That takes a
    number of rows linear in the legs, however long units may wait.
    """

    deposits: list[Deposit] = field(default_factory=list)
    withdrawals: list[Withdrawal] = field(default_factory=list)
    _steps: list[_Step] = field(default_factory=list)

    def constrain(self, program: Program) -> None:
        """Add the rows that make the pool's flows matchable."""
        taken: list[tuple[float, Deposit | Withdrawal]] = [(d.time, d) for d in self.withdrawals]
        paired = any(s.spare for s in self.deposits) or any(d.spare for d in self.withdrawals)
        ready = [(deposit.ready, deposit) for deposit in self.deposits]
        program.row(_stock(program, ready, taken, self._steps if paired else None), 0, 0, "flow")
        end = max((withdrawal.time for withdrawal in self.withdrawals), default=0)
        if due := [(deposit.expiry, deposit) for deposit in self.deposits if deposit.expiry < end]:
            last = max(time for time, _ in due)
            program.row(_stock(program, [e for e in taken if e[0] <= last], due), 0, inf, "flow")

    def cuts(self, values: Sequence[float]) -> Iterator[Terms]:
        """Expressions that no solution makes negative, and that these LP values do.

        The LP likes to run half a pair, made from one whole unit or handing one on. But one
        arrival gives a pair at most one of its units, so the other was in stock before that
        arrival or came after it; and likewise, in reverse, for a pair that splits.
        """
        for position, (pair, _, _) in enumerate(self._steps):
            if pair.spare is None or evaluate(pair.spare, values) < 1e-3:
                continue
            forms, others = isinstance(pair, Withdrawal), scaled(pair.spare, -1)
            for step in reversed(self._steps[:position]) if forms else self._steps[position + 1 :]:
                if isinstance(step.event, Withdrawal) == forms:
                    continue
                cut = total(others, step.before if forms else step.after)
                if step.event.single and evaluate(cut, values) < -1e-3:
                    yield cut
                others = total(others, step.event.amount)
                if evaluate(others, values) >= 0:
                    break

    def match(self, values: Sequence[float]) -> Iterator[tuple[int | None, int | None]]:
        """The legs that each unit, or group, goes between."""
        queue: deque[int | None] = deque()
        for deposit in sorted(self.deposits, key=lambda s: (s.ready, s.expiry)):
            queue.extend([deposit.leg] * round(evaluate(deposit.amount, values)))
        for withdrawal in sorted(self.withdrawals, key=lambda d: d.time):
            for _ in range(round(evaluate(withdrawal.amount, values))):
                yield queue.popleft(), withdrawal.leg


def _stock(
    program: Program,
    gains: Sequence[tuple[float, Deposit | Withdrawal]],
    losses: Sequence[tuple[float, Deposit | Withdrawal]],
    steps: list[_Step] | None = None,
) -> Terms:
    """Keep a running balance from going negative, and return its final value."""
    events = [(time, False, event) for time, event in gains]
    events += [(time, True, event) for time, event in losses]
    stock: Terms = {}
    falling = False
    for _, loss, event in sorted(events, key=lambda entry: entry[:2]):
        if falling and not loss:
            stock = {program.define(stock, program.reach(stock)): 1}
        before, falling = stock, loss
        stock = total(stock, scaled(event.amount, -1) if loss else event.amount)
        if steps is not None:
            steps.append(_Step(event, before, stock))
    return stock
