"""A valid solution at once: each unit follows its rotation as far as it still can."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import takewhile
from math import inf

from circulation.checking.nights import nights_of_what_runs
from circulation.disruption.residual.problem import ResidualProblem
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.problem import RESERVES, LegRotation, Night, Solution, Step, compositions
from circulation.problem.chaining import is_idle
from circulation.problem.empty_trains import coupling_times, empty_trains, joins_on_arrival
from circulation.problem.timing import first_missed, passages


def salvaged(
    residual: ResidualProblem,
    rotations: Sequence[Rotation],
    steps: Mapping[str, Trip],
    reliefs: Mapping[str, LegRotation],
) -> Solution:
    """What is left of rotations, whose trips and empty runs are among `steps`."""
    problem, heads = residual.problem, _standing_legs(residual, rotations)
    ahead, leg_rotations = residual.ahead(rotations), list(reliefs.values())
    for rotation in (r for r in rotations if r.unit not in residual.day.lost):
        nights, legs = nights_of_what_runs(rotation, steps, problem.days), ahead[rotation.unit]
        if relief := reliefs.get(rotation.unit):
            legs = tuple(leg for leg in legs if leg not in relief.legs)
        kind = rotation.type
        if (head := heads.pop(rotation.unit, None)) is not None:
            first, kind = problem.legs[head], residual.kept_units.type_of(rotation.unit)
            nights = [""] * first.day + [at or first.destination for at in nights[first.day :]]
            legs = head, *legs
        leg_rotations.append(LegRotation(kind, legs, tuple(nights)))
    for unit, head in heads.items():
        # A unit that these rotations lack has to stand somewhere, if it is out or part of a cycle.
        first = problem.legs[head]
        nights = ["" if n < first.day else first.destination for n in range(problem.days + 1)]
        leg_rotations.append(LegRotation(residual.kept_units.type_of(unit), (head,), tuple(nights)))
    return _Salvage(residual).repair(_within_the_cap(residual, leg_rotations))


def _within_the_cap(residual: ResidualProblem, rotations: list[LegRotation]) -> list[LegRotation]:
    """Without the reserves on order that `max_reserves` has no room for: those with least work."""
    legs, most = residual.problem.legs, residual.day.log.policy.max_reserves
    if most is None:
        return rotations
    on_order = [r for r in rotations if r.legs and RESERVES in legs[r.legs[0]].limits]
    on_order.sort(key=lambda r: (residual.kept_units.is_kept(r.type), len(r.legs)), reverse=True)
    return [rotation for rotation in rotations if rotation not in on_order[most:]]


def without_overdue_work(
    rotations: Sequence[Rotation], overdue: Mapping[str, Trip], steps: Mapping[str, Trip]
) -> list[Rotation]:
    """Rotations whose overdue units give up a step, and all from there to their next visit."""

    def shortened(rotation: Rotation, since: int) -> Rotation:
        later = [
            name for name in rotation.trips if name in steps and steps[name].departure >= since
        ]
        dropped = set(takewhile(lambda name: not steps[name].is_visit, later)) or set(later)
        return rotation.model_copy(
            update={"trips": tuple(n for n in rotation.trips if n not in dropped)}
        )

    cut = [shortened(r, overdue[r.unit].departure) if r.unit in overdue else r for r in rotations]
    if cut != list(rotations):
        return cut
    # Units have swapped work, so that the overdue step is in another's rotation.
    return [shortened(r, min(step.departure for step in overdue.values())) for r in rotations]


def _standing_legs(residual: ResidualProblem, rotations: Sequence[Rotation]) -> dict[str, int]:
    """Each unit's leg. A train whose units are back at different times stays whole if it can."""
    problem, heads = residual.problem, dict[str, int]()
    ahead = {unit: legs[:1] for unit, legs in residual.ahead(rotations).items()}
    for leg, stand in residual.stands.items():
        following = {ahead.get(unit, ()) for unit in stand.units}
        stays = len(following) == 1 and all(
            problem.turns.is_allowed(leg, n) for n in min(following)
        )
        if len(stand.lots) < 2 or stays:
            heads |= {unit: leg for unit in stand.units if unit not in heads}
    return heads


class _Salvage:
    """Holds or gives up the earliest leg that cannot be run, until there is none."""

    def __init__(self, residual: ResidualProblem) -> None:
        self.residual, self.problem = residual, residual.problem
        self._missed = cache(self._first_missed)
        self._settled = cache(self._on_open_routes)
        self._turns = cache(lambda rotation: list(self.problem.turns_of(rotation.legs)))

    def repair(self, rotations: list[LegRotation]) -> Solution:
        while True:
            rotations = [settled for rotation in rotations if (settled := self._settled(rotation))]
            if (leg := self._first_broken(rotations)) is not None:
                rotations = self._holding(rotations, leg) or [
                    self._giving_up(d, leg) for d in rotations
                ]
            elif riders := self._cannot_couple(rotations):
                rotations = [
                    self._staying(rotation, riders.get(n)) for n, rotation in enumerate(rotations)
                ]
            elif (leg := self._last_too_many(rotations)) is not None:
                rotations = [self._giving_up(rotation, leg) for rotation in rotations]
            else:
                return tuple(sorted(rotations))

    def _first_missed(self, rotation: LegRotation) -> Step | None:
        """The first step that a unit cannot reach in time, or by a route that takes its type."""
        problem, path = self.problem, self.problem.path(rotation)
        barred = (
            p.after for p in passages(problem, path) if p.route and not p.route.takes(rotation.type)
        )
        missed = (
            step for step in (first_missed(problem, path), next(barred, None)) if step is not None
        )
        return min(missed, key=path.index, default=None)

    def _on_open_routes(self, rotation: LegRotation) -> LegRotation | None:
        """A rotation whose unit stays where it is for each night that it cannot reach.

        A unit that is out has to stand somewhere; one that never leaves has no rotation.
        """
        problem = self.problem
        if not rotation.legs and not all(rotation.nights):
            return None
        while isinstance(night := self._missed(rotation), Night):
            rotation = self._staying(rotation, night)
        return (
            None if is_idle(rotation) or problem.stays_at_home(problem.path(rotation)) else rotation
        )

    def _holding(self, rotations: list[LegRotation], leg: int) -> list[LegRotation] | None:
        """The rotations with the least longer hold of a leg that all its units are in time for."""
        problem, aboard = self.problem, [rotation for rotation in rotations if leg in rotation.legs]
        for held in self.residual.ways_to_run[self.residual.trips[leg]]:
            if held <= leg or held not in problem.holds:
                continue
            changed = {
                rotation: rotation._replace(
                    legs=tuple(held if n == leg else n for n in rotation.legs)
                )
                for rotation in aboard
            }
            is_allowed = compositions(aboard)[leg] in problem.legs[held].costs
            if is_allowed and all(self._missed(rotation) != held for rotation in changed.values()):
                return [changed.get(rotation, rotation) for rotation in rotations]
        return None

    def _giving_up(self, rotation: LegRotation, leg: int) -> LegRotation:
        """A rotation without a leg and the rest of its day.

        A unit that only came too late, or to another station, rejoins its rotation where it can.
        """
        if leg not in rotation.legs:
            return rotation
        problem, day = self.problem, self.problem.legs[leg].day
        path = problem.path(rotation)
        position, night = path.index(leg), path.index(Night(day, rotation.nights[day]))
        head = path[:position]
        may_rejoin = self._missed(rotation) == leg or not problem.legs[leg].costs
        if may_rejoin:
            for onward in range(position + 1, night):
                is_there = problem.place_after(head[-1]) == problem.place_before(path[onward])
                if is_there and first_missed(problem, (*head, path[onward])) is None:
                    return problem.rotation(rotation.type, (*head, *path[onward:]))
        there = Night(*problem.place_after(head[-1]))
        return problem.rotation(rotation.type, (*head, there, *path[night + 1 :]))

    def _first_broken(self, rotations: list[LegRotation]) -> int | None:
        """The earliest leg that cannot be run as these rotations have it."""
        problem, legs, run = self.problem, self.problem.legs, compositions(rotations)
        turns = Counter(turn for rotation in rotations for turn in self._turns(rotation))

        def lengths(turn: tuple[int, int]) -> tuple[int, int, int]:
            return turns[turn], len(run.get(turn[0], ())), len(run.get(turn[1], ()))

        broken = {leg for leg in map(self._missed, rotations) if isinstance(leg, int)}
        broken.update(leg for leg, train in run.items() if train not in legs[leg].costs)
        broken.update(turn[1] for turn in turns if problem.turns.cost(turn, *lengths(turn)) == inf)
        broken.update(
            t[1]
            for t in problem.turns.required
            if not problem.turns.meets_requirement(t, *lengths(t))
        )
        return min(broken, key=lambda leg: (legs[leg].departure, leg), default=None)

    def _cannot_couple(self, rotations: list[LegRotation]) -> dict[int, Step]:
        """The units that cannot part or join for an empty run, each with its next step."""
        problem = self.problem
        if not problem.couples_at_empty_runs:
            return {}
        paths = [problem.path(rotation) for rotation in rotations]
        for leg, cost in joins_on_arrival(problem, paths):
            if cost == inf:
                return {unit: leg for unit, path in enumerate(paths) if leg in path}
        for train in empty_trains(problem, paths):
            if train.cost == inf:
                return {rider.unit: rider.after for rider in train.riders}
        # Coupling before the night, or after it, may take more of it than there is.
        coupling = coupling_times(problem, paths)
        for unit, path in enumerate(paths if coupling else ()):
            for before, after, route, _, ready in passages(problem, path, coupling=coupling):
                is_no_turn = route or isinstance(before, Night)
                if is_no_turn and isinstance(after, int) and ready > problem.legs[after].departure:
                    return {unit: after}
        return {}

    def _staying(self, rotation: LegRotation, step: Step | None) -> LegRotation:
        """A rotation whose unit stays where it is for the day, and does not go on to some step."""
        if not isinstance(step, Night):
            return rotation if step is None else self._giving_up(rotation, step)
        position = (path := self.problem.path(rotation)).index(step)
        there = Night(*self.problem.place_after(path[position - 1]))
        return self.problem.rotation(
            rotation.type, (*path[:position], there, *path[position + 1 :])
        )

    def _last_too_many(self, rotations: list[LegRotation]) -> int | None:
        """The last leg that breaks a limit of crews or reserves; a kept unit's if need be."""
        problem, run, broken = self.problem, compositions(rotations), set[int]()
        legs, is_kept = problem.legs, self.residual.kept_units.is_kept
        for limit, by in problem.misses(rotations).items():
            if limit.counts_trains and by > 0:
                counting = problem.limits.counting[limit]
                counted = (leg for leg, train in run.items() if counting.weight(train))
                broken.update(n for n in counted if limit in legs[n].limits and legs[n].origin)
            elif not (limit.counts_trains or limit.night):
                starts = (d for d in rotations if d.nights[0] and limit.where in (d.nights[0], ""))
                broken.update(d.legs[0] for d in starts if d.legs and limit.type in (d.type, ""))

        def is_expendable(leg: int) -> tuple[bool, int, int]:
            return not any(map(is_kept, run[leg])), legs[leg].departure, leg

        return max(broken, key=is_expendable, default=None)
