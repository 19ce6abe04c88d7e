"""Why a search ends, and what it then hands back."""

from math import inf

from circulation.errors import NoPlanError
from orchestrator.diagnosis.workshops import still_overdue
from orchestrator.result import Result
from orchestrator.search import thresholds
from orchestrator.search.state import State
from orchestrator.search.variety import variety
from solvers.effort import Effort

_NO_TIME_FOR_A_CALL = "no time left for a call"


def why_stop(state: State) -> str | None:
    """The reason to stop at once, if there is one."""
    incumbent, gap = state.incumbent, state.options.gap
    reasons = {
        "interrupted": state.hooks.stop.is_set(),
        "infeasible": incumbent.bound == inf,
        "proven optimal" if state.scenario.is_whole else "nothing left to try": incumbent.within(0),
        "gap reached": gap > 0 and incumbent.within(gap),
        "fewest uncovered": state.hooks.in_a_hurry and _covers_most(state),
        "back end failed": state.backoff.given_up,
        "time limit": state.seconds_left() <= 0,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _covers_most(state: State) -> bool:
    solution, bound = state.incumbent.solution, state.incumbent.bound
    if solution is None or state.seconds < thresholds.LEAST_IN_A_HURRY:
        return False
    return state.scenario.covers_most(solution, bound)


def why_idle(state: State) -> str:
    """The reason that no kind has a job."""
    if state.iterations_used:
        return "iteration limit"
    if not state.is_within_cap():
        return "spending cap"
    return "nothing left to try" if state.can_pay() else _NO_TIME_FOR_A_CALL


def result_of(state: State, stopped: str) -> Result:
    """The best plan with its alternatives, or a `NoPlanError`."""
    incumbent, options = state.incumbent, state.options
    if incumbent.solution is None:
        if stopped == "infeasible":
            raise NoPlanError("no valid plan exists", infeasible=True)
        nearest = still_overdue(state.scenario.instance, state.least_overdue)
        raise NoPlanError("\n  ".join([_not_found(state, stopped), *nearest]))
    # With a sampler named, SCIP may look for alternatives only when no gain is left to take.
    if options.alternatives > 1 and (state.backend is None or incumbent.within(0)):
        deadline = state.deadline - state.hooks.seconds_to_spare()
        effort = Effort(deadline, options.seed, state.hooks.stop)
        if state.hooks.in_a_hurry:
            effort = effort.at_most(thresholds.VARIETY_IN_A_HURRY)
        for solution in variety(incumbent, effort):
            incumbent.offer(solution, "scip", "alternative")
            state.drafts.show()
    solver = state.backend.name if state.backend else options.solver
    return Result(
        incumbent.plan(incumbent.solution),
        solver,
        stopped,
        state.seconds,
        state.subproblems,
        _failure(state, solver, stopped),
        state.budget.spent.calls,
        state.budget.spent.seconds,
    )


def _not_found(state: State, stopped: str) -> str:
    if state.why_no_call and state.flows:
        return f"no valid plan was found, since {state.why_no_call}"
    when = {
        "interrupted": " before the interruption",
        "time limit": " within the time limit",
        _NO_TIME_FOR_A_CALL: " within the time limit",
        "spending cap": " within the spending cap",
        "back end failed": f", since the solver keeps failing: {state.backoff.cause}",
    }
    return f"no valid plan was found{when.get(stopped, '' if state.flows else when['time limit'])}"


def _failure(state: State, solver: str, stopped: str) -> str | None:
    address = state.options.ray_address
    if state.why_no_call:
        return state.why_no_call
    if address and state.executor.starting and stopped == "time limit":
        return f"the Ray cluster at {address} did not answer in time"
    return f"{solver} keeps failing: {state.backoff.cause}" if state.backoff.failing else None
