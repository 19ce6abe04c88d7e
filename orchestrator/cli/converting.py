"""The commands that make, convert and show files."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from circulation import generator
from circulation.errors import InputError, count
from circulation.files.disk import (
    ensure_not_an_input,
    ensure_writable,
    make_folder,
    write_atomically,
)
from circulation.files.documents import ensure_plan_file, read_json, write_json
from circulation.files.exports import plan_grids
from circulation.files.instances import holds_instance, open_instance, read_instance, write_instance
from circulation.files.sheets import write_tables
from circulation.gtfs import blocks as gtfs_blocks
from circulation.gtfs import importing
from circulation.incident import Incident
from circulation.instance import Instance
from circulation.plan import Plan
from orchestrator import reports
from orchestrator.cli.flags import InstanceFile, Output, PlanFile
from orchestrator.cli.searching import Choose, read_valid_plan
from orchestrator.cli.terminal import say, warn

app = typer.Typer()
FeedFile = Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip file or folder.")]
TextEncoding = Annotated[str, typer.Option(help="The code page of text that is not Unicode.")]


def _write_instance(instance: Instance, output: Path) -> None:
    write_instance(instance, output)
    terminals = {end for trip in instance.trips for end in (trip.origin, trip.destination)}
    sizes = (len(instance.trips), "trip"), (len(terminals), "terminal")
    say(f"Wrote {output}: {', '.join(count(*size) for size in sizes)}")


@app.command()
def generate(
    output: Output,
    trips: Annotated[int, typer.Option(help="The number of trips.")] = 400,
    types: Annotated[int, typer.Option(help="The number of unit types.")] = 6,
    seed: Annotated[int, typer.Option(help="The same seed gives the same day.")] = 0,
) -> None:
    """Make up a feasible regional network."""
    _write_instance(generator.generate(trips, types, seed), output)


@app.command()
def convert(instance: InstanceFile, output: Output, text_encoding: TextEncoding = "cp1250") -> None:
    """Convert an instance to .json, to .xlsx, or with no suffix to a folder of CSV files."""
    ensure_not_an_input(output, [instance])
    source = open_instance(instance, text_encoding)
    _write_instance(source.instance, output)
    for text in source.notes:
        warn(f"{instance}: {text}")


def _own(table: str) -> Any:
    return typer.Option(help=f"Your {table} table, as CSV or .xlsx.", rich_help_panel="Your tables")


def _filter(text: str) -> Any:
    return typer.Option(help=f"{text} May be repeated.", rich_help_panel="Filters")


@app.command()
def import_gtfs(
    feed: FeedFile,
    output: Output,
    date: Annotated[str, typer.Option(help="The service date, YYYY-MM-DD.")],
    min_turn: Annotated[float, typer.Option(help="The shortest turn, in minutes.")] = 5,
    max_turn: Annotated[float | None, typer.Option(help="The longest turn, in minutes.")] = None,
    alpha: Annotated[float, typer.Option(help="The weight of cost against units.")] = 0.01,
    line: Annotated[list[str] | None, _filter("A route's name or id.")] = None,
    agency: Annotated[list[str] | None, _filter("An agency's name or id.")] = None,
    route_type: Annotated[list[int] | None, _filter("By default rail, metro and tram.")] = None,
    fleet: Annotated[Path | None, _own("unit_types")] = None,
    depots: Annotated[Path | None, _own("depots")] = None,
    demand: Annotated[Path | None, _own("demand")] = None,
    crew: Annotated[Path | None, _own("crew")] = None,
    blocks: Annotated[Path | None, typer.Option(help="Write block_id here, as a plan.")] = None,
    text_encoding: TextEncoding = "cp1250",
) -> None:
    """Make an instance from one day of a GTFS feed."""
    ensure_not_an_input(output, [feed, fleet, depots, demand, crew])
    if blocks:
        ensure_plan_file(blocks, [feed, fleet, depots, demand, crew])
        if blocks.resolve() == output.resolve():
            raise InputError(f"{blocks}: the instance and the blocks need a file each")
    imported = importing.import_gtfs(
        feed,
        date,
        min_turn=min_turn,
        max_turn=max_turn,
        alpha=alpha,
        lines=line or (),
        agencies=agency or (),
        route_types=route_type or (),
        fleet=fleet,
        depots=depots,
        demand=demand,
        crew=crew,
        blocks=blocks is not None,
        text_encoding=text_encoding,
    )
    _write_instance(imported.instance, output)
    for remark in imported.notes:
        say(f"  {remark}")
    if blocks and imported.blocks:
        write_json(imported.blocks, blocks)
        say(f"Wrote {blocks}")


@app.command()
def export(instance: InstanceFile, plan: PlanFile, output: Output, choose: Choose = 1) -> None:
    """Write a plan's tables to .xlsx or a folder of CSV files; or one alternative to .json."""
    ensure_not_an_input(output, [instance, plan])
    day = read_instance(instance)
    chosen = read_valid_plan(day, plan, choose)
    if holds_instance(output):
        raise InputError(f"{output}: this holds an instance; choose another output")
    if output.suffix.lower() == ".json":
        write_json(chosen, output)
    elif output.suffix.lower() in (".xlsx", "") or output.is_dir():
        write_tables(plan_grids(day, chosen), output)
    else:
        raise InputError(f"{output}: give an .xlsx or .json file, or a folder for CSV files")
    say(f"Wrote {output}")


@app.command()
def export_gtfs(
    instance: InstanceFile, plan: PlanFile, feed: FeedFile, output: Output, choose: Choose = 1
) -> None:
    """Write a copy of a feed, as a zip file, with the plan's units as block_id."""
    ensure_not_an_input(output, [instance, plan])
    day = read_instance(instance)
    for remark in gtfs_blocks.export_gtfs(day, read_valid_plan(day, plan, choose), feed, output):
        say(remark)
    say(f"Wrote {output}")


@app.command()
def report(instance: InstanceFile, plan: PlanFile, output: Output) -> None:
    """Draw a plan as one HTML page that works offline."""
    ensure_writable(output, [instance, plan])
    if output.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(f"{output}: the report is an HTML page; give a name that ends in .html")
    day = read_instance(instance).with_rules(read_json(Plan, plan).alpha)
    reports.report(day, read_valid_plan(day, plan), output)
    say(f"Wrote {output}")


@app.command()
def schemas(output: Output) -> None:
    """Write the JSON Schemas of instances, plans and incidents into a folder."""
    folder = make_folder(output)
    for model in (Instance, Plan, Incident):
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        text = json.dumps(schema | model.model_json_schema(), indent=1, ensure_ascii=False)
        write_atomically(folder / f"{model.__name__.lower()}.schema.json", text + "\n")
    say(f"Wrote 3 schemas to {folder}")
