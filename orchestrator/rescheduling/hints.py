"""Whether a little more leeway would save a train that an answer drops."""

import threading
import time
from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

from circulation.errors import count, listed
from circulation.model.incident import Policy
from circulation.model.plan import Plan, trains
from orchestrator.options import Options
from orchestrator.rescheduling.scenario import IncidentScenario
from orchestrator.rescheduling.strategies import at_a_glance
from orchestrator.search import parameters
from orchestrator.search.hooks import Hooks
from orchestrator.search.loop import search
from orchestrator.search.state import State

SHORT_HOLD, BEARABLE_LOAD = 10, 150
"""In minutes, and in per cent of the seats."""
_BRIEFLY = {"workers": 0, "solver": "scip", "iterations": 8}


def hints(scenario: IncidentScenario, plan: Plan, seconds: float) -> Iterator[str]:
    """Try a hold and a load, each in a short search of its own, and say what they would save."""
    day, policy, trips = scenario.day, scenario.day.log.policy, scenario.checker.trips
    dropped = [trips[name].departure - day.now for name in plan.uncovered if day.priority(name)]
    wider = []
    if policy.max_hold < SHORT_HOLD and any(ahead >= -60 * SHORT_HOLD for ahead in dropped):
        wider.append(Policy(max_hold=SHORT_HOLD))
    if (policy.max_load or 0) < BEARABLE_LOAD and any(ahead >= 0 for ahead in dropped):
        wider.append(Policy(max_load=BEARABLE_LOAD))
    for leeway in wider:
        if hint := _WhatIf(scenario, plan, leeway).hint(seconds / len(wider)):
            yield hint


class _Need(NamedTuple):
    """What a plan uses beyond the policy, in words and as the flag that allows it."""

    means: str
    flag: str


class _WhatIf:
    """The same incident under a wider policy."""

    def __init__(self, answered: IncidentScenario, plan: Plan, leeway: Policy) -> None:
        self._started = time.monotonic()
        *earlier, latest = plan.incidents
        again = latest.model_copy(update={"policy": (latest.policy or Policy()).updated(leeway)})
        self.plan, self.policy, self.leeway = plan, answered.day.log.policy, leeway
        self.scenario = IncidentScenario(answered.instance, (*earlier, again), answered.before)
        self._hint, self._stop = "", threading.Event()

    def hint(self, seconds: float) -> str:
        """What the leeway would save, if that is found in so long."""
        scenario, problem = self.scenario, self.scenario.problem
        weight = scenario.residual.scale.weights.crowded
        may_crowd = any(cost >= weight for leg in problem.legs for cost in leg.costs.values())
        if not (problem.holds if self.leeway.max_hold else may_crowd):
            return ""
        as_answered = scenario.solution(self.plan.rotations, self.plan.empty_runs)
        start = min(as_answered, scenario.start, key=problem.cost)
        options = Options.model_validate({"time_limit": seconds, **_BRIEFLY})
        hooks = Hooks(self._weigh, None, self._stop, self._started)
        state = State(scenario, options, hooks, start)
        search(state, at_a_glance(state))
        return self._hint

    def _weigh(self, other: Plan) -> None:
        """A large problem's search ends with the first plan that saves anything."""
        day, trips = self.scenario.day, self.scenario.checker.trips
        lost, still_lost = (sum(map(day.priority, p.uncovered)) for p in (self.plan, other))
        needs = self._hold_in(other) if self.leeway.max_hold else self._load_in(other)
        if still_lost < lost and needs:
            saved = (trips[name] for name in self.plan.uncovered if name not in other.uncovered)
            self._hint = (
                f"{needs.means} would save {listed(map(day.name_of, saved))}: add {needs.flag}."
            )
            if not parameters.DEFAULT.sizes.is_small(self.scenario.problem):
                self._stop.set()

    def _hold_in(self, other: Plan) -> _Need | None:
        ahead = (hold for hold in other.holds if hold.trip not in self.scenario.day.log.left)
        longest = max((hold.minutes for hold in ahead), default=0)
        if longest <= self.policy.max_hold:
            return None
        return _Need(f"A hold of {count(ceil(longest), 'minute')}", f"--max-hold {ceil(longest)}")

    def _load_in(self, other: Plan) -> _Need | None:
        checker, on, load = self.scenario.checker, trains(other.rotations), 0
        for name in (name for name in other.crowded if name not in checker.day.log.left):
            seats = sum(checker.types[rotation.type].seats for rotation in on[name])
            share = ceil(100 * checker.trips[name].passengers / max(1, seats))
            load = max(load, 100, min(share, BEARABLE_LOAD))
        if load <= (self.policy.max_load or 0):
            return None
        means = f"A load of {load}% of the seats" if load > 100 else "Leaving bicycles behind"
        return _Need(means, f"--max-load {load}")
