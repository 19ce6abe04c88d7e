"""A neighbourhood says what may change; a subproblem is that part as a problem of its own."""

import random
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from math import inf

from circulation.model.alike import DayGroup
from circulation.problem import (
    Composition,
    Leg,
    LegRotation,
    Problem,
    Solution,
    Turn,
    Way,
    compositions,
)
from circulation.problem.chaining import days_of, is_idle, joined
from circulation.problem.long_trains import shortlisted
from circulation.problem.regularity import Regularity
from circulation.problem.typical_day import typical_day
from subproblems.neighbourhoods.move import Move
from subproblems.neighbourhoods.partners import partner_groups, riders
from subproblems.neighbourhoods.regular import RegularDiagrams
from subproblems.neighbourhoods.surroundings import within_surroundings

Stretch = tuple[int, ...]
"""Legs that stay together."""


@dataclass(frozen=True)
class Neighbourhood:
    """The units that may be changed, as positions in the solution, and when.

    Outside `window` a unit keeps its turns, but the type that runs those stretches stays free. A
    window that closes before it opens goes round the end of a cycle. Outside `days`, if they are
    given, nothing changes. The companions of a freed unit are freed with it, for that day.

    With `regular_days`, the units are that group's regular diagrams, and change on all its days.
    """

    kind: str
    units: frozenset[int]
    window: tuple[float, float] = (-inf, inf)
    days: frozenset[int] | None = None
    regular_days: DayGroup = ()

    def frees(self, before: Leg, after: Leg) -> bool:
        """Whether the turn between two legs may change."""
        opens, closes = self.window
        ends = after.departure >= opens, before.arrival <= closes
        return all(ends) if opens <= closes else any(ends)


@dataclass(frozen=True)
class Subproblem:
    """The freed legs, with the limits that the rest of the solution leaves."""

    problem: Problem
    start: Solution
    members: tuple[Stretch, ...]
    """For each leg of `problem`, the legs of the whole that it stands for."""

    def move(self, solution: Solution) -> Move:
        """The change to the whole that a solution makes."""
        before, after = self._days(self.start), self._days(solution)
        return Move(
            self._lift((before - after).elements()), self._lift((after - before).elements())
        )

    def _days(self, solution: Solution) -> Counter[LegRotation]:
        return Counter(
            piece for rotation in solution for _, piece in days_of(self.problem, rotation)
        )

    def _lift(self, rotations: Iterable[LegRotation]) -> Solution:
        return tuple(
            rotation._replace(
                legs=tuple(whole for leg in rotation.legs for whole in self.members[leg])
            )
            for rotation in rotations
        )


@dataclass(frozen=True)
class _OnRegularDays(Subproblem):
    """A part of a typical day. Its `members` are legs of the group's model day."""

    of_the_day: Subproblem
    diagrams: RegularDiagrams

    def move(self, solution: Solution) -> Move:
        return self.diagrams.on_all_days(self.of_the_day.move(solution))


def carve(
    problem: Problem, solution: Solution, neighbourhood: Neighbourhood, ways: Collection[Way] = ()
) -> Subproblem:
    """Cut a neighbourhood out of a solution. `ways` are empty runs that are worth offering it."""
    if not neighbourhood.regular_days:
        return _carve(problem, solution, neighbourhood, ways)
    typical = typical_day(problem, neighbourhood.regular_days)
    diagrams = RegularDiagrams(typical, solution)
    part = _carve(diagrams.problem, diagrams.solution, neighbourhood, ways)
    members = tuple(tuple(typical.copies[n][typical.day] for n in own) for own in part.members)
    return _OnRegularDays(part.problem, part.start, members, part, diagrams)


def _carve(
    problem: Problem, solution: Solution, neighbourhood: Neighbourhood, ways: Collection[Way]
) -> Subproblem:
    rotations, frozen = _freed(problem, solution, neighbourhood)
    on = riders(solution)
    straight = Counter(turn for rotation in rotations for turn in pairwise(rotation.legs))
    together = {(a, b) for (a, b), units in straight.items() if units == len(on[a]) == len(on[b])}
    stretches = [
        list(_stretches(problem, rotation, together, neighbourhood)) for rotation in rotations
    ]
    members = list(dict.fromkeys(stretch for own in stretches for stretch in own))
    members += _unrun(problem, on, members, neighbourhood.days)
    position = {stretch: n for n, stretch in enumerate(members)}
    freed = {leg for stretch in members for leg in stretch}
    regularity = problem.regularity.as_usual_in(problem.legs, solution, freed)
    legs = tuple(_joined(problem, stretch, regularity) for stretch in members)
    arriving = {stretch[-1]: [n] for stretch, n in position.items()}
    leaving = {stretch[0]: [n] for stretch, n in position.items()}
    smaller = replace(
        problem,
        legs=legs,
        turns=problem.turns.carried_to(legs, arriving, leaving),
        regularity=_of_stretches(regularity, members),
        holds={
            position[leg,]: held._replace(on_time=position[held.on_time,])
            for leg, held in problem.holds.items()
            if (leg,) in position and (held.on_time,) in position
        },
        most_wear={},
        units={},
    )
    start = sorted(
        LegRotation(rotation.type, tuple(position[stretch] for stretch in own), rotation.nights)
        for rotation, own in zip(rotations, stretches, strict=True)
    )
    every_day = neighbourhood.days is None or len(neighbourhood.days) == problem.days
    smaller = within_surroundings(smaller, start, problem, frozen, ways, every_day)
    smaller = shortlisted(smaller, [compositions(start)], random.Random(repr(members)))
    return Subproblem(smaller, tuple(start), tuple(members))


def _freed(
    problem: Problem, solution: Solution, neighbourhood: Neighbourhood
) -> tuple[list[LegRotation], list[LegRotation]]:
    """The freed parts of rotations, and the frozen days. A freed unit's idle days are all free."""
    days = [
        (unit, *cut) for unit, rotation in enumerate(solution) for cut in days_of(problem, rotation)
    ]
    pieces = [piece for _, _, piece in days]
    groups = partner_groups(pieces)
    free = {
        member
        for number, (unit, day, piece) in enumerate(days)
        if unit in neighbourhood.units
        and (neighbourhood.days is None or day in neighbourhood.days or is_idle(piece))
        for member in groups[number]
    }
    runs: list[list[LegRotation]] = []
    for number in sorted(free):
        if number - 1 not in free or days[number - 1][0] != days[number][0]:
            runs.append([])
        runs[-1].append(pieces[number])
    frozen = [piece for number, piece in enumerate(pieces) if number not in free]
    return [reduce(joined, run) for run in runs], frozen


def _stretches(
    problem: Problem,
    rotation: LegRotation,
    together: Collection[Turn],
    neighbourhood: Neighbourhood,
) -> Iterator[Stretch]:
    """A rotation cut at each night, at each turn that may change, and where its companions do."""
    stretch = list(rotation.legs[:1])
    for first, second in pairwise(rotation.legs):
        before, after = problem.legs[first], problem.legs[second]
        apart = before.origin is None or before.day != after.day or (first, second) not in together
        if apart or before.is_visit or after.is_visit or neighbourhood.frees(before, after):
            yield tuple(stretch)
            stretch = []
        stretch.append(second)
    if stretch:
        yield tuple(stretch)


def _unrun(
    problem: Problem, on: Mapping[int, object], freed: list[Stretch], days: frozenset[int] | None
) -> list[Stretch]:
    """The unrun legs that may be taken on: not those whose required turn cannot change.

    A draft offers those of all days, so that one new unit may run them all. After an incident there
    are too many, and the answer is wanted at once.
    """
    free = {leg for stretch in freed for leg in stretch}
    frozen = {problem.on_time(leg) for leg in on if leg not in free} if problem.holds else ()

    def is_on_offer(leg: Leg) -> bool:
        if (leg.is_visit or not leg.costs) and not leg.skip:
            return False
        is_wanted_on_any_day = leg.is_at_home or (leg.skip and not problem.is_after_incident)
        return bool(is_wanted_on_any_day or days is None or leg.day in days)

    legs = [
        index
        for index, leg in enumerate(problem.legs)
        if index not in on and problem.on_time(index) not in frozen and is_on_offer(leg)
    ]
    heads, tails = {stretch[0] for stretch in freed}, {stretch[-1] for stretch in freed}
    barred = {a for a, b in problem.turns.required if b in on and b not in heads}
    barred |= {b for a, b in problem.turns.required if a in on and a not in tails}
    return [(leg,) for leg in legs if leg not in barred]


def _of_stretches(regularity: Regularity, members: Sequence[Stretch]) -> Regularity:
    """Each stretch has the usual working of its last leg, if its usual followers are free too."""
    beginning = {stretch[0]: n for n, stretch in enumerate(members)}
    usual = {}
    for n, stretch in enumerate(members):
        if (own := regularity.usual.get(stretch[-1])) and own.working.followers <= beginning.keys():
            followers = frozenset(beginning[leg] for leg in own.working.followers)
            usual[n] = own._replace(working=own.working._replace(followers=followers))
    return replace(regularity, usual=usual)


def _joined(problem: Problem, members: Stretch, regularity: Regularity) -> Leg:
    """Legs that stay together, as one long leg. A visit is kept, unless losing it has a price."""
    legs = [problem.legs[index] for index in members]
    if len(legs) == 1:
        return replace(legs[0], skip=legs[0].skip or inf) if legs[0].is_visit else legs[0]
    costs: dict[Composition, float] = dict.fromkeys(legs[0].costs, 0.0)
    for leg in legs:
        costs = {c: cost + leg.costs[c] for c, cost in costs.items() if c in leg.costs}
    turns = list(problem.turns_of(members)) if problem.turns.has_prices else []
    empty_runs = list(problem.empty_runs(members))
    if turns or empty_runs:
        for train in costs:
            costs[train] += sum(problem.turns.price(turn, len(train)) for turn in turns)
            costs[train] += sum(problem.routes.cost(*run, t) for run in empty_runs for t in train)
    skip = sum(leg.skip for leg in legs)
    for first, second in pairwise(members) if regularity.usual else ():
        has_others = regularity.has_other_followers(first, {second})
        costs = {c: cost + regularity.price(first, c, has_others) for c, cost in costs.items()}
        skip += regularity.price(first, (), has_others)
    return replace(
        legs[0],
        destination=legs[-1].destination,
        arrival=legs[-1].arrival,
        costs=costs,
        crowded={},
        limits=tuple(limit for leg in legs for limit in leg.limits),
        skip=skip,
    )
