"""Which units run which legs together."""

from collections import defaultdict
from collections.abc import Sequence

from circulation.problem import LegRotation


def riders(solution: Sequence[LegRotation]) -> dict[int, list[int]]:
    """The units on each leg that is run."""
    on: dict[int, list[int]] = defaultdict(list)
    for unit, rotation in enumerate(solution):
        for leg in rotation.legs:
            on[leg].append(unit)
    return dict(on)


def partner_groups(solution: Sequence[LegRotation]) -> list[tuple[int, ...]]:
    """For each unit, all units that it is linked with by coupling, itself included."""
    groups: list[tuple[int, ...]] = [(unit,) for unit in range(len(solution))]
    for first, *others in riders(solution).values():
        if any(groups[unit] is not groups[first] for unit in others):
            merged = tuple(sorted({member for unit in (first, *others) for member in groups[unit]}))
            for member in merged:
                groups[member] = merged
    return groups
