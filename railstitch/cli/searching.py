"""The commands that search: plan and improve; and check."""

from pathlib import Path
from typing import Annotated, Any

import typer

from circulation.checking import assessment
from circulation.errors import NoPlanError, count
from circulation.io.files.disk import blaming
from circulation.model.instance import Instance
from orchestrator import planning
from orchestrator.options import Options
from orchestrator.search.hooks import Hooks
from railstitch.cli import flags as shared
from railstitch.cli.flags import RULE_FLAGS, InstanceFile, Output, PlanFile, with_search_flags
from railstitch.cli.inputs import (
    Choose,
    read_day,
    read_plan_source,
    read_valid_plan,
    warn_of_old_faults,
)
from railstitch.cli.running import RecordFolder, SearchCommand
from railstitch.cli.summary import show_diagrams, show_figures, trips_in_words
from railstitch.cli.terminal import say

app = typer.Typer()
_MOST_FAULTS = 100


@app.command()
@with_search_flags()
def plan(
    instance: InstanceFile, output: Output, record: RecordFolder = None, *, flags: Any
) -> None:
    """Plan a day, or several."""
    run = SearchCommand(instance, output, record, flags)
    try:
        run.search(lambda options, hooks: planning.run_plan(run.instance, options, hooks))
    except NoPlanError as error:
        raise NoPlanError(f"{instance}: {error}") from None


@app.command()
@with_search_flags()
def improve(
    instance: InstanceFile,
    plan: PlanFile,
    output: Output,
    choose: Choose = 1,
    record: RecordFolder = None,
    *,
    flags: Any,
) -> None:
    """Make a plan cheaper; and if its only fault is maintenance, mend it."""
    run = SearchCommand(instance, output, record, flags)
    start = read_valid_plan(run.instance, plan, choose, overdue_allowed=True)
    run.search(lambda options, hooks: planning.run_improve(run.instance, start, options, hooks))


@app.command()
@with_search_flags(*RULE_FLAGS)
def check(
    instance: InstanceFile,
    plan: Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="A plan to check.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds to look for a valid plan.")
    ] = None,
    *,
    flags: Any,
) -> None:
    """Check a plan against the rules; or an instance, and whether it can be planned at all."""
    limit = {} if time_limit is None else {"time_limit": time_limit}
    options = shared.options_of(flags | limit)
    day = read_day(instance, sanity_check=True, options=options)
    if plan is None:
        _check_instance(instance, day, options)
        return
    source = read_plan_source(day, plan)
    stored = source.plan
    with blaming(plan):
        faults = assessment.findings(day, stored)
    if faults:
        say(f"{plan}: {count(len(faults), 'fault')}")
        if stored.instance and day.name and stored.instance != day.name:
            say(f"  It was made for {stored.instance!r}, and this instance is {day.name!r}.")
        for fault in faults[:_MOST_FAULTS]:
            say(f"  {source.describe(fault)}")
        if len(faults) > _MOST_FAULTS:
            say(f"  and {len(faults) - _MOST_FAULTS} more")
        raise typer.Exit(1)
    warn_of_old_faults(day, plan, stored)
    say(f"{plan}: valid")
    checker, assessed = assessment.checker_for(day, stored), assessment.assessed(day, stored)
    show_diagrams(checker, assessed)
    show_figures(checker, assessed)


def _check_instance(path: Path, day: Instance, options: Options) -> None:
    types, depots = count(len(day.unit_types), "unit type"), count(len(day.depots), "depot row")
    say(f"{path}: {trips_in_words(day)}, {types}, {depots}")
    first_plan = options.model_copy(update={"workers": 0, "iterations": 0})
    try:
        result = planning.run_plan(day, first_plan, Hooks(stop=shared.stop_on_signals()))
    except NoPlanError as error:
        say(f"Infeasible: {error}" if error.infeasible else f"Well formed, but {error}")
        raise typer.Exit(1) from None
    say(f"A valid plan exists, with {count(len(result.plan.rotations), 'unit')}.")
