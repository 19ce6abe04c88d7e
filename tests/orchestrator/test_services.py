"""Several services as a user meets them: small cases whose right values are plain."""

import json
import re
import shutil
from pathlib import Path

import pytest

import railstitch as rs
from circulation.checking.assessment import assessed, checker_for
from circulation.checking.counters import cycles
from circulation.generator import Recipe, with_planted_plan
from circulation.io.files.exports import write_plan_tables
from tests.orchestrator.test_maintenance import NOT_CYCLIC, ONE_UNIT, planned, rules_broken, shuttle
from tests.support.helpers import CASES, WAYS_TO_SAVE, edited, incident, plan_of, resave
from tests.support.railways import BACK, OUT, both_ways, kind, railway, slot

CLEANING, FUEL = {"id": "cleaning", "max_hours": 60}, {"id": "fuel", "max_km": 70}
WORKS = slot(cost=500, does=["inspection", "cleaning"])
WASH = slot("B", "10:00", "11:10", id="wash", does=["cleaning"], cost=100, minutes=20)
PUMP = slot("B", "12:00", "12:30", id="pump", does=["fuel"], cost=10)


def with_visits(*visits, cyclic=True):
    """One unit on the shuttle. A visit at B comes between its trips, and one to `works` last."""

    def day(number):
        own = [name for name in visits if name.endswith(f"#{number}")]
        at_night = [name for name in own if name.startswith("works")]
        return [
            f"out#{number}",
            *(n for n in own if n not in at_night),
            f"back#{number}",
            *at_night,
        ]

    steps = [name for number in range(1, 8) for name in day(number)]
    rotation = {"unit": "u-1", "type": "u", "trips": steps, "next": "u-1" if cyclic else None}
    return rs.Plan(format=1, rotations=[rotation])


def visits_to(plan, row):
    return [name for r in plan.rotations for name in r.trips if name.startswith(row)]


def test_a_wash_does_not_count_as_an_inspection():
    instance = shuttle(WORKS, WASH, max_km=420, services=[CLEANING])
    washes = "wash/1#1", "wash/2#3", "wash/3#5", "wash/1#7"
    (fault,) = rs.check(instance, with_visits(*washes))
    assert fault.message == "the cycle of u-1 never visits a workshop for inspection"
    assert not rs.check(instance, with_visits("works#1", *washes[1:]))
    fault, *_ = rs.check(instance, with_visits("works#1", "wash/1#3"))
    assert "after its last visit for cleaning; the most is 60" in fault.message


def test_a_row_is_cut_into_whole_slots_and_each_visit_adds_its_cost():
    instance = shuttle(WORKS, WASH, services=[CLEANING])
    plan = with_visits("works#1", "wash/2#3", "wash/3#5", "wash/1#7")
    assert assessed(instance, plan).objective == pytest.approx(ONE_UNIT + 0.01 * 800 / 7)
    slots = [v.label() for v in checker_for(instance, plan).visits.values() if v.day == 1]
    assert slots[2:] == [
        "wash/3 (workshop at B, 10:40 to 11:00 on day 1)",
        "works (workshop at A, 22:00 to 28:00 on day 1)",
    ]


def test_the_plan_has_the_cheapest_visits_that_do():
    """One inspection a week cleans too. Two washes then do, and fuel is needed every day."""
    instance = shuttle(WORKS, WASH, PUMP, max_km=420, services=[CLEANING, FUEL])
    plan = planned(instance, iterations=6)
    assert [len(visits_to(plan, row)) for row in ("works", "wash", "pump")] == [1, 2, 7]
    assert plan.objective == pytest.approx(ONE_UNIT + 0.01 * 770 / 7)
    assert plan.bound >= ONE_UNIT + 0.01 * 560 / 7 - 1e-6


def test_a_limit_on_hours_is_kept_up_to_the_last_trip_of_a_period():
    instance = shuttle(WASH, rules=NOT_CYCLIC, services=[CLEANING], fleet=1)
    start = with_visits("wash/1#3", cyclic=False)
    result = rs.improve(instance, start, workers=0, iterations=0, solver="scip")
    assert [row["flow_by"] for row in result.subproblems] == ["given"]
    assert len(visits_to(result.plan, "wash")) == 2


@pytest.mark.parametrize(("cost", "visits"), [(0, 7), (500, 0)])
def test_a_workshop_is_a_siding_only_where_that_pays(cost, visits):
    """The turn at B is too long, so the unit waits in the workshop, or another one goes back."""
    rules = {"alpha": 0.01, "min_turn": 10, "max_turn": 60, "cyclic": True}
    plan = planned(shuttle(slot("B", "09:00", "16:00", cost=cost), rules=rules))
    assert len(visits_to(plan, "works")) == visits


def test_improve_drops_and_moves_visits_to_save_their_cost():
    instance = shuttle(WORKS, WASH, max_km=420, services=[CLEANING])
    lavish = with_visits(*(f"works#{day}" for day in range(1, 8)))
    plan = rs.improve(instance, lavish, workers=0, iterations=6).plan
    assert plan.objective == pytest.approx(ONE_UNIT + 0.01 * 700 / 7)


def test_a_service_may_have_other_limits_for_each_type():
    tanks = [FUEL | {"types": ["u"]}, FUEL | {"types": ["v"], "max_km": 130}]
    instance = railway(OUT, BACK, unit_types=[kind(), kind("v")], services=tanks, workshops=[PUMP])
    limits = [instance.services_of(each)["fuel"].max_km for each in instance.unit_types]
    assert limits == [70, 130]


@pytest.mark.parametrize(("km", "is_valid"), [(40, True), (41, False)])
def test_a_named_unit_begins_with_its_counter_for_each_service(km, is_valid):
    unit = {"id": "u-1", "type": "u", "station": "A", "since": {"fuel": {"km": km}}}
    instance = shuttle(PUMP, rules=NOT_CYCLIC, services=[FUEL], units=[unit])
    plan = with_visits(*(f"pump#{day}" for day in range(1, 8)), cyclic=False)
    assert rules_broken(instance, plan) == (set() if is_valid else {"maintenance"})


LATE = {"id": "late", "type": "u", "station": "A", "free_from": "08:01"}


def test_a_unit_takes_no_step_before_it_is_free():
    trips = OUT, BACK, "second A 09:00 B 09:30"
    fleet = [LATE, {"id": "worn", "type": "u", "station": "A", "km_since": 999}]
    instance = railway(*trips, days=1, rules=NOT_CYCLIC, units=fleet)
    assert {r.trips[0]: r.unit for r in planned(instance).rotations} == {
        "out": "worn",
        "second": "late",
    }
    (fault,) = rs.check(instance, plan_of(("late", "u", "out back"), ("worn", "u", "second")))
    assert fault.message.startswith("unit late is free from 08:01, too late for out")


def test_a_fleet_that_is_free_too_late_is_named_as_the_cause():
    with pytest.raises(
        rs.NoPlanError,
        match="Unit late is free from 08:01, but a unit of type u is needed at A by 08:00",
    ):
        planned(shuttle(days=1, rules=NOT_CYCLIC, units=[LATE]))


def test_a_reserve_that_is_not_yet_free_takes_only_later_work():
    fleet = [{"id": "u-1", "type": "u", "station": "A"}, LATE]
    instance = shuttle(
        days=1, rules=NOT_CYCLIC, units=fleet, empty_runs=both_ways("A", "B", 20, 30)
    )
    failure = incident("07:00", {"kind": "unit_failure", "unit": "u-1"})
    plan = rs.reschedule(instance, plan_of(("u-1", "u", "out back")), failure, workers=0).plan
    assert (plan.uncovered, plan.status) == (("out",), "optimal")


@pytest.mark.parametrize(("room", "types"), [(200, "ll"), (199, "ls"), (159, "ss")])
def test_short_sidings_take_shorter_units(room, types):
    kinds = [kind("l", length=100), kind("s", length=60, cost_per_km=8)]
    data = railway(OUT, BACK, "out2 A 08:05 B 08:35", "back2 B 17:05 A 17:35", days=1).model_dump(
        mode="json"
    )
    data |= {"unit_types": kinds, "stations": [{"id": "A", "stabling_length": room}]}
    data["depots"] = [{"station": "A", "type": name} for name in "ls"]
    plan = planned(instance := rs.Instance.model_validate(data))
    assert ("".join(r.type for r in plan.rotations), plan.status) == (types, "optimal")
    shorter = edited(instance, lambda data: data["stations"][0].update(stabling_length=119))
    assert "there is room for 119" in rs.check(shorter, plan)[0].message
    with pytest.raises(rs.NoPlanError, match="at A is 119, which is too short") as refusal:
        planned(shorter)
    enough = int(re.search(r"With (\d+), the units fit", str(refusal.value))[1])
    assert planned(edited(instance, lambda d: d["stations"][0].update(stabling_length=enough)))


def pair_at_a_halt(places, can_couple=False):
    def in_pairs(data):
        data["unit_types"][0].update(can_couple=True, fleet=2)
        data["stations"] = [{"id": "B", "can_couple": can_couple}]
        for trip in data["trips"]:
            trip.update(passengers=200, can_couple=True)

    pump = PUMP | {"until": "13:00", "minutes": 30, "places": places}
    return edited(shuttle(pump, days=1, services=[FUEL], depots="A"), in_pairs)


def pair_with(first, second):
    rotations = (("a", first), ("b", second))
    rows = [{"unit": u, "type": "u", "trips": ["out", v, "back"], "next": u} for u, v in rotations]
    return rs.Plan(format=1, rotations=rows)


def test_a_pair_shares_a_slot_where_it_cannot_be_split():
    together, apart = pair_with("pump/1", "pump/1"), pair_with("pump/1", "pump/2")
    assert rules_broken(pair_at_a_halt(2), together) == set()
    assert rules_broken(pair_at_a_halt(2), apart) == {"coupling"}
    assert rules_broken(pair_at_a_halt(2, can_couple=True), apart) == set()
    assert len(set(visits_to(planned(pair_at_a_halt(2)), "pump"))) == 1
    assert len(set(visits_to(rs.improve(pair_at_a_halt(2), apart, workers=0).plan, "pump"))) == 1
    with pytest.raises(rs.NoPlanError, match="no valid plan exists"):
        planned(pair_at_a_halt(1))


def test_a_small_plan_with_visits_is_proven():
    plan = rs.plan(rs.read_instance(CASES / "plans" / "tiny-maintenance.json"), workers=0).plan
    assert (plan.objective, plan.status) == (pytest.approx(16.5), "optimal")


def test_the_service_that_is_short_is_named_with_where_it_is_given():
    instance = shuttle(WORKS, PUMP | {"days": [1, 2, 3]}, max_km=420, services=[CLEANING, FUEL])
    with pytest.raises(rs.NoPlanError, match=r"3 workshop visits short for fuel.*given at B\."):
        planned(instance)


FLEET = [
    {
        "id": "a",
        "type": "u",
        "station": "A",
        "since": {"fuel": {"km": 10}, "cleaning": {"hours": 9}},
    },
    LATE,
]
ALL_FIELDS = shuttle(
    *(WORKS, WASH, PUMP),
    max_km=420,
    rules=NOT_CYCLIC,
    services=[CLEANING, FUEL | {"types": ["u"]}],
    units=FLEET,
    stations=[{"id": "A", "stabling_length": 120.5}],
)


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_every_field_survives_tables_however_they_are_saved(way):
    rs.write_instance(ALL_FIELDS, "week.xlsx")
    rs.write_instance(ALL_FIELDS, "week")
    resave("week", **way)
    assert rs.read_instance("week") == rs.read_instance("week.xlsx") == ALL_FIELDS


def test_the_closing_units_carry_every_counter_into_the_next_period(cli):
    def for_nothing(data):
        for row in data["workshops"]:
            row["cost"] = 0

    rs.write_instance(edited(ALL_FIELDS, for_nothing), "week")
    steps = {}
    for week in range(2):
        assert cli("plan", "week", "-o", "plan.json", "--workers", 0, "--iterations", 2)[0] == 0
        assert cli("export", "week", "plan.json", "-o", "tables")[0] == 0
        shutil.copy("tables/units.csv", "week/units.csv")
        for rotation in rs.read_plan("plan.json").rotations:
            dated = (name.split("#") for name in rotation.trips)
            steps.setdefault(rotation.unit, []).extend(f"{n}#{int(d) + 7 * week}" for n, d in dated)
    both = plan_of(*((unit, "u", " ".join(own)) for unit, own in steps.items()))
    assert not rs.check(edited(ALL_FIELDS, lambda data: data.update(days=14)), both)
    assert all(unit.since.keys() == {"fuel", "cleaning"} for unit in rs.read_instance("week").units)


def test_a_plan_that_saves_its_last_visit_says_which_unit_is_due(cli):
    rs.write_instance(ALL_FIELDS, "week.json")
    out = cli("plan", "week.json", "-o", "plan.json", "--workers", 0, "--iterations", 6)[1]
    assert "a for inspection" in next(line for line in out.splitlines() if line.startswith("Due"))
    units = rs.tables(ALL_FIELDS, rs.read_plan("plan.json"))["units"].set_index("id")
    assert units.remarks.a.startswith("due for inspection")


def test_a_plans_tables_give_each_services_counter_and_are_read_back():
    instance = shuttle(WORKS, WASH, PUMP, max_km=420, services=[CLEANING, FUEL])
    plan = with_visits(
        "works#1", "wash/1#3", "wash/1#5", "wash/1#7", *(f"pump#{d}" for d in range(1, 8))
    )
    visits = rs.tables(instance, plan)["per_visit"].set_index(["slot", "day"])
    assert visits.loc["pump", 2][["km_since_fuel", "max_km_fuel", "visit_cost"]].tolist() == [
        60,
        70,
        10,
    ]
    assert visits.loc["wash/1", 3].hours_since_cleaning == 28.5
    write_plan_tables(instance, plan, "plan.xlsx")
    assert rs.read_plan("plan.xlsx", instance).rotations == plan.rotations


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"workshops": [slot(does=["fule"])]}, "unknown service 'fule'; did you mean 'fuel'"),
        ({"workshops": [slot(minutes=400)]}, "no slot of 400 minutes fits into 22:00 to 28:00"),
        ({"workshops": [slot(minutes=60), slot(id="works/2")]}, "another slot has the id"),
        ({"units": [LATE | {"since": {"wash": {}}}]}, "unknown service 'wash'"),
        ({"units": [LATE | {"km_since": 5, "since": {"inspection": {}}}]}, "of inspection already"),
        ({"services": [FUEL, FUEL]}, "type u has its limits for fuel already"),
        ({"services": [FUEL, FUEL | {"id": "Fuel"}]}, "is spelt 'fuel' elsewhere"),
        ({"services": [FUEL | {"types": ["v"]}]}, "unknown unit type 'v'"),
    ],
)
def test_bad_tables_are_refused_with_their_place(cli, tables, words):
    data = shuttle(rules=NOT_CYCLIC, services=[FUEL]).model_dump(mode="json") | tables
    Path("week.json").write_text(json.dumps(data))
    status, _, err = cli("check", "week.json")
    assert status == 2
    assert all(part in err for part in ("week.json", next(iter(tables)), words)), err


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (shuttle(slot(), services=[FUEL]), "needs fuel, and no workshop slot takes it"),
        (shuttle(services=[{"id": "fuel"}]), "fuel has neither max_km nor max_hours"),
        (shuttle(stations=[{"id": "A", "stabling_length": 9}]), "fits any stabling_length"),
    ],
)
def test_rows_that_can_hardly_be_meant_get_a_warning(instance, words):
    assert any(words in warning for warning in rs.sanity_check(instance))


LONG_AND_SHORT = OUT, BACK, "early A 07:00 C 07:30", "late C 20:00 A 20:30"


def uneven(**tables):
    def lengthen(data):
        for trip in data["trips"][2:]:
            trip["km"] = 90

    return edited(railway(*LONG_AND_SHORT, depots="A", **tables), lengthen)


@pytest.mark.parametrize("limit", [{}, {"max_km": 2000}])
def test_a_cycle_joins_a_types_rotations_into_one(limit):
    instance = uneven(unit_types=[kind(**limit)], workshops=[slot(places=2)] if limit else [])
    plan = planned(instance)
    assert [len(cycle) for cycle in cycles(plan.rotations)] == [2]
    assert rs.improve(instance, plan, workers=0, iterations=1).plan.rotations == plan.rotations


def test_named_units_run_as_equally_far_as_is_free():
    fleet = [{"id": name, "type": "u", "station": "A"} for name in "ab"]
    plan = planned(instance := uneven(days=6, rules=NOT_CYCLIC, units=fleet))
    assert rs.tables(instance, plan)["per_unit"].km.tolist() == [720, 720]


@pytest.mark.parametrize("seed", range(8))
def test_the_planted_plan_is_valid_and_every_type_is_kept_to_some_lines(seed):
    days, units = (7, 1, 10, 7)[seed % 4], 60 * (seed % 4 == 3)
    recipe = Recipe(110, 1 + seed, seed, days, seed % 2 == 0, units=units, services=True)
    instance, planted = with_planted_plan(recipe)
    assert not rs.check(instance, planted)
    assert instance.service_names() == ["inspection", "cleaning", "fuel"]
    assert all(len(trip.types) <= max(2, (seed + 3) // 3) for trip in instance.trips)


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.slow
def test_a_generated_week_with_three_services_is_planned(cyclic):
    instance, planted = with_planted_plan(Recipe(50, 3, 1, 7, cyclic, services=True))
    assert planned(instance, iterations=0).objective < assessed(instance, planted).objective


def test_the_reference_week_has_its_objective(data):
    instance = rs.read_instance(data / "instances" / "week-services.json")
    plan = rs.read_plan(data / "plans" / "week-services.json", instance)
    assert plan.objective == pytest.approx(6094.1076)
