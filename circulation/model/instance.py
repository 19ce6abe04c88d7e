"""One day to plan: the timetable, the fleet, the depots, the crews and the rules."""

from typing import Self

from pydantic import Field, model_validator

from circulation.errors import bare, suggest
from circulation.model.clock import DAY, Date, Time, format_time
from circulation.model.record import Amount, Count, Format, Name, Record, refuse, refuse_repeats

MAX_TRIPS = 100_000
MAX_TYPES = 500


def _in_order(row: Record, low: str, high: str) -> None:
    least, most = getattr(row, low), getattr(row, high)
    if least is not None and most is not None and least > most:
        refuse(f"{low} ({least:g}) is above {high} ({most:g})")


class Shortage(Record):
    """How many passengers or bicycles may go without a place."""

    single: Count = 0
    coupled: Count = 0


class Rules(Record):
    """The weight of cost against units, turning times in minutes, and allowed shortages."""

    alpha: Amount
    min_turn: Amount
    max_turn: Amount | None = None
    seat_shortage: Shortage = Shortage()
    bike_shortage: Shortage = Shortage()

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        _in_order(self, "min_turn", "max_turn")
        return self


class Station(Record):
    """A station's own turning times."""

    id: Name
    min_turn: Amount | None = None
    max_turn: Amount | None = None


class UnitType(Record):
    """A class of multiple unit."""

    id: Name
    seats: Count
    cost_per_km: Amount
    bikes: Count = 0
    cost_per_day: Amount = 0
    can_couple: bool = False
    fleet: Count | None = None


class Depot(Record):
    """How many units of a type may start and end the day at a station."""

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
    def name(self) -> str:
        """What people call the train: its number, or failing that its id."""
        return self.number or self.id

    def label(self) -> str:
        """The trip as a planner names it."""
        return (
            f"{self.name} ({self.origin} {format_time(self.departure)} to "
            f"{self.destination} {format_time(self.arrival)})"
        )


class Crew(Record):
    """How many trains of a crew base may be under way at one time."""

    base: Name
    time: Time
    min: Count = 0
    max: Count | None = None
    types: tuple[Name, ...] | None = None
    per_unit: bool = False

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        _in_order(self, "min", "max")
        return self

    def label(self) -> str:
        """The row as a planner names it."""
        licence = f" (licence for {', '.join(self.types)})" if self.types else ""
        return f"crew base {self.base}{licence} at {format_time(self.time)}"


class Instance(Record):
    """One day to plan."""

    format: Format
    name: str | None = None
    source: str | None = None
    date: Date | None = None
    timezone: Name | None = None
    rules: Rules
    stations: tuple[Station, ...] = ()
    unit_types: tuple[UnitType, ...] = Field(min_length=1, max_length=MAX_TYPES)
    depots: tuple[Depot, ...]
    crew: tuple[Crew, ...] = ()
    trips: tuple[Trip, ...] = Field(max_length=MAX_TRIPS)

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        types = [unit_type.id for unit_type in self.unit_types]
        refuse_repeats(types, "unit_types", "unit type")
        refuse_repeats((trip.id for trip in self.trips), "trips", "trip")
        refuse_repeats((station.id for station in self.stations), "stations", "station")
        refuse_repeats((f"{d.station}, {d.type}" for d in self.depots), "depots", "depot")
        uses: dict[str, list[tuple[str, ...] | None]] = {
            "depots": [(depot.type,) for depot in self.depots],
            "trips": [trip.types for trip in self.trips],
            "crew": [crew.types for crew in self.crew],
        }
        for table, rows in uses.items():
            for row, names in enumerate(rows):
                for name in names or ():
                    if name not in types:
                        refuse(f"unknown unit type {name!r}{suggest(name, types)}", table, row)
        return self

    @model_validator(mode="after")
    def _places_are_spelt_alike(self) -> Self:
        """A depot may stand where no trip ends; but not at `gliwice` when trips end at Gliwice."""
        ends = {end for trip in self.trips for end in (trip.origin, trip.destination)}
        bases = {trip.crew_base for trip in self.trips if trip.crew_base}
        spelt: dict[str, str] = {}
        for row, trip in enumerate(self.trips):
            for end in (trip.origin, trip.destination):
                if (first := spelt.setdefault(end.casefold(), end)) != end:
                    refuse(f"an earlier trip spells {end!r} as {first!r}", "trips", row)
        for table, names, known in (
            ("depots", [depot.station for depot in self.depots], ends),
            ("stations", [station.id for station in self.stations], ends),
            ("crew", [crew.base for crew in self.crew], bases),
        ):
            spellings = {bare(name): name for name in known}
            for row, name in enumerate(names):
                if name not in known and bare(name) in spellings:
                    refuse(f"the trips spell {name!r} as {spellings[bare(name)]!r}", table, row)
        return self

    @model_validator(mode="after")
    def _turns_are_possible(self) -> Self:
        turns = self.turn_windows()
        for row, station in enumerate(self.stations):
            least, most = turns[station.id]
            if least > most:
                refuse(f"min_turn is above max_turn at {station.id}", "stations", row)
        for row, trip in enumerate(self.trips):
            if trip.arrival == trip.departure and not turns[trip.destination][0]:
                refuse("a trip that takes no time needs a min_turn above 0", "trips", row)
        return self

    def turn_windows(self) -> dict[str, tuple[float, float]]:
        """The shortest and the longest turn at each station, in seconds."""

        def window(station: Station | Rules) -> tuple[float, float]:
            least = self.rules.min_turn if station.min_turn is None else station.min_turn
            most = self.rules.max_turn if station.max_turn is None else station.max_turn
            return round(least * 60, 6), float("inf") if most is None else round(most * 60, 6)

        ends = (end for trip in self.trips for end in (trip.origin, trip.destination))
        return dict.fromkeys(ends, window(self.rules)) | {s.id: window(s) for s in self.stations}

    def with_rules(self, alpha: float | None = None, max_turn: float | None = None) -> Self:
        """The same day under another α or Δ; `None` keeps the present value."""
        changes = {"alpha": alpha, "max_turn": max_turn}
        rules = self.rules.model_dump() | {k: v for k, v in changes.items() if v is not None}
        return self.model_copy(update={"rules": Rules.model_validate(rules)})
