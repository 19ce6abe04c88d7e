"""A change to a solution, which may be made while other changes are."""

from collections import Counter
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

from circulation.problem import LegRotation, Problem, Solution
from circulation.problem.chaining import chain, days_of, joined
from circulation.problem.identities import anonymous, identified, named_like
from circulation.problem.timing import first_missed


def replaced(solution: Solution, removed: Solution, added: Solution) -> Solution | None:
    """A solution with some rotations in place of others, or `None` if it lacks those."""
    left = Counter(solution)
    left.subtract(removed)
    if min(left.values(), default=0) < 0:
        return None
    return tuple(sorted([*left.elements(), *added]))


@dataclass(frozen=True)
class Move:
    """Rotations to take out, and rotations to put in their place.

    Each holds a single day, so that changes to different days of one unit do not collide.
    """

    removed: Solution
    added: Solution

    def applied_to(self, problem: Problem, solution: Solution) -> Solution | None:
        """The solution after the move, or `None` if it no longer has the rotations to take out."""
        if not any(rotation.unit for rotation in solution):
            return self._applied(problem, solution)
        changed = self._applied(problem, tuple(map(anonymous, solution)))
        # After an incident, each unit's claim to its own work settles the names afresh.
        if changed is None or problem.is_after_incident:
            return changed
        return identified(problem, named_like(changed, solution))

    def _applied(self, problem: Problem, solution: Solution) -> Solution | None:
        if problem.days == 1:
            return replaced(solution, self.removed, self.added)
        wanted, untouched, pieces = Counter(self.removed), list[LegRotation](), list(self.added)

        def take_out(piece: LegRotation) -> bool:
            wanted[piece] -= 1
            return wanted[piece] >= 0

        for rotation in solution:
            days = (piece for _, piece in days_of(problem, rotation))
            left = [reduce(joined, run) for goes, run in groupby(days, take_out) if not goes]
            (untouched if left == [rotation] else pieces).extend(left)
        if any(number > 0 for number in wanted.values()):
            return None
        rejoined = chain(problem, pieces)
        if all(first_missed(problem, problem.path(rotation)) is None for rotation in rejoined):
            return tuple(sorted([*untouched, *rejoined]))
        # A unit now comes in too late for its morning, which another has to take over.
        rotations = (*untouched, *pieces)
        return chain(
            problem, [piece for rotation in rotations for _, piece in days_of(problem, rotation)]
        )
