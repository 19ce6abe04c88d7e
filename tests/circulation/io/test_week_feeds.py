from pathlib import Path

import pytest

import railstitch as rs
from circulation.model.clock import format_time
from tests.support.feeds import DATE, Published, feed_of
from tests.support.helpers import CASES

MONDAY = "2027-01-04"


def through(*runs, **options):
    more = {"transfers": options.pop("transfers", [])}
    trips = rs.import_gtfs(feed_of(*runs, **more), DATE, **options).instance.trips
    return {trip.id: trip.continues for trip in trips if trip.continues}


@pytest.mark.parametrize(
    ("name", "rotations"),
    [
        ("through-train-extra-unit", {("t1", "t2")}),
        ("through-train-changes-unit", {("t1", "t2"), ("t0", "t3")}),
    ],
)
def test_a_through_train_keeps_its_unit(cli, name, rotations):
    out = cli("import-gtfs", CASES / "feeds" / f"{name}.zip", "--date", DATE, "-o", "day.json")[1]
    assert "1 through train" in out
    assert cli("plan", "day.json", "-o", "plan.json", "--alpha", 0, "--workers", 0)[0] == 0
    assert {rotation.trips for rotation in rs.read_plan("plan.json").rotations} == rotations


@pytest.mark.parametrize(
    ("onward", "options", "found"),
    [
        ("b,R,ALL,,k B/06:21 C/06:50", {}, True),
        ("b,R,ALL,,k B/06:24 C/06:50", {}, True),
        ("b,R,ALL,,k B/06:22 C/06:50", {"min_turn": 1}, True),
        ("b,R,ALL,,k B/06:30 C/06:50", {}, False),
        ("b,R,ALL,,k B/06:21 A/06:50", {}, False),
        ("b,R,ALL,,other B/06:21 C/06:50", {}, False),
        ("b,M,ALL,,k B/06:21 C/06:50", {}, False),
        ("b,R,ALL,,k B/06:21 C/06:50", {"transfers": ["a,b,5"]}, False),
        ("b,R,ALL,,k B/06:21 C/06:50", {"through_trains": False}, False),
        ("b B/06:40 A/07:00", {"transfers": ["a,b,4"]}, True),
        ("b B/06:40 A/07:00", {"transfers": ["a,b,1"]}, False),
        ("b B/06:10 C/07:00", {"transfers": ["a,b,4"]}, False),
        ("b D/06:40 C/07:00", {"transfers": ["a,b,4"]}, False),
    ],
)
def test_what_counts_as_a_through_train(onward, options, found):
    assert through("a,R,ALL,,k A/06:00 B/06:20", onward, **options) == ({"a": "b"} if found else {})


def test_of_portions_that_join_or_divide_only_one_is_a_through_train():
    runs = "a A/06:00 B/06:20", "d D/06:00 B/06:25", "b B/06:30 C/07:00", "e B/06:35 D/07:00"
    assert through(*runs, transfers=["a,b,4", "d,b,4", "d,e,4"]) == {"d": "b"}


def test_blocks_with_a_through_train_make_a_plan():
    feed = feed_of("a,R,ALL,,k A/06:00 B/06:20", "b B/06:20 C/07:00", transfers=["a,b,4"])
    (rotation,) = rs.import_gtfs(feed, DATE, blocks=True).blocks.rotations
    assert (rotation.unit, rotation.trips) == ("k", ("a", "b"))


WEEK = (
    "out A/08:00 B/08:30 C/09:00",
    "back,R,WK C/17:00 B/17:30 A/18:00",
    "late,R,WK A/23:20 B/23:50",
    "owl,R,SA B/00:09 A/00:39",
)


@pytest.mark.parametrize(
    ("date", "options", "owl"),
    [
        (MONDAY, {"days": 7}, ((5,), "24:09")),
        ("2027-01-09", {"days": 7, "cyclic": True}, ((7,), "24:09")),
        ("2027-01-09", {"days": 6}, None),
        ("2027-01-08", {"days": 1}, (None, "24:09")),
        ("2027-01-09", {"cyclic": True}, (None, "24:09")),
        ("2027-01-09", {}, (None, "00:09")),
    ],
)
def test_a_trip_before_three_belongs_to_the_day_before(date, options, owl):
    trips = rs.import_gtfs(feed_of(*WEEK), date, **options).instance.trips
    assert {t.id: (t.days, format_time(t.departure)) for t in trips}.get("owl") == owl


def test_empty_runs_take_the_feeds_times_and_always_reach_a_depot():
    Path("depots.csv").write_text("station,type\nAlder,unit\n")
    instance = rs.import_gtfs(feed_of(*WEEK), MONDAY, depots="depots.csv", empty_runs=30).instance
    routes = {r.origin[0] + r.destination[0]: r.minutes for r in instance.empty_runs}
    assert routes == {"AB": 30, "BA": 30, "BC": 30, "CB": 30, "AC": 60, "CA": 60}


def test_a_trip_that_differs_by_day_has_a_row_for_each_way():
    Path("demand.csv").write_text("trip,days,passengers\nout,Mon-Fri,150\n")
    trips = rs.import_gtfs(feed_of(*WEEK), MONDAY, days=7, demand="demand.csv").instance.trips
    rows = {t.id: (t.days, t.passengers) for t in trips if t.id.startswith("out")}
    assert rows == {"out": ((1, 2, 3, 4, 5), 150), "out@day6": ((6, 7), 0)}


@pytest.mark.parametrize("date", [MONDAY, "2027-01-09"])
def test_from_a_feed_to_a_repeating_week_and_back(cli, date):
    Path("demand.csv").write_text("trip,days,passengers\nout,Mon-Fri,150\n")
    flags = "--date", date, "--days", 7, "--cyclic", "--empty-runs", 60, "--demand", "demand.csv"
    assert cli("import-gtfs", feed_of(*WEEK), *flags, "-o", "week.xlsx")[0] == 0
    assert cli("plan", "week.xlsx", "-o", "plan.json", "--workers", 0)[0] == 0
    assert cli("export-gtfs", "week.xlsx", "plan.json", "feed", "-o", "out.zip")[0] == 0
    (rotation,) = rs.read_plan("plan.json").rotations
    published, first = Published("out.zip"), int(date[-2:])
    for day in range(first, first + 7):
        blocks = published.blocks_on(stamp := f"2027-01-{day:02}")
        assert list(blocks) == [f"{rotation.unit}@{stamp.replace('-', '')}"]
        assert sum(map(len, blocks.values())) == len(published.trips_on(stamp))
    assert [len(times) for times in published.month("2027-01-04")[:14]] == 2 * [3, 3, 3, 3, 3, 2, 1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--days", 29), "should be 1 to 28"),
        (("--empty-runs", -1), "0 or more"),
        (("--cyclic", "--blocks", "blocks.json"), "one day alone"),
    ],
)
def test_flags_that_cannot_be_meant(cli, flags, cause):
    status, _, err = cli("import-gtfs", feed_of(*WEEK), "--date", MONDAY, "-o", "w.json", *flags)
    assert (status, cause in err, Path("w.json").exists()) == (2, True, False)
