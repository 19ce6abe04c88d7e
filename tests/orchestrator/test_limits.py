"""Inputs that are large in some way, and the limits on time and memory."""

import os
import time

import psutil
import pytest

import railstitch as rs
from circulation.errors import SolverError
from circulation.problem import problem_of
from orchestrator import diagnosis
from orchestrator.search import memory
from solvers.child_process import ChildFailedError, bytes_in_use, in_child_process
from solvers.formulations.pooled import Pooled
from solvers.lp import highs
from tests.support.children import die, grow_for_ever
from tests.support.helpers import EXAMPLES, ROOT, edited
from tests.support.railways import both_ways, railway

CASES = ROOT / "tests" / "cases" / "plans"


@pytest.mark.parametrize(("name", "objective"), [("long-trains", 36), ("many-types", 8.8)])
@pytest.mark.slow
def test_trains_with_very_many_forms_are_planned_and_proven(name, objective):
    instance = rs.read_instance(CASES / f"{name}.json")
    plan = rs.plan(instance, workers=0).plan
    assert (plan.objective, plan.status) == (pytest.approx(objective), "optimal")
    with pytest.raises(SolverError, match="the limit for one program is 100,000"):
        Pooled(problem_of(instance))


@pytest.mark.slow
def test_a_mixed_train_that_no_shortlist_would_guess_is_found():
    def scarce(data):
        for kind, fleet in zip(data["unit_types"], (3, 3, 14), strict=True):
            kind["fleet"] = fleet

    instance = edited(rs.read_instance(CASES / "long-trains.json"), scarce)
    plan = rs.plan(instance, workers=0, iterations=0).plan
    assert {rotation.type for rotation in plan.rotations} == {"u0", "u1", "u2"}
    assert rs.check(instance, plan) == []
    too_few = edited(instance, lambda data: data["unit_types"][0].update(fleet=2))
    with pytest.raises(rs.NoPlanError, match="The fleet is 1 unit short"):
        rs.plan(too_few, workers=0)


def test_a_group_of_stations_that_loses_units_is_named_by_the_check_and_the_search():
    """Each station has empty runs, but none joins A and B to C, D and E."""
    routes = [*both_ways("A", "B", 9, 9), *both_ways("C", "D", 9, 9), *both_ways("D", "E", 9, 9)]
    trips = "out A 08:00 C 09:00", "back D 17:00 B 18:00 1234"
    instance = railway(*trips, depots="ABCDE", empty_runs=routes)
    words = "A, with B, loses 3 units a week: 7 must leave with trips, at most 4 can arrive"
    assert words in "".join(rs.sanity_check(instance))
    with pytest.raises(rs.NoPlanError, match=words) as caught:
        rs.plan(instance, workers=0)
    assert caught.value.infeasible
    joined = edited(instance, lambda data: data["empty_runs"].extend(both_ways("E", "B", 9, 9)))
    assert "loses" not in "".join(rs.sanity_check(joined))


def test_an_explanation_that_does_not_stop_is_left_behind(monkeypatch, toy):
    monkeypatch.setattr(diagnosis, "explain", lambda _, __, stop: stop.wait() and time.sleep(0.2))
    assert diagnosis.explained(toy, 0.1, lambda: False) == []
    assert diagnosis.explained(toy, 1e9, lambda: True) == []


def test_a_child_that_does_not_stop_counts_towards_the_cap_and_is_killed():
    children, most = [], bytes_in_use() + 10**8
    with pytest.raises(TimeoutError):
        in_child_process(grow_for_ever, lambda: bytes_in_use() > most, children.append)
    assert not psutil.pid_exists(*children)


def test_a_child_that_dies_is_an_error():
    with pytest.raises(ChildFailedError, match="ended with 1"):
        in_child_process(die, lambda: False)


@pytest.mark.slow
def test_highs_gives_the_same_from_a_child_process(monkeypatch):
    instance = rs.generate(30, 2)
    monkeypatch.setattr("orchestrator.jobs.drafting.draft", lambda *_: None)
    monkeypatch.setattr("orchestrator.search.parameters.SizeParams.is_small", lambda *_: False)
    here = rs.plan(instance, workers=0, iterations=0).plan
    monkeypatch.setattr(highs, "_COLUMNS_WORTH_A_PROCESS", 0)
    apart = rs.plan(instance, workers=0, iterations=0).plan
    assert (apart.history[0].solver, apart.rotations) == ("highs", here.rotations)


def test_the_cap_on_memory_ends_a_search_and_is_named(cli, monkeypatch):
    readings = iter(range(0, 10**15, 10**10))
    monkeypatch.setattr(memory, "bytes_in_use", lambda: next(readings))
    status, _, err = cli("plan", EXAMPLES / "toy.json", "-o", "plan.json", "--max-memory", 2)
    assert (status, "within 2 GB of memory; --max-memory sets that" in err) == (1, True)
    files = EXAMPLES / "day.json", EXAMPLES / "day-plan.json"
    status, out, _ = cli("improve", *files, "-o", "plan.json", "--max-memory", 2)
    assert (status, "memory limit" in out, os.path.exists("plan.json")) == (0, True, True)
