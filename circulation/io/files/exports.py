"""A plan as tables: a row per unit, trip, unit on a trip, empty run, night, visit and slot."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from circulation.checking.assessment import assessed, checker_for
from circulation.checking.checker import Checker
from circulation.checking.diagrams import Diagrams, has_diagrams
from circulation.checking.mileage import closing_fleet, spells
from circulation.io.files.cells import names_cell
from circulation.io.files.diagram_tables import DIAGRAM_TABLES, clock_cell, diagram_grids
from circulation.io.files.disk import StrPath
from circulation.io.files.original import ORIGINAL, packed
from circulation.io.files.sheets import Grid, write_tables
from circulation.model.clock import format_time
from circulation.model.instance import Instance, Trip, Unit
from circulation.model.plan import Plan, Rotation, trains
from circulation.model.timetable import midnight

ROTATION_TABLES = ("per_unit", "per_trip", "rotations")
"""Each of these holds all the rotations."""
EMPTY_RUNS = "per_empty_run"
FOR_READING_ONLY = (*DIAGRAM_TABLES, "per_night", "per_visit", "per_slot", "instructions")
CLOSING = "units"
"""The fleet at the end, as the next period's instance has it at the start."""
PLAN_TABLES = (*ROTATION_TABLES, EMPTY_RUNS, *FOR_READING_ONLY)

ExportRow = dict[str, Any]
_TRIP = ("trip", "number", "line", "day", "origin", "departure", "destination", "arrival", "km")
_UNIT = ("unit", "type", "next", "from", "out", "to", "in", "trips", "km", "empty_km", "cost")
_SLOT = ("slot", "day", "station", "from", "until")
_WEAR = ("km_since", "max_km", "hours_since", "max_hours")


def types_cell(train: Sequence[Rotation]) -> str:
    """A train's type; or if it mixes them, that of each unit."""
    types = [unit.type for unit in train]
    return " + ".join(types if len(set(types)) > 1 else types[:1])


def _trip_cells(trip: Trip) -> ExportRow:
    line = "empty run" if trip.is_empty_run else "workshop" if trip.is_visit else trip.line
    leaves, arrives = clock_cell(trip, trip.departure), clock_cell(trip, trip.arrival)
    ends = trip.origin, leaves, trip.destination, arrives
    return dict(zip(_TRIP, (trip.id, trip.number, line, trip.day, *ends, trip.km), strict=True))


def _slot_cells(visit: Trip) -> ExportRow:
    hours = clock_cell(visit, visit.departure), clock_cell(visit, visit.arrival)
    return dict(zip(_SLOT, (visit.row_id, visit.day, visit.origin, *hours), strict=True))


class _Tables:
    """The rows of each table."""

    def __init__(self, checker: Checker, plan: Plan) -> None:
        self.checker, self.plan = checker, plan
        self.rotations, self.on = checker.in_use(plan.rotations), trains(plan.rotations)
        self.counters = checker.counters(self.rotations)
        longest = max(map(len, self.on.values()), default=0)
        self.unit_columns = ["unit", "second_unit", *(f"unit_{n + 1}" for n in range(2, longest))]

    def per_unit(self) -> Iterator[ExportRow]:
        checker = self.checker
        for rotation in self.rotations:
            steps, nights = [checker.steps[t] for t in rotation.trips], checker.nights(rotation)
            yield {
                "unit": rotation.unit,
                "type": rotation.type,
                "next": rotation.next,
                "from": nights[0],
                "out": clock_cell(steps[0], steps[0].departure) if steps else None,
                "to": nights[-1],
                "in": clock_cell(steps[-1], steps[-1].arrival) if steps else None,
                "trips": sum(step.in_service for step in steps),
                "visits": sum(step.is_visit for step in steps),
                "km_since": self.counters.closing(rotation).km,
                "max_km": checker.types[rotation.type].max_km,
                "km": round(checker.km([rotation]), 3),
                "empty_km": round(checker.km([rotation], empty=True), 3),
                "cost": round(checker.unit_cost(rotation), 2),
                "trip_list": names_cell(rotation.trips) if steps else None,
            }

    def per_trip(self) -> Iterator[ExportRow]:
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

    def per_unit_and_trip(self) -> Iterator[ExportRow]:
        for rotation in self.rotations:
            for order, (step, _, reading) in enumerate(self.counters.along(rotation), 1):
                train = () if step.is_visit else self.on[step.id]
                others = (other.unit for other in train if other is not rotation)
                yield {
                    "unit": rotation.unit,
                    "type": rotation.type,
                    "order": order,
                    **_trip_cells(step),
                    "km_since": reading.km,
                    "coupled_with": " + ".join(others) or None,
                }

    def per_empty_run(self) -> Iterator[ExportRow]:
        for run in self.plan.empty_runs:
            yield {"id": run.id, **_trip_cells(self.checker.steps[run.id])}

    def per_night(self) -> Iterator[ExportRow]:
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

    def per_visit(self) -> Iterator[ExportRow]:
        for rotation in self.rotations:
            kind = self.checker.types[rotation.type]
            for visit, km, hours in spells(self.counters, rotation):
                if visit:
                    wear = km, kind.max_km, hours and round(hours, 2), kind.max_hours
                    yield {
                        "unit": rotation.unit,
                        "type": kind.id,
                        **_slot_cells(visit),
                        **dict(zip(_WEAR, wear, strict=True)),
                    }

    def per_slot(self) -> Iterator[ExportRow]:
        for visit in self.checker.visits.values():
            units = [rotation.unit for rotation in self.on.get(visit.id, ())]
            load = {"taken": len(units), "places": visit.most_units}
            yield {**_slot_cells(visit), **load, "visiting": names_cell(units) if units else None}

    def closing_units(self) -> Iterator[list[Any]]:
        end = midnight(self.checker.instance.days + 1)
        last = {r.unit: self.checker.steps[r.trips[-1]].arrival for r in self.rotations}
        for unit in closing_fleet(self.checker, self.rotations):
            beyond = last.get(unit.id, 0) - end
            remark = f"busy until {format_time(beyond)} on day 1" if beyond > 0 else None
            yield [*dict(unit).values(), remark]

    def instructions(self) -> Iterator[ExportRow]:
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
        "visits": not instance.workshops,
        "km_since": not checker.maintenance_rules.has_limits,
        "max_km": not any(kind.max_km for kind in instance.unit_types),
        "max_hours": not any(kind.max_hours for kind in instance.unit_types),
    }

    def grid(rows: Iterator[Mapping[str, Any]], *columns: str) -> Grid:
        header = [column for column in columns if not needless.get(column)]
        return [header, *([row.get(column) for column in header] for row in rows)]

    load = "passengers", "seats", "bikes", "bike_places"
    unit_columns = "unit", "type", "order"
    grids = {
        "per_unit": grid(tables.per_unit(), *_UNIT, "visits", *_WEAR[:2], "trip_list"),
        "per_trip": grid(tables.per_trip(), *_TRIP, "type", *tables.unit_columns, *load),
        "rotations": grid(
            tables.per_unit_and_trip(), *unit_columns, *_TRIP, "coupled_with", "km_since"
        ),
    }
    if instance.empty_runs:
        grids[EMPTY_RUNS] = grid(tables.per_empty_run(), "id", *_TRIP[3:])
    if not instance.one_day_alone:
        columns = "after_day", "station", "stock", "stabling", "by_type", "standing"
        grids["per_night"] = grid(tables.per_night(), *columns)
    if has_diagrams(checker):
        grids |= diagram_grids(Diagrams(checker, plan.rotations))
    if instance.workshops:
        grids["per_visit"] = grid(tables.per_visit(), "unit", "type", *_SLOT, *_WEAR)
        grids["per_slot"] = grid(tables.per_slot(), *_SLOT, "taken", "places", "visiting")
    follows_on = instance.days > 1 or instance.units or checker.maintenance_rules.has_limits
    if follows_on and not instance.rules.cyclic:
        grids[CLOSING] = [[*Unit.model_fields, "remarks"], *tables.closing_units()]
    if plan.instructions:
        columns_told = "day", "time", "station", "kind", "text"
        grids["instructions"] = grid(tables.instructions(), *columns_told)
    return grids


def write_plan_tables(instance: Instance, plan: Plan, path: StrPath) -> None:
    """Write a valid plan's tables as a workbook or a folder of CSV files, to be read back."""
    write_tables({**plan_grids(instance, plan), ORIGINAL: packed(plan)}, path)
