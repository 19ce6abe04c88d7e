"""Arguments and options that several commands share."""

import functools
import inspect
import json
import signal
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from circulation.errors import InputError
from circulation.io.files.documents import validated
from orchestrator.options import Options

InstanceFile = Annotated[
    Path,
    typer.Argument(metavar="INSTANCE", help="A JSON file, an .xlsx workbook or a folder of CSVs."),
]
PlanFile = Annotated[
    Path,
    typer.Argument(
        metavar="PLAN",
        help="A JSON file, or tables: an .xlsx workbook, a CSV file or a folder of them.",
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", help="Where to write.")]
TextEncoding = Annotated[str, typer.Option(help="The code page of text that is not Unicode.")]

_SEARCH, _SPLIT, _WHERE = "Search", "Subproblems", "Workers and spending"
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "time_limit": (
        float,
        _SEARCH,
        "Seconds for the whole command. Default: 60, or until there is a plan; 10 to reschedule.",
    ),
    "max_memory": (float, _SEARCH, "Stop at so many GB of memory. Default: half of the machine's."),
    "alpha": (float, _SEARCH, "The weight of cost against units, in place of the instance's."),
    "regular_days": (
        list[str],
        _SEARCH,
        "Days to be worked alike, such as Mon-Fri or 1-5. Repeat it for each group, or give none.",
    ),
    "exception_cost": (float, _SEARCH, "The cost of each trip that is worked unlike those days."),
    "seed": (int, _SEARCH, "Seeds every random choice."),
    "gap": (float, _SEARCH, "Stop once the proven gap is this small: 0.01 is 1%."),
    "iterations": (int, _SEARCH, "Stop after this many subproblems."),
    "alternatives": (int, _SEARCH, "Give up to this many plans that differ in substance."),
    "master_only": (bool, _SEARCH, "Solve the ILP alone, with no subproblems."),
    "formulation": (str, _SEARCH, "The master: pooled (default), or the paper's arcs."),
    "first_max_turn": (float, _SEARCH, "Find the first plan under this shorter Δ, in minutes."),
    "solver": (
        str,
        _SPLIT,
        "auto (default), scip, sa, tabu, greedy, random, dwave, dwave-hybrid, dwave-sim, veloxq, "
        "or module:Sampler.",
    ),
    "solver_option": (list[str], _SPLIT, "NAME=VALUE for the sampler, such as num_reads=200."),
    "without_qubos": (bool, _SPLIT, "Have auto leave all subproblems to SCIP, as a control."),
    "neighbourhoods": (str, _SPLIT, "Any of window,hotspot,types,day,night,regular (default all)."),
    "size": (int, _SPLIT, "Trips to free at once (default: adapted as the search goes)."),
    "encoding": (str, _SPLIT, "The QUBO: compact (default), moves alone, or the paper's arcs."),
    "penalties": (str, _SPLIT, "λ1,λ2,λ3,λ4,λ5 of the arcs encoding (default: calibrated)."),
    "variables": (int, _SPLIT, "The most variables in a QUBO (default: to suit the sampler)."),
    "workers": (int, _WHERE, "Jobs in flight (default: one per core). 0 runs without Ray."),
    "ray_address": (str, _WHERE, "Join the Ray cluster at HOST:PORT."),
    "sampler_timeout": (float, _WHERE, "Seconds to wait for one sampler call (default 600)."),
    "max_calls": (int, _WHERE, "The most paid calls (default 100)."),
    "max_qpu_seconds": (float, _WHERE, "The most QPU or Leap solver seconds (default 10)."),
}


RULE_FLAGS = ("alpha", "regular_days", "exception_cost")
"""The flags that replace an instance's rules."""


def with_search_flags(*only: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the search's flags. Those that were typed reach it as `flags`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        names = only or tuple(_FLAGS)

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            command(**arguments, flags={k: v for k, v in given.items() if v is not None})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        for name in names:
            kind, panel, text = _FLAGS[name]
            option = typer.Option(f"--{name.replace('_', '-')}", help=text, rich_help_panel=panel)
            annotation: Any = Annotated[kind | None, option]
            keyword = inspect.Parameter.KEYWORD_ONLY
            own.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
        run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return run

    return decorate


def pairs(flag: str, given: Iterable[str]) -> list[tuple[str, str]]:
    """Values typed as NAME=VALUE."""
    for text in given:
        if not text.rpartition("=")[0]:
            raise InputError(f"{flag} {text}: write it as NAME=VALUE")
    return [(name, value) for text in given for name, _, value in [text.rpartition("=")]]


def _literal(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def options_of(flags: dict[str, Any]) -> Options:
    """Checked options, with errors that name the flag."""
    typed = dict(flags)
    if "regular_days" in typed:
        typed["regular_days"] = "; ".join(typed["regular_days"])
    settings = pairs("--solver-option", typed.pop("solver_option", []))
    typed["solver_options"] = {name: _literal(value) for name, value in settings}
    return validated(
        Options, typed, lambda place: f"--{place[0]}".replace("_", "-").replace("options", "option")
    )


def interrupt_on_sigterm() -> None:
    """Have SIGTERM act as Ctrl-C does, so that a cloud job is cancelled on the way out."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C and SIGTERM set, so that a search can end in good order."""
    stop = threading.Event()
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
    return stop
