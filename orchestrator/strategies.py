"""The kinds of job that planning and improving run, in order of precedence."""

from dataclasses import replace

from circulation.problem import Solution
from circulation.problem.long_trains import needs_shortlists
from orchestrator.jobs.alternatives import FinalAlternatives
from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.branch_and_bound import BranchAndBound
from orchestrator.jobs.first_plan import FirstPlan
from orchestrator.jobs.flow_resolve import FlowResolve
from orchestrator.jobs.long_trains import LongTrains
from orchestrator.jobs.maintenance import Maintenance
from orchestrator.jobs.mending import Mending
from orchestrator.jobs.operators import operators
from orchestrator.jobs.period_bound import PeriodBound, TypicalReducedCosts
from orchestrator.jobs.reduced_cost_fixing import ReducedCostFixing
from orchestrator.jobs.regularising import FinalRegularity, RegularOptimum, can_choose_usual
from orchestrator.jobs.restart import Restart
from orchestrator.jobs.unit_by_unit import UnitByUnit
from orchestrator.search.parameters import Opening, is_only_a_flow, size_of
from orchestrator.search.scheduler import JobKind
from orchestrator.search.state import State
from orchestrator.workers.processes import cores


def planning(state: State) -> list[JobKind]:
    """A first plan, and then as for improving."""
    first_plan = LongTrains(state) if needs_shortlists(state.problem) else FirstPlan(state)
    if state.options.iterations == 0 and not state.options.master_only:
        return [first_plan, *_maintenance(state)]
    return [first_plan, *improving(state, first_plan)]


def mending(state: State, broken: Solution) -> list[JobKind]:
    """The same from a solution whose empty runs bypass coupling."""
    first_plan = Mending(state, broken)
    return [first_plan, *improving(state, first_plan)]


def improving(state: State, first_plan: FirstPlan | None = None) -> list[JobKind]:
    """All that can make a solution valid or cheaper, or bound it."""
    is_overdue = first_plan is None and state.incumbent.solution is None
    afresh = [FirstPlan(state, in_reserve=True)] if is_overdue else []
    return [*afresh, *_maintenance(state), *_for_the_flow(state, first_plan)]


def afterwards(state: State) -> list[JobKind]:
    """What runs once the search for the best plan has stopped."""
    kinds: list[JobKind] = [FinalRegularity(state)] if state.problem.regularity.alike else []
    return [*kinds, FinalAlternatives(state)] if state.options.alternatives > 1 else kinds


def _maintenance(state: State) -> list[JobKind]:
    problem, options = state.problem, state.options
    if not problem.most_wear:
        return []
    may_gain = options.solver == "auto" or options.master_only
    is_small = not problem.cyclic and state.params.sizes.is_modest(problem)
    return [Maintenance(state), *([UnitByUnit(state)] if may_gain and is_small else [])]


def _for_the_flow(state: State, first_plan: FirstPlan | None) -> list[JobKind]:
    """The LP bound and neighbourhoods; and, unless a solver is named, the master's other jobs."""
    options, problem, params = state.options, state.problem, state.params
    sizes, bound = params.sizes, LpBound(state, first_plan)
    named = options.solver != "auto"
    regular = _for_regular_days(state) if options.master_only or not named else []
    shortlists = needs_shortlists(problem)
    long_trains: list[JobKind] = [LongTrains(state)] if shortlists and not first_plan else []
    if options.master_only:
        return long_trains if shortlists else [*regular, bound, BranchAndBound(state, bound)]
    through_ray = named and options.time_limit >= params.ray.worth_waiting_for
    searching = neighbourhoods(state, replace(_opening(state), only_through_ray=through_ray))
    if shortlists:
        return [*long_trains, *searching]
    if options.repeatable:
        # The clock may not steer, and it is what would end the master's longer jobs.
        last_resort = not sizes.is_small(problem)
        proof = [] if named else [BranchAndBound(state, bound, last_resort)]
        return [*([] if last_resort else regular), bound, *proof, *searching]
    if sizes.is_large_week(problem):
        flow = [] if named else [FlowResolve(state)]
        if sizes.is_planned_by_typical_days(problem):
            return [*searching, TypicalReducedCosts(state), PeriodBound(state), *flow]
        return [*searching, bound, *flow]
    if named:
        return [bound, *searching]
    if sizes.is_modest(problem):
        return [*regular, bound, BranchAndBound(state, bound), *searching]
    if regular:
        # Restarts and reduced-cost fixing would find only plans that are cheap and irregular.
        return [*regular, *searching, bound]
    restart = [Restart(state, bound)] if size_of(problem) <= sizes.large else []
    return [bound, *restart, *searching, ReducedCostFixing(state, bound)]


def _for_regular_days(state: State) -> list[JobKind]:
    """The master's jobs that know the price of an exception, if it has one."""
    if not state.problem.regularity.is_priced:
        return []
    is_small = can_choose_usual(state.problem, state.params.regularity)
    return [FlowResolve(state), *([RegularOptimum(state)] if is_small else [])]


def _opening(state: State) -> Opening:
    problem, openings = state.problem, state.params.neighbourhoods
    if state.params.sizes.is_large_week(problem):
        return openings.large_week
    return openings.with_nights if problem.has_mornings_after else openings.one_day


def neighbourhoods(state: State, opening: Opening) -> list[JobKind]:
    """The operators, with Ray set to start when it is worth having for them."""
    ray = state.params.ray
    if state.options.ray_address:
        opening = replace(opening, only_through_ray=True)
    is_long = state.options.time_limit >= ray.worth_waiting_for
    problem = state.problem
    if is_long and state.params.sizes.is_large_week(problem) and not is_only_a_flow(problem):
        # The first plan leaves a core idle for long enough.
        after = 0.0
    elif not opening.only_through_ray:
        after = ray.after if cores() > 2 else ray.after_on_two_cores
    else:
        is_soon_proven = state.params.sizes.is_small(state.problem)
        after = ray.after if is_soon_proven else 0.0
    state.executor.start_ray(after)
    return operators(state, opening)
