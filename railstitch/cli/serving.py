"""The command serve."""

import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from circulation.dates import Moment
from circulation.errors import InputError, count
from circulation.model.clock import parse_time
from orchestrator.planning import RESCHEDULING_SECONDS
from railstitch.cli.flags import InstanceFile, PlanFile, interrupt_on_sigterm, options_of
from railstitch.cli.inputs import Choose, read_day, read_valid_plan
from railstitch.cli.terminal import say, warn

app = typer.Typer()
_SOUND_TOKEN = 16


def _flag(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


@app.command()
def serve(
    instance: InstanceFile,
    plan: PlanFile,
    state: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where decisions are kept. A restart goes on.")
    ],
    port: Annotated[int, _flag("Network", "0 takes any free one.", min=0, max=65535)] = 8040,
    host: Annotated[str, _flag("Network", "Any but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[
        str | None, _flag("Network", "What every caller must give.", envvar="RAILSTITCH_TOKEN")
    ] = None,
    allow_host: Annotated[
        list[str] | None, _flag("Network", "A name that the desk is reached by. May be repeated.")
    ] = None,
    realtime: Annotated[
        str | None, _flag("Time", "GTFS-Realtime trip updates.", metavar="FILE_OR_URL")
    ] = None,
    poll_every: Annotated[float, _flag("Time", "Seconds between two readings.")] = 15,
    now: Annotated[str | None, _flag("Time", "For a drill: start the clock at HH:MM.")] = None,
    day: Annotated[int, _flag("Time", "The day of the plan on which a drill starts.")] = 1,
    time_limit: Annotated[float, _flag("Search", "Seconds for each.")] = RESCHEDULING_SECONDS,
    alternatives: Annotated[int, _flag("Search", "The most options.")] = 3,
    choose: Choose = 1,
    open_page: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
) -> None:
    """Run a control desk: a page for dispatchers, and an API for other systems."""
    # Only now, since the web framework would delay every other command.
    from railstitch.desk import app, clock, decisions, desk, feed_source, live
    from railstitch.web import guard, server

    interrupt_on_sigterm()
    options = options_of({"time_limit": time_limit, "alternatives": alternatives})
    if not 0.1 <= poll_every <= 3600:
        raise InputError("--poll-every: give 0.1 to 3600 seconds")
    access = guard.Access((host, *(allow_host or ())), token)
    source = feed_source.FeedSource(realtime) if realtime else None
    if token and len(token) < _SOUND_TOKEN:
        warn(f"a token of under {_SOUND_TOKEN} characters can be guessed")
    with suppress(KeyboardInterrupt), server.listener(host, port, access) as bound:
        timetable = read_day(instance)
        drill, first = _drill(now, day, timetable.days), read_valid_plan(timetable, plan, choose)
        with closing(decisions.Decisions(timetable, first, state)) as made:
            control = desk.Desk(timetable, made, options, clock.Clock(drill))
            watch = live.FeedWatch(control, source, poll_every) if source else None
            web = server.Server(app.application(control, access, watch), control.stop_searches)
            if remark := control.now().remark:
                say(remark)
            if watch:
                watch.start()
            if revision := made.in_force.revision:
                say(f"Going on from the {count(revision, 'decision')} in {state}.")
            say(f"The desk is at {(url := server.address_of(bound))} until Ctrl-C.")
            if open_page:
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            web.run_on(bound)


def _drill(now: str | None, day: int, days: int) -> Moment | None:
    if not 1 <= day <= days:
        raise InputError(f"--day: the plan has {count(days, 'day')}, and no day {day}")
    if now is None and day != 1:
        raise InputError("--day: give --now too")
    try:
        return Moment(day, parse_time(now)) if now else None
    except ValueError as error:
        raise InputError(f"--now: {error}") from None
