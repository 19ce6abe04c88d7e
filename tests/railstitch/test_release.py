"""What a release promises: it installs, and it opens the files that earlier releases wrote."""

import csv
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import orchestrator
import railstitch as rs
from circulation.checking.assessment import assessed
from circulation.model.clock import format_time, parse_time
from orchestrator.options import Options
from orchestrator.search.scenario import Scenario
from railstitch.experiments.trials import carved
from tests.support.helpers import CASES, EXAMPLES, ROOT

STORED = ROOT / "tests" / "stored"


@pytest.mark.slow
def test_the_wheel_plans_and_reports_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    script = f"""
import railstitch as rs
assert rs.__file__.startswith({str(site)!r})
toy = rs.read_instance({str(EXAMPLES / "toy.json")!r})
rs.report(toy, rs.plan(toy).plan, "report.html")
"""
    subprocess.run(
        [sys.executable, "-c", script], check=True, env={**os.environ, "PYTHONPATH": str(site)}
    )
    assert all((package.parent / "py.typed").exists() for package in site.glob("*/__init__.py"))
    assert "4.80" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_stored_files_open_whole(folder):
    instance = rs.read_instance(folder / "instance.json")
    assert len(rs.read_incident(folder / "incident.json").events) == 7
    for name in ("plan.json", "rescheduled.json"):
        stored = rs.read_plan(folder / name)
        assert rs.read_plan(folder / name, instance) == stored
        assert (stored.status, len(stored.alternatives)) == ("optimal", 1)


def test_both_package_names_offer_the_same():
    assert rs.__all__ == orchestrator.__all__
    assert all(getattr(rs, name) is getattr(orchestrator, name) for name in rs.__all__)


def test_a_carver_written_for_the_first_release_still_works(small):
    def longest(layout, size, rng):
        assert all(
            r.type and r.nights and layout.problem.legs[r.legs[0]].day for r in layout.roster
        )
        assert layout.on(frozenset({1})).meetings.number_of_nodes() == len(layout.roster)
        units = layout.spread(layout.units_near(layout.pick_leg(rng))[:1], rng)
        return orchestrator.Neighbourhood("longest", frozenset(list(units)[:5]))

    options = {"neighbourhoods": [longest], "solver": "scip", "workers": 0, "iterations": 1}
    result = orchestrator.improve(small.instance, small.plan, **options)
    assert list(result.gains) == [("scip", "longest")]


def test_every_option_has_a_type_for_editors():
    hooks = {"on_plan", "on_progress", "stop"}
    assert set(rs.SearchOptions.__annotations__) == set(Options.model_fields) | hooks


def test_a_seed_carves_what_it_did_in_the_first_release():
    """An exported QUBO is built again from its seed, and an experiment may be resumed."""
    scenario = Scenario(rs.read_instance(EXAMPLES / "day.json"))
    solution = scenario.solution(rs.read_plan(EXAMPLES / "day-plan.json").rotations)
    units = carved(scenario.problem, solution, Options(size=100), seed=1).units
    assert sorted(units) == [3, 6, 9, 19, 23, 31, 33, 36, 37, 39, 41]


RESCHEDULED = sorted((STORED / "format-1" / "rescheduled").glob("*.json"))
COULD_NOT_RUN = {
    "express-over-closed-line": "EXP .* uses the line B..C, which is closed",
    "line-delayed-into-closure": "T1 .* uses the line B..C, which is closed",
    "two-units-and-a-third": "is one more of type U than the fleet has",
}


def trains_in(rows):
    def clock(cell):
        return parse_time(cell) if isinstance(cell, str) else cell.total_seconds()

    fields = ("trip", "origin", "destination")
    return sorted(
        (*map(row.get, fields), clock(row["departure"]), clock(row["arrival"])) for row in rows
    )


@pytest.mark.parametrize("path", RESCHEDULED, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_plan_that_the_first_release_rescheduled_keeps_its_trains(path, cli):
    name = next(n for n in ("line", "express", "two-units", "instance") if path.stem.startswith(n))
    source = path.parent.parent if name == "instance" else CASES / "incidents"
    files = source / f"{name}.json", path
    instance, plan = rs.read_instance(files[0]), rs.read_plan(path)
    with path.with_suffix(".csv").open(encoding="utf-8-sig") as file:
        as_released = trains_in(csv.DictReader(file))
    assert trains_in(rs.tables(instance, plan)["per_trip"].to_dict("records")) == as_released
    assert assessed(instance, plan).status == plan.status

    status, _, err = cli("check", *files)
    assert status == 0
    assert re.search(COULD_NOT_RUN.get(path.stem, "^$"), err)
    assert cli("report", *files, "-o", "report.html")[0] == 0
    assert cli("export", *files, "-o", "plan.xlsx")[0] == 0
    now = format_time(plan.incidents[-1].now + 60)
    assert (
        cli("reschedule", *files, "--now", now, "--notice", 0, "-o", "next.json", "--workers", 0)[0]
        == 0
    )
    if path.stem not in COULD_NOT_RUN:
        rows = rs.tables(instance, rs.read_plan("next.json"))["per_trip"].to_dict("records")
        assert trains_in(rows) == as_released
