"""A plan as tables: a row per unit, trip, unit on a trip, empty run, night, visit and slot."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from circulation.checking.assessment import assessed, checker_for
from circulation.checking.checker import Checker
from circulation.checking.diagrams import Diagrams, has_diagrams
from circulation.checking.mileage import closing_fleet, due_services, spells
from circulation.io.files.cells import names_cell
from circulation.io.files.diagram_tables import DIAGRAM_TABLES, clock_cell, diagram_grids
from circulation.io.files.disk import StrPath
from circulation.io.files.original import ORIGINAL, packed
from circulation.io.files.sheets import Grid, write_tables
from circulation.io.files.unit_tables import counter_column, units_grid
from circulation.model.clock import format_time
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Plan, Rotation, trains
from circulation.model.services import INSPECTION, Unit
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
    cells = dict(zip(_SLOT, (visit.row_id, visit.day, visit.origin, *hours), strict=True))
    return cells | {"does": names_cell(visit.does), "visit_cost": visit.cost}


def _limit_column(measure: str, service: str) -> str:
    return "max_" + counter_column(measure, service).replace("_since", "", 1)


def _wear_columns(checker: Checker, measures: Sequence[str], with_limits: bool) -> Iterator[str]:
    """Those of inspection, and of each other service by what limits it."""
    needs = [
        service for own in checker.maintenance_rules.needs.values() for service in own.values()
    ]
    limited = {(s.id, m) for s in needs for m in measures if getattr(s, f"max_{m}")}
    for service in dict.fromkeys([INSPECTION, *checker.instance.service_names()]):
        for measure in measures:
            is_limited = (service, measure) in limited
            if is_limited or (service == INSPECTION and (needs or measure == "hours")):
                yield counter_column(measure, service)
            if is_limited and with_limits:
                yield _limit_column(measure, service)


class _Tables:
    """The rows of each table."""

    def __init__(self, checker: Checker, plan: Plan) -> None:
        self.checker, self.plan = checker, plan
        self.rotations, self.on = checker.in_use(plan.rotations), trains(plan.rotations)
        self.counters = checker.counters(self.rotations)
        self.needs = checker.maintenance_rules.needs
        longest = max(map(len, self.on.values()), default=0)
        self.unit_columns = ["unit", "second_unit", *(f"unit_{n + 1}" for n in range(2, longest))]

    def _services(self, rotation: Rotation) -> list[str]:
        """Those whose counters are shown. Inspection's runs even where it has no limit."""
        return list(dict.fromkeys([INSPECTION, *self.needs[rotation.type]]))

    def _limits(self, rotation: Rotation) -> ExportRow:
        return {
            _limit_column(measure, service.id): most
            for service in self.needs[rotation.type].values()
            for measure, most in (("km", service.max_km), ("hours", service.max_hours))
        }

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
                **{
                    counter_column("km", service): self.counters.closing(rotation, service).km
                    for service in self._services(rotation)
                },
                **self._limits(rotation),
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
            km = {
                counter_column("km", service): [
                    after.km for _, _, after in self.counters.along(rotation, service)
                ]
                for service in self._services(rotation)
            }
            for order, step in enumerate((self.checker.steps[n] for n in rotation.trips), 1):
                train = () if step.is_visit else self.on[step.id]
                others = (other.unit for other in train if other is not rotation)
                yield {
                    "unit": rotation.unit,
                    "type": rotation.type,
                    "order": order,
                    **_trip_cells(step),
                    **{column: readings[order - 1] for column, readings in km.items()},
                    "coupled_with": " + ".join(others) or None,
                }

    def per_empty_run(self) -> Iterator[ExportRow]:
        for run in self.plan.empty_runs:
            yield {"id": run.id, **_trip_cells(self.checker.steps[run.id])}

    def per_night(self) -> Iterator[ExportRow]:
        room = {station.id: station.stabling for station in self.checker.instance.stations}
        rules = self.checker.night_rules
        stock = rules.stock(self.checker.steps, self.rotations)
        for (night, station, kind, _), units in sorted(stock.items()):
            if not kind:
                by_type = sorted(Counter(rotation.type for rotation in units).items())
                yield {
                    "after_day": night,
                    "station": station,
                    "stock": len(units),
                    "stabling": room.get(station),
                    "length": rules.length_of(units),
                    "stabling_length": rules.sidings.get(station),
                    "by_type": ", ".join(f"{number} × {name}" for name, number in by_type),
                    "standing": names_cell(rotation.unit for rotation in units),
                }

    def per_visit(self) -> Iterator[ExportRow]:
        for rotation in self.rotations:
            wear: dict[str, ExportRow] = defaultdict(dict)
            for service in self._services(rotation):
                for visit, km, hours in spells(self.counters, rotation, service):
                    if visit:
                        wear[visit.id][counter_column("km", service)] = km
                        wear[visit.id][counter_column("hours", service)] = hours and round(hours, 2)
            for visit in filter(None, map(self.checker.visits.get, rotation.trips)):
                yield {
                    "unit": rotation.unit,
                    "type": rotation.type,
                    **_slot_cells(visit),
                    **wear[visit.id],
                    **self._limits(rotation),
                }

    def per_slot(self) -> Iterator[ExportRow]:
        for visit in self.checker.visits.values():
            units = [rotation.unit for rotation in self.on.get(visit.id, ())]
            load = {"taken": len(units), "places": visit.most_units}
            yield {**_slot_cells(visit), **load, "visiting": names_cell(units) if units else None}

    def closing_units(self) -> Grid:
        instance, fleet = self.checker.instance, closing_fleet(self.checker, self.rotations)
        end = midnight(instance.days + 1)
        beyond = {r.unit: self.checker.steps[r.trips[-1]].arrival - end for r in self.rotations}

        def remarks(unit: Unit) -> str | None:
            due, late = due_services(instance, unit), beyond.get(unit.id, 0)
            words = [f"due for {' and '.join(due)}"] if due else []
            words += [f"busy until {format_time(late)} on day 1"] if late > 0 else []
            return "; ".join(words) or None

        header, *rows = units_grid(fleet, instance.service_names())
        return [
            [*header, "remarks"],
            *([*row, remarks(unit)] for row, unit in zip(rows, fleet, strict=True)),
        ]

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
        "does": not instance.services,
        "visit_cost": not any(slot.cost for slot in instance.workshops),
        **dict.fromkeys(("length", "stabling_length"), not checker.night_rules.sidings),
    }

    def grid(rows: Iterator[Mapping[str, Any]], *columns: str) -> Grid:
        header = [column for column in columns if not needless.get(column)]
        return [header, *([row.get(column) for column in header] for row in rows)]

    load = "passengers", "seats", "bikes", "bike_places"
    unit_columns = "unit", "type", "order"
    grids = {
        "per_unit": grid(
            tables.per_unit(), *_UNIT, "visits", *_wear_columns(checker, ["km"], True), "trip_list"
        ),
        "per_trip": grid(tables.per_trip(), *_TRIP, "type", *tables.unit_columns, *load),
        "rotations": grid(
            tables.per_unit_and_trip(),
            *unit_columns,
            *_TRIP,
            "coupled_with",
            *_wear_columns(checker, ["km"], False),
        ),
    }
    if instance.empty_runs:
        grids[EMPTY_RUNS] = grid(tables.per_empty_run(), "id", *_TRIP[3:])
    if not instance.one_day_alone:
        columns = "after_day", "station", "stock", "stabling", "by_type", "standing"
        grids["per_night"] = grid(tables.per_night(), *columns, "length", "stabling_length")
    if has_diagrams(checker):
        grids |= diagram_grids(Diagrams(checker, plan.rotations))
    if instance.workshops:
        slot, wear = (*_SLOT, "does", "visit_cost"), _wear_columns(checker, ["km", "hours"], True)
        grids["per_visit"] = grid(tables.per_visit(), "unit", "type", *slot, *wear)
        grids["per_slot"] = grid(tables.per_slot(), *slot, "taken", "places", "visiting")
    follows_on = instance.days > 1 or instance.units or checker.maintenance_rules.has_limits
    if follows_on and not instance.rules.cyclic:
        grids[CLOSING] = tables.closing_units()
    if plan.instructions:
        columns_told = "day", "time", "station", "kind", "text"
        grids["instructions"] = grid(tables.instructions(), *columns_told)
    return grids


def write_plan_tables(instance: Instance, plan: Plan, path: StrPath) -> None:
    """Write a valid plan's tables as a workbook or a folder of CSV files, to be read back."""
    write_tables({**plan_grids(instance, plan), ORIGINAL: packed(plan)}, path)
