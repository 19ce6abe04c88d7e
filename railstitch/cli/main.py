"""The entry point: commands, exit statuses, and errors without tracebacks."""

import gc
import os
import sys
import threading
from collections import Counter
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from circulation.errors import NoPlanError, RailstitchError
from railstitch.cli import converting, dispatching, feeds, research, searching, serving
from railstitch.cli.terminal import note, say, warn


class _Command(TyperCommand):
    """A command that says so when a flag's last value replaces an earlier one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, typed = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(typed).items():
            if times > 1 and isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
                last = values[flag.name or ""]
                warn(f"{flag.opts[0]} is given {times} times, and takes one value; {last} is used")
        return super().parse_args(ctx, args)


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for commands in (searching, dispatching, serving, feeds, converting, research):
    for command in commands.app.registered_commands:
        command.cls = _Command
    app.add_typer(commands.app)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"railstitch {version('railstitch')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan which unit runs which train, and mend the plan when the day goes wrong."""


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        app(arguments, prog_name="railstitch")
    except SystemExit as done:
        return int(done.code or 0)
    except RailstitchError as error:
        note(f"railstitch: {error}")
        return 1 if isinstance(error, NoPlanError) else 2
    return 0


def main() -> None:
    """The `railstitch` command."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Reading a week makes so many objects that the default collects again and again.
    gc.set_threshold(100_000)
    status = run()
    if threading.active_count() > 1:
        # A solver may be deep in an LP, where it can neither be stopped nor survive shutdown.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
