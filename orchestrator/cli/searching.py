"""The commands that search: plan, improve and reschedule; and check."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer

from circulation.checking import assessment
from circulation.errors import InputError, NoPlanError, count
from circulation.files.disk import blaming, ensure_writable, make_folder
from circulation.files.documents import ensure_plan_file, read_json, validated, write_json
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.record import FORMAT
from orchestrator import planning
from orchestrator.cli import flags as shared
from orchestrator.cli.flags import Alpha, InstanceFile, Output, PlanFile, with_search_flags
from orchestrator.cli.inputs import Choose, read_day, read_plan_source, read_valid_plan
from orchestrator.cli.summary import show_figures, show_result
from orchestrator.cli.terminal import say, ticker
from orchestrator.options import Options
from orchestrator.search.result import Result
from orchestrator.search.state import Hooks

app = typer.Typer()
Record = Annotated[
    Path | None, typer.Option(help="A folder for the run's record: a row for each subproblem.")
]
_MOST_FAULTS = 100


def _command_start() -> float:
    """When this process began, since the time limit counts its imports too."""
    age = time.process_time()
    if sys.platform == "linux":
        # The time of boot is known only to the second, so it has to cancel out.
        began = psutil.Process().create_time() - psutil.boot_time()
        since = time.clock_gettime(time.CLOCK_BOOTTIME) - began
        age = since if 0 <= since <= age + 3 else age
    return time.monotonic() - age


class _Run:
    """What the three searching commands do alike."""

    def __init__(
        self,
        source: Path,
        output: Path,
        record: Path | None,
        flags: dict[str, Any],
        *inputs: Path | None,
        sanity_check: bool = True,
    ) -> None:
        self.started, self.stop = _command_start(), shared.stop_on_signals()
        self.options, self.output, self.record = shared.options_of(flags), output, record
        self.instance = read_day(source, sanity_check=sanity_check).with_rules(self.options.alpha)
        ensure_plan_file(output, [source, *inputs])
        if record:
            ensure_writable(make_folder(record) / "runs.csv")

    def search(self, run: Callable[[Options, Hooks], Result]) -> None:
        with ticker() as show:
            hooks = Hooks(lambda plan: write_json(plan, self.output), show, self.stop, self.started)
            result = run(self.options, hooks)
        write_json(result.plan, self.output)
        if self.record:
            from orchestrator.experiments.records import write_record

            write_record(result, self.record, self.options)
        show_result(self.instance, result)
        say(f"Wrote {self.output}")
        if result.failure:
            raise InputError(result.failure)


@app.command()
@with_search_flags()
def plan(instance: InstanceFile, output: Output, record: Record = None, *, flags: Any) -> None:
    """Plan a day, or several."""
    run = _Run(instance, output, record, flags)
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
    record: Record = None,
    *,
    flags: Any,
) -> None:
    """Make a plan cheaper; and if its only fault is maintenance, mend it."""
    run = _Run(instance, output, record, flags)
    start = read_valid_plan(run.instance, plan, choose, overdue_allowed=True)
    run.search(lambda options, hooks: planning.run_improve(run.instance, start, options, hooks))


def _events(help_text: str) -> Any:
    return typer.Option(help=f"{help_text} May be repeated.", rich_help_panel="Incident")


@app.command()
@with_search_flags()
def reschedule(
    instance: InstanceFile,
    plan: PlanFile,
    output: Output,
    incident: Annotated[
        Path | None, typer.Argument(metavar="[INCIDENT]", help="An incident's JSON file.")
    ] = None,
    day: Annotated[
        int | None, typer.Option(help="The day of the plan; default 1.", rich_help_panel="Incident")
    ] = None,
    now: Annotated[str | None, typer.Option(help="HH:MM.", rich_help_panel="Incident")] = None,
    fail: Annotated[list[str] | None, _events("UNIT, or UNIT=HH:MM if it will be back.")] = None,
    delay: Annotated[list[str] | None, _events("TRIP=MINUTES, by number or id.")] = None,
    cancel: Annotated[list[str] | None, _events("TRIP, by number or id.")] = None,
    block: Annotated[list[str] | None, _events("STATION=HH:MM or A..B=HH:MM, until then.")] = None,
    choose: Choose = 1,
    record: Record = None,
    *,
    flags: Any,
) -> None:
    """Mend a plan after an incident, with as little change as possible."""
    flags = {"time_limit": planning.RESCHEDULING_SECONDS, **flags}
    run = _Run(instance, output, record, flags, incident, sanity_check=False)
    base = read_valid_plan(run.instance, plan, choose)
    typed = _typed_events(fail or [], delay or [], cancel or [], block or [])
    happened = _incident(incident, day, now, typed)
    with blaming(incident or "the incident"):
        scenario = planning.incident_scenario(run.instance, base, happened)
    run.search(lambda options, hooks: planning.run_reschedule(scenario, options, hooks))


def _typed_events(
    failures: list[str], delays: list[str], cancellations: list[str], blockages: list[str]
) -> list[dict[str, Any]]:
    events: list[dict[str, Any]] = []
    for unit, _, until in (text.partition("=") for text in failures):
        events.append({"kind": "unit_failure", "unit": unit, "until": until or None})
    events += [
        {"kind": "delay", "trip": t, "minutes": m} for t, m in shared.pairs("--delay", delays)
    ]
    events += [{"kind": "cancellation", "trip": trip} for trip in cancellations]
    for place, _, until in (text.partition("=") for text in blockages):
        where = {"between": place.split("..")} if ".." in place else {"station": place}
        events.append({"kind": "blockage", **where, "until": until or None})
    return events


def _incident(
    path: Path | None, day: int | None, now: str | None, typed: list[dict[str, Any]]
) -> Incident:
    """The incident in a file, with any typed events added to it."""
    if path is None and (now is None or not typed):
        raise InputError(
            "give an incident file, or --now with --fail, --delay, --cancel or --block"
        )
    data: dict[str, Any] = {"format": FORMAT}
    if path:
        data = read_json(Incident, path).model_dump(mode="json")
    data |= {"events": [*data.get("events", []), *typed]} | ({"now": now} if now else {})
    data |= {} if day is None else {"day": day}
    with blaming(path or "the incident"):
        return validated(Incident, data)


@app.command()
def check(
    instance: InstanceFile,
    plan: Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="A plan to check.")] = None,
    alpha: Alpha = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds to look for a valid plan.")
    ] = None,
) -> None:
    """Check a plan against the rules; or an instance, and whether it can be planned at all."""
    limit = {} if time_limit is None else {"time_limit": time_limit}
    options = shared.options_of({"alpha": alpha, **limit})
    day = read_day(instance, sanity_check=True).with_rules(options.alpha)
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
    say(f"{plan}: valid")
    show_figures(assessment.checker_for(day, stored), assessment.assessed(day, stored))


def _check_instance(path: Path, day: Instance, options: Options) -> None:
    sizes = (
        (len(day.trips), "trip"),
        (len(day.unit_types), "unit type"),
        (len(day.depots), "depot row"),
    )
    say(f"{path}: {', '.join(count(*size) for size in sizes)}")
    first_plan = options.model_copy(update={"workers": 0, "iterations": 0})
    try:
        result = planning.run_plan(day, first_plan, Hooks(stop=shared.stop_on_signals()))
    except NoPlanError as error:
        say(f"Infeasible: {error}" if error.infeasible else f"Well formed, but {error}")
        raise typer.Exit(1) from None
    say(f"A valid plan exists, with {count(len(result.plan.rotations), 'unit')}.")
