"""A plan as tables: a row per unit, per trip, per unit on a trip, per empty run and per night."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from circulation.checking.assessment import assessed, checker_for
from circulation.checking.checker import Checker
from circulation.files.cells import names_cell
from circulation.files.disk import StrPath
from circulation.files.original import ORIGINAL, packed
from circulation.files.sheets import Grid, write_tables
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Plan, Rotation, trains
from circulation.model.timetable import midnight

ROTATION_TABLES = ("per_unit", "per_trip", "rotations")
"""Each of these holds all the rotations."""
EMPTY_RUNS = "per_empty_run"
FOR_READING_ONLY = ("per_night", "instructions")
PLAN_TABLES = (*ROTATION_TABLES, EMPTY_RUNS, *FOR_READING_ONLY)

Row = dict[str, Any]
_TRIP = ("trip", "number", "line", "day", "origin", "departure", "destination", "arrival", "km")
_UNIT = ("unit", "type", "next", "from", "out", "to", "in", "trips", "km", "empty_km", "cost")


def types_cell(train: Sequence[Rotation]) -> str:
    """A train's type; or if it mixes them, that of each unit."""
    types = [unit.type for unit in train]
    return " + ".join(types if len(set(types)) > 1 else types[:1])


def _clock(trip: Trip, time: int) -> timedelta:
    return timedelta(seconds=time - midnight(trip.day))


def _trip_cells(trip: Trip) -> Row:
    line = "empty run" if trip.is_empty_run else trip.line
    leaves, arrives = _clock(trip, trip.departure), _clock(trip, trip.arrival)
    ends = trip.origin, leaves, trip.destination, arrives
    return dict(zip(_TRIP, (trip.id, trip.number, line, trip.day, *ends, trip.km), strict=True))


class _Tables:
    """The rows of each table."""

    def __init__(self, checker: Checker, plan: Plan) -> None:
        self.checker, self.plan = checker, plan
        self.rotations, self.on = checker.in_use(plan.rotations), trains(plan.rotations)
        longest = max(map(len, self.on.values()), default=0)
        self.unit_columns = ["unit", "second_unit", *(f"unit_{n + 1}" for n in range(2, longest))]

    def per_unit(self) -> Iterator[Row]:
        checker = self.checker
        for rotation in self.rotations:
            steps, nights = [checker.steps[t] for t in rotation.trips], checker.nights(rotation)
            yield {
                "unit": rotation.unit,
                "type": rotation.type,
                "next": rotation.next,
                "from": nights[0],
                "out": _clock(steps[0], steps[0].departure) if steps else None,
                "to": nights[-1],
                "in": _clock(steps[-1], steps[-1].arrival) if steps else None,
                "trips": sum(not step.is_empty_run for step in steps),
                "km": round(checker.km([rotation]), 3),
                "empty_km": round(checker.km([rotation], empty=True), 3),
                "cost": round(checker.unit_cost(rotation), 2),
                "trip_list": names_cell(rotation.trips) if steps else None,
            }

    def per_trip(self) -> Iterator[Row]:
        for trip in sorted(self.checker.steps.values(), key=lambda trip: trip.departure):
            train = self.on.get(trip.id, [])
            kinds = [self.checker.types[rotation.type] for rotation in train]
            yield {
                **_trip_cells(trip),
                "type": types_cell(train) or None,
                **dict(zip(self.unit_columns, (r.unit for r in train), strict=False)),
                "passengers": trip.passengers,
                "seats": sum(kind.seats for kind in kinds),
                "bikes": trip.bikes,
                "bike_places": sum(kind.bikes for kind in kinds),
            }

    def per_unit_and_trip(self) -> Iterator[Row]:
        for rotation in self.rotations:
            for order, name in enumerate(rotation.trips, 1):
                others = (other.unit for other in self.on[name] if other is not rotation)
                yield {
                    "unit": rotation.unit,
                    "type": rotation.type,
                    "order": order,
                    **_trip_cells(self.checker.steps[name]),
                    "coupled_with": " + ".join(others) or None,
                }

    def per_empty_run(self) -> Iterator[Row]:
        for run in self.plan.empty_runs:
            yield {"id": run.id, **_trip_cells(self.checker.steps[run.id])}

    def per_night(self) -> Iterator[Row]:
        room = {station.id: station.stabling for station in self.checker.instance.stations}
        stock = self.checker.night_rules.stock(self.checker.steps, self.rotations)
        for (night, station, kind), units in sorted(stock.items()):
            if not kind:
                by_type = sorted(Counter(rotation.type for rotation in units).items())
                yield {
                    "after_day": night,
                    "station": station,
                    "stock": len(units),
                    "stabling": room.get(station),
                    "by_type": ", ".join(f"{number} × {name}" for name, number in by_type),
                    "standing": names_cell(rotation.unit for rotation in units),
                }

    def instructions(self) -> Iterator[Row]:
        for step in self.plan.instructions:
            yield dict(step) | {"time": timedelta(seconds=step.time)}


def plan_grids(instance: Instance, plan: Plan) -> dict[str, Grid]:
    """The tables of a valid plan, each with its header first."""
    plan = assessed(instance, plan)
    checker = checker_for(instance, plan)
    tables = _Tables(checker, plan)
    needless = {
        "number": not any(trip.number for trip in checker.trips.values()),
        "day": instance.days == 1,
        "next": not instance.rules.cyclic,
        "empty_km": not instance.empty_runs,
    }

    def grid(rows: Iterator[Mapping[str, Any]], *columns: str) -> Grid:
        header = [column for column in columns if not needless.get(column)]
        return [header, *([row.get(column) for column in header] for row in rows)]

    load = "passengers", "seats", "bikes", "bike_places"
    duty = "unit", "type", "order"
    grids = {
        "per_unit": grid(tables.per_unit(), *_UNIT, "trip_list"),
        "per_trip": grid(tables.per_trip(), *_TRIP, "type", *tables.unit_columns, *load),
        "rotations": grid(tables.per_unit_and_trip(), *duty, *_TRIP, "coupled_with"),
    }
    if instance.empty_runs:
        grids[EMPTY_RUNS] = grid(tables.per_empty_run(), "id", *_TRIP[3:])
    if not instance.one_day_alone:
        columns = "after_day", "station", "stock", "stabling", "by_type", "standing"
        grids["per_night"] = grid(tables.per_night(), *columns)
    if plan.instructions:
        columns_told = "day", "time", "station", "kind", "text"
        grids["instructions"] = grid(tables.instructions(), *columns_told)
    return grids


def write_plan_tables(instance: Instance, plan: Plan, path: StrPath) -> None:
    """Write a valid plan's tables as a workbook or a folder of CSV files, to be read back."""
    write_tables({**plan_grids(instance, plan), ORIGINAL: packed(plan)}, path)
