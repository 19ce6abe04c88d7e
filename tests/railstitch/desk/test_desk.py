"""The desk's API: options, decisions, restarts, limits, and who may call it."""

import csv
import io
import signal
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jsonschema
import pytest

import railstitch as rs
from benchmarks.desk_process import killed_again_and_again, serving
from orchestrator import planning
from railstitch.desk.desk import MOST_PROPOSALS, MOST_SEARCHES
from railstitch.web.guard import Access
from tests.support.desks import FAILURE, PLAN, SHUTTLE, running
from tests.support.helpers import EXAMPLES, ROOT, delay, edited, plan_of, wait_until


@pytest.fixture
def desk():
    with running() as desk:
        yield desk


@pytest.fixture
def files():
    rs.write_instance(SHUTTLE, "day.json")
    rs.write_plan(PLAN, "plan.json")
    return "day.json", "plan.json"


def test_nothing_changes_until_an_option_is_accepted_and_undo_goes_back(desk):
    first = desk.get("/api/plan")
    found = desk.report("08:50", FAILURE)
    options = found.json()["options"]
    assert len(options) == 3 and desk.get("/api/plan") == first
    assert not any(rs.check(SHUTTLE, rs.Plan(**option)) for option in options)
    assert desk.accept(found, 2).json()["number"] == 1
    assert desk.get("/api/plan") == options[1]
    desk.accept(desk.report("09:00", delay("t5", 7))).raise_for_status()
    for revision, plan in ((2, options[1]), (3, first)):
        desk.client.post("/api/undo", json={"revision": revision}).raise_for_status()
        assert desk.get("/api/plan") == plan
    assert "no decision to undo" in desk.client.post("/api/undo", json={"revision": 4}).text

    log = list(csv.DictReader(io.StringIO(desk.client.get("/api/decisions.csv").text[1:])))
    assert [(row["action"], row["undoes"]) for row in log][1:3] == [("accept", ""), ("undo", "2")]
    assert log[0]["events"] == "Unit u-1 has failed." and "out of service" in log[0]["instructions"]


def test_holds_start_switched_on_and_stay_as_they_are_set(desk):
    assert desk.report("08:10", delay("t1", 8)).json()["options"][0]["holds"][0]["minutes"] == 3
    desk.accept(desk.report("08:10", policy={"max_hold": 0}))
    assert "holds" not in desk.report("08:10", delay("t1", 8)).json()["options"][0]


def test_of_those_who_accept_against_one_plan_all_but_the_first_are_told(desk):
    found = [desk.report("08:50", FAILURE), desk.report("08:50", delay("t3", 9))]
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(desk.accept, found * 3))
    assert sorted(answer.status_code for answer in answers) == [200, *[409] * 5]
    assert all("the plan has changed" in a.text for a in answers if a.status_code == 409)
    assert desk.client.post("/api/undo", json={"revision": 0}).status_code == 409
    assert len(desk.get("/api/decisions")) == 1


@pytest.fixture
def slow_searches(monkeypatch):
    """Each search has its first option, and goes no further until it is let go."""
    let_go, search = threading.Event(), planning.search

    def waiting(state, *kinds):
        wait_until(lambda: let_go.is_set() or state.hooks.stop.is_set())
        return search(state, *kinds)

    monkeypatch.setattr(planning, "search", waiting)
    return let_go


def test_what_is_accepted_is_the_edition_that_was_seen(desk, slow_searches):
    found = desk.report("08:50", FAILURE, query="?until=first")
    assert found.json()["searching"] and "which edition" in desk.accept(found).text
    slow_searches.set()
    path = f"/api/incidents/{found.json()['id']}"
    wait_until(lambda: not desk.get(path)["searching"])
    assert desk.get(path)["options"][0]["uncovered"] == []
    assert desk.accept(found, edition=99).status_code == 422
    desk.accept(found, edition=1).raise_for_status()
    assert desk.get("/api/plan")["uncovered"] == ["t3", "t4"]


@pytest.mark.slow
def test_searches_and_proposals_have_limits(desk, slow_searches):
    found = [desk.report("08:50", FAILURE, query="?until=first") for _ in range(MOST_SEARCHES + 1)]
    assert [answer.status_code for answer in found] == [200] * MOST_SEARCHES + [429]
    assert desk.client.get("/").is_success
    desk.client.delete(f"/api/incidents/{found[0].json()['id']}")
    wait_until(lambda: desk.report("08:50", query="?until=first").is_success)
    slow_searches.set()
    wait_until(lambda: not any(i["searching"] for i in desk.get("/api/status")["incidents"]))
    for _ in range(MOST_PROPOSALS):
        desk.report("13:40").raise_for_status()
    assert len(desk.desk.proposals) == MOST_PROPOSALS and desk.accept(found[1]).status_code == 404


def test_a_search_that_fails_leaves_its_options_so_far(desk, monkeypatch):
    monkeypatch.setattr(planning, "search", lambda *_: 1 / 0)
    for _ in range(MOST_SEARCHES + 1):
        found = desk.report("08:50", FAILURE)
    assert "division by zero" in desk.get("/api/status")["incidents"][0]["failure"]
    assert desk.accept(found).is_success


def test_bad_requests_get_a_short_cause_and_cost_no_search(desk):
    def posted(content, kind="application/json"):
        return desk.client.post("/api/incidents", content=content, headers={"Content-Type": kind})

    found = desk.report("08:50", FAILURE)
    for answer, cause in (
        (desk.report("08:50", FAILURE | {"unit": "u1"}), "unknown unit 'u1'; did you mean 'u-1'"),
        *[(desk.report("08:50", delay("t9", 5)), "event 1 (delay): unknown trip")] * 2,
        *[(desk.report("08:50", day=2), "the plan has 1 day") for _ in range(MOST_SEARCHES)],
        (desk.report("08:50", delay("t3", -1)), "events[0].minutes: should be greater"),
        (desk.report("08:50", {"kind": "dealy"}), "did you mean 'delay'"),
        (desk.report("8.50"), "now: '8.50' is not a time"),
        (desk.report("08:50", query="?until=ever"), "until: should be 'first'"),
        (posted('{"format": 1,'), "character 13: not valid JSON"),
        (posted('{"format": 1, "now": "09:00", "events": [], "\\ud800": 1}'), ""),
        (posted("[]"), "should be an object"),
        (posted("{}", "text/plain"), "Content-Type: application/json"),
        (desk.accept(found, 4), "there is no option 4; there are 3"),
        (desk.accept(found, 0), "option: should be greater"),
        (desk.accept(found, True), "option: should be a valid integer"),
    ):
        assert answer.status_code == 422 and cause in answer.json()["detail"], answer.text
    assert posted(" " * (10**6 + 1)).status_code == 413
    assert posted(iter([b" " * 10**5] * 11)).status_code == 413
    assert posted("[" * 10**5).status_code == 400
    assert desk.get("/api/status")["revision"] == 0


def test_answers_are_as_the_description_says(desk):
    described, found = desk.get("/openapi.json"), desk.report("08:50", FAILURE)
    for method, path, answer in (
        ("post", "/api/incidents", found.json()),
        ("get", "/api/status", desk.get("/api/status")),
        ("post", "/api/incidents/{id}/accept", desk.accept(found).json()),
        ("get", "/api/plan", desk.get("/api/plan")),
        ("get", "/api/decisions", desk.get("/api/decisions")),
    ):
        content = described["paths"][path][method]["responses"]["200"]["content"]
        jsonschema.validate(answer, described | content["application/json"]["schema"])
    assert "rotations" in described["components"]["schemas"]["Plan"]["properties"]
    assert desk.client.get("/docs").status_code == 404


def test_other_sites_and_other_names_are_refused(desk):
    own = str(desk.client.base_url).rstrip("/")
    for headers in (
        {"Host": "rebound.example"},
        {"Host": "localhost.example", "Origin": "http://localhost.example"},
        {"Host": "other.example@localhost"},
        {"Host": "["},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Referer": "http://other.example/page"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        for method, path in (("GET", "/"), ("GET", "/api/plan"), ("POST", "/api/undo")):
            assert desk.client.request(method, path, headers=headers).status_code == 403, headers
    for headers in ({"Origin": own, "Sec-Fetch-Site": "same-origin"}, {"Host": "LOCALHOST:9"}):
        assert desk.client.get("/api/plan", headers=headers).is_success


def test_a_token_guards_everything_and_a_name_goes_into_the_log():
    with running(access=Access(["desk.example"], "sésame")) as desk:
        for path in ("/", "/api/plan", "/openapi.json", "/page/day"):
            for given in ("", "Bearer sesame", "Basic !", "Basic é"):
                headers = {"Authorization": given.encode()}
                assert desk.client.get(path, headers=headers).status_code == 401
        bearer = {"Authorization": "Bearer sésame".encode(), "Host": "desk.example"}
        assert desk.client.get("/", headers=bearer).is_success
        desk.client.auth = "=Ada", "sésame"
        assert desk.accept(desk.report("08:50", FAILURE)).json()["by"] == "=Ada at 127.0.0.1"
        assert ",'=Ada at" in desk.client.get("/api/decisions.csv").text


@pytest.mark.slow
def test_a_restart_goes_on_and_can_undo():
    with running() as desk:
        found = desk.report("08:10", delay("t1", 8), query="?until=done")
        desk.accept(found)
        desk.accept(desk.report("08:50", FAILURE))
        desk.client.post("/api/undo", json={"revision": 2})
        desk.accept(desk.report("09:00", FAILURE, policy={"max_reserves": 0}))
        plan, log = desk.get("/api/plan"), desk.get("/api/decisions")
        with pytest.raises(rs.InputError, match="another desk is using it"), running():
            pass
    with running() as desk:
        assert (desk.get("/api/plan"), desk.get("/api/decisions")) == (plan, log)
        assert plan["status"] == "optimal" and desk.get("/api/status")["now"] == "09:00"
        assert "decision 1 has already accepted" in desk.accept(found).text
        desk.client.post("/api/undo", json={"revision": 4})
        assert desk.get("/api/plan") == found.json()["options"][0]
    other_day = edited(SHUTTLE, lambda data: data["trips"][0].update(km=31))
    for other in ({"plan": plan_of(("u-1", "u", "t1 t2 t3 t4 t5 t6"))}, {"instance": other_day}):
        with pytest.raises(rs.InputError, match="another instance or plan"), running(**other):
            pass


def test_the_page_repeats_earlier_orders_while_they_are_due_and_true():
    def due(desk):
        sections = desk.get("/page/day")["orders"]["sections"].values()
        return [(time, text) for rows in sections for time, _, text, _ in rows if "before" in text]

    takes = (
        "u-2 takes t3 (10:00 to B) in place of u-1, and 1 more trip of that rotation (as before)"
    )
    with running() as desk:
        desk.accept(desk.report("08:50", FAILURE, query="?until=done"))
        assert due(desk) == []
        desk.accept(desk.report("08:55", delay("t3", 2), query="?until=done"))
        assert due(desk)[0] == ("10:02", takes)
        desk.accept(desk.report("09:00", FAILURE | {"unit": "u-2"}, query="?until=done"))
        assert due(desk) == []
        desk.client.post("/api/undo", json={"revision": 3})
    with running() as desk:
        assert due(desk)[0] == ("10:02", takes)


def test_an_extra_trip_cannot_continue_as_itself(desk):
    trip = SHUTTLE.trips[-1].model_dump(mode="json") | {"id": "x", "continues": "x"}
    refused = desk.report("08:10", {"kind": "extra_trip", "trip": trip})
    assert refused.status_code == 422 and "leads back to it" in refused.text


def test_the_state_that_format_1_stored_opens():
    stored = ROOT / "tests" / "stored" / "format-1"
    Path("state").mkdir()
    with sqlite3.connect("state/desk.sqlite") as db:
        db.executescript((stored / "desk.sql").read_text("utf-8"))
    instance = rs.read_instance(stored / "instance.json")
    with running(instance, rs.read_plan(stored / "plan.json", instance)) as desk:
        assert [row["action"] for row in desk.get("/api/decisions")] == ["accept", "undo", "accept"]
        assert len(desk.get("/api/plan")["incidents"]) == 1


def test_a_decision_that_cannot_be_stored_is_not_made(desk):
    found, disk = desk.report("08:50", FAILURE), desk.desk.decisions._journal._db
    disk.execute("PRAGMA query_only = ON")
    refused = desk.accept(found)
    assert refused.status_code == 500 and "could not be stored" in refused.json()["detail"]
    assert desk.get("/api/status")["revision"] == 0
    disk.execute("PRAGMA query_only = OFF")
    assert desk.accept(found).json()["number"] == 1


@pytest.mark.slow
def test_no_acknowledged_decision_is_lost_to_a_kill(files):
    figures = killed_again_and_again(*map(Path, files), Path("state"), 6, 4, "07:00")
    assert figures["kills"] >= 1 and figures["decisions"] >= 6


@pytest.mark.slow
def test_the_command_listens_on_loopback_and_ends_on_a_signal():
    week = EXAMPLES / "week.json", EXAMPLES / "week-plan.json"
    with serving(*week, "--state", "state", "--day", 3, "--now", "09:00") as (process, client):
        status = client.get("/api/status").json()
        assert (client.base_url.host, status["day"], status["now"][:4]) == ("127.0.0.1", 3, "09:0")
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0


def test_the_command_refuses_a_bad_set_up(cli, files, monkeypatch):
    monkeypatch.delenv("RAILSTITCH_TOKEN", raising=False)
    Path("damaged").mkdir()
    Path("damaged/desk.sqlite").write_text("notes " * 100)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, cause in (
            ("--host 0.0.0.0", "needs a token"),
            ("--allow-host desk.example", "needs a token"),
            (f"--port {taken.getsockname()[1]}", "Address already in use"),
            ("--now 7.10", "--now: '7.10' is not a time"),
            ("--now 07:10 --day 2", "no day 2"),
            ("--poll-every inf", "give 0.1 to 3600 seconds"),
            ("--realtime ftp://127.0.0.1/feed", "begins with http"),
            ("--state day.json", "day.json: this is a file"),
            ("--state damaged", "desk.sqlite: file is not a database"),
        ):
            status, _, err = cli("serve", *files, "--port=0", "--state=state", *flags.split())
            assert status == 2 and cause in err, err
    assert Path("damaged/desk.sqlite").read_text() == "notes " * 100
