"""The scenario for mending a plan after an incident."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import islice

from circulation.checking.assessment import fingerprint, seal_of_proofs
from circulation.checking.checker import Checker
from circulation.checking.faults import Fault
from circulation.checking.ranking import toll
from circulation.disruption.day import Day, day_after, day_of
from circulation.disruption.orders.briefing import instructions
from circulation.disruption.orders.statement import notes_on
from circulation.disruption.residual.assignment import Allotting
from circulation.disruption.residual.problem import Remainder
from circulation.disruption.residual.salvage import (
    salvaged,
    with_a_visit_before,
    without_overdue_work,
)
from circulation.errors import count
from circulation.model.instance import Instance, Trip
from circulation.model.plan import EmptyRun, Gain, HandledIncident, Plan, Rotation, Workings
from circulation.model.record import FORMAT
from circulation.problem import Duty, Roster, compositions
from orchestrator.search.scenario import Scenario

_MOST_VISITS_ADDED, _MOST_VISITS_TRIED = 4, 3


def _is_later(overdue: Mapping[str, Trip], before: Mapping[str, Trip]) -> bool:
    """Whether no unit is overdue sooner than before, and some unit later or not at all."""
    sooner = (
        u not in before or step.departure < before[u].departure for u, step in overdue.items()
    )
    return overdue != before and not any(sooner)


class IncidentScenario(Scenario):
    """The rest of the period after the last of some incidents.

    The search's costs and bounds weigh the whole ranking at once, and mean nothing to a user;
    what is shown is recomputed from the rotations.
    """

    def __init__(
        self, instance: Instance, incidents: Sequence[HandledIncident], before: Day | None = None
    ) -> None:
        self.instance, self.incidents = instance, tuple(incidents)
        self.before = before or day_of(instance, incidents[:-1])
        """The day that the last incident met. A caller who has it saves working it out again."""
        self.day = day_after(self.before, incidents[-1])
        self.checker = Checker(self.day)
        self._fingerprint = fingerprint(instance)
        self.remainder = remainder = Remainder(self.day)
        self.problem, self.is_whole = remainder.problem, remainder.is_whole
        names = {rotation.unit for incident in incidents for rotation in incident.base}
        self._workings = lru_cache(maxsize=1)(Allotting(remainder, names).workings)
        self.salvage = self.roster(self.day.base.rotations, self.day.base.empty_runs)
        """What is left of the plan that the incident met."""
        self.problem = remainder.keeping.pinned(self.problem, self.salvage)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What each answer says of the incident as a whole. A caller may add to it."""
        return notes_on(self.day, self.incidents[-1])

    def tightened(self, bound: float) -> float:
        return bound

    def tolerance(self, cost: float) -> float:
        # A held leg's cost cancels that of leaving its trip uncovered, but for rounding.
        cancelled = self.remainder.weights.uncovered * bool(self.problem.held)
        return 1e-7 + 1e-12 * (cost + 10 * cancelled)

    def roster(
        self,
        rotations: Sequence[Rotation],
        empty_runs: Sequence[EmptyRun] = (),
        reliefs: Mapping[str, Duty] | None = None,
    ) -> Roster:
        """What can be run of some rotations, if reserves take these duties off some units."""
        steps = self.checker.including(empty_runs).steps
        roster = salvaged(self.remainder, rotations, steps, reliefs or {})
        # A unit that now misses a visit cannot go on as planned either.
        while overdue := self._overdue(roster):
            shorter = without_overdue_work(rotations, overdue, steps)
            if shorter == rotations:
                break
            rotations, roster = shorter, salvaged(self.remainder, shorter, steps, reliefs or {})
        return roster

    def _overdue(self, roster: Roster) -> dict[str, Trip]:
        """Each unit that a roster takes beyond a limit, with the first step that does so."""
        if not self.checker.maintenance_rules.has_limits:
            return {}
        workings = self.workings(roster)
        checker, rotations = self.checker.of(workings), workings.rotations
        found = list(checker.maintenance_rules.overdue(checker.counters(rotations), rotations))
        on_time = self.checker.including(workings.empty_runs).steps
        return {u: on_time[t] for f in reversed(found) for u in f.units for t in f.trips}

    def mended(self, roster: Roster, below: float) -> Roster | None:
        """Solvers know no unit's kilometres. One that they take too far gets a visit, or less work.

        That takes a while, so it is done only for a roster that covers more.
        """
        gain = below - self.problem.cost(roster)
        if gain < self.remainder.weights.uncovered / 2 or not (overdue := self._overdue(roster)):
            return None
        for _ in range(_MOST_VISITS_ADDED):
            legs = self.remainder.ways_to_run.get(next(iter(overdue.values())).id, ())
            visited = islice(with_a_visit_before(self.problem, roster, legs), _MOST_VISITS_TRIED)
            left = ((other, self._overdue(other)) for other in visited)
            better = next((pair for pair in left if _is_later(pair[1], overdue)), None)
            roster, overdue = better or (roster, overdue)
            if not (better and overdue):
                break
        return self.roster(*self.workings(roster)[:2])

    def workings(self, roster: Roster) -> Workings:
        return self._workings(roster)

    def check(self, roster: Roster) -> list[Fault]:
        """Two rewirings that were made side by side may take one reserve, or one trip, twice."""
        problem = self.problem
        if any(not problem.is_soft(limit) for limit in problem.misses(problem.usage(roster))):
            return [
                Fault("limits", "the roster takes more reserves, crews or trips than there are")
            ]
        return super().check(roster)

    def objective(self, roster: Roster, cost: float) -> float:
        workings = self.workings(roster)
        return self.checker.of(workings).objective(workings.rotations)

    def shown_bound(self, bound: float, cost: float) -> float | None:
        return None

    def describe(self, roster: Roster) -> str:
        workings = self.workings(roster)
        checker, rotations = self.checker.of(workings), workings.rotations
        cost, crowded = toll(checker, rotations), len(checker.crowded(rotations))
        words = [
            f"{len(checker.uncovered(rotations))} uncovered",
            f"{checker.misplaced(rotations)} misplaced",
            count(cost.changes, "change"),
            *[f"{crowded} crowded"] * bool(crowded),
            *[count(cost.reserves, "reserve")] * bool(cost.reserves),
            *[f"{cost.minutes_held:.3g} min held"] * bool(cost.minutes_held),
        ]
        return ", ".join(words)

    def plan(self, roster: Roster, bound: float, history: Sequence[Gain] = ()) -> Plan:
        workings = self.workings(roster)
        checker, rotations = self.checker.of(workings), workings.rotations
        plan = Plan(
            format=FORMAT,
            instance=self.instance.name,
            alpha=self.instance.rules.alpha,
            objective=checker.objective(rotations),
            status="optimal" if self._is_proven(roster, bound) else "feasible",
            uncovered=checker.uncovered(rotations),
            uncovered_is_least=self.covers_most(roster, bound),
            crowded=checker.crowded(rotations),
            rotations=rotations,
            empty_runs=workings.empty_runs,
            holds=workings.holds,
            incidents=self.incidents,
            instructions=instructions(self.before, self.incidents[-1].workings, checker, workings),
            notes=self.notes,
            history=tuple(history),
        )
        return plan.model_copy(update={"seal": seal_of_proofs(self._fingerprint, plan)})

    def _is_proven(self, roster: Roster, bound: float) -> bool:
        """The problem counts a kept unit's night rightly only where that was planned."""
        problem, cost = self.problem, self.problem.cost(roster)
        missed = problem.misses(problem.usage(roster))
        is_astray = any(self.remainder.keeping.is_kept(limit.type) for limit in missed)
        return self.is_whole and not is_astray and cost - bound <= self.tolerance(cost)

    def covers_most(self, roster: Roster, bound: float) -> bool:
        remainder, run = self.remainder, compositions(roster)
        unrun = (remainder.trips[leg] for leg in self.problem.unrun(run))
        lost = sum(self.day.priority(name) for name in unrun if not remainder.steps[name].optional)
        return not lost or (self.is_whole and remainder.weights.proves(lost, bound))
