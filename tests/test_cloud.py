"""The real SDKs, unpatched, against stand-in services on loopback."""

import signal
import subprocess
import tempfile
from pathlib import Path

import dimod
import pandas as pd
import psutil
import pytest

import railstitch as rs
from orchestrator.workers.processes import family
from solvers.samplers.backend import Deadline, DoesNotFitError
from solvers.samplers.registry import backend_for
from tests.helpers import COMMAND, alive, sound, wait_until
from tests.standins.leap import QPU_MICROSECONDS, Leap
from tests.standins.server import TOKEN
from tests.standins.veloxq import Velox

SMALL = {"size": 40, "variables": 20}


@pytest.fixture
def service(solver, monkeypatch):
    server = Velox() if solver == "veloxq" else Leap()
    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    yield server
    server.close()


def each(*solvers):
    return pytest.mark.parametrize("solver", solvers or ("dwave", "dwave-hybrid", "veloxq"))


@each()
def test_improve_gains_through_ray_within_the_cap(small, solver, service, cli):
    # Both of D-Wave's back ends reach a worker in the same way, and Ray is slow to start.
    workers = 0 if solver == "dwave-hybrid" else 2
    flags = (
        f"--workers {workers} --max-calls 3 --size 40 --variables 20 --time-limit 200 --record run"
    )
    status, out, err = cli(
        "improve", *small.files, "-o", "new.json", "--solver", solver, *flags.split()
    )
    plan, rows = rs.read_plan("new.json", small.instance), pd.read_csv("run/subproblems.csv")
    assert (status, service.submitted) == (0, 3), err
    assert "spending cap" in out
    assert plan.objective < small.plan.objective
    assert {step.solver for step in plan.history[1:]} == {solver}
    assert ("driver" in set(rows.node)) == (workers == 0)
    assert not any(TOKEN in file.read_text() for file in Path().rglob("*.json"))
    if solver == "dwave":
        sampled = rows.dropna(subset="qubits")
        assert (sampled.qubits >= sampled.variables).all()
        assert (sampled.qpu_seconds == QPU_MICROSECONDS / 1e6).all()
        assert sampled[["longest_chain", "chain_breaks", "embed_seconds"]].notna().all(axis=None)


@each()
def test_each_fault_costs_one_subproblem_and_nothing_is_sent_twice(
    small, solver, service, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    service.faults = [401, 429, None, 500, "malformed", None, "failed", "hang"]
    limits = {"max_calls": 9, "max_qpu_seconds": 100, "sampler_timeout": 3}
    result = rs.improve(small.instance, small.plan, solver=solver, workers=0, **limits, **SMALL)
    failures = [row["rejected"] for row in result.subproblems if "failed" in str(row["rejected"])]
    assert (len(failures), service.submitted, result.failure) == (6, 9, None), failures
    assert wait_until(lambda: service.cancelled) == ["8"]
    assert TOKEN not in str(result.subproblems)
    assert sound(small, result.plan)
    assert result.plan.objective < small.plan.objective
    assert not list(scratch.iterdir())
    assert not getattr(service, "files", None)


@each("dwave", "veloxq")
def test_a_refused_token_ends_the_search_with_its_cause_and_the_plan(
    small, solver, service, cli, monkeypatch
):
    monkeypatch.setenv("VELOX_TOKEN" if solver == "veloxq" else "DWAVE_API_TOKEN", "wrong-token")
    status, out, err = cli(
        "improve", *small.files, "-o", "new.json", "--solver", solver, "--workers", 0, "--size", 40
    )
    assert status == 2
    assert f"{solver} keeps failing" in err
    assert "wrong-token" not in out + err
    assert rs.read_plan("new.json", small.instance).objective == small.plan.objective


@each()
def test_a_missing_token_is_reported_before_anything_is_solved(small, solver):
    command = [*COMMAND, "plan", small.files[0], "-o", "new.json", "--solver", solver]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), "token" in done.stderr) == (2, 1, True)
    assert not Path("new.json").exists()


@each("dwave")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"num_reads": 20_000}, "num_reads on .* from 1 to 10000"),
        ({"annealing_time": 5000}, "annealing_time on .* from 0.5 to 2000"),
        ({"num_reads": 5000, "annealing_time": 1000}, "allows 1 s"),
        ({"chain_strength": -1}, "chain_strength must be"),
        ({"num_read": 5}, "did you mean 'num_reads'"),
        ({"solver": "Advantage99"}, "no solver Advantage99"),
    ],
)
def test_settings_are_checked_against_the_solvers_limits(solver, service, options, words):
    with pytest.raises(rs.InputError, match=words):
        backend_for(solver, options)


@each("dwave")
def test_the_users_configuration_file_and_the_qpu_cap_are_honoured(
    small, solver, service, own_home, monkeypatch
):
    for name in service.environment():
        monkeypatch.delenv(name)
    (folder := own_home / ".config" / "dwave").mkdir(parents=True)
    (folder / "dwave.conf").write_text(f"[defaults]\nendpoint = {service.url}\ntoken = {TOKEN}\n")
    settings = {"solver_options": {"num_reads": 50, "annealing_time": 30}, "max_qpu_seconds": 0.1}
    result = rs.improve(small.instance, small.plan, solver=solver, workers=0, **settings, **SMALL)
    assert result.stopped == "spending cap"
    assert 0 < result.qpu_seconds == pytest.approx(service.submitted * QPU_MICROSECONDS / 1e6)
    assert result.qpu_seconds <= 0.1
    assert service.parameters[0].items() >= settings["solver_options"].items()


@pytest.mark.parametrize(
    ("solver", "number"), [("dwave", signal.SIGINT), ("veloxq", signal.SIGTERM)]
)
def test_a_signal_cancels_cloud_jobs_and_leaves_a_plan_and_no_process(
    small, solver, service, number
):
    service.faults, service.always = [None], "hang"
    flags = f"-o new.json --solver {solver} --workers 2 --size 40 --variables 20 --time-limit 300"
    with subprocess.Popen(
        [*COMMAND, "improve", *small.files, *flags.split()], stdout=subprocess.PIPE
    ) as run:
        try:
            wait_until(lambda: len(service.jobs) == 3)
            (relay,) = psutil.Process(run.pid).children()
        finally:
            run.send_signal(number)
        assert b"interrupted" in run.communicate()[0]
    assert sorted(service.cancelled) == ["2", "3"]
    assert not alive([relay, *family(relay.pid)])
    assert sound(small, rs.read_plan("new.json"))


def test_the_simulation_embeds_gains_and_says_what_it_is(small):
    settings = {"solver": "dwave-sim", "solver_options": {"grid": 4}, "workers": 0, "iterations": 4}
    result = rs.improve(small.instance, small.plan, **settings, size=60, variables=30)
    assert {solver for solver, _ in result.gains} == {"dwave-sim (simulation)"}
    assert any(row.get("longest_chain", 0) > 1 for row in result.subproblems)


def test_an_embedding_is_searched_for_once_and_so_is_a_failure(monkeypatch):
    options = {"topology": "pegasus", "grid": 2, "embedding_timeout": 0.2}
    fits, too_large = (dimod.generators.ran_r(1, size, seed=0) for size in (6, 15))

    def embed_both():
        backend = backend_for("dwave-sim", options)
        with pytest.raises(DoesNotFitError):
            backend.sample(too_large, 0, Deadline())
        return backend.sample(fits, 0, Deadline()).info["railstitch"]["embedding_cached"]

    assert not embed_both()
    monkeypatch.setattr("minorminer.find_embedding", lambda *_, **__: pytest.fail("searched again"))
    assert embed_both()


def test_what_does_not_embed_is_carved_smaller(small):
    options = {"topology": "pegasus", "grid": 2, "embedding_timeout": 0.1}
    result = rs.improve(
        small.instance,
        small.plan,
        solver="dwave-sim",
        solver_options=options,
        workers=0,
        iterations=14,
        neighbourhoods=["hotspot"],
    )
    assert result.subproblems[0]["rejected"] == "too large"
    assert result.plan.objective < small.plan.objective
