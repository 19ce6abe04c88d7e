"""A change to a roster, which may be made while other changes are."""

from collections import Counter
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

from circulation.problem import Duty, Problem, Roster
from circulation.problem.chaining import chain, days_of, joined
from circulation.problem.identities import anonymous, identified, named_like
from circulation.problem.timing import first_missed


def replaced(roster: Roster, removed: Roster, added: Roster) -> Roster | None:
    """A roster with some duties in place of others, or `None` if it lacks those."""
    left = Counter(roster)
    left.subtract(removed)
    if min(left.values(), default=0) < 0:
        return None
    return tuple(sorted([*left.elements(), *added]))


@dataclass(frozen=True)
class Rewiring:
    """Duties to take out, and duties to put in their place.

    Each holds a single day, so that changes to different days of one unit do not collide.
    """

    removed: Roster
    added: Roster

    def applied_to(self, problem: Problem, roster: Roster) -> Roster | None:
        """The roster after the change, or `None` if it no longer has the duties to take out."""
        if not any(duty.unit for duty in roster):
            return self._applied(problem, roster)
        changed = self._applied(problem, tuple(map(anonymous, roster)))
        return None if changed is None else identified(problem, named_like(changed, roster))

    def _applied(self, problem: Problem, roster: Roster) -> Roster | None:
        if problem.days == 1:
            return replaced(roster, self.removed, self.added)
        wanted, untouched, pieces = Counter(self.removed), list[Duty](), list(self.added)

        def take_out(piece: Duty) -> bool:
            wanted[piece] -= 1
            return wanted[piece] >= 0

        for duty in roster:
            days = (piece for _, piece in days_of(problem, duty))
            left = [reduce(joined, run) for goes, run in groupby(days, take_out) if not goes]
            (untouched if left == [duty] else pieces).extend(left)
        if any(number > 0 for number in wanted.values()):
            return None
        rejoined = chain(problem, pieces)
        if all(first_missed(problem, problem.path(duty)) is None for duty in rejoined):
            return tuple(sorted([*untouched, *rejoined]))
        # A unit now comes in too late for its morning, which another has to take over.
        duties = (*untouched, *pieces)
        return chain(problem, [piece for duty in duties for _, piece in days_of(problem, duty)])
