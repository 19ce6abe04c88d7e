"""Empty runs under the rules of coupling, on their routes, and with time to spare."""

from pathlib import Path

import pytest

import railstitch as rs
from circulation.model.clock import format_time
from circulation.model.plan import trains
from tests.support.helpers import ROOT, edited
from tests.support.railways import OUT, both_ways, kind, railway

CASES, STORED = ROOT / "tests" / "cases" / "plans", ROOT / "tests" / "stored" / "bypassed-coupling"


def split_at_a_halt(change=lambda data: None):
    return edited(rs.read_instance(CASES / "split-by-empty-run.json"), change)


def test_a_pair_cannot_part_at_a_halt_and_the_message_names_it():
    with pytest.raises(rs.NoPlanError, match="Halt allows no coupling") as caught:
        rs.plan(split_at_a_halt(), workers=0)
    assert caught.value.infeasible


def test_a_pair_runs_empty_as_a_pair_and_parts_where_it_may():
    def later(data):
        data["trips"][1].update(departure="08:40", arrival="09:20")
        data["depots"].append({"station": "Town", "type": "U", "max_out": 0})

    plan = rs.plan(instance := split_at_a_halt(later), workers=0).plan
    (run,) = plan.empty_runs
    assert (run.destination, len(trains(plan.rotations)[run.id])) == ("Town", 2)
    # Only the unit that goes on is split off within the day, and pays for it.
    assert (plan.objective, plan.status) == (pytest.approx(2 + 0.01 * (170 + 40)), "optimal")
    hurried = edited(instance, lambda data: data["rules"].update(coupling_time=21))
    assert [fault.rule for fault in rs.check(hurried, plan)] == ["turn"]
    single = edited(instance, lambda data: data["unit_types"][0].update(can_couple=False))
    assert any(
        run.id in fault.message and "cannot couple" in fault.message
        for fault in rs.check(single, plan)
    )


def test_a_route_takes_only_its_types():
    types = [kind("electric", cost_per_km=1), kind("diesel", cost_per_km=9)]
    depots = [{"station": "A", "type": each["id"]} for each in types]
    free = edited(
        railway(OUT, days=1, unit_types=types, depots="", empty_runs=both_ways("A", "B", 25, 28)),
        lambda data: data.update(depots=depots),
    )
    unwired = edited(free, lambda data: data["empty_runs"][1].update(types=["diesel"]))
    plans = [rs.plan(instance, workers=0).plan for instance in (free, unwired)]
    assert [plan.rotations[0].type for plan in plans] == ["electric", "diesel"]
    assert "type electric is not allowed on this route" in str(rs.check(unwired, plans[0])[0])


@pytest.mark.parametrize(
    ("second", "leaves"),
    [("17:00", "16:15"), ("09:25", "08:40"), ("09:21", "08:43"), ("09:15", "08:40")],
)
def test_an_empty_run_leaves_ten_minutes_to_spare_or_shares_what_there_is(second, leaves):
    """It could leave at 08:40, and its unit is ready 35 minutes after it does."""
    trips = OUT, f"again A {second} B 18:00"
    plan = rs.plan(railway(*trips, days=1, empty_runs=both_ways("A", "B", 25, 28)), workers=0).plan
    (rotation,) = plan.rotations
    between = rotation.trips[rotation.trips.index("out") + 1]
    assert [format_time(run.departure) for run in plan.empty_runs if run.id == between] == [leaves]


def test_a_run_to_the_first_train_does_so_after_a_night_of_standing():
    instance = railway(OUT, days=1, depots="B", empty_runs=both_ways("A", "B", 25, 28))
    (run,) = rs.plan(instance, workers=0).plan.empty_runs
    assert format_time(run.arrival) == "07:40"


def test_a_stored_plan_that_bypasses_coupling_is_named_taken_and_mended(cli):
    files = STORED / "instance.json", STORED / "plan.json"
    status, out, _ = cli("check", *files)
    assert (status, "with coupling needs at least 25 minutes" in out) == (1, True)
    for command, output in (("report", "page.html"), ("export", "tables"), ("improve", "new.json")):
        status, _, err = cli(command, *files, "-o", output)
        assert (status, "an earlier release allowed" in err, Path(output).exists()) == (
            0,
            True,
            True,
        )
    assert cli("check", files[0], "new.json")[0] == 0
    with pytest.warns(UserWarning, match="an earlier release allowed"):
        rs.read_plan(files[1], rs.read_instance(files[0]))


def test_an_incident_on_such_a_plan_changes_only_what_it_must(cli):
    instance, event = STORED / "instance.json", ("--now", "06:00", "--delay", "2=1")
    for plan in ("plan.json", "rescheduled.json"):
        status, out, _ = cli("reschedule", instance, STORED / plan, "-o", "now.json", *event)
        assert (status, "0 trips" in out) == (0, True)
        for answer in ("now.json", STORED / "rescheduled.json"):
            status, _, err = cli("check", instance, answer)
            assert (status, "an earlier release allowed" in err) == (0, True)
