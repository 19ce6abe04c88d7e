"""What a release promises: it installs, and it opens the files that earlier releases wrote."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import orchestrator as rs
from tests.helpers import EXAMPLES, ROOT

STORED = ROOT / "tests" / "stored"


def test_the_wheel_plans_and_reports_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    script = f"""
import orchestrator as rs
assert rs.__file__.startswith({str(site)!r})
toy = rs.read_instance({str(EXAMPLES / "toy.json")!r})
rs.report(toy, rs.plan(toy).plan, "report.html")
"""
    subprocess.run(
        [sys.executable, "-c", script], check=True, env={**os.environ, "PYTHONPATH": str(site)}
    )
    assert "4.80" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_stored_files_open_whole(folder):
    instance = rs.read_instance(folder / "instance.json")
    assert len(rs.read_incident(folder / "incident.json").events) == 7
    for name in ("plan.json", "rescheduled.json"):
        stored = rs.read_plan(folder / name)
        assert rs.read_plan(folder / name, instance) == stored
        assert (stored.status, len(stored.alternatives)) == ("optimal", 1)
