"""The penalties on being overdue, and how they rise and fall in the course of a local search.

There is a weight for each type and service. It starts so low that only visits, and exchanges that
cost nothing, pay. It rises whenever the rounds stall: then empty runs begin to pay, and at last
another unit. It falls while the solution is too dear to be of use.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from math import inf

from circulation.problem import Problem
from circulation.problem.variants import elastic_price
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.intervals import Need
from subproblems.maintenance.scoring import Weights

_FALL, _PROGRESS = 1.2, 0.01
_AT_FIRST, _AT_LEAST = 2.0, 0.5
"""The weight as a multiple of a visit's cost. Below 1, a visit that is needed may be dropped."""
_LACKING, _BY_HOURS = 0.8, 0.05
"""For a service that goes by hours alone, as shares of a visit's cost: see `weights`."""
_LEAST_EXCESS = 1e-4
"""A weight rises until so small an excess would pay for another unit."""
_EVENNESS, _MOST_EVENNESS = 0.1, 0.55
"""As a share of the weight; and of a visit's cost, so that evenness alone buys no visit."""
_LUCK, _WARMEST = 0.001, 20
"""Luck is a share of the weight, up to so many times a visit's cost. So a rising weight cools."""
_MOST_DEAD_ENDS, _LEAST_ROUNDS = 4, 8
"""At either end of the weights' range, a dead end takes at least so many rounds."""


@dataclass
class _Penalty:
    """The weight for one type and service, and how it has fared."""

    weight: float
    least_excess: float = inf
    stalled: int = 0


@dataclass
class PenaltyManager:
    """How a local search stands, so that one job can go on from another."""

    patience: int
    """The rounds without progress after which a weight rises."""
    steers: bool = True
    """Whether it avoids exceptions that cost nothing. That leaves it fewer cheap ways."""
    rise: float = 1.5
    stuck: int = 0
    """Dead ends since the last gain: the weights are at an end, or have bought too much."""
    _penalties: dict[Need, _Penalty] = field(default_factory=dict)
    _visit_costs: Mapping[Need, float] = field(default_factory=dict)
    _by_hours: Set[Need] = frozenset()
    _least_step: float = 0.0
    _most_weight: float = inf
    _is_too_dear: bool = False
    _rounds_at_an_end: int = 0

    @property
    def is_stuck(self) -> bool:
        """Whether to give the local search up."""
        return self.stuck >= _MOST_DEAD_ENDS

    def begin(self, fleet: Fleet) -> None:
        """Set the first weights, unless an earlier job has."""
        if not self._penalties:
            self._visit_costs, self._least_step = (
                _visit_costs(fleet.problem),
                fleet.links.least_step,
            )
            limits = fleet.problem.most_wear
            self._by_hours = {
                need for need in self._visit_costs if limits[need[0]][need[1]].km == inf
            }
            self._most_weight = elastic_price(fleet.problem) / _LEAST_EXCESS
            self._penalties = {
                n: _Penalty(self._for_visits(n, _AT_FIRST)) for n in self._visit_costs
            }

    def _for_visits(self, need: Need, number: float) -> float:
        cost = number * self._visit_costs[need]
        return _BY_HOURS * cost if cost and need in self._by_hours else self._least_step + cost

    def is_stalled(self, need: Need) -> bool:
        """Whether the last round has brought a type's service no nearer to its limits."""
        return self._penalties[need].stalled > 0

    def weights(self, fleet: Fleet) -> dict[Need, Weights]:
        """Those for the next round.

        Swaps can share out kilometres. So a type that is beyond those keeps its visits, even the
        ones that it could do without for the moment.

        Hours cannot be shared out, and an interval that is over by any will need another visit. It
        is charged most of that at once, so that swaps aim at few visits before those are placed.
        """
        overdue, found = {interval.need for interval in fleet.overdue}, {}
        for need, penalty in self._penalties.items():
            cost = self._visit_costs[need]
            luck = _LUCK * min(penalty.weight, _WARMEST * (self._least_step + cost))
            if need in self._by_hours:
                found[need] = Weights(penalty.weight, luck, lacking=_LACKING * cost)
            else:
                evenness = min(
                    _EVENNESS * penalty.weight, _MOST_EVENNESS * cost or self._least_step
                )
                found[need] = Weights(
                    penalty.weight, luck, evenness, cost if need in overdue else 0.0
                )
        return found

    def steer(self, fleet: Fleet, is_too_dear: bool) -> None:
        """Take in how a round has ended."""
        excess = dict.fromkeys(self._penalties, 0.0)
        for interval in fleet.overdue:
            excess[interval.need] += interval.excess
        self.stuck += is_too_dear and not self._is_too_dear
        self._is_too_dear = is_too_dear
        if is_too_dear:
            can_go_on = [self._lower(need) for need in excess]
        else:
            can_go_on = [self._raise_if_stalled(need, by) for need, by in excess.items()]
        self._rounds_at_an_end = 0 if any(can_go_on) else self._rounds_at_an_end + 1
        if self._rounds_at_an_end >= max(_LEAST_ROUNDS, self.patience):
            self.stuck, self._rounds_at_an_end = self.stuck + 1, 0

    def _lower(self, need: Need) -> bool:
        weight, least = self._penalties[need].weight, self._for_visits(need, _AT_LEAST)
        self._penalties[need] = _Penalty(max(least, weight / _FALL))
        return weight > least

    def _raise_if_stalled(self, need: Need, excess: float) -> bool:
        penalty = self._penalties[need]
        if not excess:
            return False
        makes_progress = excess < (1 - _PROGRESS) * penalty.least_excess
        penalty.stalled = 0 if makes_progress else penalty.stalled + 1
        penalty.least_excess = min(penalty.least_excess, excess)
        if penalty.stalled and not penalty.stalled % self.patience:
            penalty.weight = min(self._most_weight, penalty.weight * self.rise)
        return makes_progress or penalty.weight < self._most_weight


def _visit_costs(problem: Problem) -> dict[Need, float]:
    """What the cheapest visit adds, for each type and service."""
    cheapest = {(kind, name): inf for kind, needs in problem.most_wear.items() for name in needs}
    for leg in (problem.legs[place] for place in problem.visits):
        for train, cost in leg.costs.items():
            for need in cheapest.keys() & {(train[0], service) for service in leg.services}:
                cheapest[need] = min(cheapest[need], abs(cost - leg.skip))
    return {need: cost if cost < inf else 0.0 for need, cost in cheapest.items()}
