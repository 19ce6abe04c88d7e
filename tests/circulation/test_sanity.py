from pathlib import Path

import pytest

import railstitch as rs
from tests.support.helpers import CASES, EXAMPLES, edited


def setting(table, row, **fields):
    return lambda data: data[table][row].update(fields)


def adding(table, **fields):
    return lambda data: data[table].append(fields)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (setting("trips", 2, destination="Aa"), "trains only reach Aa (1 trip"),
        (setting("trips", 2, origin="C"), "trains only leave C (1 trip)"),
        (setting("trips", 0, km=1000), "v1 (A 08:05 to B 08:25) has an impossible speed of 3,000"),
        (setting("trips", 0, arrival="32:25"), "impossible speed of 0 km/h"),
        (setting("trips", 0, arrival="08:05"), "impossible speed: 10.0 km in 0 min"),
        (
            setting("trips", 0, km=40, via=[{"station": "M", "time": "08:06", "km": 35}]),
            "35.0 km in 1 min from A to M",
        ),
        (setting("trips", 3, departure="33:05", arrival="33:25"), "leaves 1 day after"),
        (adding("depots", station="Far", type="r1"), "depots[2]: no trip starts or ends at 'Far'"),
        (adding("depots", station="Far", type="r1", min_in=1), "its minimum cannot be met"),
        (adding("stations", id="B"), "no turning time and no limit"),
        (adding("crew", base="A", time="08:20"), "neither min nor max"),
        (adding("crew", base="A", time="20:20", max=1), "is under way at 20:20, so the row has no"),
        (adding("unit_types", id="r3", seats=1, cost_per_km=1), "type r3 has no depot"),
    ],
)
def test_each_doubt_is_one_warning(toy, change, words):
    (warning,) = rs.sanity_check(edited(toy, change))
    assert words in warning


def test_a_trip_cannot_slip_out_of_its_crew_limits_unseen():
    day = rs.read_instance(CASES / "tables" / "typos.xlsx")

    def misspell(data):
        data["crew"][0]["base"], data["stations"] = "Kielce", []
        data["trips"][4]["crew_base"] = "Kielcee"

    assert rs.sanity_check(edited(day, misspell)) == [
        "trips[4]: no crew row counts the base 'Kielcee'; did you mean 'Kielce'?"
    ]


def test_sound_days_get_no_warning(toy):
    for instance in (toy, rs.read_instance(EXAMPLES / "day.json"), rs.generate(60, 3)):
        assert rs.sanity_check(instance) == []


@pytest.mark.parametrize("command", [["check"], ["plan", "-o", "plan.json"]])
def test_typos_are_named_by_row_with_the_likely_spelling(cli, command):
    status, _, err = cli(*command, CASES / "tables" / "typos.xlsx")
    station, base = (line for line in err.splitlines() if line.startswith("warning"))
    assert status == 0
    assert all(words in station for words in ("sheet stations, row 2", "mean 'Busko'"))
    assert all(words in base for words in ("sheet crew, row 2", "mean 'Kielce'"))


def test_a_dotted_time_is_refused_by_cell(cli):
    status, _, err = cli("plan", CASES / "tables" / "dotted-time.xlsx", "-o", "plan.json")
    assert (status, "9.05" in err, "cell E5" in err) == (2, True, True)


@pytest.mark.parametrize("content", ["", "id,origin,destination,departure,arrival,km\n"])
def test_no_trips(toy, cli, content):
    rs.write_instance(toy, "day")
    Path("day/trips.csv").write_text(content)
    for command in (["check"], ["plan", "-o", "plan.json"]):
        assert "warning: day: trips.csv: there are no trips" in cli(*command, "day")[2]
