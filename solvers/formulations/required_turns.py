"""Through trains in the pooled formulation: a column for each way to form both trips."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from circulation.problem import Composition
from circulation.problem.chaining import Link
from circulation.problem.parts import includes
from solvers.formulations.formulation import Formulation
from solvers.formulations.ports import Channel, End
from solvers.formulations.station import StationDay
from solvers.program import Terms, scaled, total

_UNRUN: Composition = ()


class ThroughTrain:
    """Two legs, of which the shorter train runs both."""

    def __init__(
        self, formulation: Formulation, station_day: StationDay, turn: tuple[int, int]
    ) -> None:
        self.turn, problem, program = turn, formulation.problem, formulation.program
        self.columns: dict[tuple[Composition, Composition], int] = {}
        first, second = (
            [*formulation.runs[leg], *[_UNRUN] * (problem.legs[leg].skip < inf)] for leg in turn
        )
        for before, after in ((before, after) for before in first for after in second):
            aboard = min(before, after, key=len)
            lengths = len(aboard), len(before), len(after)
            price = problem.turn_price(turn, *lengths) if aboard else 0.0
            fits = includes(before, aboard) and includes(after, aboard)
            if fits and price < inf and problem.stays_aboard(turn, *lengths) and (before or after):
                column = self.columns[before, after] = program.column(price)
                self._connect(station_day, "off", turn[0], before, aboard, column)
                self._connect(station_day, "on", turn[1], after, aboard, column)
        if _UNRUN in first and _UNRUN in second:
            # Else each leg could be run by a column in which the other is not.
            program.row(dict.fromkeys(self.columns.values(), 1), 0, 1, "flow")
        for side, leg in enumerate(turn):
            for train, run in formulation.runs[leg].items():
                channels: Terms = {
                    c: 1 for trains, c in self.columns.items() if trains[side] == train
                }
                program.row(total(channels, scaled(run, -1)), 0, 0, "flow")

    @staticmethod
    def _connect(
        station_day: StationDay,
        end: End,
        leg: int,
        train: Composition,
        aboard: Composition,
        column: int,
    ) -> None:
        for kind in dict.fromkeys(aboard):
            channel = Channel(("through", column), (kind,) * aboard.count(kind))
            station_day.port(end, leg, train, kind).channels[channel] = {column: 1}

    def links(self, values: Sequence[float]) -> Iterator[Link]:
        """The units that stay aboard in a solution."""
        for trains, column in self.columns.items():
            if values[column] > 0.5:
                yield from ((kind, *self.turn) for kind in min(trains, key=len))

    def chosen(self, runs: Mapping[int, Composition]) -> list[int]:
        """The column that stands for a solution's trains, unless neither leg is run."""
        before, after = (runs.get(leg, _UNRUN) for leg in self.turn)
        return [self.columns[before, after]] if before or after else []
