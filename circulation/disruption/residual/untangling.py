"""Letting each unit go on with its own earlier trips, where either way is the same plan."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import combinations

from circulation.problem import LegRotation, Night, Path, Problem
from circulation.problem.timing import deadline, ready_after

_TOO_LATE, _BOUND = -1e9, 1e3


def untangled(
    problem: Problem,
    rotations: Mapping[str, LegRotation],
    own: Mapping[str, Collection[int]],
    bound: int,
) -> dict[str, LegRotation]:
    """Each unit's rotation, after swaps between like units on one train and at one night's station.

    Before the time `bound`, a unit's own legs count for more than all later ones.
    """
    paths = {unit: problem.path(rotation) for unit, rotation in rotations.items()}
    trains: dict[int, list[int]] = defaultdict(list)
    seen: set[int] = set()
    for leg in (leg for rotation in rotations.values() for leg in rotation.legs):
        trains[problem.legs[leg].day] += [leg] * (leg in seen)
        seen.add(leg)

    def kinship(unit: str, tail: Path) -> float:
        """How much of a tail was the unit's. The sooner a day is, the more it counts."""
        legs = (problem.legs[n] for n in tail if n in own.get(unit, ()) and isinstance(n, int))
        return sum(_BOUND if leg.departure < bound else 0.1 ** (leg.day - day) for leg in legs)

    for day in range(1, problem.days + 1):
        for leg in sorted(set(trains[day]), key=lambda leg: problem.legs[leg].departure):
            for a, b in combinations([unit for unit, path in paths.items() if leg in path], 2):
                (head_a, tail_a), (head_b, tail_b) = (_cut(paths[unit], leg) for unit in (a, b))
                swapped = kinship(a, tail_b) + kinship(b, tail_a)
                if rotations[a].type == rotations[b].type and swapped > kinship(
                    a, tail_a
                ) + kinship(b, tail_b):
                    paths[a], paths[b] = head_a + tail_b, head_b + tail_a
        stables: dict[tuple[Night, str], list[str]] = defaultdict(list)
        for unit, path in paths.items() if day < problem.days else ():
            for night in (step for step in path if isinstance(step, Night) and step.number == day):
                stables[night, rotations[unit].type].append(unit)
        for (night, _), units in stables.items():
            heads, tails = zip(*(_cut(paths[unit], night) for unit in units), strict=True)
            gains = [[kinship(unit, tail) for tail in tails] for unit in units]
            if any(max(row) > row[n] for n, row in enumerate(gains)):
                for n, m in _best_match(problem, night, heads, tails, gains):
                    paths[units[n]] = heads[n] + tails[m]
    return {unit: problem.rotation(rotations[unit].type, path) for unit, path in paths.items()}


def _cut(path: Path, step: int | Night) -> tuple[Path, Path]:
    return path[: path.index(step)], path[path.index(step) :]


def _best_match(
    problem: Problem,
    night: Night,
    heads: tuple[Path, ...],
    tails: tuple[Path, ...],
    gains: list[list[float]],
) -> list[tuple[int, int]]:
    """Which head takes which tail, for the greatest gain with every unit in time."""
    from scipy.optimize import linear_sum_assignment

    ready = [ready_after(problem, (*head, night)) for head in heads]
    due = [deadline(problem, tail) for tail in tails]
    weights = [
        [gain + 1e-9 * (n == m) if ready[n] <= due[m] else _TOO_LATE for m, gain in enumerate(row)]
        for n, row in enumerate(gains)
    ]
    return list(zip(*linear_sum_assignment(weights, maximize=True), strict=True))
