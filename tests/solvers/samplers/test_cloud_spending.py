"""What is paid for, and what is not even sent."""

import time
from pathlib import Path

import pytest

from solvers.samplers.backend import Deadline
from tests.standins.calls import brief_backend, dense, each, improve
from tests.standins.leap import QPU_MICROSECONDS
from tests.standins.server import TOKEN

pytestmark = pytest.mark.slow

pytest_plugins = ["tests.standins.fixtures"]


@each("dwave", "veloxq")
def test_a_refused_submission_is_not_charged(small, solver, service):
    service.faults = [400, 403]
    result = improve(small, solver, max_calls=1)
    assert (service.submitted, len(service.jobs), result.paid_calls) == (3, 1, 1)
    assert result.qpu_seconds == pytest.approx(QPU_MICROSECONDS / 1e6 if solver == "dwave" else 0)


@each()
def test_a_worker_submits_nothing_that_cannot_come_back_in_time(solver, service):
    service.job_seconds, backend = 5, brief_backend(solver)
    with pytest.raises(Exception, match="time"):
        backend.sample(dense(6), 0, Deadline(time.monotonic() + 1))
    assert not service.submitted


@each("veloxq")
def test_no_job_leaves_with_less_time_left_than_the_last_ones_took(
    small, solver, service, monkeypatch
):
    """The first job takes 200 of the 300 s, on a clock that jumps."""
    service.always, clock = "hang", time.monotonic

    def skip_the_queue(_):
        if service.jobs:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 200 * len(service.jobs))
            service.jobs["1"].ends_at = 0

    limits = {"time_limit": 300, "sampler_timeout": 300}
    result = improve(small, solver, on_progress=skip_the_queue, **limits)
    assert (service.submitted, service.cancelled) == (1, [])
    assert result.stopped == "no time left for a call"


@each("dwave-hybrid")
@pytest.mark.parametrize(
    "flag", ["--max-calls 0", "--max-qpu-seconds 2", "--time-limit 3", "--sampler-timeout 3"]
)
def test_a_setting_that_allows_no_call_is_named(small, solver, service, cli, flag):
    words = f"-o new.json --solver {solver} --workers 0 --size 40 {flag}".split()
    status, _, err = cli("improve", *small.files, *words)
    assert (status, service.submitted) == (2, 0)
    assert f"{flag} allows no call to {solver}" in err
    assert Path("new.json").exists()


@each("dwave-hybrid")
def test_an_experiment_names_the_cap_that_allows_no_call(small, solver, service, cli):
    day, start = small.files
    study = f"name='s'\nmode='paired'\nsubproblems=1\nsize=10\nsolver='{solver}'"
    Path("spec.toml").write_text(f"[[study]]\n{study}\ninstance='{day}'\nstart='{start}'")
    words = "spec.toml -o out --workers 0 --max-qpu-seconds 2"
    status, _, err = cli("experiment", *words.split())
    assert (status, service.submitted) == (1, 0)
    assert f"1 to do, but --max-qpu-seconds 2 allows no call to {solver}" in err


@each("dwave")
def test_the_users_configuration_file_and_the_qpu_cap_are_honoured(
    small, solver, service, own_home, monkeypatch
):
    for name in service.environment():
        monkeypatch.delenv(name)
    (folder := own_home / ".config" / "dwave").mkdir(parents=True)
    (folder / "dwave.conf").write_text(f"[defaults]\nendpoint = {service.url}\ntoken = {TOKEN}\n")
    options = {"num_reads": 50, "annealing_time": 30}
    result = improve(small, solver, solver_options=options, max_qpu_seconds=0.1)
    assert result.stopped == "spending cap"
    assert 0 < result.qpu_seconds == pytest.approx(service.submitted * QPU_MICROSECONDS / 1e6)
    assert result.qpu_seconds <= 0.1
    assert service.problems["1"]["params"].items() >= options.items()
