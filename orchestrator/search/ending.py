"""What a search hands back."""

from circulation.errors import NoPlanError
from orchestrator.diagnosis.workshops import NO_PROOF, still_overdue
from orchestrator.result import Result
from orchestrator.search.state import State
from orchestrator.search.stopping import NO_TIME_FOR_A_CALL


def result_of(state: State, stopped: str, failure: str | None) -> Result:
    """The best plan with its alternatives, or a `NoPlanError`."""
    incumbent, spent = state.incumbent, state.calls.budget.spent
    if incumbent.solution is None:
        if stopped == "infeasible":
            raise NoPlanError("no valid plan exists", infeasible=True)
        nearest = still_overdue(state.scenario.checker.instance, state.flows.least_overdue)
        nearest += [NO_PROOF] if nearest else []
        raise NoPlanError("\n  ".join([f"no valid plan was found{_why(state, stopped)}", *nearest]))
    return Result(
        plan=incumbent.plan(incumbent.solution),
        solver=_solver(state),
        stopped=stopped,
        seconds=state.clock.seconds,
        subproblems=state.monitor.subproblems,
        failure=failure,
        paid_calls=spent.calls,
        qpu_seconds=spent.seconds,
    )


def _solver(state: State) -> str:
    return state.calls.backend.name if state.calls.backend else str(state.options.solver)


def _why(state: State, stopped: str) -> str:
    """The end of a sentence that says that no plan was found."""
    if state.calls.why_none and state.flows.kept:
        return f", since {state.calls.why_none}"
    reasons = {
        "interrupted": " before the interruption",
        "time limit": " within the time limit",
        NO_TIME_FOR_A_CALL: " within the time limit",
        "memory limit": f" within {state.memory.gigabytes:g} GB of memory; --max-memory sets that",
        "spending cap": " within the spending cap",
        "back end failed": f", since the solver keeps failing: {state.calls.backoff.cause}",
    }
    if stopped in reasons:
        return reasons[stopped]
    if state.master_failure:
        return f", since {state.master_failure}"
    return "" if state.flows.kept else reasons["time limit"]


def failure_of(state: State, stopped: str) -> str | None:
    """Why the solver that the user chose did no work, if that is so."""
    address, backoff = state.options.ray_address, state.calls.backoff
    if state.calls.why_none:
        return state.calls.why_none
    if address and state.executor.starting and stopped == "time limit":
        return f"the Ray cluster at {address} did not answer in time"
    return f"{_solver(state)} keeps failing: {backoff.cause}" if backoff.failing else None
