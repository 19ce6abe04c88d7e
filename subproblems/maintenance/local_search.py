"""Rounds of exchanges, towards a solution in which no unit is overdue, and then a cheaper one.

Each round frees the overdue intervals and some others, lists their exchanges, and has a solver
choose. Being overdue has a penalty, which starts so low that only exchanges that cost nothing pay.
It rises whenever the rounds stall: then empty runs begin to pay, and at last another unit.
"""

import random
from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass
from itertools import chain
from math import inf

import numpy as np

from circulation.problem import LEAST_GAIN, Problem, Solution
from circulation.problem.variants import elastic_price
from subproblems.maintenance.choosing import Option, greedily
from subproblems.maintenance.diversions import Diversions
from subproblems.maintenance.fleet import Exchange, Fleet
from subproblems.maintenance.intervals import Interval, least_step
from subproblems.maintenance.scoring import Scoring
from subproblems.maintenance.swaps import Swaps

_FREED, _MOST_OVERDUE = 20, 15
"""Intervals in one round, and how many of them may be overdue ones."""
_SWAPS_EACH, _DIVERSIONS_EACH = 3, 2
_DIVERSIONS_IF_OVERDUE, _DIVERSIONS_OTHERWISE = 0.4, 0.1
"""The chance that a freed interval gets diversions too, which take longer to list than swaps."""
_RISE, _FALL = 2.0, 1.3
_LEAST_EXCESS = 1e-4
"""The penalty rises until so small an excess would pay for another unit."""
_MOST_DEAD_ENDS, _LEAST_ROUNDS = 4, 5
"""At either end of the penalty's range, a dead end takes at least so many rounds."""


@dataclass
class PenaltyManager:
    """How a local search stands, so that one job can go on from another."""

    patience: int
    """The rounds without progress after which the penalty rises."""
    steers: bool = True
    """Whether it avoids exceptions that cost nothing. That leaves it fewer cheap ways."""
    penalty_weight: float = 0.0
    least_excess: float = inf
    stalled: int = 0
    stuck: int = 0
    """Dead ends since the last valid solution: the penalty is at an end, or has bought too much."""
    is_too_dear: bool = False

    @property
    def is_stuck(self) -> bool:
        """Whether to give the local search up."""
        return self.stuck >= _MOST_DEAD_ENDS


class LocalSearch:
    """A solution that is being repaired. Only one that costs less than `ceiling` is of use."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        penalties: PenaltyManager,
        ceiling: float,
        seed: int,
        margin: float = 0.0,
    ) -> None:
        self.fleet, self.penalties, self.ceiling = (
            Fleet(problem, solution, margin, penalties.steers),
            penalties,
            ceiling,
        )
        self._fixed_cost = problem.cost(solution) - self.fleet.cost
        self._rng, self._arrays_rng = random.Random(seed), np.random.default_rng(seed)
        self._swaps, self._diversions = Swaps(self.fleet), Diversions(self.fleet, self._rng)
        self._least_penalty_weight, self._most_penalty_weight = _penalty_weights(problem)
        penalties.penalty_weight = penalties.penalty_weight or self._least_penalty_weight
        self.best: Solution | None = None
        """The cheapest solution so far in which no unit is overdue."""
        self._keep_if_best()

    @property
    def cost(self) -> float:
        """Of the solution as it is now."""
        return self._fixed_cost + self.fleet.cost

    def options(self) -> list[Option]:
        """The exchanges of a new neighbourhood that seem to gain, best first."""
        freed, rng = self._freed(), self._rng
        chances = (_DIVERSIONS_IF_OVERDUE if it.excess else _DIVERSIONS_OTHERWISE for it in freed)
        is_small = len(self.fleet.intervals) <= _FREED
        rerouted = [
            it for it, p in zip(freed, chances, strict=True) if is_small or rng.random() < p
        ]
        return self._options(freed, rerouted, self.penalties.penalty_weight)

    def swaps(self) -> list[Option]:
        """The same with no diversions."""
        return self._options(self._freed(), [], self.penalties.penalty_weight)

    def thrifty_choice(self, least: float) -> list[Option]:
        """Exchanges of overdue intervals, taken greedily, that keep the cost at `least` or more."""
        overdue, cost = self.fleet.overdue, self.cost
        options = self._options(overdue, overdue, self.penalties.penalty_weight)
        chosen = []
        for option in greedily(
            o for o in options if least <= cost + o.exchange.extra_cost < self.ceiling
        ):
            if least <= (after := cost + option.exchange.extra_cost) < self.ceiling:
                chosen.append(option)
                cost = after
        return chosen

    def _options(
        self, freed: list[Interval], rerouted: list[Interval], penalty_weight: float
    ) -> list[Option]:
        scoring = Scoring(penalty_weight, self._arrays_rng)
        swaps = self._swaps.best(freed, scoring, _SWAPS_EACH)
        found = [self._option(*swap, scoring) for swap in swaps]
        for interval in rerouted:
            diversions = list(self._diversions.of(interval, scoring.penalty_of(interval)))
            lucky = zip(diversions, scoring.luck(len(diversions)).tolist(), strict=True)
            found += _best([self._option(*it, scoring) for it in lucky])[:_DIVERSIONS_EACH]
        return _best(found)

    def make(self, chosen: list[Option]) -> None:
        """End a round with the exchanges that a solver has chosen."""
        for option in chosen:
            self.fleet.make(option.exchange)
        self._keep_if_best()
        self._steer()

    def _freed(self) -> list[Interval]:
        """Overdue intervals, and others of their types. Each may swap with any that it meets."""
        overdue, rng = self.fleet.overdue, self._rng
        types = {interval.type for interval in overdue} or self.fleet.problem.most_wear
        others = [it for it in self.fleet.intervals if it.type in types and not it.excess]
        freed = rng.sample(overdue, min(len(overdue), _MOST_OVERDUE))
        return freed + rng.sample(others, min(len(others), _FREED - len(freed)))

    def _option(self, exchange: Exchange, luck: float, scoring: Scoring) -> Option | None:
        # Luck lets overdue kilometres wander, but it spends no money, and makes no exception.
        is_free = exchange.extra_cost < LEAST_GAIN and exchange.extra_steering < LEAST_GAIN
        gain = scoring.gain(exchange) + luck * is_free
        if not gain > 0 or not self.fleet.has_room(extra := self.fleet.extra_usage(exchange)):
            return None
        return Option(gain, exchange, frozenset(chain(self._claims(exchange), extra)))

    def _claims(self, exchange: Exchange) -> Iterator[Hashable]:
        yield from exchange.removed
        for interval in exchange.added:
            if interval.steps[0] in self.fleet.evaluator.visits:
                yield interval.steps[0]
            elif interval.unit:
                yield interval.unit

    def _keep_if_best(self) -> None:
        if not self.fleet.overdue and self.cost < self.ceiling - LEAST_GAIN:
            self._drop_needless_visits(except_for=())
            self.best, self.ceiling, self.penalties.stuck = self.fleet.solution(), self.cost, 0

    def _drop_needless_visits(self, except_for: Container[str]) -> None:
        """Outside a cycle, a last visit stays if it keeps half its limit for the next period."""
        fleet = self.fleet
        waiting = [interval for interval in fleet.intervals if interval.type not in except_for]
        waiting.sort(key=lambda interval: -interval.load)
        while waiting:
            if (interval := waiting.pop()) not in fleet.intervals:
                continue
            for exchange in self._diversions.without_last_visit(interval):
                most = 1.0 if exchange.removed[1].steps[-1] in fleet.evaluator.visits else 0.5
                is_needless = all(it.load <= most for it in exchange.added)
                is_free = exchange.extra_cost < LEAST_GAIN
                if is_needless and is_free and fleet.has_room(fleet.extra_usage(exchange)):
                    fleet.make(exchange)
                    waiting += exchange.added

    def _steer(self) -> None:
        """Lower the penalty while the solution is too dear, and raise it when the rounds stall."""
        penalties, excess = self.penalties, sum(interval.excess for interval in self.fleet.overdue)
        is_too_dear = self.cost > self.ceiling - LEAST_GAIN
        if is_too_dear != penalties.is_too_dear:
            penalties.stuck += is_too_dear
            penalties.is_too_dear, penalties.least_excess, penalties.stalled = is_too_dear, inf, 0
        makes_progress = excess < 0.99 * penalties.least_excess and not is_too_dear
        penalties.stalled = 0 if makes_progress else penalties.stalled + 1
        penalties.least_excess = min(penalties.least_excess, excess)
        if is_too_dear and penalties.penalty_weight > self._least_penalty_weight:
            penalties.penalty_weight, penalties.stalled = (
                max(self._least_penalty_weight, penalties.penalty_weight / _FALL),
                0,
            )
        elif is_too_dear or penalties.penalty_weight >= self._most_penalty_weight:
            if penalties.stalled >= max(_LEAST_ROUNDS, penalties.patience):
                penalties.stuck, penalties.stalled = penalties.stuck + 1, 0
        elif penalties.stalled >= penalties.patience:
            penalties.penalty_weight, penalties.stalled = (
                min(self._most_penalty_weight, penalties.penalty_weight * _RISE),
                0,
            )
            self._free_a_place(worth=penalties.penalty_weight * excess)

    def _free_a_place(self, worth: float) -> None:
        """Types cannot swap, so one that is in time may hold a place that a late one lacks."""
        fleet, late = self.fleet, {interval.type for interval in self.fleet.overdue}
        self._drop_needless_visits(except_for=late)
        possible = [
            exchange
            for exchange in self._diversions.making_room_for(late)
            if exchange.extra_cost < worth
            and not any(interval.excess for interval in exchange.added)
            and fleet.has_room(fleet.extra_usage(exchange))
        ]
        if possible:
            fleet.make(min(possible, key=lambda exchange: exchange.extra_cost))


def _best(options: list[Option | None]) -> list[Option]:
    return sorted(filter(None, options), key=lambda option: -option.gain)


def _penalty_weights(problem: Problem) -> tuple[float, float]:
    """A penalty at which no empty run pays, and one at which anything does."""
    return least_step(problem), elastic_price(problem) / _LEAST_EXCESS
