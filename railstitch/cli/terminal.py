"""Output: results on standard output, progress on standard error, and names always as text."""

import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.live import Live
from rich.text import Text

from orchestrator.result import Progress

_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_HEARTBEAT, _HEARTBEAT_BEFORE_A_PLAN = 10.0, 2.0
_LARGE_FILE = 20 * 10**6


def harmless(text: object) -> str:
    """Text in which nothing can steer a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(text: object = "") -> None:
    """Print a result."""
    print(harmless(text), flush=True)


def note(text: object) -> None:
    """Print progress or an error."""
    print(harmless(text), file=sys.stderr, flush=True)


def warn(text: object) -> None:
    """Print something that stops nothing, but may spoil the result."""
    note(f"warning: {text}")


def table(rows: Sequence[Sequence[Any]], indent: str = "  ") -> None:
    """Print rows in columns. Nothing is wrapped or cut, so the output can be searched."""
    cells = [[harmless(cell).replace("\n", "\\n") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        say((indent + "  ".join(padded)).rstrip())


def figure(value: float | None) -> str:
    """An objective or a bound, to as many places as it has, up to four."""
    return "-" if value is None else f"{value:.4f}".rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    """A gap."""
    return "-" if share is None else f"{share:.3%}"


def _status(progress: Progress) -> str:
    if progress.objective is None:
        return f"{progress.seconds:6.1f} s  {progress.state}"
    bound = f"  bound {figure(progress.bound)}  gap {percent(progress.gap)}"
    return (
        f"{progress.seconds:6.1f} s  objective {figure(progress.objective)}"
        f"{bound * (progress.bound is not None)}  {progress.state}  subproblems {progress.tried}"
    )


class Ticker:
    """Shows a search's progress: live on a terminal, as plain lines elsewhere."""

    def __init__(self, live: Live | None) -> None:
        self._live, self._last_line, self._last_state = live, 0.0, ""

    def __call__(self, progress: Progress) -> None:
        if self._live:
            self._live.update(Text(_status(progress), style="bold"))
        new_step = progress.objective is None and progress.state != self._last_state
        beat = _HEARTBEAT_BEFORE_A_PLAN if new_step else _HEARTBEAT
        if progress.news or (not self._live and progress.seconds >= self._last_line + beat):
            self._last_line, self._last_state = progress.seconds, progress.state
            line = _status(progress) + (f"  [{progress.news}]" if progress.news else "")
            if self._live:
                self._live.console.print(Text(harmless(line), style="dim"))
            else:
                note(line)


@contextmanager
def ticker() -> Iterator[Ticker]:
    """A progress display for the length of a search."""
    if not sys.stderr.isatty():
        yield Ticker(None)
        return
    with Live(console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
        yield Ticker(live)


@contextmanager
def reading() -> Iterator[Callable[[str, int, int], None]]:
    """A progress display for large files: one line on a terminal, a line now and then elsewhere."""
    live = Live(console=Console(stderr=True), transient=True, redirect_stdout=False)
    on_terminal, due = sys.stderr.isatty(), 0.0

    def show(name: str, done: int, size: int) -> None:
        nonlocal due
        line = f"Reading {name}: {done / max(1, size):.0%} of {size / 1e6:,.0f} MB"
        if on_terminal:
            live.update(Text(harmless(line)))
        elif size >= _LARGE_FILE and time.monotonic() >= due:
            due = time.monotonic() + _HEARTBEAT / 2
            note(line)

    with live if on_terminal else nullcontext():
        yield show
