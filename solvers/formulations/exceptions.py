"""The price of exceptions, in the pooled formulation.

A leg with a usual working has one column, which has to be 1 unless the leg is seen to be so worked.
A small problem can leave the usual workings open too, and choose them for each set of alike legs.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from math import ceil, inf

from circulation.problem import Composition, Problem, Solution
from circulation.problem.regularity import AlikeLegs, Working, workings_in
from solvers.formulations.following import Following
from solvers.formulations.formulation import Charge, Formulation
from solvers.formulations.ports import Port
from solvers.formulations.station import StationDay
from solvers.program import Row, Terms, evaluate, scaled, total


class Exceptions:
    """It is made before the stations are built, and `add_rows` is called after."""

    def __init__(
        self,
        formulation: Formulation,
        station_days: Mapping[tuple[int, str], StationDay],
        chooses_usual: bool,
    ) -> None:
        self.formulation, self.program = formulation, formulation.program
        self.problem, self._station_days = formulation.problem, station_days
        self.following = Following(formulation, station_days)
        self.ending: set[Port] = set()
        """The ports at which a unit that runs no more trips has to be seen."""
        self._alike = self.problem.regularity.alike if chooses_usual else ()
        self._prices: dict[int, float] = {}
        """Of each column that says that a leg is an exception."""
        self._rows: dict[int, list[Row]] = defaultdict(list)
        self._usual_columns: dict[AlikeLegs, tuple[dict[Composition, int], dict[int, int]]] = {}
        """The column of each train that may be the usual one, and of each follower's likeness."""
        for leg, ((train, followers), _) in self.problem.regularity.usual.items():
            if train in formulation.runs[leg]:
                self._watch(self.following.ports_off(leg, train), followers, len(train))
        for alike in self._alike:
            for leg in alike.legs:
                self._watch(self.following.ports_off(leg), self._later_trips(leg), inf)

    @property
    def sees_every_follower(self) -> bool:
        """Whether the price is exact. It may not be after a visit, or a coupled empty run."""
        return not (self.problem.visits or self.problem.couples_at_empty_runs)

    def _later_trips(self, first: int) -> set[int]:
        own = self.problem.legs[first]
        same_day = ((n, leg) for n, leg in enumerate(self.problem.legs) if leg.day == own.day)
        return {n for n, leg in same_day if leg.departure >= own.arrival and not leg.is_visit} - {
            first
        }

    def _watch(self, ports: Sequence[Port], followers: Set[int], units: float) -> None:
        for follower in sorted(followers):
            self.following.add(ports, follower)
        if units > len(followers):
            self.ending.update(ports)

    def add_rows(self, required: Mapping[tuple[int, int], Terms]) -> None:
        """`required` has the units that make each required turn."""
        for (first, second), units in required.items():
            self.following.units[first][second] = units
        for leg, (working, price) in self.problem.regularity.usual.items():
            self._add_usual(leg, working, price)
        for alike in self._alike:
            self._add_choice(alike)

    def _column(self, price: float, integer: bool) -> int:
        column = self.program.column(integer=integer)
        self._prices[column] = price
        return column

    def _unless(self, strays: int, terms: Terms, least: float, weight: float = 1) -> None:
        """Add a row that has to hold, unless a column says that its leg is an exception."""
        self.program.row(total(terms, {strays: weight}), least, inf, "exception")
        self._rows[strays].append(self.program.rows[-1])

    def _is_run_by(self, leg: int, train: Composition) -> tuple[Terms, float]:
        """An expression and a constant that come to 1 if so. The empty train leaves it unrun."""
        runs = self.formulation.runs[leg]
        return (runs.get(train, {}), 0) if train else (scaled(total(*runs.values()), -1), 1)

    def _units_done(self, leg: int) -> Terms:
        return self._station_days[self.problem.place_after(leg)].units_done(leg)

    def _add_usual(self, leg: int, working: Working, price: float) -> None:
        (train, followers), strays = working, self._column(price, integer=False)
        runs, constant = self._is_run_by(leg, train)
        if [*self.formulation.runs[leg]] != [train] or not train:
            self._unless(strays, runs, 1 - constant)
        units = [self.following.units[leg][follower] for follower in sorted(followers)]
        for own in units:
            self._unless(strays, own, 1)
        if len(train) > len(followers):
            self._unless(strays, total(*units, self._units_done(leg)), len(train), len(train))

    def _add_choice(self, alike: AlikeLegs) -> None:
        """Columns for the usual train and followers, and rows that tie each leg to them."""
        program, regularity, runs = self.program, self.problem.regularity, self.formulation.runs
        trains = dict.fromkeys([(), *(train for leg in alike.legs for train in runs[leg])])
        usual_train = {train: program.column() for train in trains}
        program.row(dict.fromkeys(usual_train.values(), 1), 1, 1, "exception")
        by_likeness = {
            leg: {regularity.likeness[n]: units for n, units in self.following.units[leg].items()}
            for leg in alike.legs
        }
        followers = dict.fromkeys(likeness for own in by_likeness.values() for likeness in own)
        usually_follows = {likeness: program.column() for likeness in followers}
        self._usual_columns[alike] = usual_train, usually_follows
        for leg, following in by_likeness.items():
            strays = self._column(alike.price or regularity.tie_break, integer=True)
            longest = max(map(len, runs[leg]), default=1)
            for train, column in usual_train.items():
                terms, constant = self._is_run_by(leg, train)
                self._unless(strays, total(terms, {column: -1}), -constant)
            for likeness, column in usually_follows.items():
                units = following.get(likeness, {})
                self._unless(strays, total(units, {column: -1}), 0)
                self._unless(strays, total(scaled(units, -1), {column: longest}), 0, longest)
            aboard = total(*(scaled(run, -len(train)) for train, run in runs[leg].items()))
            seen = total(*following.values(), self._units_done(leg))
            self._unless(strays, total(seen, aboard), 0, longest)

    def charges(self, problem: Problem) -> Iterator[Charge]:
        """What the exceptions cost, and the ways that the following units take."""
        yield from self.following.charges(problem)
        yield from (({column: 1.0}, price) for column, price in self._prices.items())

    def complete(self, values: list[float], solution: Solution) -> None:
        """Set the columns of the usual workings and of the legs that stray, given all others."""
        workings = workings_in(self.problem.legs, solution) if self._usual_columns else {}
        for alike, (trains, followers) in self._usual_columns.items():
            train, likenesses = self.problem.regularity.commonest(alike.legs, workings)
            for column in (trains[train], *(followers[n] for n in likenesses if n in followers)):
                values[column] = 1.0
        for column, rows in self._rows.items():
            lacking = (
                (row.least - evaluate(row.terms, values)) / row.terms[column] for row in rows
            )
            values[column] = float(ceil(max(0.0, *lacking) - 1e-9))
