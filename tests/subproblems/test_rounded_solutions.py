"""Longer exchanges: a rounded solution solution from the LP, and the components that lead to it."""

import random
import threading

import dimod
import pytest

import railstitch as rs
from circulation.problem import LegRotation
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip.rounding import rounded_solution
from subproblems.qubo.compact import CompactQubo
from tests.subproblems.test_week_properties import weeks
from tests.support.helpers import edited
from tests.support.tiny import FEASIBLE, solved


@pytest.mark.slow
def test_a_rounded_solution_is_valid_and_mostly_the_optimum():
    days = [(solved(seed)[0], [(r,) for r in solved(seed)[1]]) for seed in FEASIBLE]
    found = optimal = 0
    for seed, (instance, plans) in enumerate([*days, *((i, p) for _, i, p, _ in weeks())]):
        scenario = Scenario(instance)
        solutions = [
            scenario.solution(*plan[:2]) for plan in (plans[0], random.Random(seed).choice(plans))
        ]
        best, start = solutions
        if rounded := rounded_solution(Pooled(scenario.problem), start, Effort(seed=seed)):
            assert not scenario.check(rounded), seed
            found += 1
            optimal += scenario.problem.cost(rounded) <= scenario.problem.cost(best) + 1e-3
    assert optimal > 0.8 * found > 50


def test_rounding_stops_when_told(small):
    scenario, stop = Scenario(small.instance), threading.Event()
    stop.set()
    start = scenario.solution(small.plan.rotations)
    assert rounded_solution(Pooled(scenario.problem), start, Effort(stop=stop)) is None


@pytest.fixture
def two_lines(toy):
    """Two shuttles with nothing in common but a fleet that has one cheap unit."""

    def change(data):
        trip = {**data["trips"][0], "passengers": 0, "km": 10}
        data["trips"] = [
            {**trip, "id": "t1", "origin": "A", "destination": "B"},
            {**trip, "id": "t2", "origin": "C", "destination": "D", "km": 15},
        ]
        data["depots"] = [{"station": s, "type": k} for s in "ABCD" for k in ("r1", "r2")]
        data["unit_types"][0]["fleet"] = 1

    return Scenario(edited(toy, change)).problem


def test_components_that_share_a_limit_are_taken_together_or_as_far_as_it_allows(two_lines):
    start = LegRotation("r1", (0,), ("A", "B")), LegRotation("r2", (1,), ("C", "D"))
    rounded = LegRotation("r1", (1,), ("C", "D")), LegRotation("r2", (0,), ("A", "B"))
    qubo = CompactQubo(two_lines, start, variables=2, rounded=rounded)
    assert (qubo.figures["pieces"], qubo.figures["rival_gain"]) == (2, pytest.approx(0.2))
    states = sorted(qubo.decode(qubo.sample_of(bits)).state for bits in ([0], [1]))
    assert states == ["repaired", "valid"]
    assert qubo.decode(qubo.sample_of([0, 1])) == ("valid", rounded)
    assert dimod.ExactSolver().sample(qubo.bqm).first.sample == {0: 1, 1: 1}


class Zeros:
    def sample(self, bqm):
        return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm)


@pytest.mark.slow
def test_a_rounded_solution_gains_nothing_unless_the_sampler_takes_it(small):
    result = rs.improve(small.instance, small.plan, solver=Zeros, workers=0, iterations=5)
    assert max(row.get("rival_gain", 0) for row in result.subproblems) > 1
    assert result.plan.objective == pytest.approx(small.plan.objective)


@pytest.mark.slow
def test_what_rounding_brought_is_told_apart_and_moves_alone_have_none(small, cli):
    flags = "--solver sa --workers 0 --iterations 8 --size 60 -o"
    _, out, _ = cli("improve", *small.files, *flags.split(), "both.json")
    _, alone, _ = cli("improve", *small.files, *flags.split(), "moves.json", "--encoding", "moves")
    both, moves = (rs.read_plan(f"{name}.json").history[1:] for name in ("both", "moves"))
    assert {step.from_rival for step in both} == {False, True}
    assert {step.from_rival for step in moves} == {False}
    assert "rounded LP" in out and "rounded LP" not in alone
