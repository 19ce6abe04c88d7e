"""The scenario for mending a plan after an incident."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import ceil

from circulation.checking.assessment import fingerprint, score, seal_of_proofs
from circulation.checking.checker import Checker
from circulation.disruption.day import day_of
from circulation.disruption.instructions import Briefing
from circulation.disruption.remainder import Remainder
from circulation.errors import count
from circulation.model.instance import Instance
from circulation.model.plan import Gain, HandledIncident, Plan, Rotation
from circulation.model.record import FORMAT
from circulation.naming import named, untangled
from circulation.problem import Roster, compositions
from orchestrator.search.scenario import Scenario


class IncidentScenario(Scenario):
    """The rest of the day after the last of some incidents.

    The search's costs and bounds weigh all four priorities at once, and mean nothing to a user;
    what is shown is recomputed from the rotations.
    """

    def __init__(self, instance: Instance, incidents: Sequence[HandledIncident]) -> None:
        self.instance, self.incidents = instance, tuple(incidents)
        self.day, self._before = day_of(instance, incidents), day_of(instance, incidents[:-1])
        self.checker = Checker(self.day)
        self._fingerprint = fingerprint(instance)
        self._origins = {trip.id: trip.origin for trip in self._before.instance.trips}
        self.remainder = Remainder(self.day)
        self.problem = self.remainder.problem

    def tightened(self, bound: float) -> float:
        return bound

    def tolerance(self, cost: float) -> float:
        return 1e-7 + 1e-12 * cost

    def roster(self, rotations: Iterable[Rotation]) -> Roster:
        return self.remainder.salvaged(list(rotations))

    def rotations(self, roster: Roster) -> tuple[Rotation, ...]:
        remainder, base = self.remainder, self.day.base
        duties: dict[int | None, list[tuple[str, tuple[str, ...]]]] = defaultdict(list)
        for unit_type, legs in roster:
            trips = tuple(remainder.trips[leg] for leg in legs if leg not in remainder.standing)
            duties[legs[0] if legs[0] in remainder.standing else None].append((unit_type, trips))
        planned = {rotation.unit: rotation for rotation in base}
        failed = {failure.unit for failure in self.day.failures}
        waiting = [
            r for r in base if r.trips and not remainder.past[r.unit] and r.unit not in failed
        ]
        others = {r.unit for incident in self.incidents for r in incident.base} | failed

        def same_depot(rotation: Rotation, trips: tuple[str, ...]) -> bool:
            return self._origins[rotation.trips[0]] == self.checker.trips[trips[0]].origin

        ahead = list(
            named(duties.pop(None, []), waiting, others - {r.unit for r in waiting}, same_depot)
        )
        for leg, group in duties.items():
            units = remainder.standing[leg or 0]
            blank = (Rotation(unit=unit, type=group[0][0], trips=()) for unit in units)
            ahead += named(group, [planned.get(rotation.unit, rotation) for rotation in blank])
        whole = {r.unit: (r.type, remainder.past[r.unit]) for r in base}
        whole |= {r.unit: (r.type, remainder.past.get(r.unit, ()) + r.trips) for r in ahead}
        rotations = [
            Rotation.model_construct(unit=unit, type=unit_type, trips=trips)
            for unit, (unit_type, trips) in whole.items()
            if trips
        ]
        return untangled(rotations, base, remainder.trips)

    def objective(self, roster: Roster, cost: float) -> float:
        return self.checker.objective(self.rotations(roster))

    def shown_bound(self, bound: float, cost: float) -> float | None:
        return None

    def describe(self, roster: Roster) -> str:
        uncovered, misplaced, changes, _ = score(self.checker, self.rotations(roster))
        return f"{uncovered} uncovered, {misplaced} misplaced, {count(changes, 'change')}"

    def plan(self, roster: Roster, bound: float, history: Sequence[Gain] = ()) -> Plan:
        rotations, weight = self.rotations(roster), self.remainder.uncovered_cost
        run, cost = compositions(roster), self.problem.cost(roster)
        legs = enumerate(self.problem.legs)
        unrun = sum(weight <= leg.skip and index not in run for index, leg in legs)
        # All else weighs under a tenth of an uncovered trip, so the bound says how many must be.
        fewest = ceil(max(0.0, bound) / weight - 0.11)
        plan = Plan(
            format=FORMAT,
            instance=self.instance.name,
            alpha=self.instance.rules.alpha,
            objective=self.checker.objective(rotations),
            status="optimal" if cost - bound <= self.tolerance(cost) else "feasible",
            uncovered=self.checker.uncovered(rotations),
            uncovered_is_least=unrun <= fewest,
            rotations=rotations,
            incidents=self.incidents,
            instructions=Briefing(self._before, self.checker, rotations).instructions(),
            history=tuple(history),
        )
        return plan.model_copy(update={"seal": seal_of_proofs(self._fingerprint, plan)})
