"""Several days, cycles and long trains."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import Bench, Figures, Run, measure
from benchmarks.planning import Case, excess, first_plan, proof
from benchmarks.tables import Table, runs_of, span
from railstitch import read_instance, write_plan
from railstitch.experiments.inputs import made_start

CASES = [
    Case("amsterdam-vlissingen", "amsterdam-vlissingen", 8017, 10),
    Case("week-simple", "week-simple", 6016.8851, 30),
    Case("week-simple, α = 0", "week-simple", 52, 30, flags="--alpha 0", quick=False),
    Case("five-days", "five-days", 1837.5813, 60, quick=False),
    Case("day-cyclic", "day-cyclic", 5185.4135, 60, quick=False),
]
SAMPLED = [case._replace(title=f"{case.title}, sa", flags="--solver sa") for case in CASES[-2:]]


def _run(bench: Bench, case: Case, seed: int) -> Figures:
    name = f"{case.instance}.json"
    instance = bench.data / "instances" / name
    words = ["plan", str(instance)]
    if case in SAMPLED:
        if not (poor := bench.scratch / f"poor-{name}").exists():
            write_plan(made_start(read_instance(instance), poor=True), poor)
        words = ["improve", str(instance), str(poor)]
    words += ["-o", "OUT", "--time-limit", str(case.seconds), "--seed", str(seed)]
    return measure("orchestrator", [*words, *case.flags.split()], instance)


def runs(bench: Bench) -> Iterator[Run]:
    """Each case with each seed."""
    for case in (*CASES, *SAMPLED):
        for seed in bench.seeds:
            yield Run(f"{case.title}/{seed}", partial(_run, bench, case, seed), case.quick)


def _closed(optimum: float, run: Figures) -> float:
    """The share of the distance from the first plan to the optimum that a run has closed."""
    (_, start), (_, end) = run["history"][0], run["history"][-1]
    return float((start - end) / (start - optimum))


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """The cases with a known optimum, and annealing from a poor plan."""
    rows = [["Case", "Limit, s", "First plan, s", "Proof, s", "Over the optimum"]]
    for case in CASES:
        if done := runs_of(results, case.title):
            times = span(done, first_plan, "{:.1f}"), span(done, proof, "{:.1f}")
            over = span(done, partial(excess, case.optimum or 1), "{:.3%}")
            rows.append([case.title, str(case.seconds), *times, over])
    yield Table("Several days, cycles and long trains", rows)
    rows = [["Case", "The poor plan, over the optimum", "Distance closed"]]
    for case in SAMPLED:
        done, optimum = runs_of(results, case.title), case.optimum or 1
        start = span(done, partial(excess, optimum, step=0), "{:.1%}")
        rows.append([case.instance, start, span(done, partial(_closed, optimum), "{:.0%}")])
    yield Table("Annealing from a poor plan", rows)
