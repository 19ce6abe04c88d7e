"""Rounds of exchanges, towards a solution in which no unit is overdue, and then a cheaper one.

Each round frees the overdue intervals and some others, lists their exchanges, and has a solver
choose among them.
"""

import random
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from circulation.problem import LEAST_GAIN, Problem, Solution
from subproblems.maintenance.choosing import Option, greedily
from subproblems.maintenance.diversions import Diversions
from subproblems.maintenance.exchanges import Exchange, Splice, exchange_of
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.intervals import Interval, Node
from subproblems.maintenance.penalties import PenaltyManager
from subproblems.maintenance.scoring import Scoring, Weights
from subproblems.maintenance.swaps import best_swaps
from subproblems.maintenance.trades import Trades

_FREED, _MOST_OVERDUE = 20, 15
"""Intervals in one round, and how many of them may be overdue ones."""
_SWAPS_EACH, _DIVERSIONS_EACH = 3, 2
_DIVERTED, _TRADED = 3, 2
"""These take longer to list than swaps. Diversions end once so many intervals have had none that
gains, and so many get trades."""
_STERN, _LUCK, _EVEN = 10.0, 0.01, 0.2
"""The weights for `harmless_swaps`, as multiples of the least step in cost."""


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
        may_gain: bool = False,
    ) -> None:
        """If it `may_gain` by itself, it drops needless visits that have a cost too."""
        self._may_gain = may_gain
        self.fleet = Fleet(problem, solution, margin, penalties.steers)
        self.penalties, self.ceiling = penalties, ceiling
        self.cost = problem.cost(solution)
        """Of the solution as it is now. Exchanges may overstate what they add to it."""
        self._rng, self._arrays_rng = random.Random(seed), np.random.default_rng(seed)
        self._diversions = Diversions(self.fleet, self._rng)
        self._trades = Trades(self._diversions)
        penalties.begin(self.fleet)
        self.best: Solution | None = None
        """The cheapest solution so far in which no unit is overdue."""
        self._keep_if_best()

    def options(self, only_overdue: bool = False) -> list[Option]:
        """The exchanges of a new neighbourhood that seem to gain, best first."""
        overdue, others = self._freed(only_overdue)
        scoring, diversions = self._scoring(), self._diversions
        found = self._swaps([*overdue, *others], scoring)
        fruitless = 0
        for it in (*overdue, *others[: max(1, _DIVERTED - len(overdue))]):
            if fruitless < _DIVERTED or not it.excess:
                own = list(self._options(diversions.of(it, scoring, _DIVERSIONS_EACH), it, scoring))
                found, fruitless = found + own, fruitless + (not own)
        stalled = [interval for interval in overdue if self.penalties.is_stalled(interval.need)]
        for it in stalled[:_TRADED]:
            found += self._options(self._trades.of(it, scoring), it, scoring)
        for it in stalled[-1:]:
            found += self._options(diversions.taking_a_place(it, scoring), it, scoring)
        return sorted(found, key=lambda option: -option.gain)

    def harmless_swaps(self) -> list[Option]:
        """Swaps, among which those that would make a unit overdue are hardly listed."""
        step = self.fleet.links.least_step
        weights = {
            need: Weights(_STERN * step, _LUCK * step, _EVEN * step)
            for need in self._scoring().weights
        }
        return self._swaps(self._freed(only_overdue=False)[1], Scoring(weights, self._arrays_rng))

    def thrifty_choice(self, least: float) -> list[Option]:
        """Exchanges of overdue intervals, taken greedily, that keep the cost at `least` or more."""
        options, cost, chosen = self.options(only_overdue=True), self.cost, []
        for option in greedily(
            o for o in options if least <= cost + o.exchange.extra_cost < self.ceiling
        ):
            if least <= (after := cost + option.exchange.extra_cost) < self.ceiling:
                chosen.append(option)
                cost = after
        return chosen

    def make(self, chosen: list[Option]) -> None:
        """End a round with the exchanges that a solver has chosen."""
        for option in chosen:
            self._make(option.exchange)
        self._keep_if_best()
        self.penalties.steer(self.fleet, is_too_dear=self.cost > self.ceiling - LEAST_GAIN)

    def _make(self, exchange: Exchange) -> None:
        self.fleet.make(exchange)
        self.cost += exchange.extra_cost

    def _scoring(self) -> Scoring:
        return Scoring(self.penalties.weights(self.fleet), self._arrays_rng)

    def _freed(self, only_overdue: bool) -> tuple[list[Interval], list[Interval]]:
        """Overdue intervals, and others of their types. Each may swap with any that it meets."""
        overdue, rng = self.fleet.overdue, self._rng
        types = {interval.need[0] for interval in overdue} or self.fleet.problem.most_wear
        others = [it for it in self.fleet.intervals if it.need[0] in types and not it.excess]
        overdue = rng.sample(overdue, min(len(overdue), _MOST_OVERDUE))
        number = 0 if only_overdue else min(len(others), _FREED - len(overdue))
        return overdue, rng.sample(others, number)

    def _swaps(self, freed: Sequence[Interval], scoring: Scoring) -> list[Option]:
        swaps = best_swaps(self.fleet, freed, scoring, _SWAPS_EACH)
        return list(filter(None, (_option(exchange, luck, scoring) for exchange, luck in swaps)))

    def _options(
        self, exchanges: Iterable[Exchange], interval: Interval, scoring: Scoring
    ) -> Iterator[Option]:
        for exchange in exchanges:
            if option := _option(exchange, float(scoring.luck(interval.need, 1)[0]), scoring):
                yield option

    def _keep_if_best(self) -> None:
        is_worth_a_look = self.cost < self.ceiling + (LEAST_GAIN if self._may_gain else -LEAST_GAIN)
        if not is_worth_a_look or self.fleet.overdue:
            return
        self.drop_needless_visits()
        if self.cost < self.ceiling - LEAST_GAIN:
            solution = self.fleet.solution()
            self.cost = self.fleet.problem.cost(solution)
            if self.cost < self.ceiling - LEAST_GAIN:
                self.best, self.ceiling, self.penalties.stuck = solution, self.cost, 0

    def drop_needless_visits(self) -> None:
        """Those without which nobody is overdue. The first to go end the shortest intervals."""
        for visit in sorted(self.fleet.visitors.values(), key=_load_before):
            assert visit.previous is not None
            if exchange := exchange_of(
                self.fleet, [Splice(visit.previous, (), visit.next, (visit,))]
            ):
                is_harmless = exchange.is_free and not any(it.excess for it in exchange.added)
                if is_harmless and (self._may_gain or exchange.extra_cost > -LEAST_GAIN):
                    self._make(exchange)


def _load_before(visit: Node) -> float:
    intervals = visit.previous.intervals.values() if visit.previous else ()
    return max((it.load for it in intervals if it.need[1] in visit.services), default=0.0)


def _option(exchange: Exchange, luck: float, scoring: Scoring) -> Option | None:
    # Luck lets overdue kilometres wander, but it spends no money, and makes no exception.
    gain = scoring.gain(exchange) + luck * exchange.is_free
    return Option(gain, exchange) if gain > LEAST_GAIN / 100 else None
