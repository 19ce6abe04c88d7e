"""The desk with a live feed, from a file and from a local server."""

import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import railstitch as rs
from tests.support.desks import FAILURE, SHUTTLE, running
from tests.support.helpers import EXAMPLES, edited
from tests.support.live import at, late, message, stop, update


@pytest.fixture
def desk(monkeypatch):
    """Its real time is 08:10."""
    set_clock(monkeypatch, "08:10")
    with running(now=None, feed="live.pb") as desk:
        yield desk


def set_clock(monkeypatch, clock):
    monkeypatch.setattr(time, "time", lambda: at(clock))


def polled(desk, *updates, clock="08:10"):
    Path("live.pb").write_bytes(message(at(clock), *updates))
    desk.watch.poll()
    for proposal in desk.desk.proposals.values():
        proposal.has_ended.wait()
    return desk.get("/api/status")


def test_options_come_only_when_a_delay_breaks_the_plan(desk):
    status = polled(desk, late("t1", 5), late("t4", 20))
    assert (status["feed"]["state"], status["incidents"]) == ("live", [])
    assert status["feed"]["delays"] == {"t1": 5, "t4": 20}

    (raised,) = polled(desk, late("t1", 8))["incidents"]
    assert raised["from_feed"] and polled(desk, late("t1", 8), late("t4", 3))["incidents"] == [
        raised
    ]
    assert polled(desk, late("t1", 4))["incidents"] == []

    (raised,) = polled(desk, late("t1", 9))["incidents"]
    assert "incidents" not in desk.get("/api/plan")
    desk.client.post(f"/api/incidents/{raised['id']}/accept", json={"option": 1})
    assert desk.get("/api/plan")["holds"] == [{"trip": "t2", "minutes": 4}]
    assert polled(desk, late("t1", 9), late("t2", 4))["incidents"] == []
    assert polled(desk, late("t1", 9), late("t2", 33))["incidents"] == []


def test_the_delay_that_breaks_the_plan_is_not_lost_among_the_others(desk):
    slight = [late(trip, 2) for trip in ("t3", "t4", "t5", "t6")]
    (raised,) = polled(desk, *slight, late("t1", 8))["incidents"]
    brief = ["Train t1 is 8 minutes late.", "4 other trains are up to 2 min late."]
    assert raised["events"] == desk.get(f"/page/options/{raised['id']}")["fromFeed"] == brief
    decision = desk.client.post(f"/api/incidents/{raised['id']}/accept", json={"option": 1})
    assert len(decision.json()["events"]) == 5
    assert desk.get("/page/day")["orders"]["events"] == brief


def test_open_options_are_renewed_and_discarded_ones_stay_away(desk, monkeypatch):
    cancelled = update("t4", kind="CANCELED")
    (first,) = polled(desk, cancelled)["incidents"]
    set_clock(monkeypatch, "08:13")
    (second,) = polled(desk, cancelled, clock="08:13")["incidents"]
    assert second["id"] != first["id"]
    desk.client.delete(f"/api/incidents/{second['id']}")
    set_clock(monkeypatch, "08:20")
    assert polled(desk, cancelled, clock="08:20")["incidents"] == []
    added = update("t1", kind="DUPLICATED", copy={"trip_id": "x", "start_time": "15:00:00"})
    assert "Train x" in polled(desk, added, clock="08:20")["incidents"][0]["events"][0]


def test_a_cancellation_stays_proposed_past_its_departure(desk, monkeypatch):
    for clock in ("08:44", "08:47"):
        set_clock(monkeypatch, clock)
        (raised,) = polled(desk, update("t2", kind="CANCELED"), clock=clock)["incidents"]
    assert raised["events"] == ["Train t2 is cancelled, and has not left."]


def test_an_added_train_whose_times_waver_is_no_news(desk):
    def added(seconds):
        stops = stop("A", departure=at("15:00") + seconds), stop("B", arrival=at("15:30"))
        return update("x", *stops, kind="NEW")

    assert polled(desk, added(0))["incidents"] == polled(desk, added(1))["incidents"] != []


def test_a_report_counts_the_feeds_delays_too(desk):
    polled(desk, late("t6", 3))
    for query, kinds in (("", ["unit_failure", "delay"]), ("?feed=false", ["unit_failure"])):
        plan = desk.report("08:10", FAILURE, query=query).json()["options"][0]
        assert [event["kind"] for event in plan["incidents"][0]["events"]] == kinds


def test_a_stale_or_broken_feed_is_shown_and_not_acted_on(desk, monkeypatch):
    desk.watch.poll()
    assert desk.watch.status.text == "live.pb: No such file or directory"
    status = polled(desk, late("t1", 30), clock="08:00")
    assert (status["feed"]["state"], status["incidents"], status["now"]) == ("stale", [], "08:10")
    assert "10 minutes ago. It is not used." in status["feed"]["text"]

    polled(desk, late("t1", 2))
    Path("live.pb").write_bytes(b"<html>")
    for clock, delays in (("08:11", {"t1": 2}), ("08:20", {}), ("21:00", {})):
        set_clock(monkeypatch, clock)
        desk.watch.poll()
        assert (desk.watch.status.state, desk.watch.status.delays) == ("broken", delays)
        assert desk.get("/api/status")["now"] == clock


def test_yesterdays_decisions_do_not_pass_for_todays(monkeypatch):
    def on(date):
        return edited(SHUTTLE, lambda data: data.update(date=date))

    with running(now=None) as desk:
        desk.accept(desk.report("12:10", FAILURE)).raise_for_status()
        set_clock(monkeypatch, "08:10")
        assert "A new day needs a new --state" in desk.get("/api/status")["remark"]
    with pytest.raises(rs.InputError, match="another instance or plan"), running(on("2027-01-06")):
        pass


def test_a_plan_for_another_date_has_a_clock_that_stands():
    with running(edited(SHUTTLE, lambda data: data.update(date="2020-01-01")), now=None) as desk:
        status = desk.get("/api/status")
    assert status["now"] == "08:00" and "2020-01-01, so the clock stands" in status["remark"]


def test_a_harmless_delay_breaks_no_week():
    instance = rs.read_instance(EXAMPLES / "week.json")
    plan = rs.read_plan(EXAMPLES / "week-plan.json", instance)
    last = max((t for t in instance.trips if 2 in instance.days_of(t)), key=lambda t: t.departure)
    with running(instance, plan, now=None, feed="live.pb") as desk:
        status = polled(desk, late(last.id, 1), clock="12:00")
    assert status["feed"]["delays"] == {f"{last.id}#{status['day']}": 1}
    assert status["incidents"] == []


@contextmanager
def feed_server(*answers):
    """Each answer is a status and a body. With no status, the connection is dropped."""
    waiting = list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = waiting.pop(0)
            if status:
                self.send_response(status)
                self.send_header("Location", "/moved")
                self.end_headers()
                self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/updates?key=s3cret"
        server.shutdown()


def test_a_server_at_its_worst_and_its_key_is_never_shown(monkeypatch):
    monkeypatch.setattr("railstitch.desk.feed_source.MAX_FEED_BYTES", 10**6)
    good = 200, message(at("08:10"), late("t1", 2))
    answers = (503, b""), (None, b""), (200, b"0" * (10**6 + 1)), (302, b""), good
    with feed_server(*answers) as url, running(now=None, feed=url) as desk:
        for cause in ("answers 503", "cannot be reached", "over the limit", "It is replayed"):
            desk.watch.poll()
            said = desk.client.get("/api/status").text
            assert cause in said and "s3cret" not in said
        assert desk.get("/api/status")["now"] == "08:10"


def test_the_caltrain_snapshot_from_a_file_and_from_a_server(data):
    instance = rs.import_gtfs(data / "realtime" / "caltrain.zip", "2023-11-07").instance
    plan, file = rs.plan(instance, workers=0).plan, data / "realtime" / "caltrain-trip-updates.pb"
    with feed_server((200, file.read_bytes())) as url:
        for source in (str(file), url):
            with running(instance, plan, now=None, feed=source) as desk:
                desk.watch.poll()
                status = desk.get("/api/status")
            assert (status["feed"]["matched"], status["feed"]["updates"]) == (19, 19)
            assert (status["feed"]["state"], status["now"]) == ("stale", "17:05")
