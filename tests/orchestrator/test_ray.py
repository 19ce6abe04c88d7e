import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from pathlib import Path

import psutil
import pytest
from dwave.samplers import SimulatedAnnealingSampler

import railstitch as rs
from orchestrator.workers.processes import end_family, family
from orchestrator.workers.ray_link import RayLink
from tests.standins.leap import Leap
from tests.standins.server import TOKEN
from tests.standins.veloxq import Velox
from tests.support.helpers import COMMAND, EXAMPLES, ROOT, alive, sound, wait_until
from tests.support.unreliable import Unreliable

pytestmark = pytest.mark.slow

pytest_plugins = ["tests.standins.fixtures"]


def test_a_plugged_in_sampler_has_the_users_tokens_and_each_mishap_costs_one_subproblem(
    small, tmp_path, stand_in, own_home, monkeypatch
):
    leap, velox = stand_in(Leap("zephyr", 2)), stand_in(Velox())
    monkeypatch.delenv("DWAVE_API_TOKEN")
    (folder := own_home / ".config" / "dwave").mkdir(parents=True)
    (folder / "dwave.conf").write_text(f"[defaults]\nendpoint = {leap.url}\ntoken = {TOKEN}\n")
    settings = {"folder": str(tmp_path), "tricks": ["die", "hang", "nonsense"]}
    options = {"workers": 2, "iterations": 14, "sampler_timeout": 6, "time_limit": 200, "size": 60}
    result = rs.improve(
        small.instance, small.plan, solver=Unreliable, solver_options=settings, **options
    )
    failures = sorted(r["rejected"] for r in result.subproblems if "failed" in str(r["rejected"]))
    assert len(failures) == 3, failures
    assert all(map(re.search, ["malformed", "worker was lost", "no answer in time"], failures))
    assert velox.uploads
    assert sound(small, result.plan)
    assert result.plan.objective < small.plan.objective


@pytest.mark.parametrize("is_windows", [True, False])
def test_where_ray_cannot_start_threads_do_the_work(small, monkeypatch, is_windows):
    def refuse(*_, **__):
        raise AssertionError("pass_fds") if is_windows else OSError(11, "Too many processes")

    monkeypatch.setattr(subprocess, "Popen", refuse)
    if is_windows:
        monkeypatch.delattr(os, "getsid")
        monkeypatch.delattr(signal, "SIGSTOP")
    news = []
    options = {"solver": "sa", "workers": 2, "iterations": 2, "size": 40}
    result = rs.improve(
        small.instance, small.plan, on_progress=lambda p: news.append(p.news or ""), **options
    )
    assert [row["node"] for row in result.subproblems] == ["driver", "driver"]
    assert sum(text.startswith("Ray cannot start (") for text in news) == 1


def test_a_sampler_that_cannot_travel_runs_here(small):
    class Locked(SimulatedAnnealingSampler):
        def __init__(self):
            super().__init__()
            self.lock = threading.Lock()

    result = rs.improve(small.instance, small.plan, solver=Locked(), iterations=2)
    assert {(row["node"], row["solver"]) for row in result.subproblems} == {("driver", "Locked")}


def test_a_run_that_is_proven_at_once_never_starts_ray(toy, monkeypatch):
    monkeypatch.setattr(RayLink, "__init__", lambda *_: pytest.fail("Ray was started"))
    assert rs.plan(toy).plan.status == rs.plan(toy, solver="sa").plan.status == "optimal"


def test_a_default_run_stays_on_loopback_and_out_of_the_users_home(own_home, tmp_path):
    if not shutil.which("strace"):
        pytest.skip("strace is not installed")
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-o",
        "trace",
        "-e",
        "trace=connect,sendto,sendmsg,bind",
    ]
    with subprocess.Popen(
        [*trace, sys.executable, "-m", "tests.support.until_ray_answers"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
    ) as run:
        assert run.wait() == 0
    calls = Path("trace").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    reached = {
        a
        for line in calls.splitlines()
        if "bind(" not in line
        for a in addresses
        if f'"{a}"' in line
    }
    assert reached and reached <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not list(own_home.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_during_scip_leaves_a_plan_to_go_on_from_and_no_process(number):
    day = EXAMPLES / "day.json"
    command = [*COMMAND, "plan", day, "-o", "plan.json", "--time-limit", "300", "--solver", "scip"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        try:
            wait_until(Path("plan.json").exists)
            (relay,) = wait_until(psutil.Process(run.pid).children)
            wait_until(lambda: len(family(relay.pid)) > 4)
        finally:
            run.send_signal(number)
    assert run.returncode == (0 if number == signal.SIGINT else -number)
    wait_until(lambda: not alive([relay, *family(relay.pid)]), 10)
    instance = rs.read_instance(day)
    saved = rs.read_plan("plan.json", instance)
    assert rs.improve(instance, saved, workers=0, iterations=0).plan.objective <= saved.objective


@pytest.fixture
def ray_folder(monkeypatch):
    """Ray's sockets need a shorter path than pytest's folders have."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("RAY_TMPDIR", folder)
        yield


def test_a_two_node_cluster_uses_both_and_survives_losing_one(small, own_home, ray_folder):
    (own_home / "ray_bootstrap_config.yaml").write_text("{}")
    pipes = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
        "start_new_session": True,
    }
    with subprocess.Popen(
        [sys.executable, "-m", "tests.support.two_nodes"], cwd=ROOT, **pipes
    ) as cluster:
        try:
            address, stop, killed_at = cluster.stdout.readline().strip(), threading.Event(), []

            def watch(progress):
                if progress.tried >= 10 and not killed_at:
                    killed_at.append(progress.tried)
                    print("kill a node", file=cluster.stdin, flush=True)
                    assert cluster.stdout.readline() == "killed\n"
                if killed_at and progress.tried >= killed_at[0] + 8:
                    stop.set()

            options = {"solver": "sa", "ray_address": address, "time_limit": 200, "size": 40}
            result = rs.improve(small.instance, small.plan, on_progress=watch, stop=stop, **options)
        finally:
            end_family(cluster.pid)
            cluster.kill()
    nodes = [row["node"] for row in result.subproblems]
    assert len(set(nodes[:10]) - {"driver", ""}) == 2
    # The two jobs that were in flight may have answered before the node died, and come in late.
    later = Counter(node for node in nodes[killed_at[0] :] if node)
    assert later.total() - max(later.values()) <= 2 < max(later.values())
    assert (result.stopped, result.failure) == ("interrupted", None)
    assert result.plan.objective < small.plan.objective
