"""Whole exchanges with a dispatcher, on a line A-B-C-D with one unit: T1 out at 08:00, T2 back."""

import json
import re
from pathlib import Path

import pytest

import railstitch as rs
from circulation.checking.assessment import checker_for
from circulation.model.clock import format_time
from tests.support.helpers import CASES, edited

FOLDER = CASES / "incidents"


class Desk:
    """Each call reschedules the answer of the one before."""

    def __init__(self, cli, name="line", instance=None):
        self.cli, self.path = cli, FOLDER / f"{name}-plan.json"
        self.instance = instance or rs.read_instance(FOLDER / f"{name}.json")
        rs.write_instance(self.instance, "instance.json")

    def __call__(self, words, *more):
        files = "instance.json", self.path, *more
        status, self.out, err = self.cli(
            "reschedule", *files, *words.split(), "-o", "now.json", "--workers", 0
        )
        assert status == 0, err
        self.path, self.plan = "now.json", rs.read_plan("now.json", self.instance)
        return self.plan

    def refusal(self, words):
        status, _, err = self.cli(
            "reschedule", "instance.json", self.path, *words.split(), "-o", "x.json"
        )
        assert status == 2
        return err

    @property
    def trains(self):
        return {
            t.id: f"{t.origin} {format_time(t.departure)} {t.destination} {format_time(t.arrival)}"
            for t in checker_for(self.instance, self.plan).trips.values()
        }

    @property
    def work(self):
        return {rotation.unit: " ".join(rotation.trips) for rotation in self.plan.rotations}

    def said(self, kind):
        return [step.text for step in self.plan.instructions if step.kind == kind]


@pytest.fixture
def desk(cli):
    return Desk(cli)


def varied(cli, change, name="line"):
    return Desk(cli, name, edited(rs.read_instance(FOLDER / f"{name}.json"), change))


def with_a_reserve(data):
    data["unit_types"][0]["fleet"] = 2


def test_no_third_unit_appears_from_a_fleet_of_two(cli):
    plan = Desk(cli, "two-units")("--now 07:00 --cancel T1")
    assert (plan.uncovered, plan.uncovered_is_least) == (("T2",), True)


def test_a_train_that_is_delayed_into_a_closure_stops_short(desk):
    assert desk("", FOLDER / "closure.json").instructions == ()
    desk("--now 07:30 --delay T1=20")
    assert desk.trains["T1"] == "A 08:20 B 08:30"
    assert desk.said("cut_short")[0] == "T1 ends here, short of D"


def test_an_express_does_not_pass_over_a_closed_line(cli):
    (desk := Desk(cli, "express"))("--now 07:00 --block B..C=12:00")
    assert desk.trains == {"T1": "A 08:00 B 08:10", "T1~3": "C 08:20 D 08:30"}
    assert desk.said("cancelled") == ["EXP (08:05 to D) is cancelled"]


def test_a_train_under_way_is_told_to_wait_before_a_closed_station(desk):
    desk("--now 08:05 --block B=08:30")
    assert desk.said("hold") == ["Hold T1 before B until 08:30; it reaches D at 08:50"]
    desk("--now 08:20 --block B=now")
    assert desk.trains["T1"] == "A 08:00 D 08:40"
    assert desk.said("restored") == ["T1 need wait no longer; it reaches D at 08:40"]


def test_a_train_goes_back_from_a_station_that_stays_closed(desk):
    desk("--now 08:05 --block B")
    assert desk.trains["T1"] == "A 08:00 A 08:10"
    assert "T1 goes back to A and ends there" in desk.said("cut_short")


def test_a_second_delay_replaces_the_first(desk):
    desk("--now 07:00 --delay T1=20")
    assert desk("--now 07:10 --delay T1=10").uncovered == ()
    assert desk.trains["T1"] == "A 08:10 D 08:40"
    desk("--now 08:05 --delay T1=0")
    assert desk.trains["T1"] == "A 08:05 D 08:35"


def test_a_closure_can_be_shortened(desk):
    desk("--now 07:00 --block B..C=12:00")
    desk("--now 07:20 --block B..C=07:21")
    assert desk.trains == {"T1": "A 08:00 D 08:30", "T2": "D 09:00 A 09:30"}
    assert desk.work == {"U-1": "T1 T2"}


def test_a_train_with_no_unit_has_not_left(desk):
    assert desk("--now 07:00 --delay T1=40").uncovered == ("T2",)
    desk("--now 09:01 --delay T2=15")
    assert (desk.work, desk.trains["T2"]) == ({"U-1": "T1 T2"}, "D 09:15 A 09:45")


def test_a_hold_saves_a_train(desk):
    desk("--now 07:00 --delay T1=27 --max-hold 5")
    assert json.loads(desk.plan.model_dump_json())["holds"] == [{"trip": "T2", "minutes": 2}]
    assert desk.said("hold") == ["Hold T2 for 2 minutes for U-1; it leaves at 09:02 for A"]


def test_a_crowded_train_runs(desk):
    plan = desk("--max-load 150", FOLDER / "surge.json")
    assert (plan.uncovered, plan.crowded) == ((), ("T1",))
    assert desk.said("crowded") == [
        "T1 (08:00 to D) runs crowded, with 101 passengers for 100 seats"
    ]


def test_the_summary_names_the_flag_that_would_save_a_train(cli):
    (desk := Desk(cli))("--now 07:00 --delay T1=27")
    assert "A hold of 2 minutes would save T2: add --max-hold 2." in desk.out
    (desk := Desk(cli))("", FOLDER / "surge.json")
    assert "would save T1, T2: add --max-load 101." in desk.plan.notes[0]
    assert [step.cause for step in desk.plan.instructions if step.cause] == [
        "too many passengers",
        "no unit",
    ]
    (desk := Desk(cli))("--now 07:00 --delay T1=36")
    assert "--max" not in desk.out


def test_a_policy_lasts_until_it_is_changed_and_a_past_hold_stands(desk):
    desk("--now 07:00 --max-hold 5 --max-load 120")
    assert desk("--now 07:10 --delay T1=29").holds[0].minutes == 4
    assert desk("--now 09:02 --max-load none").holds[0].minutes == 4
    assert desk("--now 09:10 --max-hold 0").holds[0].minutes == 4
    assert desk.trains["T2"] == "D 09:04 A 09:34"
    assert "Policy" not in desk.out


def test_a_hold_that_is_no_longer_needed_is_lifted(desk):
    desk("--now 07:00 --delay T1=29 --max-hold 5")
    assert desk("--now 07:30 --delay T1=0").holds == ()
    assert desk.said("restored") == ["T2 is no longer held; it leaves at 09:00 for A"]


def test_a_hold_knocks_on_through_a_through_train(cli):
    def going_on(data):
        data["trips"][1]["continues"] = "T3"
        data["trips"].append({"id": "T3", "origin": "A", "destination": "D", "km": 30})
        data["trips"][2] |= {"departure": "09:31", "arrival": "10:00"}

    desk = varied(cli, going_on)
    rs.write_plan(rs.plan(desk.instance, workers=0).plan, "start.json")
    desk.path = "start.json"
    for words in ("--now 07:00 --delay T1=29 --max-hold 5", "--now 09:10 --notice 1"):
        assert [(h.trip, h.minutes) for h in desk(words).holds] == [("T2", 4), ("T3", 3)]
        assert desk.trains["T3"] == "A 09:34 D 10:03"


def test_a_reserve_has_its_place_for_good_and_can_fail(cli):
    desk = varied(cli, with_a_reserve)
    desk("--now 07:00 --delay T1=40")
    assert desk.work == {"U-1": "T1", "U-2": "T2"}
    assert desk("--now 07:10 --delay T1=0").uncovered == ()
    assert desk("--now 07:20 --fail U-1").uncovered == ("T1",)
    assert desk("--now 07:30 --fail U-2").uncovered == ("T1", "T2")
    desk("--now 07:40 --fail U-1=now")
    assert desk.work == {"U-1": "T1 T2"}


@pytest.mark.parametrize("words", ["--max-reserves 0", "--notice 130", "--fail U-2"])
def test_what_keeps_a_reserve_in(cli, words):
    plan = varied(cli, with_a_reserve)(f"--now 07:00 --delay T1=40 {words}")
    assert (plan.uncovered, plan.uncovered_is_least) == (("T2",), True)


def test_alternatives_hold_or_call_a_reserve_or_give_a_train_up(cli):
    desk = varied(cli, with_a_reserve)
    plan = desk("--now 07:00 --delay T1=27 --max-hold 5 --alternatives 3")
    means = [(len(p.holds), len(p.rotations), p.uncovered) for p in (plan, *plan.alternatives)]
    assert means == [(1, 1, ()), (0, 2, ()), (0, 1, ("T2",))]


@pytest.mark.parametrize(
    ("words", "work"),
    [
        ("", {"U-2": "T1 T2"}),
        ("--priority T3=3", {"U-2": "T1 T2 T3"}),
        ("--keep U-2", {"U-2": "T3"}),
        ("--notice 70", {"U-2": "T3"}),
    ],
)
def test_a_unit_is_taken_off_its_work_only_as_the_policy_allows(cli, words, work):
    def tight(data):
        data["trips"][2] |= {"departure": "09:35" if "T3" in words else "09:32"}

    desk = varied(cli, tight, "two-units")
    desk(f"--now 07:00 --fail U-1 {words}")
    assert desk.work == work


def test_priority_chooses_the_train_to_give_up(cli):
    def clashing(data):
        data["trips"][2] |= {"departure": "08:10", "line": "main"}

    assert varied(cli, clashing, "two-units")("--now 07:00 --fail U-1").uncovered == ("T3",)
    plan = varied(cli, clashing, "two-units")("--now 07:00 --fail U-1 --priority main=2.5")
    assert (plan.uncovered, plan.uncovered_is_least) == (("T1", "T2"), True)


def test_empty_runs_fetch_a_reserve_and_bring_a_unit_back_but_not_over_a_closure(cli):
    def with_routes(data):
        data["unit_types"][0]["fleet"], data["depots"] = 2, data["depots"][:1]
        ways = ("A", "D"), ("D", "A")
        data["empty_runs"] = [
            {"origin": a, "destination": b, "minutes": 25, "km": 30} for a, b in ways
        ]

    desk = varied(cli, with_routes)
    assert desk("--now 07:00 --delay T1=60").uncovered == ()
    assert [(s.text, s.at_night) for s in desk.plan.instructions if s.kind == "empty_run"] == [
        ("Run reserve U-2 empty to D, to arrive at 08:45", False),
        ("Run U-1 empty to A, to arrive at 10:00", True),
    ]
    desk("--now 07:05 --block B..C=08:00-09:05")
    assert sorted(format_time(run.arrival) for run in desk.plan.empty_runs) == ["08:00", "10:00"]


def test_a_cancellation_can_be_withdrawn(desk):
    desk("--now 07:00 --cancel T1 --cancel T2")
    assert "T1 is cancelled" in desk.refusal("--now 07:10 --delay T1=5")
    desk("--now 07:10 --reinstate T1 --reinstate T2")
    assert desk.work == {"U-1": "T1 T2"}


def test_a_crew_shortage_is_a_cause_and_can_be_withdrawn(cli):
    desk = varied(cli, lambda data: data["trips"][1].update(crew_base="D"))
    for now, until, causes in (("07:00", "12:00", ["no crew"]), ("07:30", "07:30", [])):
        event = {"kind": "crew", "base": "D", "max": 0, "until": until}
        with open("crew.json", "w") as file:
            json.dump({"format": 1, "now": now, "events": [event]}, file)
        assert [s.cause for s in desk("", "crew.json").instructions if s.cause] == causes


def test_without_calls_the_answer_says_that_it_cannot_see_who_passes(cli):
    (desk := Desk(cli, "two-units"))("--now 07:00 --block B=08:45")
    assert "cannot show which trains pass B" in desk.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--max-hold -1", "--max-hold"),
        ("--max-load 50", "--max-load"),
        ("--keep U-7", "policy, keep: unknown unit 'U-7'; did you mean 'U-1'"),
        ("--priority T9=2", "unknown trip or line 'T9'"),
        ("--block B=12:00-11:00", "is not after from"),
    ],
)
def test_a_bad_policy_is_named(desk, words, cause):
    assert cause in desk.refusal(f"--now 07:00 {words}")


def test_the_checker_tests_closures_units_and_holds_by_itself(cli):
    def rules(desk, **changes):
        data = json.loads(desk.plan.model_dump_json(exclude_defaults=True)) | changes
        return {fault.rule for fault in rs.check(desk.instance, rs.Plan.model_validate(data))}

    def rotations(**work):
        return [{"unit": u, "type": "U", "trips": trips.split()} for u, trips in work.items()]

    (desk := Desk(cli, "two-units"))("--now 07:00 --cancel T1")
    assert rules(desk, rotations=rotations(**{"U-1": "T2"})) == {"units"}
    assert rules(desk, rotations=rotations(other="T2")) == {"units"}
    (desk := Desk(cli))("--now 07:00 --block B..C=08:23-08:40 --max-hold 5")
    assert rules(desk, holds=[{"trip": "T1", "minutes": 2}]) == set()
    assert rules(desk, holds=[{"trip": "T1", "minutes": 5}]) == {"closure"}
    assert rules(desk, holds=[{"trip": "T2", "minutes": 6}]) == {"hold"}
    desk = varied(cli, with_a_reserve)
    for words in ("--max-reserves 0", "--max-reserves none --notice 200"):
        desk(f"--now 07:00 {words}")
        assert rules(desk, rotations=rotations(**{"U-1": "T1", "U-2": "T2"})) == {"policy"}


def test_a_plan_with_holds_and_parts_is_reported_and_comes_back_from_its_tables(cli):
    desk = varied(cli, with_a_reserve)
    plan = desk("--now 07:00 --delay T1=27 --max-hold 5 --block B..C=09:00-10:00")
    assert (desk.trains["T2"], desk.trains["T2~3"]) == ("D 09:02 C 09:12", "B 09:20 A 09:30")
    rs.report(desk.instance, plan, "report.html")
    page = Path("report.html").read_text("utf-8")
    assert "Train T1 is 27 minutes late. The line B..C is closed from 09:00 until 10:00." in page
    leading = re.findall(r"<div>([A-Za-z ]+)<b>([^<]*)</b>", page)[:4]
    figures = {
        "Trains lost": "0",
        "Kilometres lost": "20",
        "Minutes held": "2",
        "Reserves used": "0",
    }
    assert leading == list(figures.items())
    assert cli("export", "instance.json", "now.json", "-o", "plan.xlsx")[0] == 0
    assert rs.read_plan("plan.xlsx", desk.instance) == plan


def test_no_word_gives_back_the_time_that_a_train_has_waited(desk):
    desk("--now 08:12 --block C=09:00")
    desk("--now 08:30 --delay T1=0")
    assert desk.trains["T1"] == "A 08:00 D 09:10"


def test_a_train_that_only_just_meets_a_closure_is_stopped_and_its_delay_is_named(desk):
    desk("--now 07:50 --block A=08:02")
    assert desk.said("cancelled") == ["T1 (08:00 to D) does not leave from here"]
    assert "add --delay T1=2." in desk.out
    assert desk("--now 07:50 --delay T1=2").uncovered == ()


def test_a_train_that_has_stopped_short_goes_on_when_it_is_told_to(desk):
    desk("--now 08:05 --block B..C=10:00")
    desk("--now 08:11 --block B..C=now")
    assert "add --delay T1=1." in desk.out
    assert desk("--now 08:11 --delay T1=1").uncovered == ()
    assert "T1 does not end here, but goes on to D" in desk.said("restored")


@pytest.mark.parametrize("words", ["--max-hold 5", "--delay T1=3"])
def test_a_train_that_was_cancelled_has_not_left(desk, words):
    desk("--now 07:00 --cancel T1")
    assert desk(f"--now 08:03 --reinstate T1 {words}").uncovered == ()
    assert desk.trains["T1"] == "A 08:03 D 08:33"


@pytest.mark.parametrize(("places", "work"), [(1, "T1 W T2"), (0, "T1")])
def test_a_worn_reserve_runs_what_it_can(cli, places, work):
    def worn(data):
        data["unit_types"][0].update(fleet=None, max_km=100)
        data["units"] = [{"id": name, "type": "U", "station": "A"} for name in ("U-1", "R")]
        data["units"][1]["km_since"] = 50
        slot = {"id": "W", "station": "D", "from": "08:35", "until": "08:50", "places": places}
        data["workshops"] = [slot]

    desk = varied(cli, worn)
    desk("--now 07:00 --fail U-1")
    assert desk.work == {"R": work}


def test_a_comparison_shows_a_held_train(desk):
    desk("--now 07:00 --delay T1=27 --max-hold 5")
    comparison = rs.compare(desk.instance, rs.read_plan(FOLDER / "line-plan.json"), desk.plan)
    assert "2 with other times or ends" in comparison.verdict()
    assert comparison.changed[1].second == "U from T1, D 09:02 to A 09:32"


@pytest.mark.parametrize(
    ("until", "order"),
    [("08:59", "waits, and reaches D at 08:59"), ("12:00", "goes back, and reaches A at 08:40")],
)
def test_an_empty_run_under_way_stays_out_of_a_closed_station(cli, until, order):
    def with_a_route(data):
        data["unit_types"][0]["fleet"], data["depots"] = 2, data["depots"][:1]
        data["empty_runs"] = [{"origin": "A", "destination": "D", "minutes": 25, "km": 30}]

    desk = varied(cli, with_a_route)
    desk("--now 07:00 --delay T1=120")
    desk(f"--now 08:30 --block D={until}")
    assert f"The empty run of U-1 {order}" in desk.said("empty_run")
