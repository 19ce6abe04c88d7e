"""What plan, improve and reschedule do alike."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer

from circulation.errors import InputError
from circulation.files.disk import ensure_writable, make_folder
from circulation.files.documents import ensure_plan_file, write_json
from orchestrator.cli import flags as shared
from orchestrator.cli.inputs import read_day
from orchestrator.cli.summary import show_result
from orchestrator.cli.terminal import say, ticker
from orchestrator.options import Options
from orchestrator.search.result import Result
from orchestrator.search.state import Hooks

Record = Annotated[
    Path | None, typer.Option(help="A folder for the run's record: a row for each subproblem.")
]


def _command_start() -> float:
    """When this process began, since the time limit counts its imports too."""
    age = time.process_time()
    if sys.platform == "linux":
        # The time of boot is known only to the second, so it has to cancel out.
        began = psutil.Process().create_time() - psutil.boot_time()
        since = time.clock_gettime(time.CLOCK_BOOTTIME) - began
        age = since if 0 <= since <= age + 3 else age
    return time.monotonic() - age


class Run:
    """One search as a command: its inputs, its progress, its output and its summary."""

    def __init__(
        self,
        source: Path,
        output: Path,
        record: Path | None,
        flags: dict[str, Any],
        *inputs: Path | None,
        sanity_check: bool = True,
    ) -> None:
        self.started, self.stop = _command_start(), shared.stop_on_signals()
        self.options, self.output, self.record = shared.options_of(flags), output, record
        self.instance = read_day(source, sanity_check=sanity_check).with_rules(self.options.alpha)
        ensure_plan_file(output, [source, *inputs])
        if record:
            ensure_writable(make_folder(record) / "runs.csv")

    def search(self, run: Callable[[Options, Hooks], Result]) -> None:
        """Each better plan is written at once, so that an interruption loses none."""
        with ticker() as show:
            hooks = Hooks(lambda plan: write_json(plan, self.output), show, self.stop, self.started)
            result = run(self.options, hooks)
        write_json(result.plan, self.output)
        if self.record:
            from orchestrator.experiments.records import write_record

            write_record(result, self.record, self.options)
        show_result(self.instance, result)
        say(f"Wrote {self.output}")
        if result.failure:
            raise InputError(result.failure)
