"""The two encodings on the same neighbourhoods, embedding, and jobs in flight."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import dimod
from dwave.samplers import SimulatedAnnealingSampler

import orchestrator
from orchestrator.search.scenario import Scenario
from solvers.samplers.registry import backend_for
from subproblems import solving
from subproblems.carvers import CARVERS

Figures = dict[str, Any]


class SlowSampler:
    """Takes a second to answer, as a cloud sampler does, and hardly any processor time."""

    def sample(self, bqm: dimod.BinaryQuadraticModel) -> Any:
        """Anneal briefly, and wait out the rest of the second."""
        due = time.monotonic() + 1
        samples = SimulatedAnnealingSampler().sample(bqm, num_reads=5, num_sweeps=200)
        time.sleep(max(0.0, due - time.monotonic()))
        return samples


def _poor(data: Path) -> tuple[orchestrator.Instance, orchestrator.Plan]:
    instance = orchestrator.read_instance(data / "instances" / "network.json")
    return instance, orchestrator.read_plan(data / "plans" / "network-poor.json", instance)


def _encodings(data: Path, size: int, seed: int) -> Figures:
    instance, plan = _poor(data)
    scenario, rng, sampler = Scenario(instance), random.Random(seed), backend_for("sa", {})
    roster, rows = scenario.roster(plan.rotations), list[list[Figures]]()
    layout = orchestrator.Layout(scenario.problem, roster)
    while len(rows) < 6:
        neighbourhood = [*CARVERS.values()][len(rows) % 3](layout, size, rng)
        both = []
        for encoding in solving.ENCODINGS:
            request = solving.Request(roster, neighbourhood, sampler, seed, encoding=encoding)
            outcome = solving.solve(scenario.problem, None, request, threading.Event())
            if not outcome.called:
                break
            both.append(outcome.figures | {"improved": any(d[0] > 1e-6 for d in outcome.draws)})
        rows += [both] * (len(both) == 2)
    return {
        f"{what}, {encoding}": mean(both[n][key] for both in rows)
        for what, key in (
            ("variables", "variables"),
            ("terms", "terms"),
            ("valid share", "valid_share"),
            ("improved share", "improved"),
        )
        for n, encoding in enumerate(solving.ENCODINGS)
    }


def _in_flight(data: Path, workers: int, seed: int) -> Figures:
    limit = 25 if workers == 1 else 40
    result = orchestrator.improve(
        *_poor(data), solver=SlowSampler, workers=workers, time_limit=limit, seed=seed
    )
    rows = result.subproblems
    minutes = (rows[-1]["at_seconds"] - rows[0]["at_seconds"] + rows[0]["seconds"]) / 60
    return {"sampled subproblems per minute": sum("reads" in row for row in rows) / minutes}


def _simulated(data: Path, seed: int) -> Figures:
    result = orchestrator.improve(*_poor(data), solver="dwave-sim", time_limit=45, seed=seed)
    embedded = [row for row in result.subproblems if "qubits" in row]
    refused = sum(row["rejected"] == "too large" for row in result.subproblems)
    return {
        "QUBOs sent": len(embedded) + refused,
        "share embedded": len(embedded) / (len(embedded) + refused),
        "mean qubits": mean(row["qubits"] for row in embedded),
        "gain": sum(result.gains.values()),
    }


def runs(data: Path, _: Path, seeds: range) -> Iterator[tuple[str, Callable[[], Figures]]]:
    """Each run's name, and how to do it."""
    for seed in seeds:
        for size in (30, 60):
            yield f"encodings, {size} trips/{seed}", partial(_encodings, data, size, seed)
    for seed in seeds[:1]:
        yield from ((f"{n} in flight/{seed}", partial(_in_flight, data, n, seed)) for n in (1, 16))
        yield f"dwave-sim/{seed}", partial(_simulated, data, seed)


def table(results: dict[str, Figures]) -> Iterator[list[str]]:
    """Means over seeds."""
    yield ["Case", "Figures"]
    for case in dict.fromkeys(name.split("/")[0] for name in results):
        done = [run for name, run in results.items() if name.startswith(f"{case}/")]
        means = ((what, mean(run[what] for run in done)) for what in done[0])
        yield [case, "; ".join(f"{what} {v:,.{0 if v > 10 else 2}f}" for what, v in means)]
