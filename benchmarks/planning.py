"""Whole runs of the product and its peers."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from benchmarks.measuring import ROOT, Bench, Figures, Run, measure
from benchmarks.tables import Table, runs_of, span
from railstitch import generate, write_instance

PRODUCT, BASELINE, HIGHS = "railstitch", "baseline", "HiGHS"
ARCS, HYBRID = "SCIP on arcs", "dwave-hybrid"
SOLVERS = PRODUCT, BASELINE, HIGHS, ARCS, HYBRID


class Case(NamedTuple):
    """An instance, its optimum, and who runs it. An instance that is a number is generated."""

    title: str
    instance: str
    optimum: float | None
    seconds: int
    solvers: tuple[str, ...] = (PRODUCT, BASELINE)
    once: tuple[str, ...] = ()
    """Peers that run with the first seed only."""
    flags: str = ""
    quick: bool = True


_WITH_HIGHS = PRODUCT, BASELINE, HIGHS
CASES = [
    Case("corridor", "corridor", 1622.5855, 30, once=(HIGHS, ARCS, HYBRID)),
    Case("region", "region", 2130.48, 60, once=(HIGHS, ARCS)),
    Case("network", "network", 5464.264, 30, _WITH_HIGHS, once=(ARCS,)),
    Case("national", "national", 32678.9885, 60, _WITH_HIGHS),
    Case("5,000 trips", "5000", None, 120, flags="--gap 0.0099"),
    Case("10,000 trips", "10000", None, 240, (PRODUCT,), flags="--gap 0.0099", quick=False),
    Case("network-wide", "network-wide", 5447.2765, 30, (PRODUCT,), (HIGHS,), quick=False),
    Case("network, α = 0", "network", 57, 60, (PRODUCT,), flags="--alpha 0", quick=False),
]


def _run(bench: Bench, case: Case, who: str, seed: int) -> Figures:
    instance = bench.data / "instances" / f"{case.instance}.json"
    if case.instance.isdigit():
        instance = bench.scratch / "generated.json"
        write_instance(generate(int(case.instance), seed=seed), instance)
    if who in (HIGHS, HYBRID):
        words = [who.lower(), str(instance), "OUT", str(case.seconds), str(seed)]
        return measure("benchmarks.peers", words, instance)
    words = ["plan", str(instance), "-o", "OUT", "--time-limit", str(case.seconds)]
    words += ["--seed", str(seed), *case.flags.split()]
    if who == ARCS:
        words += ["--formulation", "arcs", "--master-only"]
    code = bench.baseline if bench.baseline and who == BASELINE else ROOT
    return measure("orchestrator", words, instance, code=code)


def runs(bench: Bench) -> Iterator[Run]:
    """The solvers take turns, so that a change in the machine's speed falls on all alike."""
    for case in CASES:
        for seed in bench.seeds:
            solvers = (*case.solvers, *case.once) if seed == 0 else case.solvers
            for who in solvers:
                quick = case.quick and (who in (PRODUCT, BASELINE) or (who, seed) == (HIGHS, 0))
                if who != BASELINE or bench.baseline:
                    yield Run(
                        f"{case.title}/{who}/{seed}", partial(_run, bench, case, who, seed), quick
                    )


def first_plan(run: Figures) -> float | None:
    """The seconds to a first plan."""
    return run["history"][0][0] if run["history"] else None


def proof(run: Figures) -> float | None:
    """The seconds to a proof."""
    return run["seconds"] if run.get("proven") else None


def _within_one_percent(run: Figures) -> float | None:
    return run["seconds"] if run.get("gap") is not None and run["gap"] < 0.01 else None


def excess(optimum: float, run: Figures, step: int = -1) -> float | None:
    """The share by which a run's last plan, or another, is over the optimum."""
    return max(0.0, run["history"][step][1] / optimum - 1) if run["history"] else None


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """Each answers one question, with a column for each solver."""

    def row(case: Case, figure: Callable[[Figures], float | None], form: str) -> list[str]:
        cells = (span(runs_of(results, case.title, who), figure, form) for who in SOLVERS)
        return [case.title, *cells]

    header = ["Case", *SOLVERS]
    provable = [case for case in CASES if case.title in ("corridor", "region", "national")]
    provable += [case for case in CASES if "--alpha" in case.flags]
    unproven = [case for case in CASES if case.optimum and case not in provable]
    plain = [case for case in CASES if case.optimum is None or not case.flags]
    yield Table(
        "Seconds to the first plan", [header, *(row(c, first_plan, "{:.1f}") for c in plain)]
    )
    yield Table("Seconds to a proof", [header, *(row(c, proof, "{:.1f}") for c in provable)])
    excesses = (row(case, partial(excess, case.optimum or 1), "{:.3%}") for case in unproven)
    yield Table("Over the optimum after 30 s", [header, *excesses])
    large = [["Case", "Solver", "Seconds to a proven gap under 1%", "Memory, MB"]]
    for case in (case for case in CASES if case.optimum is None):
        for who in case.solvers:
            if done := runs_of(results, case.title, who):
                memory = span(done, lambda run: run["megabytes"], "{:,.0f}")
                large.append([case.title, who, span(done, _within_one_percent, "{:.0f}"), memory])
    yield Table("Large days", large)
