import shutil
import zipfile
from pathlib import Path

import pytest

import railstitch as rs
from tests.support.helpers import EXAMPLES

DATE = "2027-01-05"


@pytest.fixture
def feed():
    return Path(shutil.copytree(EXAMPLES / "feed", "feed"))


def rewrite(file, change, encoding="utf-8"):
    file.write_text(change(file.read_text("utf-8")), encoding)


def trips_of(feed, **options):
    return {trip.id: trip for trip in rs.import_gtfs(feed, DATE, **options).instance.trips}


def test_a_feed_as_published(feed):
    imported = rs.import_gtfs(feed, DATE)
    trips = {trip.id: trip.model_dump() for trip in imported.instance.trips}
    assert list(trips) == [
        "101",
        "102",
        "out@07:00",
        "back@07:20",
        "out@07:30",
        "back@07:50",
        "103",
        "104",
    ]
    assert trips["101"].items() >= {"origin": "Millford", "destination": "Oakley", "km": 33}.items()
    assert trips["101"]["via"] == (
        {"station": "Reedham", "arrival": "06:10", "departure": "06:10", "km": 11},
    )
    assert (trips["102"]["origin"], trips["102"]["via"][0]["arrival"]) == ("Oakley", "07:04:30")
    assert (trips["104"]["arrival"], trips["back@07:50"]["arrival"]) == ("24:20", "08:02")
    notes = " ".join(imported.notes)
    assert all(words in notes for words in ("1 trip of other", "metres", "generic", "no max_turn"))
    assert rs.plan(imported.instance, alpha=0).plan.objective == 3  # A train and two trams.


def test_a_zip_with_a_folder_marks_and_only_dates(feed):
    expected = trips_of(feed)
    (feed / "calendar.txt").unlink()
    (feed / "calendar_dates.txt").write_text("service_id,date,exception_type\nweek,20270105,1\n")
    rewrite(
        feed / "stop_times.txt", lambda text: text.replace("24:20", "00:20").replace("000\n", "\n")
    )
    with zipfile.ZipFile("feed.zip", "w") as archive:
        for file in feed.iterdir():
            archive.writestr(
                f"gtfs/{file.name}", file.read_text().replace("\n", "\r\n").encode("utf-8-sig")
            )
    assert trips_of("feed.zip") == expected


def test_distances_are_estimated_where_absent(feed):
    rewrite(
        feed / "stop_times.txt",
        lambda text: "\n".join(row.rpartition(",")[0] for row in text.splitlines()),
    )
    assert trips_of(feed)["101"].km == pytest.approx(33, rel=0.02)


def test_filters(feed):
    assert len(trips_of(feed, lines=["v1"], agencies=["Valley Railway"])) == 4
    assert list(trips_of(feed, route_types=[714])) == ["bus"]
    with pytest.raises(rs.InputError, match="no line 'V11'; did you mean 'V1'"):
        trips_of(feed, lines=["V11"])


def test_a_date_with_no_service_names_those_that_have_some(feed):
    (feed / "calendar_dates.txt").write_text("service_id,date,exception_type\nweek,20270105,2\n")
    with pytest.raises(rs.InputError, match="some do on 2027-01-04, 2027-01-06 to 2027-01-08, "):
        trips_of(feed)


def test_a_broken_row_is_named(feed):
    rewrite(feed / "stop_times.txt", lambda text: text.replace("17:30:00,", "half past,", 1))
    with pytest.raises(
        rs.InputError, match=r"feed: stop_times.txt, line 9, arrival_time: 'half past'"
    ):
        trips_of(feed, strict=True)
    assert "103" not in trips_of(feed)


def test_the_users_tables(feed):
    Path("crew.csv").write_text("Base;Time;Max\nMillford;06:10;1\n")
    Path("depots.csv").write_text("station,type\nMillford,short\nMillford,long\n")
    tables = {name: EXAMPLES / "tables" / f"{name}.csv" for name in ("fleet", "demand")}
    instance = rs.import_gtfs(feed, DATE, crew="crew.csv", depots="depots.csv", **tables).instance
    assert [trip.passengers for trip in instance.trips[:3]] == [80, 200, 80]
    assert {rotation.type for rotation in rs.plan(instance).plan.rotations} == {"short", "long"}


def test_blocks_in_and_out(feed, cli):
    assert (
        cli("import-gtfs", feed, "--date", DATE, "-o", "day.xlsx", "--blocks", "base.json")[0] == 0
    )
    assert {"a", "b/1", "b/2", "c"} <= {r.unit for r in rs.read_plan("base.json").rotations}
    assert cli("improve", "day.xlsx", "base.json", "-o", "plan.json", "--workers", 0)[0] == 0
    assert cli("export-gtfs", "day.xlsx", "plan.json", feed, "-o", "new.zip")[0] == 0
    planned = {trip: r.unit for r in rs.read_plan("plan.json").rotations for trip in r.trips}
    again = rs.import_gtfs("new.zip", DATE, lines=["V1"], blocks=True).blocks
    assert all(r.unit.startswith(planned[trip]) for r in again.rotations for trip in r.trips)


@pytest.mark.parametrize(
    ("name", "date", "min_turn", "trips", "terminals", "units"),
    [
        ("koleje-slaskie", "2026-01-14", 5, 573, 38, 56),
        ("koleje-dolnoslaskie", "2025-02-19", 5, 595, 55, 79),
        ("polregio", "2025-09-04", 5, 2222, 206, 368),
        ("la-metro", "2022-10-11", 3, 1526, 19, 62),
    ],
)
@pytest.mark.slow
def test_reference_feeds(data, name, date, min_turn, trips, terminals, units):
    instance = rs.import_gtfs(data / "feeds" / f"{name}.zip", date, min_turn=min_turn).instance
    assert (len(instance.trips), len({d.station for d in instance.depots})) == (trips, terminals)
    plan = rs.plan(instance, alpha=0, workers=0).plan
    assert (plan.objective, plan.status) == (units, "optimal")
