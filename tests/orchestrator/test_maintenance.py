"""Maintenance and named units as a user meets them: small cases whose right values are plain."""

import csv
import json
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

import railstitch as rs
from circulation.checking.assessment import checker_for
from tests.support.helpers import EXAMPLES, edited, incident, plan_of, without_limits
from tests.support.railways import BACK, OUT, both_ways, kind, railway, slot, with_a_branch

ONE_UNIT = 1 + 0.01 * (100 + 7 * 60)
"""The objective of one unit that runs out and back each day."""
NOT_CYCLIC = {"alpha": 0.01, "min_turn": 10}


def shuttle(*slots, **tables):
    limits = {name: tables.pop(name) for name in ("max_km", "max_hours", "fleet") if name in tables}
    return railway(OUT, BACK, unit_types=[kind(**limits)], workshops=slots, **tables)


def planned(instance, **options):
    plan = rs.plan(instance, **{"workers": 0, "iterations": 3, **options}).plan
    assert not rs.check(instance, plan)
    return plan


def visits(plan):
    return [name for r in plan.rotations for name in r.trips if name.startswith("works")]


def rules_broken(instance, plan):
    return {fault.rule for fault in rs.check(instance, plan)}


def one_unit_with_visits(*days, cyclic=True):
    steps = (f"out#{day} back#{day}" + f" works#{day}" * (day in days) for day in range(1, 8))
    rotation = {"unit": "u-1", "type": "u", "trips": " ".join(steps).split()}
    return rs.Plan(format=1, rotations=[rotation | {"next": "u-1" if cyclic else None}])


@pytest.mark.parametrize(
    ("limit", "days", "is_valid"),
    [
        ({"max_km": 240}, (3, 7), True),
        ({"max_km": 239.9}, (3, 7), False),
        # The average interval is short enough, but not the one round the end of the week.
        ({"max_km": 240}, (2, 4), False),
        ({"max_km": 10**6}, (), False),
        # From 04:00 on day 4 until 17:30 on day 7.
        ({"max_hours": 85.5}, (3, 7), True),
        ({"max_hours": 85.4}, (3, 7), False),
        ({"max_hours": 85.5}, (2, 4), False),
    ],
)
def test_the_limits_hold_for_each_interval_round_the_cycle(limit, days, is_valid):
    broken = rules_broken(shuttle(slot(), **limit), one_unit_with_visits(*days))
    assert broken == (set() if is_valid else {"maintenance"})


@pytest.mark.parametrize(
    ("counters", "is_valid"),
    [
        ({}, True),
        ({"km_since": 60, "hours_since": 24.5}, True),
        ({"km_since": 61}, False),
        ({"hours_since": 25}, False),
    ],
)
def test_a_named_unit_begins_with_its_counters(counters, is_valid):
    unit = {"id": "u-1", "type": "u", "station": "A", **counters}
    instance = shuttle(slot(), max_km=240, max_hours=90, rules=NOT_CYCLIC, units=[unit])
    broken = rules_broken(instance, one_unit_with_visits(3, cyclic=False))
    assert broken == (set() if is_valid else {"maintenance"})


@pytest.mark.parametrize("limit", [{"max_km": 180}, {"max_hours": 62}])
def test_a_unit_has_the_visits_that_it_needs_and_no_more(limit):
    plan = planned(shuttle(slot(), **limit))
    assert (plan.objective, plan.status) == (pytest.approx(ONE_UNIT), "optimal")
    assert len(visits(plan)) == 3


def test_empty_kilometres_to_the_workshop_count_and_cost():
    """With 20 km there and 20 back, three days fit in 220 km, but not in 219."""
    for limit, needed in ((220, 3), (219, 4)):
        routes = both_ways("A", "W", 15, 20)
        instance = shuttle(slot("W"), max_km=limit, empty_runs=routes, fleet=1, depots="ABW")
        plan = planned(instance)
        assert len(visits(plan)) == needed
        assert plan.objective == pytest.approx(ONE_UNIT + 0.01 * 40 * needed)


def test_a_workshop_that_is_only_open_in_service_hours_takes_another_unit():
    plan = planned(shuttle(slot("A", "07:00", "18:00"), max_km=240))
    assert (len(plan.rotations), plan.objective) == (2, pytest.approx(ONE_UNIT + 2))


@pytest.mark.parametrize("solver", ["auto", "sa"])
@pytest.mark.slow
def test_a_branch_whose_units_never_pass_the_workshop_in_service(solver):
    plan = planned(instance := with_a_branch(), solver=solver, iterations=0)
    per_visit = rs.tables(instance, plan)["per_visit"]
    assert (per_visit.type == "diesel").sum() >= 4
    assert ("C", "A") in {(run.origin, run.destination) for run in plan.empty_runs}


def test_a_type_that_is_in_time_gives_up_a_place_that_another_lacks():
    def add_a_type(data):
        data["unit_types"].append(kind("v", max_km=240))
        data["depots"].append({"station": "A", "type": "v"})
        data["trips"] += [
            trip | {"id": f"v-{trip['id']}", "types": ["v"]} for trip in data["trips"]
        ]

    instance = edited(shuttle(slot(), max_km=240), add_a_type)
    other = [f"v-{name}#{day}" for day in range(1, 8) for name in ("out", "back")]
    hog = one_unit_with_visits(*range(1, 8)).rotations[0]
    start = rs.Plan(
        format=1, rotations=[hog, {"unit": "v", "type": "v", "trips": other, "next": "v"}]
    )
    plan = rs.improve(instance, start, workers=0, iterations=0).plan
    assert (plan.objective, len(visits(plan))) == (pytest.approx(2 * ONE_UNIT), 4)


FLEET = [
    {"id": "worn", "type": "u", "station": "A", "km_since": 230},
    {"id": "fresh", "type": "u", "station": "A", "km_since": 100},
    {"id": "elsewhere", "type": "u", "station": "B"},
]


def test_named_units_keep_their_names_and_the_others_are_reserves(cli):
    rs.write_instance(instance := shuttle(slot(), max_km=240, rules=NOT_CYCLIC, units=FLEET), "i")
    out = cli("plan", "i", "-o", "plan.json", "--workers", 0)[1]
    plan = rs.read_plan("plan.json", instance)
    assert [r.unit for r in plan.rotations] == ["fresh"]
    assert (plan.objective, "Reserve       2 units" in out) == (pytest.approx(ONE_UNIT), True)


@pytest.mark.parametrize("name", ["stranger", "elsewhere"])
def test_only_the_named_units_exist_and_each_at_its_station(name):
    instance = shuttle(days=1, rules=NOT_CYCLIC, units=FLEET)
    assert rules_broken(instance, plan_of((name, "u", "out back"))) == {"units"}
    assert rules_broken(instance, plan_of(("worn", "u", "out back"))) == set()


@pytest.mark.parametrize(("limit", "most"), [({"max_km": 420}, 280), ({"max_hours": 168}, 112)])
def test_a_unit_ends_with_a_third_of_its_limit_left_if_that_costs_nothing(limit, most):
    plan = planned(instance := shuttle(slot(), rules=NOT_CYCLIC, **limit))
    (closing,) = rs.tables(instance, plan)["units"].itertuples()
    assert plan.objective == pytest.approx(ONE_UNIT)
    assert (closing.km_since if "max_km" in limit else closing.hours_since) <= most


def test_the_closing_units_begin_the_next_period(cli):
    """Two weeks that are planned one after the other are a valid fortnight."""
    instance = shuttle(slot(), max_km=240, max_hours=100, rules=NOT_CYCLIC, units=FLEET)
    rs.write_instance(instance, "week")
    steps = {}
    for week in range(2):
        assert cli("plan", "week", "-o", "plan.json", "--workers", 0)[0] == 0
        assert cli("export", "week", "plan.json", "-o", "tables")[0] == 0
        shutil.copy("tables/units.csv", "week/units.csv")
        for rotation in rs.read_plan("plan.json").rotations:
            dated = (name.split("#") for name in rotation.trips)
            own = steps.setdefault(rotation.unit, [])
            own += [f"{name}#{int(day) + 7 * week}" for name, day in dated]
    both = plan_of(*((unit, "u", " ".join(own)) for unit, own in steps.items()))
    assert not rs.check(edited(instance, lambda data: data.update(days=14)), both)
    idle = {unit.id: unit for unit in rs.read_instance("week").units}["elsewhere"]
    assert (idle.station, idle.km_since, idle.hours_since) == ("B", 0, 14 * 24)


@pytest.mark.parametrize("command", [("plan", "-o", "plan.json", "--workers", 0), ("check",)])
@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (shuttle(slot(days=[1]), max_km=140), "Type u is at least 2 workshop visits short"),
        (shuttle(max_km=500), "Type u is at least 1 workshop visit short"),
        (shuttle(slot("W"), max_km=140), "Type u is about 3 workshop visits short a week"),
        (shuttle(slot(days=[1]), max_hours=48), "Type u is about"),
        (shuttle(slot(days=[1, 2, 3]), max_km=180, fleet=1), "Type u is about 1 workshop visit"),
        (shuttle(slot(), max_km=240, rules=NOT_CYCLIC, units=FLEET[:1]), "their limit: worn"),
        (shuttle(slot(), max_km=29), "it alone is beyond max_km for inspection, with"),
        (shuttle(rules=NOT_CYCLIC, units=FLEET[2:]), "needs 1 more unit of type u at A"),
    ],
)
@pytest.mark.slow
def test_slots_or_units_that_cannot_suffice_are_named(cli, command, instance, words):
    rs.write_instance(instance, "week.json")
    status, out, err = cli(command[0], "week.json", *command[1:])
    assert (status, Path("plan.json").exists()) == (1, False)
    assert words in out + err


@pytest.mark.parametrize("solver", ["scip", "sa"])
@pytest.mark.slow
def test_improve_mends_a_plan_that_ignores_the_limits_and_records_who_did(cli, solver):
    rs.write_instance(instance := with_a_branch(), "week.json")
    rs.write_plan(flow := planned(edited(instance, without_limits), iterations=0), "flow.json")
    assert rules_broken(instance, flow) == {"maintenance"}
    flags = "--solver", solver, "--workers", 0, "--iterations", 1, "--record", "record"
    status, out, _ = cli("improve", "week.json", "flow.json", "-o", "mended.json", *flags)
    assert (status, f"Maintenance: {solver} mended the" in out) == (0, True)
    first = rs.read_plan("mended.json", instance).history[0]
    assert (first.solver, first.neighbourhood) == (solver, "maintenance")
    with Path("record/subproblems.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "maintenance"]
    mended = next(row for row in rows if row["accepted"] == "True")
    assert (mended["solver"], mended["flow_by"]) == (solver, "given")
    assert float(rows[0]["overdue_before"]) > float(mended["overdue_after"]) == 0
    assert bool(mended.get("reads")) == (solver == "sa")


def test_a_night_is_moved_to_the_workshop_from_a_station_with_no_stabling_limit():
    instance = shuttle(slot("W"), max_km=500, empty_runs=both_ways("A", "W", 15, 20), depots="AW")
    instance = edited(instance, lambda data: data["workshops"][0].update(until="31:00"))
    result = rs.improve(instance, one_unit_with_visits(), workers=0, iterations=0)
    assert result.plan.objective == pytest.approx(ONE_UNIT + 0.01 * 40)
    assert [row["flow_by"] for row in result.subproblems] == ["given"]


def test_improve_plans_afresh_what_exchanges_cannot_mend():
    """A pair that turns together has to go to the workshop together."""

    def in_pairs(data):
        data["unit_types"][0].update(can_couple=True, fleet=2)
        for trip in data["trips"]:
            trip.update(passengers=200, can_couple=True)

    midday = slot("B", "10:00", "14:00", places=2)
    instance = edited(shuttle(midday, max_km=40, days=1, rules=NOT_CYCLIC), in_pairs)
    start = plan_of(("a", "u", "out back"), ("b", "u", "out back"))
    plan = rs.improve(instance, start, workers=0).plan
    assert {rotation.trips for rotation in plan.rotations} == {("out", "works", "back")}


def test_a_type_with_no_limit_has_no_visits():
    assert not visits(planned(shuttle(slot(), slot("B", "10:00", "14:00", id="works-2"))))


def test_one_qubo_of_the_maintenance_neighbourhood_is_refused(cli):
    files = EXAMPLES / "week.json", EXAMPLES / "week-plan.json"
    status, _, err = cli("qubo", *files, "--neighbourhood", "maintenance", "-o", "qubo")
    assert (status, "whole searches only" in err) == (2, True)


def test_no_other_command_takes_an_overdue_plan_and_improve_takes_no_other_fault(cli):
    rs.write_instance(shuttle(slot(), max_km=180), "week.json")
    rs.write_plan(overdue := one_unit_with_visits(3), "overdue.json")
    status, _, err = cli("report", "week.json", "overdue.json", "-o", "report.html")
    assert (status, "u-1 is overdue on out" in err) == (2, True)
    short = overdue.rotations[0].model_copy(update={"trips": overdue.rotations[0].trips[2:]})
    rs.write_plan(overdue.model_copy(update={"rotations": (short,)}), "short.json")
    assert cli("improve", "week.json", "short.json", "-o", "plan.json")[0] == 2


def test_after_a_failure_no_unit_runs_beyond_its_limit():
    """The worn unit has 10 km left, so it is no use as a reserve until it has had a visit."""
    instance = shuttle(slot(), max_km=240, rules=NOT_CYCLIC, units=FLEET[:2])
    failure = incident("07:00", {"kind": "unit_failure", "unit": "fresh"})
    plan = rs.reschedule(instance, planned(instance), failure, workers=0, iterations=10).plan
    assert not rs.check(instance, plan)
    assert {"out#1", "back#1"} <= set(plan.uncovered)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"workshops": [slot(until="04:00")]}, "after midnight, write 28:00"),
        ({"workshops": [slot(id="out")]}, "a trip has the id 'out' too"),
        ({"workshops": [slot(), slot()]}, "works"),
        ({"workshops": [slot(types=["v"])]}, "'v'"),
        ({"workshops": [slot(days=[8])]}, "day 8"),
        ({"workshops": [slot("a")]}, "'A'"),
        ({"units": FLEET}, "a cycle has no first morning"),
        ({"unit_types": [kind(max_km=0)]}, "max_km"),
    ],
)
def test_bad_tables_are_refused_with_their_place(cli, tables, words):
    Path("week.json").write_text(json.dumps(shuttle().model_dump(mode="json") | tables))
    status, _, err = cli("check", "week.json")
    assert status == 2
    assert all(part in err for part in ("week.json", next(iter(tables)), words)), err


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (shuttle(slot()), "no type of slot works has max_km"),
        (shuttle(slot("Z"), max_km=100), "no trip or empty run starts or ends at 'Z'"),
        (shuttle(max_km=100), "needs inspection, and no workshop slot takes it"),
        (shuttle(rules=NOT_CYCLIC, units=FLEET, depots="A"), "elsewhere stands at 'B'"),
    ],
)
def test_rows_that_can_hardly_be_meant_get_a_warning(instance, words):
    assert any(words in warning for warning in rs.sanity_check(instance))


@pytest.mark.parametrize("flags", [("--days", 7, "--cyclic"), ("--days", 9, "--units", 9), ()])
def test_generated_workshops_can_be_planned(cli, flags):
    size = "--trips", 16, "--types", 2, "--seed", len(flags)
    assert cli("generate", "-o", "week.json", "--workshops", *size, *flags)[0] == 0
    instance = rs.read_instance("week.json")
    assert rs.sanity_check(instance) == []
    assert bool(visits(planned(instance, iterations=0))) == bool(flags)


def test_the_tables_give_each_visit_and_each_slots_load():
    tables = rs.tables(shuttle(slot(), max_km=240, max_hours=90), one_unit_with_visits(3, 7))
    assert tables["per_visit"][["day", "km_since", "max_km", "hours_since"]].values.tolist() == [
        [3, 180, 240, 61.5],
        [7, 240, 240, 85.5],
    ]
    assert tables["per_slot"].taken.tolist() == [0, 0, 1, 0, 0, 0, 1]
    assert tables["rotations"].km_since.tolist()[5:8] == [180, 0, 30]
    assert "units" not in tables


def test_the_closing_units_say_who_is_still_busy_after_midnight():
    instance = shuttle(slot(), max_km=240, rules=NOT_CYCLIC)
    units = rs.tables(instance, one_unit_with_visits(3, 7, cyclic=False))["units"]
    free_from = timedelta(hours=4, minutes=10)
    assert units.values.tolist() == [
        ["u-1", "u", "A", 0, 0, free_from, "busy until 04:00 on day 1"]
    ]


def test_the_example_week_needs_its_visits():
    instance = rs.read_instance(EXAMPLES / "week.json")
    tables = rs.tables(instance, rs.read_plan(EXAMPLES / "week-plan.json", instance))
    assert (tables["per_unit"].km > tables["per_unit"].max_km).any()


@pytest.mark.slow
def test_the_reference_week_passes_and_fails_without_any_visit_that_it_needs(data):
    instance = rs.read_instance(data / "instances" / "week-workshops.json")
    plan = rs.read_plan(data / "plans" / "week-workshops.json", instance)
    assert plan.objective == pytest.approx(6023.679)
    checker, rotations = checker_for(instance, plan), {r.unit: r for r in plan.rotations}

    def km_to_a_visit(rotation, position, step):
        """Along the cycle, forwards or backwards, by code that the checker does not share."""
        km = 0
        while True:
            position += step
            while not 0 <= position < len(rotation.trips):
                before = next(r for r in plan.rotations if r.next == rotation.unit)
                rotation = rotations[rotation.next] if step > 0 else before
                position = 0 if step > 0 else len(rotation.trips) - 1
            if rotation.trips[position] in checker.visits:
                return km
            km += checker.steps[rotation.trips[position]].km

    needed = 0
    for r in plan.rotations:
        for n in (n for n, name in enumerate(r.trips) if name in checker.visits):
            without = rotations | {
                r.unit: r.model_copy(update={"trips": r.trips[:n] + r.trips[n + 1 :]})
            }
            others = [*without.values()]
            is_overdue = any(checker.maintenance_rules.overdue(checker.counters(others), others))
            assert is_overdue == (km_to_a_visit(r, n, 1) + km_to_a_visit(r, n, -1) > 2500)
            needed += is_overdue
    assert needed > 50
    assert rules_broken(instance, plan.model_copy(update={"rotations": tuple(others)})) == {
        "maintenance"
    }
