from itertools import combinations
from math import inf

import pytest

import railstitch as rs
from circulation.problem import problem_of
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.pool import Deposit, Pool, Withdrawal
from solvers.formulations.registry import formulate
from solvers.lp.relaxation import Relaxation
from solvers.mip import scip
from solvers.program import Program
from tests.support.tiny import FEASIBLE, solved


@pytest.mark.parametrize("name", ["arcs", "pooled"])
def test_each_formulation_agrees_with_exhaustive_search(name):
    verdicts = []
    for seed in range(120 if name == "pooled" else 80):
        instance, _, optimum = solved(seed)
        scenario = Scenario(instance)
        formulation = formulate(scenario.problem, name)
        answer = scip.solve(formulation.program, Effort())
        assert answer.bound == pytest.approx(inf if optimum is None else optimum), seed
        for values in answer.solutions:
            assert not scenario.check(formulation.solution(values)), seed
        verdicts.append(optimum is not None)
    assert 0.2 < sum(verdicts) / len(verdicts) < 0.9


@pytest.mark.parametrize("name", ["arcs", "pooled"])
def test_every_valid_plan_is_a_warm_start_at_its_own_cost(name):
    for seed in FEASIBLE:
        instance, plans, _ = solved(seed)
        scenario = Scenario(instance)
        formulation = formulate(scenario.problem, name)
        for rotations in plans[:60]:
            values, program = formulation.values(scenario.solution(rotations)), formulation.program
            assert not program.broken(values), seed
            cost = sum(c * v for c, v in zip(program.costs, values, strict=True))
            assert cost == pytest.approx(scenario.checker.objective(rotations)), seed


@pytest.mark.slow
def test_the_lp_bound_is_true_however_rough_and_its_fixing_keeps_the_optimum():
    for seed in FEASIBLE:
        instance, _, optimum = solved(seed)
        problem = problem_of(instance)
        first, *_, rough = 2 * list(Relaxation.of(problem).approach())
        exact = rough.with_cuts().solved_exactly(Effort())
        for relaxation in (first, rough.with_cuts().stepped(100), exact):
            assert relaxation.bound() <= optimum + 1e-6, seed
            fixed = relaxation.up_to(optimum).program
            assert scip.solve(fixed, Effort()).bound == pytest.approx(optimum), seed


def test_the_pooled_model_does_not_grow_with_the_longest_turn(small):
    def size(name, minutes):
        problem = problem_of(small.instance.with_rules(max_turn=minutes))
        return len(formulate(problem, name).program.costs)

    assert size("pooled", 960) <= size("pooled", 120)
    assert size("arcs", 960) > 3 * size("arcs", 120)


@pytest.mark.parametrize("formulation", ["arcs", "pooled"])
@pytest.mark.parametrize(("alpha", "optimum"), [(0.01, 4.8), (0.0001, 2.028), (0, 2.0)])
def test_the_worked_example(toy, formulation, alpha, optimum):
    plan = rs.plan(toy, alpha=alpha, formulation=formulation).plan
    assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal")


@pytest.mark.parametrize(
    ("name", "alpha", "optimum"),
    [
        ("toy", 0.01, 4.8),
        ("shuttle", 0.01, 138.224),
        ("corridor", 0.01, 1622.5855),
        ("corridor", 0, 15),
    ],
)
@pytest.mark.slow
def test_reference_optima(data, name, alpha, optimum):
    instance = rs.read_instance(data / "instances" / f"{name}.json")
    plan = rs.plan(instance, alpha=alpha, workers=2, time_limit=300).plan
    assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal")


@pytest.mark.slow
def test_a_bound_under_shorter_turns_is_not_taken_for_the_whole():
    differing = 0
    for seed in FEASIBLE:
        instance, _, optimum = solved(seed)
        plan = rs.plan(instance, first_max_turn=10, workers=0).plan
        assert plan.objective == plan.bound == pytest.approx(optimum), seed
        first = plan.history[0]
        differing += "restricted" in first.neighbourhood and first.objective > optimum
    assert differing


def test_the_manuals_pool_allows_exactly_the_flows_that_can_be_matched():
    program = Program()
    a, b, c, d = ({program.column(): 1} for _ in range(4))
    supplies = [Deposit(ready=35, expiry=85, leg=0, amount=a), Deposit(45, 95, 1, b)]
    Pool(supplies, [Withdrawal(40, 2, c), Withdrawal(90, 3, d)]).constrain(program)
    chosen = (set(columns) for n in range(5) for columns in combinations(range(4), n))
    allowed = [columns for columns in chosen if not program.broken(program.complete(columns))]
    assert allowed == [set(), {0, 2}, {1, 3}, {0, 1, 2, 3}]
