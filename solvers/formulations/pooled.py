"""The compact formulation: one binary per leg and composition, and pools in place of arcs.

Most turns cost the same whichever trains they join, so it is enough to know that they can be made.
Each `StationDay` has the pools for a day's turns, and the `TimeSpaceNetwork` has the nights and the
empty runs. docs/formulations.md works through an example.
"""

import copy
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import product
from math import inf
from typing import Self

import numpy as np

from circulation.errors import SolverError
from circulation.problem import Composition, Problem, Solution, Way
from circulation.problem.chaining import Link, link_up
from circulation.problem.long_trains import needs_shortlists, parts_in
from circulation.problem.variants import elastic_price
from solvers.formulations.counted_legs import is_counted
from solvers.formulations.exceptions import Exceptions
from solvers.formulations.formulation import Charge, Formulation
from solvers.formulations.network import TimeSpaceNetwork
from solvers.formulations.pooled_values import ChosenColumns
from solvers.formulations.ports import End
from solvers.formulations.required_turns import RequiredTurn
from solvers.formulations.station import StationDay
from solvers.formulations.visits import ask_for_visits
from solvers.matrix import Indices
from solvers.program import Terms, scaled, total

_MOST_PARTS = 100_000


class Pooled(Formulation):
    """Same optimum as `Arcs`, at a size that does not grow with the longest turn."""

    def __init__(
        self,
        problem: Problem,
        empty_runs: bool = True,
        watched: Container[int] = (),
        chooses_usual: bool = False,
    ) -> None:
        """Without `empty_runs`, the program has their rows, and `with_empty_runs` adds columns.

        `turns_after` is exact for the `watched` legs. For others, it may count units whose day
        ends. Exceptions from a problem's usual workings always have their price. Those among its
        alike legs are ignored, unless the program `chooses_usual` workings for them.
        """
        super().__init__(problem)
        if needs_shortlists(problem) and (parts := parts_in(problem)) > _MOST_PARTS:
            raise SolverError(
                f"the trips' trains can be split in {parts:,} ways, and the limit for one program "
                f"is {_MOST_PARTS:,}; lower max_units, list the trips' types, or set free_coupling"
            )
        self.network = TimeSpaceNetwork(self)
        self.station_days: dict[tuple[int, str], StationDay] = {}
        for index, leg in enumerate(problem.legs):
            counts = self._add_compositions(index, is_counted(problem, index) and not chooses_usual)
            if leg.takes_single_units:
                self._add_visit(index)
                continue
            if index in self.network.in_depot:
                for (kind,), run in self.runs[index].items():
                    self.network.attach_to_depot("on", leg.destination, kind, scaled(run, -1))
                continue
            self._station_day(leg.day, leg.destination).add("off", index, self.runs[index], counts)
            if leg.origin is not None:
                self._station_day(leg.day, leg.origin).add("on", index, self.runs[index], counts)
        self.required = [
            RequiredTurn(self, self.station_days[problem.place_after(turn[0])], turn)
            for turn in sorted(problem.turns.required)
        ]
        self.exceptions = Exceptions(self, self.station_days, chooses_usual)
        for station_day in self.station_days.values():
            station_day.build(watched, self.exceptions.ending)
        self.exceptions.add_rows({required.turn: required.units() for required in self.required})
        self.transfer_columns = self.network.close()
        """The column of each of the network's transfers that the program has."""
        self._add_cover()
        self._add_limits()
        self.program.costs = self.costs_in(problem)
        self.visits_lacking, self._units_unserved, self._km_rows = ask_for_visits(self)
        if empty_runs:
            self._add_empty_runs(self.network.transfers.empty_runs)

    def _charges(self, problem: Problem) -> Iterator[Charge]:
        yield from super()._charges(problem)
        for station_day in self.station_days.values():
            yield from station_day.charges(problem.turns)
        for required in self.required:
            yield from required.charges(problem.turns)
        yield from self.exceptions.charges(problem)
        for transfer, column in self.transfer_columns.items():
            if cost := self.network.transfers.connection(transfer).cost(problem):
                yield {column: 1}, cost

    def turns_after(self, leg: int) -> Iterator[tuple[int | None, Terms]]:
        yield from self.station_days[self.problem.place_after(leg)].turns_after(leg)
        for required in self.required:
            if required.turn[0] == leg:
                yield required.turn[1], required.units()

    def _add_empty_runs(self, chosen: Indices) -> None:
        self.transfer_columns = self.transfer_columns | self.network.transfers.add(
            self.program, chosen
        )
        for kind, row, per_km in self._km_rows:
            self.program.rows[row].terms.update(scaled(self.empty_km(kind), per_km))

    def empty_km(self, unit_type: str) -> Terms:
        """The kilometres that a type runs empty."""
        runs, columns = self.network.transfers, self.transfer_columns
        units = {n: runs.connection(n).source.train.count(unit_type) for n in columns if runs.km[n]}
        return {columns[n]: float(runs.km[n]) * own for n, own in units.items() if own}

    def _add_compositions(self, index: int, by_numbers: bool) -> dict[str, Terms]:
        """A column for each; and under free coupling, return the leg's units of each type.

        Where only those numbers matter, they alone are integers. Branching on one of many
        compositions that lie between each other would hardly move the LP.
        """
        program, runs, leg = self.program, self.runs[index], self.problem.legs[index]
        for train in leg.costs:
            column = program.column(integer=not by_numbers)
            runs[train] = {column: 1}
            if len(train) > 1 and not by_numbers:
                program.decisive.append(column)
        if not self.problem.turns.coupling.free:
            return {}

        def adding_up(weights: Mapping[Composition, int]) -> Terms:
            terms = total(*(scaled(runs[train], n) for train, n in weights.items() if n))
            return {program.define(terms, max(weights.values()), True): 1} if by_numbers else terms

        types = dict.fromkeys(kind for train in runs for kind in train)
        counts = {kind: adding_up({train: train.count(kind) for train in runs}) for kind in types}
        if by_numbers:
            program.decisive += adding_up({train: len(train) for train in runs})
            # No train blends two families. If the leg must run, the others settle the first.
            families = _families(runs)
            for family in families[1:] if leg.skip == inf else families:
                adding_up({train: train[0] in family for train in runs})
        return counts

    def _add_visit(self, index: int) -> None:
        """A place in a workshop takes its unit from the network, and gives it back."""
        ends: tuple[End, ...] = ("on", "off")
        for (unit, run), end in product(self.runs[index].items(), ends):
            self.network.attach(end, self.network.key_at(end, index, unit, unit), index, run)

    def _station_day(self, day: int, station: str) -> StationDay:
        if (day, station) not in self.station_days:
            self.station_days[day, station] = StationDay(self.program, self.network, station, day)
        return self.station_days[day, station]

    def wanting_spare_visits(self, insists: bool = False) -> Self:
        """A copy that pays a little to have visits to spare. It gives no bound.

        If it `insists`, it pays much for each unit to have its own.
        """
        steered = copy.copy(self)
        steered.program = self.program.copy(())
        steered.program.charge(self.visits_lacking, 1.0)
        if insists:
            steered.program.charge(self._units_unserved, elastic_price(self.problem))
        return steered

    def with_empty_runs(self, chosen: Indices) -> Self:
        """A copy whose program has columns for some more of the network's transfers, at its end."""
        larger = copy.copy(self)
        transfers = self.network.transfers
        touched = np.union1d(transfers.sources[chosen], transfers.targets[chosen])
        km_rows = (row for _, row, _ in self._km_rows)
        larger.program = self.program.copy([*touched.tolist(), *km_rows])
        larger._add_empty_runs(chosen)
        return larger

    def ways_in_use(self, values: Sequence[float]) -> set[Way]:
        """Where some values have units run empty."""
        used = [
            transfer for transfer, column in self.transfer_columns.items() if values[column] > 1e-3
        ]
        return self.network.transfers.ways(np.array(used, np.intp))

    def cuts(self, values: Sequence[float]) -> list[Terms]:
        """Coupling cuts: expressions that no solution makes negative, and that these values do."""
        pools = (
            pool
            for station_day in self.station_days.values()
            for pool in station_day.pools.values()
        )
        return [cut for pool in pools for cut in pool.cuts(values)]

    def solution(self, values: Sequence[float]) -> Solution:
        links = list(self._links(values))
        if self.network.in_depot:
            links = self._from_units_at_home(links)
        return link_up(self.problem, links)

    def _from_units_at_home(self, links: list[Link]) -> list[Link]:
        """The same links, but that a unit which stands in a depot leaves before any of night 0."""
        legs, at_home = self.problem.legs, defaultdict(list)
        for kind, _, leg in links:
            if isinstance(leg, int) and leg in self.network.in_depot:
                at_home[kind, legs[leg].destination].append(leg)
        relinked: list[Link] = []
        for kind, before, leg in links:
            if before is None and isinstance(leg, int):
                there = at_home[kind, legs[leg].origin or ""]
                before = there.pop() if there else None
            relinked.append((kind, before, leg))
        return relinked

    def _links(self, values: Sequence[float]) -> Iterator[Link]:
        for index, leg in enumerate(self.problem.legs):
            if leg.origin is None:
                for train, (column,) in self.runs[index].items():
                    yield from ((kind, None, index) for kind in train * round(values[column]))
        yield from (link for train in self.required for link in train.links(values))
        yield from (
            link for station_day in self.station_days.values() for link in station_day.links(values)
        )
        yield from self.exceptions.following.links(values)
        flows = {
            transfer: round(values[column]) for transfer, column in self.transfer_columns.items()
        }
        yield from self.network.links(values, flows)

    def values(self, solution: Solution) -> list[float]:
        values = self.program.complete(ChosenColumns(self, solution))
        self.exceptions.complete(values, solution)
        return values


def _families(trains: Iterable[Composition]) -> list[set[str]]:
    """The sets of types that these trains link."""
    families: list[set[str]] = []
    for train in trains:
        linked = [family for family in families if not family.isdisjoint(train)]
        families = [*(f for f in families if f not in linked), set(train).union(*linked)]
    return families
