"""What differs between two plans for one instance. The names of units make no difference."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from circulation.checking.assessment import (
    assessed,
    checker_for,
    cost_name,
    units_away,
    units_by_type,
)
from circulation.checking.diagrams import Diagrams, days_in_words, has_diagrams
from circulation.checking.mileage import count_visits
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Plan, trains
from railstitch.reports.regular_days import RegularDaysTables, diagram_table, tables_of


class Figure(NamedTuple):
    """One measure of both plans, and the decimal places to show."""

    name: str
    first: float
    second: float
    places: int = 0

    def cells(self) -> list[str]:
        """The name, both values, and the change with its share."""
        change = round(self.second - self.first, self.places)
        share = f" ({change / self.first:+.1%})" if self.first else ""
        said = f"{change:+,.{self.places}f}{share}" if change else "same"
        return [self.name, *(f"{v:,.{self.places}f}" for v in (self.first, self.second)), said]


class ChangedTrip(NamedTuple):
    """A trip with another train or another turn before it, and how each plan runs it."""

    trip: Trip
    first: str
    second: str
    other_train: bool
    """Whether the type or the number of units differs, and not only the turn."""
    other_run: bool = False
    """Whether an incident has given it other times or ends."""

    def cells(self) -> list[str]:
        """The trip as a timetable has it, and how each plan runs it."""
        trip = self.trip
        way = f"{trip.origin} to {trip.destination}"
        return [trip.name, trip.clock(trip.departure) + trip.on_day, way, self.first, self.second]


@dataclass(frozen=True)
class Comparison:
    """Two plans' figures, their units by type, and the trips that differ in time order."""

    figures: tuple[Figure, ...]
    units: tuple[Figure, ...]
    changed: tuple[ChangedTrip, ...]
    regular_days: tuple[RegularDaysTables, ...] = ()
    """Of each plan, where there are several days. Its diagrams are those that the other lacks."""

    def verdict(self) -> str:
        """How many trips differ, and how."""
        if not self.changed:
            return "Changed trips: 0. The plans run every trip alike."
        retrained = sum(change.other_train for change in self.changed)
        retimed = sum(change.other_run and not change.other_train for change in self.changed)
        with_other_times = f"{retimed} with other times or ends, " if retimed else ""
        return (
            f"Changed trips: {len(self.changed)}; {retrained} with another type or number of "
            f"units, {with_other_times}and "
            f"{len(self.changed) - retrained - retimed} with only another turn before them."
        )


class _Side:
    """One of the two plans."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.plan, self.checker = assessed(instance, plan), checker_for(instance, plan)
        self.on, self.units = trains(plan.rotations), units_by_type(self.checker, plan)
        self.before: dict[str, list[str]] = defaultdict(list)
        for rotation in plan.rotations:
            trips = (name for name in rotation.trips if name in self.checker.trips)
            for previous, trip in pairwise(("", *trips)):
                self.before[trip].append(previous)

    def figures(self) -> dict[tuple[str, int], float]:
        """Each figure, by its name and decimal places."""
        checker, rotations = self.checker, self.plan.rotations
        run = [
            (checker.trips[trip], train) for trip, train in self.on.items() if trip in checker.trips
        ]
        spare = [
            (sum(checker.types[unit.type].seats for unit in train) - trip.passengers, trip.km)
            for trip, train in run
        ]
        return {
            ("Units", 0): sum(self.units.values()),
            ("Unit kilometres", 1): checker.km(rotations),
            **(
                {("Empty kilometres", 1): checker.km(rotations, empty=True)}
                if checker.routes
                else {}
            ),
            **(
                {("Workshop visits", 0): count_visits(checker, rotations)[0]}
                if checker.visits
                else {}
            ),
            (cost_name(checker), 2): checker.cost(rotations),
            (f"Objective at α = {checker.instance.rules.alpha:g}", 3): checker.objective(rotations),
            ("Spare seats", 0): sum(max(0, seats) for seats, _ in spare),
            ("Spare seat kilometres", 0): sum(max(0, seats) * km for seats, km in spare),
            ("Passengers with no seat", 0): sum(max(0, -seats) for seats, _ in spare),
            ("Trips run", 0): len(run),
            ("Coupled trips", 0): sum(len(train) > 1 for _, train in run),
        }

    def train(self, trip: str) -> Counter[str]:
        """How many units of each type run a trip."""
        return Counter(unit.type for unit in self.on.get(trip, ()))

    def run(self, name: str) -> str | None:
        """A trip's ends and times, if it is run."""
        if name not in self.on:
            return None
        trip = self.checker.trips[name]
        leaves, arrives = trip.clock(trip.departure), trip.clock(trip.arrival)
        return f"{trip.origin} {leaves} to {trip.destination} {arrives}"

    def working(self, trip: str) -> str:
        """A trip's train, and where its units come from."""
        if trip not in self.on:
            return "not run"
        train = " + ".join(
            f"{n} × {kind}" if n > 1 else kind for kind, n in self.train(trip).items()
        )
        sources = (
            self.checker.trips[previous].name if previous else "the depot"
            for previous in dict.fromkeys(sorted(self.before[trip]))
        )
        return f"{train} from {' and '.join(sources)}"


def compare(instance: Instance, first: Plan, second: Plan) -> Comparison:
    """What differs between two valid plans."""
    a, b = _Side(instance, first), _Side(instance, second)
    theirs = b.figures()
    figures = [
        Figure(name, value, theirs[name, places], places)
        for (name, places), value in a.figures().items()
    ]
    # A plan can look cheaper only because it does not bring its units back.
    away = units_away(a.checker, first), units_away(b.checker, second)
    if any(away) and not (a.checker.day.disrupted or b.checker.day.disrupted):
        figures.append(Figure("Units not back for the morning", *away))
    regular_days: tuple[RegularDaysTables, ...] = ()
    if has_diagrams(a.checker) and has_diagrams(b.checker):
        books = Diagrams(a.checker, first.rotations), Diagrams(b.checker, second.rotations)
        figures += _diagram_figures(*books)
        regular_days = _unlike(*books), _unlike(*reversed(books))
    units = (Figure(k, a.units.get(k, 0), b.units.get(k, 0)) for k in sorted(a.units | b.units))
    trips = sorted((a.checker.trips | b.checker.trips).values(), key=lambda trip: trip.departure)
    changed = []
    for trip in trips:
        other_train, runs = a.train(trip.id) != b.train(trip.id), (a.run(trip.id), b.run(trip.id))
        other_run = all(runs) and runs[0] != runs[1]
        if other_train or other_run or sorted(a.before[trip.id]) != sorted(b.before[trip.id]):
            was, now = a.working(trip.id), b.working(trip.id)
            if other_run:
                was, now = f"{was}, {a.run(trip.id)}", f"{now}, {b.run(trip.id)}"
            changed.append(ChangedTrip(trip, was, now, other_train, other_run))
    return Comparison(tuple(figures), tuple(units), tuple(changed), regular_days)


def _diagram_figures(first: Diagrams, second: Diagrams) -> Iterator[Figure]:
    yield Figure("Diagrams", len(first.diagrams), len(second.diagrams))
    if groups := first.checker.regular_days.groups:
        for group in groups:
            days = days_in_words(first.instance, group)
            yield Figure(f"Diagrams for {days}", len(first.on(group)), len(second.on(group)))
        yield Figure("Exceptions", len(first.exceptions()), len(second.exceptions()))


def _unlike(own: Diagrams, other: Diagrams) -> RegularDaysTables:
    """A plan's tables, without the diagrams that another has on the same days."""
    theirs = {(diagram.likeness, *sorted(diagram.units.items())) for diagram in other.diagrams}
    lacking = (d for d in own.diagrams if (d.likeness, *sorted(d.units.items())) not in theirs)
    return tables_of(own)._replace(diagrams=diagram_table(own, lacking))
