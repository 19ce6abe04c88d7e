"""Letting each unit go on with its own earlier trips, where either way is the same plan."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

from circulation.problem import LegRotation, Night, Path, Problem
from circulation.problem.timing import deadline, ready_after

Claims = dict[str, dict[int, float]]
"""For each unit, how much it matters that it runs each of its own legs."""

_TOO_LATE = -1e9


def untangled(
    problem: Problem, rotations: Mapping[str, LegRotation], claims: Claims
) -> dict[str, LegRotation]:
    """Each unit's rotation, after swaps between like units on one train and at one night's stop."""
    swaps = _Swaps(problem, rotations, claims)
    units_aboard = Counter(leg for rotation in rotations.values() for leg in rotation.legs)
    coupled = [leg for leg, units in units_aboard.items() if units > 1]
    coupled.sort(key=lambda leg: (problem.legs[leg].departure, leg))
    for day in range(1, problem.days + 1):
        for leg in coupled:
            if problem.legs[leg].day == day:
                swaps.aboard(leg)
        if day < problem.days:
            swaps.overnight(day)
    return {u: problem.rotation(rotations[u].type, path) for u, path in swaps.paths.items()}


def kinship(problem: Problem, claims: Mapping[int, float], path: Path, day: int) -> float:
    """How much of a path, from some day on, is a unit's own. A sooner day counts for more."""
    own = (step for step in path if isinstance(step, int) and step in claims)
    return sum(claims[leg] * 0.1 ** (problem.legs[leg].day - day) for leg in own)


def best_match(gains: Sequence[Sequence[float]]) -> list[tuple[int, int]]:
    """The (row, column) pairs of greatest gain in all. In a tie, a row keeps its own column."""
    if _is_settled(gains):
        return [(n, n) for n in range(len(gains))]

    from scipy.optimize import linear_sum_assignment

    weights = [[g + 1e-9 * (n == m) for m, g in enumerate(row)] for n, row in enumerate(gains)]
    return list(zip(*linear_sum_assignment(weights, maximize=True), strict=True))


def _is_settled(gains: Sequence[Sequence[float]]) -> bool:
    """Whether no row would gain by another column than its own."""
    return all(max(row) <= row[n] for n, row in enumerate(gains))


class _Swaps:
    """Swaps the tails of like units' paths, wherever that gives them more of their own legs."""

    def __init__(
        self, problem: Problem, rotations: Mapping[str, LegRotation], claims: Claims
    ) -> None:
        self.problem, self._claims = problem, claims
        self._types = {unit: rotation.type for unit, rotation in rotations.items()}
        self.paths = {unit: problem.path(rotation) for unit, rotation in rotations.items()}

    def _kinship(self, unit: str, tail: Path, day: int) -> float:
        return kinship(self.problem, self._claims.get(unit, {}), tail, day)

    def aboard(self, leg: int) -> None:
        paths, day = self.paths, self.problem.legs[leg].day
        for a, b in combinations([unit for unit, path in paths.items() if leg in path], 2):
            (head_a, tail_a), (head_b, tail_b) = _cut(paths[a], leg), _cut(paths[b], leg)
            kept = self._kinship(a, tail_a, day) + self._kinship(b, tail_b, day)
            swapped = self._kinship(a, tail_b, day) + self._kinship(b, tail_a, day)
            if self._types[a] == self._types[b] and swapped > kept:
                paths[a], paths[b] = head_a + tail_b, head_b + tail_a

    def overnight(self, day: int) -> None:
        stabled: dict[tuple[Night, str], list[str]] = defaultdict(list)
        for unit, path in self.paths.items():
            for night in (step for step in path if isinstance(step, Night) and step.number == day):
                stabled[night, self._types[unit]].append(unit)
        for (night, _), units in stabled.items():
            self._among(units, night)

    def _among(self, units: Sequence[str], night: Night) -> None:
        heads, tails = zip(*(_cut(self.paths[unit], night) for unit in units), strict=True)
        gains = [[self._kinship(unit, tail, night.number) for tail in tails] for unit in units]
        if _is_settled(gains):
            return
        ready = [ready_after(self.problem, (*head, night)) for head in heads]
        due = [deadline(self.problem, tail) for tail in tails]
        in_time = [
            [gain if ready[n] <= due[m] else _TOO_LATE for m, gain in enumerate(row)]
            for n, row in enumerate(gains)
        ]
        for n, m in best_match(in_time):
            self.paths[units[n]] = heads[n] + tails[m]


def _cut(path: Path, step: int | Night) -> tuple[Path, Path]:
    return path[: path.index(step)], path[path.index(step) :]
