"""Incidents on plans with services: no train is dropped that a healthy unit could run."""

from itertools import islice

import pytest

import railstitch as rs
from benchmarks.small_incidents import against_the_exact_model, cases
from circulation.model.plan import EmptyRun
from tests.orchestrator.test_maintenance import NOT_CYCLIC, shuttle
from tests.orchestrator.test_services import FUEL, PUMP, with_visits
from tests.support.helpers import CASES, incident

KEEP = {"policy": {"keep": ["u-1"]}}


def case(name):
    folder = CASES / "incidents" / name
    instance = rs.read_instance(folder / "instance.json")
    plan = rs.read_plan(folder / "plan.json", instance)
    return instance, plan, rs.read_incident(folder / "incident.json")


@pytest.mark.parametrize("name", ["empty-beside-dropped", "idle-unit", "small-hours"])
def test_no_trip_is_left_uncovered(name):
    plan = rs.reschedule(*case(name), workers=0).plan
    assert (plan.uncovered, plan.status) == ((), "optimal")


def test_an_empty_run_may_not_be_put_on_a_day_whose_night_is_over():
    instance, plan, happened = case("small-hours")
    answer = rs.reschedule(instance, plan, happened, workers=0).plan
    later = rs.reschedule(
        instance, plan, happened.model_copy(update={"now": 7 * 3600}), workers=0
    ).plan
    run = EmptyRun(id="x", origin="C", destination="A", day=1, departure="31:00", arrival="31:25")
    reserve = answer.rotations[-1].model_copy(update={"trips": ("x",)})
    backdated = {"rotations": (*later.rotations, reserve), "empty_runs": (*later.empty_runs, run)}
    (fault,) = rs.check(instance, later.model_copy(update=backdated))
    assert "leaves when its day and night are over" in fault.message


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("solver", "is_kept"), [("auto", False), ("sa", False), ("auto", True)])
def test_a_unit_that_is_too_late_for_its_visit_gets_another(solver, is_kept):
    pumps = PUMP | {"until": "14:00", "minutes": 30}
    instance = shuttle(pumps, rules=NOT_CYCLIC, services=[FUEL], fleet=1)
    plan = with_visits(*(f"pump/1#{day}" for day in range(1, 8)), cyclic=False)
    late = incident("08:10", {"kind": "delay", "trip": "out", "minutes": 240})
    if is_kept:
        late = rs.Incident.model_validate(late.model_dump(mode="json") | KEEP)
    answer = rs.reschedule(instance, plan, late, workers=0, solver=solver, iterations=0).plan
    assert answer.uncovered == ()
    assert any("goes into the workshop for fuel" in order.text for order in answer.instructions)
    again = rs.improve(instance, answer, workers=0, iterations=0).plan
    assert again.rotations == answer.rotations


@pytest.mark.parametrize("first_seed", [0, 10])
@pytest.mark.slow
def test_small_incidents_drop_no_more_than_an_exact_model_does(first_seed):
    answers = [against_the_exact_model(*each) for _, *each in islice(cases(first_seed), 12)]
    assert [a["uncovered"] for a in answers] == [a["fewest"] for a in answers]
    assert all(a["said least"] for a in answers) and any(a["fewest"] for a in answers)
