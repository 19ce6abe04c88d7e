"""Running one command as a user would, and measuring it from outside."""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from railstitch import Plan, check, read_instance, read_plan

Figures = dict[str, Any]
ROOT = Path(__file__).parent.parent
_LOOK_EVERY, _TICK = 2.0, 0.02


class Bench(NamedTuple):
    """What every suite is given."""

    data: Path
    scratch: Path
    seeds: range
    baseline: Path | None
    """A folder with another commit's code, to run beside this one's."""


class Run(NamedTuple):
    """One measurement, and whether the quick benchmark has it."""

    name: str
    measure: Callable[[], Figures]
    quick: bool = False


def checked_out(commit: str, folder: Path) -> Path:
    """The code of a commit. Both it and today's are compiled, as installed packages would be."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for package in (*folder.glob("*/__init__.py"), *ROOT.glob("*/__init__.py")):
        compileall.compile_dir(package.parent, quiet=1)
    return folder


def _memory(process: psutil.Process) -> int:
    """The memory of a process and all below it, with shared pages counted once."""
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                info = member.memory_full_info()
                total += getattr(info, "pss", info.rss)
    return total


def timed(
    module: str,
    words: list[str],
    look_every: float = _LOOK_EVERY,
    code: Path = ROOT,
    on_tick: Callable[[float], None] = lambda _: None,
) -> Figures:
    """Run a module, and return its seconds and the most memory that it was seen to take."""
    began, peak, next_look = time.monotonic(), 0, 0.0
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", module, *words], cwd=code, **quiet) as command:
        while command.poll() is None:
            on_tick(seconds := time.monotonic() - began)
            if seconds >= next_look:
                peak = max(peak, _memory(psutil.Process(command.pid)))
                next_look = seconds + look_every
            time.sleep(_TICK)
    if command.returncode not in ((0, 1) if module == "orchestrator" else (0,)):
        raise RuntimeError(f"{module} {' '.join(words)} ended with {command.returncode}")
    return {"seconds": time.monotonic() - began, "megabytes": peak / 1e6}


def measure(
    module: str,
    arguments: list[str],
    instance: Path,
    more: Callable[[Plan], Figures] = lambda _: {},
    code: Path = ROOT,
) -> Figures:
    """Run a module whose arguments hold OUT, and return the figures of the plan written there.

    The times in the plan's history are shifted so that the first is when the file appeared.
    """
    with tempfile.TemporaryDirectory() as scratch:
        output, appeared = Path(scratch, "plan.json"), list[float]()

        def watch(seconds: float) -> None:
            if not appeared and output.exists():
                appeared.append(seconds)

        words = [str(output) if word == "OUT" else word for word in arguments]
        figures: Figures = {**timed(module, words, code=code, on_tick=watch), "history": []}
        if not output.exists():
            return figures
        plan = read_plan(output)
    if faults := check(read_instance(instance), plan):
        raise RuntimeError(f"{module} wrote an invalid plan: {faults[0]}")
    shift = (appeared or [figures["seconds"]])[0] - plan.history[0].seconds
    history = [(step.seconds + shift, step.objective) for step in plan.history]
    proven = plan.status == "optimal"
    return figures | more(plan) | {"history": history, "gap": plan.gap, "proven": proven}
