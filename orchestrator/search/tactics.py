"""Sharing time among neighbourhood kinds, sizes and solvers by their recent gain per second."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from orchestrator.options import Options, cores
from solvers.samplers.backend import Backend
from solvers.samplers.local import built_in
from subproblems.carvers import Carver
from subproblems.solving import Outcome

_LATITUDES = (0.4, 1.2, 3.0)
_MEMORY = 0.93
_LEAST_SIZE = 4
_FIRST_PACE, _SLOWEST_PACE = 0.6, 10.0


@dataclass
class Tactic:
    """A kind of neighbourhood and who solves it, with the size that suits them now."""

    kind: str
    carver: Carver
    backend: Backend | None
    size: float
    latitude: float = inf
    variables: int | None = None
    prior: float = 1.0
    gain: float = 0.0
    seconds: float = 0.0

    @property
    def solver(self) -> str:
        """The name that gains are credited to."""
        return self.backend.name if self.backend else "scip"


class Tactics:
    """Picks the next tactic, and learns from each outcome."""

    def __init__(self, options: Options, backend: Backend | None, legs: int, outward: bool) -> None:
        self.options, self.most = options, options.size or 2 * legs + 2
        self.quickest = _FIRST_PACE / 4 if outward else _FIRST_PACE
        self.pace = self.quickest
        """The seconds that a subproblem should take. It grows as the search stalls."""
        by_scip, by_qubo = (60, 80) if outward else (180, 300)
        if options.encoding == "arcs":
            by_qubo = 14
        sampler = built_in("sa", {}) if options.solver == "auto" else backend
        latitudes = (inf,) if outward else _LATITUDES
        self.all: list[Tactic] = []
        for kind, carver in options.carvers.items():
            for latitude in latitudes if backend is None else ():
                self.all.append(Tactic(kind, carver, None, options.size or by_scip, latitude))
            if sampler:
                tactic = Tactic(kind, carver, sampler, options.size or by_qubo)
                tactic.variables, tactic.prior = options.variables, 1.0 if backend else 0.2
                self.all.append(tactic)
        if outward and backend is None:
            # SCIP answers a small incident before dimod has even been imported.
            for tactic in self.all:
                tactic.seconds = 1.0 * (tactic.backend is not None)

    def ranked(self) -> Iterator[Tactic]:
        """Tactics, those furthest below their due share of the time first."""
        rates = [tactic.gain / (tactic.seconds + self.pace) for tactic in self.all]
        mean = sum(rates) / len(rates) or 1.0
        due = [rate / mean + tactic.prior for rate, tactic in zip(rates, self.all, strict=True)]
        order = sorted(range(len(due)), key=lambda n: (self.all[n].seconds + 0.01) / due[n])
        return (self.all[n] for n in order)

    def began(self, tactic: Tactic) -> None:
        """Book a little time at once, so that idle workers do not all take one tactic."""
        tactic.seconds += self.pace / 4

    def learn(self, tactic: Tactic, outcome: Outcome, gain: float, seconds: float) -> None:
        """Credit a tactic, and size its next neighbourhood."""
        for other in self.all:
            other.gain *= _MEMORY
            other.seconds *= _MEMORY
        tactic.gain += gain
        tactic.seconds += seconds
        self.pace = min(_SLOWEST_PACE, max(self.quickest, self.pace * (0.75 if gain else 1.05)))
        if outcome.too_large:
            tactic.size = max(_LEAST_SIZE, 0.7 * min(tactic.size, outcome.figures.get("legs", inf)))
            if self.options.encoding == "compact":
                tactic.variables = max(1, int(0.7 * outcome.figures["variables"]))
        elif tactic.backend is None:
            if outcome.finished and seconds < self.pace:
                self.widen(tactic)
            elif not self.options.size:
                tactic.size = max(_LEAST_SIZE, 0.87 * tactic.size)
        elif outcome.figures.get("valid_share", 1) < 0.1 or self._starves_sampler(outcome):
            tactic.size = max(_LEAST_SIZE, 0.87 * tactic.size)
        elif not gain:
            tactic.size = min(1.15 * tactic.size, self.most, self.options.size or 700)

    def _starves_sampler(self, outcome: Outcome) -> bool:
        """Whether jobs that share cores spend much of their time being encoded, not sampled."""
        options, figures = self.options, outcome.figures
        if (options.workers or 0) <= cores() or options.size or "reads" not in figures:
            return False
        waiting = figures["sample_seconds"] + figures["queue_seconds"]
        return bool(figures["encode_seconds"] > 0.2 * waiting)

    def widen(self, tactic: Tactic) -> None:
        """Free more legs; and once all are free, more compositions."""
        if tactic.size >= 0.6 * self.most and not self.options.size:
            tactic.latitude = 1.3 * tactic.latitude if tactic.latitude < 30 else inf
        tactic.size = min(self.most, (1.15 if tactic.size > 150 else 1.3) * tactic.size)
