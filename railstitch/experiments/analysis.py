"""From finished cells to tidy rows, with each paired trial set against its controls."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import log
from typing import Any, NamedTuple

from railstitch.experiments.inputs import digest
from railstitch.experiments.records import Row
from railstitch.experiments.spec import BASELINES, GROUND, OPTIMUM

_CLOSE = 1e-6


class Finished(NamedTuple):
    """A cell's factors as table columns, and what its worker returned."""

    labels: Row
    figures: dict[str, Any]


def time_to_solution(chance: float, seconds_per_read: float) -> float | None:
    """The sampling time that finds the target at least once with 99% certainty."""
    if chance <= 0:
        return None
    return seconds_per_read * (1.0 if chance >= 0.99 else log(0.01) / log(1 - chance))


def _without(labels: Row, *names: str) -> Row:
    return {name: value for name, value in labels.items() if name not in names}


def _against_controls(group: Sequence[Finished]) -> Iterator[Row]:
    """The rows of one subproblem, which every solver in the group was given."""
    rows = {
        labels["solver"]: figures["subproblems"][0]
        for labels, figures in group
        if figures["subproblems"]
    }
    # What an exact control reached before its time ran out is no optimum to measure against.
    exact = (rows.get(name, {}) for name in (OPTIMUM, GROUND))
    optimum, ground = (row["gain"] if row.get("proven") else None for row in exact)
    baselines = [rows[name]["gain"] for name in BASELINES if name in rows]
    for labels, figures in group:
        row = rows.get(labels["solver"], {"rejected": f"failed: {figures.get('error')}"})
        keys = _without(labels, "solver", "encoding", "penalties", "variables_allowed")
        row = {
            "run": digest(_without(labels, "trial")),
            "subproblem": digest(keys),
            **labels,
            **row,
        }
        row |= {"optimum_gain": optimum, "qubo_optimum_gain": ground}
        if "gain" in row and not figures.get("error"):
            if baselines and labels["solver"] not in (OPTIMUM, GROUND, *BASELINES):
                row["gain_over_controls"] = round(row["gain"] - max(baselines), 7)
            for name, target in (("optimum", optimum), ("qubo_optimum", ground)):
                if target:
                    row[f"found_{name}"] = row["gain"] >= target - _CLOSE
                    if labels["solver"] not in (OPTIMUM, GROUND):
                        row |= _chances(name, target, row, figures["draws"])
            row["share_of_optimum"] = row["gain"] / optimum if optimum else None
        yield row


def _chances(name: str, target: float, row: Row, draws: Sequence[Sequence[Any]]) -> Row:
    """Only raw samples count here: what repair reaches is not the sampler's doing."""
    hits = sum(times for gain, repaired, times in draws if gain >= target - _CLOSE and not repaired)
    reads = row.get("reads", 1)
    seconds = row.get("qpu_seconds") or row.get("sample_seconds", 0.0)
    return {
        f"chance_of_{name}": hits / reads,
        f"tts99_{name}_seconds": time_to_solution(hits / reads, seconds / reads),
    }


def tabulate(cells: Sequence[Finished]) -> tuple[list[Row], list[Row]]:
    """A row for each run, and one for each subproblem. A paired run is one solver's trials."""
    runs: list[Row] = []
    subproblems: list[Row] = []
    pairs: dict[str, list[Finished]] = defaultdict(list)
    for labels, figures in cells:
        if labels["mode"] == "paired":
            pairs[digest(_without(labels, "solver"))].append(Finished(labels, figures))
            continue
        named = {"run": digest(labels), **_without(labels, "trial")}
        runs.append({**named, **figures["run"], "error": figures.get("error")})
        subproblems += [
            {**named, **row, **named, "solved_by": row["solver"]} for row in figures["subproblems"]
        ]
    trials: dict[str, list[Row]] = defaultdict(list)
    for row in (row for group in pairs.values() for row in _against_controls(group)):
        trials[row["run"]].append(row)
    for name, rows in trials.items():
        factors = {k: rows[0][k] for k in cells[0].labels if k != "trial"}
        sums = {k: round(sum(r.get(k) or 0 for r in rows), 7) for k in ("gain", "optimum_gain")}
        improvable = sum(bool(row["optimum_gain"]) for row in rows)
        runs.append(
            {"run": name, **factors, "subproblems": len(rows), "improvable": improvable, **sums}
        )
        subproblems += rows
    return runs, subproblems
