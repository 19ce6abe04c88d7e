"""Running one command as a user would, and measuring it from outside."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from orchestrator import Plan, check, read_instance, read_plan

_LOOK_EVERY = 2.0


def _memory(process: psutil.Process) -> int:
    """The memory of a process and all below it, with shared pages counted once."""
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                info = member.memory_full_info()
                total += getattr(info, "pss", info.rss)
    return total


def timed(module: str, words: list[str], look_every: float = _LOOK_EVERY) -> dict[str, Any]:
    """Run a module, and return its seconds and the most memory that it was seen to take."""
    began, peak = time.monotonic(), 0
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", module, *words], **quiet) as command:
        while command.poll() is None:
            peak = max(peak, _memory(psutil.Process(command.pid)))
            with suppress(subprocess.TimeoutExpired):
                command.wait(look_every)
    if command.returncode not in ((0, 1) if module == "orchestrator" else (0,)):
        raise RuntimeError(f"{module} {' '.join(words)} ended with {command.returncode}")
    return {"seconds": time.monotonic() - began, "megabytes": peak / 1e6}


def measure(
    module: str,
    arguments: list[str],
    instance: Path,
    more: Callable[[Plan], dict[str, Any]] = lambda _: {},
) -> dict[str, Any]:
    """Run a module whose arguments hold OUT, and return the figures of the plan written there."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "plan.json")
        words = [str(output) if word == "OUT" else word for word in arguments]
        figures: dict[str, Any] = {**timed(module, words), "history": []}
        if not output.exists():
            return figures
        plan = read_plan(output)
    if faults := check(read_instance(instance), plan):
        raise RuntimeError(f"{module} wrote an invalid plan: {faults[0]}")
    history = [(step.seconds, step.objective) for step in plan.history]
    return (
        figures
        | more(plan)
        | {"history": history, "gap": plan.gap, "proven": plan.status == "optimal"}
    )
