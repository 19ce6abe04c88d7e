"""The bridge between a search, which knows legs and duties, and the user's trips and units."""

from collections.abc import Iterable, Sequence
from math import ceil, inf

from circulation.checking.assessment import PROOF_TOLERANCE, fingerprint, seal
from circulation.checking.checker import Checker, Fault
from circulation.disruption.day import Day
from circulation.model.instance import Instance
from circulation.model.plan import Gain, Plan, Rotation
from circulation.model.record import FORMAT
from circulation.naming import named
from circulation.problem import Duty, Problem, Roster, problem_of

_STEERING_ALPHA = 1e-5


class Brief:
    """What is to be planned: a problem, and how its rosters are named, checked and written."""

    def __init__(self, instance: Instance, earlier: Sequence[Rotation] = ()) -> None:
        self.instance, self.earlier = instance, earlier
        self.checker = Checker(Day(instance))
        self.problem = problem_of(instance)
        self._fingerprint = fingerprint(instance)

    def steering(self) -> Problem:
        """The problem whose LP guides the search. At α = 0 all types tie, so costs are let in."""
        if self.instance.rules.alpha or len(self.instance.unit_types) == 1:
            return self.problem
        return problem_of(self.instance.with_rules(alpha=_STEERING_ALPHA))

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
        days = [(duty.type, tuple(trips[leg].id for leg in duty.legs)) for duty in ordered]
        return named(days, self.earlier)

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
