"""Planning, improving and rescheduling, as functions."""

import threading
import time
from collections.abc import Callable
from typing import Any

from circulation.checking.assessment import assessed
from circulation.errors import NoPlanError
from circulation.files.documents import validated
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import HandledIncident, Plan
from orchestrator.explanation import explain, impossible_trips
from orchestrator.options import Options
from orchestrator.rescheduling import IncidentBrief
from orchestrator.search.brief import Brief
from orchestrator.search.loop import Search, Watch
from orchestrator.search.result import Progress, Result

RESCHEDULING_SECONDS = 10.0


def settings(options: dict[str, Any]) -> tuple[Options, Watch]:
    """Sort keyword arguments into the search's options and the caller's hooks."""
    hooks = ("on_plan", "on_progress", "stop")
    watch = Watch(**{name: options[name] for name in hooks if options.get(name) is not None})
    return validated(Options, {k: v for k, v in options.items() if k not in hooks}), watch


def run_plan(instance: Instance, options: Options, watch: Watch) -> Result:
    """Plan a day; or raise `NoPlanError`, with the causes if there can be no plan."""
    instance = instance.with_rules(options.alpha)
    brief = Brief(instance)
    if not (causes := impossible_trips(instance, brief.problem)):
        try:
            return Search(brief, options, watch).run()
        except NoPlanError as error:
            if not error.infeasible:
                raise
        left = watch.started + options.time_limit - time.monotonic()
        causes = explain(instance, max(1.0, left - 1), watch.stop)
    raise NoPlanError("\n  ".join(["no valid plan exists.", *causes]), infeasible=True)


def run_improve(instance: Instance, start: Plan, options: Options, watch: Watch) -> Result:
    """Search on from a valid plan."""
    instance = instance.with_rules(options.alpha)
    start = assessed(instance, start)
    if start.incidents:
        brief: Brief = IncidentBrief(instance, start.incidents)
    else:
        brief = Brief(instance, start.rotations)
    return Search(brief, options, watch).run(brief.roster(start.rotations))


def incident_brief(instance: Instance, base: Plan, incident: Incident) -> IncidentBrief:
    """The brief for one more incident on a valid plan."""
    handled = HandledIncident.model_construct(
        format=incident.format, now=incident.now, events=incident.events, base=base.rotations
    )
    return IncidentBrief(instance, (*base.incidents, handled))


def run_reschedule(brief: IncidentBrief, options: Options, watch: Watch) -> Result:
    """Search outward from what is left of the base plan."""
    return Search(brief, options, watch).run(brief.roster(brief.day.base))


def plan(
    instance: Instance,
    *,
    on_plan: Callable[[Plan], None] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """Plan a day. Options are those of the command line, such as `time_limit` and `solver`.

    `on_plan` gets each better plan, and setting `stop` ends the search with the best so far.
    Raises `NoPlanError` if there is no valid plan, or none was found in time.
    """
    hooks = {"on_plan": on_plan, "on_progress": on_progress, "stop": stop}
    return run_plan(instance, *settings(options | hooks))


def improve(instance: Instance, plan: Plan, **options: Any) -> Result:
    """Make a valid plan cheaper. Takes the same keywords as `plan`."""
    return run_improve(instance, plan, *settings(options))


def reschedule(instance: Instance, plan: Plan, incident: Incident, **options: Any) -> Result:
    """Mend a plan after an incident. Takes the same keywords as `plan`; there is always a plan."""
    chosen, watch = settings({"time_limit": RESCHEDULING_SECONDS, **options})
    instance = instance.with_rules(chosen.alpha)
    return run_reschedule(
        incident_brief(instance, assessed(instance, plan), incident), chosen, watch
    )
