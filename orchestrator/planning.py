"""Planning, improving and rescheduling, as functions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from circulation.checking.assessment import assessed
from circulation.disruption.day import Day
from circulation.errors import NoPlanError
from circulation.io.files.documents import validated
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import HandledIncident, Plan
from orchestrator import strategies
from orchestrator.diagnosis import evident_causes, explained, shortened
from orchestrator.diagnosis.at_a_glance import imbalances
from orchestrator.diagnosis.workshops import still_overdue
from orchestrator.options import Options, SearchOptions
from orchestrator.rescheduling.relief import call_out_reserves
from orchestrator.rescheduling.scenario import IncidentScenario
from orchestrator.rescheduling.strategies import rescheduling
from orchestrator.result import Result
from orchestrator.search.hooks import Hooks
from orchestrator.search.loop import interruptible, search
from orchestrator.search.scenario import Scenario
from orchestrator.search.state import State

RESCHEDULING_SECONDS = 10.0
_MORE_EMPTY_RUNS = "Add empty runs that join these to the rest, as a longer --empty-runs does."
_NOT_FOUND = "The cause was not found in the time and the memory given; try a longer --time-limit."


def settings(keywords: Mapping[str, Any]) -> tuple[Options, Hooks]:
    """Sort keyword arguments into the search's options and the caller's hooks."""
    names = ("on_plan", "on_progress", "stop")
    hooks = Hooks(**{name: keywords[name] for name in names if keywords.get(name) is not None})
    return validated(Options, {k: v for k, v in keywords.items() if k not in names}), hooks


def run_plan(instance: Instance, options: Options, hooks: Hooks) -> Result:
    """Plan an instance; or raise `NoPlanError`, with the causes if there can be no plan."""
    instance = options.applied_to(instance)
    scenario = Scenario(instance)
    timetable, problem = scenario.checker.instance, scenario.problem
    if causes := evident_causes(timetable, problem):
        raise _infeasible(causes)
    state = State(scenario, options, hooks)
    try:
        if causes := imbalances(timetable, problem):
            state.close()
        else:
            return search(state, strategies.planning(state), strategies.afterwards(state))
    except NoPlanError as error:
        if not error.infeasible:
            raise
    seconds = min(options.time_limit, state.seconds_left() - 1)
    if causes and not state.params.sizes.is_modest(problem):
        raise _infeasible([*shortened(causes), _MORE_EMPTY_RUNS])
    found = explained(
        timetable, max(1.0, seconds), lambda: hooks.stop.is_set() or state.memory.is_over
    )
    found = found or still_overdue(timetable, state.flows.least_overdue)
    raise _infeasible([*shortened(causes), *found] or [_NOT_FOUND])


def _infeasible(causes: list[str]) -> NoPlanError:
    return NoPlanError("\n  ".join(["no valid plan exists.", *causes]), infeasible=True)


def run_improve(instance: Instance, start: Plan, options: Options, hooks: Hooks) -> Result:
    """Search on from a plan that is valid, has overdue units, or is of an earlier release."""
    instance = options.applied_to(instance)
    start = assessed(instance, start, overdue_allowed=True)
    if start.incidents:
        scenario: Scenario = IncidentScenario(instance, start.incidents)
    else:
        scenario = Scenario(instance, start.rotations)
        if causes := evident_causes(scenario.checker.instance, scenario.problem):
            raise _infeasible(causes)
    solution = scenario.solution(start.rotations, start.empty_runs)
    if not start.incidents and scenario.bypasses_coupling(solution):
        state = State(scenario, options, hooks)
        return search(state, strategies.mending(state, solution), strategies.afterwards(state))
    state = State(scenario, options, hooks, solution)
    strategy = rescheduling if start.incidents else strategies.improving
    result = search(state, strategy(state), strategies.afterwards(state))
    if start.incidents or state.incumbent.solution is not solution:
        return result
    # The search knows neither the order of a cycle without limits, nor the times of empty runs.
    as_given = {
        "rotations": tuple(scenario.checker.in_use(start.rotations)),
        "empty_runs": start.empty_runs,
    }
    return replace(result, plan=result.plan.model_copy(update=as_given))


def incident_scenario(
    instance: Instance, base: Plan, incident: Incident, day: Day | None = None
) -> IncidentScenario:
    """The scenario for one more incident on a valid plan, whose `day` may be known already."""
    handled = HandledIncident.meeting(incident, base.workings)
    return IncidentScenario(instance, (*base.incidents, handled), day)


def run_reschedule(scenario: IncidentScenario, options: Options, hooks: Hooks) -> Result:
    """Search outward from what is left of the base plan."""
    state = State(scenario, options, hooks, scenario.start)
    if scenario.problem.days > 1 and options.solver == "auto" and not options.master_only:
        with interruptible(state):
            call_out_reserves(scenario, state)
    return search(state, rescheduling(state), strategies.afterwards(state))


def plan(instance: Instance, **options: Unpack[SearchOptions]) -> Result:
    """Plan an instance. Options are those of the command line, such as `time_limit` and `solver`.

    `on_plan` gets each better plan, and setting `stop` ends the search with the best so far.
    Raises `NoPlanError` if there is no valid plan, or none was found within a given time limit.
    """
    return run_plan(instance, *settings(options))


def improve(instance: Instance, plan: Plan, **options: Unpack[SearchOptions]) -> Result:
    """Make a plan cheaper, and mend it if units are overdue. Takes the keywords of `plan`."""
    return run_improve(instance, plan, *settings(options))


def reschedule(
    instance: Instance, plan: Plan, incident: Incident, **options: Unpack[SearchOptions]
) -> Result:
    """Mend a plan after an incident. Takes the same keywords as `plan`; there is always a plan."""
    chosen, hooks = settings({"time_limit": RESCHEDULING_SECONDS, **options})
    instance = chosen.applied_to(instance)
    scenario = incident_scenario(instance, assessed(instance, plan), incident)
    return run_reschedule(scenario, chosen, hooks)
