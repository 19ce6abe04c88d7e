import csv
import datetime
from pathlib import Path

import openpyxl
import pytest

import railstitch as rs
from circulation.io.files.day_lists import Period, days_cell
from tests.support.helpers import EXAMPLES, WAYS_TO_SAVE, resave

WEEKDAYS, FROM_THURSDAY = [1, 2, 3, 4, 5], Period(7, datetime.date(2027, 1, 7))


@pytest.fixture(scope="module")
def week():
    instance = rs.read_instance(EXAMPLES / "week.json")
    return instance, rs.read_plan(EXAMPLES / "week-plan.json", instance)


@pytest.mark.parametrize(
    ("period", "cell", "days"),
    [
        *(
            (Period(7), cell, WEEKDAYS)
            for cell in (
                "1-5",
                "Mon-Fri",
                "mo \N{EN DASH} FR",
                "1 to 5",
                "12345",
                12345,
                "Weekdays",
            )
        ),
        *((Period(7), cell, [6, 7]) for cell in ("6,7", "6; 7", "Sat, Sun", "Sa+Su", 6.7, "6.7")),
        *((Period(7), cell, WEEKDAYS) for cell in ("5-Jan", "01-May", "1/5/2026", "05.01.2026")),
        (Period(7), datetime.datetime(2026, 1, 5), WEEKDAYS),
        (Period(7), datetime.datetime(2026, 5, 1), WEEKDAYS),
        (Period(7), "1-3, 5", [1, 2, 3, 5]),
        (Period(7), "Fri-Mon", [1, 5, 6, 7]),
        (Period(5), "weekend", []),
        (Period(14), "Sat", [6, 13]),
        (Period(14), 12, [12]),
        (Period(14), 6.1, [6, 10]),
        (FROM_THURSDAY, "Mon-Fri", [1, 2, 5, 6, 7]),
        (FROM_THURSDAY, "2027-01-09", [3]),
    ],
)
def test_days_as_planners_write_them(period, cell, days):
    assert period.read(cell) == days
    assert period.read(days_cell(days)) == days


@pytest.mark.parametrize(
    ("days", "cell", "cause"),
    [
        (7, "1-8", "there is no day 8"),
        (7, "0", "there is no day 0"),
        (7, "5-1", "run backwards"),
        (7, "Mon-Fry", "names no days"),
        (7, "1-", "names no days"),
        (7, ",", "names no days"),
        (7, "T", "names no days"),
        (28, 1.2, "format the column as text"),
        (14, datetime.datetime(2014, 1, 1), "format the column as text"),
        (7, datetime.datetime(2005, 3, 1), "format the column as text"),
    ],
)
def test_days_that_are_not_clear_are_refused(days, cell, cause):
    with pytest.raises(ValueError, match=cause):
        Period(days).read(cell)


@pytest.mark.parametrize("way", [None, *WAYS_TO_SAVE[:4]])
@pytest.mark.slow
def test_a_week_and_its_plan_come_back_whole(week, way, cli):
    suffix = "" if way else ".xlsx"
    rs.write_instance(week[0], f"week{suffix}")
    assert (
        cli("export", f"week{suffix}", EXAMPLES / "week-plan.json", "-o", f"plan{suffix}")[0] == 0
    )
    for folder in ("week", "plan") if way else ():
        resave(folder, **way)
    assert rs.read_instance(f"week{suffix}") == week[0]
    assert rs.read_plan(f"plan{suffix}", week[0]) == week[1]


def test_days_that_excel_has_made_a_date_of_are_read_with_a_warning(week, cli):
    rs.write_instance(week[0], "week.xlsx")
    book = openpyxl.load_workbook("week.xlsx")
    column = next(cell.column for cell in book["trips"][1] if cell.value == "days")
    cell = next(row[column - 1] for row in book["trips"] if row[column - 1].value == "1 to 5")
    cell.value, cell.number_format = datetime.datetime(2026, 5, 1), "d-mmm"
    book.save("week.xlsx")
    with pytest.warns(UserWarning, match=f"row {cell.row}, days: .* read as 1 to 5"):
        assert rs.read_instance("week.xlsx") == week[0]
    cell.value = "Mon-Fry"
    book.save("week.xlsx")
    status, _, err = cli("check", "week.xlsx")
    assert (status, f"week.xlsx: sheet trips, row {cell.row}, days" in err) == (2, True)


def edit(file, change):
    with Path(file).open(encoding="utf-8-sig", newline="") as text:
        rows = list(csv.DictReader(text))
    change(rows)
    with Path(file).open("w", encoding="utf-8", newline="") as text:
        writer = csv.DictWriter(text, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def test_edits_to_the_cycle_and_to_empty_runs_are_read(week, cli):
    files = EXAMPLES / "week.json", "plan"
    cli("export", files[0], EXAMPLES / "week-plan.json", "-o", "plan")
    Path("plan/_original.csv").unlink()
    read = rs.read_plan("plan", week[0])
    assert (set(read.rotations), read.empty_runs) == (set(week[1].rotations), week[1].empty_runs)

    cli("export", files[0], EXAMPLES / "week-plan.json", "-o", "plan")
    edit("plan/per_unit.csv", lambda rows: rows[0].update(next="nobody"))
    assert "per_unit.csv, row 2: cycle" in cli("check", *files)[1]
    edit("plan/per_empty_run.csv", lambda rows: rows[0].update(arrival=rows[0]["departure"]))
    assert "empty run: empty-1" in cli("check", *files)[1]


def test_a_planners_own_week_has_numbers_and_days():
    trips = [
        {"id": "a", "number": "101", "origin": "A", "destination": "B", "departure": "08:00"},
        {"id": "b", "number": "102", "origin": "B", "destination": "A", "departure": "17:00"},
    ]
    instance = rs.Instance(
        format=1,
        days=7,
        rules={"alpha": 0, "min_turn": 5, "cyclic": True},
        unit_types=[{"id": "u", "seats": 1, "cost_per_km": 1}],
        depots=[{"station": "A", "type": "u"}],
        trips=[trip | {"arrival": trip["departure"], "km": 0} for trip in trips],
    )
    rows = [
        "Diagram;Days;Trains;Next;Station",
        "1;Mon-Fri;101 102;2;",
        "2;6,7;101 102;3;",
        "3;;;1;A",
    ]
    Path("week.csv").write_text("\n".join(rows))
    one, two, spare = rs.read_plan("week.csv", instance).rotations
    assert (len(one.trips), two.trips) == (10, ("a#6", "b#6", "a#7", "b#7"))
    assert (spare.station, spare.next) == ("A", "1")
