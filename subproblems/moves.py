"""Small changes to who runs what, before types are chosen.

A move takes out one or two teams and puts in at most two. A team is the days of units that are
linked by coupling, and so share a type; most are one unit's day. Legs that nobody runs are
strung into phantom teams, so that taking them on or giving some up is a swap like any other.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

from circulation.problem import Duty, Problem, Roster, compositions
from subproblems.neighbourhood import partner_groups

Day = tuple[int, ...]
Team = tuple[Day, ...]

_MOST_PER_PAIR = 60


class Move(NamedTuple):
    """Positions of the teams taken out, and the teams put in. An absent team is empty."""

    old: tuple[int, ...]
    new: tuple[Team, Team]


def teams_of(problem: Problem, roster: Roster) -> list[tuple[str | None, Team]]:
    """Each team with its type, which is `None` for a phantom."""
    teams: list[tuple[str | None, Team]] = [
        (roster[group[0]].type, tuple(sorted(roster[unit].legs for unit in group)))
        for group in dict.fromkeys(partner_groups(roster))
    ]
    run = compositions(roster)
    phantoms: list[list[int]] = []
    for leg in sorted(range(len(problem.legs)), key=lambda leg: problem.legs[leg].departure):
        if leg not in run:
            day = next((d for d in phantoms if (d[-1], leg) in problem.planned_turns), None)
            if day and problem.can_turn(day[-1], leg):
                day.append(leg)
            else:
                phantoms.append([leg])
    return teams + [(None, (tuple(day),)) for day in phantoms]


def reshuffled(problem: Problem, roster: Roster, rng: random.Random) -> Roster:
    """An equally good roster, after random swaps between units of one type.

    Such swaps are free, and change which swaps between types are one step away.
    """
    if problem.turn_cost:
        return roster
    duties, groups = list(roster), partner_groups(roster)
    finder = Splicer(problem)
    for a, b in combinations(rng.sample(range(len(duties)), len(duties)), 2):
        first, second = duties[a], duties[b]
        if first.type == second.type and len(groups[a]) == len(groups[b]) == 1:
            swaps = [days for days in finder.tail_swaps(first.legs, second.legs) if all(days)]
            if swaps and rng.random() < 0.5:
                duties[a], duties[b] = (Duty(first.type, day) for day in rng.choice(swaps))
    return tuple(sorted(duties))


class Splicer:
    """Cuts days and joins the pieces, wherever the turns allow."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def _joins(self, head: Day, tail: Day) -> bool:
        return not head or not tail or self.problem.can_turn(head[-1], tail[0])

    def _cuts(self, day: Day) -> list[tuple[int, str | None]]:
        legs = self.problem.legs
        return [
            (0, legs[day[0]].origin),
            *((n + 1, legs[i].destination) for n, i in enumerate(day)),
        ]

    def _crossings(self, a: Day, b: Day) -> list[tuple[int, int]]:
        """Pairs of cuts at one station."""
        at: dict[str | None, list[int]] = defaultdict(list)
        for j, station in self._cuts(b):
            at[station].append(j)
        return [(i, j) for i, station in self._cuts(a) if station for j in at.get(station, ())]

    def _meetings(self, a: Day, b: Day) -> list[tuple[int, int]]:
        return [
            (i, j)
            for i, j in self._crossings(a, b)
            if self._joins(a[:i], b[j:]) and self._joins(b[:j], a[i:])
        ]

    def tail_swaps(self, a: Day, b: Day) -> list[tuple[Day, Day]]:
        """The two days after swapping everything from some meeting on."""
        return [(a[:i] + b[j:], b[:j] + a[i:]) for i, j in self._meetings(a, b)]

    def swaps(self, a: Day, b: Day) -> Iterator[tuple[Day, Day]]:
        """Swaps of tails, and of the stretches between two meetings."""
        meetings = self._meetings(a, b)
        yield from ((a[:i] + b[j:], b[:j] + a[i:]) for i, j in meetings)
        for (i, j), (k, m) in combinations(meetings, 2):
            first, second = a[:i] + b[j:m], b[:j] + a[i:k]
            if j <= m and self._joins(first, a[k:]) and self._joins(second, b[m:]):
                yield first + a[k:], second + b[m:]

    def splits(self, day: Day) -> Iterator[tuple[Day, Day]]:
        """A day shared with a unit from the depot, which takes its tail or a round trip."""
        cuts = self._cuts(day)
        yield from ((day[:i], day[i:]) for i in range(1, len(day)))
        for (i, here), (k, there) in combinations(cuts[1:-1], 2):
            if here == there and self._joins(day[:i], day[k:]):
                yield day[:i] + day[k:], day[i:k]

    def stretches(self, day: Day, allowed: Iterable[int]) -> Iterator[tuple[int, int]]:
        """Each unbroken run of allowed legs within a day."""
        allowed = set(allowed)
        for i in range(len(day)):
            for k in range(i, len(day)):
                if day[k] not in allowed:
                    break
                yield i, k + 1

    def rides(self, host: Day, guest: Day, allowed: Iterable[int]) -> Iterator[tuple[Day, Day]]:
        """The guest's day if it couples on for a stretch of the host's, and what it gives up."""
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
    """Lists the moves on a set of teams."""

    def __init__(self, problem: Problem, teams: list[tuple[str | None, Team]]) -> None:
        self.problem, self.teams, self.splicer = problem, teams, Splicer(problem)
        self.couplable = {
            index for index, leg in enumerate(problem.legs) if any(c.units == 2 for c in leg.costs)
        }

    def all(self, rng: random.Random, most: int) -> list[Move]:
        """Up to about `most` moves; a random part of them if there are more."""
        moves: dict[Move, None] = {}
        pairs = list(combinations(range(len(self.teams)), 2))
        rng.shuffle(pairs)
        for old in [*((team,) for team in range(len(self.teams))), *pairs]:
            if len(moves) >= most and len(old) == 2:
                break
            found = list(self._alone(*old) if len(old) == 1 else self._between(*old))
            for days in rng.sample(found, min(len(found), _MOST_PER_PAIR)):
                if new := self._regrouped(days):
                    moves[Move(old, new)] = None
            if len(old) == 1:
                moves[Move(old, (self.teams[old[0]][1], ()))] = None
        return list(moves)

    def _alone(self, position: int) -> Iterator[list[Day]]:
        team, splicer = self.teams[position][1], self.splicer
        for number, day in enumerate(team):
            others = [*team[:number], *team[number + 1 :]]
            shared = {leg for other in others for leg in other}
            yield from ([*others, *days] for days in splicer.splits(day))
            free = self.couplable - shared
            yield from ([*team, ride] for ride, _ in splicer.rides(day, (), free))
            for i, k in splicer.stretches(day, shared):
                head, tail = day[:i], day[k:]
                yield [*others, head, tail]
                if head and tail and self.problem.can_turn(head[-1], tail[0]):
                    yield [*others, head + tail]
        for (m, a), (n, b) in combinations(enumerate(team), 2):
            others = [day for number, day in enumerate(team) if number not in (m, n)]
            yield from ([*others, *days] for days in splicer.swaps(a, b))

    def _between(self, first: int, second: int) -> Iterator[list[Day]]:
        one, two = self.teams[first][1], self.teams[second][1]
        for (m, a), (n, b) in product(enumerate(one), enumerate(two)):
            others = [*one[:m], *one[m + 1 :], *two[:n], *two[n + 1 :]]
            yield from ([*others, *days] for days in self.splicer.swaps(a, b))
            free = self.couplable.difference(*others)
            for host, guest in ((a, b), (b, a)) if free else ():
                if not free.isdisjoint(host):
                    rides = self.splicer.rides(host, guest, free)
                    yield from ([*others, host, day, spare] for day, spare in rides)

    def _regrouped(self, days: list[Day]) -> tuple[Team, Team] | None:
        """The days as one or two teams; `None` if they make more, or break a rule of coupling."""
        days = sorted(day for day in days if day)
        on: dict[int, list[int]] = defaultdict(list)
        for number, day in enumerate(days):
            for leg in day:
                on[leg].append(number)
        if len(on) == sum(map(len, days)):
            teams: list[Team] = [(day,) for day in days]
        else:
            for first, second in (turn for day in days for turn in pairwise(day)):
                was_coupled = len(on[first]) == 2 or self.problem.legs[first].half
                if was_coupled and len(on[second]) == 2 and on[first] != on[second]:
                    return None
            if any(len(units) > 2 for units in on.values()):
                return None
            groups = dict.fromkeys(partner_groups([Duty("", day) for day in days]))
            teams = [tuple(days[number] for number in group) for group in groups]
        return None if len(teams) > 2 else (teams[0], teams[1] if len(teams) == 2 else ())
