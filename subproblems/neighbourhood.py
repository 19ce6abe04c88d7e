"""A neighbourhood says what may change; a subproblem is that part as a problem of its own."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

from circulation.problem import Composition, Duty, Leg, Limit, Problem, Roster


@dataclass(frozen=True)
class Neighbourhood:
    """The units that may be rewired, as positions in the roster, and when.

    Outside `window` a unit keeps its turns, but the type that runs those stretches stays free.
    Partners of freed units are freed with them.
    """

    kind: str
    units: frozenset[int]
    window: tuple[float, float] = (-inf, inf)


@dataclass(frozen=True)
class Rewiring:
    """Duties of the whole day to take out, and duties to put in their place."""

    removed: Roster
    added: Roster

    def applied_to(self, roster: Roster) -> Roster | None:
        """The roster after the change, or `None` if it no longer has the duties to take out."""
        left = Counter(roster)
        left.subtract(self.removed)
        if min(left.values(), default=0) < 0:
            return None
        return tuple(sorted([*left.elements(), *self.added]))


@dataclass(frozen=True)
class Subproblem:
    """The freed legs, with the limits that the rest of the roster leaves."""

    problem: Problem
    start: Roster
    members: tuple[tuple[int, ...], ...]
    """For each leg of `problem`, the legs of the whole day that it stands for."""

    def rewiring(self, roster: Roster) -> Rewiring:
        """The change to the whole day that a solution makes."""
        kept, added = list(self.start), []
        for duty in roster:
            if duty in kept:
                kept.remove(duty)
            else:
                added.append(duty)
        return Rewiring(self._lift(kept), self._lift(added))

    def _lift(self, duties: Iterable[Duty]) -> Roster:
        return tuple(
            Duty(unit_type, tuple(whole for leg in legs for whole in self.members[leg]))
            for unit_type, legs in duties
        )


def riders(roster: Sequence[Duty]) -> dict[int, list[int]]:
    """The units on each leg that is run."""
    on: dict[int, list[int]] = defaultdict(list)
    for unit, duty in enumerate(roster):
        for leg in duty.legs:
            on[leg].append(unit)
    return dict(on)


def partner_groups(roster: Sequence[Duty]) -> list[tuple[int, ...]]:
    """For each unit, all units that it is linked with by coupling, itself included."""
    groups: list[tuple[int, ...]] = [(unit,) for unit in range(len(roster))]
    for units in riders(roster).values():
        if len(units) > 1:
            merged = tuple(sorted({member for unit in units for member in groups[unit]}))
            for member in merged:
                groups[member] = merged
    return groups


def carve(problem: Problem, roster: Roster, neighbourhood: Neighbourhood) -> Subproblem:
    """Cut a neighbourhood out of a roster."""
    groups = partner_groups(roster)
    freed = {member for unit in neighbourhood.units for member in groups[unit]}
    duties = [roster[unit] for unit in sorted(freed)]
    on = riders(roster)
    stretches = [list(_stretches(problem, duty, on, neighbourhood)) for duty in duties]
    position = {
        s: n for n, s in enumerate(dict.fromkeys(s for pieces in stretches for s in pieces))
    }
    for index in range(len(problem.legs)):
        if index not in on:
            position[(index,)] = len(position)
    heads = {members[0]: n for members, n in position.items()}
    tails = {members[-1]: n for members, n in position.items()}
    smaller = replace(
        problem,
        legs=tuple(_joined(problem, members) for members in position),
        limits=_limits_left(problem, [d for unit, d in enumerate(roster) if unit not in freed]),
        planned_turns=frozenset(
            (tails[first], heads[second])
            for first, second in problem.planned_turns
            if first in tails and second in heads
        ),
    )
    start = (
        Duty(duty.type, tuple(position[members] for members in pieces))
        for duty, pieces in zip(duties, stretches, strict=True)
    )
    return Subproblem(smaller, tuple(sorted(start)), tuple(position))


def _stretches(
    problem: Problem, duty: Duty, on: Mapping[int, list[int]], neighbourhood: Neighbourhood
) -> Iterable[tuple[int, ...]]:
    """A duty cut at each turn that may change, and wherever a partner joins or leaves."""
    opens, closes = neighbourhood.window
    stretch = [duty.legs[0]]
    for first, second in pairwise(duty.legs):
        before, after = problem.legs[first], problem.legs[second]
        free = after.departure >= opens and before.arrival <= closes
        if free or before.origin is None or on[first] != on[second]:
            yield tuple(stretch)
            stretch = []
        stretch.append(second)
    yield tuple(stretch)


def _joined(problem: Problem, members: tuple[int, ...]) -> Leg:
    """Legs that stay together, as one long leg."""
    legs = [problem.legs[index] for index in members]
    if len(legs) == 1:
        return legs[0]
    turns = problem.turn_cost * len(set(pairwise(members)) - problem.planned_turns)
    costs: dict[Composition, float] = dict.fromkeys(legs[0].costs, turns)
    for leg in legs:
        costs = {c: cost + leg.costs[c] for c, cost in costs.items() if c in leg.costs}
    return Leg(
        legs[0].origin,
        legs[-1].destination,
        legs[0].departure,
        legs[-1].arrival,
        costs,
        crews=tuple(row for leg in legs for row in leg.crews),
        skip=sum(leg.skip for leg in legs),
    )


def _limits_left(problem: Problem, frozen: Sequence[Duty]) -> dict[Limit, tuple[float, float]]:
    limits = dict(problem.limits)
    for limit, used in problem.usage(frozen).items():
        least, most = problem.range(limit)
        limits[limit] = max(0, least - used), max(0, most - used)
    return limits
