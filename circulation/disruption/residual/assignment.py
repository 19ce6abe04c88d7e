"""From a solution of the residual problem back to a plan, with each unit under its own name."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from itertools import pairwise, product, starmap
from math import inf

from circulation.disruption.residual.problem import ResidualProblem
from circulation.disruption.residual.standing import LONG_AGO
from circulation.disruption.residual.untangling import Claims, best_match, kinship, untangled
from circulation.empty_runs import timetabled
from circulation.model.plan import Hold, Rotation, Workings
from circulation.naming import named
from circulation.problem import LegRotation, Night, Solution
from circulation.problem.building import most_wear, named_unit
from circulation.problem.identities import called_out

_IN_FORCE, _RESTORED, _WITHIN_NOTICE = 1.0, 3.0, 1e3
"""A unit's claim to a leg: of the plan in force, of the first plan, and within the notice."""


class UnitAssignment:
    """Gives solutions their units, the past, and times for their empty runs."""

    def __init__(self, residual: ResidualProblem, names_in_use: Collection[str]) -> None:
        self.residual, self.day, self.problem = residual, residual.day, residual.problem
        self._taken = {*names_in_use, *self.day.log.units}
        self._free_from = residual.standing.free_from
        self._planned = {r.unit: r for r in self.day.base.rotations}
        work = residual.ahead(self.day.base.rotations)
        first_work = residual.ahead(self.day.first_rotations)
        self._in_force = self._claims_in_force(work)
        self._lost = {unit: own for unit, own in first_work.items() if own != work.get(unit)}
        """The first plan's work, for each unit that has other work now."""
        self._alike: dict[object, list[str]] = defaultdict(list)
        """The units that stand alone, off no train, by what the solvers know of them."""
        for leg, stand in residual.stands.items():
            if not stand.is_a_train:
                self._alike[self._likeness(leg)] += stand.units

    def _likeness(self, index: int) -> object:
        leg = self.problem.legs[index]
        return leg.destination, leg.arrival, leg.day, leg.came_as, leg.skip, *leg.costs.items()

    def named(self, solution: Solution, like: Sequence[Rotation] = ()) -> Solution:
        """A solution with the names of its known units, each of which begins where it stands.

        Each has its own work where it can: that of the plans so far, or of a plan to be `like`.
        """
        stands = {unit: leg for leg, stand in self.residual.stands.items() for unit in stand.units}
        known = {*stands, *(unit.id for unit in self.day.instance.units)}

        def of_its_own(unit: str, rotation: LegRotation) -> LegRotation:
            first, *later = self.problem.path(rotation)
            if isinstance(first, Night) or unit not in self.problem.legs[first].units:
                own = stands.get(unit, Night(0, self.problem.place_after(first)[1]))
                rotation = self.problem.rotation(rotation.type, (own, *later))
            return rotation._replace(unit=unit if unit in known else "")

        return tuple(sorted(starmap(of_its_own, self._assigned(solution, like).items())))

    def _assigned(
        self, solution: Solution, like: Sequence[Rotation] = ()
    ) -> dict[str, LegRotation]:
        """Each unit's rotation. Names that a solution has stay, since counters depend on them."""
        given = {rotation.unit: rotation for rotation in solution if rotation.unit}
        others = dict(self._named(tuple(r for r in solution if not r.unit), given.keys()))
        claims = (
            self._claims_to(self.residual.ahead(like), _IN_FORCE)
            if like
            else self._claims(solution)
        )
        claims = defaultdict(dict, claims)
        others = untangled(self.problem, self._swapped_at_depots(others, claims), claims)
        return given | others

    def workings(self, solution: Solution) -> Workings:
        """A solution as a plan for the whole period."""
        day, residual, past = self.day, self.residual, self.residual.standing.past
        leg_rotations = self._assigned(solution)
        runs = {run.id: run for run in day.base.empty_runs if run.id not in day.log.left}
        to_come = {u: [runs[n] for n in r.trips if n in runs] for u, r in self._planned.items()}
        steps, empty_runs = timetabled(
            self.problem,
            residual.trips,
            list(leg_rotations.values()),
            [self._free_from.get(unit, -inf) for unit in leg_rotations],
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

    def _claims_to(self, work: Mapping[str, Sequence[int]], strength: float) -> Claims:
        """Each unit's claim to some legs, whether they are held or not."""
        ways = self.residual.ways_of_leg
        return {
            unit: {leg: strength for on_time in own for leg in ways(on_time)}
            for unit, own in work.items()
        }

    def _claims_in_force(self, work: Mapping[str, Sequence[int]]) -> Claims:
        claims, legs = self._claims_to(work, _IN_FORCE), self.problem.legs
        for own in claims.values():
            own |= {n: _WITHIN_NOTICE for n in own if legs[n].departure < self.day.notice_ends}
        return claims

    def _claims(self, solution: Solution) -> Claims:
        """The claims of the plan in force, and those to first work that a solution restores."""
        claims: Claims = defaultdict(dict, self._in_force)
        for unit, own in self._claims_to(self._first_work_restored(solution), _RESTORED).items():
            stronger = {leg: claim for leg, claim in claims[unit].items() if claim > _RESTORED}
            claims[unit] = claims[unit] | own | stronger
        return claims

    def _first_work_restored(self, solution: Solution) -> dict[str, tuple[int, ...]]:
        """The first plan's work, for each unit that had lost it and whose turns are all back."""
        if not self._lost:
            return {}
        sequences = [[self.problem.on_time(leg) for leg in r.legs] for r in solution]
        run = {leg for sequence in sequences for leg in sequence}
        turns = {turn for sequence in sequences for turn in pairwise(sequence)}
        return {
            unit: own
            for unit, own in self._lost.items()
            if run.issuperset(own) and turns.issuperset(pairwise(own))
        }

    def _swapped_at_depots(
        self, rotations: dict[str, LegRotation], claims: Claims
    ) -> dict[str, LegRotation]:
        """Of like units that are still to leave a depot, reserves too, each takes its own work."""
        depots: dict[tuple[str, str, int], list[str]] = defaultdict(list)
        for unit, rotation in rotations.items():
            if rotation.nights[0]:
                depots[
                    rotation.nights[0], rotation.type, self._free_from.get(unit, LONG_AGO)
                ].append(unit)
                continue
            stand, has_work = self.residual.stands[rotation.legs[0]], len(rotation.legs) > 1
            if stand.last is None and has_work and not self._is_spoken_for(rotation):
                depots[stand.leg.destination, rotation.type, stand.leg.arrival].append(unit)
        swapped = dict(rotations)
        for units in depots.values():
            work = [self.problem.path(rotations[unit]) for unit in units]
            gains = [[kinship(self.problem, claims[u], path, 1) for path in work] for u in units]
            swapped |= {units[n]: rotations[units[m]] for n, m in best_match(gains)}
        return swapped

    def _is_spoken_for(self, rotation: LegRotation) -> bool:
        """Whether a standing unit's next leg lies within the notice."""
        return any(leg in self.problem.turns.only_sources for leg in rotation.legs[1:2])

    def _holds(self, solution: Solution) -> tuple[Hold, ...]:
        residual, legs = self.residual, self.problem.legs
        held = {leg for rotation in solution for leg in rotation.legs if leg in residual.holds}
        in_order = sorted(held, key=lambda leg: (legs[leg].departure, leg))
        ahead = {residual.trips[leg]: residual.holds[leg].seconds for leg in in_order}
        holds = (self.day.log.held | ahead).items()
        return tuple(Hold(trip=name, minutes=round(seconds / 60, 4)) for name, seconds in holds)

    def _named(self, solution: Solution, taken: Set[str]) -> Iterator[tuple[str, LegRotation]]:
        """Each rotation's unit: one that stands where it begins, or a reserve. None is `taken`."""
        residual = self.residual
        by_head: dict[int | None, list[LegRotation]] = defaultdict(list)
        for rotation in solution:
            by_head[None if rotation.nights[0] else rotation.legs[0]].append(rotation)
        yield from self._reserves(by_head.pop(None, []), taken)
        open_choice: dict[object, list[LegRotation]] = defaultdict(list)
        settled = set(taken)
        for head, rotations in by_head.items():
            stand = residual.stands[head or 0]
            if stand.is_a_train or self._is_spoken_for(rotations[0]):
                settled.update(stand.units)
                units = sorted(
                    (u for u in stand.units if u not in taken), key=residual.kept_units.type_of
                )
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

    def _reserves(
        self, rotations: Sequence[LegRotation], taken: Set[str]
    ) -> Iterator[tuple[str, LegRotation]]:
        """The least worn units of a named fleet, or new names in the order of their first work."""
        legs = self.problem.legs
        rotations = sorted(
            rotations, key=lambda rotation: [legs[leg].departure for leg in rotation.legs]
        )
        if not self.day.instance.units:
            names = named([(rotation.type, ()) for rotation in rotations], [], self._taken)
            yield from zip(names, rotations, strict=True)
            return
        services, units = self.day.instance.service_names(), self.residual.standing.named_reserves()
        spare = {unit.id: named_unit(unit, services) for unit in units if unit.id not in taken}
        worn = replace(self.problem, most_wear=most_wear(self.day.instance))
        yield from ((name, rotations[n]) for n, name in called_out(worn, rotations, spare))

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
