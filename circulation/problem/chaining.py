"""Putting rotations together: legs into days, and days into whole periods.

At night the units of one type at a station are all alike, except that some are ready later than
others. The first to be ready takes the work that is due first, which fits if anything does.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from circulation.model.clock import DAY
from circulation.problem.empty_trains import CouplingTimes, coupling_times
from circulation.problem.parts import LegRotation, Night, Solution, Stable, Step
from circulation.problem.problem import Problem
from circulation.problem.timing import deadline, ready_after

Link = tuple[str, Step | None, Step | None]
"""One unit of a type going from a step to the next. `None` is the night at the leg's own end."""

_Timed = tuple[float, int]
"""When a rotation's unit is ready or wanted, and the rotation."""
_OUTSIDE = -1


class Handover(NamedTuple):
    """Which rotation each unit goes on to after its last night, as positions in a list."""

    following: dict[int, int]
    ready: list[float]
    """When each rotation gets its unit."""
    fits: bool


def hand_over(problem: Problem, rotations: Sequence[LegRotation]) -> Handover:
    """Match the rotations that end with a night to those that begin with it, or that are `next`."""
    following, ready, fits = {}, [-inf] * len(rotations), True
    if not (problem.has_mornings_after or problem.free_from):
        return Handover({}, ready, fits)
    paths = [problem.path(rotation) for rotation in rotations]
    coupling = coupling_times(problem, paths)
    begins_in_time = True
    for number, free, due in first_mornings(problem, rotations, coupling):
        ready[number], begins_in_time = free, begins_in_time and free <= due
    ending: dict[Stable, list[tuple[int, int]]] = defaultdict(list)
    wanted = defaultdict(
        list, {at: _outside(times) for at, times in problem.boundary.handed_on.items()}
    )
    for number, (rotation, (first, *_, last)) in enumerate(zip(rotations, paths, strict=True)):
        if isinstance(first, Night) and (first.number or problem.cyclic):
            due = deadline(problem, paths[number], coupling) - DAY * first.number
            wanted[problem.stable(*first, rotation.type)].append((due, number))
        if isinstance(last, Night) and (last.number < problem.days or problem.cyclic):
            ending[problem.stable(*last, rotation.type)].append((number, last.number))
    position = {rotation.unit: number for number, rotation in enumerate(rotations) if rotation.unit}
    agreed = {
        n: position[rotation.next]
        for n, rotation in enumerate(rotations)
        if rotation.next in position
    }
    stables = sorted(
        {*ending, *wanted, *problem.boundary.handed_in}, key=lambda at: (not at.night, at)
    )
    # A unit that is late into the next period may be later still, if its rotation there has no leg.
    for _ in range(len(rotations) + 1):
        before, fits = list(ready), begins_in_time
        for at in stables:
            units = _outside(problem.boundary.handed_in.get(at, ())) + [
                (ready_after(problem, paths[number], ready[number], coupling) - DAY * night, number)
                for number, night in ending[at]
            ]
            fits &= len(units) == len(wanted[at])
            for (time, unit), (due, work) in _matched(units, wanted[at], agreed):
                fits &= time <= due
                following[unit] = work
                if work != _OUTSIDE:
                    ready[work] = DAY * at.night + (max(0.0, time) if problem.cyclic else time)
        if not problem.cyclic or ready == before:
            break
    return Handover({a: b for a, b in following.items() if _OUTSIDE not in (a, b)}, ready, fits)


def first_mornings(
    problem: Problem, rotations: Sequence[LegRotation], coupling: CouplingTimes
) -> Iterator[tuple[int, float, float]]:
    """Where units may be late into the period: each rotation, when it has one, and must have."""
    for at, times in problem.free_from.items():
        wanted = sorted(
            (deadline(problem, problem.path(rotation), coupling), number)
            for number, rotation in enumerate(rotations)
            if (rotation.nights[0], rotation.type) == (at.station, at.type)
        )
        for (due, number), first_free in zip(wanted, times, strict=False):
            unit = problem.units.get(rotations[number].unit)
            yield number, unit.free_from if unit else first_free, due


def _matched(
    units: Sequence[_Timed], wanted: Sequence[_Timed], agreed: Mapping[int, int]
) -> Iterator[tuple[_Timed, _Timed]]:
    """Units with the work that is agreed for them; and the others first come, first served."""
    due = {work: time for time, work in wanted} if agreed else {}
    kept = {unit: agreed[unit] for _, unit in units if agreed.get(unit) in due}
    yield from (((time, u), (due[kept[u]], kept[u])) for time, u in units if u in kept)
    others = sorted(entry for entry in units if entry[1] not in kept)
    left = sorted(entry for entry in wanted if entry[1] not in kept.values())
    yield from zip(others, left, strict=False)


def _outside(times: Iterable[float]) -> list[_Timed]:
    return [(time, _OUTSIDE) for time in times]


def chain(problem: Problem, pieces: Sequence[LegRotation]) -> Solution:
    """Pieces of rotations, joined at each night within the period."""
    if problem.days == 1:
        return tuple(sorted(pieces))
    links = hand_over(problem, pieces).following.items()
    following = {first: second for first, second in links if not pieces[second].nights[0]}
    rotations = []
    for number in sorted(set(range(len(pieces))).difference(following.values())):
        rotation = pieces[number]
        while number in following:
            number = following[number]
            rotation = joined(rotation, pieces[number])
        if problem.cyclic or not is_idle(rotation) or not all(rotation.nights):
            rotations.append(rotation)
    return tuple(sorted(rotations))


def joined(head: LegRotation, tail: LegRotation) -> LegRotation:
    """Two pieces of a rotation, of which the second begins with the first's last night."""
    return LegRotation(head.type, head.legs + tail.legs, tuple(map(max, head.nights, tail.nights)))


def is_idle(rotation: LegRotation) -> bool:
    """Whether a unit never moves."""
    return not rotation.legs and len(set(rotation.nights) - {""}) == 1


def days_of(problem: Problem, rotation: LegRotation) -> Iterator[tuple[int, LegRotation]]:
    """A rotation cut at each night: each day, and the piece of that day."""
    if problem.days == 1:
        yield 1, rotation
        return
    first, *steps = problem.path(rotation)
    piece = [first]
    for step in steps:
        piece.append(step)
        if isinstance(step, Night):
            yield step.number, problem.rotation(rotation.type, piece)
            piece = [step]


def links(rotations: Iterable[LegRotation]) -> Iterator[tuple[str, int | None, int | None]]:
    """Every hand-over in rotations of one day that make no empty run."""
    for unit_type, legs, *_ in rotations:
        for first, second in pairwise((None, *legs, None)):
            yield unit_type, first, second


def link_up(problem: Problem, handovers: Iterable[Link]) -> Solution:
    """The rotations that a balanced set of hand-overs makes."""
    into: dict[int, list[Link]] = defaultdict(list)
    ends: list[Link] = []
    for link in handovers:
        (into[link[2]] if isinstance(link[2], int) else ends).append(link)
    standing: dict[tuple[int, str], list[list[Step]]] = defaultdict(list)

    def so_far(unit_type: str, step: Step | None) -> list[Step]:
        if isinstance(step, int):
            return standing[step, unit_type].pop()
        return [step] if step else []

    for index in sorted(into, key=lambda leg: problem.legs[leg].departure):
        day, origin = problem.place_before(index)
        depot = Night(day - 1, origin) if origin else None
        for unit_type, before, _ in into[index]:
            steps = so_far(unit_type, depot if before is None else before)
            steps.append(index)
            standing[index, unit_type].append(steps)
    pieces = []
    for unit_type, before, after in ends:
        steps = so_far(unit_type, before)
        pieces.append(
            problem.rotation(unit_type, [*steps, after or Night(*problem.place_after(steps[-1]))])
        )
    return chain(problem, pieces)
