"""The kinds of job that run after an incident, in order of precedence."""

from dataclasses import replace

from orchestrator.jobs.alternatives import EarlyAlternatives
from orchestrator.jobs.operators import operators
from orchestrator.rescheduling.stages import TierByTier
from orchestrator.search.scheduler import JobKind
from orchestrator.search.state import State
from orchestrator.strategies import neighbourhoods


def rescheduling(state: State) -> list[JobKind]:
    """Small neighbourhoods outward from the trouble, and a proof.

    The tiers span too many orders of magnitude for an inexact LP, and the plan that the incident
    met is all the steering that is needed.
    """
    options, params, sizes = state.options, state.params.incident, state.params.sizes
    if options.master_only:
        return [TierByTier(state)]
    opening = params.with_nights if state.problem.days > 1 else params.one_day
    is_too_large = sizes.is_large_week(state.problem)
    if options.solver != "auto":
        bounds = [] if is_too_large else [TierByTier(state)]
        return [*bounds, *neighbourhoods(state, opening)]
    last_resort = is_too_large or (options.repeatable and not sizes.is_small(state.problem))
    head_start = 0 if options.repeatable else params.answers_before_proof
    kinds: list[JobKind] = [TierByTier(state, head_start, last_resort)]
    if state.hooks.on_draft is not None and options.alternatives > 1:
        kinds.append(EarlyAlternatives(state))
    hurried = replace(opening, first_alone=True, scip_first=params.answers_before_sampling)
    return [*kinds, *neighbourhoods(state, hurried)]


def at_a_glance(state: State) -> list[JobKind]:
    """For a question beside the answer: a proof only where that comes at once."""
    if state.params.sizes.is_small(state.problem):
        return [TierByTier(state)]
    return operators(state, replace(state.params.incident.one_day, first_alone=True))
