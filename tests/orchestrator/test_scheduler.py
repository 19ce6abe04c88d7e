"""The one rule for sharing cores, the kinds of job, and adding a kind."""

from collections import Counter
from contextlib import closing

import pytest

import railstitch as rs
from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.master import MasterKind
from orchestrator.jobs.operators import operators
from orchestrator.jobs.restart import Restart
from orchestrator.jobs.stitcher import Stitcher
from orchestrator.options import Options
from orchestrator.search import parameters
from orchestrator.search.hooks import Hooks
from orchestrator.search.loop import search
from orchestrator.search.parameters import Opening, SchedulerParams, SearchParams, SizeParams
from orchestrator.search.reports import Found
from orchestrator.search.scenario import Scenario
from orchestrator.search.scheduler import Job, JobKind, Lesson, Scheduler
from orchestrator.search.state import State
from orchestrator.workers.processes import cores
from tests.support.tiny import FEASIBLE, solved


class Steady(JobKind):
    weight = None

    def __init__(self, weight=1.0, seconds=1.0, gain=0.0, due=True):
        self.weight, self.lesson, self.due = weight, Lesson(gain, seconds), due
        self.has_jobs = True

    def is_due(self):
        return self.due

    def next_job(self):
        return Job(self, None) if self.has_jobs else None

    def finish(self, job, answer):
        return self.lesson


def seconds_given(scheduler, jobs=300):
    given = Counter()
    for _ in range(jobs):
        job = scheduler.next_job()
        scheduler.learn(job, job.kind.lesson)
        given[job.kind] += job.kind.lesson.seconds
    return given


def test_time_is_shared_by_weight_however_long_the_jobs():
    long, short = Steady(weight=3, seconds=5), Steady(weight=1, seconds=0.2)
    given = seconds_given(Scheduler([long, short], SchedulerParams()))
    assert given[long] / given[short] == pytest.approx(3, rel=0.1)


def test_a_kind_of_small_weight_gets_an_early_job_and_then_only_its_share():
    usual, slight = Steady(weight=0.1, seconds=0.3), Steady(weight=0.02)
    scheduler = Scheduler([usual, slight], SchedulerParams())
    assert seconds_given(scheduler, 2)[slight] == 1
    given = seconds_given(scheduler, 600)
    assert given[usual] / given[slight] == pytest.approx(5, rel=0.1)


def test_a_kind_that_gains_gets_more_and_the_other_keeps_its_weight():
    gaining, stalled = Steady(weight=0.5, gain=1), Steady(weight=0.5)
    given = seconds_given(Scheduler([stalled, gaining], SchedulerParams()))
    assert given[gaining] / given[stalled] == pytest.approx(3, rel=0.1)


def test_a_kind_saves_up_no_time_while_it_has_no_jobs():
    early, late = Steady(), Steady()
    scheduler, late.has_jobs = Scheduler([early, late], SchedulerParams()), False
    seconds_given(scheduler)
    late.has_jobs = True
    assert seconds_given(scheduler, 20)[late] == pytest.approx(10, abs=1)


def test_a_kind_that_is_not_due_runs_only_when_nothing_else_can():
    reserve, usual = Steady(due=False), Steady()
    scheduler = Scheduler([reserve, usual], SchedulerParams())
    running, usual.has_jobs = scheduler.next_job(), False
    assert (running.kind, scheduler.next_job()) == (usual, None)
    scheduler.learn(running, usual.lesson)
    assert scheduler.next_job().kind is reserve


def test_a_new_kind_needs_no_change_to_the_loop_and_cannot_get_past_the_checker(small):
    scenario = Scenario(small.instance)
    solution = scenario.solution(small.plan.rotations)

    class Recall(MasterKind):
        def has_work(self):
            return not self.finished

        def run(self, effort):
            self.tell(Found(solution[1:], "memory", "a unit short"))
            self.tell(Found(solution, "memory", "yesterday's plan"))

    state = State(scenario, Options(workers=0), Hooks())
    result = search(state, [Recall(state)])
    assert [step.neighbourhood for step in result.plan.history] == ["yesterday's plan"]
    assert result.stopped == "nothing left to try"


@pytest.mark.parametrize("largest_with_restarts", [0, 10**6])
@pytest.mark.slow
def test_the_jobs_for_large_days_reach_and_prove_the_true_optimum(
    largest_with_restarts, monkeypatch
):
    sizes = SizeParams(small=-1, modest=-1, large=largest_with_restarts)
    monkeypatch.setattr(parameters, "DEFAULT", SearchParams(sizes))
    for seed in FEASIBLE[:10]:
        instance, _, optimum = solved(seed)
        plan = rs.plan(instance, workers=0, time_limit=200).plan
        assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal"), seed


def test_a_restart_leaves_a_poor_plan_far_behind(small):
    scenario, hooks = Scenario(small.instance), Hooks()
    options = Options(workers=0, gap=0.01, time_limit=200)
    state = State(scenario, options, hooks, scenario.solution(small.plan.rotations))
    result = search(state, [bound := LpBound(state, None), Restart(state, bound)])
    assert list(result.gains) == [("highs", "master restart")]
    assert result.plan.gap <= 0.01


def test_auto_can_do_without_qubos(toy):
    def solvers(**options):
        state = State(Scenario(toy), Options(workers=0, **options), Hooks())
        return {operator.solver for operator in operators(state, Opening(1.0, 10, 10))}

    assert (solvers(), solvers(without_qubos=True)) == ({"sa", "scip"}, {"scip"})
    with pytest.raises(rs.InputError, match="without_qubos"):
        rs.plan(toy, without_qubos=True, solver="sa")


@pytest.mark.parametrize(
    ("jobs_per_core", "size", "encoding"), [(1, 320, "compact"), (8, 40, "moves")]
)
def test_jobs_that_share_a_core_are_cheap_to_encode(
    toy, jobs_per_core, size, encoding, monkeypatch
):
    monkeypatch.setattr(Stitcher, "is_gaining", False)
    state = State(Scenario(toy), Options(solver="sa", workers=jobs_per_core * cores()), Hooks())
    with closing(state):
        operator, *_ = operators(state, Opening(1.0, 10, 320))
        assert (operator.size, operator.encoding) == (size, encoding)
