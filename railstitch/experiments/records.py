"""A record of runs: two tidy tables, and what they were measured on."""

import json
import platform
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from circulation.io.files.disk import StrPath, make_folder, write_atomically
from circulation.io.files.sheets import csv_text
from circulation.model.record import FORMAT
from orchestrator.options import Options
from orchestrator.result import Result
from orchestrator.workers.processes import cores

Row = dict[str, Any]

_PACKAGES = (
    *("railstitch", "pyscipopt", "highspy", "dimod", "dwave-samplers", "dwave-system"),
    *("minorminer", "veloxq-sdk", "ray", "numpy"),
)
_STAGES = ("carve", "encode", "embed", "queue", "sample", "decode", "stitch")
_ALWAYS = (
    *("solver", "variables", "terms", "qubits", "valid_share", "gain", "rejected"),
    *(f"{stage}_seconds" for stage in _STAGES),
)


def run_row(result: Result) -> Row:
    """The figures of one search."""
    plan, (first, *steps) = result.plan, result.plan.history
    return {
        "start_objective": first.objective,
        "first_plan_seconds": first.seconds,
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "status": plan.status,
        "units": len(plan.rotations),
        "gain": round(sum(step.gain for step in steps), 7),
        "repaired_gain": round(sum(step.gain for step in steps if step.repaired), 7),
        "gain_from_rivals": round(sum(step.gain for step in steps if step.from_rival), 7),
        "subproblems": len(result.subproblems),
        "stopped": result.stopped,
        "paid_calls": result.paid_calls,
        "qpu_seconds": result.qpu_seconds,
        "seconds": result.seconds,
    }


def environment() -> Row:
    """Versions and hardware."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _PACKAGES}},
        "hardware": {
            "processor": next(models, platform.processor()),
            "cores": cores(),
            "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
            "system": f"{platform.system()} {platform.machine()}",
        },
    }


def write_tables(
    folder: StrPath, runs: Sequence[Row], subproblems: Sequence[Row], **about: Any
) -> None:
    """Write `runs.csv`, `subproblems.csv` and `record.json`."""
    home = make_folder(folder)
    for name, rows, always in (("runs", runs, ("solver",)), ("subproblems", subproblems, _ALWAYS)):
        columns = list(dict.fromkeys([*(column for row in rows for column in row), *always]))
        lines: list[list[Any]] = [
            columns,
            *([row.get(column) for column in columns] for row in rows),
        ]
        write_atomically(home / f"{name}.csv", csv_text(lines))
    record = {"format": FORMAT, **environment(), **about}
    write_atomically(home / "record.json", json.dumps(record, indent=1, default=str) + "\n")


def write_record(result: Result, folder: StrPath, options: Options) -> None:
    """Write one search's record, in the form that an experiment has."""
    settings = options.model_dump(exclude={"solver_options"})
    shown = {k: v for k, v in options.solver_options.items() if not _is_secret(k)}
    plan = result.plan
    factors = {"run": "1", "instance": plan.instance, "alpha": plan.alpha, "seed": options.seed}
    run = {**factors, "solver": result.solver, **run_row(result)}
    rows = [
        {**factors, **row, "solver": result.solver, "solved_by": row["solver"]}
        for row in result.subproblems
    ]
    write_tables(folder, [run], rows, options={**settings, "solver_options": shown})


def _is_secret(name: str) -> bool:
    return any(word in name.lower() for word in ("token", "key", "secret", "password"))
