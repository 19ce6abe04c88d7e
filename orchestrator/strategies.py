"""The kinds of job that planning and improving run, in order of precedence."""

from dataclasses import replace

from orchestrator.jobs.alternatives import FinalAlternatives
from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.branch_and_bound import BranchAndBound
from orchestrator.jobs.first_plan import FirstPlan
from orchestrator.jobs.flow_resolve import FlowResolve
from orchestrator.jobs.maintenance import Maintenance
from orchestrator.jobs.operators import operators
from orchestrator.jobs.reduced_cost_fixing import ReducedCostFixing
from orchestrator.jobs.restart import Restart
from orchestrator.search.parameters import Opening, size_of
from orchestrator.search.scheduler import JobKind
from orchestrator.search.state import State
from orchestrator.workers.processes import cores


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


def afterwards(state: State) -> list[JobKind]:
    """What runs once the search for the best plan has stopped."""
    return [FinalAlternatives(state)] if state.options.alternatives > 1 else []


def _maintenance(state: State) -> list[JobKind]:
    return [Maintenance(state)] if state.problem.most_wear else []


def _for_the_flow(state: State, first_plan: FirstPlan | None) -> list[JobKind]:
    """The LP bound and neighbourhoods; and, unless a solver is named, the master's other jobs."""
    options, problem, params = state.options, state.problem, state.params
    sizes, bound = params.sizes, LpBound(state, first_plan)
    if options.master_only:
        return [bound, BranchAndBound(state, bound)]
    named = options.solver != "auto"
    through_ray = named and options.time_limit >= params.ray.worth_waiting_for
    openings = params.neighbourhoods
    opening = openings.with_nights if problem.has_mornings_after else openings.one_day
    searching = neighbourhoods(state, replace(opening, only_through_ray=through_ray))
    if named:
        return [bound, *searching]
    if options.repeatable:
        # The clock may not steer, and it is what would end the master's longer jobs.
        last_resort = not sizes.is_small(problem)
        return [bound, BranchAndBound(state, bound, last_resort), *searching]
    if sizes.is_modest(problem):
        return [bound, BranchAndBound(state, bound), *searching]
    if sizes.is_large_week(problem):
        return [bound, *searching, FlowResolve(state)]
    restart = [Restart(state, bound)] if size_of(problem) <= sizes.large else []
    return [bound, *restart, *searching, ReducedCostFixing(state, bound)]


def neighbourhoods(state: State, opening: Opening) -> list[JobKind]:
    """The operators, with Ray set to start when it is worth having for them."""
    ray = state.params.ray
    if state.options.ray_address:
        opening = replace(opening, only_through_ray=True)
    if not opening.only_through_ray:
        after = ray.after if cores() > 2 else ray.after_on_two_cores
    else:
        is_soon_proven = state.params.sizes.is_small(state.problem)
        after = ray.after if is_soon_proven else 0.0
    state.executor.start_ray(after)
    return operators(state, opening)
