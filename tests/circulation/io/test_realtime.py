"""GTFS-Realtime trip updates, read against small feeds whose right delays can be seen."""

import gzip
from pathlib import Path

import pytest

import railstitch as rs
from circulation.dates import Dates, Moment
from circulation.disruption.day import day_of
from circulation.io.realtime import Snapshot
from circulation.model.clock import format_time
from tests.support.feeds import DATE, feed_of
from tests.support.helpers import edited, incident, plan_of
from tests.support.live import at, late, message, stop, update
from tests.support.railways import BACK, OUT, both_ways, railway

RUNS = (
    "out,R,ALL,101 A/08:00 B/08:20 C/08:40",
    "back,R,ALL,102 C/08:50 B/09:10 A/09:30",
    "again,R,ALL,103 A/10:00 B/10:20 C/10:40",
)
PLAN = plan_of(("u-1", "unit", "out back again"))
FAILURE = {"kind": "unit_failure", "unit": "u-1"}


@pytest.fixture
def line():
    """Its feed numbers the calls from 0."""
    return rs.import_gtfs(feed_of(*RUNS), DATE).instance


def heard(instance, now, *updates, plan=PLAN, typed=(), date=DATE):
    day = day_of(instance, plan.incidents)
    snapshot = Snapshot(message(at(now, date), *updates), day)
    reported = incident(format_time(snapshot.moment.now), *typed)
    reported = reported.model_copy(update={"day": snapshot.moment.day})
    return snapshot.added_to(reported, day, plan.workings)


def delays(result):
    return {e.trip: e.minutes for e in result.incident.events if e.kind == "delay"}


def answered(instance, happened, plan=PLAN):
    return rs.reschedule(instance, plan, happened, workers=0).plan


@pytest.mark.parametrize(
    ("said", "minutes"),
    [
        (update("out", delay=420), 7),
        (update("out", stop("B", departure={"delay": 420})), 7),
        (update("out", stop("B", arrival=at("08:27"))), 7),
        (update("out", stop(stop_sequence=1, departure=at("08:27"))), 7),
        (update("out", stop("B", arrival={"time": at("08:27"), "delay": 60})), 7),
        (update("out", stop("elsewhere", arrival={"time": 1420, "scheduled_time": 1000})), 7),
        (update("out", stop("B", arrival=at("08:35")), stop("C", arrival=at("08:47"))), 7),
        (update("out", stop("B", arrival=at("08:27")), stop("C", "NO_DATA")), 7),
        (update("out", stop("C", arrival=at("08:47"), departure=at("08:59"))), 7),
        (update("out", stop("B", "SKIPPED", arrival=at("09:00")), delay=420), 7),
        (update("out@20270105", delay=449), 7),
        (update("", delay=420, route_id="R1", start_time="08:00:00"), 7),
        (update("out", stop("B", arrival=at("08:18"))), None),
        (update("out", delay=29), None),
        (update("out"), None),
    ],
)
def test_each_way_to_give_a_delay(line, said, minutes):
    result = heard(line, "08:10", said)
    assert (delays(result).get("out"), result.matched, len(result.notes)) == (minutes, 1, 1)


def test_a_train_that_makes_up_time_still_leaves_late(line):
    said = update("back", stop("C", departure=at("09:02")), stop("A", arrival=at("09:33")))
    assert delays(heard(line, "08:10", said)) == {"back": 12}
    assert delays(heard(line, "09:05", said)) == {"back": 3}


def test_an_instance_without_the_feeds_ids(line):
    bare = edited(line, lambda data: data.update(feed_stops=[], feed_trips=[]))
    counted = heard(bare, "08:10", update("101", stop("B", stop_sequence=2, arrival=at("08:27"))))
    assert delays(counted) == {"out": 7} and "no feed_stops" in counted.notes[1]
    for said in (stop("Birch", arrival=at("08:27")), stop(stop_sequence=30, arrival=at("08:47"))):
        assert delays(heard(bare, "08:10", update("out", said))) == {"out": 7}
    lost = heard(bare, "08:10", update("out", stop(stop_sequence=20, departure=at("08:27"))))
    assert not delays(lost) and "No prediction fits" in lost.notes[1]


@pytest.mark.parametrize("name", ["day.json", "day.xlsx", "tables"])
def test_the_feeds_ids_survive_every_format(line, name):
    rs.write_instance(line, name)
    assert rs.read_instance(name) == line and line.feed_trips[0].stop_sequence == (0, 1, 2)


def test_unknown_trips_and_other_dates_are_counted(line):
    result = heard(line, "08:10", late("bus", 5), late("out", 5, start_date="20270106"))
    assert (result.matched, result.incident.events) == (0, ())
    assert result.notes[1] == "Unknown to the instance, and passed over: 2 trips, bus, out."


def test_repeated_trips_and_second_listings():
    runs = "loop A/06:00 C/06:40", RUNS[0], "part,R,ALL,101 B/08:20 C/08:40"
    feed = feed_of(*runs, frequencies=["loop,12:00:00,13:00:00,1800"])
    instance = rs.import_gtfs(feed, DATE).instance
    plan = rs.plan(instance, workers=0).plan
    said = late("loop", 4, start_time="12:30:00"), update("part", stop("B", departure=at("08:29")))
    assert delays(heard(instance, "08:10", *said, plan=plan)) == {"loop@12:30": 4, "out": 9}


def test_a_week_and_its_small_hours():
    feed = feed_of(*RUNS, "owl C/00:30 A/01:10")
    instance = rs.import_gtfs(feed, "2027-01-04", days=3).instance
    plan = rs.plan(instance, workers=0, iterations=0).plan
    said = update("owl", stop("A", arrival=at("01:16", "2027-01-06")), start_date="20270106")
    result = heard(instance, "00:40", said, late("out", 3), plan=plan, date="2027-01-06")
    assert (result.incident.day, format_time(result.incident.now)) == (2, "24:40")
    assert delays(result) == {"owl#2": 6, "out#3": 3}


def test_cancellations_and_who_may_take_them_back(line):
    cancelled = answered(line, heard(line, "08:10", update("again", kind="CANCELED")).incident)
    assert cancelled.rotations[0].trips == ("out", "back")
    assert not heard(line, "08:12", update("again", kind="CANCELED"), plan=cancelled)[0].events
    again = answered(line, heard(line, "08:15", late("again", 0), plan=cancelled)[0], cancelled)
    assert again.rotations[0].trips == ("out", "back", "again")

    typed = {"kind": "cancellation", "trip": "103"}, {"kind": "delay", "trip": "101", "minutes": 4}
    by_hand = answered(line, incident("08:10", *typed))
    result = heard(line, "08:15", late("again", 0), late("out", 1), plan=by_hand)
    assert not result.incident.events and "which stands: 2 trips, 103, 101" in result.notes[1]
    assert delays(heard(line, "08:15", late("out", 9), plan=by_hand)) == {"out": 9}
    assert delays(heard(line, "08:10", late("out", 9), typed=typed)) == {"101": 4}


def test_a_delay_that_the_plan_has_is_no_news_and_nor_is_its_hold(line):
    first = heard(line, "08:10", late("out", 8)).incident
    plan = answered(line, first.model_copy(update={"policy": policy(max_hold=5)}))
    assert [(hold.trip, hold.minutes) for hold in plan.holds] == [("back", 3)]
    assert not delays(heard(line, "08:20", late("out", 8), late("back", 3), plan=plan))
    assert delays(heard(line, "08:20", late("out", 0), plan=plan)) == {"out": 0}


def policy(**fields):
    return rs.Incident(format=1, now="00:00", events=(), policy=fields).policy


def test_a_unit_that_is_still_out_makes_its_next_train_late(line):
    result = heard(line, "08:55", late("out", 20))
    assert delays(result) == {"out": 20, "back": 15} and "Still under way" in result.notes[1]
    assert not answered(line, result.incident).uncovered
    failed = heard(line, "08:55", late("out", 20), typed=[FAILURE]).incident
    assert answered(line, failed).rotations[0].trips == ("out",)


def test_a_unit_that_turned_short_is_not_still_out(line):
    closed = incident("07:50", {"kind": "blockage", "between": ["Birch", "Cedar"]})
    plan = answered(line, closed)
    assert plan.rotations[0].trips == ("out", "back~2", "again")
    assert len(heard(line, "09:12", late("out", 35), plan=plan).notes) == 1


def test_a_unit_that_is_still_out_when_it_should_run_empty_is_said():
    trips, ways = ("a A 08:00 B 08:30", "b A 09:30 B 10:00"), both_ways("A", "B", 30, 5)
    day = railway(*trips, days=1, depots="AB", timezone="Europe/Warsaw", empty_runs=ways)
    result = heard(day, "09:05", late("a", 55), plan=rs.plan(day, workers=0).plan)
    assert "has their units elsewhere, so check their next trains: 1 trip, a." in result.notes[1]


def test_a_train_that_waits_at_its_origin_has_not_left(line):
    waiting = update("back", stop("C", departure=at("09:05")))
    result = heard(line, "08:55", waiting, typed=[FAILURE])
    plan = answered(line, result.incident)
    assert [rotation.trips for rotation in plan.rotations] == [("out",), ("back", "again")]
    assert "comes out for 102 (09:05 to Alder)" in " ".join(s.text for s in plan.instructions)


def test_trains_that_are_cancelled_when_overdue_have_not_left(line):
    cancelled = [update(trip, kind="CANCELED") for trip in ("back", "again")]
    plan = answered(line, heard(line, "10:05", *cancelled).incident)
    assert plan.rotations[0].trips == ("out",)
    assert not heard(line, "10:05", cancelled[0]).incident.events


def test_tomorrows_run_is_no_delay_of_todays(line):
    result = heard(line, "23:30", update("again", stop("C", arrival=at("10:40", "2027-01-06"))))
    assert not result.incident.events and "No prediction fits" in result.notes[1]


def test_what_cannot_be_followed_is_said(line):
    short = update("again", stop("C", "SKIPPED"))
    notes = " ".join(heard(line, "08:10", update("out", kind="CANCELED"), short).notes)
    assert "had them leave, so check where their units are: 1 trip, 101" in notes
    assert "103 (skips Cedar)" in notes


STOPS = (
    stop("C", departure=at("11:00")),
    stop("?", arrival=at("11:10")),
    stop("A", arrival=at("11:40")),
)


@pytest.mark.parametrize(
    ("said", "name"),
    [
        (update("new", *STOPS, kind="NEW"), "new"),
        (update("new", *STOPS, kind="ADDED"), "new"),
        (update("back", kind="ADDED", start_time="11:00:00"), "back@11:00"),
        (update("back", kind="DUPLICATED", copy={"trip_id": "2", "start_time": "11:00:00"}), "2"),
    ],
)
def test_added_trips(line, said, name):
    (event,) = (happened := heard(line, "08:10", said).incident).events
    assert event.trip.label() == f"{name} (Cedar 11:00 to Alder 11:40)"
    assert event.trip.km == pytest.approx(line.trips[0].km, abs=0.02)
    plan = answered(line, happened)
    assert plan.rotations[0].trips[-1] == name
    assert not heard(line, "08:20", said, plan=plan).incident.events
    said["delay"], said["stop_time_update"] = 360, []
    assert delays(heard(line, "08:20", said, plan=plan)) == {name: 6}


@pytest.mark.parametrize(
    ("stops", "cause"),
    [
        (STOPS[:1], "under two stops"),
        (STOPS[:2], "'?' is no station"),
        ((stop("A", departure=at("07:00")), STOPS[0]), "already left"),
        ((STOPS[2], STOPS[0]), "is before departure"),
        ((STOPS[0], stop("A", arrival=2**60)), "days away"),
    ],
)
def test_an_added_trip_that_cannot_be_spoils_nothing_else(line, stops, cause):
    result = heard(line, "08:10", update("new", *stops, kind="NEW"), late("out", 2))
    assert len(result.incident.events) == 1 and cause in result.notes[1]


@pytest.mark.parametrize(
    ("fields", "date", "clock", "moment"),
    [
        ({"days": 7}, "2027-01-06", "09:00", (3, "09:00")),
        ({"days": 7, "date": "2026-12-29"}, "2027-01-06", "09:00", (2, "09:00")),
        ({"days": 1}, "2027-03-28", "09:00", (1, "09:00")),
        ({"days": 1}, "2027-10-31", "09:00", (1, "09:00")),
        ({"days": 7}, "2027-03-28", "00:30", (6, "24:30")),
        ({"days": 7}, "2027-10-31", "00:30", (6, "24:30")),
        ({"days": 1}, "2027-01-06", "00:20", (1, "24:20")),
        ({"days": 1}, "2027-01-06", "02:00", (1, "02:00")),
    ],
)
def test_where_a_moment_lies_in_a_plan_that_repeats(fields, date, clock, moment):
    day = day_of(railway(OUT, "owl B 23:50 A 24:30", timezone="Europe/Warsaw", **fields))
    found = Dates.around(at(clock, date), day).moment(at(clock, date))
    assert (found.day, format_time(found.now)) == moment
    assert Moment.at(found.seconds, fields["days"]) == found


@pytest.fixture
def command(cli, line):
    rs.write_instance(line, "day.json")
    rs.write_plan(PLAN, "plan.json")

    def run(content, *more):
        Path("live.pb").write_bytes(content)
        words = "reschedule day.json plan.json --realtime live.pb -o new.json --workers 0"
        return cli(*words.split(), *more)

    return run


def test_the_command_takes_now_from_the_header(command, line):
    content = message(at("08:10"), late("out", 8), late("bus", 1))
    status, out, err = command(content, "--max-hold", "5")
    assert status == 0 and "From 08:10: Train 101 is 8 minutes late." in out and "stale" in err
    plan = rs.read_plan("new.json", line)
    assert plan.holds[0].minutes == 3 and "1 trip, bus" in plan.notes[1]
    assert (
        "From 08:15: Train 103 is cancelled." in command(content, "--now=08:15", "--cancel=103")[1]
    )


def test_the_command_takes_the_day_from_the_header_too(command):
    week = railway(OUT, BACK, timezone="Europe/Warsaw", date="2027-01-04")
    rs.write_instance(week, "day.json")
    rs.write_plan(rs.plan(week, workers=0).plan, "plan.json")
    content = message(at("08:10", "2027-01-07"), late("back", 2))
    assert "From 08:15 on day 4: Train back is 2" in command(content, "--now=08:15")[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"<html>Log in</html>", "it is a web page"),
        (gzip.compress(b"x"), "it is gzipped"),
        (message(at("08:10"), late("out", 8))[:-3], "cut short"),
        (message(0), "header: the timestamp is missing"),
        (message(1000 * at("08:10")), "is not a time in seconds"),
        (message(at("08:10", "2027-01-09")), "from 2027-01-09 08:10:00, the plan for 2027-01-05"),
    ],
    ids=range(7),
)
def test_a_broken_feed_is_a_short_error(command, content, cause):
    status, _, err = command(content)
    assert status == 2 and err.startswith("railstitch: live.pb: ") and cause in err
    assert not Path("new.json").exists()


def test_the_caltrain_snapshot(data):
    instance = rs.import_gtfs(data / "realtime" / "caltrain.zip", "2023-11-07").instance
    plan, day = rs.plan(instance, workers=0).plan, day_of(instance)
    snapshot = Snapshot((data / "realtime" / "caltrain-trip-updates.pb").read_bytes(), day)
    assert format_time(snapshot.moment.now) == "17:05:34"
    result = snapshot.added_to(incident("17:05:34"), day, plan.workings)
    assert (result.matched, len(result.notes)) == (19, 1)
    assert delays(result)["124"] == 1  # It is due at 17:21, and predicted for 17:21:58.
