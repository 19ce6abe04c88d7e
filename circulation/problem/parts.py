"""The parts that problems and their solutions are made of. Times count from the first midnight."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple, Self

LEAST_GAIN = 1e-7
"""Two costs that differ by less are the same."""

Composition = tuple[str, ...]
"""What runs a leg: the type of each unit, sorted."""


Turn = tuple[int, int]
"""Two legs, of which a unit runs the second straight after the first."""


class Night(NamedTuple):
    """A night at a station. Night n follows day n, and night 0 comes before the first day."""

    number: int
    station: str


Step = int | Night
"""A position in `Problem.legs`, or a night."""

Path = tuple[Step, ...]
"""A unit's steps in order. Wherever the next step is at another station, the unit runs empty."""


class LegRotation(NamedTuple):
    """One unit's work as the solvers hold it: positions in `Problem.legs`, and its nights."""

    type: str
    legs: tuple[int, ...]
    nights: tuple[str, ...]
    """The station of each night from 0 on; "" before the rotation begins, and after it ends."""
    unit: str = ""
    next: str = ""
    """Where it matters which unit is which: a name, and in a cycle the rotation that follows."""


Solution = tuple[LegRotation, ...]
"""The rotations of all units, sorted."""


class Stable(NamedTuple):
    """Where the units of a type spend a night."""

    night: int
    station: str
    type: str


class Limit(NamedTuple):
    """Something that a solution may have only so much of."""

    what: Literal["stock", "length", "fleet", "crew", "places", "reserves", "hold", "either"]
    where: str = ""
    """A station; or what tells limits of one kind apart."""
    type: str = ""
    """The stock of no type is that of all types together."""
    night: int = 0

    @classmethod
    def stock(cls, night: int, station: str, unit_type: str = "") -> Self:
        """The units that stand at a station for a night."""
        return cls("stock", station, unit_type, night)

    @classmethod
    def length(cls, night: int, station: str) -> Self:
        """Their length, counted in units of the longest type."""
        return cls("length", station, "", night)

    @classmethod
    def fleet(cls, unit_type: str) -> Self:
        """The units of a type."""
        return cls("fleet", "", unit_type)

    @classmethod
    def crew(cls, row: int) -> Self:
        """The trains that a crew row counts."""
        return cls("crew", str(row))

    @classmethod
    def places(cls, slot: str) -> Self:
        """The units in a slot that takes whole trains."""
        return cls("places", slot)

    @classmethod
    def hold(cls, trip: str) -> Self:
        """The times at which a trip leaves, held or not. There can be only one."""
        return cls("hold", trip)

    @classmethod
    def either(cls, reason: str) -> Self:
        """Legs that exclude each other."""
        return cls("either", reason)

    @property
    def counts_trains(self) -> bool:
        """Whether it counts the legs that list it and are run, and not units at night."""
        return not self.is_nightly and self.what != "fleet"

    @property
    def is_nightly(self) -> bool:
        """Whether it is about one night at a station."""
        return self.what in ("stock", "length")


RESERVES = Limit("reserves")
"""The reserves that are called out: each unit of night 0, and each leg that lists this limit."""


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
    limits: tuple[Limit, ...] = ()
    """The limits that count its train, such as the crew rows at whose time it is under way."""
    skip: float = inf
    """The cost of leaving the leg unrun."""
    day: int = 1
    adds_up: bool = False
    """Whether any blend of one family's compositions that comes to whole numbers of each type is
    a valid train too, at the blend's cost."""
    came_as: Literal["train", "part", "empty", "empty part", "depot"] = "train"
    """With no origin: a whole train or part of one, off a trip or an empty run; or a unit in its
    depot."""
    km: float = 0.0
    is_visit: bool = False
    services: frozenset[str] = frozenset()
    """Those that a visit gives."""
    keeps_trains: bool = False
    """Whether it is a visit where trains cannot be split. It then takes a whole train, and turns to
    and from it as a trip does, but for the longest turn."""
    units: tuple[str, ...] = ()
    """With no origin: the names of its units."""

    def cost_of(self, train: Composition) -> float:
        """What a train costs here, overcrowded or not; infinite if it cannot run the leg."""
        return self.costs[train] if train in self.costs else self.crowded.get(train, inf)

    @property
    def is_at_home(self) -> bool:
        """Whether it stands for a unit in its depot, which may stay there."""
        return self.came_as == "depot" and self.skip < inf

    @property
    def came_empty(self) -> bool:
        """Whether its units have just run empty, and so may not do so again."""
        return self.came_as in ("empty", "empty part")

    @property
    def is_off_a_trip(self) -> bool:
        """Whether its units' next step can be a turn, with the rules that hold for one."""
        return self.came_as in ("train", "part") and not self.takes_single_units

    @property
    def takes_single_units(self) -> bool:
        """Whether it is a visit before and after which no rule for turns holds but the shortest."""
        return self.is_visit and not self.keeps_trains


class HeldLeg(NamedTuple):
    """A leg that is another one, leaving later. Only one of a trip's legs may run.

    Its costs are less the other's `skip`, which is paid whenever that one does not run.
    """

    on_time: int
    seconds: int


class Wear(NamedTuple):
    """Kilometres and time since a unit last had a service."""

    km: float = 0.0
    seconds: float = 0.0


class NamedUnit(NamedTuple):
    """A unit of the real fleet, at the first midnight."""

    type: str
    station: str
    wear: Mapping[str, Wear]
    """By service. After an incident, it has the kilometres of the unit's past in it too."""
    free_from: float = 0.0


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
