"""Published feeds, from the zip file to a proof of the fewest units."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import measure
from orchestrator import import_gtfs, write_instance

Figures = dict[str, Any]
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


def runs(data: Path, scratch: Path, _: range) -> Iterator[tuple[str, Callable[[], Figures]]]:
    """Each run's name, and how to do it."""
    return ((name, partial(_run, data, scratch, name)) for name in FEEDS)


def table(results: dict[str, Figures]) -> Iterator[list[str]]:
    """A row for each feed."""
    yield ["Feed", "Trips", "Terminals", "Units", "Proven", "Run, s"]
    for name, run in results.items():
        counts = run["trips"], run["terminals"], round(run["history"][-1][1])
        yield [name, *map(str, counts), "yes" if run["proven"] else "no", f"{run['seconds']:.1f}"]
