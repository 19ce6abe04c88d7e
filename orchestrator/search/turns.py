"""When the master gets a core, and for what."""

import time
from collections.abc import Callable
from math import inf
from typing import Any

from orchestrator.search.ledger import Ledger
from orchestrator.search.master import LARGE, MODEST, SMALL, Master, size

_FIRST_PATIENCE = 3.0
_MOST_PROOFS = 12
_HEAD_START = 2
_LONG_PROOF = 2.5
_FRUITLESS_RESTARTS = 5

Turn = tuple[Callable[..., None], Any]


class Turns:
    """Restarts get a core while they pay, and branch and bound when subproblems have stopped."""

    def __init__(self, master: Master, ledger: Ledger) -> None:
        self.master, self.ledger, self.options = master, ledger, master.options
        self.size, self.urgent = size(master.problem), master.problem.turn_cost > 0
        self.busy = 0
        """The master's jobs in flight."""
        self._proofs = self._restarts = self._fruitless = 0
        self._began = self._ended = 0.0

    def begin(self, turn: Turn) -> Turn:
        """Note that the master has been given a job."""
        self.busy, self._began = self.busy + 1, time.monotonic()
        self._proofs += turn[0] == self.master.prove
        self._restarts += turn[0] == self.master.restart
        self._fruitless += turn[0] == self.master.restart
        return turn

    def end(self) -> None:
        """Note that the job is over."""
        self.busy, self._ended = self.busy - 1, time.monotonic()
        if any(step.neighbourhood.startswith("master") for step in self.ledger.history[-1:]):
            self._fruitless = 0

    def due(self, exhausted: bool, cores: int, tried: int) -> Turn | None:
        """The master's next job, if it should have one now."""
        options, now = self.options, time.monotonic()
        if self.busy:
            # A proof that drags on is mostly waiting for a better roster: send for one.
            drags = self.busy == 1 and self._proofs == 1 and now - self._began > _LONG_PROOF
            helps = self.size <= MODEST and self._restarts < 2 and options.solver == "auto"
            alone = options.master_only or self.urgent or cores < 2
            return (self.master.restart, self._restarts) if drags and helps and not alone else None
        if self.ledger.best is None or options.master_only:
            return None if self._proofs else (self.master.prove, inf)
        if options.solver != "auto" or self._proofs >= _MOST_PROOFS:
            return None
        if self.urgent and not (self._proofs or options.repeatable or exhausted):
            # Building the whole model holds the interpreter lock, so the nearest answers go first.
            return (self.master.prove, inf) if tried >= _HEAD_START else None
        if exhausted or (
            not self._proofs and self.size <= (SMALL if options.repeatable else MODEST)
        ):
            alone = cores == 1 and not (exhausted or options.repeatable)
            return self.master.prove, _FIRST_PATIENCE if alone else inf
        if options.repeatable:
            return None
        fruitful = self._fruitless < _FRUITLESS_RESTARTS and not self._proofs
        if fruitful and self.size <= LARGE:
            # On a single core, subproblems get as long again.
            rested = cores > 1 or now - self._ended > self._ended - self._began
            return (self.master.restart, self._restarts) if rested else None
        quiet = now - max(self.ledger.gained_at, self._ended)
        if quiet > 1.5 * 2**self._proofs:
            return self.master.prove, _FIRST_PATIENCE * 2**self._proofs
        return None
