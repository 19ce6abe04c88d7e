"""What a search does to the program that calls it, and what it does when a solver fails."""

import gc
import signal
import subprocess
import sys
import threading
from contextlib import closing

import highspy
import pytest

import railstitch as rs
from circulation.problem import problem_of
from orchestrator.jobs.restrictions import AlternativeFinder
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.state import JOBS_IMPORT
from orchestrator.workers.executor import Executor, Task
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.lp import highs
from solvers.matrix import Matrix
from tests.support.helpers import incident, sound, wait_until


def test_ctrl_c_during_the_look_for_alternatives_keeps_the_plan(toy, monkeypatch):
    def interrupt(self, restrictions, effort):
        if not effort.stop.is_set():
            signal.raise_signal(signal.SIGINT)
        effort.stop.wait(60)
        yield from ()

    monkeypatch.setattr(AlternativeFinder, "solve", interrupt)
    stop = threading.Event()
    assert rs.plan(toy, alternatives=3, stop=stop).plan.objective == 4.8
    assert stop.is_set()


def test_ctrl_c_while_the_plan_is_put_together_keeps_it(toy, monkeypatch):
    plan = Incumbent.plan

    def interrupt(*_):
        monkeypatch.setattr(Incumbent, "plan", plan)
        raise KeyboardInterrupt

    monkeypatch.setattr(Incumbent, "plan", interrupt)
    assert rs.plan(toy).plan.objective == 4.8


def test_overlapping_searches_leave_the_interpreter_as_it_was(toy):
    """The first to begin is the first to end."""
    before = sys.getswitchinterval(), gc.get_threshold()
    first_is_in, second_is_in = threading.Event(), threading.Event()

    def wait_for_the_second(_):
        first_is_in.set()
        second_is_in.wait(60)

    def wait_for_the_first_to_end(_):
        second_is_in.set()
        first.join(60)
        assert sys.getswitchinterval() != before[0]

    first = threading.Thread(
        target=rs.plan, args=[toy], kwargs={"on_progress": wait_for_the_second}
    )
    first.start()
    first_is_in.wait(60)
    rs.plan(toy, on_progress=wait_for_the_first_to_end)
    assert (sys.getswitchinterval(), gc.get_threshold()) == before


@pytest.mark.parametrize(("workers", "alone"), [(2, True), (1, False)])
def test_a_job_keeps_others_waiting_only_as_long_as_its_patience(workers, alone):
    def job(patience):
        return Task(lambda _, stop: stop.wait(60), None, alone=alone, patience=patience)

    with closing(Executor(workers)) as endless, closing(Executor(workers)) as patient:
        endless.wants_ray = patient.wants_ray = False
        endless.submit("long", job(float("inf")))
        patient.submit("long", job(0.05))
        wait_until(lambda: patient.has_room)
        assert not endless.has_room
        patient.submit("short", job(float("inf")))
        assert not patient.has_room


@pytest.mark.slow
def test_neighbourhoods_answer_an_incident_while_the_lp_never_ends(small, monkeypatch):
    def endless(self):
        self._effort.stop.wait(60)
        return highspy.HighsModelStatus.kIterationLimit

    monkeypatch.setattr(highs.WarmLp, "_solve", endless)
    busiest = max(small.plan.rotations, key=lambda rotation: len(rotation.trips))
    failure, stop = (
        incident("07:00", {"kind": "unit_failure", "unit": busiest.unit}),
        threading.Event(),
    )
    result = rs.reschedule(
        small.instance,
        small.plan,
        failure,
        workers=0,
        time_limit=300,
        stop=stop,
        on_progress=lambda progress: progress.tried >= 6 and stop.set(),
    )
    assert (result.stopped, result.seconds < 60) == ("interrupted", True)


@pytest.mark.slow
def test_an_error_of_highs_is_told_and_the_other_solvers_go_on(small, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(rs.RailstitchError, match="HiGHS failed"):
        highs.relax(Matrix.of(Pooled(problem_of(small.instance)).program), Effort())
    news = []
    options = {"workers": 0, "iterations": 1, "on_progress": lambda p: news.append(p.news or "")}
    assert sound(small, rs.improve(small.instance, small.plan, **options).plan)
    assert any(text.startswith("HiGHS failed") for text in news)
    news.clear()
    instance = rs.generate(60, 4, seed=1)
    assert not rs.check(instance, rs.plan(instance, **options | {"iterations": 0}).plan)
    assert any(text.startswith("HiGHS failed") for text in news)


def test_highs_works_on_a_thread_where_the_host_has_given_it_more_threads(toy):
    answers = []

    def host():
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 2)
        own.addVar(0, 1)
        own.run()
        answers.append(highs.relax(Matrix.of(Pooled(problem_of(toy)).program), Effort()))
        highspy.Highs.resetGlobalScheduler(True)

    (thread := threading.Thread(target=host)).start()
    thread.join()
    assert answers[0].solved and 0 < answers[0].bound <= 4.8 + 1e-6


@pytest.mark.slow
def test_a_worker_loads_nothing_that_only_a_person_meets():
    modules = "orchestrator.workers.task", *JOBS_IMPORT[:3]
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "subproblems.solving" in loaded
    unwanted = ("railstitch", "circulation.io", "orchestrator.search", "fastapi", "typer")
    assert [name for name in loaded if name.startswith(unwanted)] == []
