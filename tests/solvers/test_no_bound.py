"""SCIP's minus infinity, -1e20, is no bound."""

import json
from pathlib import Path

import railstitch as rs
from tests.support.helpers import ROOT

STORED = ROOT / "tests" / "stored" / "format-1"


def test_it_is_neither_shown_nor_stored():
    seen = []
    result = rs.plan(
        rs.generate(20, 3, seed=1),
        workers=0,
        master_only=True,
        on_progress=lambda progress: seen.append(progress.bound),
        on_plan=lambda plan: seen.append(plan.bound),
    )
    seen += [step.bound for step in result.plan.history]
    assert min(bound for bound in seen if bound is not None) >= 0


def test_a_stored_plan_that_has_it_opens_without_it():
    stored = json.loads((STORED / "plan.json").read_text())
    assert stored["history"][0]["bound"] == -1e20
    Path("plan.json").write_text(json.dumps(stored | {"bound": -1e20, "status": "feasible"}))
    plan = rs.read_plan("plan.json")
    assert (plan.bound, plan.gap, plan.history[0].bound) == (None, None, None)
    assert not rs.check(rs.read_instance(STORED / "instance.json"), plan)
