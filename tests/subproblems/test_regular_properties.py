"""Tiny weeks with regular days, and with pairs that run empty, against exhaustive search."""

import random
import threading
from collections import Counter
from itertools import combinations
from math import inf

import pytest

import railstitch as rs
from circulation.checking.assessment import assessed, checker_for
from circulation.model.clock import format_time
from circulation.model.plan import trains
from circulation.problem.separate_days import separate_days
from circulation.problem.variants import with_usual_workings
from orchestrator.search.rank import LowerBound
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from solvers.program import evaluate
from subproblems.neighbourhoods.carvers import CARVERS
from subproblems.qubo.compact import CompactQubo
from subproblems.solving import Request, solve
from tests.support.tiny_weeks import (
    as_plan,
    solved_week,
    some,
    tiny_regular_week,
    tiny_week_of_pairs,
)

SEEDS = {tiny_week_of_pairs: range(13, 60), tiny_regular_week: range(40)}
both_kinds = pytest.mark.parametrize("make", SEEDS)
pytestmark = pytest.mark.slow


def weeks(make, feasible=True):
    for seed in SEEDS[make]:
        if (solved := solved_week(seed, 200 if make is tiny_week_of_pairs else 600, make)) and (
            solved.plans or not feasible
        ):
            yield seed, Scenario(solved.instance), solved.plans, solved.optimum


def objective(scenario, solution):
    """By the checker, which also refuses a solution with any fault."""
    assert scenario.check(solution) == []
    return assessed(scenario.instance, scenario.plan(solution, LowerBound())).objective


def test_the_master_runs_pairs_empty_as_exhaustive_search_does():
    seen = Counter()
    for seed, scenario, _, optimum in weeks(tiny_week_of_pairs, feasible=False):
        formulation = Pooled(scenario.problem)
        answer = scip.solve(formulation.program, Effort())
        assert (answer.bound == inf) == (optimum is None), seed
        seen["infeasible"] += optimum is None
        for solution in map(formulation.solution, answer.solutions):
            assert objective(scenario, solution) == pytest.approx(optimum), seed
            rotations, runs, _ = scenario.workings(solution)
            seen["together"] += any(len(trains(rotations)[run.id]) > 1 for run in runs)
    assert min(seen.values()) >= 5, seen


def test_the_master_prices_exceptions_as_exhaustive_search_does():
    seen = Counter()
    for seed, scenario, _, optimum in weeks(tiny_regular_week):
        plan = rs.plan(scenario.instance, workers=0, master_only=True).plan
        assert plan.objective == pytest.approx(optimum), seed
        assert plan.bound <= optimum + 1e-6, seed
        assert plan.status == "optimal" or scenario.problem.couples_at_empty_runs, seed
        seen[bool(checker_for(scenario.instance, plan).exceptions(plan.rotations))] += 1
    assert min(seen[True], seen[False]) >= 3, seen


@both_kinds
def test_the_separate_days_bound_the_period(make):
    for seed, scenario, plans, _ in weeks(make):
        if scenario.problem.days > 1:
            days = separate_days(scenario.problem)
            bound = sum(n * scip.solve(Pooled(day).program, Effort()).bound for day, n in days)
            assert bound <= scenario.problem.cost(scenario.solution(*plans[0][:2])) + 1e-6, seed


@both_kinds
def test_every_valid_plan_is_a_start_for_the_master_at_its_own_cost(make):
    for seed, scenario, plans, _ in weeks(make):
        for workings in some(plans, seed, 6):
            solution = scenario.solution(*workings[:2])
            problem = with_usual_workings(scenario.problem, solution)
            program, values = (own := Pooled(problem)).program, own.values(solution)
            assert program.broken(values) == [], seed
            cost = evaluate(dict(enumerate(program.costs)), values)
            assert cost == pytest.approx(problem.cost(solution)), seed
            if scenario.instance.rules.alpha:
                given = assessed(scenario.instance, as_plan(workings)).objective
                assert scenario.problem.cost(solution) == pytest.approx(given), seed


@both_kinds
def test_a_qubos_energy_is_the_cost_of_what_it_reads(make):
    read = 0
    for seed, scenario, plans, _ in weeks(make):
        for workings in some(plans, seed):
            start = scenario.solution(*workings[:2])
            problem = with_usual_workings(scenario.problem, start)
            qubo = CompactQubo(problem, start, 12, seed, leeway=5)
            for chosen in combinations(range(qubo.choices), 1):
                state, solution = qubo.decode(sample := qubo.sample_of(chosen))
                if state == "valid":
                    read += 1
                    energy = qubo.bqm.energy(dict(enumerate(sample)))
                    assert energy == pytest.approx(problem.cost(solution), abs=1e-6), seed
                    # The price of straying is never less than the exceptions that it makes.
                    change = objective(scenario, solution) - objective(scenario, start)
                    at_most = energy - problem.cost(start) + 1e-3
                    assert change <= at_most or not scenario.instance.rules.alpha, seed
    assert read > 50


@both_kinds
def test_whatever_a_carver_frees_is_stitched_into_a_plan_that_is_no_worse(make):
    gains = Counter()
    for seed, scenario, plans, _ in weeks(make):
        rng, problem = random.Random(seed), scenario.problem
        for workings in some(plans, seed):
            solution = scenario.solution(*workings[:2])
            for name in ("day", "types", "regular") if solution else ():
                neighbourhood = CARVERS[name](rs.Layout(problem, solution), 4, rng)
                outcome = solve(problem, None, Request(solution, neighbourhood), threading.Event())
                assert outcome.error is None, (seed, name)
                stitched = outcome.candidates[0].move.applied_to(problem, solution)
                faults = [f for f in scenario.check(stitched) if "needs at least" not in f.message]
                assert faults == [], (seed, name)
                gain = problem.cost(solution) - problem.cost(stitched)
                assert gain >= -1e-6 or neighbourhood.regular_days, (seed, name)
                gains[neighbourhood.kind] += gain > 1e-6
    assert min(gains["day"], gains["types"]) >= 3, gains


def test_an_incident_among_pairs_that_run_empty_gets_a_valid_and_proven_answer():
    for seed, scenario, plans, _ in weeks(tiny_week_of_pairs):
        rng, instance, base = random.Random(seed), scenario.instance, as_plan(plans[0])
        checker, on = checker_for(instance, base), trains(base.rotations)
        if not (steps := [checker.steps[name] for name in on]):
            continue
        step, trip = rng.choice(steps), rng.choice([*checker.trips.values()])
        failure = {"kind": "unit_failure", "unit": on[step.id][0].unit}
        now = max(0, step.departure - 86400 * (step.day - 1) + rng.choice((-600, 60)))
        delay = {"kind": "delay", "trip": trip.id, "minutes": 25}
        event = rng.choice([failure, delay]) if trip.departure > step.arrival else failure
        incident = rs.Incident(format=1, day=step.day, now=format_time(now), events=[event])
        plan = rs.reschedule(instance, base, incident, workers=0, master_only=True).plan
        assert (rs.check(instance, plan), plan.status) == ([], "optimal"), seed
