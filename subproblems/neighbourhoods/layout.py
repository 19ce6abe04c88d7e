"""A solution as carvers see it: where units meet, and where a change is most wanted."""

import random
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise, product
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from circulation.model.alike import DayGroup
from circulation.model.clock import DAY
from circulation.problem import Limit, Night, Problem, Solution, compositions
from circulation.problem.typical_day import typical_day
from solvers.lp.reduced_costs import ReducedCosts
from subproblems.neighbourhoods.neighbourhood import Neighbourhood
from subproblems.neighbourhoods.regular import RegularDiagrams

if TYPE_CHECKING:
    import networkx as nx

_MOST_SPELLS = 4
_OVERNIGHT = 0.3
"""The weight of a meeting in a depot, beside 1 for a meeting in the course of the day."""
_ANY_LEG = 0.2
"""The weight of a leg that the LP has nothing against, beside reduced costs of 1 and more."""


class Stay(NamedTuple):
    """A unit stands ready at a station. In a depot, one end is infinite."""

    since: float
    until: float
    unit: int


def legs_before(problem: Problem, solution: Solution, limit: Limit) -> Iterator[int]:
    """For each unit that spends a night at a limit's station, its last leg before, or its first."""
    for _, legs, nights, *_ in solution:
        if legs and nights[limit.night] == limit.where:
            earlier = [leg for leg in legs if problem.legs[leg].day <= limit.night]
            yield earlier[-1] if earlier else legs[0]


class Layout:
    """A solution, and what is worth knowing about it before carving."""

    def __init__(
        self, problem: Problem, solution: Solution, reduced_costs: ReducedCosts | None = None
    ) -> None:
        self.problem, self.solution, self.reduced_costs = problem, solution, reduced_costs
        self.runs = compositions(solution)
        self.days: frozenset[int] | None = None
        """The days in view, if not all."""
        self._whole, self._views = solution, dict[frozenset[int], "Layout"]()
        self._typical: dict[DayGroup, Layout] = {}

    @property
    def roster(self) -> Solution:
        """The same as `solution`, under the name that the first release gave to plug-ins."""
        return self.solution

    def on(self, days: frozenset[int] | None) -> "Layout":
        """The same units, with only the legs and the meetings of some days."""
        if days is None or len(days) == self.problem.days:
            return self
        if days not in self._views:
            legs = self.problem.legs
            solution = tuple(
                rotation._replace(legs=tuple(leg for leg in rotation.legs if legs[leg].day in days))
                for rotation in self._whole
            )
            view = self._views[days] = Layout(self.problem, solution, self.reduced_costs)
            view.days, view._whole = days, self._whole
        return self._views[days]

    def on_typical_day(self, group: DayGroup) -> "Layout":
        """The diagrams that all days of a group share, as the units of one day."""
        if group not in self._typical:
            typical, of_whole = typical_day(self.problem, group), self.reduced_costs
            diagrams = RegularDiagrams(typical, self._whole)
            of_day = of_whole and replace(
                of_whole, by_leg=tuple(of_whole.by_leg[own[typical.day]] for own in typical.copies)
            )
            self._typical[group] = Layout(diagrams.problem, diagrams.solution, of_day)
        return self._typical[group]

    def seen_by(self, neighbourhood: Neighbourhood) -> "Layout":
        """The layout whose units a neighbourhood names."""
        group = neighbourhood.regular_days
        return self.on_typical_day(group) if group else self.on(neighbourhood.days)

    @cached_property
    def stays(self) -> dict[str, list[Stay]]:
        """The stays at each station, in order of time."""
        stays: dict[str, list[Stay]] = defaultdict(list)
        problem, legs = self.problem, self.problem.legs
        for unit, rotation in enumerate(self._whole):
            for before, after in pairwise(problem.path(rotation)):
                day, station = problem.place_after(before)
                if self.days is not None and day not in self.days:
                    continue
                if isinstance(before, Night):
                    since = DAY * before.number if before.number else -inf
                else:
                    since = legs[before].arrival + problem.turns.shortest(station)
                if isinstance(after, Night):
                    until = max(since, DAY * day) if day < problem.days else inf
                else:
                    until = legs[after].departure
                # A unit that runs empty could as well wait at either end.
                for place in {station, problem.place_before(after)[1]}:
                    stays[place].append(Stay(since, until, unit))
        return {station: sorted(found) for station, found in stays.items()}

    @cached_property
    def _visited(self) -> dict[int, set[str]]:
        visited = defaultdict(set)
        for station, stays in self.stays.items():
            for stay in stays:
                visited[stay.unit].add(station)
        return visited

    def met_by(self, unit: int) -> dict[int, float]:
        """The units that stand at a station with this one, and how often they so could swap."""
        weights: dict[int, float] = defaultdict(float)
        visited = self._visited[unit]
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
        graph.add_nodes_from(units := range(len(self.solution)))
        for unit in units:
            graph.add_weighted_edges_from((unit, *met) for met in self.met_by(unit).items())
        return graph

    @cached_property
    def trouble(self) -> list[int]:
        """Legs that should run and do not; failing those, legs around a miss or a change."""
        problem = self.problem
        unrun = problem.unrun(self.runs)
        in_view = [i for i in unrun if self.days is None or problem.legs[i].day in self.days]
        return in_view or self.unsettled

    @cached_property
    def unsettled(self) -> list[int]:
        """Last legs that end where a depot limit is missed, and legs that are held or retaken."""
        problem, found = self.problem, []
        if problem.limits.are_elastic:
            missed = problem.misses(self._whole)
            places = dict.fromkeys(limit._replace(type="") for limit in missed)
            found += [leg for place in places for leg in legs_before(problem, self.solution, place)]
        if problem.is_after_incident:
            turns = (turn for rotation in self.solution for turn in problem.turns_of(rotation.legs))
            found += [turn[1] for turn in turns if turn not in problem.turns.planned]
        return found + [leg for leg in self.runs if leg in problem.holds]

    def pick_leg(self, rng: random.Random, among: Collection[int] = ()) -> int:
        """A leg to carve around: one in trouble if any is, else by how much the LP dislikes it."""
        if self.trouble:
            return rng.choice(
                self.trouble if rng.random() < 0.7 else self.unsettled or self.trouble
            )
        legs = list(among or self.runs or range(len(self.problem.legs)))
        if self.reduced_costs is None:
            return rng.choice(legs)
        by_leg = self.reduced_costs.by_leg
        weights = [_ANY_LEG + (by_leg[i][self.runs[i]] if i in self.runs else 0) for i in legs]
        return rng.choices(legs, weights)[0]

    def units_near(self, index: int) -> list[int]:
        """The units that stand at either end of a leg, nearest in time first."""
        leg = self.problem.legs[index]
        ends = ((leg.origin, leg.departure), (leg.destination, leg.arrival))
        distances = [
            (
                index not in self.solution[s.unit].legs,
                max(0, s.since - time, time - s.until),
                s.unit,
            )
            for station, time in ends
            for s in self.stays.get(station or "", [])
        ]
        return list(dict.fromkeys(unit for *_, unit in sorted(distances)))

    def seeds(self, index: int, number: int) -> list[int]:
        """Units to begin from: the nearest to a leg, and to where each spell of trouble begins."""
        troubled = set(self.trouble)
        turns = self.problem.turns.planned if troubled else ()
        followers = {second for first, second in turns if first in troubled}
        spells = [leg for leg in self.trouble if leg not in followers][:_MOST_SPELLS]
        near = [self.units_near(leg) for leg in (index, *spells)]
        ranks = (units[rank] for rank in range(number) for units in near if rank < len(units))
        return list(dict.fromkeys(ranks))

    def spread(
        self, seeds: Iterable[int], rng: random.Random, among: Collection[int] | None = None
    ) -> Iterable[int]:
        """Units outward from the seeds, those that meet the chosen ones most coming first."""
        pull = dict.fromkeys(range(len(self.solution)) if among is None else among, 0.0)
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
