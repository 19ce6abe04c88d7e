"""A solution as the groups that moves take out and put in.

A group is the paths of units that change type together: a few that are linked by coupling, and most
often just one. Units that may mix with other types, or that are linked with many, each stand alone,
and then have *neighbours*. Legs that nobody runs are strung into phantom groups, so that taking
them on or giving some up is a swap like any other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from circulation.problem import Night, Path, Problem, Solution, Turn, compositions
from circulation.problem.regularity import followers_in
from subproblems.neighbourhoods.partners import partner_groups

Group = tuple[Path, ...]

_LARGEST_GROUP = 4


def legs_of(path: Path) -> list[int]:
    """A path without its nights."""
    return [step for step in path if isinstance(step, int)]


def opened(problem: Problem, tail: Path) -> Path:
    """A path's tail, for a unit that has stood where it begins since the first night."""
    day, station = problem.place_before(tail[0])
    return *(Night(night, station) for night in range(day if station else 0)), *tail


def closed(problem: Problem, head: Path) -> Path:
    """A path's head, for a unit that stays where it ends until the last night."""
    day, station = problem.place_after(head[-1])
    return *head, *(Night(night, station) for night in range(day, problem.days + 1))


class Groups:
    """The groups of a solution, and who rides and turns where."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.runs = problem, compositions(solution)
        trains = {train for leg in problem.legs for train in leg.costs}
        self.mixing = {kind for train in trains if train[0] != train[-1] for kind in train}
        """The types that may run in a train with another."""
        self.groups: list[tuple[str | None, Group]] = []
        """Each with its type, which is `None` for a phantom."""
        for units in dict.fromkeys(partner_groups(solution)):
            apart = len(units) > _LARGEST_GROUP or solution[units[0]].type in self.mixing
            for members in [(unit,) for unit in units] if apart else [units]:
                paths = (problem.path(solution[unit]) for unit in members)
                self.groups.append((solution[members[0]].type, tuple(paths)))
        self.groups += [(None, (closed(problem, opened(problem, legs)),)) for legs in self._unrun()]

        self.riders: dict[int, list[int]] = defaultdict(list)
        """For each leg, the group of each unit on it."""
        for position, (_, group) in enumerate(self.groups):
            for leg in (leg for path in group for leg in legs_of(path)):
                self.riders[leg].append(position)
        is_loose = problem.turns.ignores_companions_everywhere
        self._all_turns_are_free = is_loose and not (
            problem.turns.has_prices or problem.turns.required
        )
        self.turns = Counter(
            turn for rotation in solution for turn in self.turns_that_matter(rotation.legs)
        )
        self.turns_at: dict[int, list[Turn]] = defaultdict(list)
        """The turns that are made before and after each leg."""
        self.required_at: dict[int, list[Turn]] = defaultdict(list)
        for at, turns in ((self.turns_at, self.turns), (self.required_at, problem.turns.required)):
            for turn in turns:
                at[turn[0]].append(turn)
                at[turn[1]].append(turn)

        self.neighbours = [{position} for position in range(len(self.groups))]
        """For each group, itself and all that it shares a leg or a required turn with."""
        shared = [self.riders[a] + self.riders[b] for a, b in problem.turns.required]
        for positions in (*self.riders.values(), *shared):
            if len(positions) > 1:
                for position in positions:
                    self.neighbours[position].update(positions)

    def linked_with(self, positions: Sequence[int]) -> list[int]:
        """The other groups that these reach from neighbour to neighbour."""
        found = list(positions)
        for position in found:
            found += self.neighbours[position].difference(found)
        return found[len(positions) :]

    def straying(self, paths: Iterable[Path]) -> set[int]:
        """The legs of some paths that have other followers there than usual."""
        if not (regularity := self.problem.regularity).usual:
            return set()
        sequences = [legs_of(path) for path in paths]
        followers = followers_in(self.problem.legs, sequences)
        legs = (leg for sequence in sequences for leg in sequence)
        return {leg for leg in legs if regularity.has_other_followers(leg, followers[leg])}

    def turns_that_matter(self, legs: Sequence[int]) -> Iterable[Turn]:
        """The turns among a unit's legs, unless no turn can cost anything or break a rule."""
        return () if self._all_turns_are_free else self.problem.turns_of(legs)

    def _unrun(self) -> list[tuple[int, ...]]:
        problem, strings = self.problem, list[list[int]]()
        follows = problem.turns.planned | problem.turns.required
        for leg in sorted(range(len(problem.legs)), key=lambda leg: problem.legs[leg].departure):
            if leg not in self.runs:
                string = next((legs for legs in strings if (legs[-1], leg) in follows), None)
                if string and problem.turns.is_allowed(string[-1], leg):
                    string.append(leg)
                else:
                    strings.append([leg])
        return [tuple(legs) for legs in strings]
