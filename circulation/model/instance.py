"""What is to be planned: the timetable, the fleet, the depots, the crews and the rules."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from circulation.errors import InputError
from circulation.model.clock import DAY, Date, Time, format_time
from circulation.model.consistency import refuse_contradictions, why_not_groups
from circulation.model.record import Amount, Count, DayNumber, Format, Name, Record, refuse
from circulation.model.services import INSPECTION, Interval, Service, Unit, Workshop

MAX_TRIPS = 100_000
MAX_TYPES = 500
MAX_SERVICES = 500
MAX_UNITS = 20


def _in_order(row: Record, low: str, high: str) -> None:
    least, most = getattr(row, low), getattr(row, high)
    if least is not None and most is not None and least > most:
        refuse(f"{low} ({least:g}) is above {high} ({most:g})")


class Shortage(Record):
    """How many passengers or bicycles may go without a place."""

    single: Count = 0
    coupled: Count = 0


class Rules(Record):
    """The weight of cost against units, times in minutes, shortages, coupling and regular days."""

    alpha: Amount
    min_turn: Amount
    max_turn: Amount | None = None
    seat_shortage: Shortage = Shortage()
    bike_shortage: Shortage = Shortage()
    cyclic: bool = False
    free_coupling: bool = False
    coupling_time: Amount = 0
    coupling_cost: Amount = 0
    regular_days: tuple[tuple[DayNumber, ...], ...] = ()
    """Groups of days that should be worked alike."""
    exception_cost: Amount = 0

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        _in_order(self, "min_turn", "max_turn")
        return self


class Station(Record):
    """A station's own turning times, its room for the night, and whether units couple there."""

    id: Name
    min_turn: Amount | None = None
    max_turn: Amount | None = None
    stabling: Count | None = None
    stabling_length: Amount | None = None
    can_couple: bool = True


class UnitType(Record):
    """A class of multiple unit."""

    id: Name
    seats: Count
    cost_per_km: Amount
    bikes: Count = 0
    cost_per_day: Amount = 0
    can_couple: bool = False
    fleet: Count | None = None
    family: Name | None = None
    length: Amount = 0
    max_km: Interval | None = None
    max_hours: Interval | None = None
    """Between two inspections."""

    @property
    def needs_visits(self) -> bool:
        """Whether it has a limit between two inspections. `Instance.services_of` has all needs."""
        return self.max_km is not None or self.max_hours is not None


class Depot(Record):
    """How many units of a type may start and end each day at a station."""

    station: Name
    type: Name
    min_out: Count = 0
    max_out: Count | None = None
    min_in: Count = 0
    max_in: Count | None = None

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        _in_order(self, "min_out", "max_out")
        _in_order(self, "min_in", "max_in")
        return self


class EmptyRoute(Record):
    """An empty run that is allowed, in one direction."""

    origin: Name
    destination: Name
    minutes: float = Field(gt=0, lt=DAY / 60)
    km: Amount
    types: tuple[Name, ...] | None = None

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if self.origin == self.destination:
            refuse(f"the empty run begins and ends at {self.origin}")
        return self

    def takes(self, unit_type: str) -> bool:
        """Whether units of a type may run this way."""
        return self.types is None or unit_type in self.types


class Call(Record):
    """A stop on the way. `km` counts from the trip's origin."""

    station: Name
    arrival: Time
    departure: Time
    km: Amount | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_time_serves_for_both(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        time = data.get("time") or data.get("arrival") or data.get("departure")
        rest = {key: value for key, value in data.items() if key != "time"}
        return {"arrival": time, "departure": time, **rest} if time is not None else rest


class Trip(Record):
    """One train from its origin to its destination."""

    is_empty_run: ClassVar[bool] = False
    is_visit: ClassVar[bool] = False

    id: Name
    origin: Name
    destination: Name
    departure: Time
    arrival: Time
    km: Amount
    number: Name | None = None
    line: Name | None = None
    passengers: Count = 0
    bikes: Count = 0
    types: tuple[Name, ...] | None = None
    can_couple: bool = False
    optional: bool = False
    crew_base: Name | None = None
    days: tuple[DayNumber, ...] | None = None
    max_units: int | None = Field(default=None, ge=1, le=MAX_UNITS)
    max_length: Amount | None = None
    continues: Name | None = None
    via: tuple[Call, ...] = ()

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.arrival < self.departure:
            refuse(
                f"arrival {format_time(self.arrival)} is before departure "
                f"{format_time(self.departure)}; after midnight, write "
                f"{format_time(self.arrival + DAY)}"
            )
        time = self.departure
        for row, call in enumerate(self.via):
            if not time <= call.arrival <= call.departure <= self.arrival:
                refuse(f"the call at {call.station} is out of time order", "via", row)
            time = call.departure
        return self

    @property
    def in_service(self) -> bool:
        """Whether it is a trip of the timetable, and not an empty run or a workshop visit."""
        return not (self.is_empty_run or self.is_visit)

    @property
    def name(self) -> str:
        """What people call the train: its number, or failing that its id."""
        return self.number or self.row_id

    @property
    def row_id(self) -> str:
        """Its id in the instance, which says nothing of a day."""
        return self.id

    @property
    def does(self) -> tuple[str, ...]:
        """The services that its units get."""
        return ()

    @property
    def cost(self) -> float:
        """What each of its units pays, beside its kilometres."""
        return 0.0

    @property
    def most_units(self) -> int:
        """The most units that its train may have."""
        return self.max_units or 1 + self.can_couple

    @property
    def day(self) -> int:
        """The day from whose midnight `clock` counts."""
        return 1

    @property
    def on_day(self) -> str:
        """A clause that names the day, where there are several."""
        return ""

    def clock(self, time: int) -> str:
        """A time as the timetable of the trip's day shows it."""
        return format_time(time - DAY * (self.day - 1))

    def label(self) -> str:
        """The trip as a planner names it."""
        return (
            f"{self.name} ({self.origin} {self.clock(self.departure)} to "
            f"{self.destination} {self.clock(self.arrival)}{self.on_day})"
        )


class Crew(Record):
    """How many trains of a crew base may be under way at one time."""

    base: Name
    time: Time
    min: Count = 0
    max: Count | None = None
    types: tuple[Name, ...] | None = None
    per_unit: bool = False
    days: tuple[DayNumber, ...] | None = None

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        _in_order(self, "min", "max")
        return self

    def label(self) -> str:
        """The row as a planner names it."""
        licence = f" (licence for {', '.join(self.types)})" if self.types else ""
        return f"crew base {self.base}{licence} at {self._when()}"

    def _when(self) -> str:
        return format_time(self.time)


class FeedStop(Record):
    """A stop of the GTFS feed that the instance came from. Live updates name stops by this id."""

    id: Name
    station: Name


class FeedTrip(Record):
    """A trip of that feed which is another one's train, or whose calls are not numbered 1, 2, 3."""

    id: Name
    same_as: Name | None = None
    stop_sequence: tuple[Annotated[int, Field(ge=0)], ...] | None = None


class Instance(Record):
    """One day to plan, or several."""

    format: Format
    name: str | None = None
    source: str | None = None
    date: Date | None = None
    timezone: Name | None = None
    days: DayNumber = 1
    rules: Rules
    stations: tuple[Station, ...] = ()
    unit_types: tuple[UnitType, ...] = Field(min_length=1, max_length=MAX_TYPES)
    depots: tuple[Depot, ...]
    crew: tuple[Crew, ...] = ()
    empty_runs: tuple[EmptyRoute, ...] = Field(default=(), max_length=MAX_TRIPS)
    services: tuple[Service, ...] = Field(default=(), max_length=MAX_SERVICES)
    workshops: tuple[Workshop, ...] = Field(default=(), max_length=MAX_TRIPS)
    units: tuple[Unit, ...] = Field(default=(), max_length=MAX_TRIPS)
    trips: tuple[Trip, ...] = Field(max_length=MAX_TRIPS)
    feed_stops: tuple[FeedStop, ...] = ()
    feed_trips: tuple[FeedTrip, ...] = ()

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        refuse_contradictions(self)
        return self

    @property
    def one_day_alone(self) -> bool:
        """Whether no morning follows a night."""
        return self.days == 1 and not self.rules.cyclic

    def days_of(self, row: Trip | Crew | Workshop) -> list[int]:
        """The days on which a row holds."""
        return [*range(1, self.days + 1)] if row.days is None else sorted(set(row.days))

    def services_of(self, kind: UnitType) -> dict[str, Service]:
        """The services that a type has a limit for, by their ids. Inspection comes first."""
        own = Service(id=INSPECTION, max_km=kind.max_km, max_hours=kind.max_hours)
        rows = (own, *(service for service in self.services if service.is_for(kind.id)))
        return {service.id: service for service in rows if service.has_limit}

    def service_names(self) -> list[str]:
        """The id of each service that some type needs."""
        needed = {name for kind in self.unit_types for name in self.services_of(kind)}
        listed = dict.fromkeys([INSPECTION, *(service.id for service in self.services)])
        return [name for name in listed if name in needed]

    def terminals(self) -> list[str]:
        """The stations at which a trip or an empty run begins or ends."""
        runs: tuple[Trip | EmptyRoute, ...] = (*self.trips, *self.empty_runs)
        return list(dict.fromkeys(end for run in runs for end in (run.origin, run.destination)))

    def turn_windows(self) -> dict[str, tuple[float, float]]:
        """The shortest and the longest turn at each station, in seconds."""

        def window(station: Station | Rules) -> tuple[float, float]:
            least = self.rules.min_turn if station.min_turn is None else station.min_turn
            most = self.rules.max_turn if station.max_turn is None else station.max_turn
            return round(least * 60, 6), float("inf") if most is None else round(most * 60, 6)

        sites: tuple[Depot | Workshop | Unit, ...] = (*self.depots, *self.workshops, *self.units)
        places = (*self.terminals(), *(site.station for site in sites))
        return dict.fromkeys(places, window(self.rules)) | {s.id: window(s) for s in self.stations}

    def with_rules(
        self,
        alpha: float | None = None,
        max_turn: float | None = None,
        regular_days: Sequence[Sequence[int]] | None = None,
        exception_cost: float | None = None,
    ) -> Self:
        """The same instance under other rules; `None` keeps the present value."""
        changes = {
            "alpha": alpha,
            "max_turn": max_turn,
            "regular_days": regular_days,
            "exception_cost": exception_cost,
        }
        if cause := why_not_groups(regular_days or (), self.days):
            raise InputError(f"regular_days: {cause}")
        rules = self.rules.model_dump() | {k: v for k, v in changes.items() if v is not None}
        return self.model_copy(update={"rules": Rules.model_validate(rules)})
