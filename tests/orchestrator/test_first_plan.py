"""The way to a first plan: the rough LP, the dive and the repair."""

from math import inf

import pytest

import railstitch as rs
from circulation.problem import compositions, problem_of
from orchestrator.options import Options
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.lp import highs
from solvers.lp.relaxation import Relaxation
from solvers.mip.coupling_patterns import CouplingPatterns
from solvers.mip.dive import dive, draft
from subproblems.neighbourhoods.repair import flaws, repair
from tests.support.helpers import edited
from tests.support.tiny import FEASIBLE, solved


def rough(instance):
    return list(Relaxation.of(problem_of(instance)).approach())[-1]


def test_the_inexact_lp_comes_to_the_exact_ones_optimum(small):
    relaxation = rough(small.instance)
    exact = highs.relax(relaxation.matrix, Effort()).bound
    assert relaxation.roughly_solved
    assert 0.9 * exact < relaxation.bound() <= exact + 1e-6
    for _ in range(6):
        relaxation = relaxation.stepped()
    assert exact * (1 - 1e-4) < relaxation.bound() <= exact + 1e-6


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize("alpha", [0, 0.01])
@pytest.mark.slow
def test_a_dive_finds_a_plan_in_any_currency(scale, alpha):
    def convert(data):
        for kind in data["unit_types"]:
            kind.update({name: kind[name] * scale for name in ("cost_per_km", "cost_per_day")})

    instance = edited(rs.generate(200, 4, seed=2), convert)
    plan = rs.plan(instance, alpha=alpha, workers=0, iterations=0).plan
    assert plan.history[0].solver == "pdhg+highs+scip"
    assert rs.check(instance, plan) == []


@pytest.mark.slow
def test_repair_makes_a_valid_solution_of_each_odd_little_day():
    for seed in FEASIBLE[:60]:
        instance = solved(seed)[0]
        scenario, relaxation = Scenario(instance), rough(instance)
        rounded = [relaxation, *dive(relaxation, slowly=False)][-1]
        first = draft(rounded, scenario.problem, Effort()) or scenario.solution(solved(seed)[1][0])
        *_, solution = repair(scenario.problem, first, Effort())
        assert not scenario.check(solution), seed


def test_repair_puts_back_units_that_were_taken_away(small):
    scenario = Scenario(small.instance)
    solution = scenario.solution(small.plan.rotations)
    runs = compositions(solution)
    alone = [rotation for rotation in solution if all(len(runs[leg]) == 1 for leg in rotation.legs)]
    holed = tuple(rotation for rotation in solution if rotation not in alone[:3])
    assert set(flaws(scenario.problem, holed)) >= {
        leg for rotation in alone[:3] for leg in rotation.legs
    }
    assert not scenario.check(list(repair(scenario.problem, holed, Effort()))[-1])


def test_when_every_dive_fails_highs_finds_the_plan(monkeypatch):
    instance = rs.generate(70, 4)
    monkeypatch.setattr("orchestrator.jobs.drafting.draft", lambda *_: None)
    plan = rs.plan(instance, workers=0, iterations=0).plan
    assert plan.history[0].solver == "highs"
    assert rs.check(instance, plan) == []


def test_the_rough_lp_sees_that_a_fleet_is_far_too_small(small):
    def shrink(data):
        for kind in data["unit_types"]:
            kind["fleet"] = 1

    assert rough(edited(small.instance, shrink)).bound() == inf


@pytest.mark.slow
def test_patterns_differ_and_leave_no_half_pair():
    patterns = CouplingPatterns(rough(rs.generate(150, 5, seed=1)).tightened())
    branches = [branch for _ in range(3) if (branch := patterns.next(Effort()))]
    allowed = [branch.relaxation.open for branch in branches]
    assert len({grid.tobytes() for grid in allowed}) == len(branches) > 1
    for grid, branch in zip(allowed, branches, strict=True):
        with_a_pair = grid[:, branch.relaxation.is_pair].any(axis=1)
        assert (grid[with_a_pair].sum(axis=1) == 1).all()
    assert patterns.cheapest.cost == min(branch.cost for branch in branches)


def test_only_a_time_limit_that_was_given_ends_a_search_without_a_plan(small, monkeypatch):
    with pytest.raises(rs.NoPlanError, match="within the time limit"):
        rs.plan(small.instance, workers=0, time_limit=1e-3)
    monkeypatch.setattr(Options.model_fields["time_limit"], "default", 1e-3)
    try:
        Options.model_rebuild(force=True)
        result = rs.plan(small.instance, workers=0)
    finally:
        monkeypatch.undo()
        Options.model_rebuild(force=True)
    assert (result.stopped, rs.check(small.instance, result.plan)) == ("time limit", [])


def test_progress_says_what_is_being_done_until_there_is_a_plan():
    seen = []
    rs.plan(rs.generate(300, 4), workers=0, iterations=0, on_progress=seen.append)
    waiting = " ".join(progress.state for progress in seen if progress.objective is None)
    assert all(words in waiting for words in ("building the model", "solving the LP", "rounding"))
    assert seen[-1].state.endswith("units")
