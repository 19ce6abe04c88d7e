"""From a roster of the remainder back to the whole period, with each unit under its own name."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from math import inf

from circulation.disruption.residual.problem import Remainder
from circulation.disruption.residual.untangling import untangled
from circulation.empty_runs import timetabled
from circulation.model.plan import Hold, Rotation, Workings
from circulation.naming import named
from circulation.problem import Duty, Roster


class Allotting:
    """Gives rosters their units, the past, and times for their empty runs."""

    def __init__(self, remainder: Remainder, names_in_use: Collection[str]) -> None:
        self.remainder, self.day, self.problem = remainder, remainder.day, remainder.problem
        self._taken = {*names_in_use, *self.day.log.units}
        self._planned = {r.unit: r for r in self.day.base.rotations}
        self._own = {
            unit: {leg for name in r.trips for leg in remainder.ways_to_run.get(name, ())}
            for unit, r in self._planned.items()
        }
        self._alike: dict[object, list[str]] = defaultdict(list)
        """The units that stand alone, off no train, by what the solvers know of them."""
        for leg, stand in remainder.stands.items():
            if not stand.leg.is_off_a_trip:
                self._alike[self._likeness(leg)] += stand.units

    def _likeness(self, index: int) -> object:
        leg = self.problem.legs[index]
        return leg.destination, leg.arrival, leg.day, leg.came_as, leg.skip, *leg.costs.items()

    def workings(self, roster: Roster) -> Workings:
        """A roster as a plan for the whole period."""
        day, remainder, past = self.day, self.remainder, self.remainder.standing.past
        duties = untangled(self.problem, dict(self._named(roster)), self._own, day.notice_ends)
        runs = {run.id: run for run in day.base.empty_runs if run.id not in day.log.left}
        to_come = {u: [runs[n] for n in r.trips if n in runs] for u, r in self._planned.items()}
        steps, empty_runs = timetabled(
            self.problem,
            remainder.trips,
            list(duties.values()),
            [-inf] * len(duties),
            remainder.steps,
            {number: to_come.get(unit, []) for number, unit in enumerate(duties)},
        )
        whole = {unit: (rotation.type, past[unit]) for unit, rotation in self._planned.items()}
        for (unit, duty), ahead in zip(duties.items(), steps, strict=True):
            whole[unit] = remainder.keeping.real_types[duty.type], past.get(unit, ()) + ahead
        cyclic = day.instance.rules.cyclic
        rotations = tuple(
            Rotation.model_construct(
                unit=unit,
                type=kind,
                trips=trips,
                station=None if trips else duties[unit].nights[-1],
            )
            for unit, (kind, trips) in whole.items()
            if trips or (cyclic and unit in duties and unit in day.in_force)
        )
        made = (*(run for run in day.base.empty_runs if run.id in day.log.left), *empty_runs)
        rotations = self._with_next(rotations, duties) if cyclic else rotations
        return Workings(rotations, made, self._holds(roster))

    def _holds(self, roster: Roster) -> tuple[Hold, ...]:
        remainder, legs = self.remainder, self.problem.legs
        held = {leg for duty in roster for leg in duty.legs if leg in remainder.seconds_held}
        in_order = sorted(held, key=lambda leg: (legs[leg].departure, leg))
        ahead = {remainder.trips[leg]: remainder.seconds_held[leg] for leg in in_order}
        holds = (self.day.log.held | ahead).items()
        return tuple(Hold(trip=name, minutes=round(seconds / 60, 4)) for name, seconds in holds)

    def _named(self, roster: Roster) -> Iterator[tuple[str, Duty]]:
        """Each duty's unit: one that stands where it begins, or a reserve."""
        remainder, legs = self.remainder, self.problem.legs
        by_head: dict[int | None, list[Duty]] = defaultdict(list)
        for duty in roster:
            by_head[None if duty.nights[0] else duty.legs[0]].append(duty)
        yield from self._reserves(by_head.pop(None, []))
        open_choice: dict[object, list[Duty]] = defaultdict(list)
        settled: set[str] = set()
        for head, duties in by_head.items():
            stand = remainder.stands[head or 0]
            is_spoken_for = any(legs[leg].spoken_for for leg in duties[0].legs[1:2])
            if stand.leg.is_off_a_trip or is_spoken_for:
                settled.update(stand.units)
                units = sorted(stand.units, key=remainder.keeping.type_of)
                yield from zip(units, sorted(duties), strict=True)
            else:
                open_choice[self._likeness(head or 0)] += duties
        for likeness, duties in open_choice.items():
            units = [unit for unit in self._alike[likeness] if unit not in settled]
            yield from zip(self._most_alike(duties, units), duties, strict=True)

    def _most_alike(self, duties: Sequence[Duty], units: Sequence[str]) -> list[str]:
        """For each duty, the one of some like units whose own work it most resembles."""
        trips, planned = self.remainder.trips, self._planned
        work = [("", tuple(trips[leg] for leg in duty.legs[1:])) for duty in duties]
        own = [
            Rotation.model_construct(
                unit=u, type="", trips=planned[u].trips if u in planned else ()
            )
            for u in units
        ]
        return named(work, own)

    def _reserves(self, duties: Sequence[Duty]) -> Iterator[tuple[str, Duty]]:
        """The first duty at a station gets the least worn unit of a named fleet, or a new name."""
        legs = self.problem.legs
        duties = sorted(duties, key=lambda duty: [legs[leg].departure for leg in duty.legs])
        if not self.day.instance.units:
            names = named([(duty.type, ()) for duty in duties], [], self._taken)
            yield from zip(names, duties, strict=True)
            return
        spare = self.remainder.standing.named_reserves()
        for duty in duties:
            unit = next(u for u in spare if (u.type, u.station) == (duty.type, duty.nights[0]))
            spare.remove(unit)
            yield unit.id, duty

    def _with_next(
        self, rotations: Sequence[Rotation], duties: Mapping[str, Duty]
    ) -> tuple[Rotation, ...]:
        """Hand the next period's rotations, as first planned, to the units that end up in place."""
        due, real_types = dict(self.day.first_units), self.remainder.keeping.real_types
        running = {rotation.unit for rotation in rotations}
        ends = {u: (real_types[d.type], d.nights[-1]) for u, d in duties.items() if u in running}
        planned = [(r.unit, r.next or "") for r in self.day.first_plan.rotations]
        following: dict[str, str] = {}
        for unit, name in (*planned, *product(ends, due)):
            if unit in ends and unit not in following and due.get(name) == ends[unit]:
                following[unit] = name
                del due[name]
        return tuple(r.model_copy(update={"next": following.get(r.unit)}) for r in rotations)
