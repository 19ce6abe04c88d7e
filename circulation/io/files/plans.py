"""A plan from a file: JSON, our own exported tables, or a planner's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from circulation.checking.assessment import assessed, checker_for
from circulation.checking.checker import Checker
from circulation.checking.faults import Finding
from circulation.disruption.day import day_of
from circulation.disruption.orders.briefing import instructions
from circulation.disruption.orders.statement import notes_on
from circulation.errors import InputError
from circulation.io.files import disk
from circulation.io.files.day_lists import Period
from circulation.io.files.documents import read_json, validated
from circulation.io.files.exports import (
    CLOSING,
    EMPTY_RUNS,
    FOR_READING_ONLY,
    PLAN_TABLES,
    ROTATION_TABLES,
)
from circulation.io.files.merging import Merger
from circulation.io.files.original import ORIGINAL, unpacked
from circulation.io.files.plan_tables import read_plan_table
from circulation.io.files.sheets import Sheet, csv_files, read_csv, read_workbook
from circulation.io.files.tables import Columns, is_aside, key, read_table
from circulation.model.instance import Instance
from circulation.model.lookup import TripLookup
from circulation.model.plan import EmptyRun, Plan, Workings, trains
from circulation.model.record import FORMAT

_WORKBOOKS, _TEXTS = (".xlsx", ".xlsm"), (".csv", ".tsv")
_EMPTY_RUN_COLUMNS: Columns = {
    **dict.fromkeys(("id", "origin", "destination"), "text"),
    "day": "days",
    "departure": "time",
    "arrival": "time",
    "km": "number",
}
_NO_HEADER = "no header row; a plan needs a column unit, and a column trips, trip or train"


@dataclass(frozen=True)
class PlanSource:
    """A plan that is not checked yet, what was odd in the reading, and where its faults lie."""

    path: disk.StrPath
    plan: Plan
    notes: tuple[str, ...] = ()
    place_of: Callable[[Finding], str] = lambda _: ""

    def describe(self, finding: Finding) -> str:
        """A fault, after the rows that it is about."""
        place = self.place_of(finding)
        return f"{place}: {finding.fault}" if place else str(finding.fault)

    def checked(self, instance: Instance, overdue_allowed: bool = False) -> Plan:
        """The plan with its figures recomputed. One with faults is an `InputError`."""
        with disk.blaming(self.path):
            return assessed(instance, self.plan, self.describe, overdue_allowed)


def open_plan(path: disk.StrPath, instance: Instance | None) -> PlanSource:
    """Read a JSON file, a workbook, a CSV file or a folder of them. Tables need the instance."""
    source = Path(path)
    suffix = source.suffix.lower()
    if not source.is_dir() and suffix not in (*_WORKBOOKS, *_TEXTS, ".xls", ".ods"):
        return PlanSource(path, read_json(Plan, path))
    sheets = _sheets(source)
    with disk.blaming(path):
        if instance is None:
            raise InputError("a plan's tables can be read only with their instance")
        return _from_sheets(path, sheets, instance)


def _sheets(source: Path) -> list[Sheet]:
    if source.suffix.lower() in _TEXTS and not source.is_dir():
        sheet = replace(read_csv(source), label="")
        beside = source.with_name(f"{ORIGINAL}.csv")
        is_exported = key(sheet.name) in PLAN_TABLES and beside.is_file()
        return [sheet, read_csv(beside)] if is_exported else [sheet]
    with disk.blaming(source):
        if source.is_dir():
            return [_without_prefix(read_csv(file)) for file in csv_files(source)]
        if source.suffix.lower() not in _WORKBOOKS:
            raise InputError("save the plan as .xlsx or .csv")
        return read_workbook(source)


def _without_prefix(sheet: Sheet) -> Sheet:
    """Saving every sheet of plan.xlsx as CSV gives names such as "plan-per_trip"."""
    name = sheet.name.rpartition("-")[2].strip()
    return replace(sheet, name=name) if name in (*PLAN_TABLES, ORIGINAL) else sheet


def _from_sheets(path: disk.StrPath, sheets: Sequence[Sheet], instance: Instance) -> PlanSource:
    names, notes = {key(sheet.name): sheet for sheet in sheets}, []
    original = unpacked(names[key(ORIGINAL)]) if key(ORIGINAL) in names else None
    if original is None and key(ORIGINAL) in names:
        notes.append(f"{names[key(ORIGINAL)].label} is damaged, and is passed over")
    if original is None and "instructions" in names and names.keys() & ROTATION_TABLES:
        notes.append("these tables do not hold their incidents; the plan's JSON file does")
    day = day_of(instance, original.incidents if original else ())
    period = Period(instance.days, instance.date)
    empty_runs = original.empty_runs if original else ()
    if EMPTY_RUNS in names:
        empty_runs = _empty_runs(names[EMPTY_RUNS], period)
    holds = original.holds if original else ()
    checker = Checker(day).including(empty_runs, holds)
    lookup, tables = TripLookup([*checker.steps.values(), *day.cancelled.values()]), []
    rotations = original.rotations if original else ()
    known = {*(kind.id for kind in instance.unit_types), *(r.unit for r in rotations)}
    known |= {unit.id for unit in instance.units}
    for sheet in (s for s in sheets if s.rows and (len(sheets) == 1 or not is_aside(s.name))):
        if key(sheet.name) in (EMPTY_RUNS, *FOR_READING_ONLY):
            continue
        if table := read_plan_table(sheet, lookup, known, period):
            tables.append(table)
        elif key(sheet.name) in ROTATION_TABLES:
            raise InputError(f"{sheet.label}: {_NO_HEADER}".removeprefix(": "))
        elif key(sheet.name) != CLOSING:
            notes.append(f"{sheet.label} is not a table of a plan, and is passed over")
    if not tables and names.keys() >= {"trips", "unit_types"}:
        raise InputError("this is the instance, where the plan is expected")
    if not tables:
        raise InputError(_NO_HEADER)
    if instance.trips and not any(row.trips for table in tables for row in table.rows):
        raise InputError("no row gives a unit a trip; the trips go under a heading trip or train")
    merger = Merger(checker, tables, rotations)
    on = trains(merger.rotations)
    made = tuple(run for run in empty_runs if run.id in on)
    held = tuple(hold for hold in holds if hold.trip in on)
    plan = _with_workings(instance, original, Workings(merger.rotations, made, held))
    return PlanSource(path, plan, (*notes, *merger.notes()), merger.place_of)


def _empty_runs(sheet: Sheet, period: Period) -> tuple[EmptyRun, ...]:
    table, runs = read_table(sheet, _EMPTY_RUN_COLUMNS, period), []
    for position, row in enumerate(table.rows):
        with disk.blaming(table.place(position)):
            if len(days := row.get("day", [1])) != 1:
                raise InputError("an empty run is on one day; give each day's a row and an id")
            fields = {name: row[name] for name in row if name != "km"} | {"day": days[0]}
            runs.append(validated(EmptyRun, fields))
    return tuple(runs)


def _with_workings(instance: Instance, original: Plan | None, workings: Workings) -> Plan:
    """The exported plan if nothing is changed; else a new one, with all that still holds of it."""
    rotations, empty_runs, holds = workings
    if original and {*rotations, *empty_runs} == {
        *(r for r in original.rotations if r.trips or r.station),
        *original.empty_runs,
    }:
        return original
    lasting = {"instance", "alpha", "regular_days", "exception_cost", "bound", "seal", "incidents"}
    fields = original.model_dump(include=lasting) if original else {}
    rows = [dict(rotation) for rotation in rotations]
    fields |= {"format": FORMAT, "rotations": rows, "empty_runs": empty_runs, "holds": holds}
    plan = validated(Plan, fields)
    if not plan.incidents or (checker := checker_for(instance, plan)).faults(rotations):
        return plan
    *earlier, latest = plan.incidents
    orders = instructions(day_of(instance, earlier), latest.workings, checker, workings)
    return plan.model_copy(update={"instructions": orders, "notes": notes_on(checker.day, latest)})
