import shutil
from pathlib import Path

import pytest

import railstitch as rs
from circulation.io.gtfs.exporting import export_gtfs
from tests.support.feeds import DATE, Published, feed_of
from tests.support.helpers import CASES, EXAMPLES, plan_of

SATURDAY = "2027-01-09"


def export(feed, date, output, into=None, **options):
    """Plan a date of a feed and export it. Returns the rotations."""
    instance = rs.import_gtfs(feed, date, **options).instance
    plan = rs.plan(instance, alpha=0, workers=0).plan
    export_gtfs(instance, plan, into or feed, output)
    return sorted(list(rotation.trips) for rotation in plan.rotations)


def blocks(path, date):
    """The blocks of a date, with the copies of trips under their first ids."""
    stamp = f"@{date.replace('-', '')}"
    found = Published(path).blocks_on(date).values()
    return sorted([trip.removesuffix(stamp) for trip in trips] for trips in found)


def month_of(folder):
    return Published(shutil.make_archive("before", "zip", folder)).month("2027-01-01")


def test_a_second_export_leaves_the_first_whole():
    feed = CASES / "feeds" / "second-export-spoils-first.zip"
    first, second = export(feed, DATE, "one.zip"), export("one.zip", SATURDAY, "two.zip")
    assert (blocks("two.zip", DATE), blocks("two.zip", SATURDAY)) == (first, second)
    assert Published("two.zip").blocks_on(DATE) == Published("one.zip").blocks_on(DATE)
    assert Published("two.zip").month("2027-01-01") == Published(feed).month("2027-01-01")


def test_dates_in_any_order_and_again_from_the_first_feed():
    trips = ["a A/06:00 B/06:20", "w,R,WK B/06:30 A/06:50", "s,R,SA C/05:00 B/05:30"]
    trips += ["b B/07:00 A/07:20", "c A/08:00 B/08:20"]
    feed = latest = feed_of(*trips, transfers=["a,b,1"], calendar_dates=["ALL,20270120,2"])
    plans = {}
    for step, date in enumerate([DATE, SATURDAY, "2027-01-06", SATURDAY, DATE, "2027-01-10"]):
        plans[date] = export(feed, date, f"{step}.zip", into=latest, min_turn=5 + 9 * step)
        latest = f"{step}.zip"
        assert {day: blocks(latest, day) for day in plans} == plans
    published = Published(latest)
    assert published.month("2027-01-01") == month_of(feed)
    pairs = {(row["from_trip_id"], row["to_trip_id"]) for row in published.tables["transfers"]}
    assert {("a", "b"), ("a@20270109", "b@20270109")} <= pairs


def test_two_lines_of_one_date_do_not_share_blocks():
    feed = feed_of("r A/06:00 B/06:20", "q,Q C/06:00 D/06:30")
    export(feed, DATE, "one.zip", lines=["R1"])
    export("one.zip", DATE, "two.zip", lines=["R2"])
    assert blocks("two.zip", DATE) == [["q"], ["r"]]


def test_the_operators_blocks_of_other_dates_survive():
    feed = feed_of("a,R,ALL,,k A/06:00 B/06:20", "s,R,SA,,k B/7:00 A/7:20", "w,R,WK B/8:00 A/8:20")
    export(feed, DATE, "new.zip")
    assert (blocks("new.zip", DATE), blocks("new.zip", SATURDAY)) == ([["a", "w"]], [["a", "s"]])


def test_a_block_that_already_overlaps_is_parted():
    buses = "x,BUS,ALL,,k A/06:00 B/06:50", "y,BUS,SA,,k C/06:30 D/07:20"
    instance = rs.import_gtfs(feed := feed_of("a A/06:00 B/06:20", *buses), DATE).instance
    notes = export_gtfs(instance, plan_of(("u", "unit", "a")), feed, "new.zip")
    assert "y (block k)" in notes[-1]
    assert blocks("new.zip", SATURDAY) == [["a"], ["x"]]


def test_trips_from_frequencies_and_their_units_come_back(cli):
    feed = EXAMPLES / "feed"
    rotations = export(feed, DATE, "one.zip")
    assert (blocks("one.zip", DATE), Published("one.zip").tables["frequencies"]) == (rotations, [])
    before, after = rs.import_gtfs(feed, DATE), rs.import_gtfs("one.zip", DATE, blocks=True)
    assert after.instance.trips == before.instance.trips
    assert {rotation.unit for rotation in after.blocks.rotations} == {"rail-1", "tram-1", "tram-2"}
    assert export(feed, "2027-01-06", "two.zip", into="one.zip") == blocks("two.zip", "2027-01-06")


def test_a_feed_in_a_code_page_comes_out_as_utf8():
    feed = feed_of("ł A/06:00 X/06:20", stops=["X,Łódź,50.18,19"])
    for file in feed.iterdir():
        file.write_text(file.read_text("utf-8").replace(",", ";"), "cp1250")
    assert export(feed, DATE, "new.zip") == blocks("new.zip", DATE) == [["ł"]]


def test_the_date_of_an_instance_that_has_none():
    feed = feed_of("a A/06:00 B/06:20", "s,R,SA B/07:00 A/07:20")
    instance, plan = rs.import_gtfs(feed, SATURDAY).instance, plan_of(("u", "unit", "a s"))
    for dropped, day in ((["date"], "20270109"), (["date", "source"], "20270102")):
        export_gtfs(instance.model_copy(update=dict.fromkeys(dropped)), plan, feed, "new.zip")
        assert Published("new.zip").blocks_on(SATURDAY) == {f"u@{day}": ["a", "s"]}
    with pytest.raises(rs.InputError, match="none of the plan's trips"):
        export_gtfs(instance, plan, feed, "other.zip", date="2028-01-01")
    assert not Path("other.zip").exists()


@pytest.mark.slow
def test_two_dates_of_a_real_feed(data):
    feed = data / "feeds" / "koleje-slaskie.zip"
    first, second = (
        export(feed, "2026-01-13", "one.zip"),
        export("one.zip", "2026-01-17", "two.zip"),
    )
    assert (blocks("two.zip", "2026-01-13"), blocks("two.zip", "2026-01-17")) == (first, second)
    assert Published("two.zip").month("2026-01-01") == Published(feed).month("2026-01-01")
