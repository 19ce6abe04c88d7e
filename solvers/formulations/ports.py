"""The ends of legs, and the ways that units can go between them within a station."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Literal, NamedTuple

from circulation.problem import Composition, Leg
from circulation.problem.turns import Coupling
from solvers.program import Program, Terms, scaled, total

End = Literal["on", "off"]
Share = Literal["whole", "part", "any", "units"]
"""What of its train a port passes on: all, less than all, either, or single units."""


class Siding(NamedTuple):
    """A kind of pool. A station has one for each group of units that could wait in it."""

    name: str
    off: Share
    on: Share
    recouples: bool = False
    """Whether its units need the time, and pay the cost, of coupling."""


_INTACT = Siding("intact", "whole", "whole")


def sidings(coupling: Coupling, station: str) -> tuple[Siding, ...]:
    """The kinds of pool that allow exactly the turns that the rules of coupling do."""
    is_costly = coupling.seconds > 0 or coupling.cost > 0
    if station in coupling.forbidden:
        return (_INTACT,)
    if coupling.free:
        loose = Siding("loose", "units", "units", is_costly)
        return (_INTACT, loose) if is_costly else (loose,)
    split = Siding("split", "part", "whole", is_costly)
    if is_costly:
        return _INTACT, Siding("join", "whole", "part", True), split
    return Siding("whole", "whole", "any"), split


class Channel(NamedTuple):
    """Where a port's units go or come from, and the group in which they do."""

    kind: Hashable
    group: Composition


@dataclass(eq=False)
class Port:
    """One end of a leg in one composition; or, where units turn freely, in one type."""

    end: End
    leg: int
    time: int
    train: Composition
    """The most that can pass."""
    is_whole: bool
    runs: Terms
    """1 if any unit passes."""
    units: dict[str, Terms]
    """How many of each type do."""
    channels: dict[Channel, Terms] = field(default_factory=dict)
    """How many groups go by each channel."""
    columns: dict[Channel, int] = field(default_factory=dict)
    """The channels that have a column of their own."""

    def groups(self, siding: Siding) -> tuple[Composition, ...]:
        """The groups that it can pass to a kind of pool, or take from it."""
        return _groups(self.train, self.is_whole, siding.on if self.end == "on" else siding.off)

    def room(self, group: Composition) -> int:
        """How many times a group can pass."""
        return _room(self.train, group)

    def share(self, program: Program, channels: list[Channel]) -> None:
        """Divide its units among these channels and those that it has already."""
        if (
            len(channels) == len(self.units) == 1
            and not self.channels
            and len(channels[0].group) == 1
        ):
            self.channels[channels[0]] = self.units[self.train[0]]
            return
        for channel in channels:
            self.columns[channel] = program.column(upper=self.room(channel.group))
            self.channels[channel] = {self.columns[channel]: 1}
        for kind, units in self.units.items():
            passing = {
                column: weight * channel.group.count(kind)
                for channel, terms in self.channels.items()
                if kind in channel.group
                for column, weight in terms.items()
            }
            program.row(passing | scaled(units, -1), 0, 0, "flow")

    def flow(self, channel: Channel) -> tuple[Terms, bool, Terms | None]:
        """What takes one channel, as the last three fields of a deposit or a withdrawal."""
        if self.room(channel.group) == 1:
            return self.channels[channel], True, None
        whole = (terms for other, terms in self.channels.items() if other.group == self.train)
        return (
            self.channels[channel],
            False,
            total(self.channels[channel], *whole, scaled(self.runs, -1)),
        )


@cache
def _room(train: Composition, group: Composition) -> int:
    return min(train.count(kind) // group.count(kind) for kind in group)


@cache
def _groups(train: Composition, is_whole: bool, share: Share) -> tuple[Composition, ...]:
    if share == "units":
        return tuple((kind,) for kind in dict.fromkeys(train))
    whole = (train,) if is_whole and share != "part" else ()
    if share == "whole":
        return whole
    return *whole, *(part for part in parts_of(train) if not (is_whole and part == train))


@cache
def parts_of(train: Composition) -> tuple[Composition, ...]:
    """Each group of one or more of a train's units, the shortest first."""
    choices = ([(kind,) * n for n in range(train.count(kind) + 1)] for kind in dict.fromkeys(train))
    _, *parts = (sum(choice, ()) for choice in product(*choices))
    return tuple(sorted(parts, key=lambda part: (len(part), part)))


def ports_of(
    end: End,
    index: int,
    leg: Leg,
    runs: Mapping[Composition, Terms],
    counts: Mapping[str, Terms] | None,
) -> Iterator[Port]:
    """The ports at one end of a leg: one for each type that has a count, or each composition."""
    time = leg.departure if end == "on" else leg.arrival
    is_whole = leg.came_as == "train"
    if counts is None:
        for train, run in runs.items():
            units = {k: scaled(run, train.count(k)) if train[1:] else run for k in train}
            yield Port(end, index, time, train, is_whole, run, units)
        return
    for kind, count in counts.items():
        most = (kind,) * max(train.count(kind) for train in runs)
        present = total(*(run for train, run in runs.items() if kind in train))
        yield Port(end, index, time, most, is_whole, present, {kind: count})
