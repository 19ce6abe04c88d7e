"""Published feeds, from the zip file to a proof of the fewest units."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Bench, Figures, Run, measure
from benchmarks.tables import Table
from railstitch import import_gtfs, write_instance

FEEDS = {
    "koleje-slaskie": ("2026-01-14", 5),
    "koleje-dolnoslaskie": ("2025-02-19", 5),
    "polregio": ("2025-09-04", 5),
    "la-metro": ("2022-10-11", 3),
}


def _run(data: Path, scratch: Path, name: str) -> Figures:
    date, min_turn = FEEDS[name]
    instance = import_gtfs(data / "feeds" / f"{name}.zip", date, min_turn=min_turn).instance
    write_instance(instance, file := scratch / f"{name}.json")
    figures = measure("orchestrator", ["plan", str(file), "-o", "OUT", "--alpha", "0"], file)
    terminals = {depot.station for depot in instance.depots}
    return figures | {"trips": len(instance.trips), "terminals": len(terminals)}


def runs(bench: Bench) -> Iterator[Run]:
    """One for each feed."""
    return (Run(name, partial(_run, bench.data, bench.scratch, name), True) for name in FEEDS)


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """A row for each feed."""
    rows = [["Feed", "Trips", "Terminals", "Units", "Proven", "Run, s"]]
    for name, run in results.items():
        counts = run["trips"], run["terminals"], round(run["history"][-1][1])
        proven = "yes" if run["proven"] else "no"
        rows.append([name, *map(str, counts), proven, f"{run['seconds']:.1f}"])
    yield Table("Feeds", rows)
