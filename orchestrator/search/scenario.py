"""The bridge between a search, which knows legs and rotations, and the user's trips and units."""

from collections.abc import Sequence
from math import ceil, inf
from statistics import fmean

from circulation.checking.assessment import fingerprint, is_proven, seal, weights_of
from circulation.checking.checker import Checker
from circulation.checking.faults import Fault
from circulation.checking.maintenance import OVERDUE
from circulation.disruption.day import day_of
from circulation.empty_runs import timetabled
from circulation.model.instance import Instance
from circulation.model.plan import EmptyRun, Gain, Plan, Rotation, Workings
from circulation.model.record import FORMAT
from circulation.naming import legs_of_units, named
from circulation.problem import LegRotation, Problem, Solution, problem_of
from circulation.problem.building import TIES, leg_steps
from circulation.problem.chaining import hand_over
from circulation.problem.identities import identified
from orchestrator.search.rank import LowerBound, Rank

_TRIPS_PER_UNIT = 8


class Scenario:
    """What is to be planned: a problem, and how its solutions are named, checked and written."""

    is_whole = True
    """Whether the problem has every valid plan, so that its optimum is theirs."""
    has_tiers = False
    """Whether solutions are ranked by more than their cost."""

    def __init__(self, instance: Instance, earlier: Sequence[Rotation] = ()) -> None:
        self.instance, self.earlier = instance, earlier
        self.checker = Checker(day_of(instance))
        self.problem = problem_of(self.checker.instance)
        self._trips = [step.id for step in leg_steps(self.checker.instance)]
        self._fingerprint = fingerprint(instance)

    def steering(self, ratio: float) -> Problem:
        """The problem, with α raised if need be so that types and empty runs matter.

        With α near 0 they all tie, and an LP gives no direction. Running a typical unit for a
        day then weighs at least `ratio` times as much as having it.
        """
        instance = self.instance
        km = _TRIPS_PER_UNIT * fmean([trip.km for trip in instance.trips] or [0.0])
        running = fmean(kind.cost_per_day + km * kind.cost_per_km for kind in instance.unit_types)
        has_choices = len(instance.unit_types) > 1 or instance.empty_runs
        if not (has_choices and instance.rules.alpha * running < ratio and running > 0):
            return self.problem
        return problem_of(instance.with_rules(alpha=ratio / running))

    def tightened(self, bound: float) -> float:
        """A lower bound, rounded up where the objective is a whole number of units."""
        if self.instance.rules.alpha or abs(bound) == inf:
            return bound
        return max(bound, self._fewest_units(bound)) if self.problem.routes else ceil(bound - 1e-5)

    def _fewest_units(self, bound: float) -> float:
        """What a bound proves at α = 0, where costs hold a little more than units to break ties."""
        return float(ceil(bound - TIES))

    def rank(self, solution: Solution, cost: float) -> Rank:
        """How good a solution is, given its cost in the problem."""
        return (cost,)

    def covers_most(self, solution: Solution, lower_bound: LowerBound) -> bool:
        """Whether no solution leaves less uncovered. Without an incident, each covers all."""
        return True

    def solution(
        self, rotations: Sequence[Rotation], empty_runs: Sequence[EmptyRun] = ()
    ) -> Solution:
        """Rotations as a solution. They must be valid, except that units may be overdue."""
        checker, problem, leg_rotations = self.checker.including(empty_runs), self.problem, []
        has_names = problem.units or (problem.cyclic and problem.most_wear)
        legs = legs_of_units(self._trips, rotations, checker.steps)
        for r in checker.in_use(rotations):
            rotation = LegRotation(r.type, legs[r.unit], tuple(checker.nights(r)))
            onward = r.next if problem.cyclic else None
            leg_rotations.append(
                rotation._replace(unit=r.unit, next=onward or "") if has_names else rotation
            )
        return tuple(sorted(leg_rotations))

    def workings(self, solution: Solution) -> Workings:
        """A solution with names for its units, and times for its empty runs."""
        legs, trips = self.problem.legs, self._trips
        leg_rotations = sorted(
            identified(self.problem, solution),
            key=lambda d: (d.type, legs[d.legs[0]].departure if d.legs else inf),
        )
        work = [
            (rotation.type, tuple(trips[leg] for leg in rotation.legs))
            for rotation in leg_rotations
        ]
        units = [d.unit for d in leg_rotations] if self.problem.units else named(work, self.earlier)
        following, ready, _ = hand_over(self.problem, leg_rotations)
        steps, empty_runs = timetabled(
            self.problem, trips, leg_rotations, ready, self.checker.steps
        )
        rotations = (
            Rotation.model_construct(
                unit=units[number],
                type=rotation.type,
                trips=steps[number],
                next=units[following[number]] if number in following else None,
                station=None if steps[number] else rotation.nights[0],
            )
            for number, rotation in enumerate(leg_rotations)
        )
        return Workings(tuple(rotations), empty_runs)

    def check(self, solution: Solution) -> list[Fault]:
        """The checker's verdict on a solution."""
        workings = self.workings(solution)
        return self.checker.of(workings).faults(workings.rotations)

    def bypasses_coupling(self, solution: Solution) -> bool:
        """Whether a solution of an earlier release's plan breaks that rule, however it is timed."""
        if not (
            self.problem.couples_at_empty_runs
            or any(v.keeps_trains for v in self.checker.visits.values())
        ):
            return False
        return self.problem.cost(solution) == inf or any(
            fault.rule != OVERDUE for fault in self.check(solution)
        )

    def repaired(self, solution: Solution, below: float) -> Solution | None:
        """What can be saved of a solution that the checker has refused, if it could cost less."""
        return None

    def objective(self, solution: Solution, cost: float) -> float:
        """A solution's objective as the user knows it."""
        return round(cost, 9) if self.instance.rules.alpha else float(len(solution))

    def shown_bound(self, bound: float, cost: float) -> float | None:
        """A lower bound as the user knows it."""
        if abs(bound) == inf:
            return None
        if not self.instance.rules.alpha:
            return self._fewest_units(min(bound, cost))
        return round(cost if cost < inf and is_proven(cost, bound) else bound, 9)

    def describe(self, solution: Solution) -> str:
        """A solution in a few words, for progress lines."""
        return f"{len(solution)} units"

    def plan(
        self, solution: Solution, lower_bound: LowerBound, history: Sequence[Gain] = ()
    ) -> Plan:
        """A solution that has passed the checker, as a plan."""
        rotations, empty_runs, _ = self.workings(solution)
        objective = self.checker.including(empty_runs).objective(rotations)
        proven = self.shown_bound(lower_bound.bound, objective)
        return Plan(
            format=FORMAT,
            instance=self.instance.name,
            **weights_of(self.instance),
            objective=objective,
            bound=proven,
            status="optimal" if proven == objective else "feasible",
            seal=seal(self._fingerprint, proven),
            rotations=rotations,
            empty_runs=empty_runs,
            history=tuple(history),
        )
