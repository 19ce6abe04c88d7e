"""The ranking after an incident, and its proof tier by tier."""

import random

import pytest

import railstitch as rs
from circulation.checking.assessment import checker_for
from circulation.checking.ranking import score, toll
from circulation.model.clock import format_time
from circulation.model.incident import Policy
from solvers.mip.lexicographic import Stage
from tests.support.helpers import EXAMPLES, ROOT, delay, incident, plan_of
from tests.support.railways import kind, railway

RULES = {"alpha": 0.01, "min_turn": 10}


def failure(unit, until=None):
    return {"kind": "unit_failure", "unit": unit, "until": until}


def answer(instance, plan, now, *events, policy=None, **options):
    happened = incident(now, *events).model_copy(update={"policy": policy})
    return rs.reschedule(
        instance, plan, happened, **{"workers": 0, "time_limit": 300} | options
    ).plan


def score_of(instance, plan):
    return score(checker_for(instance, plan), plan.rotations)


@pytest.fixture(scope="module")
def day():
    return rs.read_instance(EXAMPLES / "day.json"), rs.read_plan(EXAMPLES / "day-plan.json")


def seeded_events(instance, plan, seed):
    rng = random.Random(seed)
    now = 300 * rng.randint(84, 180)
    late, lost = rng.sample([t for t in instance.trips if now < t.departure < now + 3600], 2)
    unit = next(rotation.unit for rotation in plan.rotations if lost.id in rotation.trips)
    return format_time(now), failure(unit), delay(late.id, rng.randint(3, 9))


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.slow
def test_the_default_proves_what_the_master_alone_does_with_holds(day, seed):
    """With no seed, it is an incident whose LP once stalled every other job."""
    stalled = "07:10", failure("E3-6"), delay("S2-108", 4)
    events = stalled if seed is None else seeded_events(*day, seed)
    policy = Policy(max_hold=5)
    default = answer(*day, *events, policy=policy, workers=2)
    master = answer(*day, *events, policy=policy, master_only=True)
    assert (default.status, master.status) == ("optimal", "optimal")
    assert score_of(day[0], default) == pytest.approx(score_of(day[0], master))
    assert seed or score_of(day[0], default)[:4] == (0, 0, 0, 4)


def test_the_objective_is_proven_however_heavy_the_tiers_above_it():
    """Two trips are lost whatever is done, and the reserves differ by a thousandth."""
    kinds = [kind(f"k{n}", cost_per_km=7 + 0.007 * (n * 3 % 5), fleet=2) for n in range(1, 6)]
    trips = "out A 08:00 B 08:30", "back B 09:00 A 09:30", "x C 08:00 A 08:30", "y A 09:00 C 09:30"
    depots = [{"station": "A", "type": k["id"]} for k in kinds]
    depots += [{"station": "C", "type": "u", "max_out": 1}]
    instance = railway(*trips, days=1, rules=RULES, unit_types=[kind(fleet=2), *kinds])
    instance = rs.Instance.model_validate(
        instance.model_dump() | {"depots": [*depots, {"station": "A", "type": "u", "max_out": 1}]}
    )
    base = plan_of(("u-1", "u", "out back"), ("u-2", "u", "x y"))
    policy = Policy(max_hold=5, priority={"x": 1000, "out": 0.001})
    plan = answer(instance, base, "07:00", failure("u-1"), failure("u-2"), policy=policy)
    assert (plan.status, plan.uncovered) == ("optimal", ("x",))
    assert {rotation.type for rotation in plan.rotations} == {"k5"}


def test_a_bound_on_two_tiers_in_one_stage_is_read_tier_by_tier():
    stage = Stage({1: 10, 2: 1})
    assert stage.least_values((7,), 42.000001) == (7, 4, 2)
    assert stage.least_values((7,), 49.2) == (7, 5, 0)
    assert Stage({0: 100, 1: 1}, is_whole=False).least_values((7,), 702.5) == (7, 2.5)


CROSSING = railway(
    *("a1 A 08:00 B 08:30", "a2 B 08:45 A 09:15", "a3 A 10:00 B 10:30"),
    *("b1 A 08:05 B 08:35", "b2 B 09:10 A 09:40", "b3 A 10:10 B 10:40"),
    days=1,
    rules=RULES,
    unit_types=[kind(fleet=3)],
)
FIRST = plan_of(("u-1", "u", "a1 a2 a3"), ("u-2", "u", "b1 b2 b3"))


@pytest.mark.parametrize("options", [{}, {"master_only": True}, {"solver": "sa", "iterations": 3}])
@pytest.mark.parametrize(
    ("now", "event", "withdrawal"),
    [
        ("07:30", delay("a1", 20), delay("a1", 0)),
        ("08:10", delay("a1", 20), delay("a1", 0)),
        ("07:30", failure("u-1"), failure("u-1", "07:30")),
        ("08:10", failure("u-1"), failure("u-1", "08:10")),
    ],
)
def test_once_an_event_is_withdrawn_the_first_plan_is_the_best_again(
    now, event, withdrawal, options
):
    changed = answer(CROSSING, FIRST, now, event)
    assert set(changed.rotations) != set(FIRST.rotations)
    again = answer(CROSSING, changed, now, withdrawal, **options)
    assert set(again.rotations) == set(FIRST.rotations)
    assert score_of(CROSSING, again)[:5] == (0, 0, 0, 0, 0)


@pytest.mark.parametrize("failed", ["u-1", "u-2"])
def test_a_reserve_takes_the_failed_units_work_and_no_other_units(failed):
    plan = answer(CROSSING, FIRST, "07:30", failure(failed))
    unharmed = [rotation for rotation in FIRST.rotations if rotation.unit != failed]
    assert [rotation for rotation in plan.rotations if rotation.unit != "u-3"] == unharmed


def test_a_unit_that_stood_in_for_another_goes_back_to_its_own_work():
    policy = Policy(max_reserves=0, priority={"a1": 5})
    changed = answer(CROSSING, FIRST, "07:30", failure("u-1"), policy=policy)
    assert [(r.unit, r.trips[0]) for r in changed.rotations if r.trips] == [("u-2", "a1")]
    again = answer(CROSSING, changed, "07:30", failure("u-1", "07:30"))
    assert set(again.rotations) == set(FIRST.rotations)


@pytest.mark.slow
def test_going_back_is_found_for_one_event_while_another_holds(day):
    both = answer(*day, "07:10", failure("E3-6"), failure("E1-3"))
    revised = answer(day[0], both, "07:10", failure("E3-6", "07:10"))
    alone = answer(*day, "07:10", failure("E1-3"))
    assert revised.status == "optimal"
    assert score_of(day[0], revised).unlike_first_plan == score_of(day[0], alone).unlike_first_plan
    assert len(revised.rotations) == len(alone.rotations)


def test_a_reserve_counts_in_each_answer_until_it_is_out():
    def reserves(plan):
        return toll(checker_for(CROSSING, plan), plan.rotations).reserves

    ordered = answer(CROSSING, FIRST, "07:00", failure("u-1"))
    waiting = answer(CROSSING, ordered, "07:30", delay("b3", 1))
    assert (reserves(ordered), reserves(waiting)) == (1, 1)
    assert score_of(CROSSING, waiting).disturbance == 3
    assert reserves(answer(CROSSING, waiting, "08:20", delay("b3", 2))) == 0
    capped = answer(CROSSING, ordered, "07:30", policy=Policy(max_reserves=0))
    assert (reserves(capped), len(capped.uncovered)) == (0, 3)


def test_a_stored_plan_that_kept_a_reserve_on_order_past_the_cap_stays_valid():
    folder = ROOT / "tests" / "stored" / "reading-2"
    instance = rs.read_instance(folder / "instance.json")
    stored = rs.read_plan(folder / "reserve-on-order.json", instance)
    assert (stored.uncovered, stored.status, stored.incidents[-1].reading) == ((), "optimal", 2)
    later = answer(instance, stored, "08:20", delay("b3", 2))
    assert (later.uncovered, later.incidents[-1].reading) == ((), 3)
