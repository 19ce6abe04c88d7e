"""Regular diagrams that leave a type no time for the workshop, and exceptions beside visits."""

import pytest

import railstitch as rs
from circulation.problem.typical_day import typical_days
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.mip.flows import resolved_flow
from subproblems.maintenance.closing import with_fewer_exceptions
from tests.support.helpers import plan_of
from tests.support.railways import BACK, OUT, kind, railway, slot


def with_a_midday_slot(**limits):
    """The cheap unit is at B whenever the workshop at A is open."""
    data = railway(OUT, BACK, workshops=[slot(start="10:00", until="14:00")]).model_dump(
        mode="json"
    )
    data["unit_types"] = [kind("cheap", fleet=1, **limits), kind("dear", cost_per_km=9)]
    data["depots"] = [{"station": "A", "type": name} for name in ("cheap", "dear")]
    return rs.Instance.model_validate(data)


def test_an_overdue_type_hands_a_whole_day_to_the_plentiful_one_and_visits_then():
    free = with_a_midday_slot()
    scenario = Scenario(with_a_midday_slot(max_km=400))
    problem, flow = scenario.problem, scenario.solution(rs.plan(free, workers=0).plan.rotations)
    assert resolved_flow(problem, flow, Effort()) is None

    plan = rs.improve(
        scenario.instance, rs.plan(free, workers=0).plan, workers=0, iterations=0
    ).plan
    assert [(gain.solver, gain.neighbourhood) for gain in plan.history] == [("scip", "maintenance")]
    steps = {r.type: set(r.trips) for r in plan.rotations}
    visited = {name.split("#")[1] for name in steps["cheap"] if name.startswith("works")}
    assert visited and {f"out#{day}" for day in visited} <= steps["dear"]


def test_a_typical_day_asks_for_visits_in_proportion_to_its_places():
    weekend = [slot(days=[6, 7])]
    trips = (f"{OUT} 12345", f"{BACK} 12345", "a A 10:00 B 10:30 67", "b B 12:00 A 12:30 67")
    problem = Scenario(railway(*trips, unit_types=[kind(max_km=700)], workshops=weekend)).problem
    days = {day.group: day.with_visits(day.problem) for day in typical_days(problem)}
    assert not days[1, 2, 3, 4, 5].most_wear
    assert len(days[6, 7].visits) == 1
    assert days[6, 7].most_wear["u"]["inspection"].km == pytest.approx(700 * 2 / 7)


def test_a_free_swap_removes_an_exception_among_units_that_have_limits():
    trips = OUT, BACK, "out2 A 09:00 B 09:30", "back2 B 18:00 A 18:30"
    rules = {"alpha": 0.01, "min_turn": 10, "regular_days": [[1, 2, 3]]}
    instance = railway(*trips, days=3, rules=rules, unit_types=[kind(max_km=500)])
    plan = plan_of(
        ("u-1", "u", "out#1 back#1 out#2 back2#2 out#3 back#3"),
        ("u-2", "u", "out2#1 back2#1 out2#2 back#2 out2#3 back2#3"),
    )
    scenario = Scenario(instance)
    problem, start = scenario.problem, scenario.solution(plan.rotations)
    regular = with_fewer_exceptions(problem, start, Effort())
    assert [problem.regularity.exceptions(problem.legs, s) for s in (start, regular)] == [2, 0]
    assert problem.cost(regular) == pytest.approx(problem.cost(start))
    assert scenario.check(regular) == []
