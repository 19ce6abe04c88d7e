"""The command reschedule, and the incident that its flags make."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from circulation.disruption.day import Day, day_of
from circulation.errors import InputError
from circulation.io.files.disk import blaming, read_bytes
from circulation.io.files.documents import read_json, validated
from circulation.model.clock import format_time
from circulation.model.incident import Incident, Policy
from circulation.model.record import FORMAT
from orchestrator import planning
from orchestrator.rescheduling.hints import hints
from railstitch.cli.flags import InstanceFile, Output, PlanFile, pairs, with_search_flags
from railstitch.cli.inputs import Choose, read_valid_plan
from railstitch.cli.running import RecordFolder, SearchCommand
from railstitch.cli.terminal import warn

if TYPE_CHECKING:
    from circulation.io.realtime import Snapshot

app = typer.Typer()
_NONE = "none"


def _incident_flag(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Incident")


def _events(text: str) -> Any:
    return _incident_flag(f"{text} May be repeated.")


def _policy_flag(value: str, text: str) -> Any:
    return typer.Option(metavar=value, help=text, rich_help_panel="Policy, until it is changed")


@app.command()
@with_search_flags()
def reschedule(
    instance: InstanceFile,
    plan: PlanFile,
    output: Output,
    incident: Annotated[
        Path | None, typer.Argument(metavar="[INCIDENT]", help="An incident's JSON file.")
    ] = None,
    realtime: Annotated[
        Path | None, _incident_flag("A file of GTFS-Realtime trip updates. It gives the time too.")
    ] = None,
    day: Annotated[int | None, _incident_flag("The day of the plan; default 1.")] = None,
    now: Annotated[str | None, _incident_flag("HH:MM.")] = None,
    fail: Annotated[
        list[str] | None, _events("UNIT; UNIT=HH:MM if it will be back; UNIT=now if it is.")
    ] = None,
    delay: Annotated[
        list[str] | None, _events("TRIP=MINUTES behind the timetable, by number or id.")
    ] = None,
    cancel: Annotated[list[str] | None, _events("TRIP, by number or id.")] = None,
    reinstate: Annotated[list[str] | None, _events("TRIP that was cancelled.")] = None,
    block: Annotated[
        list[str] | None, _events("STATION or A..B, with =UNTIL, =FROM-UNTIL, or =now to lift it.")
    ] = None,
    max_hold: Annotated[
        float | None, _policy_flag("MINUTES", "How long a train may wait for its unit; at first 0.")
    ] = None,
    max_load: Annotated[
        str | None, _policy_flag("PERCENT", "The load of a train that would be dropped; or none.")
    ] = None,
    notice: Annotated[
        float | None, _policy_flag("MINUTES", "No unit takes another train sooner than this.")
    ] = None,
    max_reserves: Annotated[
        str | None, _policy_flag("N", "The most reserves that an answer calls out; or none.")
    ] = None,
    keep: Annotated[
        list[str] | None, _policy_flag("UNIT", "It keeps its work; or none. May be repeated.")
    ] = None,
    priority: Annotated[
        list[str] | None,
        _policy_flag("TRIP_OR_LINE=WEIGHT", "How many trips it counts as. May be repeated."),
    ] = None,
    choose: Choose = 1,
    record: RecordFolder = None,
    *,
    flags: Any,
) -> None:
    """Mend a plan after an incident, with as little change as possible."""
    flags = {"time_limit": planning.RESCHEDULING_SECONDS, **flags}
    run = SearchCommand(instance, output, record, flags, incident, realtime, sanity_check=False)
    base = read_valid_plan(run.instance, plan, choose)
    events = [
        *map(_failure, fail or ()),
        *({"kind": "cancellation", "trip": trip, "withdrawn": True} for trip in reinstate or ()),
        *({"kind": "delay", "trip": t, "minutes": m} for t, m in pairs("--delay", delay or ())),
        *({"kind": "cancellation", "trip": trip} for trip in cancel or ()),
        *map(_blockage, block or ()),
    ]
    policy = _policy(
        max_hold=max_hold,
        max_load=max_load and max_load.removesuffix("%"),
        notice=notice,
        max_reserves=max_reserves,
        keep=[unit for unit in keep if unit != _NONE] if keep else None,
        priority=dict(pairs("--priority", priority)) if priority else None,
    )
    before = day_of(run.instance, base.incidents)
    snapshot = _snapshot(realtime, before) if realtime else None
    if snapshot and not incident:
        day = snapshot.moment.day if day is None or not now else day
        now = now or format_time(snapshot.moment.now)
    elif not (incident or (now and (events or policy))):
        raise InputError(
            "give an incident file, --realtime, or --now with --fail, --delay, --cancel or --block"
        )
    happened, notes = _incident(incident, day, now, events, policy), tuple[str, ...]()
    with blaming(incident or realtime or "the incident"):
        if snapshot:
            happened, _, notes = snapshot.added_to(happened, before, base.workings)
        scenario = planning.incident_scenario(run.instance, base, happened, before)
    scenario.notes += notes
    run.search(partial(planning.run_reschedule, scenario), partial(hints, scenario))


def _snapshot(path: Path, day: Day) -> "Snapshot":
    from circulation.io.realtime import Snapshot  # Only now, since protobuf would delay the answer.

    with blaming(path):
        snapshot = Snapshot(read_bytes(path), day)
    if staleness := snapshot.staleness():
        warn(f"{path}: the feed is stale: {staleness}")
    return snapshot


def _failure(text: str) -> dict[str, Any]:
    unit, _, until = text.partition("=")
    return {"kind": "unit_failure", "unit": unit, "until": until or None}


def _blockage(text: str) -> dict[str, Any]:
    place, _, period = text.partition("=")
    start, _, until = period.replace("\N{EN DASH}", "-").rpartition("-")
    where = {"between": place.split("..")} if ".." in place else {"station": place}
    return {"kind": "blockage", **where, "from": start or None, "until": until or None}


def _policy(**flags: Any) -> Policy | None:
    typed = {name: None if v == _NONE else v for name, v in flags.items() if v is not None}
    if not typed:
        return None
    return validated(Policy, typed, lambda place: f"--{place[0]}".replace("_", "-"))


def _incident(
    path: Path | None,
    day: int | None,
    now: str | None,
    events: list[dict[str, Any]],
    policy: Policy | None,
) -> Incident:
    """The incident in a file, with what was typed added to it."""
    stored = read_json(Incident, path) if path else None
    data: dict[str, Any] = {"format": FORMAT, "events": []}
    data |= stored.model_dump(mode="json") if stored else {}
    data["now"] = now or format_time(stored.now if stored else 0)
    for event in events:
        event |= {end: data["now"] for end in ("from", "until") if event.get(end) == "now"}
    data["events"] += events
    data |= {} if day is None else {"day": day}
    data["policy"] = stored.policy.updated(policy) if stored and stored.policy else policy
    with blaming(path or "the incident"):
        return validated(Incident, data)
