"""Which unit is which, where that matters: a flow of units does not say."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, takewhile
from math import inf

from circulation.problem.chaining import hand_over
from circulation.problem.empty_trains import coupling_times
from circulation.problem.parts import LegRotation, NamedUnit, Solution
from circulation.problem.problem import Problem
from circulation.problem.timing import deadline


def identified(problem: Problem, solution: Solution) -> Solution:
    """A solution whose rotations have names, and in a cycle their `next`. Old names stay."""
    if problem.cyclic and problem.most_wear:
        return linked(problem, solution)
    return _from_the_fleet(problem, solution) if problem.units else solution


def anonymous(rotation: LegRotation) -> LegRotation:
    """A rotation without its names."""
    return LegRotation(rotation.type, rotation.legs, rotation.nights)


def named_like(rotations: Solution, before: Solution) -> Solution:
    """Rotations with the names of earlier ones that begin as they do, and end as they do."""
    beginnings, endings = defaultdict(list), defaultdict(list)
    for rotation in before:
        beginnings[rotation.type, rotation.nights[0], rotation.legs[:1]].append(rotation)
        endings[rotation.type, rotation.nights[-1], rotation.legs[-1:]].append(rotation)

    def heir(rotation: LegRotation, alike: list[LegRotation]) -> LegRotation:
        same = [old for old in alike if anonymous(old) == rotation]
        return alike.pop(alike.index((same or alike)[0])) if alike else rotation

    unchanged, found = set(map(anonymous, before)), []
    for rotation in sorted(rotations, key=lambda rotation: rotation not in unchanged):
        unit = heir(rotation, beginnings[rotation.type, rotation.nights[0], rotation.legs[:1]]).unit
        onward = heir(
            rotation, endings[rotation.type, rotation.nights[-1], rotation.legs[-1:]]
        ).next
        found.append(rotation._replace(unit=unit, next=onward))
    return tuple(sorted(found))


def fresh_names(rotations: Sequence[LegRotation]) -> Iterator[str]:
    """Names that these rotations do not use."""
    taken = {name for rotation in rotations for name in (rotation.unit, rotation.next)}
    return (name for number in count() if (name := str(number)) not in taken)


def linked(problem: Problem, solution: Solution) -> Solution:
    """The same for any cycle, whether or not its units have limits."""
    fresh = fresh_names(solution)
    rotations = [rotation._replace(unit=rotation.unit or next(fresh)) for rotation in solution]
    if not (handover := hand_over(problem, rotations)).fits:
        handover = hand_over(problem, [rotation._replace(next="") for rotation in rotations])
    names = {number: rotations[onward].unit for number, onward in handover.following.items()}
    return tuple(
        sorted(rotation._replace(next=names.get(n, "")) for n, rotation in enumerate(rotations))
    )


def _from_the_fleet(problem: Problem, solution: Solution) -> Solution:
    in_use = {rotation.unit for rotation in solution}
    spare = {name: unit for name, unit in problem.units.items() if name not in in_use}
    wanting = [rotation for rotation in solution if not rotation.unit]
    named = dict(called_out(problem, wanting, spare))
    given = (rotation._replace(unit=named.get(n, "")) for n, rotation in enumerate(wanting))
    return tuple(sorted([*(rotation for rotation in solution if rotation.unit), *given]))


def called_out(
    problem: Problem, rotations: Sequence[LegRotation], spare: Mapping[str, NamedUnit]
) -> Iterator[tuple[int, str]]:
    """For each rotation's position, one of the units at its depot that is free in time.

    The least worn one takes the rotation that runs furthest before a visit.
    """
    paths = [problem.path(rotation) for rotation in rotations] if problem.free_from else []
    coupling = coupling_times(problem, paths)
    due = [deadline(problem, path, coupling) for path in paths] or [inf] * len(rotations)
    waiting = sorted(range(len(rotations)), key=lambda n: -_first_km(problem, rotations[n].legs))
    free: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name in sorted(spare, key=lambda name: _most_worn(problem, spare[name])):
        free[spare[name].type, spare[name].station].append(name)
    for (kind, station), names in free.items():
        own = [n for n in waiting if (rotations[n].type, rotations[n].nights[0]) == (kind, station)]
        if any(spare[name].free_from for name in names):
            # A unit that is free for one rotation is free for all that are due later.
            own.sort(key=due.__getitem__)
        for number in own[: len(names)]:
            name = next((name for name in names if spare[name].free_from <= due[number]), names[0])
            names.remove(name)
            yield number, name


def _most_worn(problem: Problem, unit: NamedUnit) -> float:
    """The largest share of any limit that a unit has used."""
    shares = (
        max(unit.wear[service].km / most.km, unit.wear[service].seconds / most.seconds)
        for service, most in problem.most_wear.get(unit.type, {}).items()
    )
    return max(shares, default=0.0)


def _first_km(problem: Problem, legs: Sequence[int]) -> float:
    trips = takewhile(lambda leg: not leg.is_visit, (problem.legs[index] for index in legs))
    return sum(leg.km for leg in trips)
