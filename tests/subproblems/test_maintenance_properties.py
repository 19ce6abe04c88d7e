"""Tiny seeded instances with workshops, limits and named units, against exhaustive search."""

import random
import threading
from collections import Counter
from math import inf

import dimod
import pytest

import railstitch as rs
from circulation.checking.assessment import assessed, checker_for
from circulation.model.clock import DAY, format_time
from circulation.model.plan import Workings, trains
from circulation.problem.own_types import OwnTypes
from orchestrator.search.rank import LowerBound
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.by_unit import ByUnit
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from subproblems.maintenance.choosing import by_scip, qubo_of
from subproblems.maintenance.local_search import LocalSearch
from subproblems.maintenance.penalties import PenaltyManager
from subproblems.neighbourhoods.carvers import CARVERS
from subproblems.solving import Request, solve
from subproblems.stitching import stitch
from tests.support.helpers import edited, without_limits
from tests.support.tiny_weeks import (
    as_plan,
    solved_week,
    some,
    tiny_week_with_services,
    tiny_week_with_workshops,
)

SEEDS = {tiny_week_with_workshops: range(70), tiny_week_with_services: range(70, 170)}


def weeks():
    for make, seeds in SEEDS.items():
        for seed in seeds:
            if solved := solved_week(seed, 600, make):
                yield seed, *solved


def larger_week(seed):
    """Too large to search: an instance, and a plan that was made with no thought of its limits."""
    cyclic = seed % 2 == 0
    instance = rs.generate(20, 2, seed, 6, cyclic, workshops=True, units=0 if cyclic else 9)

    def tighten(data):
        for kind in data["unit_types"]:
            kind["max_km"] *= 0.8

    flow = rs.plan(edited(instance, without_limits), workers=0, iterations=0).plan
    return edited(instance, tighten), Workings(flow.rotations, flow.empty_runs)


def is_overdue(instance, workings):
    """By following each unit for long enough, with none of the checker's counters."""
    steps = checker_for(instance, as_plan(workings)).steps
    by_name = {rotation.unit: rotation for rotation in workings.rotations}
    named = {unit.id: unit for unit in instance.units}

    def goes_beyond(rotation, service, max_km, max_hours):
        km, visited = 0, None if instance.rules.cyclic else 0
        if unit := named.get(rotation.unit):
            km, visited = unit.counter(service).km, -3600 * unit.counter(service).hours
        for period in range(150 if instance.rules.cyclic else 1):
            for step in map(steps.get, rotation.trips):
                km, time = km + step.km, step.arrival + period * instance.days * DAY
                if step.is_visit:
                    km, visited = (0, time) if service in step.workshop.does else (km, visited)
                    continue
                visited = time if visited is None else visited
                too_long = step.in_service and time - visited > 3600 * (max_hours or inf)
                if too_long or km > (max_km or inf) + 1e-6:
                    return True
            rotation = by_name.get(rotation.next)
        return False

    limits = [("inspection", [k.id], k.max_km, k.max_hours) for k in instance.unit_types]
    limits += [(s.id, s.types, s.max_km, s.max_hours) for s in instance.services]
    return any(
        goes_beyond(rotation, service, *most)
        for service, types, *most in limits
        for rotation in workings.rotations
        if types is None or rotation.type in types
    )


@pytest.mark.slow
def test_the_checker_agrees_with_following_each_unit():
    seen = Counter()
    for seed, instance, plans, _, overdue in weeks():
        for verdict, workings in ((False, plans), (True, overdue)):
            for one in some(workings, seed, 8):
                assert is_overdue(instance, one) == verdict, seed
                seen[verdict, instance.rules.cyclic, bool(instance.units)] += 1
    assert len(seen) == 6 and min(seen.values()) > 10, seen


def stricter_instances(instance, plan):
    """A rule, and a change to the instance that the plan must break it under."""

    def setting(table, name, **values):
        return lambda data: next(row for row in data[table] if row["id"] == name).update(values)

    visits = checker_for(instance, plan).visits
    for name, units in trains(plan.rotations).items():
        if visit := visits.get(name):
            yield "workshop", setting("workshops", visit.row_id, places=len(units) - 1)
            yield "workshop", setting("workshops", visit.row_id, types=[])
    for rotation in plan.rotations:
        if len(rotation.trips) > 1 and rotation.trips[0] in visits:
            yield "turn", setting("workshops", visits[rotation.trips[0]].row_id, until="99:00")
        if unit := next((unit for unit in instance.units if unit.id == rotation.unit), None):
            yield "units", setting("units", unit.id, id="other")
            yield "units", setting("units", unit.id, station="AB".replace(unit.station, ""))
            yield "units", setting("units", unit.id, type="st".replace(unit.type, ""))
            if rotation.trips[0] not in visits:
                yield "maintenance", setting("units", unit.id, km_since=10**6)
            yield "units", setting("units", unit.id, free_from="99:00")


def test_the_checker_catches_each_kind_of_broken_plan():
    caught = Counter()
    for seed, instance, plans, _, _ in weeks():
        for plan in map(as_plan, some(plans, seed, 1)):
            for rule, edit in stricter_instances(instance, plan):
                assert rule in {fault.rule for fault in rs.check(edited(instance, edit), plan)}, (
                    seed
                )
                caught[rule] += 1
    assert len(caught) == 4, caught


def test_the_master_never_bounds_above_the_optimum_and_its_flows_keep_all_other_rules():
    tight = Counter()
    for seed, instance, plans, optimum, _ in weeks():
        scenario = Scenario(instance)
        formulation = Pooled(scenario.problem)
        answer = scip.solve(formulation.program, Effort())
        if plans:
            best = scenario.problem.cost(scenario.solution(*plans[0][:2]))
            assert answer.bound <= best + 1e-6, seed
        for values in answer.solutions:
            flow = scenario.plan(formulation.solution(values), LowerBound())
            assessed(instance, flow, overdue_allowed=True)
        for workings in some(plans, seed):
            values = formulation.values(scenario.solution(*workings[:2]))
            assert not formulation.program.broken(values), seed
        tight[optimum is None] += answer.bound >= (optimum or inf) - 1e-6
    assert min(tight.values()) >= 10, tight


def test_following_each_unit_gives_the_optimum_or_shows_that_there_is_none():
    seen = Counter()
    for seed, instance, plans, optimum, _ in weeks():
        if instance.rules.cyclic:
            continue
        scenario = Scenario(instance)
        formulation = ByUnit(OwnTypes(scenario.problem, {"s": 3, "t": 3}))
        answer = scip.solve(formulation.program, Effort())
        assert bool(answer.solutions) == bool(plans), seed
        for values in answer.solutions:
            plan = assessed(instance, scenario.plan(formulation.solution(values), LowerBound()))
            assert plan.objective == pytest.approx(optimum), seed
        for workings in some(plans, seed):
            values = formulation.values(scenario.solution(*workings[:2]))
            assert not formulation.program.broken(values), seed
        seen[bool(plans), bool(instance.units)] += 1
    assert len(seen) == 4, seen


def searched(scenario, workings, seed):
    """A local search's first valid solution, if any. Each round is checked, and so is its QUBO."""
    local_search = LocalSearch(
        scenario.problem, scenario.solution(*workings[:2]), PenaltyManager(1), inf, seed
    )
    while local_search.best is None and not local_search.penalties.is_stuck:
        options, chosen = local_search.options()[:10], []
        if options:
            chosen = by_scip(options, Effort())
            ground = dimod.ExactSolver().sample(qubo_of(options)).first
            gain = sum(option.gain for option in chosen) / options[0].gain
            assert -ground.energy == pytest.approx(gain, abs=1e-5), seed
        local_search.make(chosen)
        if chosen:
            solution = local_search.fleet.solution()
            broken = {fault.rule for fault in scenario.check(solution)}
            assert broken == ({"maintenance"} if local_search.fleet.overdue else set()), seed
            # Units that come to turn together are still charged for coupling.
            overcharge = local_search.cost - scenario.problem.cost(solution)
            assert overcharge > -1e-6, seed
            assert overcharge < 1e-6 or scenario.instance.rules.coupling_cost, seed
    return local_search.best


@pytest.mark.slow
def test_a_local_search_keeps_every_other_rule_and_its_qubo_has_scips_optimum():
    mended = 0
    for seed, instance, plans, _, overdue in weeks():
        for workings in some(overdue, seed, 2) if plans else ():
            mended += searched(Scenario(instance), workings, seed) is not None
    assert mended > 10


@pytest.mark.slow
def test_the_search_finds_a_plan_if_there_is_one_and_nearly_always_the_best():
    is_best = []
    for seed, instance, _, optimum, _ in weeks():
        if optimum is not None:
            plan = rs.plan(instance, workers=0, iterations=4).plan
            assert plan.bound <= optimum + 1e-6 and optimum <= plan.objective + 1e-6, seed
            is_best.append(plan.objective == pytest.approx(optimum))
            assert is_best[-1] or (plan.status == "feasible" and instance.rules.cyclic), seed
    assert sum(is_best) >= 0.9 * len(is_best) > 20


@pytest.mark.slow
def test_no_other_neighbourhood_makes_a_unit_overdue():
    seen = Counter()
    for seed in range(4):
        instance, flow = larger_week(seed)
        assert is_overdue(instance, flow), seed
        scenario, rng = Scenario(instance), random.Random(seed)
        problem, solution = scenario.problem, searched(scenario, flow, seed)
        for carver in CARVERS.values():
            neighbourhood = carver(rs.Layout(problem, solution), 40, rng)
            outcome = solve(problem, None, Request(solution, neighbourhood), threading.Event())
            assert outcome.error is None, seed
            for move, _ in outcome.candidates[:1]:
                seen["would"] += bool(scenario.check(move.applied_to(problem, solution)))
                # With no checker behind it, stitching alone has to keep the limits.
                stitched = stitch(problem, solution, move, lambda _: [], problem.cost(solution))
                if stitched.solution is not None:
                    assert not is_overdue(instance, scenario.workings(stitched.solution)), seed
                    seen["gain"] += 1
    assert min(seen["would"], seen["gain"]) >= 2, seen


def test_an_incident_gets_a_valid_plan():
    answered = 0
    for seed, instance, plans, _, _ in weeks():
        for base in map(as_plan, some(plans, seed, 1)):
            rng, checker, on = (
                random.Random(seed),
                checker_for(instance, base),
                trains(base.rotations),
            )
            for trip in some([trip for trip in checker.trips.values() if trip.id in on], seed, 1):
                events = (
                    {"kind": "unit_failure", "unit": on[trip.id][0].unit},
                    {"kind": "delay", "trip": trip.row_id, "minutes": rng.choice((45, 400))},
                    {"kind": "cancellation", "trip": trip.row_id},
                )
                now = format_time(max(0, trip.departure - DAY * (trip.day - 1) - 600))
                incident = rs.Incident(format=1, day=trip.day, now=now, events=[rng.choice(events)])
                plan = rs.reschedule(instance, base, incident, workers=0, iterations=2).plan
                assert not rs.check(instance, plan), seed
                answered += 1
    assert answered > 20
