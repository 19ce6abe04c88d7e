"""The desk's page in headless Chromium."""

from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import expect

import railstitch as rs
from tests.support.desks import FAILURE, SHUTTLE, running
from tests.support.helpers import EXAMPLES, delay, edited, plan_of
from tests.support.live import at, late, message

pytestmark = pytest.mark.slow

expect.set_options(timeout=30_000)


@pytest.fixture
def open_desk(browser):
    """At the end, the page must have logged no error and asked for nothing from elsewhere."""
    noise = []
    with ExitStack() as stack:

        def opened(*arguments, refusals=(), **options):
            desk = stack.enter_context(running(*arguments, **options))
            page, home = stack.enter_context(browser.new_page()), str(desk.client.base_url)
            page.on("console", lambda m: m.text.endswith(refusals) or noise.append(m.text))
            page.on("pageerror", noise.append)
            page.on("request", lambda r: r.url.startswith(home) or noise.append(r.url))
            page.goto(home)
            expect(page.locator("line.now")).to_be_attached()
            return desk, page

        yield opened
    assert noise == []


def click(page, name):
    page.get_by_role("button", name=name).first.click()


def accept(page, option=1):
    expect(page.locator("#progress")).to_have_text("The search has ended.")
    click(page, f"Accept option {option}")
    expect(page.locator("#proposal")).to_be_hidden()


def test_report_a_failure_compare_accept_print_and_undo(open_desk):
    desk, page = open_desk(now="08:50")
    first = desk.get("/api/plan")
    expect(page.locator("#diagram")).to_contain_text("on t2 to A")
    click(page, "Unit u-1")
    page.click("#find")
    expect(page.locator("#progress")).to_have_text("The search has ended.")
    cards = page.locator("#options article")
    assert len({card.bounding_box()["y"] for card in cards.all()}) == 1 < cards.count()
    expect(cards.nth(0)).to_contain_text("u-2 takes t3")
    expect(cards.nth(1)).to_contain_text("Reserve u-3")
    cards.nth(1).get_by_text("Before and after").click()
    expect(cards.nth(1).locator("svg")).to_contain_text("u-1 before")
    assert desk.get("/api/plan") == first

    accept(page, 2)
    assert "u-3" in {rotation["unit"] for rotation in desk.get("/api/plan")["rotations"]}
    expect(page.locator("#diagram")).to_contain_text("✕ out")
    page.evaluate("window.print = () => { onbeforeprint(); }")
    page.click("#print")
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    assert "runs t3 (10:00 to B), t4" in printed and "Policy" not in printed
    page.emulate_media(media="screen")

    page.click("#undo")
    expect(page.locator("#message")).to_contain_text("Decision 1 is undone")
    assert desk.get("/api/plan") == first and page.locator("#orders").is_hidden()


def test_by_keyboard_alone_a_delay_is_reported_revised_and_withdrawn(open_desk):
    desk, page = open_desk()

    def tab_to(name):
        target = page.get_by_role("button", name=name).first
        expect(target).to_be_enabled()
        while not target.evaluate("node => node === document.activeElement"):
            page.keyboard.press("Tab")

    def keys(*names):
        for name in names:
            page.keyboard.press(name)

    def take_the_best():
        expect(page.locator("#progress")).to_have_text("The search has ended.")
        tab_to("Accept option 1")
        keys("Enter")
        expect(page.locator("#orders-title")).to_be_focused()
        return desk.get("/api/plan")

    tab_to("Unit u-1")
    keys("ArrowDown", "ArrowUp", "ArrowRight", "Enter", "8", "Enter")
    assert take_the_best()["holds"] == [{"trip": "t2", "minutes": 3}]
    tab_to("Revise: Train t1 is 8 minutes late.")
    keys("Enter", "Tab", "Tab", "9", "Enter")
    assert take_the_best()["holds"] == [{"trip": "t2", "minutes": 4}]
    tab_to("Withdraw: Train t1 is 9 minutes late.")
    keys("Enter")
    assert "holds" not in take_the_best()
    keys("r")
    expect(page.locator("#dialog")).to_be_visible()


def test_every_kind_of_event_goes_in_and_comes_out_again(open_desk):
    based = edited(SHUTTLE, lambda data: [trip.update(crew_base="A") for trip in data["trips"]])
    desk, page = open_desk(based, alternatives=1, refusals=("(Unprocessable Entity)",))
    page.click("#show-lines")
    page.get_by_role("button", name="The line A to B").click(position={"x": 20, "y": 20})
    page.fill("[name=from]", "12:50")
    page.fill("[name=until]", "12.55")
    page.click("#find")
    expect(page.locator("#refusal")).to_contain_text("'12.55' is not a time")
    page.fill("[name=until]", "12:55")
    page.click("#find")
    extra = {"id": "x", "origin": "A", "departure": "15:00", "destination": "B", "arrival": "15:30"}
    for kind, fields in {
        "station": {"station": "B", "from": "15:35"},
        "unit_failure": {"unit": "u-2", "until": "11:00"},
        "cancellation": {"trip": "t6"},
        "demand": {"trip": "t5", "passengers": "90"},
        "extra_trip": {**extra, "km": "30,5"},
        "crew": {"base": "A", "max": "2"},
    }.items():
        expect(page.locator("#dialog")).to_be_hidden()
        page.click("#report")
        page.select_option("[name=kind]", kind)
        for name, value in fields.items():
            page.fill(f"#event [name={name}]", value)
        page.click("#find")
    expect(page.locator("#draft li")).to_have_count(7)
    page.fill("[name=priority]", "t3 = 2")
    click(page, "Find options under it")
    expect(page.locator("#proposal-notes")).to_contain_text("holds of up to 5 min; t3 counts 2")
    accept(page)
    expect(page.locator("#diagram .closed")).to_have_count(2)

    for number, withdraw in enumerate(page.locator("#standing").get_by_text("Withdraw").all(), 1):
        withdraw.click()
        expect(page.locator("#draft li")).to_have_count(number)
    accept(page)
    expect(page.locator("#standing span")).to_have_text(["Train x is cancelled."])
    run = [trip for rotation in desk.get("/api/plan")["rotations"] for trip in rotation["trips"]]
    assert sorted(run) == [trip.id for trip in SHUTTLE.trips]


def test_anothers_decision_voids_the_options_and_a_late_undo_asks_first(open_desk):
    desk, page = open_desk(now="08:50")
    click(page, "Unit u-1")
    page.click("#find")
    expect(page.locator("#options article").first).to_be_visible()
    page.reload()
    expect(page.locator("#draft")).to_contain_text("Unit u-1 has failed.")
    desk.accept(desk.report("08:50", delay("t5", 2)))
    expect(page.locator("#progress")).to_contain_text("The plan has changed")
    assert page.locator("#options article").count() == 0
    page.click("#again")
    accept(page)
    page.fill("#now", "10:05")
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => byId('undo').focus() ?? byId('undo').click())")
    assert "due at 10:00" in asked.value.message
    asked.value.dismiss()
    assert desk.get("/api/status")["revision"] == 2


def test_a_failed_unit_runs_nothing_while_the_dispatcher_thinks(open_desk):
    desk, page = open_desk(now="08:40", alternatives=1)
    page.on("dialog", lambda question: question.accept())
    click(page, "Unit u-1")
    page.click("#find")
    expect(page.locator("#options article")).to_be_visible()
    page.fill("#now", "08:50")
    page.click("#again")
    expect(page.locator("#proposal-title")).to_have_text("Options from 08:50")
    accept(page)
    plan = desk.get("/api/plan")
    assert [incident["now"] for incident in plan["incidents"]] == ["08:40", "08:50"]
    assert (plan["rotations"][0]["trips"], plan["uncovered"]) == (["t1"], ["t2"])


def test_a_train_that_is_overdue_at_its_origin(open_desk):
    desk, page = open_desk(now="08:50", alternatives=1, refusals=("(Unprocessable Entity)",))
    page.click("#report")
    page.select_option("[name=kind]", "cancellation")
    page.fill("[name=trip]", "t2")
    page.click("#find")
    expect(page.locator("#refusal")).to_contain_text("left before now")
    page.get_by_label("has not left").check()
    page.click("#find")
    accept(page)
    assert desk.get("/api/plan")["rotations"][0]["trips"] == ["t1"]


def test_a_later_time_and_a_draft_policy_are_pointed_out(open_desk):
    _, page = open_desk(alternatives=1, refusals=("(Unprocessable Entity)",))
    page.fill("[name=max_load]", "abc")
    click(page, "Find options under it")
    expect(page.locator("#message")).to_contain_text("⚠ Load a train up to: should be")
    click(page, "Reset")
    expect(page.locator("#policy-differs")).to_be_hidden()
    page.fill("#now", "12:10")
    click(page, "Find options under it")
    expect(page.locator("#options")).to_contain_text("moves it on to 12:10, for everyone")


def test_the_feed_shows_its_state_and_its_options_and_names_stay_text(open_desk):
    name = "</script><img src=x onerror=console.log(1)>"

    def rename(data):
        data["name"] = data["trips"][0]["number"] = data["trips"][0]["line"] = name

    plan = plan_of((name, "u", "t1 t2 t3 t4"), ("u-2", "u", "t5 t6"))
    desk, page = open_desk(edited(SHUTTLE, rename), plan, now=None, feed="live.pb")
    desk.watch.poll()
    Path("live.pb").write_bytes(message(at("08:10"), late("t1", 8), late(name + "?", 1)))
    expect(page.locator("#feed")).to_contain_text("Broken feed: live.pb")
    desk.watch.poll()
    expect(page.locator("#feed")).to_contain_text("1 of 2 trips matched")
    expect(page.locator("#proposal")).to_contain_text(f"Train {name} is 8 minutes late.")
    expect(page.locator("#diagram .late")).to_have_text("+8")
    accept(page)
    assert page.inner_text("h1") == name and page.locator("img").count() == 0


def test_a_day_of_a_week(open_desk):
    instance = rs.read_instance(EXAMPLES / "week.json")
    desk, page = open_desk(instance, rs.read_plan(EXAMPLES / "week-plan.json", instance))
    failure = FAILURE | {"unit": "short-1", "until": "20:00"}
    found = desk.report("09:00", failure, day=3, query="?until=first")
    desk.accept(found, edition=1).raise_for_status()
    click(page, "Revise: Unit short-1 has failed until 20:00.")
    assert (page.input_value("#day"), page.input_value("[name=until]")) == ("2", "20:00")
    page.click("#withdraw")
    expect(page.locator("#proposal-title")).to_have_text("Options from 09:00 on day 3")
    expect(page.locator("#draft")).to_contain_text("Unit short-1 is back.")
