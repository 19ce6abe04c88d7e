"""Run the benchmarks one after another, and print the tables that the docs quote."""

import json
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.measuring import Bench, checked_out
from benchmarks.plot import plot_quality
from circulation.io.files.disk import make_folder, write_atomically

SUITES = (
    "planning",
    "weeks",
    "regular",
    "maintenance",
    "services",
    "incidents",
    "dispatching",
    "desk",
    "samplers",
    "controls",
    "chips",
    "feeds",
    "large_feed",
)


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="The folder of reference data.")],
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("out/benchmarks"),
    quick: Annotated[bool, typer.Option("--quick", help="Only the headline runs.")] = False,
    baseline: Annotated[str | None, typer.Option(help="A commit to run beside this one.")] = None,
    only: Annotated[str, typer.Option(help="Run only names that match this pattern.")] = "",
    seeds: int = 3,
) -> None:
    """Runs that the output folder already holds are not repeated. Leave the machine alone."""
    with tempfile.TemporaryDirectory() as scratch:
        earlier = checked_out(baseline, Path(scratch, "baseline")) if baseline else None
        bench = Bench(data.resolve(), Path(scratch), range(seeds), earlier)
        for suite in SUITES:
            module = import_module(f"benchmarks.{suite}")
            file = make_folder(output) / f"{suite}.json"
            results = json.loads(file.read_text()) if file.exists() else {}
            for run in module.runs(bench):
                wanted = (run.quick or not quick) and re.search(only, f"{suite}/{run.name}")
                if wanted and run.name not in results:
                    print(f"{suite}/{run.name}", file=sys.stderr, flush=True)
                    results[run.name] = run.measure()
                    write_atomically(file, json.dumps(results))
            for table in module.tables(results):
                print(table.markdown(), end="", flush=True)
            if suite == "planning" and results:
                plot_quality(results, output / "quality.png")


if __name__ == "__main__":
    typer.run(main)
