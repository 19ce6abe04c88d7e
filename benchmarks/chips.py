"""Full-size chips with defects, on one core: problems a minute, chains, and returning on time.

`dwave` runs through the real SDK against the tests' stand-in. No quantum hardware is involved.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

import railstitch
from benchmarks.measuring import ROOT, Bench, Figures, Run
from benchmarks.tables import Table
from railstitch.experiments.inputs import made_start
from tests.standins.leap import Leap

_DAY = ROOT / "examples" / "day.json"
_TIME_LIMIT = 60
_CASES = {
    "cold, time limit": (False, _TIME_LIMIT, None),
    "cold, 2 s limit": (False, 2, None),
    "cold, Ctrl-C": (False, 300, 3),
    "warm, Ctrl-C": (True, 300, 20),
}
"""Whether the chip has been prepared, the time limit, and the second at which Ctrl-C comes."""


def _poor_plan(scratch: Path) -> Path:
    if not (file := scratch / "day-poor.json").exists():
        railstitch.write_plan(made_start(railstitch.read_instance(_DAY), poor=True), file)
    return file


def _on_one_core(
    words: list[str], environment: dict[str, str], interrupt_at: float | None = None
) -> float:
    """Run a command, and return its seconds."""
    began, core = time.monotonic(), max(os.sched_getaffinity(0))
    command = ["taskset", "--cpu-list", str(core), sys.executable, "-m", "orchestrator", *words]
    with subprocess.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        if interrupt_at is not None:
            time.sleep(interrupt_at)
            run.send_signal(signal.SIGINT)
    if run.returncode:
        raise RuntimeError(f"{' '.join(words)} ended with {run.returncode}")
    return time.monotonic() - began


def _improve(scratch: Path, solver: str, topology: str, case: str) -> Figures:
    is_warm, limit, interrupt_at = _CASES[case]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = {**os.environ, "XDG_CACHE_HOME": str(folder)}
        words = ["improve", str(_DAY), str(_poor_plan(scratch)), "-o", str(folder / "plan.json")]
        words += ["--solver", solver, "--record", str(folder)]
        if solver == "dwave":
            service = stack.enter_context(closing(Leap(topology)))
            environment |= {**service.environment(), "DWAVE_CONFIG_FILE": os.devnull}
            words += ["--max-calls", "1000", "--max-qpu-seconds", "100"]
        else:
            words += ["--solver-option", f"topology={topology}"]
        if is_warm:
            _on_one_core([*words, "--iterations", "0", "--workers", "0"], environment)
        seconds = _on_one_core([*words, "--time-limit", str(limit)], environment, interrupt_at)
        rows = pd.read_csv(folder / "subproblems.csv")
    sampled = rows.dropna(subset="qubits")
    return {
        "problems a minute": 60 * len(sampled) / seconds,
        "most variables": int(max(sampled.variables, default=0)),
        "longest chain": int(max(sampled.get("longest_chain", ()), default=0)),
        "seconds late": seconds - (interrupt_at or limit),
        "gain": float(rows.gain.sum()),
    }


def runs(bench: Bench) -> Iterator[Run]:
    """Every case, for both solvers on both chips."""
    for solver, topology, case in product(("dwave", "dwave-sim"), ("zephyr", "pegasus"), _CASES):
        measure = partial(_improve, bench.scratch, solver, topology, case)
        yield Run(f"{solver}, {topology}, {case}/0", measure)


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """A row for each run. The minutes are those of the whole command, with Ray's start."""
    forms = {
        "problems a minute": "{:.0f}",
        "most variables": "{}",
        "longest chain": "{}",
        "seconds late": "{:.1f}",
        "gain": "{:.0f}",
    }
    rows = (
        [name.split("/")[0], *(form.format(run[what]) for what, form in forms.items())]
        for name, run in results.items()
    )
    yield Table("Chips with defects", [["Case", *map(str.capitalize, forms)], *rows])
