"""The best way through each wait of a stretch, as a shortest path with resources.

Labels go from wait to wait, each with a cost and a counter for each service. The penalty of an
interval is paid when a visit ends it, and only the most promising labels are kept.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circulation.model.clock import HOUR
from circulation.problem import Path, Step
from subproblems.maintenance.cuts import Array
from subproblems.maintenance.fleet import Fleet
from subproblems.maintenance.scoring import Scoring, Weights
from subproblems.maintenance.stretches import Stretch

_MOST_LABELS = 48
_ALIKE = 4 * HOUR
"""Of labels whose last visits are about this near in time, only the best is kept."""
_WORTH_OF_WEAR = 0.25
"""In judging a label, a used-up interval counts as this share of an overdue one."""
_NO_VISIT_YET = -1e15
"""The counters of a ring. Its first visit ends no interval, since that goes on from the last."""


class Labels(NamedTuple):
    """Ways to have come so far. The counters have a column for each service."""

    cost: Array
    km: Array
    seconds: Array
    """Since the last visit, up to the last trip's arrival."""
    visits: Array
    choices: Array
    """The way that each has taken through each wait that had several."""


def effect_of(fleet: Fleet, kind: str, first: Step, middle: Path, last: Step | None) -> Array:
    """What a way through a wait, and the trip after it, do to each service's counter.

    The rows are whether it gives the service, the kilometres before that, and the kilometres and
    the seconds after it. If it does not, the last two are those of the whole way.
    """
    services, legs = list(fleet.evaluator.needs_of(kind)), fleet.problem.legs
    gives, km_before, km_after, seconds_after = effect = np.zeros((4, len(services)))
    seconds_after -= (began := legs[first].arrival if isinstance(first, int) else 0)
    for before, after in pairwise((first, *middle) if last is None else (first, *middle, last)):
        link = fleet.links.link(kind, before, after)
        km_after += link.km
        seconds_after += link.shift
        for n, service in enumerate(services):
            if isinstance(after, int) and service in legs[after].services:
                km_before[n] = km_before[n] if gives[n] else km_after[n]
                gives[n], km_after[n], seconds_after[n] = 1, 0, -legs[after].arrival
    seconds_after += legs[last].arrival if isinstance(last, int) else began
    return effect


class ShortestPath:
    """The labels of one stretch."""

    def __init__(self, fleet: Fleet, stretch: Stretch, scoring: Scoring) -> None:
        self.fleet, self.stretch = fleet, stretch
        head, legs = stretch.head, fleet.problem.legs
        self._needs = needs = fleet.evaluator.needs_of(head.type)
        self._most_km, self._most_seconds = _columns([*needs.values()], 2)
        weights = [scoring.weights[head.type, service] for service in needs]
        self._weights = Weights._make(_columns(weights, len(Weights._fields)))
        """Each field has a value for each service."""
        self._visits_now = [sum(s in node.services for node in stretch.replaced) for s in needs]
        self._has_run = isinstance(head.step, int) and legs[head.step].origin is not None
        self._has_a_choice: list[bool] = []
        km, visited = _columns([*map(self._opening, needs)], 2)
        seconds = (legs[head.step].arrival if isinstance(head.step, int) else 0) - visited
        no_choices = np.zeros((1, 0), np.intp)
        self._labels = Labels(np.zeros(1), km[None], seconds[None], 0 * km[None], no_choices)

    def _opening(self, service: str) -> tuple[float, float]:
        """The kilometres after the head, and when its last visit ended."""
        head, fleet = self.stretch.head, self.fleet
        if head.row < 0 and not fleet.problem.cyclic:
            return fleet.evaluator.opening(head, service)
        if head.row < 0 or (counters := fleet.cuts.counters(service, head.row)).ring:
            return _NO_VISIT_YET, -_NO_VISIT_YET
        return float(counters.head_km), float(counters.visited)

    def _rest(self, service: str) -> tuple[float, float]:
        """The kilometres and seconds from the last trip's arrival to the end of its interval."""
        tail, fleet = self.stretch.tail, self.fleet
        if tail is None:
            km, margin_ends = fleet.evaluator.closing(self._needs[service])
            last = self.stretch.trips[-1].step if self.stretch.trips else self.stretch.head.step
            arrival = fleet.problem.legs[last].arrival if isinstance(last, int) else 0
            return km, max(0.0, margin_ends - arrival)
        if tail.row < 0 or (counters := fleet.cuts.counters(service, tail.row)).ring:
            return 0.0, 0.0
        assert isinstance(tail.step, int)
        seconds = float(counters.tail_arrival) - fleet.problem.legs[tail.step].arrival
        return float(counters.tail_km) + tail.link.empty_km, max(0.0, seconds)

    def _penalties(self, km: Array, seconds: Array) -> Array:
        by_km = np.maximum(0, km) / self._most_km
        by_hours = np.maximum(0, seconds) / self._most_seconds
        excess = np.maximum(0, by_km - 1) + np.maximum(0, by_hours - 1)
        return np.asarray(self._weights.penalty(np.maximum(by_km, by_hours), excess))

    def _for_dropping(self, visits: Array) -> Array:
        return np.asarray(
            np.maximum(0, self._visits_now - visits) @ np.asarray(self._weights.dropping)
        )

    def extend(self, costs: Sequence[float], effects: Sequence[Array]) -> None:
        """Take each label through a wait in each of some ways, and on through the trip after it."""
        cost, km, seconds, visits, choices = self._labels
        has_run, self._has_run = self._has_run, True
        self._has_a_choice.append(len(effects) > 1 or effects[0][0].any())
        if not self._has_a_choice[-1]:
            self._labels = Labels(
                cost, km + effects[0][2], seconds + effects[0][3], visits, choices
            )
            return
        gives, km_before, km_after, seconds_after = np.array(effects).transpose(1, 0, 2)
        km, seconds = km[:, None], seconds[:, None]
        ended = gives * self._penalties(km + km_before, seconds * has_run)
        cost = (cost[:, None] + np.array(costs) + ended.sum(axis=2)).ravel()
        shape = len(cost), len(self._needs)
        km = (km * (1 - gives) + km_after).reshape(shape)
        seconds = (seconds * (1 - gives) + seconds_after).reshape(shape)
        visits = (visits[:, None] + gives).reshape(shape)
        kept = self._most_promising(cost + self._for_dropping(visits), km, seconds)
        came_from, way = np.divmod(kept, len(costs))
        choices = np.column_stack([choices[came_from], way])
        self._labels = Labels(cost[kept], km[kept], seconds[kept], visits[kept], choices)

    def _most_promising(self, cost: Array, km: Array, seconds: Array) -> Array:
        if len(cost) <= _MOST_LABELS:
            return np.arange(len(cost))
        used = np.where(km < 0, 1, np.maximum(km / self._most_km, seconds / self._most_seconds))
        to_come = (
            self._penalties(km, seconds)
            + (_WORTH_OF_WEAR * self._weights.excess + self._weights.lacking) * used
        )
        order = np.argsort(cost + to_come.sum(axis=1), kind="stable")
        ages = np.maximum(-1, seconds[order] // _ALIKE)
        as_one_number = ages @ (2 + ages.max(initial=0)) ** np.arange(len(self._needs))
        _, firsts = np.unique(as_one_number, return_index=True)
        return np.asarray(order[np.sort(firsts)[:_MOST_LABELS]])

    def best(self, most: int) -> Iterator[list[int]]:
        """The ways that the best labels take, given what the unit has to run after the stretch."""
        cost, km, seconds, visits, choices = self._labels
        rest_km, rest_seconds = _columns([*map(self._rest, self._needs)], 2)
        intervals = self.stretch.head.intervals
        ring = np.array([intervals[s].excess if intervals else 1.0 for s in self._needs])
        as_a_ring = self._weights.penalty(ring, ring)
        penalties = np.where(
            km < 0, as_a_ring, self._penalties(km + rest_km, seconds + rest_seconds)
        )
        in_all = cost + self._for_dropping(visits) + penalties.sum(axis=1)
        for label in np.argsort(in_all, kind="stable")[:most]:
            taken = iter(choices[label].tolist())
            yield [next(taken) if has_a_choice else 0 for has_a_choice in self._has_a_choice]


def _columns(rows: Sequence[Sequence[float]], width: int) -> Array:
    return np.array(rows, float).reshape(-1, width).T
