"""The quality of the best plan against time."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from benchmarks.measuring import Figures
from benchmarks.planning import BASELINE, CASES, HIGHS, PRODUCT
from benchmarks.tables import runs_of

_SHOWN = ("network", "national")
_STYLES = {PRODUCT: ("#0072b2", "-"), BASELINE: ("#d55e00", "--"), HIGHS: ("#555555", ":")}
_LINEAR_BELOW = 0.01
"""In per cent. The scale is logarithmic above this, so that it can show the optimum too."""


def plot_quality(results: dict[str, Figures], path: Path) -> None:
    """A panel for each case and a line for each run, with a dot for the first plan."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    cases = [case for case in CASES if case.title in _SHOWN]
    panels = figure.subplots(1, len(cases), sharey=True)
    legend = {}
    for axes, case in zip(panels, cases, strict=True):
        for who, (colour, style) in _STYLES.items():
            for run in (run for run in runs_of(results, case.title, who) if run["history"]):
                steps = [*run["history"], (run["seconds"], run["history"][-1][1])]
                times = [seconds for seconds, _ in steps]
                over = [
                    max(0.0, 100 * (objective / (case.optimum or 1) - 1)) for _, objective in steps
                ]
                (legend[who],) = axes.step(times, over, style, where="post", color=colour)
                axes.plot(times[0], over[0], "o", color=colour, markersize=4)
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.set(
            title=case.title, xlabel="Seconds", xlim=(0, 1.05 * case.seconds), ylim=(-0.002, 10)
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Best plan, over the optimum")
    panels[-1].legend(legend.values(), legend.keys(), frameon=False, loc="upper right")
    figure.savefig(path, dpi=110)
