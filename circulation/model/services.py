"""What units need between their trips, where they get it, and how each unit stands at first."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from circulation.model.clock import DAY, Time, format_time
from circulation.model.record import Amount, Count, DayNumber, Name, Record, refuse

INSPECTION = "inspection"
"""The service that a type's own `max_km` and `max_hours` are for."""

Interval = Annotated[float, Field(gt=0, le=10**9)]


class Service(Record):
    """Something that each unit of some types needs again and again, such as cleaning or fuel."""

    id: Name
    types: tuple[Name, ...] | None = None
    max_km: Interval | None = None
    max_hours: Interval | None = None

    @property
    def has_limit(self) -> bool:
        """Whether it ever falls due."""
        return self.max_km is not None or self.max_hours is not None

    def is_for(self, unit_type: str) -> bool:
        """Whether units of a type need it."""
        return self.types is None or unit_type in self.types


class Since(Record):
    """The kilometres and the hours since a unit last had a service."""

    km: Amount = 0
    hours: Amount = 0


class Unit(Record):
    """One unit of the real fleet, with its place and its counters at the first midnight."""

    id: Name
    type: Name
    station: Name
    km_since: Amount = 0
    hours_since: Amount = 0
    """Those two are for inspection, and `since` is for the other services."""
    since: dict[Name, Since] = Field(default_factory=dict)
    free_from: Time = 0

    @model_validator(mode="after")
    def _has_one_inspection_counter(self) -> Self:
        if INSPECTION in self.since and (self.km_since or self.hours_since):
            refuse("km_since and hours_since are the counters of inspection already", "since")
        return self

    def __hash__(self) -> int:
        return hash((self.id, self.type, self.station))

    def counter(self, service: str) -> Since:
        """How it stands with a service."""
        if service in self.since:
            return self.since[service]
        return Since(km=self.km_since, hours=self.hours_since) if service == INSPECTION else Since()


class Workshop(Record):
    """A slot in which a workshop takes some units, each for the whole of it; or a row of slots."""

    id: Name
    station: Name
    start: Time = Field(alias="from")
    until: Time
    places: Count
    types: tuple[Name, ...] | None = None
    days: tuple[DayNumber, ...] | None = None
    does: tuple[Name, ...] = (INSPECTION,)
    cost: Amount = 0
    minutes: float | None = Field(default=None, ge=1, le=10**6)

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.until <= self.start:
            refuse(
                f"until {format_time(self.until)} is not after from {format_time(self.start)}; "
                f"after midnight, write {format_time(self.until + DAY)}"
            )
        if self.seconds > self.until - self.start:
            hours = f"{format_time(self.start)} to {format_time(self.until)}"
            refuse(f"no slot of {self.minutes:g} minutes fits into {hours}", "minutes")
        return self

    @property
    def seconds(self) -> int:
        """How long a visit takes."""
        return self.until - self.start if self.minutes is None else round(60 * self.minutes)

    def slots(self) -> Iterator[tuple[str, int]]:
        """The id and the start of each slot. Time that is too short for a last one stays unused."""
        for number, start in enumerate(range(self.start, self.until + 1, self.seconds)[:-1], 1):
            yield self.id if self.minutes is None else f"{self.id}/{number}", start

    def takes(self, unit_type: str) -> bool:
        """Whether units of a type may come."""
        return self.types is None or unit_type in self.types
