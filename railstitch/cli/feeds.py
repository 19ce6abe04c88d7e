"""The commands that read a GTFS feed, and write a plan back into one."""

from pathlib import Path
from typing import Annotated, Any

import typer

from circulation.errors import InputError
from circulation.io.files.disk import ensure_not_an_input
from circulation.io.files.documents import ensure_plan_file, write_json
from circulation.io.gtfs import exporting, importing
from railstitch.cli.converting import save_instance
from railstitch.cli.flags import InstanceFile, Output, PlanFile, TextEncoding
from railstitch.cli.inputs import Choose, read_day, read_valid_plan
from railstitch.cli.terminal import reading, say, warn

app = typer.Typer()
FeedFile = Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip file or folder.")]


def _own(table: str) -> Any:
    return typer.Option(help=f"Your {table} table, as CSV or .xlsx.", rich_help_panel="Your tables")


def _filter(text: str) -> Any:
    return typer.Option(help=f"{text} May be repeated.", rich_help_panel="Filters")


def _overruling(text: str, *flag: str) -> Any:
    return typer.Option(*flag, help=text, rich_help_panel="Overruling guesses")


@app.command()
def import_gtfs(
    feed: FeedFile,
    output: Output,
    date: Annotated[str, typer.Option(help="The service date, YYYY-MM-DD.")],
    days: Annotated[int | None, typer.Option(help="So many days, from that date on.")] = None,
    cyclic: Annotated[
        bool, typer.Option("--cyclic", help="After the last day, the first comes again.")
    ] = False,
    empty_runs: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES", help="Allow empty runs up to this long, and to depots and workshops."
        ),
    ] = None,
    min_turn: Annotated[float, typer.Option(help="The shortest turn, in minutes.")] = 5,
    max_turn: Annotated[float | None, typer.Option(help="The longest turn, in minutes.")] = None,
    alpha: Annotated[float, typer.Option(help="The weight of cost against units.")] = 0.01,
    regular_days: Annotated[
        list[str] | None,
        _overruling(
            "Days to be worked alike, such as Mon-Fri. Repeat it for each group, or give none."
        ),
    ] = None,
    exception_cost: Annotated[
        float, typer.Option(help="The cost of each trip that is worked unlike the regular days.")
    ] = 0,
    line: Annotated[list[str] | None, _filter("A route's name or id.")] = None,
    agency: Annotated[list[str] | None, _filter("An agency's name or id.")] = None,
    route_type: Annotated[list[int] | None, _filter("By default rail, metro and tram.")] = None,
    fleet: Annotated[Path | None, _own("unit_types")] = None,
    depots: Annotated[Path | None, _own("depots")] = None,
    demand: Annotated[Path | None, _own("demand")] = None,
    crew: Annotated[Path | None, _own("crew")] = None,
    stations: Annotated[Path | None, _own("stations")] = None,
    services: Annotated[Path | None, _own("services")] = None,
    workshops: Annotated[Path | None, _own("workshops")] = None,
    units: Annotated[Path | None, _own("units")] = None,
    aliases: Annotated[
        Path | None, _overruling("A table with the columns stop (a name or an id) and station.")
    ] = None,
    strict: Annotated[
        bool, _overruling("Refuse a faulty trip, instead of leaving it out.", "--strict")
    ] = False,
    keep_duplicates: Annotated[
        bool, _overruling("Take each listing of a train for a trip.", "--keep-duplicates")
    ] = False,
    no_through_trains: Annotated[
        bool, _overruling("Let every trip end, whatever runs on.", "--no-through-trains")
    ] = False,
    distance_unit: Annotated[
        str | None, _overruling("Of shape_dist_traveled: km, m, mi or ft; or map, to ignore it.")
    ] = None,
    blocks: Annotated[Path | None, typer.Option(help="Write block_id here, as a plan.")] = None,
    text_encoding: TextEncoding = "cp1250",
) -> None:
    """Make an instance from a day of a GTFS feed, or several."""
    inputs = [feed, fleet, depots, demand, crew, stations, services, workshops, units, aliases]
    ensure_not_an_input(output, inputs)
    if blocks:
        ensure_plan_file(blocks, inputs)
        if blocks.resolve() == output.resolve():
            raise InputError(f"{blocks}: the instance and the blocks need a file each")
    with reading() as show:
        imported = importing.import_gtfs(
            feed,
            date,
            days=days,
            cyclic=cyclic,
            empty_runs=empty_runs,
            min_turn=min_turn,
            max_turn=max_turn,
            alpha=alpha,
            regular_days="; ".join(regular_days) if regular_days else None,
            exception_cost=exception_cost,
            lines=line or (),
            agencies=agency or (),
            route_types=route_type or (),
            fleet=fleet,
            depots=depots,
            demand=demand,
            crew=crew,
            stations=stations,
            services=services,
            workshops=workshops,
            units=units,
            aliases=aliases,
            blocks=blocks is not None,
            strict=strict,
            keep_duplicates=keep_duplicates,
            through_trains=not no_through_trains,
            distance_unit=distance_unit,
            text_encoding=text_encoding,
            on_progress=show,
        )
    save_instance(imported.instance, output)
    for remark in imported.notes:
        say(f"  {remark}")
    if blocks and imported.blocks:
        write_json(imported.blocks, blocks)
        say(f"Wrote {blocks}")
    for text in imported.warnings:
        warn(text)


@app.command()
def export_gtfs(
    instance: InstanceFile,
    plan: PlanFile,
    feed: FeedFile,
    output: Output,
    choose: Choose = 1,
    date: Annotated[
        str | None,
        typer.Option(help="The date of the plan's first day, in place of the instance's."),
    ] = None,
    text_encoding: TextEncoding = "cp1250",
) -> None:
    """Write a copy of a feed, as a zip file, with the plan's units as block_id."""
    ensure_not_an_input(output, [instance, plan])
    day = read_day(instance)
    chosen = read_valid_plan(day, plan, choose)
    with reading() as show:
        remarks = exporting.export_gtfs(
            day, chosen, feed, output, date=date, text_encoding=text_encoding, on_progress=show
        )
    for remark in remarks:
        say(remark)
    say(f"Wrote {output}")
