"""Tiny seeded instances that mix all the rules, against exhaustive search."""

import random
import threading
from collections import Counter
from functools import cache
from itertools import combinations, pairwise
from math import inf

import pytest

import railstitch as rs
from circulation.checking.assessment import assessed, checker_for
from circulation.model.clock import format_time
from circulation.model.plan import trains
from orchestrator.search.rank import LowerBound
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp import relaxation
from solvers.mip import scip
from subproblems.neighbourhoods.carvers import CARVERS
from subproblems.qubo.compact import CompactQubo
from subproblems.solving import Request, solve
from tests.support.helpers import edited
from tests.support.tiny_weeks import as_plan, solved_week, some

SEEDS = range(200)


def weeks(seeds=SEEDS, feasible=True):
    for seed in seeds:
        if (solved := solved_week(seed, 1500)) and (solved.plans or not feasible):
            yield seed, solved.instance, solved.plans, solved.optimum


@pytest.mark.slow
def test_the_master_agrees_with_exhaustive_search():
    seen = Counter()
    for seed, instance, plans, optimum in weeks(feasible=False):
        scenario = Scenario(instance)
        formulation = Pooled(scenario.problem)
        answer = scip.solve(formulation.program, Effort())
        assert (answer.bound == inf) == (optimum is None), seed
        seen["infeasible"] += optimum is None
        for values in answer.solutions:
            plan = assessed(
                instance, scenario.plan(formulation.solution(values), LowerBound(answer.bound))
            )
            assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal"), seed
            checker, best = checker_for(instance, plan), plans[0]
            if not instance.rules.alpha:
                least = checker.including(best.empty_runs).km(best.rotations, empty=True)
                assert checker.km(plan.rotations, empty=True) == least, seed
            on = [train for trip, train in trains(plan.rotations).items() if trip in checker.trips]
            seen["empty run"] += bool(plan.empty_runs)
            seen["long cycle"] += any(r.next not in (None, r.unit) for r in plan.rotations)
            seen["three units"] += any(len(train) == 3 for train in on)
            seen["mixed"] += any(len({unit.type for unit in train}) > 1 for train in on)
            seen["through"] += bool(scenario.problem.turns.required)
    assert min(seen.values()) >= 2, seen


@pytest.mark.slow
def test_the_bound_holds_however_few_empty_runs_are_priced_in(monkeypatch):
    monkeypatch.setattr(relaxation, "_FEW_EMPTY_RUNS", 0)
    monkeypatch.setattr("circulation.problem.routes.Routes.short_ways", lambda *_: set())
    for seed, instance, plans, _ in weeks(range(150)):
        if instance.empty_runs:
            scenario = Scenario(instance)
            optimum = scenario.problem.cost(scenario.solution(*plans[0][:2]))
            without_any = relaxation.Relaxation.of(scenario.problem).stepped(300)
            for lp in (without_any, without_any.priced().stepped(300)):
                assert lp.bound() <= optimum + 1e-6, seed
                fixed = lp.up_to(optimum).program
                assert scip.solve(fixed, Effort()).bound == pytest.approx(optimum, abs=1e-5), seed


@pytest.mark.parametrize("with_rounded", [False, True])
@pytest.mark.slow
def test_a_valid_plans_energy_is_its_objective_and_every_reading_is_valid(with_rounded):
    read = 0
    for seed, instance, plans, _ in weeks():
        scenario = Scenario(instance)
        for workings in some(plans, seed):
            start, other = (scenario.solution(*w[:2]) for w in (workings, plans[seed % len(plans)]))
            qubo = CompactQubo(
                scenario.problem, start, 14, seed, 5, other if with_rounded else None
            )
            bits = range(qubo.choices)
            for chosen in [
                (),
                *combinations(bits, 1),
                *some([*combinations(bits, 2)], seed, 6),
                bits,
            ]:
                state, solution = qubo.decode(sample := qubo.sample_of(chosen))
                objective = assessed(instance, scenario.plan(solution, LowerBound())).objective
                if state == "valid":
                    read += bool(chosen)
                    # At α = 0, empty kilometres add a little to break ties.
                    within = 1e-6 if instance.rules.alpha else 0.5
                    energy = qubo.bqm.energy(dict(enumerate(sample)))
                    assert energy == pytest.approx(objective, abs=within), seed
    assert read > 200


@cache
def stitched_moves(control):
    """Each carver's best move on each tiny week: the week, the gain, and the checker's faults."""
    found = []
    for seed, instance, plans, _ in weeks(range(200)):
        scenario, rng = Scenario(instance), random.Random(seed)
        problem, solution = scenario.problem, scenario.solution(*plans[-1][:2])
        for name, carver in CARVERS.items() if solution else ():
            neighbourhood = carver(rs.Layout(problem, solution), rng.randint(2, 6), rng)
            request = Request(solution, neighbourhood, variables=12, control=control)
            outcome = solve(problem, None, request, threading.Event())
            assert outcome.error is None, (seed, name)
            for move, _ in outcome.candidates[:1]:
                stitched = move.applied_to(problem, solution)
                gain = problem.cost(solution) - problem.cost(stitched)
                found.append(((seed, name), instance, gain, scenario.check(stitched)))
    return found


def can_leave_a_unit_idle(instance):
    return instance.days > 1 and not instance.rules.cyclic


@pytest.mark.parametrize("control", [None, "ground state"])
@pytest.mark.slow
def test_whatever_a_carver_frees_is_stitched_into_a_plan_that_is_no_worse(control):
    gains = Counter()
    for case, instance, gain, faults in stitched_moves(control):
        if can_leave_a_unit_idle(instance):
            # The next test asks for the depots' minimums too.
            assert all("needs at least" in fault.message for fault in faults), case
        else:
            assert not faults, case
        assert faults or gain >= -1e-6, case
        gains[case[1]] += not faults and gain > 1e-6
    assert all(gains[name] >= 10 for name in CARVERS), gains


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="A subproblem cannot see that a unit which it leaves idle on all days no longer counts "
    "towards a depot's minimum. The checker refuses such a move, which loses one subproblem.",
)
@pytest.mark.slow
def test_a_move_over_several_days_keeps_the_depots_minimums():
    moves = (*stitched_moves(None), *stitched_moves("ground state"))
    assert [case for case, _, _, faults in moves if faults] == []


@pytest.mark.slow
def test_an_incident_on_any_day_gets_a_valid_plan_that_keeps_the_past():
    uncovered = Counter()
    for seed, instance, plans, _ in weeks(range(150)):
        rng, base = random.Random(seed), as_plan(some(plans, seed, 1)[0])
        checker = checker_for(instance, base)
        if not (run := [checker.trips[t] for t in trains(base.rotations) if t in checker.trips]):
            continue
        trip = rng.choice(run)
        event = rng.choice(
            [
                {"kind": "unit_failure", "unit": trains(base.rotations)[trip.id][0].unit},
                {"kind": "delay", "trip": trip.row_id, "minutes": rng.choice((5, 45))},
                {"kind": "cancellation", "trip": trip.row_id},
                {"kind": "blockage", "station": trip.destination},
            ]
        )
        now = max(0, trip.departure - 86400 * (trip.day - 1) - rng.choice((0, 3600)))
        incident = rs.Incident(format=1, day=trip.day, now=format_time(now), events=[event])
        plan = rs.reschedule(instance, base, incident, workers=0, master_only=True).plan
        assert not rs.check(instance, plan), seed
        assert plan.status == "optimal", seed
        uncovered[bool(plan.uncovered)] += 1
    assert min(uncovered[True], uncovered[False]) > 5


@pytest.mark.slow
def test_every_tiny_week_with_no_plan_gets_a_cause():
    for seed, instance, plans, _ in weeks(range(70), feasible=False):
        if not plans:
            with pytest.raises(rs.NoPlanError, match=r"exists.\n  (?!The cause)") as caught:
                rs.plan(instance, workers=0)
            assert caught.value.infeasible, seed


def stricter_instances(instance, plan):
    """A rule, and a change to the instance that the plan must break it under."""
    checker, on = checker_for(instance, plan), trains(plan.rotations)

    def row(trip):
        return lambda data: next(t for t in data["trips"] if t["id"] == trip.row_id)

    def setting(find, **values):
        return lambda data: find(data).update(values)

    def at(station, **values):
        def change(data):
            data["stations"] = [s for s in data["stations"] if s["id"] != station]
            data["stations"].append({"id": station, **values})

        return change

    for (night, station, kind, _), units in checker.night_rules.stock(
        checker.steps, plan.rotations
    ).items():
        if not kind and night:
            yield "stabling", at(station, stabling=len(units) - 1)
            length = checker.night_rules.length_of(units)
            yield "stabling", at(station, stabling_length=length - 0.5)
    for run in plan.empty_runs:
        way = [(r.origin, r.destination) for r in instance.empty_runs].index(
            (run.origin, run.destination)
        )
        yield "empty run", lambda data, way=way: data["empty_runs"].pop(way)
        yield "empty run", setting(lambda data, way=way: data["empty_runs"][way], minutes=46)
    for trip in (trip for trip in checker.trips.values() if trip.id in on):
        length = sum(checker.types[unit.type].length for unit in on[trip.id])
        yield "composition", setting(row(trip), max_length=length - 1)
        if len(on[trip.id]) == 3:
            yield "cover", setting(row(trip), max_units=2)
        if len({unit.type for unit in on[trip.id]}) > 1:
            yield "composition", setting(lambda data: data["unit_types"][0], family="own")
    for rotation in plan.rotations:
        for a, b in pairwise(map(checker.steps.get, rotation.trips)):
            is_turn = a.day == b.day and not (a.is_empty_run or b.is_empty_run)
            if is_turn and on[a.id] != on[b.id]:
                yield "coupling", at(b.origin, can_couple=False)
                if a.continues != b.id:
                    yield "turn", setting(lambda data: data["rules"], coupling_time=2000)
    if (
        not instance.rules.cyclic
        and plan.rotations
        and not any(d.min_in or d.min_out for d in instance.depots)
    ):
        yield "cycle", setting(lambda data: data["rules"], cyclic=True)
    for a, b in combinations((trip for trip in checker.trips.values() if trip.id in on), 2):
        meet = (a.day, a.destination) == (b.day, b.origin) and a.arrival <= b.departure
        if meet and not any(unit in on[a.id] for unit in on[b.id]):
            yield "through", setting(row(a), continues=b.row_id)


def broken_plans(instance, plan):
    """A rule, and a plan that breaks it."""

    def with_rotation(number, **changes):
        rotations = list(plan.rotations)
        rotations[number] = rotations[number].model_copy(update=changes)
        return plan.model_copy(update={"rotations": tuple(rotations)})

    for number, rotation in enumerate(plan.rotations):
        if rotation.next:
            yield "cycle", with_rotation(number, next=None)
            for other in (r for r in plan.rotations if r.unit != rotation.next):
                yield "cycle", with_rotation(number, next=other.unit)
        if len(rotation.trips) > 1:
            yield "turn", with_rotation(number, trips=rotation.trips[::-1])
    for run in plan.empty_runs:
        hurried = (
            r.model_copy(update={"arrival": r.arrival - (r is run)}) for r in plan.empty_runs
        )
        yield "empty run", plan.model_copy(update={"empty_runs": tuple(hurried)})
        yield "names", plan.model_copy(update={"empty_runs": (*plan.empty_runs, run)})
        yield "names", plan.model_copy(update={"empty_runs": ()})


def test_the_checker_catches_each_kind_of_broken_plan():
    caught = Counter()
    for seed, instance, plans, _ in weeks():
        for plan in map(as_plan, some(plans, seed)):
            cases = [
                (r, edited(instance, edit), plan) for r, edit in stricter_instances(instance, plan)
            ]
            cases += [(rule, instance, broken) for rule, broken in broken_plans(instance, plan)]
            for rule, *case in cases:
                assert rule in {fault.rule for fault in rs.check(*case)}, (seed, rule)
                caught[rule] += 1
    rules = "stabling,empty run,composition,cover,coupling,turn,cycle,through,names"
    assert all(caught[rule] for rule in rules.split(",")), caught
