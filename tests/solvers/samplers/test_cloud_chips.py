"""Fitting QUBOs to chips with defects, behind the real SDK and in the simulation."""

import subprocess
import threading
from pathlib import Path

import dimod
import networkx as nx
import pandas as pd
import psutil
import pytest

import railstitch as rs
from solvers.samplers.backend import Deadline, DoesNotFitError
from solvers.samplers.registry import backend_for
from tests.standins.calls import dense, each, improve
from tests.standins.leap import Leap
from tests.support.helpers import alive, wait_until
from tests.support.railways import with_a_branch

pytestmark = pytest.mark.slow

pytest_plugins = ["tests.standins.fixtures"]

TINY = {"topology": "pegasus", "grid": 2, "embedding_timeout": 0.1}


def figures(backend, bqm):
    return backend.sample(bqm, 0, Deadline()).info["railstitch"]


def forbid_searches(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("searched again"))


@pytest.mark.parametrize("topology", ["zephyr", "pegasus"])
def test_qubos_fill_a_full_size_chip_with_short_chains_that_are_prepared_once(
    topology, stand_in, monkeypatch
):
    stand_in(Leap(topology))
    size = backend_for("dwave", {}).variables
    assert 60 < size < 100
    forbid_searches(monkeypatch)
    backend = backend_for("dwave", {"num_reads": 1})
    full, few = figures(backend, dense(size)), figures(backend, dense(10))
    assert few["longest_chain"] <= 3 < full["longest_chain"] <= 16


@each("dwave")
def test_the_chip_that_qubos_were_sized_to_gets_them(solver, service):
    backend = backend_for(solver, {"num_reads": 1})
    service.add_chip("pegasus", 6)
    figures(backend, dense(6))
    assert service.problems["1"]["solver"]["name"].startswith("zephyr")


@each("dwave")
def test_an_embedding_is_searched_for_in_a_process_that_a_stop_ends(solver, service, monkeypatch):
    monkeypatch.setattr("minorminer.find_embedding", lambda *_, **__: pytest.fail("in the driver"))
    backend, stop = backend_for(solver, {"embedding_timeout": 600}), threading.Event()
    before, searches = set(psutil.Process().children()), []

    def stop_the_search():
        searches.extend(wait_until(lambda: set(psutil.Process().children()) - before))
        stop.set()

    threading.Thread(target=stop_the_search, daemon=True).start()
    with pytest.raises(DoesNotFitError):
        backend.sample(dense(90), 0, Deadline(stop=stop))
    assert searches
    assert not alive(searches)
    assert not service.submitted


def test_a_sparse_qubo_beyond_the_clique_is_searched_for_once_and_so_is_a_failure(monkeypatch):
    ring = dimod.generators.ran_r(1, nx.cycle_graph(16), seed=0)

    def embed_both():
        backend = backend_for("dwave-sim", TINY | {"embedding_timeout": 2})
        assert backend.variables < len(ring)
        with pytest.raises(DoesNotFitError):
            figures(backend, dense(16))
        return figures(backend, ring)["embedding_cached"]

    assert not embed_both()
    forbid_searches(monkeypatch)
    assert embed_both()


def test_a_qubo_that_needs_a_chain_of_over_16_qubits_is_too_large():
    """A qubit has at most 15 neighbours, so 16 in a row cannot touch 250 others."""
    star = dimod.generators.ran_r(1, nx.star_graph(250), seed=0)
    backend = backend_for("dwave-sim", {"topology": "pegasus", "grid": 6, "embedding_timeout": 1})
    with pytest.raises(DoesNotFitError, match="chains of up to 16"):
        figures(backend, star)


def test_what_does_not_embed_is_carved_smaller(small):
    settings = {"iterations": 6, "neighbourhoods": ["hotspot"], "size": None, "variables": 14}
    result = improve(small, "dwave-sim", solver_options=TINY, **settings)
    assert result.subproblems[0]["rejected"] == "too large"
    assert result.plan.objective < small.plan.objective


@each("dwave")
def test_one_qubo_and_paired_trials_are_sized_to_the_chip(small, solver, service, cli):
    size = backend_for(solver, {}).variables
    status, out, err = cli("qubo", *small.files, "--solver", solver, "--size", 110)
    assert status == 0, err
    assert int(out.split()[0]) <= size < 60
    day, start = small.files
    study = f"name='s'\nmode='paired'\nsubproblems=1\nsize=20\nsolver='{solver}'"
    Path("spec.toml").write_text(f"[[study]]\n{study}\ninstance='{day}'\nstart='{start}'")
    assert cli("experiment", "spec.toml", "-o", "out", "--workers", 0)[0] == 0
    assert set(pd.read_csv("out/runs.csv").variables_allowed) == {size}


@each("dwave")
def test_a_qpu_mends_maintenance_and_pays_for_no_refusal(solver, service):
    service.faults = [403]
    result = rs.plan(with_a_branch(), solver=solver, workers=0, iterations=0)
    assert not rs.check(with_a_branch(), result.plan)
    assert result.paid_calls == len(service.jobs) == service.submitted - 1


def test_maintenance_offers_fewer_exchanges_once_a_qubo_is_too_large():
    class Narrow:
        def sample(self, bqm):
            if bqm.num_variables > 2:
                raise DoesNotFitError("only two fit")
            return dimod.ExactSolver().sample(bqm)

    result = rs.plan(with_a_branch(), solver=Narrow, workers=0, iterations=0)
    assert "too large" in [row["rejected"] for row in result.subproblems]
    assert not rs.check(with_a_branch(), result.plan)


def test_the_simulation_embeds_gains_and_says_what_it_is(small):
    settings = {"solver_options": {"grid": 4}, "iterations": 4, "size": 60, "variables": None}
    result = improve(small, "dwave-sim", **settings)
    assert {solver for solver, _ in result.gains} == {"dwave-sim (simulation)"}
    assert any(row.get("longest_chain", 0) > 1 for row in result.subproblems)


def test_the_simulated_chip_has_defects():
    perfect = {"missing_qubits": 0, "missing_couplers": 0}
    with_defects = backend_for("dwave-sim", {"grid": 4}).variables
    assert with_defects < backend_for("dwave-sim", {"grid": 4, **perfect}).variables < 60


def test_the_simulated_chip_loses_what_is_finer_than_its_precision():
    fields = {0: 1000.0} | dict.fromkeys(range(1, 8), 1.0)
    bqm = dimod.BQM(fields, {}, 0, "SPIN")

    def ground_states_found(**options):
        backend = backend_for("dwave-sim", TINY | {"chain_strength": 10, **options})
        lowest = (backend.sample(bqm, seed, Deadline()).first.energy for seed in range(5))
        return sum(energy == -1007 for energy in lowest)

    assert ground_states_found() < 5
    assert ground_states_found(precision=0) == 5
