import random
from itertools import combinations, product

import dimod
import numpy as np
import pytest

import railstitch as rs
from circulation.problem import LegRotation, compositions, problem_of
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.samplers.backend import DoesNotFitError
from subproblems.neighbourhoods.carvers import CARVERS
from subproblems.neighbourhoods.neighbourhood import carve
from subproblems.qubo.arcs import ArcsQubo, measure
from subproblems.qubo.compact import CompactQubo
from tests.support.helpers import EXAMPLES, edited
from tests.support.tiny import FEASIBLE, solved


def energy(qubo, bits):
    return qubo.bqm.energy(dict(enumerate(bits)))


def test_arcs_energy_is_the_objective_and_the_ground_state_is_the_optimum():
    for seed in FEASIBLE:
        instance, plans, optimum = solved(seed)
        scenario = Scenario(instance)
        qubo = ArcsQubo(scenario.problem)
        for rotations in plans[:20]:
            bits = qubo.encode(scenario.solution(rotations))
            assert energy(qubo, bits) == pytest.approx(scenario.checker.objective(rotations)), seed
            assert qubo.decode(bits).state == "valid"
        if seed < 40:
            assert energy(qubo, qubo.ground_state(Effort())[0]) == pytest.approx(optimum), seed


@pytest.mark.parametrize("with_rounded", [False, True])
@pytest.mark.slow
def test_compact_energy_is_the_objective_and_every_reading_is_valid(with_rounded):
    read = 0
    for seed in FEASIBLE:
        instance, plans, _ = solved(seed)
        scenario = Scenario(instance)
        for rotations in random.Random(seed).sample(plans, min(3, len(plans))):
            start = scenario.solution(rotations)
            rounded = scenario.solution(plans[seed % len(plans)]) if with_rounded else None
            qubo = CompactQubo(scenario.problem, start, 12, seed, 5, rounded)
            assert scenario.problem.cost(qubo.decode(qubo.sample_of([])).solution) == pytest.approx(
                scenario.problem.cost(start)
            )
            bits = range(qubo.choices)
            for chosen in [(), *combinations(bits, 1), *combinations(bits, 2), bits]:
                state, solution = qubo.decode(sample := qubo.sample_of(chosen))
                assert not scenario.check(solution), seed
                if state == "valid":
                    read += 1
                    assert energy(qubo, sample) == pytest.approx(scenario.problem.cost(solution)), (
                        seed
                    )
    assert read > 300


def test_the_ground_state_is_that_of_brute_force(small):
    scenario = Scenario(small.instance)
    qubo = CompactQubo(scenario.problem, scenario.solution(small.plan.rotations), 14)
    lowest = dimod.ExactSolver().sample(qubo.bqm).first.energy
    assert energy(qubo, qubo.ground_state(Effort())[0]) == pytest.approx(lowest)
    assert lowest < small.plan.objective


@pytest.mark.parametrize("pairs_before", [0, 1])
def test_the_compact_encoding_couples_and_decouples(toy, pairs_before):
    first, second = toy.unit_types
    if pairs_before:
        second = second.model_copy(update={"cost_per_km": 1})
        toy = edited(toy, lambda data: data["depots"].append({"station": "B", "type": "r1"}))
    scenario = Scenario(toy.model_copy(update={"unit_types": (first, second)}))
    days = [("r1", (0, 2)), ("r1", (1, 2))] if pairs_before else [("r1", (0, 3)), ("r2", (1, 2))]
    start = tuple(LegRotation(*day, ("A", "A")) for day in days)
    qubo = CompactQubo(scenario.problem, start)
    solution = qubo.decode(qubo.ground_state(Effort())[0]).solution
    assert sum(len(run) == 2 for run in compositions(solution).values()) == 1 - pairs_before
    assert scenario.problem.cost(solution) < scenario.problem.cost(start)


def test_the_worked_examples_three_lowest_plans(toy):
    problem = problem_of(toy)
    qubo = ArcsQubo(problem, [100] * 5)
    # A plan has an arc into each trip at most, and one into the depot for each train.
    readings = (
        qubo.decode(np.bincount(chosen, minlength=qubo.choices))
        for size in (4, 5, 6)
        for chosen in combinations(range(qubo.choices), size)
    )
    lowest = {
        solution: (round(energy(qubo, qubo.encode(solution)), 6), state)
        for state, solution in readings
        if solution is not None
    }
    assert sorted(lowest.values())[:3] == [(4.8, "valid"), (5.6, "valid"), (5.6, "valid")]


def test_a_small_capacity_weight_shows_overcrowded_plans_as_invalid(cli):
    flags = ["--penalties", "5,5,5,0.1,5", "--solver", "sa", "--solver-option", "num_reads=2000"]
    status, out, _ = cli("qubo", EXAMPLES / "toy.json", *flags)
    rows = [line.split(maxsplit=2) for line in out.splitlines()[2:]]
    assert status == 0
    assert [row[1] for row in rows if row[2] == "valid"] == ["4.8", "5.6", "5.6"]
    assert rows[1][:2] == ["4.9", "4.8"]
    assert rows[1][2].startswith("INVALID: capacity")


def test_counted_sizes_are_those_of_the_built_qubo():
    problem = problem_of(rs.generate(20, 2))
    bqm = ArcsQubo(problem).bqm
    assert measure(problem) == (bqm.num_variables, bqm.num_interactions)


def test_a_qubo_that_is_too_large_is_refused_unbuilt():
    with pytest.raises(DoesNotFitError, match="too large"):
        ArcsQubo(problem_of(rs.generate(400, 11).with_rules(max_turn=960)))


def test_the_compact_qubo_keeps_to_its_variables_and_is_far_sparser(small):
    scenario = Scenario(small.instance)
    solution = scenario.solution(small.plan.rotations)
    terms = np.zeros(2)
    for carver, seed in product(CARVERS.values(), range(3)):
        neighbourhood = carver(rs.Layout(scenario.problem, solution), 40, random.Random(seed))
        part = carve(scenario.problem, solution, neighbourhood)
        assert CompactQubo(part.problem, part.start, 20).bqm.num_variables <= 20
        terms += (
            CompactQubo(part.problem, part.start).bqm.num_interactions,
            measure(part.problem)[1],
        )
    assert 0 < 10 * terms[0] < terms[1]


def test_the_manuals_compact_qubo(toy):
    def two_trips_and_one_small_unit(data):
        data["trips"] = data["trips"][:2]
        data["trips"][1]["km"] = 15
        data["depots"] = [{"station": s, "type": k} for s in "AB" for k in ("r1", "r2")]
        data["unit_types"][0]["fleet"] = 1

    problem = Scenario(edited(toy, two_trips_and_one_small_unit)).problem
    bqm = CompactQubo(
        problem,
        (LegRotation("r2", (0,), ("A", "B")), LegRotation("r2", (1,), ("A", "B"))),
        variables=2,
    ).bqm
    assert bqm.offset == pytest.approx(4.75)
    assert sorted(bqm.linear.values()) == pytest.approx([-0.6, -0.4])
    assert list(bqm.quadratic.values()) == pytest.approx([0.72])
