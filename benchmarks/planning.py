"""Whole runs of the product and its peers."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measuring import measure
from orchestrator import generate, write_instance

Figures = dict[str, Any]


class Case(NamedTuple):
    """An instance and a task, and who runs it for how many seconds."""

    title: str
    instance: str
    optimum: float | None
    limits: dict[str, int]
    flags: str = ""


PRODUCT, ARCS, HIGHS, HYBRID = "railstitch", "SCIP on arcs", "HiGHS", "dwave-hybrid"
CASES = [
    Case("corridor", "corridor", 1622.5855, {PRODUCT: 60, ARCS: 60, HIGHS: 60, HYBRID: 30}),
    Case("region", "region", 2130.48, {PRODUCT: 60, ARCS: 120, HIGHS: 60}),
    Case("network", "network", 5464.264, {PRODUCT: 60, ARCS: 180, HIGHS: 60}),
    Case("network, α = 0", "network", 57, {PRODUCT: 60}, "--alpha 0"),
    Case("network-wide", "network-wide", 5447.2765, {PRODUCT: 60, HIGHS: 60}),
    Case("national", "national", 32678.9885, {PRODUCT: 60, HIGHS: 60}),
    Case("network-poor, sa", "network", 5464.264, {PRODUCT: 60}, "--solver sa"),
    Case("500 generated trips", "500", None, {PRODUCT: 30}, "--gap 0.001"),
    Case("5,000 generated trips", "5000", None, {PRODUCT: 300}, "--gap 0.009"),
]


def _run(case: Case, who: str, seed: int, data: Path, scratch: Path) -> Figures:
    instance, limit = data / "instances" / f"{case.instance}.json", str(case.limits[who])
    if case.instance.isdigit():
        instance = scratch / "generated.json"
        write_instance(generate(int(case.instance), seed=seed), instance)
    if who in (HIGHS, HYBRID):
        words = [who.lower(), str(instance), "OUT", limit, str(seed)]
        return measure("benchmarks.peers", words, instance)
    words = ["plan", str(instance)]
    if case.title.startswith("network-poor"):
        words = ["improve", str(instance), str(data / "plans" / "network-poor.json")]
    words += ["-o", "OUT", "--time-limit", limit, "--seed", str(seed), *case.flags.split()]
    words += ["--formulation", "arcs", "--master-only"] * (who == ARCS)
    return measure("orchestrator", words, instance)


def runs(data: Path, scratch: Path, seeds: range) -> Iterator[tuple[str, Callable[[], Figures]]]:
    """Each run's name, and how to do it."""
    for case in CASES:
        for who in case.limits:
            for seed in seeds:
                yield f"{case.title}/{who}/{seed}", partial(_run, case, who, seed, data, scratch)


def _span(values: list[float | None], form: str, missing: str) -> str:
    """The least and the most over seeds."""
    known = sorted(value for value in values if value is not None)
    ends = dict.fromkeys(form.format(value) for value in known[:1] + known[-1:])
    if not known:
        return missing
    return " to ".join(ends) + f" ({len(known)} of {len(values)})" * (len(known) < len(values))


def _excess(run: Figures, seconds: float, optimum: float | None) -> float | None:
    reached = [objective for at, objective in run["history"] if at <= seconds]
    return max(0.0, reached[-1] / optimum - 1) if reached and optimum else None


def table(results: dict[str, Figures]) -> Iterator[list[str]]:
    """A row for each case and solver."""
    yield [
        *("Case", "Solver", "Limit, s", "First plan, s", "Over optimum at 30 s", "At 60 s"),
        *("Proven gap", "Proof, s", "Run, s", "Memory, MB"),
    ]
    for case in CASES:
        for who, limit in case.limits.items():
            done = [run for name, run in results.items() if name.startswith(f"{case.title}/{who}/")]
            none = "no plan" if case.optimum else "-"
            if done:
                yield [
                    *(case.title, who + " *" * (len(done) == 1), str(limit)),
                    _span(
                        [r["history"][0][0] if r["history"] else None for r in done],
                        "{:.1f}",
                        "none",
                    ),
                    *(
                        _span([_excess(r, s, case.optimum) for r in done], "{:.3%}", none)
                        for s in (30, 60)
                    ),
                    _span([run.get("gap") for run in done], "{:.2%}", "-"),
                    _span([r["seconds"] if r.get("proven") else None for r in done], "{:.1f}", "-"),
                    _span([run["seconds"] for run in done], "{:.0f}", "-"),
                    _span([run["megabytes"] for run in done], "{:.0f}", "-"),
                ]
