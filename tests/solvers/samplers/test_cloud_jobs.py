"""One job at a time, on a service that is slow, busy, down or wrong."""

import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from dwave.samplers import SimulatedAnnealingSampler

from solvers.samplers.backend import Deadline
from solvers.samplers.registry import backend_for
from tests.standins.calls import brief_backend, dense, each, improve
from tests.support.helpers import wait_until

pytestmark = pytest.mark.slow

pytest_plugins = ["tests.standins.fixtures"]


def answer(backend, seconds=60):
    try:
        return backend.sample(dense(6), 0, Deadline(time.monotonic() + seconds))
    finally:
        backend.close()


@each("dwave")
def test_a_job_outlasts_the_timeouts_of_its_long_polls(solver, service):
    """The usual 20 s and a job of over a minute, scaled down."""
    Path("dwave.conf").write_text("[defaults]\nrequest_timeout = 0.5\n")
    service.job_seconds = 2
    assert len(answer(backend_for(solver, {"config_file": "dwave.conf"})))
    assert (service.submitted, service.cancelled) == (1, [])


def test_by_default_a_job_may_take_minutes(small):
    allowed = []

    class Sampler:
        def __init__(self):
            self.parameters = {"deadline": []}

        def sample(self, bqm, deadline):
            allowed.append(deadline.left())
            return SimulatedAnnealingSampler().sample(bqm)

    improve(small, Sampler, time_limit=3600, iterations=3)
    assert min(allowed) > 300


@pytest.mark.parametrize(("solver", "seconds"), [("dwave", 0.5), ("veloxq", 2)])
def test_a_paid_job_is_kept_through_an_outage(solver, service, seconds):
    service.faults, service.outage_seconds = ["outage"], seconds
    assert len(answer(brief_backend(solver)))
    assert (service.submitted, service.cancelled) == (1, [])


@each("dwave", "veloxq")
def test_a_rate_limit_is_waited_out_for_as_long_as_it_asks(solver, service):
    service.faults = [429]
    assert len(answer(brief_backend(solver)))
    assert (service.submitted, len(service.jobs)) == (2, 1)


@each()
def test_an_outage_before_the_submission_is_waited_out(solver, service):
    backend = brief_backend(solver)
    service.go_down(0.3)
    assert len(answer(backend))
    assert service.submitted == 1


@each()
def test_a_job_that_cannot_be_polled_is_cancelled(solver, service):
    service.faults, service.poll_faults = ["queued"], [403] * 9
    with pytest.raises(Exception, match="no state to be had"):
        answer(brief_backend(solver))
    assert service.jobs["1"].state == "cancelled"


@each("veloxq")
def test_a_job_is_cancelled_on_a_stop_even_in_an_outage(solver, service):
    service.faults, stop = ["queued"], threading.Event()

    def stop_in_an_outage():
        wait_until(lambda: service.jobs)
        service.go_down(0.5)
        stop.set()

    threading.Thread(target=stop_in_an_outage).start()
    with pytest.raises(Exception, match=r"no answer in time|down for a moment|disconnected"):
        brief_backend(solver).sample(dense(6), 0, Deadline(stop=stop))
    wait_until(lambda: service.jobs["1"].state == "cancelled" and not service.files, 20)


@each("dwave", "dwave-hybrid")
def test_a_failed_connection_leaves_no_thread(solver, service, monkeypatch):
    monkeypatch.setenv("DWAVE_API_TOKEN", "wrong-token")
    before = set(threading.enumerate())
    with suppress(Exception):
        answer(brief_backend(solver))
    assert not service.submitted
    wait_until(lambda: set(threading.enumerate()) <= before, 10)
