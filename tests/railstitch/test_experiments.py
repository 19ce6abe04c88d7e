import json
import subprocess
from pathlib import Path

import dimod
import numpy as np
import pandas as pd
import pyscipopt
import pytest
from dimod.serialization import coo
from dwave.samplers import SimulatedAnnealingSampler

import railstitch as rs
from railstitch.experiments.analysis import time_to_solution
from railstitch.experiments.page import interval
from tests.standins.veloxq import Velox
from tests.support.helpers import COMMAND, EXAMPLES, wait_until

pytestmark = pytest.mark.slow

QUICK = EXAMPLES / "experiments" / "quick.toml"


def steady(file):
    """A table without the columns that the clock or the worker decides."""
    table = pd.read_csv(file)
    return table[[column for column in table if "seconds" not in column and column != "node"]]


def spec(**settings):
    study = {"name": "s", "mode": "paired", "subproblems": 3, **settings}
    lines = (f"{name} = {json.dumps(value)}" for name, value in study.items())
    Path("spec.toml").write_text("[[study]]\n" + "\n".join(lines))
    return "experiment", "spec.toml", "-o", "out", "--workers", 0


def test_quick_gives_the_same_rows_when_killed_halfway_and_run_again(cli):
    fewer = QUICK.read_text().replace("subproblems = 8", "subproblems = 2")
    fewer = fewer.replace("[20, 60, 120]", "[20]").replace("[0, 1, 2]", "[0]")
    fewer = fewer.replace("trips = 120, types = 5", "trips = 60, types = 3")
    Path("quick.toml").write_text(fewer.replace("iterations = 8", "iterations = 2"))
    with subprocess.Popen(
        [*COMMAND, "experiment", "quick.toml", "-o", "killed"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as run:
        try:
            wait_until(lambda: len(list(Path("killed/jobs").glob("*.json"))) >= 6)
        finally:
            run.kill()
    kept = {file: file.stat().st_mtime_ns for file in Path("killed/jobs").glob("*.json")}
    for folder in ("killed", "whole"):
        assert cli("experiment", "quick.toml", "-o", folder, "--workers", 0)[0] == 0
    assert all(file.stat().st_mtime_ns == written for file, written in kept.items())
    for name in ("runs.csv", "subproblems.csv"):
        pd.testing.assert_frame_equal(steady(Path("killed", name)), steady(Path("whole", name)))
    assert Path("whole/index.html").read_text().count("image/svg+xml") == 2
    assert "dimod" in json.loads(Path("whole/record.json").read_text())["versions"]

    paired = pd.read_csv("whole/subproblems.csv").query("mode == 'paired'")
    for _, trial in paired.groupby("subproblem"):
        assert set(trial.solver) == {"sa", "tabu", "scip", "qubo-optimum", "greedy", "random"}
        assert trial.legs.nunique() == trial[trial.solver != "scip"].terms.nunique() == 1
        assert (trial.gain <= trial.optimum_gain + 1e-6).all()
    assert paired.chance_of_optimum.between(0, 1).any()


def test_a_dry_run_counts_and_writes_nothing(cli):
    status, out, _ = cli("experiment", QUICK, "-o", "out", "--dry-run")
    assert (status, out.splitlines()[-1].split()) == (0, ["in", "all", "156", "156", "0"])
    assert not Path("out").exists()


def test_paid_jobs_keep_to_the_cap_and_are_never_repeated(small, cli, monkeypatch):
    service = Velox()
    for name, value in service.environment().items():
        monkeypatch.setenv(name, value)
    command = spec(instance=small.files[0], start=small.files[1], solver="veloxq", size=80)
    service.faults = [500]
    assert (cli(*command, "--max-calls", 2)[0], service.submitted) == (1, 2)
    assert (cli(*command)[0], cli(*command)[0], service.submitted) == (0, 0, 3)
    assert (cli(*command, "--retry")[0], service.submitted) == (0, 4)
    service.close()


def test_the_size_study_counts_terms(cli):
    assert cli(*spec(mode="size", instance=str(EXAMPLES / "toy.json"), alpha=[0, 0.01]))[0] == 0
    runs = pd.read_csv("out/runs.csv")
    assert sorted(runs.objective) == [2, 2, 4.8, 4.8]
    assert runs.qubo_terms.max() > runs.qubo_variables.max() > 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sizes": 3}, "did you mean 'size'"),
        ({"solver": "tabuu"}, "did you mean 'tabu'"),
        ({"encoding": "x"}, "encoding"),
        ({"instance": "gone.json"}, "gone.json"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(cli, settings, words):
    status, _, err = cli(*spec(**{"instance": str(EXAMPLES / "toy.json"), **settings}))
    assert (status, words in err, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize("form", ["dimod", "text"])
def test_a_qubo_goes_out_and_samples_come_back(small, cli, form):
    assert cli("qubo", *small.files, "--size", 80, "-o", "q")[0] == 0
    bqm = dimod.BinaryQuadraticModel.from_file(Path("q/qubo.bqm").read_bytes())
    as_text = coo.loads(Path("q/qubo.txt").read_text())
    as_text.offset = bqm.offset
    assert as_text.is_almost_equal(bqm)
    samples = SimulatedAnnealingSampler().sample(bqm, num_reads=20, seed=0)
    if form == "dimod":
        Path("samples").write_text(json.dumps(samples.to_serializable()))
    else:
        np.savetxt("samples", 2 * samples.record.sample - 1, "%d")
    assert (
        cli("stitch", small.files[0], "q", "samples", "-o", "new.json", "--solver", "lab")[0] == 0
    )
    plan = rs.read_plan("new.json", small.instance)
    assert (plan.objective < small.plan.objective, plan.history[-1].solver) == (True, "lab")
    assert (
        "another instance"
        in cli("stitch", EXAMPLES / "toy.json", "q", "samples", "-o", "x.json")[2]
    )


@pytest.mark.parametrize("formulation", ["pooled", "arcs"])
def test_the_exported_master_has_the_same_optimum(cli, formulation):
    cli("export-mps", EXAMPLES / "toy.json", "-o", "toy.mps", "--formulation", formulation)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem("toy.mps")
    model.optimize()
    assert model.getObjVal() == pytest.approx(4.8)


def test_statistics():
    assert time_to_solution(0.5, 2.0) == pytest.approx(13.2877, abs=1e-4)
    assert (time_to_solution(1.0, 2.0), time_to_solution(0.0, 2.0)) == (2.0, None)
    assert interval([True] * 10) == pytest.approx((1, 0.7225, 1), abs=1e-4)
