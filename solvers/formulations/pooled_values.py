"""From a solution back to the columns of the pooled formulation, for a solver to start from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from circulation.model.clock import DAY
from circulation.problem import Composition, Night, Solution, Step, Turn, compositions
from circulation.problem.chaining import hand_over
from circulation.problem.empty_trains import EmptyTrain, Rider, coupling_times, empty_trains
from circulation.problem.timing import passages
from solvers.formulations.ports import End
from solvers.formulations.transfers import TimelineKey

if TYPE_CHECKING:
    from solvers.formulations.pooled import Pooled


class _Unit(NamedTuple):
    """A unit between two of its steps."""

    type: str
    before: Step
    after: Step
    ready: float
    is_done: bool
    """Whether it runs no more trips that day."""


class ChosenColumns:
    """The columns that a solution sets, each as often as its value. Derived ones are left out."""

    def __init__(self, formulation: "Pooled", solution: Solution) -> None:
        self.formulation, self.problem = formulation, formulation.problem
        self.network, self.trains = formulation.network, compositions(solution)
        problem, legs = self.problem, self.problem.legs
        self._paths = [problem.path(rotation) for rotation in solution]
        coupling, ready = coupling_times(problem, self._paths), hand_over(problem, solution).ready
        self._units: dict[Rider, _Unit] = {}
        for number, (rotation, path) in enumerate(zip(solution, self._paths, strict=True)):
            last_trips = {legs[n].day: n for n in rotation.legs if not legs[n].is_visit}.values()
            for before, after, _, start, _ in passages(problem, path, ready[number], coupling):
                unit = _Unit(rotation.type, before, after, start, before in last_trips)
                self._units[Rider(number, before, after)] = unit

    def __iter__(self) -> Iterator[int]:
        formulation, problem, left = self.formulation, self.problem, dict(self._units)
        for leg, train in self.trains.items():
            yield from formulation.runs[leg][train]
        for required in formulation.required:
            yield from required.chosen(self.trains)
        for empty in empty_trains(problem, self._paths) if problem.couples_at_empty_runs else ():
            if any(self._whole_ends(empty)):
                yield from self._as_one_train(empty, [left.pop(rider) for rider in empty.riders])
        between: dict[Turn, list[_Unit]] = defaultdict(list)
        for unit in left.values():
            if isinstance(unit.before, int) and isinstance(unit.after, int):
                between[unit.before, unit.after].append(unit)
            else:
                yield from self._by_network(unit)
        for turn, units in between.items():
            if turn not in problem.turns.required or not problem.turns.is_turn(*turn):
                yield from self._between_legs(turn, units)

    def _between_legs(self, turn: Turn, units: Sequence[_Unit]) -> list[int]:
        (first, second), types = turn, tuple(sorted(unit.type for unit in units))
        if own := self.formulation.exceptions.following.chosen(turn, self.trains, types):
            return own
        ends = (first, self.trains[first]), (second, self.trains[second])
        if first not in self.network.in_depot and self.problem.turns.is_turn(*turn):
            station = self.formulation.station_days[self.problem.place_after(first)]
            if (columns := station.turn_columns(*ends, types)) is not None:
                return columns
        if first not in self.network.in_depot and self._stays_coupled(turn, types):
            (off, source), (on, target) = (
                self._end("off", first, types),
                self._end("on", second, types),
            )
            return [*off, *on, self._transfer(source, target, units[0].ready)]
        return [column for unit in units for column in self._by_network(unit)]

    def _stays_coupled(self, turn: Turn, types: Composition) -> bool:
        """Whether a train that has just come empty goes on whole."""
        ends: tuple[tuple[End, int], ...] = ("off", turn[0]), ("on", turn[1])
        return self.problem.legs[turn[0]].came_empty and all(
            self.trains[leg] == types and self.network.takes_whole(end, leg, types)
            for end, leg in ends
        )

    def _end(
        self, end: End, step: Step, group: Composition, is_done: bool = False
    ) -> tuple[list[int], TimelineKey]:
        """The columns between a step and the network, and the timeline there."""
        problem = self.problem
        if isinstance(step, Night):
            number = problem.stable(*step, group[0]).night
            return [], TimelineKey("night", number, step.station, group)
        if problem.legs[step].takes_single_units or step in self.network.in_depot:
            return [], self.network.key_at(end, step, group, group)
        place = problem.place_after(step) if end == "off" else problem.place_before(step)
        station = self.formulation.station_days[place]
        return station.network_columns(end, step, self.trains[step], group, is_done)

    def _transfer(self, source: TimelineKey, target: TimelineKey, time: float) -> int:
        """The column that takes a unit, or a train, that is ready at some time."""
        ends = self.network.timelines[source], self.network.timelines[target]
        time -= DAY * source.day if source.kind == "night" else 0
        return self.formulation.transfer_columns[self.network.transfers.first_after(*ends, time)]

    def _by_network(self, unit: _Unit) -> list[int]:
        off, source = self._end("off", unit.before, (unit.type,), unit.is_done)
        on, target = self._end("on", unit.after, (unit.type,))
        if self.network.is_depot:
            return [*off, *on]
        return [*off, *on, self._transfer(source, target, unit.ready)]

    def _whole_ends(self, empty: EmptyTrain) -> tuple[bool, bool]:
        """Whether its units are a trip's whole train, where that matters: before it, and after."""
        _, befores, afters = zip(*empty.riders, strict=True)

        def is_whole(end: End, steps: Sequence[Step]) -> bool:
            if not isinstance(leg := steps[0], int) or set(steps) != {leg}:
                return False
            train = self.trains[leg]
            return len(train) == len(steps) and self.network.takes_whole(end, leg, train)

        return is_whole("off", befores), is_whole("on", afters)

    def _as_one_train(self, empty: EmptyTrain, units: Sequence[_Unit]) -> Iterator[int]:
        train, (first, *_) = tuple(sorted(unit.type for unit in units)), units
        turn = first.before, first.after
        if isinstance(turn[0], int) and isinstance(turn[1], int) and _go_alike(units):
            following = self.formulation.exceptions.following
            if own := following.chosen((turn[0], turn[1]), self.trains, train):
                yield from own
                return
        route, timelines = self.problem.routes.by_day[empty.day][empty.way], self.network.timelines
        leaves_whole, arrives_whole = self._whole_ends(empty)
        if leaves_whole:
            (columns, source), ready = self._end("off", first.before, train), first.ready
            yield from columns
        else:
            assert isinstance(first.after, int)
            source = TimelineKey("formed", empty.day, empty.way[0], train)
            latest = route.last_start(self.problem.legs[first.after].departure)
            ready, column = self.network.shunting.last_formed(timelines[source], latest)
            yield column
            for unit in units:
                columns, own_key = self._end("off", unit.before, (unit.type,))
                forming = source._replace(kind="forming", train=(unit.type,))
                yield from (*columns, self._transfer(own_key, forming, unit.ready))
        if arrives_whole:
            columns, target = self._end("on", first.after, train)
            yield from columns
        else:
            target = TimelineKey("parting", empty.day, empty.way[1], train)
            arrival = route.leaves(ready) + route.seconds
            moment, column = self.network.shunting.first_parted(timelines[target], arrival)
            yield column
            for unit in units:
                columns, own_key = self._end("on", unit.after, (unit.type,))
                parted = target._replace(kind="parted", train=(unit.type,))
                yield from (*columns, self._transfer(parted, own_key, moment))
        yield self._transfer(source, target, ready)


def _go_alike(units: Sequence[_Unit]) -> bool:
    return len({(unit.before, unit.after) for unit in units}) == 1
