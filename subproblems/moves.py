"""Small changes to who runs what, before types are chosen.

A path is a duty's legs without its type. A group is the paths of units that are linked by coupling,
and so share a type; most hold one path. A move takes out one or two groups and puts in at most two.
Legs that nobody runs are strung into phantom groups, so that taking them on or giving some up is a
swap like any other.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

from circulation.problem import Duty, Problem, Roster, compositions
from subproblems.neighbourhood import partner_groups

Path = tuple[int, ...]
Group = tuple[Path, ...]

_MOST_PER_PAIR = 60


class Move(NamedTuple):
    """Positions of the groups taken out, and the groups put in. An absent group is empty."""

    old: tuple[int, ...]
    new: tuple[Group, Group]


def groups_of(problem: Problem, roster: Roster) -> list[tuple[str | None, Group]]:
    """Each group with its type, which is `None` for a phantom."""
    groups: list[tuple[str | None, Group]] = [
        (roster[units[0]].type, tuple(sorted(roster[unit].legs for unit in units)))
        for units in dict.fromkeys(partner_groups(roster))
    ]
    run = compositions(roster)
    phantoms: list[list[int]] = []
    for leg in sorted(range(len(problem.legs)), key=lambda leg: problem.legs[leg].departure):
        if leg not in run:
            path = next((d for d in phantoms if (d[-1], leg) in problem.planned_turns), None)
            if path and problem.can_turn(path[-1], leg):
                path.append(leg)
            else:
                phantoms.append([leg])
    return groups + [(None, (tuple(path),)) for path in phantoms]


def reshuffled(problem: Problem, roster: Roster, rng: random.Random) -> Roster:
    """An equally good roster, after random swaps between units of one type.

    Such swaps are free, and change which swaps between types are one step away.
    """
    if problem.turn_cost:
        return roster
    duties, partners = list(roster), partner_groups(roster)
    finder = Splicer(problem)
    for a, b in combinations(rng.sample(range(len(duties)), len(duties)), 2):
        first, second = duties[a], duties[b]
        if first.type == second.type and len(partners[a]) == len(partners[b]) == 1:
            swaps = [paths for paths in finder.tail_swaps(first.legs, second.legs) if all(paths)]
            if swaps and rng.random() < 0.5:
                duties[a], duties[b] = (Duty(first.type, path) for path in rng.choice(swaps))
    return tuple(sorted(duties))


class Splicer:
    """Cuts paths and joins the pieces, wherever the turns allow."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def _joins(self, head: Path, tail: Path) -> bool:
        return not head or not tail or self.problem.can_turn(head[-1], tail[0])

    def _cuts(self, path: Path) -> list[tuple[int, str | None]]:
        legs = self.problem.legs
        return [
            (0, legs[path[0]].origin),
            *((n + 1, legs[i].destination) for n, i in enumerate(path)),
        ]

    def _crossings(self, a: Path, b: Path) -> list[tuple[int, int]]:
        """Pairs of cuts at one station."""
        at: dict[str | None, list[int]] = defaultdict(list)
        for j, station in self._cuts(b):
            at[station].append(j)
        return [(i, j) for i, station in self._cuts(a) if station for j in at.get(station, ())]

    def _meetings(self, a: Path, b: Path) -> list[tuple[int, int]]:
        return [
            (i, j)
            for i, j in self._crossings(a, b)
            if self._joins(a[:i], b[j:]) and self._joins(b[:j], a[i:])
        ]

    def tail_swaps(self, a: Path, b: Path) -> list[tuple[Path, Path]]:
        """The two paths after swapping everything from some meeting on."""
        return [(a[:i] + b[j:], b[:j] + a[i:]) for i, j in self._meetings(a, b)]

    def swaps(self, a: Path, b: Path) -> Iterator[tuple[Path, Path]]:
        """Swaps of tails, and of the stretches between two meetings."""
        meetings = self._meetings(a, b)
        yield from ((a[:i] + b[j:], b[:j] + a[i:]) for i, j in meetings)
        for (i, j), (k, m) in combinations(meetings, 2):
            first, second = a[:i] + b[j:m], b[:j] + a[i:k]
            if j <= m and self._joins(first, a[k:]) and self._joins(second, b[m:]):
                yield first + a[k:], second + b[m:]

    def splits(self, path: Path) -> Iterator[tuple[Path, Path]]:
        """A path shared with a unit from the depot, which takes its tail or a round trip."""
        cuts = self._cuts(path)
        yield from ((path[:i], path[i:]) for i in range(1, len(path)))
        for (i, here), (k, there) in combinations(cuts[1:-1], 2):
            if here == there and self._joins(path[:i], path[k:]):
                yield path[:i] + path[k:], path[i:k]

    def stretches(self, path: Path, allowed: Iterable[int]) -> Iterator[tuple[int, int]]:
        """Each unbroken run of allowed legs within a path."""
        allowed = set(allowed)
        for i in range(len(path)):
            for k in range(i, len(path)):
                if path[k] not in allowed:
                    break
                yield i, k + 1

    def rides(self, host: Path, guest: Path, allowed: Iterable[int]) -> Iterator[tuple[Path, Path]]:
        """The guest's path if it couples on for a stretch of the host's, and what it gives up."""
        crossings = set(self._crossings(host, guest)) if guest else set()
        for i, k in self.stretches(host, allowed):
            ride = host[i:k]
            if not guest:
                yield ride, ()
            heads = [j for j in range(len(guest) + 1) if (i, j) in crossings or j == 0]
            tails = [m for m in range(len(guest) + 1) if (k, m) in crossings or m == len(guest)]
            for j, m in product(heads, tails):
                spare = all(self.problem.legs[leg].skip < float("inf") for leg in guest[j:m])
                fits = self._joins(guest[:j], ride) and self._joins(ride, guest[m:])
                if guest and j <= m and spare and fits:
                    yield guest[:j] + ride + guest[m:], guest[j:m]


class Moves:
    """Lists the moves on a set of groups."""

    def __init__(self, problem: Problem, groups: list[tuple[str | None, Group]]) -> None:
        self.problem, self.groups, self.splicer = problem, groups, Splicer(problem)
        self.couplable = {
            index for index, leg in enumerate(problem.legs) if any(c.units == 2 for c in leg.costs)
        }

    def all(self, rng: random.Random, most: int) -> list[Move]:
        """Up to about `most` moves; a random part of them if there are more."""
        moves: dict[Move, None] = {}
        pairs = list(combinations(range(len(self.groups)), 2))
        rng.shuffle(pairs)
        for old in [*((group,) for group in range(len(self.groups))), *pairs]:
            if len(moves) >= most and len(old) == 2:
                break
            found = list(self._alone(*old) if len(old) == 1 else self._between(*old))
            for paths in rng.sample(found, min(len(found), _MOST_PER_PAIR)):
                if new := self._regrouped(paths):
                    moves[Move(old, new)] = None
            if len(old) == 1:
                moves[Move(old, (self.groups[old[0]][1], ()))] = None
        return list(moves)

    def _alone(self, position: int) -> Iterator[list[Path]]:
        group, splicer = self.groups[position][1], self.splicer
        for number, path in enumerate(group):
            others = [*group[:number], *group[number + 1 :]]
            shared = {leg for other in others for leg in other}
            yield from ([*others, *paths] for paths in splicer.splits(path))
            free = self.couplable - shared
            yield from ([*group, ride] for ride, _ in splicer.rides(path, (), free))
            for i, k in splicer.stretches(path, shared):
                head, tail = path[:i], path[k:]
                yield [*others, head, tail]
                if head and tail and self.problem.can_turn(head[-1], tail[0]):
                    yield [*others, head + tail]
        for (m, a), (n, b) in combinations(enumerate(group), 2):
            others = [path for number, path in enumerate(group) if number not in (m, n)]
            yield from ([*others, *paths] for paths in splicer.swaps(a, b))

    def _between(self, first: int, second: int) -> Iterator[list[Path]]:
        one, two = self.groups[first][1], self.groups[second][1]
        for (m, a), (n, b) in product(enumerate(one), enumerate(two)):
            others = [*one[:m], *one[m + 1 :], *two[:n], *two[n + 1 :]]
            yield from ([*others, *paths] for paths in self.splicer.swaps(a, b))
            free = self.couplable.difference(*others)
            for host, guest in ((a, b), (b, a)) if free else ():
                if not free.isdisjoint(host):
                    rides = self.splicer.rides(host, guest, free)
                    yield from ([*others, host, path, spare] for path, spare in rides)

    def _regrouped(self, paths: list[Path]) -> tuple[Group, Group] | None:
        """The paths as one or two groups; `None` if they make more, or break a rule of coupling."""
        paths = sorted(path for path in paths if path)
        on: dict[int, list[int]] = defaultdict(list)
        for number, path in enumerate(paths):
            for leg in path:
                on[leg].append(number)
        if len(on) == sum(map(len, paths)):
            groups: list[Group] = [(path,) for path in paths]
        else:
            for first, second in (turn for path in paths for turn in pairwise(path)):
                was_coupled = len(on[first]) == 2 or self.problem.legs[first].half
                if was_coupled and len(on[second]) == 2 and on[first] != on[second]:
                    return None
            if any(len(units) > 2 for units in on.values()):
                return None
            partners = dict.fromkeys(partner_groups([Duty("", path) for path in paths]))
            groups = [tuple(paths[number] for number in units) for units in partners]
        return None if len(groups) > 2 else (groups[0], groups[1] if len(groups) == 2 else ())
