"""A plan as tables: one row per unit, per trip, and per unit on a trip."""

from datetime import timedelta
from typing import Any

from circulation.checking.assessment import assessed, checker_for
from circulation.files.cells import names_cell
from circulation.files.disk import StrPath
from circulation.files.original import ORIGINAL, packed
from circulation.files.sheets import Grid, write_tables
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Plan, trains

ROTATION_TABLES = ("per_unit", "per_trip", "rotations")
"""Each of these holds all the rotations."""
PLAN_TABLES = (*ROTATION_TABLES, "instructions")
_TRIP = ["trip", "number", "line", "origin", "departure", "destination", "arrival", "km"]


def _trip_cells(trip: Trip) -> list[Any]:
    leaves, arrives = timedelta(seconds=trip.departure), timedelta(seconds=trip.arrival)
    return [
        trip.id,
        trip.number,
        trip.line,
        trip.origin,
        leaves,
        trip.destination,
        arrives,
        trip.km,
    ]


def plan_grids(instance: Instance, plan: Plan) -> dict[str, Grid]:
    """The tables of a valid plan, each with its header first."""
    plan = assessed(instance, plan)
    checker, on = checker_for(instance, plan), trains(plan.rotations)
    units: list[list[Any]] = [
        ["unit", "type", "from", "out", "to", "in", "trips", "km", "cost", "trip_list"]
    ]
    duties: list[list[Any]] = [["unit", "type", "order", *_TRIP, "coupled_with"]]
    for rotation in (rotation for rotation in plan.rotations if rotation.trips):
        name, day = [rotation.unit, rotation.type], [checker.trips[t] for t in rotation.trips]
        ends = [*_trip_cells(day[0])[3:5], *_trip_cells(day[-1])[5:7]]
        km, cost = sum(trip.km for trip in day), checker.cost([rotation])
        figures = len(day), round(km, 3), round(cost, 2)
        units.append([*name, *ends, *figures, names_cell(rotation.trips)])
        for order, trip in enumerate(day, 1):
            partner = next((other.unit for other in on[trip.id] if other is not rotation), None)
            duties.append([*name, order, *_trip_cells(trip), partner])
    trips: list[list[Any]] = [
        [*_TRIP, "type", "unit", "second_unit", "passengers", "seats", "bikes", "bike_places"]
    ]
    for trip in sorted(checker.trips.values(), key=lambda trip: trip.departure):
        train = on.get(trip.id, [])
        kinds = [checker.types[rotation.type] for rotation in train]
        seats, places = sum(kind.seats for kind in kinds), sum(kind.bikes for kind in kinds)
        who = [*(kind.id for kind in kinds[:1]), *(r.unit for r in train), None, None, None][:3]
        trips.append([*_trip_cells(trip), *who, trip.passengers, seats, trip.bikes, places])
    grids: dict[str, Grid] = {"per_unit": units, "per_trip": trips, "rotations": duties}
    if not any(trip.number for trip in checker.trips.values()):
        grids = {name: _without(grid, "number") for name, grid in grids.items()}
    if plan.instructions:
        steps = ([timedelta(seconds=i.time), i.station, i.kind, i.text] for i in plan.instructions)
        grids["instructions"] = [["time", "station", "kind", "text"], *steps]
    return grids


def _without(grid: Grid, heading: str) -> Grid:
    kept = [column for column, own in enumerate(grid[0]) if own != heading]
    return [[row[column] for column in kept] for row in grid]


def write_plan_tables(instance: Instance, plan: Plan, path: StrPath) -> None:
    """Write a valid plan's tables as a workbook or a folder of CSV files, to be read back."""
    write_tables({**plan_grids(instance, plan), ORIGINAL: packed(plan)}, path)
