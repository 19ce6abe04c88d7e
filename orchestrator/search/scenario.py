"""The bridge between a search, which knows legs and duties, and the user's trips and units."""

from collections.abc import Iterable, Sequence
from math import ceil, inf
from statistics import fmean

from circulation.checking.assessment import PROOF_TOLERANCE, fingerprint, seal
from circulation.checking.checker import Checker, Fault
from circulation.disruption.day import Day
from circulation.model.instance import Instance
from circulation.model.plan import Gain, Plan, Rotation
from circulation.model.record import FORMAT
from circulation.naming import named
from circulation.problem import Duty, Problem, Roster, problem_of

_TRIPS_PER_UNIT = 8


class Scenario:
    """What is to be planned: a problem, and how its rosters are named, checked and written."""

    def __init__(self, instance: Instance, earlier: Sequence[Rotation] = ()) -> None:
        self.instance, self.earlier = instance, earlier
        self.checker = Checker(Day(instance))
        self.problem = problem_of(instance)
        self._fingerprint = fingerprint(instance)

    def steering(self, ratio: float) -> Problem:
        """The problem, with α raised if need be so that the choice of type matters.

        With α near 0 all types tie, and an LP gives no direction. Running a typical unit for a
        day then weighs at least `ratio` times as much as having it.
        """
        instance = self.instance
        km = _TRIPS_PER_UNIT * fmean([trip.km for trip in instance.trips] or [0.0])
        running = fmean(kind.cost_per_day + km * kind.cost_per_km for kind in instance.unit_types)
        types_tie = len(instance.unit_types) > 1 and instance.rules.alpha * running < ratio
        if not (types_tie and running > 0):
            return self.problem
        return problem_of(instance.with_rules(alpha=ratio / running))

    def tightened(self, bound: float) -> float:
        """A lower bound, rounded up where the objective is a whole number of units."""
        whole = self.instance.rules.alpha == 0 and abs(bound) < inf
        return float(ceil(bound - 1e-5)) if whole else bound

    def tolerance(self, cost: float) -> float:
        """How near a bound must come to a cost to prove it."""
        return PROOF_TOLERANCE * max(1.0, cost)

    def roster(self, rotations: Iterable[Rotation]) -> Roster:
        """Valid rotations as a roster."""
        legs = {trip.id: index for index, trip in enumerate(self.instance.trips)}
        duties = (Duty(r.type, tuple(legs[trip] for trip in r.trips)) for r in rotations if r.trips)
        return tuple(sorted(duties))

    def rotations(self, roster: Roster) -> tuple[Rotation, ...]:
        """A roster with names for its units."""
        trips = self.instance.trips
        ordered = sorted(roster, key=lambda duty: (duty.type, trips[duty.legs[0]].departure))
        duties = [(duty.type, tuple(trips[leg].id for leg in duty.legs)) for duty in ordered]
        return named(duties, self.earlier)

    def check(self, roster: Roster) -> list[Fault]:
        """The checker's verdict on a roster."""
        return self.checker.faults(self.rotations(roster))

    def objective(self, roster: Roster, cost: float) -> float:
        """A roster's objective as the user knows it."""
        return round(cost, 9)

    def shown_bound(self, bound: float, cost: float) -> float | None:
        """A lower bound as the user knows it."""
        if abs(bound) == inf:
            return None
        return round(cost if cost < inf and bound >= cost - self.tolerance(cost) else bound, 9)

    def describe(self, roster: Roster) -> str:
        """A roster in a few words, for progress lines."""
        return f"{len(roster)} units"

    def plan(self, roster: Roster, bound: float, history: Sequence[Gain] = ()) -> Plan:
        """A roster that has passed the checker, as a plan."""
        rotations = self.rotations(roster)
        objective = self.checker.objective(rotations)
        proven = self.shown_bound(bound, objective)
        return Plan(
            format=FORMAT,
            instance=self.instance.name,
            alpha=self.instance.rules.alpha,
            objective=objective,
            bound=proven,
            status="optimal" if proven == objective else "feasible",
            seal=seal(self._fingerprint, proven),
            rotations=rotations,
            history=tuple(history),
        )
