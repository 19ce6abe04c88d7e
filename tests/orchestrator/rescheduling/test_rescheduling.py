import json
import random
from collections import Counter

import pytest

import railstitch as rs
from benchmarks import dispatching
from circulation.checking.assessment import checker_for
from circulation.checking.ranking import score
from circulation.disruption.day import day_of
from circulation.disruption.orders.briefing import sections
from circulation.model.clock import format_time
from circulation.model.incident import Policy
from circulation.model.plan import trains
from orchestrator.options import Options
from orchestrator.planning import incident_scenario, run_reschedule
from orchestrator.search.hooks import Hooks
from tests.support.helpers import EXAMPLES, edited, incident, plan_of
from tests.support.tiny import FEASIBLE, solved
from tests.support.tiny_answers import best_answer


def random_incident(day, plan, rng, after=0):
    trips = day.trips
    now = max(after, rng.choice(trips).departure + rng.choice((-300, 0, 60, 600)))
    ahead = [trip for trip in trips if trip.departure >= now]
    until = format_time(now + rng.choice((300, 1200, 3600)))
    events = [
        {"kind": "unit_failure", "unit": r.unit, "until": rng.choice((None, until))}
        for r in rng.sample(plan.rotations, min(len(plan.rotations), rng.randint(0, 2)))
    ]
    if ahead:
        trip = rng.choice(ahead)
        others = [
            {"kind": "delay", "trip": trip.id, "minutes": rng.choice((3, 5, 13, 25))},
            {"kind": "cancellation", "trip": trip.id},
            {"kind": "demand", "trip": trip.id, "passengers": 112},
            {"kind": "demand", "line": trip.line, "until": until, "bikes": 4},
            {"kind": "blockage", "station": trip.destination, "until": until},
            {"kind": "blockage", "between": ["A", "B"], "until": until}
            if len(trips) < 9 and any(t.origin != t.destination for t in trips)
            else None,
            {"kind": "crew", "base": trip.crew_base, "max": 1},
            {"kind": "extra_trip", "trip": trip.model_dump() | {"id": f"x{rng.random()}"}},
        ]
        events += filter(None, [rng.choice(others)])
    return incident(format_time(now), *events)


def past(day, rotations):
    gone = {trip.id for trip in day.instance.trips if trip.departure < day.now}
    return {(r.unit, r.type, trip) for r in rotations for trip in r.trips if trip in gone}


def assert_respects(instance, base, happened, plan):
    day = day_of(instance, plan.incidents)
    leaves = {trip.id: trip.departure for trip in day.instance.trips}
    assert rs.check(instance, plan) == []
    assert past(day, plan.rotations) == past(day, base.rotations)
    days = {rotation.unit: rotation.trips for rotation in plan.rotations}
    for event in (event for event in happened.events if event.kind == "unit_failure"):
        out = range(happened.now, event.until or 10**9)
        assert not any(leaves[trip] in out for trip in days.get(event.unit, ()))
    assert [step.time for step in plan.instructions] == sorted(s.time for s in plan.instructions)


def random_policy(plan, instance, rng):
    policy = {
        "max_hold": 5,
        "max_load": rng.choice((110, 150)),
        "notice": rng.choice((20, 60, 300)),
        "max_reserves": rng.randint(0, 1),
        "priority": {rng.choice(instance.trips).id: rng.choice((0.5, 3))},
    }
    return {name: value for name, value in policy.items() if rng.random() < 0.4}


@pytest.mark.parametrize("formulation", ["pooled", "arcs"])
@pytest.mark.slow
def test_two_incidents_in_turn_get_the_best_plan_by_exhaustive_search(formulation):
    used = Counter()
    for seed in FEASIBLE[:: 1 if formulation == "pooled" else 4]:
        instance, plans, _ = solved(seed)
        rng = random.Random(seed)
        plan, day = rs.Plan(format=1, rotations=rng.choice(plans)), day_of(instance)
        for _ in range(2):
            if not day.instance.trips:
                break
            base, happened = plan, random_incident(day.instance, plan, rng, day.now)
            policy = Policy(**random_policy(plan, instance, rng))
            happened = happened.model_copy(update={"policy": policy})
            quick = {"workers": 0, "master_only": True, "formulation": formulation}
            plan = rs.reschedule(instance, base, happened, **quick).plan
            assert rs.check(instance, plan) == []
            day = day_of(instance, plan.incidents)
            found = score(checker_for(instance, plan), plan.rotations)
            assert list(found) == pytest.approx(list(best_answer(day, found))), seed
            assert (plan.uncovered_is_least, plan.status) == (True, "optimal"), seed
            used.update(name for name in ("holds", "crowded", "uncovered") if getattr(plan, name))
    assert len(used) == 3 or formulation == "arcs"


@pytest.mark.parametrize("solver", ["auto", "sa"])
@pytest.mark.slow
def test_incidents_on_a_larger_day(small, solver):
    for seed in range(8 if solver == "auto" else 4):
        rng, plan, day = random.Random(seed), small.plan, day_of(small.instance)
        for _ in range(2):
            base, happened = plan, random_incident(day.instance, plan, rng, day.now)
            result = rs.reschedule(
                small.instance, base, happened, solver=solver, workers=0, iterations=3
            )
            plan, day = result.plan, day_of(small.instance, result.plan.incidents)
            assert_respects(small.instance, base, happened, plan)
            assert not any(str(row["rejected"]).startswith("failed") for row in result.subproblems)


@pytest.mark.slow
def test_a_sampler_alone_covers_trips_again(small):
    busiest = max(small.plan.rotations, key=lambda rotation: len(rotation.trips))
    failure = incident("07:00", {"kind": "unit_failure", "unit": busiest.unit})
    plan = rs.reschedule(
        small.instance, small.plan, failure, solver="sa", workers=0, iterations=8
    ).plan
    assert len(plan.uncovered) < int(plan.history[0].state.split()[0])
    assert {step.solver for step in plan.history} == {"given", "sa"}


@pytest.mark.slow
def test_an_incident_with_no_effect_changes_nothing():
    for seed in FEASIBLE:
        instance, plans, _ = solved(seed)
        base, last = rs.Plan(format=1, rotations=plans[seed % len(plans)]), instance.trips[-1]
        now = format_time(instance.trips[seed % len(instance.trips)].departure)
        harmless = incident(now, {"kind": "demand", "trip": last.id, "passengers": 1})
        plan = rs.reschedule(instance, base, harmless, workers=0).plan
        assert set(plan.rotations) == set(base.rotations), seed
        assert plan.instructions == ()


@pytest.fixture
def line(toy):
    def add_calls(data):
        data["trips"][1]["via"] = [{"station": "M", "time": "08:25", "km": 4}]
        data["trips"][1]["crew_base"] = "A"

    return edited(toy, add_calls), plan_of(("a", "r1", "v1 v3"), ("b", "r1", "v2 v3"))


def test_a_blockage_cuts_short_where_there_is_a_call_and_cancels_elsewhere(line):
    closed = incident("08:00", {"kind": "blockage", "station": "B", "until": "08:40"})
    plan = rs.reschedule(*line, closed, workers=0).plan
    checker = checker_for(line[0], plan)
    assert list(checker.day.cancelled) == ["v1"]
    assert (checker.trips["v2"].destination, checker.trips["v2"].km) == ("M", 4)
    assert plan.uncovered == ("v3",)
    assert {"cancelled", "cut_short", "uncovered"} <= {step.kind for step in plan.instructions}


def test_trains_turn_back_short_of_a_closed_terminus():
    instance, base = (
        rs.read_instance(EXAMPLES / "day.json"),
        rs.read_plan(EXAMPLES / "day-plan.json"),
    )
    closed = incident("15:00", {"kind": "blockage", "station": "Reedton"})
    plan = rs.reschedule(instance, base, closed, master_only=True, time_limit=200).plan
    trips = checker_for(instance, plan).trips
    assert len(trips) == len(instance.trips)
    assert not any(t.origin == "Reedton" and t.departure >= closed.now for t in trips.values())
    assert sum(trips[r.trips[-1]].destination == "Birchbury" for r in plan.rotations) <= 3
    assert any("starts here, not at Reedton" in step.text for step in plan.instructions)


@pytest.mark.parametrize(
    ("now", "events", "words"),
    [
        (
            "08:00",
            [{"kind": "unit_failure", "unit": "aa"}],
            "event 1 .unit_failure.*did you mean 'a'",
        ),
        (
            "08:00",
            [{"kind": "cancellation", "trip": "v11"}],
            "unknown trip 'v11'; did you mean 'v1'",
        ),
        ("08:10", [{"kind": "cancellation", "trip": "v1"}], "left before now"),
        ("08:45", [{"kind": "delay", "trip": "v1", "minutes": 5}], "has arrived by now"),
        ("08:55", [{"kind": "delay", "trip": "v1", "minutes": 60}], "has since left on trip v3"),
        ("08:00", [{"kind": "unit_failure", "unit": "a", "until": "07:00"}], "is before now"),
        ("08:00", [{"kind": "blockage", "station": "b"}], "did you mean 'B'"),
        ("08:00", [{"kind": "crew", "base": "A", "fewer": 1, "from": "12:00"}], "no crew limit"),
        (
            "08:00",
            [{"kind": "cancellation", "trip": "v3"}, {"kind": "delay", "trip": "v3", "minutes": 5}],
            "event 2 .delay.: trip v3 is cancelled",
        ),
        ("08:00", [{"kind": "cancellation", "trip": "v3", "withdrawn": True}], "is not cancelled"),
        ("08:00", [{"kind": "blockage", "station": "B", "until": "08:00"}], "but B has none"),
        ("08:00", [{"kind": "unit_failure", "unit": "a", "until": "08:00"}], "has not failed"),
    ],
)
def test_events_that_cannot_be_are_named(line, now, events, words):
    with pytest.raises(rs.InputError, match=words):
        rs.reschedule(*line, incident(now, *events))


def test_the_checker_guards_the_past_and_failed_units(line):
    plan = rs.reschedule(*line, incident("08:10", {"kind": "unit_failure", "unit": "b"})).plan
    undone = plan.model_copy(update={"rotations": line[1].rotations})
    assert {fault.rule for fault in rs.check(line[0], undone)} == {"failure"}
    swapped = plan.model_copy(update={"rotations": plan_of(("c", "r1", "v1")).rotations})
    assert "past" in {fault.rule for fault in rs.check(line[0], swapped)}


@pytest.mark.slow
def test_the_command_line_from_typed_events_to_a_second_incident(cli):
    day, base = EXAMPLES / "day.json", EXAMPLES / "day-plan.json"
    unit = json.loads((EXAMPLES / "incident.json").read_text())["events"][0]["unit"]
    quick = ("--workers", 0, "--iterations", 5)
    status, out, _ = cli(
        "reschedule",
        day,
        base,
        "--now",
        "07:10",
        "--fail",
        unit,
        "--alternatives",
        3,
        "-o",
        "a.json",
        *quick,
    )
    assert status == 0
    assert f"{unit} is out of service" in out
    assert "Plan 3:" in out
    assert cli("check", day, "a.json")[0] == 0
    trip = max(trains(rs.read_plan("a.json").rotations))
    assert (
        cli(
            "reschedule",
            day,
            "a.json",
            "--choose",
            2,
            "--now",
            "07:30",
            "--delay",
            f"{trip}=25",
            "-o",
            "b.json",
            *quick,
        )[0]
        == 0
    )
    assert len(rs.read_plan("b.json").incidents) == 2
    assert cli("improve", day, "b.json", "-o", "c.json", *quick)[0] == 0
    status, _, err = cli(
        "reschedule", day, "b.json", "--now", "07:00", "--fail", unit, "-o", "d.json"
    )
    assert (status, "already rescheduled at 07:30" in err) == (2, True)


@pytest.mark.parametrize(
    ("name", "fewest"), [("one-failure", 0), ("afternoon-failures", 2), ("morning-failures", 6)]
)
@pytest.mark.slow
def test_reference_incidents(data, name, fewest):
    instance = rs.read_instance(data / "instances" / "network.json")
    base = rs.read_plan(data / "plans" / "network-base.json")
    happened = rs.read_incident(data / "incidents" / f"{name}.json")
    plan = rs.reschedule(instance, base, happened, workers=0, master_only=True, time_limit=300).plan
    assert (len(plan.uncovered), plan.uncovered_is_least, plan.status) == (fewest, True, "optimal")


@pytest.mark.slow
def test_the_fewest_uncovered_trips_are_proven_where_holds_are_allowed(data):
    instance = rs.read_instance(data / "instances" / "network.json")
    base = rs.read_plan(data / "plans" / "network-base.json")
    failures = ({"kind": "unit_failure", "unit": unit} for unit in ("E3a-3", "E4d-3"))
    happened = incident("06:55", *failures).model_copy(update={"policy": Policy(max_hold=5)})
    options, hooks = Options(workers=0, time_limit=300), Hooks(in_a_hurry=True)
    plan = run_reschedule(incident_scenario(instance, base, happened), options, hooks).plan
    assert (len(plan.uncovered), plan.uncovered_is_least) == (9, True)


def test_tight_turns_are_held_and_not_dropped(data):
    instance = rs.read_instance(data / "instances" / "network.json")
    base = rs.read_plan(data / "plans" / "network-base.json")
    delays = dispatching.tight_turns(instance, base)
    happened = dispatching.incident(delays[0][0], *(event for _, event in delays))
    plan = rs.reschedule(instance, base, happened, workers=0, iterations=0).plan
    assert (plan.uncovered, len(plan.rotations)) == ((), len(base.rotations))
    assert 15 < len(plan.holds) < 25


def test_a_reserve_takes_over_the_rest_of_a_week_at_once():
    instance = rs.read_instance(EXAMPLES / "week.json")
    base = rs.read_plan(EXAMPLES / "week-plan.json")
    failure = incident("03:00", {"kind": "unit_failure", "unit": "short-1"})
    failure = failure.model_copy(update={"day": 3})
    plan = rs.reschedule(instance, base, failure, workers=0, iterations=0).plan
    assert [step.solver for step in plan.history] == ["given", "relief"]
    assert plan.uncovered == ()
    assert (
        next(iter(sections(checker_for(instance, plan).day, plan.instructions)))
        == "In the next half hour"
    )
