"""The scenario for mending a plan after an incident."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import product
from math import ceil, inf

from circulation.checking.assessment import Score, fingerprint, score, seal_of_proofs
from circulation.checking.checker import Checker
from circulation.disruption.day import day_of
from circulation.disruption.instructions import Briefing
from circulation.disruption.remainder import Remainder
from circulation.disruption.salvage import salvaged, without_overdue_work
from circulation.disruption.untangling import untangled
from circulation.empty_runs import timetabled
from circulation.errors import count
from circulation.model.instance import Instance, Trip
from circulation.model.plan import EmptyRun, Gain, HandledIncident, Plan, Rotation, Workings
from circulation.model.record import FORMAT
from circulation.naming import named
from circulation.problem import Duty, Roster, compositions
from orchestrator.search.scenario import Scenario


class IncidentScenario(Scenario):
    """The rest of the period after the last of some incidents.

    The search's costs and bounds weigh all four priorities at once, and mean nothing to a user;
    what is shown is recomputed from the rotations.
    """

    def __init__(self, instance: Instance, incidents: Sequence[HandledIncident]) -> None:
        self.instance, self.incidents = instance, tuple(incidents)
        self.day, self._before = day_of(instance, incidents), day_of(instance, incidents[:-1])
        self.checker = Checker(self.day)
        self._fingerprint = fingerprint(instance)
        self.workings = lru_cache(maxsize=1)(self.workings)  # type: ignore[method-assign]
        self.remainder = Remainder(self.day)
        self.problem = self.remainder.problem

    def tightened(self, bound: float) -> float:
        return bound

    def tolerance(self, cost: float) -> float:
        return 1e-7 + 1e-12 * cost

    def roster(self, rotations: Sequence[Rotation], empty_runs: Sequence[EmptyRun] = ()) -> Roster:
        steps = self.checker.including(empty_runs).steps
        roster = salvaged(self.remainder, rotations, steps)
        # A unit that now misses a visit cannot go on as planned either.
        while overdue := self._overdue(roster):
            shorter = without_overdue_work(rotations, overdue, steps)
            if shorter == rotations:
                break
            rotations, roster = shorter, salvaged(self.remainder, shorter, steps)
        return roster

    def _overdue(self, roster: Roster) -> dict[str, Trip]:
        """Each unit that a roster takes beyond a limit, with the first step that does so."""
        if not self.checker.maintenance_rules.has_limits:
            return {}
        rotations, empty_runs = self.workings(roster)
        checker = self.checker.including(empty_runs)
        found = list(checker.maintenance_rules.overdue(checker.counters(rotations), rotations))
        return {u: checker.steps[t] for f in reversed(found) for u in f.units for t in f.trips}

    def workings(self, roster: Roster) -> Workings:
        day, remainder = self.day, self.remainder
        own = {unit: set(legs) for unit, legs in remainder.ahead(day.base).items()}
        duties = untangled(self.problem, self._named(roster), own)
        runs = {run.id: run for run in day.base_empty_runs}
        gone = {name for past in remainder.past.values() for name in past if name in runs}
        to_come = {
            r.unit: [runs[n] for n in r.trips if n in runs and n not in gone] for r in day.base
        }
        steps, empty_runs = timetabled(
            self.problem,
            remainder.trips,
            list(duties.values()),
            [-inf] * len(duties),
            remainder.steps,
            {number: to_come.get(unit, []) for number, unit in enumerate(duties)},
        )
        whole = {r.unit: (r.type, remainder.past[r.unit]) for r in day.base}
        for (unit, duty), ahead in zip(duties.items(), steps, strict=True):
            whole[unit] = duty.type, remainder.past.get(unit, ()) + ahead
        cyclic = self.instance.rules.cyclic
        rotations = tuple(
            Rotation.model_construct(
                unit=unit,
                type=kind,
                trips=trips,
                station=None if trips else duties[unit].nights[-1],
            )
            for unit, (kind, trips) in whole.items()
            if trips or (cyclic and unit in duties)
        )
        made = (*(run for run in day.base_empty_runs if run.id in gone), *empty_runs)
        return Workings(self._with_next(rotations, duties) if cyclic else rotations, made)

    def _named(self, roster: Roster) -> dict[str, Duty]:
        """Each duty's unit: one that stands where it begins, one yet to leave, or a reserve."""
        remainder, base = self.remainder, self.day.base
        standing = {unit for units in remainder.standing.values() for unit, _ in units}
        busy = standing | {failure.unit for failure in self.day.failures}
        waiting = [r for r in base if r.trips and not remainder.past[r.unit] and r.unit not in busy]
        others = {r.unit for incident in self.incidents for r in incident.base} | busy
        by_head: dict[int | None, list[Duty]] = defaultdict(list)
        for duty in roster:
            by_head[None if duty.nights[0] else duty.legs[0]].append(duty)

        def same_depot(rotation: Rotation, trips: tuple[str, ...]) -> bool:
            return self.day.homes[rotation.unit][1] == remainder.steps[trips[0]].origin

        fresh = by_head.pop(None, [])
        work = [(duty.type, tuple(remainder.trips[leg] for leg in duty.legs)) for duty in fresh]
        if self.instance.units:
            out = busy | {unit for unit, past in remainder.past.items() if past}
            found = self._from_the_fleet(fresh, waiting, out)
        else:
            names = named(work, waiting, others - {r.unit for r in waiting}, same_depot)
            found = dict(zip(names, fresh, strict=True))
        for leg, duties in by_head.items():
            units = sorted(remainder.standing[leg or 0], key=lambda unit: unit[1])
            found |= {unit: duty for (unit, _), duty in zip(units, sorted(duties), strict=True)}
        return found

    def _from_the_fleet(
        self, duties: Sequence[Duty], waiting: Sequence[Rotation], out: set[str]
    ) -> dict[str, Duty]:
        """Named units for duties that begin in a depot: the planned ones, or the least worn."""
        planned, found = {rotation.unit: rotation for rotation in waiting}, dict[str, Duty]()
        fleet = sorted(self.instance.units, key=lambda u: (u.id not in planned, u.km_since))
        for station in dict.fromkeys(duty.nights[0] for duty in duties):
            there = [
                planned.get(unit.id) or Rotation(unit=unit.id, type=unit.type, trips=())
                for unit in fleet
                if unit.station == station and unit.id not in out
            ]
            own = [duty for duty in duties if duty.nights[0] == station]
            work = [(d.type, tuple(self.remainder.trips[leg] for leg in d.legs)) for d in own]
            found.update(zip(named(work, there, [*out, *found]), own, strict=True))
        return found

    def _with_next(
        self, rotations: Sequence[Rotation], duties: Mapping[str, Duty]
    ) -> tuple[Rotation, ...]:
        """Hand the next period's rotations, as first planned, to the units that end up in place."""
        first, due = self.incidents[0], dict(self.day.first_homes)
        ends = {unit: (duty.type, duty.nights[-1]) for unit, duty in duties.items()}
        planned = [(rotation.unit, rotation.next or "") for rotation in first.base]
        following: dict[str, str] = {}
        for unit, name in (*planned, *product(ends, due)):
            if unit in ends and unit not in following and due.get(name) == ends[unit]:
                following[unit] = name
                del due[name]
        return tuple(r.model_copy(update={"next": following.get(r.unit)}) for r in rotations)

    def objective(self, roster: Roster, cost: float) -> float:
        return self._score(roster).objective

    def _score(self, roster: Roster) -> Score:
        rotations, empty_runs = self.workings(roster)
        return score(self.checker.including(empty_runs), rotations)

    def shown_bound(self, bound: float, cost: float) -> float | None:
        return None

    def describe(self, roster: Roster) -> str:
        uncovered, misplaced, changes, _ = self._score(roster)
        return f"{uncovered} uncovered, {misplaced} misplaced, {count(changes, 'change')}"

    def plan(self, roster: Roster, bound: float, history: Sequence[Gain] = ()) -> Plan:
        (rotations, empty_runs), weight = self.workings(roster), self.remainder.uncovered_cost
        checker = self.checker.including(empty_runs)
        run, cost = compositions(roster), self.problem.cost(roster)
        legs = enumerate(self.problem.legs)
        unrun = sum(weight <= leg.skip and index not in run for index, leg in legs)
        # All else weighs under a tenth of an uncovered trip, so the bound says how many must be.
        fewest = ceil(max(0.0, bound) / weight - 0.11)
        plan = Plan(
            format=FORMAT,
            instance=self.instance.name,
            alpha=self.instance.rules.alpha,
            objective=checker.objective(rotations),
            status="optimal" if cost - bound <= self.tolerance(cost) else "feasible",
            uncovered=self.checker.uncovered(rotations),
            uncovered_is_least=unrun <= fewest,
            rotations=rotations,
            empty_runs=empty_runs,
            incidents=self.incidents,
            instructions=Briefing(self._before, checker, rotations).instructions(),
            history=tuple(history),
        )
        return plan.model_copy(update={"seal": seal_of_proofs(self._fingerprint, plan)})
