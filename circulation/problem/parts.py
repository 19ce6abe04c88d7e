"""The parts that problems and their solutions are made of. Times count from the first midnight."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple, Self

LEAST_GAIN = 1e-7
"""Two costs that differ by less are the same."""

Composition = tuple[str, ...]
"""What runs a leg: the type of each unit, sorted."""


class Night(NamedTuple):
    """A night at a station. Night n follows day n, and night 0 comes before the first day."""

    number: int
    station: str


Step = int | Night
"""A position in `Problem.legs`, or a night."""

Path = tuple[Step, ...]
"""A unit's steps in order. Wherever the next step is at another station, the unit runs empty."""


class LegRotation(NamedTuple):
    """One unit's work: a rotation without a name, as positions in `Problem.legs`."""

    type: str
    legs: tuple[int, ...]
    nights: tuple[str, ...]
    """The station of each night from 0 on; "" before the rotation begins, and after it ends."""
    unit: str = ""
    next: str = ""
    """Where it matters which unit is which: a name, and in a cycle the rotation that follows."""


Solution = tuple[LegRotation, ...]
"""A solution of a problem."""


class Stable(NamedTuple):
    """Where the units of a type spend a night."""

    night: int
    station: str
    type: str


class Limit(NamedTuple):
    """Something that a solution may have only so much of."""

    what: Literal["stock", "fleet", "crew"]
    where: str = ""
    """A station, or the number of a crew row."""
    type: str = ""
    """The stock of no type is that of all types together."""
    night: int = 0

    @classmethod
    def stock(cls, night: int, station: str, unit_type: str = "") -> Self:
        """The units that stand at a station for a night."""
        return cls("stock", station, unit_type, night)

    @classmethod
    def fleet(cls, unit_type: str) -> Self:
        """The units of a type."""
        return cls("fleet", "", unit_type)

    @classmethod
    def crew(cls, row: int) -> Self:
        """The trains that a crew row counts."""
        return cls("crew", str(row))


@dataclass(frozen=True, slots=True)
class Leg:
    """A trip, a run of trips that stay together, or one place in a workshop slot.

    With no origin, it stands for units that are already out.
    """

    origin: str | None
    destination: str
    departure: int
    arrival: int
    costs: Mapping[Composition, float]
    crowded: Mapping[Composition, float] = field(default_factory=dict)
    """Compositions that break only the capacity rule."""
    crews: tuple[int, ...] = ()
    skip: float = inf
    """The cost of leaving the leg unrun."""
    day: int = 1
    adds_up: bool = False
    """Whether any blend of one family's compositions that comes to whole numbers of each type is
    a valid train too, at the blend's cost."""
    came_as: Literal["train", "part", "empty", "depot"] = "train"
    """With no origin: a whole train, part of one, a unit that came empty, or one in its depot."""
    km: float = 0.0
    is_visit: bool = False
    spoken_for: bool = False
    """Whether its units can only come by one of the problem's `own_turns`."""

    @property
    def is_at_home(self) -> bool:
        """Whether it stands for a unit in its depot, which may stay there."""
        return self.came_as == "depot" and self.skip < inf

    @property
    def is_off_a_trip(self) -> bool:
        """Whether its units' next step can be a turn, with the rules that hold for one."""
        return self.came_as in ("train", "part") and not self.is_visit


class Route(NamedTuple):
    """An empty run that may be made on some day."""

    seconds: int
    """From leaving until the unit is ready again."""
    km: float
    earliest: float
    """No unit leaves before this."""
    extra: float = 0.0
    """A cost for each unit, beside that of the kilometres."""
    barred: tuple[tuple[float, float], ...] = ()
    """In order, the first and the last second of each period in which no unit leaves."""

    def leaves(self, ready: float) -> float:
        """The first time at which a unit that is ready may leave."""
        time = max(ready, self.earliest)
        for first, last in self.barred:
            time = last + 1 if first <= time <= last else time
        return time

    def last_start(self, due: float) -> float:
        """The last time at which a unit may leave to be ready again when it is due."""
        time = due - self.seconds
        for first, last in reversed(self.barred):
            time = first - 1 if first <= time <= last else time
        return time


class Coupling(NamedTuple):
    """The rules for a turn at which a unit's companions change."""

    free: bool = False
    """Whether a train may be both split and joined at one turn."""
    seconds: float = 0.0
    cost: float = 0.0
    forbidden: frozenset[str] = frozenset()


class Wear(NamedTuple):
    """Kilometres and time since a workshop visit."""

    km: float = 0.0
    seconds: float = 0.0


class NamedUnit(NamedTuple):
    """A unit of the real fleet, at the first midnight."""

    type: str
    station: str
    wear: Wear


class CrewRule(NamedTuple):
    """Which trains a crew row counts, and how."""

    types: frozenset[str]
    per_unit: bool

    def weight(self, composition: Composition) -> int:
        """What one train adds to the row's count."""
        if self.types.isdisjoint(composition):
            return 0
        return len(composition) if self.per_unit else 1


def compositions(rotations: Iterable[LegRotation]) -> dict[int, Composition]:
    """What runs each leg that the rotations cover."""
    run: dict[int, Composition] = {}
    for rotation in rotations:
        single = (rotation.type,)
        for leg in rotation.legs:
            run[leg] = tuple(sorted(run[leg] + single)) if leg in run else single
    return run


def includes(train: Composition, part: Composition) -> bool:
    """Whether a train has all the units of another."""
    return all(part.count(kind) <= train.count(kind) for kind in part)
