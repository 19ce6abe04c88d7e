"""What went wrong, and when the dispatcher learnt of it."""

from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from circulation.model.clock import Time, format_time
from circulation.model.instance import Trip
from circulation.model.record import Count, DayNumber, Explicit, Format, Name, Record, refuse


class UnitFailure(Explicit):
    """A unit finishes the trip that it is on, then runs nothing, or nothing until `until`."""

    kind: Literal["unit_failure"] = "unit_failure"
    unit: Name
    until: Time | None = None


class Delay(Explicit):
    """A trip runs this much behind the timetable, in all that is still ahead of it."""

    kind: Literal["delay"] = "delay"
    trip: Name
    minutes: float = Field(ge=0, le=1440)
    from_feed: bool = False
    """Whether a live feed said so. A feed does not take back what a person has said."""
    not_left: bool = False
    """Whether it is still at its origin, though the plan has had it leave."""


class Cancellation(Explicit):
    """A trip does not run; or, if that is `withdrawn`, it runs after all."""

    kind: Literal["cancellation"] = "cancellation"
    trip: Name
    withdrawn: bool = False
    from_feed: bool = False
    not_left: bool = False


class ExtraTrip(Explicit):
    """A trip that the timetable does not have."""

    kind: Literal["extra_trip"] = "extra_trip"
    trip: Trip


class _Period(Explicit):
    """From `from` (or now) up to `until` (or the end of the day)."""

    start: Time | None = Field(None, alias="from")
    until: Time | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start is not None and self.until is not None and self.until <= self.start:
            refuse(f"until ({format_time(self.until)}) is not after from")
        return self

    def period(self, now: int) -> tuple[int, float]:
        """The part of the period that is still ahead."""
        return max(now, self.start or 0), inf if self.until is None else self.until

    def _one_of(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            refuse(f"give either {first} or {second}")


class Blockage(_Period):
    """A station, or the line between two stations, is closed."""

    kind: Literal["blockage"] = "blockage"
    station: Name | None = None
    between: tuple[Name, Name] | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        self._one_of("station", "between")
        if self.between and self.between[0] == self.between[1]:
            refuse("between needs two different stations")
        return self


class Demand(_Period):
    """New totals of passengers or bicycles, for a trip or for a line's departures in a period."""

    kind: Literal["demand"] = "demand"
    trip: Name | None = None
    line: Name | None = None
    passengers: Count | None = None
    bikes: Count | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        self._one_of("trip", "line")
        if self.passengers is None and self.bikes is None:
            refuse("give passengers, bikes or both")
        return self


class CrewShortage(_Period):
    """A base has only `max` drivers throughout a period, or `fewer` in each of its crew rows."""

    kind: Literal["crew"] = "crew"
    base: Name
    max: Count | None = None
    fewer: Count | None = None
    types: tuple[Name, ...] | None = None

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        self._one_of("max", "fewer")
        return self


Event = Annotated[
    UnitFailure | Delay | Cancellation | Blockage | Demand | ExtraTrip | CrewShortage,
    Field(discriminator="kind"),
]


class Policy(Record):
    """What the dispatcher allows. A field that is not given stays as earlier incidents left it."""

    max_hold: float = Field(default=0, ge=0, le=180)
    """The minutes that a departure may wait for its unit."""
    max_load: float | None = Field(default=None, ge=100, le=1000)
    """The passengers that a train may carry, in per cent of its seats, if it would be dropped."""
    notice: float = Field(default=0, ge=0, le=1440)
    """The minutes before which no unit takes a train that it was not planned for."""
    max_reserves: Count | None = None
    keep: tuple[Name, ...] = ()
    """The units that keep their work."""
    priority: dict[Name, Annotated[float, Field(ge=0, le=1000)]] = Field(default_factory=dict)
    """How many uncovered trips a trip, or each trip of a line, counts as."""

    @model_serializer
    def _as_given(self) -> dict[str, Any]:
        """A default that is given resets a field, so it has to be written too."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def updated(self, later: "Policy | None") -> "Policy":
        """This policy with what a later one gives. Priorities are changed one by one."""
        if later is None:
            return self
        given = later._as_given() | {"priority": self.priority | later.priority}
        return self.model_copy(update=given)


class Incident(Record):
    """Events that the plan must be mended for, from `now` on. Times count from `day`'s midnight."""

    format: Format
    day: DayNumber = 1
    now: Time
    events: tuple[Event, ...] = Field(max_length=10_000)
    policy: Policy | None = None
