"""The rules by which a search stops. Each reason is what the user is told."""

from collections.abc import Callable
from math import inf

from orchestrator.search.state import State

NO_TIME_FOR_A_CALL = "no time left for a call"


def _covers_most_in_a_hurry(state: State) -> bool:
    incumbent = state.incumbent
    if not state.hooks.in_a_hurry or incumbent.solution is None:
        return False
    has_had_its_moment = state.clock.seconds >= state.params.incident.least_in_a_hurry
    return has_had_its_moment and state.scenario.covers_most(
        incumbent.solution, incumbent.lower_bound
    )


_RULES: dict[str, Callable[[State], bool]] = {
    "interrupted": lambda state: state.hooks.stop.is_set(),
    "infeasible": lambda state: state.incumbent.bound == inf,
    "proven optimal": lambda state: state.scenario.is_whole and state.incumbent.within(0),
    "nothing left to try": lambda state: state.incumbent.within(0),
    "gap reached": lambda state: state.incumbent.within(state.options.gap),
    "fewest uncovered": _covers_most_in_a_hurry,
    "back end failed": lambda state: state.calls.backoff.given_up,
    "memory limit": lambda state: state.memory.is_over,
    "time limit": lambda state: state.seconds_left() <= 0,
}


def why_stop(state: State) -> str | None:
    """The first reason to stop at once, if there is one."""
    return next((reason for reason, holds in _RULES.items() if holds(state)), None)


def why_idle(state: State) -> str:
    """The reason that no kind has a job."""
    if state.calls.are_used_up:
        return "iteration limit"
    if not state.calls.is_within_cap():
        return "spending cap"
    return "nothing left to try" if state.can_pay() else NO_TIME_FOR_A_CALL
