"""Which unit is which, where that matters: a flow of units does not say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, takewhile

from circulation.problem.chaining import hand_over
from circulation.problem.parts import LegRotation, Solution
from circulation.problem.problem import Problem


def identified(problem: Problem, solution: Solution) -> Solution:
    """A solution whose rotations have names, and in a cycle their `next`. Old names stay."""
    if problem.cyclic and problem.most_wear:
        return _linked(problem, solution)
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


def _linked(problem: Problem, solution: Solution) -> Solution:
    fresh = fresh_names(solution)
    rotations = [rotation._replace(unit=rotation.unit or next(fresh)) for rotation in solution]
    if not (handover := hand_over(problem, rotations)).fits:
        handover = hand_over(problem, [rotation._replace(next="") for rotation in rotations])
    names = {number: rotations[onward].unit for number, onward in handover.following.items()}
    return tuple(
        sorted(rotation._replace(next=names.get(n, "")) for n, rotation in enumerate(rotations))
    )


def _from_the_fleet(problem: Problem, solution: Solution) -> Solution:
    """The least worn unit takes the rotation that runs furthest before a visit."""
    in_use, free = {rotation.unit for rotation in solution}, defaultdict(list)
    for name, unit in sorted(problem.units.items(), key=lambda item: item[1].wear):
        if name not in in_use:
            free[unit.type, unit.station].append(name)
    rotations = []
    for rotation in sorted(solution, key=lambda rotation: -_first_km(problem, rotation.legs)):
        there = free[rotation.type, rotation.nights[0]]
        rotations.append(
            rotation._replace(unit=there.pop(0)) if there and not rotation.unit else rotation
        )
    return tuple(sorted(rotations))


def _first_km(problem: Problem, legs: Sequence[int]) -> float:
    trips = takewhile(lambda leg: not leg.is_visit, (problem.legs[index] for index in legs))
    return sum(leg.km for leg in trips)
