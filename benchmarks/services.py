"""Weeks with several services: real ones, made-up ones with a planted plan, and small incidents."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks.measuring import Bench, Figures, Run, measure
from benchmarks.planning import first_plan
from benchmarks.small_incidents import against_the_exact_model, cases
from benchmarks.tables import Table, runs_of, span
from circulation.checking.assessment import assessed, checker_for
from circulation.generator import Recipe, with_planted_plan
from railstitch import Instance, Plan, read_instance, write_instance

_SECONDS = {"week-services": 90, "week, regular": 300}
_PLANTED_WEEKS, _PLANTED_SECONDS, _INCIDENTS = 20, 60, 200
_WEEKDAYS, _EXCEPTION_COST = [[1, 2, 3, 4, 5]], 100


def _planned(instance: Instance, file: Path, seconds: int, seed: int) -> Figures:
    def figures(plan: Plan) -> Figures:
        checker = checker_for(instance, plan)
        visits = sum(name in checker.visits for r in plan.rotations for name in r.trips)
        exceptions = len(checker.exceptions(plan.rotations))
        return {
            "objective": plan.objective,
            "units": len(plan.rotations),
            "visits": visits,
            "exceptions": exceptions,
        }

    write_instance(instance, file)
    words = ["plan", str(file), "-o", "OUT", "--time-limit", str(seconds), "--seed", str(seed)]
    return measure("orchestrator", words, file, figures)


def _real(bench: Bench, title: str, seed: int) -> Figures:
    name, is_regular, _ = title.partition(", ")
    instance = read_instance(bench.data / "instances" / f"{name}.json")
    if is_regular:
        instance = instance.with_rules(regular_days=_WEEKDAYS, exception_cost=_EXCEPTION_COST)
    return _planned(instance, bench.scratch / "real.json", _SECONDS[title], seed)


def _planted(bench: Bench, number: int) -> Figures:
    """Three in four are cycles, and every third has a price on exceptions."""
    size = {"trips": 150 + 75 * (number % 5), "types": 3 + number % 9}
    recipe = Recipe(size["trips"], size["types"], 100 + number, 7, number % 4 != 3, services=True)
    instance, planted = with_planted_plan(recipe)
    if number % 3 == 2:
        instance = instance.with_rules(regular_days=_WEEKDAYS, exception_cost=_EXCEPTION_COST)
    assert planted is not None
    figures = _planned(instance, bench.scratch / "planted.json", _PLANTED_SECONDS, 0)
    return figures | size | {"planted": assessed(instance, planted).objective}


def _incidents() -> Figures:
    return {"each": [against_the_exact_model(*case[1:]) for case in islice(cases(), _INCIDENTS)]}


def runs(bench: Bench) -> Iterator[Run]:
    """The real weeks with each seed, and the others once."""
    for title in _SECONDS:
        yield from (
            Run(f"{title}/{seed}", partial(_real, bench, title, seed)) for seed in bench.seeds
        )
    yield from (Run(f"planted/{n}", partial(_planted, bench, n)) for n in range(_PLANTED_WEEKS))
    yield Run("incidents", _incidents)


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """One for each of the three."""
    columns = {"objective": "{:.2f}", "units": "{}", "visits": "{}", "exceptions": "{}"}
    columns |= {"gap": "{:.2%}", "seconds": "{:.0f}", "megabytes": "{:,.0f}"}
    rows = [["Case", "Limit, s", "First plan, s", *map(str.capitalize, columns)]]
    for title, limit in _SECONDS.items():
        if done := runs_of(results, title):
            cells = (span(done, partial(_figure, name), form) for name, form in columns.items())
            rows.append([title, str(limit), span(done, first_plan, "{:.0f}"), *cells])
    yield Table("Real weeks with services", rows)

    if done := runs_of(results, "planted"):
        summary = (
            f"{sum(bool(run['history']) for run in done)} of {len(done)}",
            span(done, first_plan, "{:.0f}"),
            span(done, _saving, "{:.0%}"),
            span(done, partial(_figure, "gap"), "{:.1%}"),
        )
        header = "With a plan", "First plan, s", "Below the planted plan", "Proven gap"
        yield Table("Weeks with a planted plan", [["Weeks", *header], ["All", *summary]])

    if each := results.get("incidents", {}).get("each"):
        counts = {
            "Incidents": len(each),
            "Must drop a train": sum(run["fewest"] > 0 for run in each),
            "Drop more than that": sum(run["uncovered"] > run["fewest"] for run in each),
            "False proofs": sum(r["said least"] and r["uncovered"] != r["fewest"] for r in each),
            "Proven in every tier": sum(run["proven"] for run in each),
            "Longest, s": round(max(run["seconds"] for run in each), 1),
        }
        yield Table("Small incidents", [list(counts), list(map(str, counts.values()))])


def _figure(name: str, run: Figures) -> float | None:
    return run.get(name)


def _saving(run: Figures) -> float | None:
    return 1 - run["objective"] / run["planted"] if run["history"] else None
