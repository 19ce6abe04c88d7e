"""Small changes to who runs what, before types are chosen."""

import random
from collections.abc import Iterator
from itertools import combinations, product

from circulation.problem import Path
from subproblems.moves.groups import Groups, legs_of
from subproblems.moves.regrouping import GroupMove, Regrouping
from subproblems.moves.splicing import Splicer

_MOST_PER_PAIR = 60


def moves_of(now: Groups, rng: random.Random, most: int) -> list[GroupMove]:
    """Up to about `most` moves; a random part of them if there are more."""
    lister, moves = _Lister(now), dict[GroupMove, None]()
    pairs = list(combinations(range(len(now.groups)), 2))
    rng.shuffle(pairs)
    for old in [*((group,) for group in range(len(now.groups))), *pairs]:
        if len(moves) >= most and len(old) == 2:
            break
        found = list(lister.alone(*old) if len(old) == 1 else lister.between(*old))
        found = rng.sample(found, min(len(found), _MOST_PER_PAIR))
        if len(old) == 1:
            found.append(list(now.groups[old[0]][1]))
        regrouping = Regrouping(now, old) if found else None
        for paths in found:
            if regrouping and all(lister.splicer.is_timely(path) for path in paths if path):
                moves.update(dict.fromkeys(regrouping.moves(paths)))
    return list(moves)


class _Lister:
    """Lists the paths that could take the place of one group's, or of two groups'."""

    def __init__(self, now: Groups) -> None:
        self.groups, self.splicer = now.groups, Splicer(now.problem)
        self.neighbours = now.neighbours
        self.shared = {leg for leg, train in now.runs.items() if len(train) > 1}
        self.with_room = {
            index
            for index, leg in enumerate(now.problem.legs)
            if max(map(len, leg.costs), default=0) > len(now.riders[index])
        }

    def alone(self, position: int) -> Iterator[list[Path]]:
        """Sharing work with a new unit, leaving or taking on company, and moving a night."""
        group, splicer = self.groups[position][1], self.splicer
        for number, path in enumerate(group):
            others = [*group[:number], *group[number + 1 :]]
            yield from ([*others, *paths] for paths in splicer.splits(path))
            yield from ([*others, other] for other in splicer.other_nights(path))
            yield from ([*group, ride] for ride, _ in splicer.rides(path, (), self.with_room, ()))
            for stretch in splicer.stretches(path, self.shared):
                yield from ([*others, *paths] for paths in splicer.without(path, *stretch))
            if self.shared.issuperset(legs_of(path)):
                yield others
        for (m, a), (n, b) in combinations(enumerate(group), 2):
            others = [path for number, path in enumerate(group) if number not in (m, n)]
            yield from ([*others, *paths] for paths in splicer.swaps(a, b))

    def between(self, first: int, second: int) -> Iterator[list[Path]]:
        """Swapping, merging, and riding along."""
        one, two, splicer = self.groups[first][1], self.groups[second][1], self.splicer
        are_neighbours = second in self.neighbours[first]
        for (m, a), (n, b) in product(enumerate(one), enumerate(two)):
            others = [*one[:m], *one[m + 1 :], *two[:n], *two[n + 1 :]]
            # Unless two groups share a train, their own moves can change their types.
            swaps = (paths for paths in splicer.swaps(a, b) if a not in paths or are_neighbours)
            yield from ([*others, *paths] for paths in swaps)
            for host, guest in ((a, b), (b, a)):
                yield from ([*others, path] for path in splicer.merged(host, guest))
                if free := self.with_room.intersection(host).difference(guest):
                    rides = splicer.rides(host, guest, free, self.shared)
                    yield from ([*others, host, path, unrun] for path, unrun in rides)
