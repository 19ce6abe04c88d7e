"""The commands that make, convert and show files."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from circulation import generator
from circulation.checking.assessment import as_planned
from circulation.errors import InputError, count
from circulation.io.files.disk import (
    ensure_not_an_input,
    ensure_writable,
    make_folder,
    write_atomically,
)
from circulation.io.files.documents import write_json
from circulation.io.files.exports import CLOSING, PLAN_TABLES, write_plan_tables
from circulation.io.files.instances import holds_instance, write_instance
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from railstitch import reports
from railstitch.cli.flags import (
    RULE_FLAGS,
    InstanceFile,
    Output,
    PlanFile,
    TextEncoding,
    options_of,
    with_search_flags,
)
from railstitch.cli.inputs import (
    Choose,
    read_day,
    read_plan_source,
    read_valid_plan,
    valid_plan,
)
from railstitch.cli.summary import show_comparison, trips_in_words
from railstitch.cli.terminal import say
from railstitch.reports import comparison

app = typer.Typer()


def save_instance(instance: Instance, output: Path) -> None:
    """Write an instance, and say how large it is."""
    write_instance(instance, output)
    terminals = {end for trip in instance.trips for end in (trip.origin, trip.destination)}
    say(f"Wrote {output}: {trips_in_words(instance)}, {count(len(terminals), 'terminal')}")


@app.command()
def generate(
    output: Output,
    trips: Annotated[int, typer.Option(help="The number of trips on a weekday.")] = 400,
    types: Annotated[int, typer.Option(help="The number of unit types.")] = 6,
    seed: Annotated[int, typer.Option(help="The same seed gives the same day.")] = 0,
    days: Annotated[int, typer.Option(help="The number of days, from a Monday.")] = 1,
    cyclic: Annotated[
        bool, typer.Option("--cyclic", help="After the last day, the first comes again.")
    ] = False,
    workshops: Annotated[
        bool, typer.Option("--workshops", help="Add workshop slots, and limits between visits.")
    ] = False,
    units: Annotated[int, typer.Option(help="Name a fleet of so many units.")] = 0,
    services: Annotated[
        bool, typer.Option("--services", help="Add cleaning and fuel too, and keep types to lines.")
    ] = False,
) -> None:
    """Make up a feasible regional network."""
    made = generator.generate(trips, types, seed, days, cyclic, workshops, units, services)
    save_instance(made, output)


@app.command()
def convert(instance: InstanceFile, output: Output, text_encoding: TextEncoding = "cp1250") -> None:
    """Convert an instance to .json, to .xlsx, or with no suffix to a folder of CSV files."""
    ensure_not_an_input(output, [instance])
    save_instance(read_day(instance, text_encoding), output)


@app.command()
def export(instance: InstanceFile, plan: PlanFile, output: Output, choose: Choose = 1) -> None:
    """Write a plan's tables to .xlsx or a folder of CSV files; or one alternative to .json."""
    for target in (output, *(output / f"{name}.csv" for name in (*PLAN_TABLES, CLOSING))):
        ensure_not_an_input(target, [instance, plan])
    day = read_day(instance)
    source = read_plan_source(day, plan)
    day = day.with_rules(None, None, source.plan.regular_days, source.plan.exception_cost)
    chosen = valid_plan(day, source, choose)
    if holds_instance(output):
        raise InputError(f"{output}: this holds an instance; choose another output")
    if output.suffix.lower() == ".json":
        write_json(chosen, output)
    elif output.suffix.lower() in (".xlsx", "") or output.is_dir():
        write_plan_tables(day, chosen, output)
    else:
        raise InputError(f"{output}: give an .xlsx or .json file, or a folder for CSV files")
    say(f"Wrote {output}")


def _ensure_page(output: Path, inputs: list[Path]) -> None:
    ensure_writable(output, inputs)
    if output.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(f"{output}: the report is an HTML page; give a name that ends in .html")


@app.command()
def report(instance: InstanceFile, plan: PlanFile, output: Output) -> None:
    """Draw a plan as one HTML page that works offline."""
    _ensure_page(output, [instance, plan])
    day = read_day(instance)
    source = read_plan_source(day, plan)
    day = as_planned(day, source.plan)
    reports.report_checked(day, valid_plan(day, source), output)
    say(f"Wrote {output}")


@app.command()
@with_search_flags(*RULE_FLAGS)
def compare(
    instance: InstanceFile,
    first: PlanFile,
    second: PlanFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write an HTML page here too.")
    ] = None,
    *,
    flags: Any,
) -> None:
    """Show what differs between two plans: units, kilometres, cost, spare seats and trips."""
    if output:
        _ensure_page(output, [instance, first, second])
    day = read_day(instance, options=options_of(flags))
    plans = read_valid_plan(day, first), read_valid_plan(day, second)
    names = (first.name, second.name) if first.name != second.name else (str(first), str(second))
    found = comparison.compare(day, *plans)
    show_comparison(found, names)
    if output:
        reports.report_comparison(day, plans, found, names, output)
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
