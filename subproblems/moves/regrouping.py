"""From paths to a move: grouping them, and checking and pricing how their units couple."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple, Self

from circulation.problem import Composition, LegRotation, Night, Path, Turn
from circulation.problem.empty_trains import coupling_cost
from subproblems.moves.groups import Group, Groups, legs_of
from subproblems.neighbourhoods.partners import partner_groups


class Ride(NamedTuple):
    """Some units of a new group on a leg, and the other units that are on it too."""

    leg: int
    units: int
    beside: Composition = ()
    has_other_followers: bool = False
    """Than in the leg's usual working."""


class NewGroup(NamedTuple):
    """A group as a move puts it in. Of a move's two new groups, one answers for each leg."""

    paths: Group
    runs: tuple[Ride, ...] | None = None
    """The legs that it answers for; by default its own, with nobody beside it."""
    turns: float = 0.0
    """What its turns cost, unless it is a phantom."""
    only: str = ""
    """Its type, if the other new group counts on that."""

    @classmethod
    def as_it_is(cls, group: Group) -> Self:
        """A group of the solution. Its legs are priced against themselves, and so cost nothing."""
        return cls(group, ())


ABSENT = NewGroup(())


class GroupMove(NamedTuple):
    """Positions of the groups taken out, and what is put in."""

    old: tuple[int, ...]
    new: tuple[NewGroup, NewGroup]
    extra: float
    """The change in the cost of turns, apart from the new groups' own."""


class Regrouping:
    """Makes the moves that take out one or two groups."""

    def __init__(self, now: Groups, old: tuple[int, ...]) -> None:
        self.now, self.problem, self.old = now, now.problem, old
        self.types = list(dict.fromkeys(kind for n in old if (kind := now.groups[n][0])))
        self.legs = {leg for n in old for path in now.groups[n][1] for leg in legs_of(path)}
        self.beside: dict[int, Composition] = {}
        """The units of other groups, on the legs that have any."""
        for leg in self.legs:
            if others := [now.groups[n][0] or "" for n in now.riders[leg] if n not in old]:
                self.beside[leg] = tuple(sorted(others))
        self.required = {turn for leg in self.legs for turn in now.required_at.get(leg, ())}
        touched = {turn: now.turns[turn] for leg in self.legs for turn in now.turns_at[leg]}
        own = self._turns(path for n in old if now.groups[n][0] for path in now.groups[n][1])
        self.others_turns = Counter(touched) - own
        self.others_paths = self._paths(now.linked_with(old))
        self.saved = self._price(touched, {})
        if (
            any(len(now.runs.get(leg, ())) > 1 for leg in self.legs)
            or self.problem.is_after_incident
        ):
            self.saved += self._coupling_at_empty_runs(self._paths(old))

    def _paths(self, positions: Iterable[int]) -> list[Path]:
        groups = (self.now.groups[position] for position in positions)
        return [path for kind, paths in groups if kind for path in paths]

    def _coupling_at_empty_runs(self, paths: Sequence[Path]) -> float:
        return coupling_cost(self.problem, [*paths, *self.others_paths])

    def _turns(self, paths: Iterable[Path]) -> Counter[Turn]:
        return Counter(turn for path in paths for turn in self.now.turns_that_matter(legs_of(path)))

    def _length(self, leg: int, lengths: Mapping[int, int]) -> int:
        return lengths[leg] if leg in lengths else len(self.now.runs.get(leg, ()))

    def _price(self, turns: Mapping[Turn, int], lengths: Mapping[int, int]) -> float:
        """What turns cost, with these lengths of trains in place of the solution's."""
        return sum(
            self.problem.turns.cost(
                (a, b), units, self._length(a, lengths), self._length(b, lengths)
            )
            for (a, b), units in turns.items()
        )

    def moves(self, paths: Sequence[Path]) -> Iterator[GroupMove]:
        """The moves that put in these paths; none if they make over two groups or break a rule."""
        paths = [path for path in paths if path and not self._does_nothing(path)]
        own = [leg for path in paths for leg in legs_of(path)]
        are_apart = len(own) == len(set(own))
        if are_apart and not (self.beside or self.required or self.problem.turns.has_prices):
            if len(paths) <= 2:
                first, second, *_ = (*(NewGroup((path,)) for path in paths), ABSENT, ABSENT)
                yield GroupMove(self.old, (first, second), -self.saved)
            return
        lengths = {leg: len(self.beside.get(leg, ())) for leg in self.legs}
        for leg in own:
            lengths[leg] += 1
        turns = self._turns(paths) + self.others_turns
        if (price := self._price(turns, lengths)) == inf:
            return
        price += self._coupling_at_empty_runs(paths)
        if price == inf or not self._meet_requirements(turns, lengths):
            return
        if len(paths) == 2 and not are_apart and self.now.mixing.intersection(self.types):
            for free, fixed in (paths, paths[::-1]):
                for kind in self.types:
                    yield self._move([(free,), (fixed,)], price, lengths, kind)
            return
        linked = dict.fromkeys(
            partner_groups([LegRotation("", tuple(legs_of(p)), ()) for p in paths])
        )
        if len(linked) <= 2:
            yield self._move([tuple(paths[n] for n in units) for units in linked], price, lengths)

    def _does_nothing(self, path: Path) -> bool:
        """Whether a unit stands at one station from the first night to the last."""
        if len(path) != self.problem.days + 1:
            return False
        if self.problem.stays_at_home(path):
            return True
        nights = [step.station for step in path if isinstance(step, Night)]
        return len(nights) == len(path) and len(set(nights)) == 1

    def _meet_requirements(self, turns: Mapping[Turn, int], lengths: Mapping[int, int]) -> bool:
        return all(
            self.problem.turns.meets_requirement(
                turn, turns[turn], *(self._length(leg, lengths) for leg in turn)
            )
            for turn in self.required
        )

    def _move(
        self, groups: list[Group], price: float, lengths: Mapping[int, int], only: str = ""
    ) -> GroupMove:
        """With `only`, the second group has that type, and the first answers for their legs."""
        first, second, *_ = (*groups, (), ())
        counts = [
            Counter(leg for path in group for leg in legs_of(path)) for group in (first, second)
        ]
        new_groups, straying = [], self.now.straying([*first, *second, *self.others_paths])
        for group, units in zip((first, second), counts, strict=True):
            runs = [
                Ride(leg, n, self.beside.get(leg, ()), leg in straying) for leg, n in units.items()
            ]
            # Only a group that has its legs to itself can be a phantom, and pay for no turns.
            is_apart = not only and not any(run.beside for run in runs)
            turns = self._price(self._turns(group), lengths) if is_apart else 0.0
            new_groups.append(NewGroup(group, tuple(runs), turns))
            price -= turns
        left = [
            Ride(leg, 0, units, leg in straying)
            for leg, units in self.beside.items()
            if lengths[leg] == len(units)
        ]
        runs = [
            run._replace(beside=tuple(sorted(run.beside + (only,) * counts[1][run.leg])))
            for run in new_groups[0].runs or ()
        ]
        own = tuple(run for run in new_groups[1].runs or () if run.leg not in counts[0])
        new = (
            new_groups[0]._replace(runs=(*runs, *left)),
            new_groups[1]._replace(runs=own, only=only),
        )
        return GroupMove(self.old, new, price - self.saved)
