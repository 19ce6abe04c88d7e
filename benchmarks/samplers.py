"""The two encodings on the same neighbourhoods, and jobs in flight."""

import random
import threading
import time
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

import dimod
from dwave.samplers import SimulatedAnnealingSampler

import railstitch
from benchmarks.measuring import Bench, Figures, Run
from benchmarks.tables import Table, runs_of
from orchestrator.search.scenario import Scenario
from solvers.samplers.registry import backend_for
from subproblems import solving
from subproblems.neighbourhoods.carvers import CARVERS

_SIZES, _ENCODINGS = (30, 60), ("compact", "arcs")


class SlowSampler:
    """Takes a second to answer, as a cloud sampler does, and hardly any processor time."""

    def sample(self, bqm: dimod.BinaryQuadraticModel) -> Any:
        """Anneal briefly, and wait out the rest of the second."""
        due = time.monotonic() + 1
        samples = SimulatedAnnealingSampler().sample(bqm, num_reads=5, num_sweeps=200)
        time.sleep(max(0.0, due - time.monotonic()))
        return samples


def poor_files(data: Path) -> tuple[Path, Path]:
    """Where `network` and its poor plan are."""
    return data / "instances" / "network.json", data / "plans" / "network-poor.json"


def poor_start(data: Path) -> tuple[railstitch.Instance, railstitch.Plan]:
    """Both of those, read."""
    instance_file, plan_file = poor_files(data)
    instance = railstitch.read_instance(instance_file)
    return instance, railstitch.read_plan(plan_file, instance)


def _encodings(data: Path, size: int, seed: int) -> Figures:
    instance, plan = poor_start(data)
    scenario, rng, sampler = Scenario(instance), random.Random(seed), backend_for("sa", {})
    solution, rows = scenario.solution(plan.rotations), list[list[Figures]]()
    layout = railstitch.Layout(scenario.problem, solution)
    while len(rows) < 6:
        neighbourhood = [*CARVERS.values()][len(rows) % 3](layout, size, rng)
        both = []
        for encoding in _ENCODINGS:
            request = solving.Request(solution, neighbourhood, sampler, seed, encoding=encoding)
            outcome = solving.solve(scenario.problem, None, request, threading.Event())
            if not outcome.called:
                break
            both.append(outcome.figures | {"improved": any(d[0] > 1e-6 for d in outcome.draws)})
        if len(both) == 2:
            rows.append(both)
    return {
        f"{what}, {encoding}": mean(both[n][key] for both in rows)
        for what, key in (
            ("variables", "variables"),
            ("terms", "terms"),
            ("valid share", "valid_share"),
            ("improved share", "improved"),
        )
        for n, encoding in enumerate(_ENCODINGS)
    }


def _in_flight(data: Path, workers: int, seed: int) -> Figures:
    limit = 25 if workers == 1 else 40
    result = railstitch.improve(
        *poor_start(data), solver=SlowSampler, workers=workers, time_limit=limit, seed=seed
    )
    rows = result.subproblems
    minutes = (rows[-1]["at_seconds"] - rows[0]["at_seconds"] + rows[0]["seconds"]) / 60
    return {"sampled subproblems per minute": sum("reads" in row for row in rows) / minutes}


def runs(bench: Bench) -> Iterator[Run]:
    """The encodings on every seed, and the rest on the first."""
    for seed in bench.seeds:
        for size in _SIZES:
            yield Run(
                f"encodings, {size} trips/{seed}", partial(_encodings, bench.data, size, seed)
            )
    for workers in (1, 16):
        yield Run(f"{workers} in flight/0", partial(_in_flight, bench.data, workers, 0))


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """Means over seeds."""
    forms = {"variables": "{:,.0f}", "terms": "{:,.0f}"}
    forms |= {"valid share": "{:.0%}", "improved share": "{:.0%}"}
    rows = [["Encoding", *map(str.capitalize, forms)]]
    for size, encoding in product(_SIZES, _ENCODINGS):
        if done := runs_of(results, f"encodings, {size} trips"):
            means = (
                form.format(mean(r[f"{k}, {encoding}"] for r in done)) for k, form in forms.items()
            )
            rows.append([f"{encoding}, {size} trips", *means])
    yield Table("Encodings", rows)
    single = ((name, run) for name, run in results.items() if not name.startswith("encodings"))
    figures = (
        [f"{name.split('/')[0]}: {what}", f"{value:.3g}"]
        for name, run in single
        for what, value in run.items()
    )
    yield Table("A slow sampler", [["Case", "Figure"], *figures])
