"""A solution's regular diagrams as one day, and the way from a change there to all its days.

A change to one day alone would only make exceptions. Here a diagram is free if every day of the
group has it, and whatever takes its place is run on every day too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from math import inf
from operator import and_

from circulation.problem import LegRotation, Limit, Path, Problem, Solution, Stable
from circulation.problem.chaining import days_of, is_idle
from circulation.problem.limits import Range
from circulation.problem.problem import Boundary
from circulation.problem.timing import NEVER
from circulation.problem.typical_day import TypicalDay
from subproblems.neighbourhoods.move import Move
from subproblems.neighbourhoods.partners import partner_groups
from subproblems.neighbourhoods.surroundings import boundary_of

_Diagram = tuple[str, tuple[int, ...], str]
"""A type and its trips on the typical day; or with no trips, the station where it stands."""
_NO_MOVE = Move((), ())


class RegularDiagrams:
    """`solution` has the diagrams that all days of a group share, as a solution of `problem`."""

    def __init__(self, typical: TypicalDay, solution: Solution) -> None:
        self.typical, self.whole = typical, typical.whole
        self._pieces: dict[int, list[LegRotation]] = defaultdict(list)
        """Each unit's work on each day."""
        for rotation in solution:
            for day, piece in days_of(self.whole, rotation):
                self._pieces[day].append(piece)
        self._copies: dict[LegRotation, list[dict[int, LegRotation]]] = defaultdict(list)
        """For each rotation here, and each time that it occurs, the piece of each day."""
        others = []
        for piece, copies in self._matched():
            if copies:
                self._copies[self._folded(piece)].append(copies)
            else:
                others.append(piece)
        self.solution = tuple(sorted(own for own, each in self._copies.items() for _ in each))
        self.problem = self._problem(solution, others)

    def _trips(self, piece: LegRotation) -> list[int]:
        return [leg for leg in piece.legs if not self.whole.legs[leg].is_visit]

    def _diagram(self, piece: LegRotation) -> _Diagram | None:
        """`None` if the typical day cannot stand for it, as with a visit between two trips."""
        if not (trips := self._trips(piece)):
            return (piece.type, (), max(piece.nights)) if is_idle(piece) else None
        span = piece.legs.index(trips[-1]) - piece.legs.index(trips[0]) + 1
        if span > len(trips) or not all(leg in self.typical.position for leg in trips):
            return None
        return piece.type, tuple(self.typical.position[leg] for leg in trips), ""

    def _matched(self) -> Iterator[tuple[LegRotation, dict[int, LegRotation]]]:
        """Each piece of the model day, with its copies if it and its companions have them all."""
        group, at_hand = self.typical.group, defaultdict(list)
        for day in group:
            for piece in self._pieces[day]:
                at_hand[day, self._diagram(piece)].append(piece)
        riders = Counter(n for day in group for piece in self._pieces[day] for n in piece.legs)
        pieces, copies = self._pieces[self.typical.day], list[dict[int, LegRotation]]()
        for piece in pieces:
            diagram = self._diagram(piece)
            if diagram is None or not all(at_hand[day, diagram] for day in group):
                copies.append({})
                continue
            every_days = (self.typical.copies[leg].values() for leg in diagram[1])
            has_alike_trains = all(len({riders[n] for n in legs}) == 1 for legs in every_days)
            found = {day: at_hand[day, diagram].pop(0) for day in group}
            copies.append(found if has_alike_trains else {})
        for piece, own, linked in zip(pieces, copies, partner_groups(pieces), strict=True):
            yield piece, own if all(copies[member] for member in linked) else {}

    def _folded(self, piece: LegRotation) -> LegRotation:
        day, legs = self.typical.day, (self.typical.position[leg] for leg in self._trips(piece))
        return LegRotation(piece.type, tuple(legs), piece.nights[day - 1 : day + 1])

    def _problem(self, solution: Solution, others: Sequence[LegRotation]) -> Problem:
        """The typical day, without the trips that are not regular, and within what is left."""
        typical, day = self.typical, self.typical.problem
        regular = {leg for rotation in self.solution for leg in rotation.legs}
        run = {leg for rotation in solution for leg in rotation.legs}
        for index, copies in enumerate(typical.copies):
            if len(copies) == len(typical.group) and run.isdisjoint(copies.values()):
                regular.add(index)
        # A through train that is half outside stays as it is, which the checker sees to.
        required = frozenset(turn for turn in day.turns.required if regular.issuperset(turn))
        legs = (
            leg if index in regular else replace(leg, costs={}, skip=0.0)
            for index, leg in enumerate(day.legs)
        )
        return replace(
            day,
            legs=tuple(legs),
            turns=replace(day.turns, required=required),
            limits=day.limits.with_ranges(self._ranges(solution)),
            boundary=self._boundary(others),
        )

    def _ranges(self, solution: Solution) -> dict[Limit, Range]:
        """The stock at a station changes on all nights alike, by units that idle on other days."""
        whole, day = self.whole, self.typical.problem
        used, own, idle = whole.usage(solution), day.usage(self.solution), self._idle_elsewhere()
        ranges = {}
        for limit in day.limits.ranges:
            nights = range(whole.days + 1) if limit.is_nightly else [0]
            in_whole = [limit._replace(night=night) for night in nights]
            fewer = min(used[each] - whole.limits.range(each)[0] for each in in_whole)
            more = min(whole.limits.range(each)[1] - used[each] for each in in_whole)
            if limit.what == "stock" and limit.type and idle is not None:
                fewer = min(fewer, idle[limit.where, limit.type])
            ranges[limit] = max(0, own[limit] - fewer), own[limit] + more
        return ranges

    def _other_days(self) -> list[int]:
        return [day for day in range(1, self.whole.days + 1) if day not in self.typical.group]

    def _idle_elsewhere(self) -> Counter[tuple[str, str]] | None:
        """How many units of each type stand at each station on every other day, if there is one."""
        each_day = (
            Counter(
                (max(piece.nights), piece.type) for piece in self._pieces[day] if is_idle(piece)
            )
            for day in self._other_days()
        )
        return reduce(and_, each_day) if self._other_days() else None

    def _boundary(self, others: Sequence[LegRotation]) -> Boundary:
        """The model day's other units. Those that it gains or loses are made up for outside."""
        handed_in, handed_on = sides = [defaultdict[Stable, list[float]](list) for _ in range(2)]
        for side, of_whole in zip(sides, boundary_of(self.whole, others), strict=True):
            for at, times in of_whole.items():
                side[at._replace(night=0)] += times
        surplus = Counter({at: len(times) for at, times in handed_in.items()})
        surplus.subtract({at: len(times) for at, times in handed_on.items()})
        surplus.update(Stable(0, rotation.nights[1], rotation.type) for rotation in self.solution)
        surplus.subtract(Stable(0, rotation.nights[0], rotation.type) for rotation in self.solution)
        for at, units in surplus.items():
            handed_on[at] += [NEVER] * units
            handed_in[at] += [0.0] * -units
        return Boundary(*({at: times for at, times in side.items() if times} for side in sides))

    def on_all_days(self, move: Move) -> Move:
        """A change to the typical day as one to the whole; or none, if some day cannot take it."""
        waiting = {rotation: iter(self._copies[rotation]) for rotation in move.removed}
        taken = [(rotation, next(waiting[rotation])) for rotation in move.removed]
        removed, added = list[LegRotation](), list[LegRotation]()
        for day in self.typical.group:
            as_regular = [(self.typical.on_day(own, day), copies[day]) for own, copies in taken]
            new = self._with_own_ends([self.typical.on_day(r, day) for r in move.added], as_regular)
            if new is None:
                return _NO_MOVE
            removed += (piece for _, piece in as_regular)
            added += new
        before, after = (
            Counter((r.type, r.nights[0]) for r in side) for side in (move.removed, move.added)
        )
        for day in self._other_days():
            removed += self._standing((before - after).elements(), day)
            added += self._standing((after - before).elements(), day)
        return Move(tuple(removed), tuple(added))

    def _standing(self, units: Iterable[tuple[str, str]], day: int) -> Iterator[LegRotation]:
        return (self.typical.on_day(LegRotation(kind, (), (at, at)), day) for kind, at in units)

    def _with_own_ends(
        self, new: Sequence[LegRotation], old: Sequence[tuple[LegRotation, LegRotation]]
    ) -> list[LegRotation] | None:
        """A day's new pieces, given each old one as it would be if regular, and as it is.

        A unit may begin or end one day elsewhere, or in a workshop. A new piece that has the same
        type and the same regular night, and if possible the same trip there, takes that over.
        """
        whole, parts = self.whole, [self._cut(piece) for piece in new]
        for side in (0, -1):
            free = [n for n, piece in enumerate(new) if piece.legs]
            for regular, actual in old:
                usual, own = self._cut(regular), self._cut(actual)
                if usual[side] == own[side]:
                    continue
                fitting = [
                    n for n in free if (new[n].type, parts[n][side]) == (actual.type, usual[side])
                ]
                if not fitting:
                    return None
                chosen = min(fitting, key=lambda n: _seconds_apart(whole, new[n], regular, side))
                parts[chosen][side] = own[side]
                free.remove(chosen)
        return [whole.rotation(p.type, sum(own, ())) for p, own in zip(new, parts, strict=True)]

    def _cut(self, piece: LegRotation) -> list[Path]:
        """A day's steps before its first trip, from there to its last, and after that."""
        path, trips = self.whole.path(piece), self._trips(piece)
        first, last = (path.index(trips[0]), path.index(trips[-1]) + 1) if trips else (1, 1)
        return [path[:first], path[first:last], path[last:]]


def _seconds_apart(problem: Problem, one: LegRotation, other: LegRotation, side: int) -> float:
    """How far apart two pieces' first trips are, or their last; infinite if at other stations."""
    a, b = problem.legs[one.legs[side]], problem.legs[other.legs[side]]
    if side == 0:
        return abs(a.departure - b.departure) if a.origin == b.origin else inf
    return abs(a.arrival - b.arrival) if a.destination == b.destination else inf
