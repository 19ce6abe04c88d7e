"""The workshop slots that a unit could take between two steps."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Set
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from circulation.problem import Step
from subproblems.maintenance.cuts import Array
from subproblems.maintenance.fleet import Fleet

_OF_A_KIND = 2
"""So many slots are offered for each set of services."""


class _Fit(NamedTuple):
    """A slot that seems to fit, with about what a visit there would cost."""

    cost: float
    lap: int
    places: list[int]


class Slots:
    """All slots of a problem, as arrays."""

    def __init__(self, fleet: Fleet, rng: random.Random) -> None:
        self.fleet, self.problem, self.rng = fleet, fleet.problem, rng
        slots: dict[object, list[int]] = defaultdict(list)
        for place in self.problem.visits:
            leg = self.problem.legs[place]
            slots[
                leg.origin, leg.day, leg.departure, leg.arrival, leg.services, *leg.costs.items()
            ].append(place)
        self._places = list(slots.values())
        self._legs = legs = [self.problem.legs[places[0]] for places in self._places]
        self._day = np.array([leg.day for leg in legs], np.intp)
        self._station = np.array([fleet.cuts.stations[leg.destination] for leg in legs], np.intp)
        self._opens = np.array([leg.departure for leg in legs], float)
        self._closes = np.array([fleet.links.ready_after(own[0]) for own in self._places], float)
        self.shortest = min((leg.arrival - leg.departure for leg in legs), default=inf)
        """In seconds."""
        self._prices, self._fitting = cache(self._prices_for), cache(self._fitting_between)

    def offered(
        self,
        kind: str,
        between: tuple[Step, Step | None, int],
        given: Set[str],
        is_open: Callable[[int], bool],
    ) -> Iterator[tuple[int, int]]:
        """Open places in the cheapest slots for services that are not `given`, each with its lap.

        They lie `between` two steps, of which the second comes so many laps after the first.
        """
        for services, fits in self._fitting(kind, *between).items():
            found = 0
            for fit in () if services <= given else self._cheapest_first(fits):
                if places := [place for place in fit.places if is_open(place)]:
                    yield min(places, key=self.fleet.visitors.__contains__), fit.lap
                    if (found := found + 1) == _OF_A_KIND:
                        break

    def _cheapest_first(self, fits: list[list[_Fit]]) -> Iterator[_Fit]:
        for alike in fits:
            yield from self.rng.sample(alike, len(alike)) if len(alike) > 1 else alike

    def _prices_for(self, kind: str) -> Array:
        return np.array([leg.costs.get((kind,), inf) - leg.skip for leg in self._legs])

    def _fitting_between(
        self, kind: str, before: Step, after: Step | None, laps: int
    ) -> dict[frozenset[str], list[list[_Fit]]]:
        """By the services that the type needs of them; and then in order, in lots of one cost."""
        found: dict[frozenset[str], dict[float, list[_Fit]]] = defaultdict(
            lambda: defaultdict(list)
        )
        needs = self.fleet.evaluator.needs_of(kind)
        for slot, fit in sorted(
            self._fits(kind, before, after, laps), key=lambda pair: pair[1].cost
        ):
            found[self._legs[slot].services.intersection(needs)][fit.cost].append(fit)
        return {services: list(by_cost.values()) for services, by_cost in found.items()}

    def _fits(
        self, kind: str, before: Step, after: Step | None, laps: int
    ) -> Iterator[tuple[int, _Fit]]:
        problem, table, links = self.problem, self.fleet.cuts, self.fleet.links
        first_day, origin = problem.place_after(before)
        there = self._day, table.stations[origin], self._station
        ready = max(0.0, links.ready_after(before)) + table.seconds[there]
        costs = self._prices(kind) + table.run_costs(kind, there)
        last_day, due = problem.days, np.full(len(ready), inf)
        if isinstance(after, int):
            last_day, destination = problem.place_before(after)
            back = self._day, self._station, table.stations[destination]
            due = problem.legs[after].departure - table.seconds[back]
            costs += table.run_costs(kind, back)
        for lap in range(laps + 1):
            days_before = self._day + lap * problem.days - first_day
            days_after = last_day + (laps - lap) * problem.days - self._day
            comes = self._opens + lap * links.period >= ready
            goes = self._closes - (laps - lap) * links.period <= due
            # Where no empty run leads straight there, one may by way of a depot for the night.
            comes = (days_before >= 0) & (comes | ((ready == inf) & (days_before > 0)))
            goes = (days_after >= 0) & (goes | ((due == -inf) & (days_after > 0)))
            for slot in np.flatnonzero(comes & goes & (self._prices(kind) < inf)).tolist():
                yield slot, _Fit(round(float(costs[slot]), 9), lap, self._places[slot])
