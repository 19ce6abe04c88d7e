"""Prices and rules that only the turn evaluator is told of reach every solver."""

import random
import threading
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise, permutations
from math import inf

import pytest

import railstitch as rs
from circulation.problem import building
from circulation.problem.turns import FORBIDDEN, TurnPrice
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.registry import formulate
from solvers.mip import scip
from subproblems.maintenance.choosing import greedily
from subproblems.maintenance.local_search import LocalSearch
from subproblems.maintenance.penalties import PenaltyManager
from subproblems.neighbourhoods.carvers import CARVERS
from subproblems.neighbourhoods.neighbourhood import carve
from subproblems.qubo.compact import CompactQubo
from subproblems.solving import Request, solve
from tests.support.railways import with_a_branch
from tests.support.tiny import FEASIBLE, solved
from tests.support.tiny_weeks import solved_week


@pytest.fixture
def priced(monkeypatch):
    """Makes scenarios whose turns are cheaper, dearer, forbidden or required at random."""
    plain = building.turns_of_instance

    def scenario(instance, seed, with_rules=True, may_require=True):
        def with_prices(instance, legs):
            rng, turns = random.Random(seed), plain(instance, legs)
            possible = [t for t in permutations(range(len(legs)), 2) if turns.is_allowed(*t)]
            kinds = [TurnPrice(), TurnPrice(0.9), TurnPrice(0, 0.7), TurnPrice(0.1, 0.3)]
            prices = {turn: rng.choice(kinds) for turn in possible if rng.random() < 0.6}
            required, loose = set(turns.required), turns.legs_with_required_turns
            others = [turn for turn in possible if loose.isdisjoint(turn)]
            if with_rules and others:
                if may_require and rng.random() < 0.4:
                    required.add(rng.choice(others))
                elif rng.random() < 0.7:
                    prices[rng.choice(others)] = FORBIDDEN
            usual = rng.choice((TurnPrice(), TurnPrice(0, 0.2)))
            return replace(turns, usual_price=usual, prices=prices, required=frozenset(required))

        monkeypatch.setattr(building, "turns_of_instance", with_prices)
        made = Scenario(instance)
        monkeypatch.undo()
        return made

    return scenario


def surcharge(problem, solution):
    """What a solution's turns cost, worked out from the evaluator's tables alone."""
    turns, legs = problem.turns, problem.legs
    on = Counter(leg for rotation in solution for leg in rotation.legs)
    made = Counter(
        (a, b)
        for rotation in solution
        for a, b in pairwise(rotation.legs)
        if (legs[a].day, legs[a].destination) == (legs[b].day, legs[b].origin)
        and not (legs[a].is_visit or legs[b].is_visit)
    )
    if any(made[a, b] != min(on[a], on[b]) for a, b in turns.required):
        return inf
    prices = ((turns.prices.get(turn, turns.usual_price), units) for turn, units in made.items())
    return sum(p.per_train * (n if turns.coupling.free else 1) + p.per_unit * n for p, n in prices)


def tiny_days():
    for seed in FEASIBLE:
        instance, plans, _ = solved(seed)
        yield seed, instance, [(rotations, ()) for rotations in plans]


def tiny_weeks():
    for seed in range(200):
        if (week := solved_week(seed, 1500)) and week.plans:
            yield seed, week.instance, [workings[:2] for workings in week.plans]


def true_costs(scenario, plans):
    plain = Scenario(scenario.instance).problem
    solutions = {scenario.solution(*plan) for plan in plans}
    return {s: plain.cost(s) + surcharge(scenario.problem, s) for s in sorted(solutions)}


@pytest.mark.parametrize(
    ("name", "cases"), [("pooled", tiny_days), ("arcs", tiny_days), ("pooled", tiny_weeks)]
)
@pytest.mark.slow
def test_the_master_agrees_with_exhaustive_search(priced, name, cases):
    seen = Counter()
    for seed, instance, plans in cases():
        scenario = priced(instance, seed, may_require=name == "pooled")
        costs = true_costs(scenario, plans)
        formulation = formulate(scenario.problem, name)
        answer = scip.solve(formulation.program, Effort())
        assert answer.bound == pytest.approx(min(costs.values()), abs=1e-5), seed
        for solution in map(formulation.solution, answer.solutions):
            assert not scenario.check(solution), seed
            assert surcharge(scenario.problem, solution) < inf, seed
            assert scenario.problem.cost(solution) == pytest.approx(answer.bound, abs=1e-5), seed
        seen["ruled out"] += inf in costs.values()
        seen["changed"] += min(costs, key=costs.get) != min(
            costs, key=Scenario(instance).problem.cost
        )
    assert min(seen.values()) >= 5, seen


def test_subproblems_and_their_qubos_carry_the_prices(priced):
    read = 0
    for seed, instance, plans in tiny_days():
        scenario, rng = priced(instance, seed), random.Random(seed)
        problem, costs = scenario.problem, true_costs(scenario, plans)
        if not (valid := [solution for solution in costs if solution and costs[solution] < inf]):
            continue
        start = max(valid, key=costs.get)
        part = carve(problem, start, CARVERS["window"](rs.Layout(problem, start), 4, rng))
        rest = costs[start] - part.problem.cost(part.start)
        qubo = CompactQubo(part.problem, part.start, 14, seed, 5)
        for chosen in [(), *combinations(range(qubo.choices), 1)]:
            state, solution = qubo.decode(sample := qubo.sample_of(chosen))
            if state == "valid":
                energy = qubo.bqm.energy(dict(enumerate(sample)))
                assert rest + energy == pytest.approx(
                    costs[part.move(solution).applied_to(problem, start)]
                ), seed
                read += bool(chosen)
    assert read > 30


def test_what_scip_gains_in_a_window_is_gained_in_the_whole(priced, small):
    scenario = priced(small.instance, 1, with_rules=False)
    problem, start = scenario.problem, scenario.solution(small.plan.rotations)
    neighbourhood = CARVERS["window"](rs.Layout(problem, start), 40, random.Random(0))
    part = carve(problem, start, neighbourhood)
    assert any(len(members) > 1 for members in part.members)
    formulation = formulate(part.problem, "pooled")
    gain = part.problem.cost(part.start) - scip.solve(formulation.program, Effort()).bound
    outcome = solve(
        problem, None, Request(start, neighbourhood, control="optimum"), threading.Event()
    )
    better = outcome.candidates[0].move.applied_to(problem, start)
    plain = Scenario(small.instance).problem
    before, after = (plain.cost(s) + surcharge(problem, s) for s in (start, better))
    assert before - after == pytest.approx(gain) and gain > 0


def test_maintenance_prices_the_turns_that_it_changes(priced):
    instance = with_a_branch()
    plan = rs.plan(instance, workers=0, iterations=0).plan
    scenario = priced(instance, 0, with_rules=False)
    problem, start = scenario.problem, scenario.solution(plan.rotations, plan.empty_runs)
    search = LocalSearch(problem, start, PenaltyManager(1), inf, seed=0)
    surcharges = {surcharge(problem, start)}
    for _ in range(10):
        search.make(greedily(search.options()))
        assert search.cost == pytest.approx(problem.cost(search.fleet.solution()))
        surcharges.add(surcharge(problem, search.fleet.solution()))
    assert len(surcharges) > 1
