"""The kinds of job that planning, improving and rescheduling run, in order of precedence."""

from dataclasses import replace

from orchestrator.jobs.bound import LpBound, SimplexBound
from orchestrator.jobs.first_plan import FirstPlan
from orchestrator.jobs.flow_resolve import FlowResolve
from orchestrator.jobs.maintenance import Maintenance
from orchestrator.jobs.operators import Settings, operators
from orchestrator.jobs.other_means import OtherMeans
from orchestrator.jobs.proof import BranchAndBound, ReducedCostFixing
from orchestrator.jobs.restart import Restart
from orchestrator.jobs.rins import Rins
from orchestrator.search import thresholds
from orchestrator.search.scheduler import JobKind
from orchestrator.search.state import State
from orchestrator.workers.processes import cores

_WHOLE_DAY = Settings(thresholds.PACE, scip_size=180, qubo_size=300, thresholds=(0.4, 1.2, 3.0))
_WITH_NIGHTS = Settings(2 * thresholds.PACE, scip_size=110, qubo_size=200, thresholds=(0.3, 1.5))
"""Empty runs and nights give each leg several times as many columns."""
_INCIDENT = Settings(thresholds.PACE_AFTER_INCIDENT, scip_size=60, qubo_size=80)
_INCIDENT_WITH_NIGHTS = replace(_INCIDENT, pace=thresholds.PACE)
"""A reserve has to be followed through every night."""


def planning(state: State) -> list[JobKind]:
    """A first plan, and then as for improving."""
    first_plan = FirstPlan(state)
    if state.options.iterations == 0 and not state.options.master_only:
        return [first_plan, *_maintenance(state)]
    return [first_plan, *improving(state, first_plan)]


def improving(state: State, first_plan: FirstPlan | None = None) -> list[JobKind]:
    """All that can make a solution valid or cheaper, or bound it."""
    is_overdue = first_plan is None and state.incumbent.solution is None
    afresh = [FirstPlan(state, in_reserve=True)] if is_overdue else []
    return [*afresh, *_maintenance(state), *_for_the_flow(state, first_plan)]


def _maintenance(state: State) -> list[JobKind]:
    return [Maintenance(state)] if state.problem.most_wear else []


def _for_the_flow(state: State, first_plan: FirstPlan | None) -> list[JobKind]:
    """The LP bound and neighbourhoods; and, unless a solver is named, the master's other jobs."""
    options, size = state.options, thresholds.size(state.problem)
    bound = LpBound(state, first_plan)
    if options.master_only:
        return [bound, BranchAndBound(state, bound)]
    named = options.solver != "auto"
    through_ray = named and options.time_limit >= thresholds.WORTH_WAITING_FOR_RAY
    settings = _WITH_NIGHTS if state.problem.has_mornings_after else _WHOLE_DAY
    neighbourhoods = _neighbourhoods(state, replace(settings, only_through_ray=through_ray))
    if named:
        return [bound, *neighbourhoods]
    if options.repeatable:
        # The clock may not steer, and it is what would end the master's longer jobs.
        last_resort = size > thresholds.SMALL
        return [bound, BranchAndBound(state, bound, last_resort=last_resort), *neighbourhoods]
    if size <= thresholds.MODEST:
        return [bound, BranchAndBound(state, bound), *neighbourhoods]
    if thresholds.is_large_week(state.problem):
        return [bound, *neighbourhoods, FlowResolve(state)]
    restart = [Restart(state, bound)] if size <= thresholds.LARGE else []
    return [bound, *restart, *neighbourhoods, ReducedCostFixing(state, bound)]


def rescheduling(state: State) -> list[JobKind]:
    """Small neighbourhoods outward from the trouble, and a proof.

    Priorities span too many orders of magnitude for an inexact LP, and the plan that the incident
    met is all the reduced costs that is needed.
    """
    options = state.options
    if options.master_only:
        return [BranchAndBound(state)]
    size, several_days = thresholds.size(state.problem), state.problem.days > 1
    settings = _INCIDENT_WITH_NIGHTS if several_days else _INCIDENT
    is_too_large = thresholds.is_large_week(state.problem)
    if options.solver != "auto":
        bounds = [] if is_too_large else [SimplexBound(state)]
        return [*bounds, *_neighbourhoods(state, settings)]
    last_resort = is_too_large or (options.repeatable and size > thresholds.SMALL)
    head_start = 0 if options.repeatable else thresholds.ANSWERS_BEFORE_PROOF
    is_worth_it = size > thresholds.SMALL and options.formulation == "pooled" and not last_resort
    near = Rins(state, head_start) if is_worth_it else None
    proof = BranchAndBound(state, head_start=head_start, last_resort=last_resort, after=near)
    hurried = replace(settings, first_alone=True, scip_first=thresholds.ANSWERS_BEFORE_SAMPLING)
    is_watched = state.hooks.on_draft is not None and options.alternatives > 1
    others = OtherMeans(state) if is_watched else None
    return [*filter(None, [near, others]), proof, *_neighbourhoods(state, hurried)]


def at_a_glance(state: State) -> list[JobKind]:
    """For a question beside the answer: a proof only where that comes at once."""
    if thresholds.size(state.problem) <= thresholds.SMALL:
        return [BranchAndBound(state)]
    return operators(state, replace(_INCIDENT, first_alone=True))


def _neighbourhoods(state: State, settings: Settings) -> list[JobKind]:
    """The operators, with Ray set to start when it is worth having for them."""
    if state.options.ray_address:
        settings = replace(settings, only_through_ray=True)
    if not settings.only_through_ray:
        after = thresholds.RAY_AFTER if cores() > 2 else thresholds.RAY_AFTER_ON_TWO_CORES
    else:
        soon_proven = thresholds.size(state.problem) <= thresholds.SMALL
        after = thresholds.RAY_AFTER if soon_proven else 0.0
    state.executor.start_ray(after)
    return operators(state, settings)
