"""Required turns, such as a through train's: a column for each way to form the two trains."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import inf

from circulation.problem import Composition, Turn
from circulation.problem.chaining import Link
from circulation.problem.parts import includes
from circulation.problem.turns import TurnEvaluator
from solvers.formulations.formulation import Charge, Formulation
from solvers.formulations.ports import Channel, End
from solvers.formulations.station import StationDay
from solvers.program import Terms, scaled, total

_UNRUN: Composition = ()


class RequiredTurn:
    """Two legs, of which the shorter train runs both."""

    def __init__(self, formulation: Formulation, station: StationDay, turn: Turn) -> None:
        self.turn, problem, program = turn, formulation.problem, formulation.program
        self.columns: dict[tuple[Composition, Composition], int] = {}
        """By the trains on the two legs."""
        firsts, seconds = (_trains(formulation, leg) for leg in turn)
        for before, after in product(firsts, seconds):
            if (before or after) and self._is_possible(problem.turns, before, after):
                column = self.columns[before, after] = program.column()
                aboard = _aboard(before, after)
                self._connect(station, "off", turn[0], before, aboard, column)
                self._connect(station, "on", turn[1], after, aboard, column)
        if _UNRUN in firsts and _UNRUN in seconds:
            # Else each leg could be run by a column in which the other is not.
            program.row(dict.fromkeys(self.columns.values(), 1), 0, 1, "flow")
        for side, leg in enumerate(turn):
            for train, run in formulation.runs[leg].items():
                own: Terms = {c: 1 for trains, c in self.columns.items() if trains[side] == train}
                program.row(total(own, scaled(run, -1)), 0, 0, "flow")

    def _is_possible(self, turns: TurnEvaluator, before: Composition, after: Composition) -> bool:
        aboard = _aboard(before, after)
        if aboard and not (self.turn in turns.through or turns.is_allowed(*self.turn)):
            return False
        return (
            includes(before, aboard)
            and includes(after, aboard)
            and turns.meets_requirement(self.turn, len(aboard), len(before), len(after))
            and self._cost(turns, before, after) < inf
        )

    def _cost(self, turns: TurnEvaluator, before: Composition, after: Composition) -> float:
        units = len(_aboard(before, after))
        return turns.cost(self.turn, units, len(before), len(after)) if units else 0.0

    @staticmethod
    def _connect(
        station: StationDay,
        end: End,
        leg: int,
        train: Composition,
        aboard: Composition,
        column: int,
    ) -> None:
        for kind in dict.fromkeys(aboard):
            channel = Channel(("required", column), (kind,) * aboard.count(kind))
            station.port(end, leg, train, kind).channels[channel] = {column: 1}

    def charges(self, turns: TurnEvaluator) -> Iterator[Charge]:
        """What each column costs."""
        for trains, column in self.columns.items():
            yield {column: 1}, self._cost(turns, *trains)

    def units(self) -> Terms:
        """How many units make the turn."""
        return {column: len(_aboard(*trains)) for trains, column in self.columns.items()}

    def links(self, values: Sequence[float]) -> Iterator[Link]:
        """The units that make the turn, given the program's values."""
        for trains, column in self.columns.items():
            if values[column] > 0.5:
                yield from ((kind, *self.turn) for kind in _aboard(*trains))

    def chosen(self, runs: Mapping[int, Composition]) -> list[int]:
        """The column that stands for a solution's trains, unless neither leg is run."""
        before, after = (runs.get(leg, _UNRUN) for leg in self.turn)
        return [self.columns[before, after]] if before or after else []


def _trains(formulation: Formulation, leg: int) -> list[Composition]:
    """What may run a leg, with no train at all where it may stay unrun."""
    trains = list(formulation.runs[leg])
    return [*trains, _UNRUN] if formulation.problem.legs[leg].skip < inf else trains


def _aboard(before: Composition, after: Composition) -> Composition:
    return min(before, after, key=len)
