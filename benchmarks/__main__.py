"""Run the benchmarks one after another, and print the tables that the docs quote."""

import json
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from circulation.files.disk import make_folder, write_atomically

SUITES = ("planning", "incidents", "samplers", "feeds", "large_feed")


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="The folder of reference data.")],
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("out/benchmarks"),
    only: Annotated[str, typer.Option(help="Run only names that match this pattern.")] = "",
    seeds: int = 3,
) -> None:
    """Runs that the output folder already holds are not repeated. Leave the machine alone."""
    for suite in SUITES:
        module, file = import_module(f"benchmarks.{suite}"), make_folder(output) / f"{suite}.json"
        results = json.loads(file.read_text()) if file.exists() else {}
        with tempfile.TemporaryDirectory() as scratch:
            for name, run in module.runs(data, Path(scratch), range(seeds)):
                if name not in results and re.search(only, f"{suite}/{name}"):
                    print(f"{suite}/{name}", file=sys.stderr, flush=True)
                    results[name] = run()
                    write_atomically(file, json.dumps(results))
        if results:
            header, *rows = module.table(results)
            print(f"\n{suite}\n")
            for row in (header, ["---"] * len(header), *rows):
                print(f"| {' | '.join(row)} |")


typer.run(main)
