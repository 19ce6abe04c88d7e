"""A plan: which unit runs which trips."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field, model_validator

from circulation.model.clock import DAY, Time, time_on_day
from circulation.model.incident import Incident
from circulation.model.record import Amount, DayNumber, Explicit, Format, Name, Record


class Rotation(Record):
    """The trips, empty runs and workshop visits of one unit, in order.

    In a cyclic plan the unit goes on to the rotation `next`. One with no trips has a `station`.
    """

    unit: Name
    type: Name
    trips: tuple[Name, ...]
    next: Name | None = None
    station: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _an_idle_unit_needs_no_trips(cls, data: object) -> object:
        return {"trips": (), **data} if isinstance(data, dict) and "station" in data else data


class EmptyRun(Explicit):
    """An empty run that a plan makes. Its times count from the midnight of its day."""

    always = ("day",)

    id: Name
    origin: Name
    destination: Name
    day: DayNumber = 1
    departure: Time
    arrival: Time


class Hold(Record):
    """A departure that waits for its unit. The whole trip is that much later."""

    trip: Name
    minutes: float = Field(gt=0, le=1440)

    @property
    def seconds(self) -> int:
        """The same in whole seconds."""
        return round(60 * self.minutes)


class Workings(NamedTuple):
    """Rotations, the empty runs that they name, and the departures that wait for them."""

    rotations: tuple[Rotation, ...]
    empty_runs: tuple[EmptyRun, ...] = ()
    holds: tuple[Hold, ...] = ()


class HandledIncident(Incident):
    """An incident, with the plan that was in force when it came."""

    reading: Literal[1, 2, 3] = 1
    """How it was read. 1 is the way of the first release, which wrote no such field. From 3 on,
    `max_reserves` also counts a reserve that an earlier answer has ordered, until it is out;
    and the rules of coupling hold at empty runs, unless the first plan broke them there."""
    base: tuple[Rotation, ...]
    base_empty_runs: tuple[EmptyRun, ...] = ()
    base_holds: tuple[Hold, ...] = ()

    @classmethod
    def meeting(cls, incident: Incident, base: Workings) -> "HandledIncident":
        """A new incident on a plan."""
        return cls.model_construct(
            **{name: getattr(incident, name) for name in Incident.model_fields},
            reading=3,
            base=base.rotations,
            base_empty_runs=base.empty_runs,
            base_holds=base.holds,
        )

    @property
    def workings(self) -> Workings:
        """The plan that it met."""
        return Workings(self.base, self.base_empty_runs, self.base_holds)


InstructionKind = Literal[
    "failure",
    "cancelled",
    "cut_short",
    "restored",
    "hold",
    "crowded",
    "reserve",
    "take",
    "empty_run",
    "visit",
    "couple",
    "split",
    "uncovered",
    "end",
    "work",
]
Cause = Literal["no unit", "no crew", "too many passengers"]


class Instruction(Record):
    """One thing for the dispatcher to do or know."""

    day: DayNumber = 1
    time: Time
    kind: InstructionKind
    station: str
    units: tuple[str, ...] = ()
    trip: str | None = None
    text: str
    cause: Cause | None = None
    """Why a trip is uncovered."""
    at_night: bool = False
    """Whether it is about a unit whose day's work is done."""

    @property
    def due(self) -> int:
        """Its time since the first midnight."""
        return (self.day - 1) * DAY + self.time

    def when(self, days: int) -> str:
        """Its time, in a plan of so many days."""
        return time_on_day(self.time, self.day, days)


def _unless_infinite(bound: float | None) -> float | None:
    """The first release could store SCIP's minus infinity, -1e20, where it knew no bound."""
    return None if bound is None or bound <= -1e20 else bound


Bound = Annotated[float | None, AfterValidator(_unless_infinite)]


class Gain(Record):
    """A step in the search: when the objective fell, and who found it."""

    seconds: float
    objective: float
    gain: float
    solver: str
    neighbourhood: str
    bound: Bound = None
    repaired: bool = False
    from_rival: bool = False
    """Whether the sampler was offered a plan that rounding an LP had found."""
    state: str = ""


class Plan(Explicit):
    """Rotations, and what is known about them."""

    always = ("bound", "status", "uncovered")

    format: Format
    instance: str | None = None
    alpha: float | None = None
    regular_days: tuple[tuple[DayNumber, ...], ...] | None = None
    exception_cost: Amount | None = None
    objective: float | None = None
    bound: Bound = None
    status: Literal["optimal", "feasible"] = "feasible"
    seal: str | None = None
    """Ties `bound` to the instance and α that it was proven for."""
    uncovered: tuple[Name, ...] = ()
    uncovered_is_least: bool | None = None
    crowded: tuple[Name, ...] = ()
    rotations: tuple[Rotation, ...]
    empty_runs: tuple[EmptyRun, ...] = ()
    holds: tuple[Hold, ...] = ()
    incidents: tuple[HandledIncident, ...] = ()
    instructions: tuple[Instruction, ...] = ()
    notes: tuple[str, ...] = ()
    """What a dispatcher should know about the answer as a whole."""
    history: tuple[Gain, ...] = ()
    alternatives: tuple["Plan", ...] = ()

    def chosen(self, number: int) -> "Plan":
        """Plan 1, which is this one, or an alternative from 2 on, as a plan in its own right."""
        return self if number == 1 else self.alternatives[number - 2]

    @property
    def workings(self) -> Workings:
        """What is run, by whom and when."""
        return Workings(self.rotations, self.empty_runs, self.holds)

    @property
    def gap(self) -> float | None:
        """The share of the objective that is not proven necessary."""
        return gap(self.objective, self.bound)


def gap(objective: float | None, bound: float | None) -> float | None:
    """The share of an objective that lies above a lower bound."""
    if objective is None or bound is None:
        return None
    return max(0.0, (objective - bound) / objective) if objective else 0.0


def trains(rotations: Iterable[Rotation]) -> dict[str, list[Rotation]]:
    """The units on each trip that is run."""
    on: dict[str, list[Rotation]] = {}
    for rotation in rotations:
        for trip in rotation.trips:
            on.setdefault(trip, []).append(rotation)
    return on


def types_on(on: Mapping[str, Iterable[Rotation]], trip: str) -> tuple[str, ...]:
    """The sorted types of a trip's units, given what `trains` gives."""
    return tuple(sorted(rotation.type for rotation in on.get(trip, ())))


def turns(rotations: Iterable[Rotation]) -> set[tuple[str, str]]:
    """Each pair of trips that a unit runs one straight after the other."""
    return {turn for rotation in rotations for turn in pairwise(rotation.trips)}
