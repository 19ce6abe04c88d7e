"""Plans as tables: our own export, edited or not, and a planner's."""

import json
from pathlib import Path

import openpyxl
import pytest

import railstitch as rs
from circulation.io.files.exports import write_plan_tables
from tests.support.helpers import EXAMPLES, ROOT, WAYS_TO_SAVE, edited, plan_of, resave
from tests.support.railways import railway

pytestmark = pytest.mark.filterwarnings("ignore:.*edited since the export")

PAIR = plan_of(("a", "r1", "v1 v3"), ("b", "r1", "v2 v3"))
MIXED = plan_of(("a", "r1", "v1 v4"), ("b", "r2", "v2 v3"))


@pytest.fixture
def day(toy):
    """The worked example with train numbers, of which v2 and v4 share one."""

    def number(data):
        for trip, text in zip(data["trips"], ["0101", "103", "RE 102", "103"], strict=True):
            trip["number"] = text

    rs.write_instance(instance := edited(toy, number), "day.json")
    return instance


def own(text):
    Path("own.csv").write_text(text.replace(" // ", "\n"), "utf-8")
    return "own.csv"


def exported(instance, plan, **edits):
    """A workbook with edits such as `per_trip={("v1", "unit"): "b"}`. No column cuts the row."""
    write_plan_tables(instance, plan, "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    for name, changes in edits.items():
        header, *rows = book[name].iter_rows()
        columns = [cell.value for cell in header]
        key = columns.index("unit" if name == "per_unit" else "trip")
        for (row_name, column), value in changes.items():
            row = next(row for row in rows if row[key].value == row_name)
            if column is None:
                book[name].delete_rows(row[0].row)
            else:
                row[columns.index(column)].value = value
    book.save("plan.xlsx")
    return "plan.xlsx"


@pytest.mark.parametrize("name", ["plan.json", "rescheduled.json"])
@pytest.mark.parametrize("output", ["plan.xlsx", "tables"])
def test_an_export_comes_back_whole(cli, name, output):
    folder = ROOT / "tests" / "stored" / "format-1"
    instance = rs.read_instance(folder / "instance.json")
    assert cli("export", folder / "instance.json", folder / name, "-o", output)[0] == 0
    assert rs.read_plan(output, instance) == rs.read_plan(folder / name)


@pytest.mark.parametrize("how", WAYS_TO_SAVE)
def test_csv_as_people_save_it(small, how):
    write_plan_tables(small.instance, small.plan, "tables")
    resave("tables", **how)
    assert rs.read_plan("tables", small.instance) == small.plan
    Path("tables/_original.csv").unlink()
    for path in ("tables", *Path("tables").iterdir()):
        assert set(rs.read_plan(path, small.instance).rotations) == set(small.plan.rotations)


def test_sheets_saved_under_the_workbooks_name(small):
    write_plan_tables(small.instance, small.plan, "tables")
    for file in list(Path("tables").iterdir()):
        file.rename(file.with_name(f"plan - {file.name}"))
    assert rs.read_plan("tables", small.instance) == small.plan


@pytest.mark.parametrize("output", ["plan.xlsx", "tables"])
@pytest.mark.slow
def test_the_reference_plan_comes_back(data, output):
    instance = rs.read_instance(data / "instances" / "network.json")
    plan = rs.read_plan(data / "plans" / "network-base.json", instance)
    write_plan_tables(instance, plan, output)
    assert rs.read_plan(output, instance) == plan


@pytest.mark.filterwarnings("ignore:.*the departure is not")
@pytest.mark.parametrize(
    "edits",
    [
        {"per_unit": {("a", "trip_list"): "v1, v4", ("b", "type"): "r2"}},
        {
            "per_trip": {
                ("v2", "type"): "r2",
                ("v3", "unit"): None,
                ("v4", "unit"): "a",
            }
        },
        {
            "per_unit": {("b", "type"): "R2"},
            "rotations": {("v3", "number"): None, ("v3", "trip"): "v4"},
        },
    ],
)
def test_an_edit_in_any_table_beats_the_others(day, cli, edits):
    path = exported(day, PAIR, **edits)
    assert rs.read_plan(path, day).rotations == MIXED.rotations
    assert "edited since the export" in cli("check", "day.json", path)[2]


def test_a_pair_typed_into_one_cell_of_an_export(day):
    edit = {("v3", "unit"): "b + a", ("v3", "second_unit"): None}
    assert rs.read_plan(exported(day, PAIR, per_trip=edit), day).rotations == PAIR.rotations


def test_an_error_in_a_cell_that_is_not_read_stops_nothing(day):
    edits = {("a", "cost"): "#DIV/0!", ("b", "km"): "=H2"}
    assert rs.read_plan(exported(day, PAIR, per_unit=edits), day).rotations == PAIR.rotations


def test_odd_names_of_units_stay_whole(toy):
    odd = plan_of(("a+b, c", "r1", "v1 v3"), ("7/2", "r1", "v2 v3"))
    assert rs.read_plan(exported(toy, odd), toy).rotations == odd.rotations


def test_the_type_beside_another_unit_need_not_be_changed(toy):
    both = edited(toy, lambda data: data["trips"][0].update(passengers=1))
    path = exported(both, MIXED, per_trip={("v1", "unit"): "b", ("v2", "unit"): "a"})
    expected = plan_of(("a", "r1", "v2 v4"), ("b", "r2", "v1 v3"))
    assert rs.read_plan(path, both).rotations == expected.rotations


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"per_trip": {("v2", "unit"): "a"}}, "sheet per_trip, rows 2, 3: turn: unit a from 0101"),
        ({"per_trip": {("v2", "unit"): None}}, "sheet per_trip, row 3: cover: no unit runs trip"),
        ({"per_trip": {("v3", "second_unit"): None}}, "sheet per_trip, row 4: capacity"),
        ({"per_unit": {("b", "type"): "r9"}}, "sheet per_unit, row 3: names: unit b: unknown type"),
        ({"rotations": {("v2", "trip"): "v22"}}, "sheet rotations, row 4: names: unit b: unknown"),
        (
            {"rotations": {("v3", None): None}},
            "sheet rotations, row 2: depot: 1 unit of type r1 end",
        ),
    ],
)
def test_check_names_the_row(day, cli, edits, words):
    status, out, _ = cli("check", "day.json", exported(day, PAIR, **edits))
    assert (status, words in out) == (1, True), out
    status, _, err = cli("report", "day.json", "plan.xlsx", "-o", "report.html")
    assert (status, "The first: sheet " in err) == (2, True)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (
            {"per_trip": {("v1", "unit"): "b"}, "rotations": {("v1", "unit"): "c"}},
            "sheet per_trip, row 2 gives trip 0101 .* b, but sheet rotations, row 2 gives it c",
        ),
        ({"per_trip": {("v1", "unit"): "#N/A"}}, "per_trip, row 2: cell J2 holds #N/A"),
        ({"per_trip": {("v1", "number"): "RE 102"}}, "row 2: trip v1 is not train RE 102"),
    ],
)
def test_unclear_edits_are_refused(day, edits, words):
    with pytest.raises(rs.InputError, match=words):
        rs.read_plan(exported(day, PAIR, **edits), day)


def test_an_edited_time_is_not_passed_over_in_silence(day, cli):
    status, _, err = cli(
        "check", "day.json", exported(day, PAIR, per_trip={("v2", "departure"): "8:17"})
    )
    assert (status, "per_trip, row 3: the departure is not the instance's" in err) == (0, True)


def test_an_edited_answer_to_an_incident_keeps_it_and_gets_new_instructions(toy):
    event = {"format": 1, "now": "07:00", "events": [{"kind": "delay", "trip": "v1", "minutes": 1}]}
    answer = rs.reschedule(toy, MIXED, rs.Incident.model_validate(event), workers=0).plan
    assert answer.instructions == ()
    path = exported(
        toy, answer, per_unit={("a", "trip_list"): "v2 v4", ("b", "trip_list"): "v1 v3"}
    )
    plan = rs.read_plan(path, toy)
    assert (plan.incidents, plan.status) == (answer.incidents, "feasible")
    assert "b takes v1 (08:06 to B) in place of a" in [step.text for step in plan.instructions]


def test_tables_with_no_list_of_trips_and_no_original(toy):
    Path("old").mkdir()
    units = "unit,type,from,out,to,in,trips,km,cost\na,r1,A,08:05,A,09:10,2,20,140\nb,r1,,,,,2,,"
    Path("old/per_unit.csv").write_text(units)
    Path("old/per_trip.csv").write_text("trip,unit,second_unit\nv1,a\nv2,b\nv3,a,b\nv4")
    Path("old/rotations.csv").write_text("unit,order,trip\na,1,v1\na,2,v3\nb,1,v2\nb,2,v3")
    assert rs.read_plan("old", toy).rotations == PAIR.rotations
    Path("old/per_trip.csv").write_text("trip,unit,second_unit\nv1,b\nv2,a\nv3,a,b")
    with pytest.raises(rs.InputError, match=r"per_trip.csv, row 2 gives .* or remove one table"):
        rs.read_plan("old", toy)


@pytest.mark.parametrize(
    "text",
    [
        'unit,type,trips // a,r1,"v1, v3" // b,r1,v2;v3',
        "unit,type,trips // a,r1,v1,v3 // b,r1,v3 v2",
        "Vehicle;Class;Trains;Trips // a;R1;101 > 102;2 // b;r1;103 - RE 102;2",
        "Monday //  // Diagram,Type,Trip 1,Trip 2,Trip 3,Km // a,r1,v1,v3,,20 // "
        "b,r1,v2,v3,-,20 // Total,,,,,40",
        "Diagram,Type ID,Units,Trips,Trip 1,Trip 2 // a,r1,1,2,v1,v3 // b,r1,1,2,v2,v3",
        "Trip,Unit no,Unit 2,Unit class // v1,a,,r1 // v2,b,,r1 // v3,a,b, // Total,4 // Page 1",
        "Trip,Unit A,Unit B,Types // v1,a,,r1 // v2,b,,r1 // v3,a,b,r1 + r1",
        "Nr pociągu;Nr obiegu;Seria // v1;a;r1 // v2;b;r1 // v3;a/b;r1",
        "id,type,1,2 // a,r1,v1,v3 // b,r1,v2,v3",
        "trip,unit,type // v1,a,r1 // v2,b,r1 // v3,a + b, // v4,,",
        "trip_id,unit_id,unit_type // v3,a,r1 // v3,b,r1 // "
        "trip_id,unit_id,unit_type // v1,a, // v2,b,",
        "Train no.;Dep;Unit 1;Unit 2;Type;Driver // 101;8:05;a;;r1;X // "
        "103;8:15;b;;r1;Y // 102;8:50;a;b;r1;X",
        "Pociąg;Obieg;Pojazd;Seria;From // 101;1;a;r1;A // 103;2;b;r1;A // 102;1;a, b;r1;B",
    ],
)
def test_a_planners_own_table(day, text):
    assert set(rs.read_plan(own(text), day).rotations) == set(PAIR.rotations)


def test_a_type_that_goes_without_saying(day):
    plan = rs.read_plan(own("unit,trips // x,v1 v4 // r2-7,v2 v3"), day)
    assert [rotation.type for rotation in plan.rotations] == ["r1", "r2"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,trips // a,v1 v3", "own.csv: row 2: unit a has no type; .* one of r1, r2"),
        ("unit,type,trip // a,r1,v1 // a,r2,v3", "row 2 gives unit a the type r1, but row 3 gives"),
        ("train,unit,type // 103,b,r1", "row 2: '103' fits several trips; give an id: v2 for"),
        ("who,what // a,v1", "own.csv: no header row; a plan needs a column unit"),
        ("unit,type // a,r1", "no row gives a unit a trip"),
        ("", "no header row"),
    ],
)
def test_an_unclear_table_is_refused(day, text, words):
    with pytest.raises(rs.InputError, match=words):
        rs.read_plan(own(text), day)


def test_every_command_takes_a_table(cli):
    Path("feed").symlink_to(EXAMPLES / "feed")
    cli("import-gtfs", "feed", "--date", "2027-01-05", "--line", "V1", "-o", "day.xlsx")
    files = "day.xlsx", own("unit,trains // x,101 102 // y,103 104")
    for command, *words in (
        ("check",),
        ("improve", "-o", "better.json", "--workers", 0),
        ("reschedule", "-o", "now.json", "--now", "06:40", "--fail", "x", "--workers", 0),
        ("report", "-o", "report.html"),
        ("export", "-o", "own.json"),
        ("export-gtfs", "feed", "-o", "feed.zip"),
        ("compare", "better.json"),
        ("qubo",),
    ):
        assert cli(command, *files, *words)[0] == 0, command
    assert json.loads(Path("own.json").read_text())["rotations"][1]["trips"] == ["103", "104"]
    assert "this is the instance, where the plan" in cli("check", "day.xlsx", "day.xlsx")[2]


def test_an_export_never_replaces_the_table_that_it_reads(day, cli):
    write_plan_tables(day, PAIR, "tables")
    status, _, err = cli("export", "day.json", "tables/per_trip.csv", "-o", "tables")
    assert (status, "this is an input" in err) == (2, True)


def test_compare_shows_units_that_are_not_brought_back():
    rules = {"alpha": 0.01, "min_turn": 10}
    instance = railway("out A 08:00 B 08:30", "back B 09:00 A 09:30", days=1, rules=rules)
    round_trip = plan_of(("u-1", "u", "out back"))
    one_way = edited(instance, lambda data: data["trips"][1].update(optional=True))

    def away(first, second):
        figures = rs.compare(one_way, first, second).figures
        return [(f.first, f.second) for f in figures if f.name.startswith("Units not back")]

    assert away(round_trip, plan_of(("u-1", "u", "out"))) == [(0, 1)]
    assert away(round_trip, round_trip) == []


def test_compare(day, cli):
    found = rs.compare(day, PAIR, MIXED)
    assert {figure.name: (figure.first, figure.second) for figure in found.figures}.items() >= {
        "Units": (2, 2),
        "Unit kilometres": (40, 40),
        "Cost": (280, 360),
        "Spare seats": (50, 130),
    }.items()
    assert [change.trip.id for change in found.changed] == ["v2", "v3", "v4"]
    rs.write_plan(PAIR, "pair.json")
    renamed = own("unit,type,trips // x,r1,v2 v3 // y,r1,v1 v3")
    assert "Changed trips: 0" in cli("compare", "day.json", "pair.json", renamed)[1]
    out = " ".join(cli("compare", "day.json", "pair.json", exported(day, MIXED))[1].split())
    assert "Cost 280.00 360.00 +80.00 (+28.6%)" in out
    assert "RE 102 08:50 B to A 2 × r1 from 0101 and 103 r2 from 103" in out
