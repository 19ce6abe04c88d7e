"""Searches and commands with the real SDKs, unpatched, against stand-in services on loopback."""

import signal
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil
import pytest

import railstitch as rs
from tests.standins.calls import each, improve
from tests.standins.leap import QPU_MICROSECONDS
from tests.standins.server import TOKEN
from tests.standins.veloxq import Velox
from tests.support.helpers import COMMAND, alive, sound, wait_until

pytestmark = pytest.mark.slow

pytest_plugins = ["tests.standins.fixtures"]


@contextmanager
def signalled_in_a_submission(service, number, *words):
    """A command that is signalled when the block ends, while the service holds back a reply."""
    with subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE, text=True) as run:
        try:
            yield run
        finally:
            run.send_signal(number)
            threading.Timer(0.5, service.let_go.set).start()
        run.output = run.communicate()[0]


def gain_through_ray_and_stop(small, solver, service, number, *flags):
    """Three jobs answer. Then one runs on, and one is being submitted, when the signal comes."""
    service.faults = [None, None, None, "hang", "held"]
    search = f"-o new.json --solver {solver} --workers 2 --size 40 --variables 20 --record run"
    words = "improve", *small.files, *search.split(), "--time-limit", "300", *flags
    with signalled_in_a_submission(service, number, *words) as run:
        wait_until(lambda: len(service.jobs) == 5 or run.poll() is not None)
        assert len(service.jobs) == 5
        (relay,) = psutil.Process(run.pid).children()
        processes = [relay, *relay.children(recursive=True)]
    assert "interrupted" in run.output
    assert "Spent 5 paid calls" in run.output
    assert sorted(service.cancelled) == ["4", "5"]
    assert not alive(processes)
    plan, rows = rs.read_plan("new.json", small.instance), pd.read_csv("run/subproblems.csv")
    assert plan.objective < small.plan.objective
    assert {step.solver for step in plan.history[1:]} == {solver}
    assert "driver" not in set(rows.node)
    assert not any(TOKEN in file.read_text() for file in Path().rglob("*.json"))
    return rows


@each("dwave")
def test_a_qpu_gains_through_ray_and_ctrl_c_leaves_no_job_and_no_process(small, solver, service):
    rows = gain_through_ray_and_stop(small, solver, service, signal.SIGINT).dropna(subset="qubits")
    assert (rows.qubits >= rows.variables).all()
    assert (rows.qpu_seconds == QPU_MICROSECONDS / 1e6).all()
    assert rows[["longest_chain", "chain_breaks", "embed_seconds"]].notna().all(axis=None)


def test_veloxq_trusts_the_users_certificate_in_workers_and_sigterm_leaves_no_job(small, stand_in):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = "-addext subjectAltName=IP:127.0.0.1 -keyout own.pem -out own.pem"
    subprocess.run([*make.split(), *names.split()], check=True, capture_output=True)
    service = stand_in(Velox("own.pem"))
    Path("velox.py").write_text("c.VeloxQAPIConfig.ssl_context = 'own.pem'")
    option = "--solver-option", "config_file=velox.py"
    gain_through_ray_and_stop(small, "veloxq", service, signal.SIGTERM, *option)
    assert not service.files


@pytest.mark.parametrize(
    ("solver", "number"), [("veloxq", signal.SIGINT), ("dwave", signal.SIGTERM)]
)
def test_a_signal_during_the_submission_of_one_qubo_cancels_it(small, solver, service, number):
    service.always = "held"
    words = "qubo", *small.files, "--solver", solver, "--variables", "20"
    with signalled_in_a_submission(service, number, *words) as run:
        wait_until(lambda: service.jobs)
    assert (service.cancelled, run.returncode != 0) == (["1"], True)


@each()
def test_a_running_job_does_not_hold_up_a_stop_and_stays_charged(small, solver, service):
    service.job_seconds, stop = 25, threading.Event()
    result = improve(small, solver, stop=stop, on_progress=lambda _: service.jobs and stop.set())
    assert service.jobs["1"].state == "running"
    assert (result.stopped, result.paid_calls, service.cancelled) == ("interrupted", 1, ["1"])


@each("dwave")
def test_a_running_job_does_not_hold_up_the_time_limit(small, solver, service, monkeypatch):
    service.job_seconds, clock = 25, time.monotonic

    def skip_to_the_limit(_):
        if service.jobs:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 600)

    result = improve(small, solver, time_limit=600, on_progress=skip_to_the_limit)
    assert service.jobs["1"].state == "running"
    assert (result.stopped, service.cancelled) == ("time limit", ["1"])


@each()
def test_each_fault_costs_one_subproblem_and_no_job_is_submitted_twice(
    small, solver, service, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    service.faults = [401, None, 500, None, "malformed", None, "failed"]
    result = improve(small, solver, max_calls=6)
    failures = [row["rejected"] for row in result.subproblems if "failed" in str(row["rejected"])]
    assert (len(failures), service.submitted, result.failure) == (4, 7, None), failures
    assert (result.stopped, result.paid_calls) == ("spending cap", 6)
    assert TOKEN not in str(result.subproblems)
    assert sound(small, result.plan)
    assert {step.solver for step in result.plan.history[1:]} == {solver}
    assert not list(scratch.iterdir())
    assert not getattr(service, "files", None)


@each("dwave")
def test_a_refused_token_ends_the_search_with_its_cause_and_the_plan(
    small, solver, service, cli, monkeypatch
):
    monkeypatch.setenv("DWAVE_API_TOKEN", "wrong-token")
    monkeypatch.setattr("orchestrator.search.backoff.Backoff.resting", False)
    status, out, err = cli(
        "improve", *small.files, "-o", "new.json", "--solver", solver, "--workers", 0, "--size", 40
    )
    assert status == 2
    assert f"{solver} keeps failing" in err
    assert "wrong-token" not in out + err
    assert "Spent" not in out
    assert rs.read_plan("new.json", small.instance).objective == small.plan.objective
