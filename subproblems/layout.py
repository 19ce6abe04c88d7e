"""A roster as carvers see it: where units meet, and where a change is most wanted."""

import random
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise, product
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from circulation.problem import Problem, Roster, compositions
from solvers.guide import Guide

if TYPE_CHECKING:
    import networkx as nx

_MOST_SPELLS = 4
_OVERNIGHT = 0.3
"""The weight of a meeting in a depot, beside 1 for a meeting in the course of the day."""
_ANY_LEG = 0.2
"""The weight of a leg that the LP has nothing against, beside regrets of 1 and more."""


class Stay(NamedTuple):
    """A unit stands ready at a station. In a depot, one end is infinite."""

    since: float
    until: float
    unit: int


class Layout:
    """A roster, and what is worth knowing about it before carving."""

    def __init__(self, problem: Problem, roster: Roster, guide: Guide | None = None) -> None:
        self.problem, self.roster, self.guide = problem, roster, guide
        self.runs = compositions(roster)

    @cached_property
    def stays(self) -> dict[str, list[Stay]]:
        """The stays at each station, in order of time."""
        stays: dict[str, list[Stay]] = defaultdict(list)
        legs = self.problem.legs
        for unit, duty in enumerate(self.roster):
            if origin := legs[duty.legs[0]].origin:
                stays[origin].append(Stay(-inf, legs[duty.legs[0]].departure, unit))
            for first, second in pairwise((*duty.legs, None)):
                if first is not None:
                    station = legs[first].destination
                    ready = legs[first].arrival + self.problem.turns[station][0]
                    until = inf if second is None else legs[second].departure
                    stays[station].append(Stay(ready, until, unit))
        return {station: sorted(found) for station, found in stays.items()}

    def met_by(self, unit: int) -> dict[int, float]:
        """The units that stand at a station with this one, and how often they so could swap."""
        weights: dict[int, float] = defaultdict(float)
        legs = [self.problem.legs[leg] for leg in self.roster[unit].legs]
        visited = {legs[0].origin, *(leg.destination for leg in legs)}
        for stays in (stays for station, stays in self.stays.items() if station in visited):
            own = [stay for stay in stays if stay.unit == unit]
            # A seed must carve the same neighbourhood in every release, and this order decides it.
            for later, earlier in sorted((max(pair), min(pair)) for pair in product(own, stays)):
                if earlier.until >= later.since and earlier.unit != later.unit:
                    overnight = later.since == -inf or later.until == earlier.until == inf
                    other = earlier.unit if later.unit == unit else later.unit
                    weights[other] += _OVERNIGHT if overnight else 1
        return weights

    @cached_property
    def meetings(self) -> "nx.Graph[int]":
        """`met_by` for all units, as a graph."""
        import networkx as nx

        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(units := range(len(self.roster)))
        for unit in units:
            graph.add_weighted_edges_from((unit, *met) for met in self.met_by(unit).items())
        return graph

    @cached_property
    def trouble(self) -> list[int]:
        """Legs that should run and do not; failing those, legs around a miss or a change."""
        problem = self.problem
        if unrun := [i for i, leg in enumerate(problem.legs) if leg.skip and i not in self.runs]:
            return unrun
        return self.unsettled

    @cached_property
    def unsettled(self) -> list[int]:
        """Last legs that end where a depot limit is missed, and legs after an unplanned turn."""
        problem, found = self.problem, []
        if problem.stray_cost < inf:
            missed = {station for _, station, _ in problem.misses(problem.usage(self.roster))}
            ends = (duty.legs[-1] for duty in self.roster)
            found += [leg for leg in ends if problem.legs[leg].destination in missed]
        if problem.turn_cost:
            turns = (turn for duty in self.roster for turn in pairwise(duty.legs))
            found += [turn[1] for turn in turns if turn not in problem.planned_turns]
        return found

    def pick_leg(self, rng: random.Random, among: Collection[int] = ()) -> int:
        """A leg to carve around: one in trouble if any is, else by how much the LP dislikes it."""
        if self.trouble:
            return rng.choice(
                self.trouble if rng.random() < 0.7 else self.unsettled or self.trouble
            )
        legs = list(among or self.runs or range(len(self.problem.legs)))
        if self.guide is None:
            return rng.choice(legs)
        regrets = self.guide.regrets
        weights = [_ANY_LEG + (regrets[i][self.runs[i]] if i in self.runs else 0) for i in legs]
        return rng.choices(legs, weights)[0]

    def units_near(self, index: int) -> list[int]:
        """The units that stand at either end of a leg, nearest in time first."""
        leg = self.problem.legs[index]
        ends = ((leg.origin, leg.departure), (leg.destination, leg.arrival))
        distances = [
            (index not in self.roster[s.unit].legs, max(0, s.since - time, time - s.until), s.unit)
            for station, time in ends
            for s in self.stays.get(station or "", [])
        ]
        return list(dict.fromkeys(unit for *_, unit in sorted(distances)))

    def seeds(self, index: int, number: int) -> list[int]:
        """Units to begin from: the nearest to a leg, and to where each spell of trouble begins."""
        troubled = set(self.trouble)
        turns = self.problem.planned_turns if troubled else ()
        followers = {second for first, second in turns if first in troubled}
        spells = [leg for leg in self.trouble if leg not in followers][:_MOST_SPELLS]
        near = [self.units_near(leg) for leg in (index, *spells)]
        ranks = (units[rank] for rank in range(number) for units in near if rank < len(units))
        return list(dict.fromkeys(ranks))

    def spread(
        self, seeds: Iterable[int], rng: random.Random, among: Collection[int] | None = None
    ) -> Iterable[int]:
        """Units outward from the seeds, those that meet the chosen ones most coming first."""
        pull = dict.fromkeys(range(len(self.roster)) if among is None else among, 0.0)
        queue = sorted((-rng.random() * 0.01, unit) for unit in pull)
        for rank, unit in enumerate(seeds):
            heappush(queue, (rank - 1e9, unit))
        while queue:
            if pull.pop(unit := heappop(queue)[1], None) is None:
                continue
            yield unit
            for other, weight in self.met_by(unit).items():
                if other in pull:
                    pull[other] += weight * rng.uniform(0.3, 1.7)
                    heappush(queue, (-pull[other], other))
