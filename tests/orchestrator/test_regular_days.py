"""Regular days as a planner meets them."""

import json
from pathlib import Path

import pytest

import railstitch as rs
from circulation.checking.assessment import checker_for
from circulation.checking.diagrams import Diagrams
from circulation.model.alike import day_groups
from tests.support.helpers import EXAMPLES, edited, without_limits
from tests.support.railways import BACK, OUT, kind, railway

WEEKDAYS = [[1, 2, 3, 4, 5]]


def with_rules(instance, **rules):
    return edited(instance, lambda data: data["rules"].update(rules))


def book(instance, plan):
    return Diagrams(checker_for(instance, plan), plan.rotations)


def busy_friday(**rules):
    """A small unit would do, but for Friday's trips. They have other ids, and are alike."""

    def crowd(data):
        friday = [t | {"id": f"{t['id']}!", "days": [5], "passengers": 90} for t in data["trips"]]
        data["trips"] += friday

    instance = railway(
        f"{OUT} 1234",
        f"{BACK} 1234",
        days=5,
        unit_types=[kind("small", seats=50, cost_per_km=1, cost_per_day=0), kind(cost_per_day=0)],
        depots="",
    )
    depots = [{"station": "A", "type": name} for name in ("small", "u")]
    instance = edited(edited(instance, crowd), lambda data: data.update(depots=depots))
    return with_rules(instance, regular_days=WEEKDAYS, **rules)


@pytest.mark.parametrize(
    ("cost", "units", "exceptions", "objective"),
    [(0, 2, 2, 3.32), (100, 2, 2, 3.72), (1000, 1, 0, 5.2)],
)
def test_an_exception_is_made_only_where_it_saves_its_cost(cost, units, exceptions, objective):
    instance = busy_friday(exception_cost=cost)
    plan = rs.plan(instance, workers=0).plan
    assert (len(plan.rotations), len(book(instance, plan).exceptions())) == (units, exceptions)
    assert (plan.objective, plan.status) == (pytest.approx(objective), "optimal")


def test_flags_replace_the_rules_and_the_plan_remembers_them(cli):
    rs.write_instance(with_rules(busy_friday(), regular_days=[]), "week.json")
    flags = "--regular-days", "Mon-Fri", "--exception-cost", 100
    status, out, _ = cli("plan", "week.json", "-o", "plan.json", "--workers", 0, *flags)
    assert status == 0
    assert "2 on days 1-5, at 100 each" in out
    assert "it needs another train that day" in out
    assert rs.read_plan("plan.json").regular_days == ((1, 2, 3, 4, 5),)
    assert "3.32 at α" in cli("check", "week.json", "plan.json")[1]
    assert "3.72 at α" in cli("check", "week.json", "plan.json", *flags)[1]
    cli("report", "week.json", "plan.json", "-o", "report.html")
    assert "at 100 each" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (["1-3", "3,4"], "day 3 is listed twice"),
        (["1-6"], "no day 6"),
        (["often"], "names no days"),
    ],
)
def test_groups_that_cannot_be_meant_are_refused(cli, groups, cause):
    rs.write_instance(busy_friday(), "week.json")
    flags = [word for group in groups for word in ("--regular-days", group)]
    status, _, err = cli("plan", "week.json", "-o", "plan.json", *flags)
    assert (status, "week.json: regular_days" in err, cause in err) == (2, True, True), err


def test_groups_in_a_file_are_checked_too(cli):
    data = busy_friday().model_dump(mode="json")
    data["rules"]["regular_days"] = [[1, 9]]
    Path("week.json").write_text(json.dumps(data))
    status, _, err = cli("check", "week.json")
    assert (status, "regular_days" in err, "no day 9" in err) == (2, True, True)


def test_a_cost_with_no_groups_charges_nothing_and_says_so():
    instance = with_rules(busy_friday(exception_cost=1000), regular_days=[])
    assert "exception_cost has no effect without regular_days" in "".join(rs.sanity_check(instance))
    assert rs.plan(instance, workers=0).plan.objective == pytest.approx(3.32)


@pytest.mark.parametrize("name", ["week.xlsx", "week"])
def test_the_rules_and_a_routes_types_survive_a_workbook(name):
    def wires(data):
        data["empty_runs"][0]["types"] = ["short"]

    instance = edited(rs.read_instance(EXAMPLES / "week.json"), wires)
    rs.write_instance(instance, name)
    assert rs.read_instance(name) == instance


def test_with_no_cost_a_plan_is_regular_where_that_is_free():
    """Either unit could take either train back, on each day."""
    trips = OUT, "out2 A 08:10 B 08:40", BACK, "back2 B 17:10 A 17:40"
    instance = railway(*trips, days=3)

    def rotation(unit, *days):
        names = [f"{trip}#{day}" for day, own in enumerate(days, 1) for trip in own.split()]
        return {"unit": unit, "type": "u", "trips": names, "next": unit}

    mixed = rotation("a", "out back", "out back2", "out back")
    others = rotation("b", "out2 back2", "out2 back", "out2 back2")
    given = rs.Plan(format=1, rotations=[mixed, others])
    assert (len(book(instance, given).diagrams), len(book(instance, given).exceptions())) == (4, 2)
    result = rs.improve(instance, given, workers=0)
    assert (len(book(instance, result.plan).diagrams), result.gains) == (2, {})


def test_the_example_week_is_regular_and_says_why_friday_is_not():
    instance = rs.read_instance(EXAMPLES / "week.json")
    plan = rs.read_plan(EXAMPLES / "week-plan.json", instance)
    own, tables = book(instance, plan), rs.tables(instance, plan)
    assert len(own.on([1, 2, 3, 4])) == len(plan.rotations)
    assert set(tables["per_exception"].cause) == {"119 runs only on Fri"}
    trains = dict(zip(tables["per_diagram"].diagram, tables["per_diagram"].trains, strict=True))
    for rotation in plan.rotations:
        (number,) = tables["diagram_roster"].query("unit == @rotation.unit").day_2
        tuesday = [name[:-2] for name in rotation.trips if name[0].isdigit() and name[-1] == "2"]
        assert trains[number] == ", ".join(tuesday)
    renamed = [
        r.model_copy(update={"unit": f"x{r.unit}", "next": f"x{r.next}"}) for r in plan.rotations
    ]
    other = plan.model_copy(update={"rotations": tuple(reversed(renamed))})
    assert [d.likeness for d in book(instance, other).diagrams] == [
        d.likeness for d in own.diagrams
    ]
    comparison = rs.compare(instance, plan, other)
    assert [len(side.diagrams) for side in comparison.regular_days] == [1, 1]
    assert ("Exceptions", 3, 3) in [figure[:3] for figure in comparison.figures]


def test_an_import_takes_the_groups_from_the_timetable_unless_it_is_told():
    def groups(**options):
        imported = rs.import_gtfs(EXAMPLES / "week-feed", "2027-01-06", days=14, **options)
        return imported.instance.rules.regular_days

    assert groups() == ((1, 2, 3, 6, 7, 8, 9, 10, 13, 14), (4, 5, 11, 12))
    assert groups(regular_days="Mon-Thu") == ((1, 2, 6, 7, 8, 9, 13, 14),)
    assert groups(regular_days="none") == ()


@pytest.mark.parametrize(("days", "cyclic", "units"), [(14, False, 12), (28, True, 0)])
@pytest.mark.slow
def test_a_fortnight_of_named_units_and_four_weeks_repeat_their_diagrams(days, cyclic, units):
    instance = rs.generate(20, 2, 1, days, cyclic, units=units)
    weekdays = max(day_groups(instance), key=len)
    instance = with_rules(instance, regular_days=[weekdays], exception_cost=500)
    plan = rs.plan(instance, workers=0, iterations=2).plan
    assert (len(weekdays), rs.check(instance, plan)) == (days * 5 // 7, [])
    assert len(book(instance, plan).on(weekdays)) <= len(plan.rotations)


@pytest.mark.parametrize("solver", ["scip", "sa"])
@pytest.mark.slow
def test_the_regular_neighbourhood_gains_on_all_days_and_makes_no_exception(solver):
    def swap_costs(data):
        costs = [kind["cost_per_km"] for kind in data["unit_types"]]
        for row, cost in zip(data["unit_types"], reversed(costs), strict=True):
            row["cost_per_km"] = cost

    instance = edited(rs.generate(30, 2, 2, 7, True), without_limits)
    instance = with_rules(instance, regular_days=WEEKDAYS, exception_cost=10_000)
    poor = rs.plan(edited(instance, swap_costs), workers=0, iterations=0).plan
    options = {"workers": 0, "iterations": 4, "neighbourhoods": "regular"}
    result = rs.improve(instance, poor, solver=solver, **options)
    assert [who for who, gain in result.gains.items() if gain] == [(solver, "regular")]
    assert rs.check(instance, result.plan) == []
    assert len(book(instance, result.plan).exceptions()) <= len(book(instance, poor).exceptions())


def test_the_reference_plan_has_its_figures(data):
    instance = rs.read_instance(data / "instances" / "week-workshops.json")
    instance = with_rules(instance, regular_days=WEEKDAYS, exception_cost=100)
    plan = rs.read_plan(data / "plans" / "week-regular.json", instance)
    own = book(instance, plan)
    assert (round(plan.objective, 2), len(own.on(WEEKDAYS[0])), len(own.exceptions())) == (
        6052.97,
        59,
        7,
    )
