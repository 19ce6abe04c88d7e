from pathlib import Path
from xml.etree import ElementTree

import pytest

import railstitch as rs
from tests.orchestrator.test_maintenance import shuttle
from tests.orchestrator.test_services import CLEANING, FUEL, PUMP, WASH, WORKS, with_visits
from tests.support.helpers import EXAMPLES, edited, plan_of
from tests.support.railways import BACK, OUT, kind, railway, slot

pytestmark = pytest.mark.slow


@pytest.fixture
def browse(browser):
    """Open a report. At the end, it must have logged no error and asked for nothing."""
    noise = []
    with browser.new_page() as page:
        page.on("console", lambda message: noise.append(message.text))
        page.on("pageerror", noise.append)
        page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or noise.append(r.url))

        def open_report(instance=None, plan=None):
            if instance:
                rs.report(instance, plan, "report.html")
            page.goto(Path("report.html").resolve().as_uri())
            return page

        yield open_report
    assert noise == []


@pytest.fixture
def example():
    return rs.read_instance(EXAMPLES / "day.json"), rs.read_plan(EXAMPLES / "day-plan.json")


def test_filter_hover_zoom_and_save(browse, example):
    page, plan = browse(*example), example[1]
    days = page.locator("#units .day")
    assert days.count() == len(plan.rotations)
    page.fill("#filter", trip := plan.rotations[0].trips[0])
    assert days.count() == sum(trip in rotation.trips for rotation in plan.rotations)
    bar = days.locator("rect[fill-opacity='1']").first
    bar.hover()
    assert trip in page.inner_text("#tip")
    page.fill("#filter", "")
    bars = days.locator("rect").count()
    page.click("#in")
    assert days.locator("rect").count() < bars
    page.click("#legend button")
    assert days.count() < len(plan.rotations)
    saved = {}
    for form in ("svg", "png"):
        with page.expect_download() as download:
            page.click(f"[data-chart=diagram][data-save={form}]")
        saved[form] = Path(download.value.path()).read_bytes()
    assert ElementTree.fromstring(saved["svg"]).tag.endswith("svg")
    assert saved["png"].startswith(b"\x89PNG")


def test_a_rescheduled_plan_with_alternatives(browse, example):
    happened = rs.read_incident(EXAMPLES / "incident.json")
    plan = rs.reschedule(*example, happened, alternatives=3, workers=0, iterations=4).plan
    page = browse(example[0], plan)
    assert f"{happened.events[0].unit} before" in page.locator("#changes").text_content()
    assert page.locator("#alternatives svg").count() == 3
    page.select_option("#plan", "1")
    assert plan.alternatives[0].instructions[-1].text in page.inner_text("table[data-plan='1']")


def test_a_week_with_its_empty_runs_nights_and_cycle(browse):
    instance = rs.read_instance(EXAMPLES / "week.json")
    plan = rs.read_plan(EXAMPLES / "week-plan.json", instance)
    page = browse(instance, plan)
    headline = [text.split("\n")[0] for text in page.locator(".figures div").all_inner_texts()]
    assert headline[:5] == ["Units", "Diagrams", "Exceptions", "Kilometres", "Empty kilometres"]
    empty = sum(name.startswith("empty") for r in plan.rotations for name in r.trips)
    assert page.locator("#units .empty").count() == empty
    assert page.locator("#units .night").count() == 6 * len(plan.rotations)
    assert page.locator(".nights tr", has_text="Baymouth").inner_text().count("of 1") == 7
    cycle = next(r for r in plan.rotations if r.next != r.unit)
    assert f"{cycle.unit} → {cycle.next}" in page.inner_text(".cycles")

    page.select_option("#rotation", cycle.unit)
    assert cycle.trips[0].partition("#")[0] in page.locator("#day-by-day").text_content()
    page.click("#onward")
    assert page.input_value("#rotation") == cycle.next
    page.click("[data-day='5']")
    captions = page.locator("#units .day text").all_text_contents()
    assert {"101", "105"} & {caption.split()[0] for caption in captions} == {"105"}


def test_each_units_visits_against_its_limit_and_each_workshops_load(browse):
    unit = {"id": "u-1", "type": "u", "station": "A", "km_since": 55}
    fleet = {"unit_types": [kind(max_km=240)], "units": [unit, unit | {"id": "spare"}]}
    instance = railway(OUT, BACK, rules={"alpha": 0, "min_turn": 10}, workshops=[slot()], **fleet)
    steps = (f"out#{day} back#{day}" + " works#3" * (day == 3) for day in range(1, 8))
    page = browse(instance, plan_of(("u-1", "u", " ".join(steps))))
    assert page.locator("#units .visit").count() == page.locator("#mileage .visit").count() == 1
    assert "240 of 240 km" in page.locator("#mileage").text_content()
    cells = [text.split("\n")[0] for text in page.locator(".spells td").all_inner_texts()]
    assert cells == ["u-1", "235 km", "240 km"]
    assert page.locator(".slots td").all_inner_texts()[2:4] == ["0 of 1", "1 of 1"]
    assert "In reserve: spare (A)" in page.inner_text("body")


def test_each_service_has_its_rows_and_its_marks_and_wear_has_its_spread(browse):
    instance = shuttle(WORKS, WASH, PUMP, max_km=420, services=[CLEANING, FUEL])
    fuel = (f"pump#{day}" for day in range(1, 8))
    page = browse(instance, with_visits("works#1", "wash/1#3", "wash/1#5", "wash/1#7", *fuel))
    assert [row.split("\t") for row in page.locator(".services tr").all_inner_texts()][1:] == [
        ["u", "inspection", "420 km", "1", "420 km", "420 km"],
        ["u", "cleaning", "60 h", "4", "46 h", "38 h"],
        ["u", "fuel", "70 km", "7", "60 km", "60 km"],
    ]
    assert page.locator("#mileage .visit").count() == 8
    assert page.locator(".wear td").all_inner_texts() == ["u", "1", "420", "1", "420"]
    assert all(words in page.inner_text("body") for words in ("F is fuel", "1 F I C", "1 of 3"))


def test_names_stay_text(browse, toy):
    name = "</script><img src=x onerror=console.log(1)>"

    def rename(data):
        data["name"] = data["trips"][0]["id"] = data["trips"][0]["line"] = name

    instance = edited(toy, rename)
    page = browse(instance, rs.plan(instance, alternatives=2).plan)
    assert page.inner_text("h1") == name
    assert page.locator("img").count() == 0


def test_the_page_that_compares_two_plans(browse, toy, cli):
    number = "<img src=x>"
    rs.write_instance(edited(toy, lambda data: data["trips"][1].update(number=number)), "day.json")
    rs.write_plan(plan_of(("a", "r1", "v1 v3"), ("b", "r1", "v2 v3")), "pair.json")
    rs.write_plan(plan_of(("a", "r1", "v1 v4"), ("b", "r2", "v2 v3")), "mixed.json")
    assert cli("compare", "day.json", "pair.json", "mixed.json", "-o", "report.html")[0] == 0
    page = browse()
    assert page.locator("#changed td:first-child").all_inner_texts() == [number, "v3", "v4"]
    assert "+80.00 (+28.6%)" in page.inner_text(".figures")
    page.locator("#days-1 rect[fill-opacity='1']").nth(1).hover()
    assert page.inner_text("#tip").startswith(number)
    assert page.locator("img").count() == 0
