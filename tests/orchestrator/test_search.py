import random
import threading

import pytest

import railstitch as rs
from circulation.problem import LegRotation
from orchestrator.search import parameters
from orchestrator.search.parameters import AlternativeParams, SearchParams
from orchestrator.search.scenario import Scenario
from solvers.mip import scip
from subproblems.neighbourhoods.carvers import CARVERS
from subproblems.neighbourhoods.neighbourhood import Move, carve
from subproblems.stitching import stitch
from tests.support.helpers import edited, sound
from tests.support.tiny import FEASIBLE, solved


@pytest.mark.parametrize("kind", CARVERS)
@pytest.mark.parametrize("solver", ["sa", "tabu"])
@pytest.mark.slow
def test_each_carver_finds_a_gain_through_a_qubo(small, kind, solver, monkeypatch):
    monkeypatch.setattr(scip, "solve", lambda *_, **__: pytest.fail("SCIP stood in"))
    options = {"solver": solver, "neighbourhoods": [kind], "workers": 0, "iterations": 3}
    result = rs.improve(small.instance, small.plan, **options)
    assert list(result.gains) == [(solver, kind)]
    assert result.gains[solver, kind] == pytest.approx(small.plan.objective - result.plan.objective)
    assert sound(small, result.plan)


@pytest.mark.slow
def test_the_papers_encoding_finds_a_gain(small):
    options = {"solver": "sa", "encoding": "arcs", "size": 8, "workers": 0, "iterations": 12}
    assert rs.improve(small.instance, small.plan, **options).plan.objective < small.plan.objective


@pytest.mark.parametrize("kind", CARVERS)
@pytest.mark.slow
def test_carvers_keep_near_their_budget_and_subproblems_mirror_the_whole(kind):
    instance = rs.generate(200, 3, seed=4)
    scenario = Scenario(instance)
    solution = scenario.solution(rs.plan(instance, workers=0, iterations=0).plan.rotations)
    for size in (30, 90):
        parts = [
            carve(
                scenario.problem,
                solution,
                CARVERS[kind](rs.Layout(scenario.problem, solution), size, rng),
            )
            for rng in map(random.Random, range(8))
        ]
        assert 0.5 * size < sum(len(part.members) for part in parts) / len(parts) < 1.5 * size
        for part in parts:
            assert part.problem.admits(part.start)
            assert sum(len(m) for m in part.members) == len({x for m in part.members for x in m})


@pytest.mark.parametrize("solver", ["auto", "sa"])
@pytest.mark.slow
def test_a_seed_and_an_iteration_limit_repeat_exactly(small, solver):
    def run():
        options = {"solver": solver, "seed": 3, "workers": 0, "iterations": 8, "size": 30}
        return rs.improve(small.instance, small.plan, **options)

    first, second = run(), run()
    assert first.plan.rotations == second.plan.rotations != small.plan.rotations
    assert (first.stopped, len(first.subproblems)) == ("iteration limit", 8)


@pytest.mark.parametrize("limit", ["depot", "fleet", "crew"])
def test_two_moves_that_together_break_a_limit_do_not_both_land(toy, limit):
    def allow_one_of_r1(data):
        data["trips"] = data["trips"][:2]
        data["depots"] = [{"station": s, "type": k} for s in "AB" for k in ("r1", "r2")]
        row = {"depot": data["depots"][0], "fleet": data["unit_types"][0], "crew": data["crew"][0]}
        row[limit].update(
            {"depot": {"max_out": 1}, "fleet": {"fleet": 1}}.get(limit, {"max": 1, "types": ["r1"]})
        )

    scenario = Scenario(edited(toy, allow_one_of_r1))
    start = (LegRotation("r2", (0,), ("A", "B")), LegRotation("r2", (1,), ("A", "B")))
    first, second = (Move((rotation,), (rotation._replace(type="r1"),)) for rotation in start)
    assert stitch(scenario.problem, start, second, scenario.check).solution
    after = stitch(scenario.problem, start, first, scenario.check).solution
    assert stitch(scenario.problem, after, second, scenario.check).reason.startswith(limit)
    assert stitch(scenario.problem, after, first, scenario.check).reason.startswith("stale")


def test_improve_reaches_and_proves_the_optimum_from_any_start():
    for seed in FEASIBLE[:25]:
        instance, plans, optimum = solved(seed)
        plan = rs.improve(instance, rs.Plan(format=1, rotations=plans[-1]), workers=0).plan
        assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal"), seed


def test_the_worked_example_has_exactly_three_plans(toy):
    best = rs.plan(toy, alternatives=5).plan
    plans = [best, *best.alternatives]
    assert [plan.objective for plan in plans] == [4.8, 5.6, 5.6]
    assert len({frozenset((r.type, r.trips) for r in plan.rotations) for plan in plans}) == 3


@pytest.mark.parametrize("solver", ["scip", "sa"])
@pytest.mark.slow
def test_alternatives_are_valid_and_differ_in_substance(small, solver, monkeypatch):
    few = AlternativeParams(nearby_size=40, found_per_wanted=3)
    monkeypatch.setattr(parameters, "DEFAULT", SearchParams(alternatives=few))
    options = {"solver": solver, "alternatives": 4, "workers": 0, "iterations": 4, "size": 40}
    best = rs.improve(small.instance, small.plan, **options).plan
    plans = [best, *best.alternatives]
    substance = {tuple(sorted((t, r.type) for r in p.rotations for t in r.trips)) for p in plans}
    assert len(substance) == 4
    assert rs.check(small.instance, best) == []
    assert best.objective == min(plan.objective for plan in plans)


@pytest.mark.slow
def test_the_search_stops_at_a_gap_or_when_asked(small):
    result = rs.improve(small.instance, small.plan, workers=0, gap=0.05)
    assert result.stopped in ("gap reached", "proven optimal")
    assert result.plan.gap <= 0.05
    stop = threading.Event()
    result = rs.plan(small.instance, workers=0, stop=stop, on_plan=lambda _: stop.set())
    assert result.stopped == "interrupted"
    assert rs.check(small.instance, result.plan) == []


def test_improve_keeps_the_names_of_units(small):
    renamed = [r.model_copy(update={"unit": f"EN-{r.unit}"}) for r in small.plan.rotations]
    start = rs.Plan(format=1, rotations=renamed)
    plan = rs.improve(small.instance, start, workers=0, iterations=1, size=15).plan
    assert sum(rotation in renamed for rotation in plan.rotations) >= len(renamed) - 8


@pytest.mark.parametrize(("trips", "types"), [(1, 1), (7, 2), (40, 1), (61, 11), (150, 6)])
@pytest.mark.slow
def test_generated_days_are_feasible_and_repeat(trips, types):
    for seed in range(2):
        instance = rs.generate(trips, types, seed)
        assert (len(instance.trips), len(instance.unit_types)) == (trips, types)
        assert instance == rs.generate(trips, types, seed)
        assert rs.check(instance, rs.plan(instance, workers=0, iterations=0).plan) == []


def test_a_day_with_no_trips_needs_no_units(toy):
    plan = rs.plan(edited(toy, lambda data: data.update(trips=[]))).plan
    assert (plan.rotations, plan.objective, plan.status) == ((), 0, "optimal")


def test_with_a_sampler_named_the_master_only_gives_the_start():
    instance = rs.generate(24, 3)
    assert len(rs.plan(instance).plan.history) > 1
    assert rs.plan(instance, solver="sa").gains == {}
