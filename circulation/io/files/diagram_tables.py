"""A plan's diagrams, roster and exceptions as tables. They are not read back."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from circulation.checking.diagrams import Diagrams
from circulation.io.files.cells import names_cell
from circulation.io.files.day_lists import days_cell
from circulation.io.files.sheets import Grid
from circulation.model.instance import Trip
from circulation.model.timetable import midnight

DIAGRAM_TABLES = ("per_diagram", "diagram_roster", "per_exception")


def diagram_grids(book: Diagrams) -> dict[str, Grid]:
    """Each table with its header first. Exceptions have one only where some days are alike."""
    tables = _diagrams(book), _roster(book), _exceptions(book)
    wanted = tables if book.checker.regular_days.groups else tables[:2]
    return {name: list(rows) for name, rows in zip(DIAGRAM_TABLES, wanted, strict=False)}


def clock_cell(trip: Trip, time: int) -> timedelta:
    """A time since the midnight of a trip's day."""
    return timedelta(seconds=time - midnight(trip.day))


def _diagrams(book: Diagrams) -> Iterator[list[Any]]:
    yield ["diagram", "days", "type", "units", "from", "out", "to", "in", "km", "trains"]
    for diagram in book.diagrams:
        first, last = diagram.trips[0], diagram.trips[-1]
        yield [
            *(diagram.number, days_cell(diagram.units), diagram.type, max(diagram.units.values())),
            *(first.origin, clock_cell(first, first.departure)),
            *(last.destination, clock_cell(last, last.arrival)),
            round(sum(trip.km for trip in diagram.trips), 3),
            names_cell(trip.name for trip in diagram.trips),
        ]


def _roster(book: Diagrams) -> Iterator[list[Any]]:
    onward = ["next"] if book.instance.rules.cyclic else []
    yield ["unit", "type", *(f"day_{day + 1}" for day in range(book.instance.days)), *onward]
    for rotation, diagrams in book.roster:
        numbers = (diagram and diagram.number for diagram in diagrams)
        yield [rotation.unit, rotation.type, *numbers, *(rotation.next for _ in onward)]


def _exceptions(book: Diagrams) -> Iterator[list[Any]]:
    yield ["day", "trip", "train", "origin", "departure", "diagram", "working", "usual", "cause"]
    for trip, diagrams, working, usual, cause in book.exceptions():
        train = trip.day, trip.id, trip.name, trip.origin, clock_cell(trip, trip.departure)
        yield [*train, " + ".join(map(str, diagrams)) or None, working, usual, cause or None]
