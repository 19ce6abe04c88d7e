import gc
import os
import shutil
import signal
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pytest
from playwright.sync_api import sync_playwright

import railstitch as rs
from benchmarks.desk import QUIET
from railstitch.cli.main import run
from railstitch.experiments.inputs import made_start
from tests.support import sharing
from tests.support.helpers import EXAMPLES, ROOT

# A shell's background job ignores Ctrl-C, and so would every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="railstitch-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ[sharing.FOLDER] = folder.name


def pytest_sessionstart():
    """Looking for garbage at Python's default rate takes a tenth of the tests' time."""
    gc.set_threshold(500_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    """No test sees the user's tokens, or leaves anything in the user's folders."""
    home = tmp_path / "home"
    home.mkdir()
    for name in list(os.environ):
        if name.startswith(("DWAVE_", "VELOX", "RAY_", "XDG_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path)
    return home


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("RAILSTITCH_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "instances").is_dir():
        pytest.skip("the reference timetables are not here; set RAILSTITCH_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def toy():
    return rs.read_instance(EXAMPLES / "toy.json")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on the PATH")
    env = os.environ | {"HOME": str(tmp_path_factory.mktemp("browser"))}
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET.split(), env=env)


class Case(NamedTuple):
    instance: rs.Instance
    plan: rs.Plan
    files: tuple[str, str]


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A generated day with a valid plan that has much to gain."""
    folder, instance = tmp_path_factory.mktemp("small"), rs.generate(110, 4, seed=1)
    plan = made_start(instance, poor=True)
    rs.write_instance(instance, folder / "day.json")
    rs.write_plan(plan, folder / "poor.json")
    return Case(instance, plan, (str(folder / "day.json"), str(folder / "poor.json")))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process: its status, standard output and standard error."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("railstitch.cli.running._command_start", time.monotonic)

    def call(*words):
        status = run([str(word) for word in words])
        return status, *capsys.readouterr()

    return call
