"""Cutting paths and joining the pieces, wherever times and empty runs allow."""

from collections import defaultdict
from collections.abc import Container, Iterator
from functools import cache
from itertools import accumulate, combinations, product
from math import inf

from circulation.problem import Night, Path, Problem, Step
from circulation.problem.timing import first_missed
from subproblems.moves.groups import closed, legs_of, opened

DayAndStation = tuple[int, str]
"""A day and a station."""


class Splicer:
    """Cut n of a path lies before its step n."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._cuts, self.is_timely = cache(self._find_cuts), cache(self._is_timely)
        self._follows = cache(self._can_follow)
        self._needed = {index for index, leg in enumerate(problem.legs) if leg.skip == inf}

    def _is_timely(self, path: Path) -> bool:
        """Whether a path holds as a whole. Joining looks at no more than two steps."""
        is_simple = not (self.problem.routes or self.problem.has_mornings_after)
        return is_simple or first_missed(self.problem, path) is None

    def joins(self, head: Path, tail: Path) -> bool:
        """Whether a unit could go from the end of one piece to the start of another."""
        return self._follows(head[-1], tail[0])

    def _can_follow(self, before: Step, after: Step) -> bool:
        problem = self.problem
        if (
            isinstance(before, int)
            and isinstance(after, int)
            and problem.turns.is_turn(before, after)
        ):
            return problem.turns.is_allowed(before, after)
        leaves, arrives = problem.place_after(before), problem.place_before(after)
        return leaves[0] == arrives[0] and first_missed(problem, (before, after)) is None

    def _find_cuts(
        self, path: Path
    ) -> tuple[dict[DayAndStation, list[int]], dict[DayAndStation, list[int]]]:
        """The cuts by where the unit comes from, and by where it is wanted."""
        coming, going = defaultdict(list), defaultdict(list)
        for cut in range(1, len(path)):
            if (path[cut - 1], path[cut]) not in self.problem.turns.required:
                coming[self.problem.place_after(path[cut - 1])].append(cut)
                going[self.problem.place_before(path[cut])].append(cut)
        return coming, going

    def _crossings(self, a: Path, b: Path) -> set[tuple[int, int]]:
        """Pairs of cuts at which the unit of `a` stands where `b` goes on from."""
        coming, going = self._cuts(a)[0], self._cuts(b)[1]
        return {
            cuts for at in coming.keys() & going.keys() for cuts in product(coming[at], going[at])
        }

    def _meetings(self, a: Path, b: Path) -> list[tuple[int, int]]:
        """Pairs of cuts at which two units can swap, with no more empty runs than before."""
        crossings = self._crossings(a, b)
        if self.problem.routes:
            crossings.update((i, j) for j, i in self._crossings(b, a))
        follows = self._follows
        return sorted(
            (i, j) for i, j in crossings if follows(a[i - 1], b[j]) and follows(b[j - 1], a[i])
        )

    def free_meetings(self, a: Path, b: Path) -> list[tuple[int, int]]:
        """The meetings at which neither unit runs empty."""
        after, before = self.problem.place_after, self.problem.place_before
        return [
            (i, j)
            for i, j in self._meetings(a, b)
            if after(a[i - 1]) == before(a[i]) == after(b[j - 1]) == before(b[j])
        ]

    def free_swaps(self, a: Path, b: Path) -> list[tuple[Path, Path]]:
        """The swaps of tails that change no empty run, and leave both units some work."""
        swaps = ((a[:i] + b[j:], b[:j] + a[i:]) for i, j in self.free_meetings(a, b))
        return [paths for paths in swaps if all(legs_of(p) and self.is_timely(p) for p in paths)]

    def swaps(self, a: Path, b: Path) -> Iterator[tuple[Path, Path]]:
        """Swaps of tails, and of the stretches between two meetings."""
        meetings = self._meetings(a, b)
        yield from ((a[:i] + b[j:], b[:j] + a[i:]) for i, j in meetings)
        for (i, j), (k, m) in combinations(meetings, 2):
            first, second = a[:i] + b[j:m], b[:j] + a[i:k]
            if j <= m and self.joins(first, a[k:]) and self.joins(second, b[m:]):
                yield first + a[k:], second + b[m:]

    def merged(self, a: Path, b: Path) -> Iterator[Path]:
        """One unit for two paths, running empty from the last leg of one to the other's first."""
        if self.problem.routes and legs_of(a) and legs_of(b):
            head, tail = a[: a.index(legs_of(a)[-1]) + 1], b[b.index(legs_of(b)[0]) :]
            if self.joins(head, tail):
                yield head + tail

    def splits(self, path: Path) -> Iterator[tuple[Path, Path]]:
        """A path shared with a unit from the depot, which takes its tail or a round trip."""
        problem, coming = self.problem, self._cuts(path)[0]
        for cut in sorted(cut for cuts in coming.values() for cut in cuts):
            if legs_of(path[:cut]) and legs_of(path[cut:]):
                yield closed(problem, path[:cut]), opened(problem, path[cut:])
        for i, k in (pair for cuts in coming.values() for pair in combinations(cuts, 2)):
            if self.joins(path[:i], path[k:]) and legs_of(path[:i] + path[k:]):
                yield path[:i] + path[k:], closed(problem, opened(problem, path[i:k]))

    def other_nights(self, path: Path) -> Iterator[Path]:
        """A path with one of its nights at another station."""
        if not self.problem.routes:
            return
        for n, night in enumerate(path):
            if not isinstance(night, Night):
                continue
            for station in self.problem.turns.windows:
                head, tail = (*path[:n], Night(night.number, station)), path[n + 1 :]
                reached = n == 0 or self.joins(path[:n], head[-1:])
                if station != night.station and reached and (not tail or self.joins(head, tail)):
                    yield head + tail

    def stretches(self, path: Path, allowed: Container[object]) -> Iterator[tuple[int, int]]:
        """Each unbroken run of allowed legs within a path."""
        for i in range(len(path)):
            for k in range(i, len(path)):
                if path[k] not in allowed:
                    break
                yield i, k + 1

    def without(self, path: Path, i: int, k: int) -> Iterator[list[Path]]:
        """What is left of a path whose unit gives up a stretch: as two units' work, or as one's."""
        head, tail = path[:i], path[k:]
        if head:
            yield [closed(self.problem, head), opened(self.problem, tail)]
            if self.joins(head, tail):
                yield [head + tail]

    def rides(
        self, host: Path, guest: Path, allowed: Container[object], shared: Container[int]
    ) -> Iterator[tuple[Path, Path]]:
        """The guest's path if it couples on for a stretch of the host's, and what it leaves unrun.

        It may give up legs that are `shared` with other units, and those that may stay unrun.
        """
        problem, (coming, going) = self.problem, self._cuts(guest)
        is_needed = [isinstance(s, int) and s not in shared and s in self._needed for s in guest]
        needed_before = [0, *accumulate(is_needed)]
        for i, k in self.stretches(host, allowed):
            ride = host[i:k]
            boardings = (*coming.get(problem.place_before(ride[0]), ()), 0)
            leavings = (*going.get(problem.place_after(ride[-1]), ()), len(guest))
            for j, m in product(boardings, leavings):
                if j > m or needed_before[j] < needed_before[m]:
                    continue
                head = guest[:j] or opened(problem, ride[:1])[:-1]
                tail = guest[m:] or closed(problem, ride[-1:])[1:]
                if head and self.joins(head, ride) and self.joins(ride, tail):
                    unrun = tuple(leg for leg in legs_of(guest[j:m]) if leg not in shared)
                    yield head + ride + tail, unrun and closed(problem, opened(problem, unrun))
