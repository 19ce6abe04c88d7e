"""What plan, improve and reschedule do alike."""

import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer

from circulation.errors import InputError
from circulation.io.files.disk import ensure_writable, make_folder
from circulation.io.files.documents import ensure_plan_file, write_json
from circulation.model.plan import Plan
from orchestrator.options import Options
from orchestrator.result import Result
from orchestrator.search.hooks import Hooks
from railstitch.cli import flags as shared
from railstitch.cli.inputs import read_day
from railstitch.cli.summary import show_result
from railstitch.cli.terminal import say, ticker

RecordFolder = Annotated[
    Path | None, typer.Option(help="A folder for the run's record: a row for each subproblem.")
]


Hints = Callable[[Plan, float], Iterable[str]]
"""What could better a plan, as far as so many seconds show."""
_SHARE_FOR_HINTS, _MOST_SECONDS_FOR_HINTS = 0.2, 2.0


def _command_start() -> float:
    """When this process began, since the time limit counts its imports too."""
    age = time.process_time()
    if sys.platform == "linux":
        # The time of boot is known only to the second, so it has to cancel out.
        began = psutil.Process().create_time() - psutil.boot_time()
        since = time.clock_gettime(time.CLOCK_BOOTTIME) - began
        age = since if 0 <= since <= age + 3 else age
    return time.monotonic() - age


class SearchCommand:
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
        self.instance = read_day(source, sanity_check=sanity_check, options=self.options)
        ensure_plan_file(output, [source, *inputs])
        if record:
            ensure_writable(make_folder(record) / "runs.csv")

    def search(self, run: Callable[[Options, Hooks], Result], hints: Hints | None = None) -> None:
        """Each better plan is written at once, so that an interruption loses none.

        While trains are dropped, the search leaves a little of the time limit for the `hints`.
        """
        for_hints = min(_MOST_SECONDS_FOR_HINTS, _SHARE_FOR_HINTS * self.options.time_limit)
        to_spare = 0.0

        def on_plan(plan: Plan) -> None:
            nonlocal to_spare
            to_spare = for_hints if hints and plan.uncovered else 0.0
            write_json(plan, self.output)

        with ticker() as show:
            result = run(
                self.options, Hooks(on_plan, show, self.stop, self.started, lambda: to_spare)
            )
        write_json(plan := result.plan, self.output)
        if self.record:
            from railstitch.experiments.records import write_record

            write_record(result, self.record, self.options)
        show_result(self.instance, result)
        if hints and not self.stop.is_set():
            for hint in hints(plan, for_hints):
                say(hint)
                plan = plan.model_copy(update={"notes": (*plan.notes, hint)})
                write_json(plan, self.output)
        say(f"Wrote {self.output}")
        if result.failure:
            raise InputError(result.failure)
