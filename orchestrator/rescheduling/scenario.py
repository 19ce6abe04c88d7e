"""The scenario for mending a plan after an incident."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from math import inf

from circulation.checking.assessment import fingerprint, seal_of_proofs, weights_of
from circulation.checking.checker import Checker
from circulation.checking.faults import Fault
from circulation.checking.ranking import toll
from circulation.disruption.day import Day, day_after, day_of
from circulation.disruption.orders.briefing import instructions
from circulation.disruption.orders.statement import notes_on
from circulation.disruption.residual.assignment import UnitAssignment
from circulation.disruption.residual.problem import ResidualProblem
from circulation.disruption.residual.salvage import (
    salvaged,
    without_overdue_work,
)
from circulation.disruption.residual.tiers import Ranking
from circulation.disruption.residual.wear import with_wear
from circulation.disruption.residual.weights import Tiers
from circulation.errors import count
from circulation.model.instance import Instance, Trip
from circulation.model.plan import EmptyRun, Gain, HandledIncident, Plan, Rotation, Workings
from circulation.model.record import FORMAT
from circulation.problem import LegRotation, Problem, Solution
from circulation.problem.identities import anonymous
from orchestrator.search.rank import LowerBound, Rank, proves
from orchestrator.search.scenario import Scenario
from subproblems.maintenance.repair import kept_in_time


class IncidentScenario(Scenario):
    """The rest of the period after the last of some incidents.

    The problem's costs blend the whole ranking, and mean nothing to a user. Solutions are compared
    tier by tier, and what is shown is recomputed from the rotations.
    """

    has_tiers = True

    def __init__(
        self, instance: Instance, incidents: Sequence[HandledIncident], before: Day | None = None
    ) -> None:
        self.instance, self.incidents = instance, tuple(incidents)
        self.before = before or day_of(instance, incidents[:-1])
        """The day that the last incident met. A caller who has it saves working it out again."""
        self.day = day_after(self.before, incidents[-1])
        self.checker = Checker(self.day)
        self._fingerprint = fingerprint(instance)
        self.residual = residual = ResidualProblem(
            self.day, self.checker.empty_runs_bypass_coupling
        )
        self.problem, self.is_whole = residual.problem, residual.is_whole
        names = {rotation.unit for incident in incidents for rotation in incident.base}
        self.assignment = UnitAssignment(residual, names)
        self._workings = lru_cache(maxsize=1)(self._with_own_work)
        self.salvage = self.solution(self.day.base.rotations, self.day.base.empty_runs)
        """What is left of the plan that the incident met."""
        self.problem = residual.kept_units.pinned(self.problem, self.salvage)
        self.ranking = Ranking(residual)

    @cached_property
    def start(self) -> Solution:
        """What is left of the plan in force, or of the first plan if that is better."""
        day = self.day
        if day.first_rotations == day.base.rotations:
            return self.salvage
        back = self.solution(day.first_rotations, day.first_plan.empty_runs)
        if self.problem.cost(back) == inf or self.check(back):
            return self.salvage
        return min(self.salvage, back, key=self.ranking.rank)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What each answer says of the incident as a whole. A caller may add to it."""
        return notes_on(self.day, self.incidents[-1])

    def tightened(self, bound: float) -> float:
        return bound

    def rank(self, solution: Solution, cost: float) -> Rank:
        return self.ranking.rank(solution)

    def solution(
        self,
        rotations: Sequence[Rotation],
        empty_runs: Sequence[EmptyRun] = (),
        reliefs: Mapping[str, LegRotation] | None = None,
    ) -> Solution:
        """What can be run of some rotations, if reserves take these rotations off some units."""
        steps = self.checker.including(empty_runs).steps
        solution = salvaged(self.residual, rotations, steps, reliefs or {})
        if self._overdue(solution):
            # A unit that now misses a visit gets another, or hands on its work.
            named = self.assignment.named(solution, like=rotations)
            if in_time := self._in_time(named, inf):
                return in_time
            return self._without_overdue_work(rotations, empty_runs, reliefs or {})
        return solution

    def _without_overdue_work(
        self,
        rotations: Sequence[Rotation],
        empty_runs: Sequence[EmptyRun],
        reliefs: Mapping[str, LegRotation],
    ) -> Solution:
        steps = self.checker.including(empty_runs).steps
        solution = salvaged(self.residual, rotations, steps, reliefs)
        while overdue := self._overdue(solution):
            shorter = without_overdue_work(rotations, overdue, steps)
            if shorter == rotations:
                break
            rotations, solution = shorter, salvaged(self.residual, shorter, steps, reliefs)
        return solution

    def with_wear(self) -> Problem:
        """The problem with each unit's counters, which most solvers have no use for."""
        checker = self.checker.including(self.day.base.empty_runs)
        return with_wear(self.problem, self.residual, checker.counters(self.day.base.rotations))

    def _in_time(self, named: Solution, below: float) -> Solution | None:
        in_time = kept_in_time(self.with_wear(), named, below)
        return None if in_time is None or self.check(in_time) else in_time

    def _overdue(self, solution: Solution) -> dict[str, Trip]:
        """Each unit that a solution takes beyond a limit, with the first step that does so."""
        if not self.checker.maintenance_rules.has_limits:
            return {}
        workings = self.workings(solution)
        checker, rotations = self.checker.of(workings), workings.rotations
        found = list(checker.maintenance_rules.overdue(checker.counters(rotations), rotations))
        on_time = self.checker.including(workings.empty_runs).steps
        return {u: on_time[t] for f in reversed(found) for u in f.units for t in f.trips}

    def repaired(self, solution: Solution, below: float) -> Solution | None:
        """Most solvers know no unit's counters. The local search mends what they overlook.

        Failing that, a solution that covers more may still do so without its overdue work.
        """
        gain, scale = below - self.problem.cost(solution), self.residual.scale
        if not (gain > 0 and self._overdue(solution)):
            return None
        if in_time := self._in_time(self.assignment.named(solution), below):
            return in_time
        covers_more = gain >= scale.weights.uncovered * scale.steps.uncovered / 2
        return self._without_overdue_work(*self.workings(solution)[:2], {}) if covers_more else None

    def workings(self, solution: Solution) -> Workings:
        return self._workings(solution)

    def _with_own_work(self, solution: Solution) -> Workings:
        """A solution's names stay only if units would be overdue with their own work."""
        own = self.assignment.workings(tuple(sorted(map(anonymous, solution))))
        has_names = any(rotation.unit for rotation in solution)
        if has_names and self.checker.of(own).faults(own.rotations):
            return self.assignment.workings(solution)
        return own

    def check(self, solution: Solution) -> list[Fault]:
        """Two moves that were made side by side may take one reserve, or one trip, twice."""
        problem = self.problem
        if any(not problem.limits.is_soft(limit) for limit in problem.misses(solution)):
            return [Fault("limits", "the plan takes more reserves, crews or trips than there are")]
        return super().check(solution)

    def objective(self, solution: Solution, cost: float) -> float:
        workings = self.workings(solution)
        return self.checker.of(workings).objective(workings.rotations)

    def shown_bound(self, bound: float, cost: float) -> float | None:
        return None

    def describe(self, solution: Solution) -> str:
        workings = self.workings(solution)
        checker, rotations = self.checker.of(workings), workings.rotations
        cost, crowded = toll(checker, rotations), len(checker.crowded(rotations))
        words = [
            f"{len(checker.uncovered(rotations))} uncovered",
            f"{checker.misplaced(rotations)} misplaced",
            count(cost.changes, "change"),
        ]
        if crowded:
            words.append(f"{crowded} crowded")
        if cost.reserves:
            words.append(count(cost.reserves, "reserve"))
        if cost.minutes_held:
            words.append(f"{cost.minutes_held:.3g} min held")
        return ", ".join(words)

    def plan(
        self, solution: Solution, lower_bound: LowerBound, history: Sequence[Gain] = ()
    ) -> Plan:
        workings = self.workings(solution)
        checker, rotations = self.checker.of(workings), workings.rotations
        plan = Plan(
            format=FORMAT,
            instance=self.instance.name,
            **weights_of(self.instance),
            objective=checker.objective(rotations),
            status="optimal" if self._is_proven(solution, lower_bound) else "feasible",
            uncovered=checker.uncovered(rotations),
            uncovered_is_least=self.covers_most(solution, lower_bound),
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

    def _is_proven(self, solution: Solution, lower_bound: LowerBound) -> bool:
        if not (self.is_whole and len(lower_bound.tiers) == len(Tiers._fields)):
            return False
        # The problem counts a kept unit's night rightly only where that was planned.
        is_kept = self.residual.kept_units.is_kept
        is_astray = any(is_kept(limit.type) for limit in self.problem.misses(solution))
        return not is_astray and proves(lower_bound, self.ranking.rank(solution))

    def covers_most(self, solution: Solution, lower_bound: LowerBound) -> bool:
        uncovered = round(self.ranking.problems["uncovered"].cost(solution))
        return not uncovered or (self.is_whole and uncovered <= lower_bound.tiers[0])
