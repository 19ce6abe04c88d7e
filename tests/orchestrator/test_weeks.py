"""Weeks as a user meets them: small cases whose right values can be seen, and reference optima."""

import pytest

import railstitch as rs
from circulation.checking.assessment import checker_for
from circulation.model.plan import trains
from tests.support.helpers import EXAMPLES, edited, without_limits
from tests.support.railways import OUT, railway

BACK = "back B 17:00 A 17:30 12345"
HOME = [{"origin": "B", "destination": "A", "minutes": 25, "km": 28}]


def test_a_unit_runs_home_empty_at_the_weekend():
    instance = railway(OUT, BACK, empty_runs=HOME)
    plan = rs.plan(instance, workers=0).plan
    (rotation,) = plan.rotations
    assert rotation.next == rotation.unit
    assert len(plan.empty_runs) == 2
    assert plan.objective == pytest.approx(1 + 0.01 * (100 + 7 * (12 * 30 + 2 * 28) / 7))
    assert plan.status == "optimal"


def test_a_daily_trip_one_way_and_back_by_night_takes_a_cycle_of_two_rotations():
    instance = railway("out A 08:00 B 20:00", "back B 07:00 A 19:00", days=1)
    first, second = rs.plan(instance, workers=0).plan.rotations
    assert (first.next, second.next) == (second.unit, first.unit)


def test_a_through_train_keeps_its_unit_though_both_its_trips_are_optional():
    def optional_but_counted(data):
        data["trips"][0].update(continues="on", optional=True, crew_base="A", types=["u"])
        data["trips"][1].update(optional=True, crew_base="A", types=["v"])
        data["unit_types"].append({**data["unit_types"][0], "id": "v"})
        data["depots"] += [{"station": station, "type": "v"} for station in "AB"]
        data["crew"] = [{"base": "A", "time": time, "min": 1} for time in ("08:10", "08:40")]
        data["rules"]["cyclic"] = False

    instance = edited(railway(OUT, "on B 08:30 A 09:00", days=1), optional_but_counted)
    with pytest.raises(rs.NoPlanError) as caught:
        rs.plan(instance, workers=0)
    assert caught.value.infeasible


@pytest.mark.parametrize("command", [("plan", "-o", "plan.json"), ("check",)])
@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (railway(OUT, BACK), "A loses 2 units a week"),
        (railway(OUT, BACK), "An empty run from B to A would mend it, with 2 units a week"),
        (
            railway(
                "out A 08:00 B 08:30 56",
                "back B 17:00 A 17:30 17",
                stations=[{"id": "B", "stabling": 1}],
            ),
            "The stabling at B is 1, which is 1 short: 2 units must spend the night after day 6",
        ),
    ],
)
def test_a_week_with_no_plan_is_explained(cli, command, instance, words):
    rs.write_instance(instance, "week.json")
    status, out, err = cli(command[0], "week.json", *command[1:])
    assert status == 1
    assert words in out + err


def test_a_day_that_cannot_be_run_twice_says_so(cli):
    rules = {"alpha": 0, "min_turn": 10}
    for trips, warns in (([OUT], True), ([OUT, "back B 17:00 A 17:30"], False)):
        rs.write_instance(railway(*trips, days=1, rules=rules), "day.json")
        out = cli("plan", "day.json", "-o", "plan.json", "--workers", 0)[1]
        assert ("1 unit ends away from where the morning needs it" in out) == warns
        assert ("cyclic" in out) == warns


@pytest.mark.parametrize("flag", ["--formulation", "--encoding"])
def test_the_papers_model_names_what_it_lacks(cli, flag):
    rs.write_instance(railway(OUT, BACK, empty_runs=HOME), "week.json")
    status, _, err = cli("plan", "week.json", "-o", "plan.json", flag, "arcs")
    assert status == 2
    assert all(name in err for name in ("days", "cyclic", "empty_runs"))


def test_a_failure_in_midweek_keeps_the_earlier_days(cli):
    rs.write_instance(instance := railway(OUT, BACK, empty_runs=HOME), "week.json")
    rs.write_plan(rs.plan(instance, workers=0).plan, "plan.json")
    event = "--day", 3, "--now", "07:00", "--fail", "u-1", "--workers", 0
    status, out, _ = cli("reschedule", "week.json", "plan.json", "-o", "now.json", *event)
    plan = rs.read_plan("now.json", instance)
    assert (status, plan.uncovered) == (0, ())
    assert "day 3 08:00" in out
    on = {trip: train[0].unit for trip, train in trains(plan.rotations).items()}
    assert on["back#2"] == "u-1" != on["out#3"]


@pytest.mark.parametrize(("days", "cyclic"), [(1, True), (3, False), (7, True)])
def test_generated_days_can_be_planned(cli, days, cyclic):
    flags = "--trips", 24, "--types", 2, "--seed", days, "--days", days, *["--cyclic"] * cyclic
    assert cli("generate", "-o", "week.json", *flags)[0] == 0
    instance = rs.read_instance("week.json")
    assert (instance.days, instance.rules.cyclic, rs.sanity_check(instance)) == (days, cyclic, [])
    assert not rs.check(instance, rs.plan(instance, workers=0, iterations=0).plan)


@pytest.mark.slow
def test_empty_kilometres_break_ties_in_a_large_week_of_one_type(data):
    instance = rs.read_instance(data / "instances" / "week-simple.json")
    plan = rs.plan(instance, alpha=0, workers=0, iterations=0).plan
    assert (plan.objective, plan.status) == (52, "optimal")


def test_the_example_week_has_a_valid_plan_that_uses_its_rules():
    instance = rs.read_instance(EXAMPLES / "week.json")
    plan = rs.read_plan(EXAMPLES / "week-plan.json", instance)
    on, checker = trains(plan.rotations), checker_for(instance, plan)
    assert checker.km(plan.rotations, empty=True) > 0
    assert any(len({unit.type for unit in train}) > 1 for train in on.values())
    assert any(trip.continues for trip in instance.trips)


@pytest.mark.parametrize("solver", ["scip", "sa"])
@pytest.mark.slow
def test_days_and_nights_are_neighbourhoods_for_either_solver(solver):
    instance = edited(rs.read_instance(EXAMPLES / "week.json"), without_limits)

    def swap_costs(data):
        costs = [kind["cost_per_km"] for kind in data["unit_types"]]
        for kind, cost in zip(data["unit_types"], reversed(costs), strict=True):
            kind["cost_per_km"] = cost

    poor = rs.plan(edited(instance, swap_costs), workers=0, iterations=0).plan
    options = {"workers": 0, "iterations": 10, "neighbourhoods": "day,night"}
    result = rs.improve(instance, poor, solver=solver, **options)
    assert {who for who, gain in result.gains.items() if gain} == {
        (solver, "day"),
        (solver, "night"),
    }
    assert not rs.check(instance, result.plan)


@pytest.mark.slow
def test_the_reference_case_with_long_mixed_trains(data):
    plan = rs.plan(rs.read_instance(data / "instances" / "amsterdam-vlissingen.json")).plan
    assert (plan.objective, plan.status, len(plan.rotations)) == (8017, "optimal", 17)


@pytest.mark.parametrize("cyclic", [False, True])
def test_later_weeks_repeat_the_first_weeks_trains_and_a_special_gets_its_own(cyclic):
    def add_a_special(data):
        special = {"id": "special", "days": [12], "passengers": 1, "crew_base": None}
        data["trips"].append(data["trips"][0] | special | {"km": 1})
        data["trips"][-1].update(departure="03:01", arrival="03:09", via=[])

    instance, states = edited(rs.generate(12, 2, 1, 16, cyclic), add_a_special), set()
    plan = rs.plan(
        instance, workers=0, iterations=0, on_progress=lambda p: states.add(p.state)
    ).plan
    on = {
        trip: sorted(unit.type for unit in train) for trip, train in trains(plan.rotations).items()
    }
    assert not rs.check(instance, plan)
    assert "no plan yet: repeating each day's trains" in states
    assert all(on[f"{trip.id}#2"] == on[f"{trip.id}#9"] for trip in instance.trips[:-1])
