"""An experiment's page: for each study, plots and a table of means with confidence intervals."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from circulation.io.files.disk import write_atomically
from railstitch.experiments.records import Row, environment
from railstitch.experiments.spec import BASELINES, GROUND, OPTIMUM, Spec, Study
from railstitch.web.pages import render

_METRICS = {
    "paired": {
        "found_optimum": "Finds SCIP's optimum",
        "share_of_optimum": "Share of SCIP's gain",
        "valid_share": "Share of samples that are valid",
        "gain_over_controls": "Gain beyond greedy and random",
    },
    "search": {"gain": "Gain", "objective": "Objective", "subproblems": "Subproblems tried"},
    "size": {
        "ilp_variables": "ILP variables",
        "qubo_terms": "QUBO terms",
        "seconds": "Seconds, up to the limit",
    },
}
_ABOUT = {
    "paired": "Every solver got the same subproblems. Only those with a proven gain count.",
    "search": "Whole searches at an equal budget.",
    "size": "Model sizes and solve times for the whole day. QUBO terms are counted, not built.",
}
_AXES = (
    "size",
    "trips",
    "types",
    "max_turn",
    "alpha",
    "variables_allowed",
    "neighbourhood",
    "penalties",
    "start",
    "instance",
)
_CONTROLS = {
    OPTIMUM: "#1c2430",
    GROUND: "#8659b5",
    BASELINES[0]: "#8a6440",
    BASELINES[1]: "#98a2ad",
}
_COLOURS = ("#2f6db5", "#e8871e", "#3a9a4f", "#c9403d", "#1ba3a8", "#d765a8")


def interval(values: Sequence[float]) -> tuple[float, float, float]:
    """A mean and its 95% interval: Wilson's for yes-or-no values, else by the bootstrap."""
    sample = np.asarray(values)
    mean, size = float(sample.mean()), len(sample)
    if sample.dtype == bool:
        pull = 1.96**2 / size
        spread = (pull * mean * (1 - mean) + pull**2 / 4) ** 0.5
        return (
            mean,
            (mean + pull / 2 - spread) / (1 + pull),
            (mean + pull / 2 + spread) / (1 + pull),
        )
    low, high = np.quantile(
        np.random.default_rng(0).choice(sample, (1000, size)).mean(axis=1), (0.025, 0.975)
    )
    return mean, float(low), float(high)


def _summary(study: Study, rows: list[Row]) -> tuple[str, pd.DataFrame]:
    """The factor along the x axis, and a row for each encoding, level, solver and metric."""
    axis = next((name for name in _AXES if len({row[name] for row in rows}) > 1), "solver")
    groups: dict[tuple[Any, ...], list[float]] = {}
    for row in rows:
        for metric in _METRICS[study.mode]:
            if row.get(metric) is not None:
                key = row["encoding"], str(row[axis]), row["solver"], metric
                groups.setdefault(key, []).append(row[metric])
    columns = ["encoding", "level", "solver", "metric", "n", "mean", "low", "high"]
    records = [(*key, len(values), *interval(values)) for key, values in groups.items()]
    return axis, pd.DataFrame(records, columns=columns)


def _plot(study: Study, axis: str, summary: pd.DataFrame) -> str:
    metrics, encodings = _METRICS[study.mode], list(dict.fromkeys(summary.encoding))
    levels, solvers = list(dict.fromkeys(summary.level)), list(dict.fromkeys(summary.solver))
    figure = Figure(figsize=(13, 0.5 + 3 * len(encodings)), layout="constrained")
    grid = figure.subplots(len(encodings), len(metrics), squeeze=False, sharey="col")
    handles = {}
    for (encoding, metric, solver), part in summary.groupby(
        ["encoding", "metric", "solver"], sort=False
    ):
        axes = grid[encodings.index(encoding)][list(metrics).index(str(metric))]
        number, name = solvers.index(solver), str(solver)
        shift = 0 if axis == "solver" else 0.4 * (number / len(solvers) - 0.4)
        handles[name] = axes.errorbar(
            [levels.index(level) + shift for level in part.level],
            part["mean"],
            np.maximum(0, [part["mean"] - part.low, part.high - part["mean"]]),
            color=_CONTROLS.get(name, _COLOURS[number % len(_COLOURS)]),
            linestyle="--" if name in _CONTROLS else "-",
            marker="o",
            markersize=4,
            elinewidth=0.8,
        )
    for encoding, row in zip(encodings, grid, strict=True):
        row[0].set_ylabel("" if study.mode == "size" else f"{encoding} encoding")
        for axes, title in zip(row, metrics.values(), strict=True):
            axes.set(title=title, xlabel=axis.replace("_", " "), xlim=(-0.5, len(levels) - 0.5))
            slanted = sum(map(len, levels)) > 32
            axes.set_xticks(
                range(len(levels)),
                levels,
                rotation=25 * slanted,
                ha="right" if slanted else "center",
            )
            if study.mode == "size" and axes.lines:
                low, high = axes.dataLim.intervaly
                axes.set(yscale="log", ylim=(max(low, 1e-3) / 4, high * 4))
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(axis="y", alpha=0.3)
    figure.legend(
        handles.values(), handles.keys(), loc="outside upper left", ncols=7, frameon=False
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return base64.b64encode(picture.getvalue()).decode()


def _table(study: Study, axis: str, summary: pd.DataFrame) -> list[list[str]]:
    metrics = _METRICS[study.mode]
    keys = ["solver"] if axis == "solver" else ["level", "solver"]
    if study.mode != "size":
        keys.insert(0, "encoding")
    rows = [[*(axis if key == "level" else key for key in keys), "n", *metrics.values()]]
    for names, part in summary.groupby(keys, sort=False):
        cells = {}
        for row in part.to_dict("records"):
            mean, low, high = (_number(row[figure]) for figure in ("mean", "low", "high"))
            cells[row["metric"]] = f"{mean} ({low} to {high})" if row["n"] > 1 else mean
        rows.append([*map(str, names), str(part.n.max()), *(cells.get(m, "") for m in metrics)])
    return rows


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 2) + 0:g}"


def write_page(path: Path, spec: Spec, runs: Sequence[Row], subproblems: Sequence[Row]) -> None:
    """Write the page, which needs no network."""
    studies = []
    for study in spec.study:
        improvable = (row for row in subproblems if row.get("optimum_gain"))
        rows = [
            r for r in (improvable if study.mode == "paired" else runs) if r["study"] == study.name
        ]
        axis, summary = _summary(study, rows)
        shown: dict[str, Any] = {"name": study.name, "about": _ABOUT[study.mode], "plot": None}
        if len(summary):
            with matplotlib.rc_context(
                {"text.parse_math": study.mode == "size", "axes.titlesize": 11}
            ):
                shown |= {
                    "plot": _plot(study, axis, summary),
                    "table": _table(study, axis, summary),
                }
        studies.append(shown)
    write_atomically(
        path, render("experiment.html", title=spec.title, studies=studies, **environment())
    )
