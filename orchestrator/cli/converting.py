"""The commands that make, convert and show files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from circulation import generator
from circulation.errors import InputError, count
from circulation.files.disk import (
    ensure_not_an_input,
    ensure_writable,
    make_folder,
    write_atomically,
)
from circulation.files.documents import read_json, write_json
from circulation.files.exports import plan_grids
from circulation.files.instances import holds_instance, open_instance, read_instance, write_instance
from circulation.files.sheets import write_tables
from circulation.incident import Incident
from circulation.instance import Instance
from circulation.plan import Plan
from orchestrator import reports
from orchestrator.cli.flags import InstanceFile, Output, PlanFile, TextEncoding
from orchestrator.cli.searching import Choose, read_valid_plan
from orchestrator.cli.terminal import say, warn

app = typer.Typer()


def save_instance(instance: Instance, output: Path) -> None:
    """Write an instance, and say how large it is."""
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
    save_instance(generator.generate(trips, types, seed), output)


@app.command()
def convert(instance: InstanceFile, output: Output, text_encoding: TextEncoding = "cp1250") -> None:
    """Convert an instance to .json, to .xlsx, or with no suffix to a folder of CSV files."""
    ensure_not_an_input(output, [instance])
    source = open_instance(instance, text_encoding)
    save_instance(source.instance, output)
    for text in source.notes:
        warn(f"{instance}: {text}")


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
