"""The compact formulation: one binary per leg and composition, and pools in place of arcs.

Most turns cost the same whichever trains they join, so it is enough to know that they can be made.
Each `StationDay` has the pools for a day's turns, and the `TimeSpaceNetwork` has the nights and the
empty runs. docs/formulations.md works through an example.
"""

import copy
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import Self

import numpy as np

from circulation.problem import Composition, Night, Problem, Solution, Way, compositions
from circulation.problem.chaining import Link, hand_over, link_up
from circulation.problem.timing import Passage, passages
from solvers.formulations.counted_legs import is_counted
from solvers.formulations.formulation import Charge, Formulation
from solvers.formulations.network import TimeSpaceNetwork
from solvers.formulations.required_turns import RequiredTurn
from solvers.formulations.station import StationDay
from solvers.formulations.visits import ask_for_visits
from solvers.matrix import Indices
from solvers.program import Terms, scaled, total


class Pooled(Formulation):
    """Same optimum as `Arcs`, at a size that does not grow with the longest turn."""

    def __init__(
        self, problem: Problem, empty_runs: bool = True, watched: Container[int] = ()
    ) -> None:
        """Without `empty_runs`, the program has their rows, and `with_empty_runs` adds columns.

        `turns_after` is exact for the `watched` legs. For others, it may count units whose day
        ends.
        """
        super().__init__(problem)
        self.network = TimeSpaceNetwork(self)
        self._station_days: dict[tuple[int, str], StationDay] = {}
        for index, leg in enumerate(problem.legs):
            counts = self._add_compositions(index)
            if leg.is_visit:
                self._add_visit(index)
                continue
            if index in self.network.in_depot:
                for (kind,), run in self.runs[index].items():
                    self.network.attach("on", leg.destination, 1, kind, None, scaled(run, -1))
                continue
            self._station_day(leg.day, leg.destination).add("off", index, self.runs[index], counts)
            if leg.origin is not None:
                self._station_day(leg.day, leg.origin).add("on", index, self.runs[index], counts)
        self._required = [
            RequiredTurn(self, self._station_days[problem.place_after(turn[0])], turn)
            for turn in sorted(problem.turns.required)
        ]
        for station_day in self._station_days.values():
            station_day.build(watched)
        self._transfers = self.network.close()
        """The column of each of the network's transfers that the program has."""
        self._add_cover()
        self._add_limits()
        self.program.costs = self.costs_in(problem)
        self.visits_lacking, self._km_rows = ask_for_visits(self)
        if empty_runs:
            self._add_empty_runs(self.network.transfers.empty_runs)

    def _charges(self, problem: Problem) -> Iterator[Charge]:
        yield from super()._charges(problem)
        for station_day in self._station_days.values():
            yield from station_day.charges(problem.turns)
        for required in self._required:
            yield from required.charges(problem.turns)
        for transfer, column in self._transfers.items():
            source, target = self.network.transfers.timelines(transfer)
            if source.station != target.station:
                way = source.station, target.station
                yield {column: 1}, problem.routes.cost(source.next_day, way, source.type)

    def turns_after(self, leg: int) -> Iterator[tuple[int | None, Terms]]:
        yield from self._station_days[self.problem.place_after(leg)].turns_after(leg)
        for required in self._required:
            if required.turn[0] == leg:
                yield required.turn[1], required.units()

    def _add_empty_runs(self, chosen: Indices) -> None:
        self._transfers = self._transfers | self.network.transfers.add(self.program, chosen)
        for kind, (row, per_km) in self._km_rows.items():
            self.program.rows[row].terms.update(scaled(self.empty_km(kind), per_km))

    def empty_km(self, unit_type: str) -> Terms:
        """The kilometres that a type runs empty."""
        runs, columns = self.network.transfers, self._transfers
        own = (n for n in columns if runs.km[n] and runs.timelines(n)[0].type == unit_type)
        return {columns[transfer]: float(runs.km[transfer]) for transfer in own}

    def _add_compositions(self, index: int) -> dict[str, Terms]:
        """A column for each; and under free coupling, return the leg's units of each type.

        Where only those numbers matter, they alone are integers. Branching on one of many
        compositions that lie between each other would hardly move the LP.
        """
        program, runs, leg = self.program, self.runs[index], self.problem.legs[index]
        by_numbers = is_counted(self.problem, index)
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
        day, station = self.problem.place_after(index)
        for (unit_type,), run in self.runs[index].items():
            self.network.attach("on", station, day, unit_type, index, run)
            self.network.attach("off", station, day, unit_type, index, run)

    def _station_day(self, day: int, station: str) -> StationDay:
        if (day, station) not in self._station_days:
            self._station_days[day, station] = StationDay(self.program, self.network, station, day)
        return self._station_days[day, station]

    def wanting_spare_visits(self) -> Self:
        """A copy that pays a little to have visits to spare. It gives no bound."""
        steered = copy.copy(self)
        steered.program = self.program.copy(())
        steered.program.charge(self.visits_lacking, 1.0)
        return steered

    def with_empty_runs(self, chosen: Indices) -> Self:
        """A copy whose program has columns for some more of the network's transfers, at its end."""
        larger = copy.copy(self)
        transfers = self.network.transfers
        touched = np.union1d(transfers.sources[chosen], transfers.targets[chosen])
        km_rows = (row for row, _ in self._km_rows.values())
        larger.program = self.program.copy([*touched.tolist(), *km_rows])
        larger._add_empty_runs(chosen)
        return larger

    def ways_in_use(self, values: Sequence[float]) -> set[Way]:
        """Where some values have units run empty."""
        used = [transfer for transfer, column in self._transfers.items() if values[column] > 1e-3]
        return self.network.transfers.ways(np.array(used, np.intp))

    def cuts(self, values: Sequence[float]) -> list[Terms]:
        """Coupling cuts: expressions that no solution makes negative, and that these values do."""
        pools = (
            pool
            for station_day in self._station_days.values()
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
        yield from (link for train in self._required for link in train.links(values))
        yield from (
            link
            for station_day in self._station_days.values()
            for link in station_day.links(values)
        )
        flows = {transfer: round(values[column]) for transfer, column in self._transfers.items()}
        yield from self.network.links(values, flows)

    def values(self, solution: Solution) -> list[float]:
        problem, runs = self.problem, compositions(solution)
        chosen = [column for leg, train in runs.items() for column in self.runs[leg][train]]
        chosen += [column for train in self._required for column in train.chosen(runs)]
        turning: dict[tuple[int, int], list[tuple[str, Passage]]] = defaultdict(list)
        for rotation, ready in zip(solution, hand_over(problem, solution).ready, strict=True):
            for passage in passages(problem, problem.path(rotation), ready):
                before, after = passage[:2]
                if (
                    isinstance(before, Night)
                    or isinstance(after, Night)
                    or not problem.turns.is_turn(before, after)
                    or before in self.network.in_depot
                ):
                    chosen += self._by_network(rotation.type, passage, runs)
                elif (before, after) not in problem.turns.required:
                    turning[before, after].append((rotation.type, passage))
        for (first, second), units in turning.items():
            station_day, types = (
                self._station_days[problem.place_after(first)],
                sorted(t for t, _ in units),
            )
            columns = station_day.turn_columns(
                (first, runs[first]), (second, runs[second]), tuple(types)
            )
            if columns is None:
                columns = [column for unit in units for column in self._by_network(*unit, runs)]
            chosen += columns
        return self.program.complete(chosen)

    def _by_network(
        self, unit_type: str, passage: Passage, runs: dict[int, Composition]
    ) -> list[int]:
        """The columns that carry a unit from a step to the next through the network."""
        chosen, legs = [], self.problem.legs
        before = passage.before
        if isinstance(before, int) and not (
            legs[before].is_visit or before in self.network.in_depot
        ):
            station_day = self._station_days[self.problem.place_after(before)]
            chosen += station_day.network_columns("off", before, runs[before], unit_type)
        if isinstance(after := passage.after, int) and not legs[after].is_visit:
            station_day = self._station_days[self.problem.place_before(after)]
            chosen += station_day.network_columns("on", after, runs[after], unit_type)
        if not self.network.is_depot:
            chosen.append(self._transfers[self.network.transfer_for(unit_type, passage)])
        return chosen


def _families(trains: Iterable[Composition]) -> list[set[str]]:
    """The sets of types that these trains link."""
    families: list[set[str]] = []
    for train in trains:
        linked = [family for family in families if not family.isdisjoint(train)]
        families = [*(f for f in families if f not in linked), set(train).union(*linked)]
    return families
