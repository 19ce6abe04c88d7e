"""Short tables in Markdown."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from benchmarks.measuring import Figures


class Table(NamedTuple):
    """A title, and rows of which the first is the header."""

    title: str
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        """The table, without the rows and columns for which nothing has been run."""
        header, body = self.rows[0], [row for row in self.rows[1:] if any(row[1:])]
        kept = [n for n in range(len(header)) if any(row[n] for row in body)]
        rows = (header, ["---"] * len(header), *body)
        lines = (f"| {' | '.join(row[n] for n in kept)} |\n" for row in rows)
        return f"\n{self.title}\n\n{''.join(lines)}" if body else ""


def runs_of(results: dict[str, Figures], *names: str) -> list[Figures]:
    """The runs whose names begin with these parts."""
    return [run for name, run in results.items() if name.startswith("/".join(names) + "/")]


def span(runs: Iterable[Figures], figure: Callable[[Figures], float | None], form: str) -> str:
    """The least and the most of a figure, and how many runs have it if some do not."""
    values = [figure(run) for run in runs]
    known = sorted(value for value in values if value is not None)
    if not known:
        return "none" if values else ""
    ends = dict.fromkeys(form.format(value) for value in (known[0], known[-1]))
    share = f" ({len(known)} of {len(values)})" if len(known) < len(values) else ""
    return " to ".join(ends) + share
