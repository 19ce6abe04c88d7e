"""From a solution of the residual problem back to a plan, with each unit under its own name."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from math import inf

from circulation.disruption.residual.problem import ResidualProblem
from circulation.disruption.residual.untangling import untangled
from circulation.empty_runs import timetabled
from circulation.model.plan import Hold, Rotation, Workings
from circulation.naming import named
from circulation.problem import LegRotation, Solution


class UnitAssignment:
    """Gives solutions their units, the past, and times for their empty runs."""

    def __init__(self, residual: ResidualProblem, names_in_use: Collection[str]) -> None:
        self.residual, self.day, self.problem = residual, residual.day, residual.problem
        self._taken = {*names_in_use, *self.day.log.units}
        self._planned = {r.unit: r for r in self.day.base.rotations}
        self._own = {
            unit: {leg for name in r.trips for leg in residual.ways_to_run.get(name, ())}
            for unit, r in self._planned.items()
        }
        self._alike: dict[object, list[str]] = defaultdict(list)
        """The units that stand alone, off no train, by what the solvers know of them."""
        for leg, stand in residual.stands.items():
            if not stand.leg.is_off_a_trip:
                self._alike[self._likeness(leg)] += stand.units

    def _likeness(self, index: int) -> object:
        leg = self.problem.legs[index]
        return leg.destination, leg.arrival, leg.day, leg.came_as, leg.skip, *leg.costs.items()

    def workings(self, solution: Solution) -> Workings:
        """A solution as a plan for the whole period."""
        day, residual, past = self.day, self.residual, self.residual.standing.past
        leg_rotations = untangled(
            self.problem, dict(self._named(solution)), self._own, day.notice_ends
        )
        runs = {run.id: run for run in day.base.empty_runs if run.id not in day.log.left}
        to_come = {u: [runs[n] for n in r.trips if n in runs] for u, r in self._planned.items()}
        steps, empty_runs = timetabled(
            self.problem,
            residual.trips,
            list(leg_rotations.values()),
            [-inf] * len(leg_rotations),
            residual.steps,
            {number: to_come.get(unit, []) for number, unit in enumerate(leg_rotations)},
        )
        whole = {unit: (rotation.type, past[unit]) for unit, rotation in self._planned.items()}
        for (unit, leg_rotation), ahead in zip(leg_rotations.items(), steps, strict=True):
            whole[unit] = (
                residual.kept_units.real_types[leg_rotation.type],
                past.get(unit, ()) + ahead,
            )
        cyclic = day.instance.rules.cyclic
        rotations = tuple(
            Rotation.model_construct(
                unit=unit,
                type=kind,
                trips=trips,
                station=None if trips else leg_rotations[unit].nights[-1],
            )
            for unit, (kind, trips) in whole.items()
            if trips or (cyclic and unit in leg_rotations and not day.is_reserve(unit))
        )
        made = (*(run for run in day.base.empty_runs if run.id in day.log.left), *empty_runs)
        rotations = self._with_next(rotations, leg_rotations) if cyclic else rotations
        return Workings(rotations, made, self._holds(solution))

    def _holds(self, solution: Solution) -> tuple[Hold, ...]:
        residual, legs = self.residual, self.problem.legs
        held = {leg for rotation in solution for leg in rotation.legs if leg in residual.holds}
        in_order = sorted(held, key=lambda leg: (legs[leg].departure, leg))
        ahead = {residual.trips[leg]: residual.holds[leg].seconds for leg in in_order}
        holds = (self.day.log.held | ahead).items()
        return tuple(Hold(trip=name, minutes=round(seconds / 60, 4)) for name, seconds in holds)

    def _named(self, solution: Solution) -> Iterator[tuple[str, LegRotation]]:
        """Each rotation's unit: one that stands where it begins, or a reserve."""
        residual = self.residual
        by_head: dict[int | None, list[LegRotation]] = defaultdict(list)
        for rotation in solution:
            by_head[None if rotation.nights[0] else rotation.legs[0]].append(rotation)
        yield from self._reserves(by_head.pop(None, []))
        open_choice: dict[object, list[LegRotation]] = defaultdict(list)
        settled: set[str] = set()
        for head, rotations in by_head.items():
            stand = residual.stands[head or 0]
            is_spoken_for = any(
                leg in self.problem.turns.only_sources for leg in rotations[0].legs[1:2]
            )
            if stand.leg.is_off_a_trip or is_spoken_for:
                settled.update(stand.units)
                units = sorted(stand.units, key=residual.kept_units.type_of)
                yield from zip(units, sorted(rotations), strict=True)
            else:
                open_choice[self._likeness(head or 0)] += rotations
        for likeness, rotations in open_choice.items():
            units = [unit for unit in self._alike[likeness] if unit not in settled]
            yield from zip(self._most_alike(rotations, units), rotations, strict=True)

    def _most_alike(self, rotations: Sequence[LegRotation], units: Sequence[str]) -> list[str]:
        """For each rotation, the one of some like units whose own work it most resembles."""
        trips, planned = self.residual.trips, self._planned
        work = [("", tuple(trips[leg] for leg in rotation.legs[1:])) for rotation in rotations]
        own = [
            Rotation.model_construct(
                unit=u, type="", trips=planned[u].trips if u in planned else ()
            )
            for u in units
        ]
        return named(work, own)

    def _reserves(self, rotations: Sequence[LegRotation]) -> Iterator[tuple[str, LegRotation]]:
        """The first work at a station gets the least worn unit of a named fleet, or a new name."""
        legs = self.problem.legs
        rotations = sorted(
            rotations, key=lambda rotation: [legs[leg].departure for leg in rotation.legs]
        )
        if not self.day.instance.units:
            names = named([(rotation.type, ()) for rotation in rotations], [], self._taken)
            yield from zip(names, rotations, strict=True)
            return
        spare = self.residual.standing.named_reserves()
        for rotation in rotations:
            unit = next(
                u for u in spare if (u.type, u.station) == (rotation.type, rotation.nights[0])
            )
            spare.remove(unit)
            yield unit.id, rotation

    def _with_next(
        self, rotations: Sequence[Rotation], leg_rotations: Mapping[str, LegRotation]
    ) -> tuple[Rotation, ...]:
        """Hand the next period's rotations, as first planned, to the units that end up in place."""
        due, real_types = dict(self.day.first_units), self.residual.kept_units.real_types
        running = {rotation.unit for rotation in rotations}
        ends = {
            u: (real_types[d.type], d.nights[-1]) for u, d in leg_rotations.items() if u in running
        }
        planned = [(r.unit, r.next or "") for r in self.day.first_plan.rotations]
        following: dict[str, str] = {}
        for unit, name in (*planned, *product(ends, due)):
            if unit in ends and unit not in following and due.get(name) == ends[unit]:
                following[unit] = name
                del due[name]
        return tuple(r.model_copy(update={"next": following.get(r.unit)}) for r in rotations)
