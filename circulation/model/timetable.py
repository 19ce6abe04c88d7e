"""An instance laid out on one clock, which counts from the first midnight."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from circulation.model.clock import DAY, format_time
from circulation.model.instance import Crew, Instance, Trip
from circulation.model.plan import EmptyRun, Rotation
from circulation.model.services import Workshop


def midnight(day: int) -> int:
    """When a day begins."""
    return DAY * (day - 1)


class DatedTrip(Trip):
    """A trip on one of several days, which `days` holds. Its id is ID#DAY."""

    @classmethod
    def of(cls, trip: Trip, day: int) -> Self:
        """A row of the timetable on a day."""
        shift = midnight(day)
        via = (
            call.model_copy(
                update={"arrival": call.arrival + shift, "departure": call.departure + shift}
            )
            for call in trip.via
        )
        changes: dict[str, Any] = {
            "id": f"{trip.id}#{day}",
            "days": (day,),
            "departure": trip.departure + shift,
            "arrival": trip.arrival + shift,
            "continues": trip.continues and f"{trip.continues}#{day}",
            "via": tuple(via),
        }
        return cls.model_construct(**(vars(trip) | changes))

    @property
    def row_id(self) -> str:
        return self.id.rpartition("#")[0]

    @property
    def day(self) -> int:
        return self.days[0] if self.days else 1

    @property
    def on_day(self) -> str:
        return f" on day {self.day}" if self.days else ""


class EmptyTrip(DatedTrip):
    """A plan's empty run as a step of a rotation."""

    is_empty_run: ClassVar[bool] = True

    @classmethod
    def making(cls, run: EmptyRun, km: float, days: int) -> Self:
        """An empty run in a plan of so many days."""
        return cls.model_construct(
            id=run.id,
            origin=run.origin,
            destination=run.destination,
            departure=run.departure + midnight(run.day),
            arrival=run.arrival + midnight(run.day),
            km=km,
            days=(run.day,) if max(days, run.day) > 1 else None,
        )

    @property
    def row_id(self) -> str:
        return self.id


class Visit(DatedTrip):
    """A workshop slot on one day, as a step of a rotation. `max_units` is its places."""

    is_visit: ClassVar[bool] = True

    workshop: Workshop
    """The row of the instance that it comes from."""
    keeps_trains: bool = False
    """Whether coupled units have to come together, since they cannot be split at its station."""

    @classmethod
    def during(
        cls, slot: Workshop, name: str, start: int, day: int, days: int, keeps_trains: bool
    ) -> Self:
        """One of a row's slots, in a plan of so many days."""
        return cls.model_construct(
            id=f"{name}#{day}" if days > 1 else name,
            workshop=slot,
            keeps_trains=keeps_trains,
            origin=slot.station,
            destination=slot.station,
            departure=start + midnight(day),
            arrival=start + slot.seconds + midnight(day),
            km=0.0,
            types=slot.types,
            optional=True,
            max_units=slot.places,
            days=(day,) if days > 1 else None,
        )

    @property
    def row_id(self) -> str:
        return super().row_id if self.days else self.id

    @property
    def does(self) -> tuple[str, ...]:
        return self.workshop.does

    @property
    def cost(self) -> float:
        return self.workshop.cost

    @property
    def most_units(self) -> int:
        return self.max_units or 0

    def label(self) -> str:
        hours = f"{self.clock(self.departure)} to {self.clock(self.arrival)}"
        return f"{self.name} (workshop at {self.origin}, {hours}{self.on_day})"


def visits_of(instance: Instance) -> dict[str, Visit]:
    """Each workshop slot on each of its days, by its id, in order of time."""
    has_pairs = any(kind.can_couple for kind in instance.unit_types) and any(
        trip.most_units > 1 for trip in instance.trips
    )
    no_coupling = {
        station.id for station in instance.stations if has_pairs and not station.can_couple
    }
    visits = (
        Visit.during(row, name, start, day, instance.days, row.station in no_coupling)
        for row in instance.workshops
        for day in instance.days_of(row)
        for name, start in row.slots()
    )
    return {visit.id: visit for visit in sorted(visits, key=lambda visit: visit.departure)}


class DatedCrew(Crew):
    """A crew row on one of several days."""

    @classmethod
    def of(cls, crew: Crew, day: int) -> Self:
        """A row of the crew table on a day."""
        changes: dict[str, Any] = {"time": crew.time + midnight(day), "days": (day,)}
        return cls.model_construct(**(vars(crew) | changes))

    def _when(self) -> str:
        (day,) = self.days or (1,)
        return f"{format_time(self.time - midnight(day))} on day {day}"


class Timetable(Instance):
    """An instance with a row for each trip and crew row on each of its days."""


def dated(instance: Instance) -> Timetable:
    """An instance on one clock. With one day, ids and times stay as they are."""
    if isinstance(instance, Timetable):
        return instance
    trips: list[Trip] = [trip for trip in instance.trips if trip.days != ()]
    crew: list[Crew] = [row for row in instance.crew if row.days != ()]
    if instance.days > 1:
        trips = [DatedTrip.of(trip, day) for trip in trips for day in instance.days_of(trip)]
        trips.sort(key=lambda trip: trip.day)
        crew = [DatedCrew.of(row, day) for row in crew for day in instance.days_of(row)]
    tables: dict[str, Any] = {"trips": tuple(trips), "crew": tuple(crew)}
    return Timetable.model_construct(**(vars(instance) | tables))


def through_trains(
    trips: Mapping[str, Trip], held: Mapping[str, int] | None = None
) -> list[tuple[Trip, Trip]]:
    """Each trip with the one that it goes on as, if that runs, and still from where this ends.

    One that was `held` for some seconds still goes on, though the next may have to be held too.
    """
    pairs = ((trip, trips.get(trip.continues or "")) for trip in trips.values() if trip.continues)
    return [
        (trip, onward)
        for trip, onward in pairs
        if onward
        and onward.origin == trip.destination
        and onward.departure >= trip.arrival - (held or {}).get(trip.id, 0)
    ]


def trains_around(rotation: Rotation, position: int, steps: Mapping[str, Trip]) -> list[str]:
    """The trips or empty runs on which a unit comes to a visit and leaves it, within its day."""
    day, found = steps[rotation.trips[position]].day, []
    for side in (reversed(rotation.trips[:position]), rotation.trips[position + 1 :]):
        trains = (name for name in side if name not in steps or not steps[name].is_visit)
        if (name := next(trains, None)) and (name not in steps or steps[name].day == day):
            found.append(name)
    return found
