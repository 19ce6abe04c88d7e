"""Fixtures that point the SDKs at stand-ins."""

import pytest
from veloxq_sdk.config import VeloxQAPIConfig

from tests.standins.leap import Leap
from tests.standins.veloxq import Velox


@pytest.fixture
def stand_in(monkeypatch):
    """Has the SDKs use a stand-in. VeloxQ's keeps its settings, so those are put back too."""
    started, settings = [], VeloxQAPIConfig.instance()
    for name in ("url", "token", "ssl_context"):
        monkeypatch.setattr(settings, name, getattr(settings, name))

    def use(server):
        started.append(server)
        for name, value in server.environment().items():
            monkeypatch.setenv(name, value)
        return server

    yield use
    for server in started:
        server.close()


@pytest.fixture
def service(solver, stand_in, tmp_path_factory, monkeypatch):
    """The stand-in for a solver. A chip is a small one, which is prepared once for all tests."""
    # The LP bound takes longer than most of these searches, and has tests of its own.
    monkeypatch.setattr("orchestrator.jobs.bound.LpBound.has_work", lambda _: False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    return stand_in(Velox() if solver == "veloxq" else Leap("zephyr", 4))
