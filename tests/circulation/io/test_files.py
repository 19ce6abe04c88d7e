import json
import re
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import jsonschema
import openpyxl
import pandas as pd
import pytest

import railstitch as rs
from circulation.io.files import cells, disk
from tests.support.helpers import EXAMPLES, ROOT, WAYS_TO_SAVE, edited, resave


@pytest.fixture(scope="module")
def day():
    def make_awkward(data):
        text = json.dumps(data).replace(data["trips"][0]["origin"], "Cz\\u0119stochowa, Raków")
        data.update(json.loads(text))
        data["trips"][0] |= {"id": "=1+1", "types": ["E1", "E2"], "optional": True}
        data["trips"][-1] |= {"id": "007", "departure": "24:05:30", "arrival": "25:10", "via": []}
        data["trips"][1]["number"] = "0401 Łysica"
        data.update(date="2027-01-05", timezone="Europe/Warsaw")
        data["stations"] = [{"id": "Częstochowa, Raków", "min_turn": 2.5}]

    return edited(rs.generate(12, 2), make_awkward)


@pytest.mark.parametrize("name", ["day.json", "day.xlsx", "tables"])
def test_each_form_holds_the_whole_instance(day, name):
    rs.write_instance(day, name)
    assert rs.read_instance(name) == day


@pytest.mark.parametrize("how", WAYS_TO_SAVE)
def test_csv_as_people_save_it(day, how):
    rs.write_instance(day, "tables")
    resave("tables", **how)
    assert rs.read_instance("tables") == day


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_json_as_people_save_it(day, encoding):
    rs.write_instance(day, "day.json")
    Path("day.json").write_text(Path("day.json").read_text("utf-8"), encoding)
    assert rs.read_instance("day.json") == day


def test_damaged_utf8_is_not_taken_for_a_code_page():
    with pytest.raises(rs.InputError, match="line 2"):
        disk.decode("Łódź\nKraków".encode() + b"\xff")


def workbook_with(day, change):
    rs.write_instance(day, "day.xlsx")
    book = openpyxl.load_workbook("day.xlsx")
    change(book)
    book.save("day.xlsx")
    return rs.read_instance("day.xlsx")


def test_excels_own_times_and_a_title(day):
    def change(book):
        trips = book["trips"]
        seconds = day.trips[1].departure
        trips["E3"] = time(seconds // 3600, seconds // 60 % 60)
        trips["F13"] = datetime(1900, 1, 1, 1, 10)
        trips["E3"].number_format = trips["F13"].number_format = "h:mm"
        trips.insert_rows(1, 2)
        trips["A1"], trips.title = "Winter timetable", " Trips"

    assert workbook_with(day, change) == day


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "words"),
    [
        (
            "trips",
            "F13",
            "00:30",
            "sheet trips, row 13: arrival 00:30 is before departure.*write 24:30",
        ),
        (
            "trips",
            "H1",
            "pasengers",
            "sheet trips, row 1: unknown column 'pasengers'; did you mean",
        ),
        ("trips", "G3", "far", "sheet trips, row 3, km: 'far' is not a number"),
        ("trips", "G3", "1,250", "row 3, km: '1,250' could be 1250 or a fraction"),
        ("trips", "H3", "=G3*2", "row 3: cell H3 holds a formula with no saved result"),
        ("trips", "B3", "#N/A", "row 3: cell B3 holds #N/A"),
        ("trips", "C3", None, "sheet trips, row 3: origin is missing"),
        ("trips", "Z3", "x", "row 3: 'x' is under no column heading"),
        ("trips", "H3", -1, "row 3, passengers: should be greater than or equal to 0"),
        ("depots", "B2", "E11", "sheet depots, row 2: unknown unit type 'E11'; did you mean 'E1'"),
        ("stations", "A2", "czestochowa, rakow", "sheet stations, row 2: the trips spell"),
        ("unit_types", "A3", "Total", "sheet unit_types, row 3: this is a row of totals"),
        ("rules", "A5", "alfa", "sheet rules, row 5: the setting 'alfa' is unknown; did you mean"),
        ("via", "C2", "02:00", "sheet via, row 2: the call at .* is out of time order"),
    ],
)
@pytest.mark.slow
def test_an_unclear_cell_is_named(day, sheet, cell, value, words):
    with pytest.raises(rs.InputError, match=f"day.xlsx: .*{words}"):
        workbook_with(day, lambda book: book[sheet].__setitem__(cell, value))


def typed(cell, value, number_format, sheet="trips"):
    def change(book):
        book[sheet][cell] = value
        book[sheet][cell].number_format = number_format

    return change


@pytest.mark.parametrize(
    ("cell", "value", "number_format", "words"),
    [
        ("F3", 9.05, "h:mm", "217:12 is what Excel makes of the number 9.05"),
        ("F3", 9.05, "[hh]:mm", "217:12 is what Excel makes of the number 9.05"),
        ("F3", 9, "h:mm", "the number 9 in"),
        ("F3", 905, "h:mm", "the number 905 in"),
        ("F3", 1745, "[h]:mm", "the number 1745 in"),
        ("F3", "217:12", "@", "the number 9.05"),
        ("F3", 9.05, "General", "'9.05' is not a time"),
        ("F3", datetime(2027, 1, 5, 9, 5), "h:mm", "has a date"),
        ("F3", 46392.378472, "[h]:mm", "with no date"),
        ("F3", -0.1, "[h]:mm", "no time of the day"),
        ("G3", datetime(2027, 5, 12), "d.mmm", "a date or a time"),
        ("A3", datetime(2027, 2, 1), "d-mmm", "Excel has turned this name"),
        ("A3", "1.23457E+11", "@", "Excel has turned this name"),
        ("A3", 12345678901234567, "General", "Excel has turned this name"),
    ],
)
def test_a_cell_that_misleads_is_refused(day, cell, value, number_format, words):
    with pytest.raises(rs.InputError, match=rf"sheet trips, row 3, .*{words}.*\(cell {cell}\)"):
        workbook_with(day, typed(cell, value, number_format))


def test_times_that_a_script_has_dated_1900_are_not_read_as_the_next_day(day):
    def change(book):
        for cell, minute in (("E3", 5), ("F3", 50)):
            typed(cell, datetime(1900, 1, 1, 9, minute), "yyyy-mm-dd h:mm:ss")(book)

    with pytest.raises(rs.InputError, match=r"the date in 1900-01-01 09:05:00 makes it 33:05.*E3"):
        workbook_with(day, change)


def test_a_time_that_may_be_a_typed_number_gets_a_note(day, cli):
    with pytest.warns(UserWarning, match="the number 1.30"):
        workbook_with(day, typed("F13", 1.3, "[h]:mm"))
    assert "row 13, arrival: 31:12 is what Excel makes of" in cli("check", "day.xlsx")[2]


@pytest.mark.filterwarnings("ignore:.*it is read as a time")
@pytest.mark.parametrize("hours", [24, 25.2, 36, 49.2, 50.5, 72])
def test_late_times_stay_times(day, hours):
    late = workbook_with(day, typed("F12", timedelta(hours=hours), "[h]:mm"))
    assert late.trips[10].arrival == hours * 3600


def test_a_number_is_named_as_it_is_shown(day):
    assert workbook_with(day, typed("A13", 7, "000")) == day


@pytest.mark.parametrize("written", ["05.01.2027", "2027/01/05", datetime(2027, 1, 5)])
def test_the_date_as_spreadsheets_write_it(day, written):
    assert workbook_with(day, typed("B12", written, "yyyy-mm-dd", "rules")) == day


def test_a_date_that_reads_two_ways():
    assert cells.day("1/14/2026") == cells.day("14/01/2026") == "2026-01-14"
    with pytest.raises(ValueError, match="the day or the month first"):
        cells.day("1/5/2027")


@pytest.mark.parametrize("title", ["crews", "Drivers"])
def test_a_misspelt_sheet_is_not_ignored(day, title):
    with pytest.raises(rs.InputError, match=f"unknown table '{title}'; did you mean 'crew'"):
        workbook_with(day, lambda book: setattr(book["crew"], "title", title))


@pytest.mark.parametrize("title", ["Read me", "Instructions", "Tips"])
def test_a_sheet_of_prose_is_passed_over_with_a_note(day, title, cli):
    with pytest.warns(UserWarning, match="is passed over"):
        prose = [["Fill in the other sheets."], ["=TODAY()"]]
        assert (
            workbook_with(day, lambda book: [*map(book.create_sheet(title).append, prose)]) == day
        )
    status, _, err = cli("convert", "day.xlsx", "-o", "day.json")
    assert (status, title in err) == (0, True)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("17,8", None, 17.8),
        ("1 234,5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("0,010", None, 0.01),
        ("1.250", ",", 1250),
        ("1.250", ".", 1.25),
    ],
)
def test_numbers(text, mark, value):
    assert cells.number(text, mark) == value


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '"passengers": 60',
            '"pasengers": 60',
            r"trips\[1\] \(v2\): unknown field 'pasengers'; did you",
        ),
        ('"08:15"', '"8.15"', r"trips\[1\] \(v2\).departure: '8.15' is not a time"),
        ('"08:15"', "495", "495 is not a time"),
        ('"format": 1', '"format": 2', "format 2 is unknown"),
        ('"id": "v2"', '"id": "v1"', "trip 'v1' is listed twice"),
        ('"km": 10,', '"km": NaN,', "finite"),
        ('"km": 10,', '"km": 10, "km": 11,', "'km' of v1 is given twice"),
        ('"alpha": 0.01,', '"alpha": 0.01', "line 7, column 5: not valid JSON"),
    ],
)
def test_bad_json_is_one_line_and_nothing_is_overwritten(cli, old, new, words):
    Path("bad.json").write_text(
        (EXAMPLES / "toy.json").read_text("utf-8").replace(old, new), "utf-8"
    )
    Path("plan.json").write_text("precious")
    status, out, err = cli("plan", "bad.json", "-o", "plan.json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.match(f"railstitch: bad.json: .*{words}", err)
    assert Path("plan.json").read_text() == "precious"


def test_oversized_input_is_refused_unread(monkeypatch):
    with Path("huge.json").open("wb") as file:
        file.truncate(disk.MAX_FILE_BYTES + 1)
    with pytest.raises(rs.InputError, match="over the limit of 200 MB"):
        rs.read_instance("huge.json")
    monkeypatch.setattr(disk, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trips.txt", b"0" * 2 * 10**6)
    with pytest.raises(rs.InputError, match="unpacked size is over the limit"):
        rs.import_gtfs("bomb.zip", "2026-01-01")


def test_exports_keep_names_as_text(cli):
    instance = edited(
        rs.read_instance(EXAMPLES / "toy.json"), lambda d: d["trips"][0].update(id="=1+1")
    )
    rs.write_instance(instance, "toy.json")
    cli("plan", "toy.json", "-o", "plan.json")
    assert cli("export", "toy.json", "plan.json", "-o", "plan.xlsx")[0] == 0
    assert cli("export", "toy.json", "plan.json", "-o", "out")[0] == 0
    cell = openpyxl.load_workbook("plan.xlsx")["per_trip"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert pd.read_csv("out/per_trip.csv").trip[0] == "'=1+1"
    frames = rs.tables(instance, rs.read_plan("plan.json"))
    assert frames["per_unit"].cost.sum() == 280
    assert frames["per_trip"].seats.tolist() == [70, 70, 140, 0]


def test_the_published_schemas_are_current_and_fit_the_examples(cli):
    cli("schemas", "-o", "schemas")
    for name, example in (("instance", "day"), ("plan", "day-plan"), ("incident", "incident")):
        schema = Path("schemas", f"{name}.schema.json").read_text("utf-8")
        assert schema == (ROOT / "docs" / "schemas" / f"{name}.schema.json").read_text("utf-8")
        jsonschema.validate(
            json.loads((EXAMPLES / f"{example}.json").read_bytes()), json.loads(schema)
        )
