"""What a sampler adds: annealing against its controls, and `auto` with and without QUBOs."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

import railstitch
from benchmarks.measuring import Bench, Figures, Run, measure
from benchmarks.samplers import poor_files, poor_start
from benchmarks.tables import Table, runs_of, span
from orchestrator.workers.processes import cores
from railstitch.experiments.inputs import made_start

_SEEDS = range(10)
"""Intervals need more seeds than the other suites have."""
_SAMPLERS = ("sa", "greedy", "random")
_ENCODINGS: tuple[Literal["compact", "moves"], ...] = ("compact", "moves")
_OPTIMUM, _SUBPROBLEMS, _STINTS = 5464.264, 30, 5
_REPEATABLE: railstitch.SearchOptions = {"workers": 0, "time_limit": 900}
_FOR_A_MINUTE = {
    "sa": ["sa"],
    "sa, 1,500 reads": ["sa", "--solver-option", "num_reads=1500"],
    "scip": ["scip"],
}
_AUTO = {"with": [], "without": ["--without-qubos"]}
_AUTO_SECONDS = {"day": 40, "maintenance": 30}


def _closed(plan: railstitch.Plan) -> Figures:
    """In per cent of the distance to the optimum: all gains, and those from a rounded LP."""
    first, *steps = plan.history
    point = (first.objective - _OPTIMUM) / 100
    return {
        "closed": sum(step.gain for step in steps) / point,
        "with rounding": sum(step.gain for step in steps if step.from_rival) / point,
    }


def _for_a_minute(data: Path, solver: list[str], seed: int) -> Figures:
    instance, start = poor_files(data)
    with tempfile.TemporaryDirectory() as record:
        words = ["improve", str(instance), str(start), "-o", "OUT", "--solver", *solver]
        words += ["--time-limit", "60", "--seed", str(seed), "--record", record]
        figures = measure("orchestrator", words, instance, _closed)
        rows = pd.read_csv(Path(record, "subproblems.csv"))
    seconds = {stage: float(rows[f"{stage}_seconds"].sum()) for stage in ("encode", "sample")}
    return figures | seconds | {"subproblems": len(rows), "variables": int(rows.variables.max())}


def _day(data: Path, encoding: Literal["compact", "moves"], solver: str, seed: int) -> Figures:
    options: railstitch.SearchOptions = {"encoding": encoding, "iterations": _SUBPROBLEMS}
    options |= {"solver": solver, "seed": seed, **_REPEATABLE}
    return _closed(railstitch.improve(*poor_start(data), **options).plan)


def _mending(data: Path, flow: Path, solver: str, seed: int) -> Figures:
    """From the best plan of the same week without limits. Every solver gets as many jobs."""
    instance = railstitch.read_instance(data / "instances" / "week-services.json")
    stop = threading.Event()

    def watch(progress: railstitch.Progress) -> None:
        if progress.tried >= _STINTS and progress.objective:
            stop.set()

    options: railstitch.SearchOptions = {"neighbourhoods": "maintenance", "on_progress": watch}
    options |= {"solver": solver, "seed": seed, "iterations": _STINTS, "stop": stop, **_REPEATABLE}
    result = railstitch.improve(instance, railstitch.read_plan(flow), **options)
    rounds, accepted = pd.DataFrame(result.subproblems)[["rounds", "accepted"]].to_numpy().T
    return {
        "QUBOs to a valid plan": int(rounds[: accepted.argmax() + 1].sum()),
        "objective": result.plan.objective,
        "stints": len(rounds),
    }


def _each_seed(run: Callable[[int], Figures]) -> Figures:
    """The clock does not steer these runs, so they may share the machine."""
    with ProcessPoolExecutor(cores()) as pool:
        return dict(pd.DataFrame(pool.map(run, _SEEDS)).to_dict("list"))  # type: ignore[arg-type]


def _mending_each_seed(bench: Bench, solver: str) -> Figures:
    if not (flow := bench.scratch / "flow.json").exists():
        week = railstitch.read_instance(bench.data / "instances" / "week-simple.json")
        railstitch.write_plan(railstitch.plan(week).plan, flow)
    return _each_seed(partial(_mending, bench.data, flow, solver))


def _auto_command(scratch: Path, case: str) -> tuple[list[str], Path]:
    """Made-up timetables. On `network`, HiGHS has the optimum before neighbourhoods matter."""
    instance, poor = scratch / f"auto-{case}.json", scratch / "auto-poor.json"
    if case == "day":
        if not instance.exists():
            railstitch.write_instance(railstitch.generate(2000, seed=1), instance)
        return ["plan", str(instance)], instance
    if not poor.exists():
        railstitch.write_instance(week := railstitch.generate(60, days=7, workshops=True), instance)
        railstitch.write_plan(made_start(week, poor=True), poor)
    return ["improve", str(instance), str(poor)], instance


def _auto(bench: Bench, case: str, qubos: str, seed: int) -> Figures:
    words, instance = _auto_command(bench.scratch, case)
    words += ["-o", "OUT", "--time-limit", str(_AUTO_SECONDS[case]), "--seed", str(seed)]
    with tempfile.TemporaryDirectory() as record:
        figures = measure("orchestrator", [*words, *_AUTO[qubos], "--record", record], instance)
        rows = pd.read_csv(Path(record, "subproblems.csv"))
    annealed = rows[rows.solved_by == "sa"]
    figures |= {"objective": figures["history"][-1][1], "QUBOs": len(annealed)}
    return figures | {"their gain": float(annealed.gain.sum())}


def runs(bench: Bench) -> Iterator[Run]:
    """Whole commands of a minute on the usual seeds, and the comparisons on ten."""
    for seed, (name, flags) in product(bench.seeds, _FOR_A_MINUTE.items()):
        yield Run(f"minute/{name}/{seed}", partial(_for_a_minute, bench.data, flags, seed))
    for encoding, solver in product(_ENCODINGS, _SAMPLERS):
        day = partial(_day, bench.data, encoding, solver)
        yield Run(f"day/{encoding}/{solver}", partial(_each_seed, day))
    for solver in _SAMPLERS:
        yield Run(f"mending/{solver}", partial(_mending_each_seed, bench, solver))
    for case, seed, qubos in product(_AUTO_SECONDS, _SEEDS, _AUTO):
        yield Run(f"auto/{case}/{qubos}/{seed}", partial(_auto, bench, case, qubos, seed))


def _interval(values: Sequence[float], less: Sequence[float] | None = None) -> str:
    """The mean, or that of the differences seed by seed, with its 95% interval by Student's t."""
    sample = np.subtract(values, less or 0)
    half = stats.t.ppf(0.975, len(sample) - 1) * stats.sem(sample)
    return f"{sample.mean():.1f} ± {half:.1f}"


def _against_controls(results: dict[str, Figures], name: str, figure: str) -> list[str]:
    if not all(f"{name}/{solver}" in results for solver in _SAMPLERS):
        return [""] * 5
    sa, greedy, random = (results[f"{name}/{solver}"][figure] for solver in _SAMPLERS)
    return [*map(_interval, (sa, greedy, random)), _interval(sa, greedy), _interval(sa, random)]


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """Ranges for the minute, and intervals for the rest."""
    names = ("closed", "with rounding", "subproblems", "variables", "encode", "sample")
    rows = [["Solver", *map(str.capitalize, names)]]
    for solver in _FOR_A_MINUTE:
        done = runs_of(results, "minute", solver)
        rows.append([solver, *(span(done, itemgetter(name), "{:.1f}") for name in names)])
    yield Table("A minute from the poor plan", rows)

    figures = [(f"day/{encoding}", "closed") for encoding in _ENCODINGS]
    figures += [("day/compact", "with rounding")]
    figures += [("mending", figure) for figure in ("QUBOs to a valid plan", "objective", "stints")]
    rows = [[": ".join(each), *_against_controls(results, *each)] for each in figures]
    header = ["Figure", *_SAMPLERS, "sa less greedy", "sa less random"]
    yield Table("Annealing against its controls", [header, *rows])

    rows = []
    for case in _AUTO_SECONDS:
        both = [runs_of(results, "auto", case, qubos) for qubos in _AUTO]
        if all(len(done) == len(_SEEDS) for done in both):
            with_them, without = ([run["objective"] for run in done] for done in both)
            cells = [_interval(with_them), _interval(without), _interval(with_them, without)]
            cells += [_interval([run[name] for run in both[0]]) for name in ("QUBOs", "their gain")]
            rows.append([case, *cells])
    header = ["Case", "With QUBOs", "Without", "Difference", "QUBOs", "Their gain"]
    yield Table("The objective of auto", [header, *rows])
