import csv
import sys
import time
from pathlib import Path

import psutil

import railstitch as rs
from circulation.checking.assessment import assessed

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "orchestrator"]


def edited(instance, change):
    """The instance after a function has changed its JSON data."""
    data = instance.model_dump(mode="json")
    change(data)
    return rs.Instance.model_validate(data)


def without_limits(data):
    data["workshops"] = []
    for unit_type in data["unit_types"]:
        unit_type.update(max_km=None, max_hours=None)


def plan_of(*rotations):
    rows = [{"unit": unit, "type": kind, "trips": trips.split()} for unit, kind, trips in rotations]
    return rs.Plan.model_validate({"format": 1, "rotations": rows})


def incident(now, *events):
    return rs.Incident.model_validate({"format": 1, "now": now, "events": events})


def delay(trip, minutes):
    return {"kind": "delay", "trip": trip, "minutes": minutes}


def sound(case, plan):
    """Whether a plan is valid and no worse than the case's start."""
    return assessed(case.instance, plan).objective <= case.plan.objective + 1e-9


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def alive(processes):
    def lives(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


def resave(folder, rows=lambda rows: rows, encoding="utf-8", delimiter=","):
    for file in Path(folder).iterdir():
        with file.open(encoding="utf-8-sig", newline="") as text:
            table = rows(list(csv.reader(text)))
        with file.open("w", encoding=encoding, newline="") as text:
            csv.writer(text, delimiter=delimiter).writerows(table)


def with_commas(rows):
    return [[c.replace(".", ",") if c.replace(".", "").isdigit() else c for c in r] for r in rows]


WAYS_TO_SAVE = [
    {"encoding": "utf-16", "delimiter": "\t"},
    {"encoding": "utf-16-le"},
    {"encoding": "cp1250", "delimiter": ";", "rows": with_commas},
    {"rows": with_commas},
    {"rows": lambda r: [[*r[0], "Remarks"], *([*row, "as agreed"] for row in r[1:])]},
    {"rows": lambda r: [[f" {c.upper().replace('_', ' ')} " for c in r[0]], *r[1:]]},
    {"rows": lambda r: [["Timetable, winter"], [], r[0], [""] * len(r[0]), *r[1:], []]},
    {"rows": lambda r: [["", *reversed(row), ""] for row in r]},
]
