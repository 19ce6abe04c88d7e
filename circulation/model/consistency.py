"""Refusing an instance whose tables contradict each other."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from circulation.errors import bare, count, suggest
from circulation.model.clock import DAY
from circulation.model.record import refuse, refuse_repeats
from circulation.model.services import INSPECTION

if TYPE_CHECKING:
    from circulation.model.instance import Instance

_MOST_DATED_TRIPS = _MOST_DATED_SLOTS = 200_000


def refuse_contradictions(instance: "Instance") -> None:
    """Fail the instance's validation at the first row that cannot be meant."""
    _names_are_unique(instance)
    _slots_have_names_of_their_own(instance)
    _types_exist(instance)
    _services_are_defined_once(instance)
    _services_exist(instance)
    _places_are_spelt_alike(instance)
    _turns_are_possible(instance)
    _days_exist(instance)
    _mornings_can_follow_nights(instance)
    _through_trains_meet(instance)
    _named_units_have_a_beginning(instance)


def _names_are_unique(instance: "Instance") -> None:
    refuse_repeats((kind.id for kind in instance.unit_types), "unit_types", "unit type")
    refuse_repeats((trip.id for trip in instance.trips), "trips", "trip")
    refuse_repeats((station.id for station in instance.stations), "stations", "station")
    refuse_repeats((f"{d.station}, {d.type}" for d in instance.depots), "depots", "depot")
    routes = (f"{route.origin} to {route.destination}" for route in instance.empty_runs)
    refuse_repeats(routes, "empty_runs", "empty run")
    refuse_repeats((slot.id for slot in instance.workshops), "workshops", "workshop slot")
    refuse_repeats((unit.id for unit in instance.units), "units", "unit")


def _slots_have_names_of_their_own(instance: "Instance") -> None:
    owners, dated = {trip.id: "a trip" for trip in instance.trips}, 0
    for row, workshop in enumerate(instance.workshops):
        for name, _ in workshop.slots():
            if name in owners:
                refuse(f"{owners[name]} has the id {name!r} too", "workshops", row)
            owners[name] = "another slot"
            if (dated := dated + len(instance.days_of(workshop))) > _MOST_DATED_SLOTS:
                cause = f"all days together have over {_MOST_DATED_SLOTS:,} slots, the limit"
                refuse(cause, "workshops", row)


def _services_are_defined_once(instance: "Instance") -> None:
    """A service may have several rows, so that its limits differ from type to type."""
    defined = {(INSPECTION, kind.id) for kind in instance.unit_types if kind.needs_visits}
    spelt = {bare(INSPECTION): INSPECTION}
    for row, service in enumerate(instance.services):
        if (first := spelt.setdefault(bare(service.id), service.id)) != service.id:
            refuse(f"the service {service.id!r} is spelt {first!r} elsewhere", "services", row)
        for kind in (kind.id for kind in instance.unit_types if service.is_for(kind.id)):
            if (service.id, kind) in defined:
                refuse(f"type {kind} has its limits for {service.id} already", "services", row)
            defined.add((service.id, kind))


def _services_exist(instance: "Instance") -> None:
    known = list(dict.fromkeys([INSPECTION, *(service.id for service in instance.services)]))
    uses: dict[tuple[str, str], list[Iterable[str]]] = {
        ("workshops", "does"): [slot.does for slot in instance.workshops],
        ("units", "since"): [unit.since for unit in instance.units],
    }
    for (table, column), rows in uses.items():
        for row, names in enumerate(rows):
            for name in (name for name in names if name not in known):
                hint = suggest(name, known) or f"; the services are {', '.join(known)}"
                refuse(f"unknown service {name!r}{hint}", table, row, column)


def _types_exist(instance: "Instance") -> None:
    types = [unit_type.id for unit_type in instance.unit_types]
    uses: dict[str, list[tuple[str, ...] | None]] = {
        "depots": [(depot.type,) for depot in instance.depots],
        "trips": [trip.types for trip in instance.trips],
        "crew": [crew.types for crew in instance.crew],
        "empty_runs": [route.types for route in instance.empty_runs],
        "services": [service.types for service in instance.services],
        "workshops": [slot.types for slot in instance.workshops],
        "units": [(unit.type,) for unit in instance.units],
    }
    for table, rows in uses.items():
        for row, names in enumerate(rows):
            for name in names or ():
                if name not in types:
                    refuse(f"unknown unit type {name!r}{suggest(name, types)}", table, row)


def _places_are_spelt_alike(instance: "Instance") -> None:
    """A depot may stand where no trip ends; but not at `gliwice` when trips end at Gliwice."""
    ends = {end for trip in instance.trips for end in (trip.origin, trip.destination)}
    bases = {trip.crew_base for trip in instance.trips if trip.crew_base}
    spelt: dict[str, str] = {}
    for row, trip in enumerate(instance.trips):
        for end in (trip.origin, trip.destination):
            if (first := spelt.setdefault(end.casefold(), end)) != end:
                refuse(f"an earlier trip spells {end!r} as {first!r}", "trips", row)
    for table, names, known in (
        ("depots", [depot.station for depot in instance.depots], ends),
        ("stations", [station.id for station in instance.stations], ends),
        ("empty_runs", [route.origin for route in instance.empty_runs], ends),
        ("empty_runs", [route.destination for route in instance.empty_runs], ends),
        ("workshops", [slot.station for slot in instance.workshops], ends),
        ("units", [unit.station for unit in instance.units], ends),
        ("crew", [crew.base for crew in instance.crew], bases),
    ):
        spellings = {bare(name): name for name in known}
        for row, name in enumerate(names):
            if name not in known and bare(name) in spellings:
                refuse(f"the trips spell {name!r} as {spellings[bare(name)]!r}", table, row)


def _turns_are_possible(instance: "Instance") -> None:
    turns = instance.turn_windows()
    for row, station in enumerate(instance.stations):
        least, most = turns[station.id]
        if least > most:
            refuse(f"min_turn is above max_turn at {station.id}", "stations", row)
    for row, trip in enumerate(instance.trips):
        if trip.arrival == trip.departure and not turns[trip.destination][0]:
            refuse("a trip that takes no time needs a min_turn above 0", "trips", row)
    for row, route in enumerate(instance.empty_runs):
        if 60 * route.minutes + turns[route.destination][0] > DAY - 2:
            refuse("an empty run and the turn after it must take under a day", "empty_runs", row)
    if instance.rules.cyclic and any(least >= DAY for least, _ in turns.values()):
        refuse("in a cyclic plan, every min_turn must be under a day", "rules", "cyclic")


def _days_exist(instance: "Instance") -> None:
    tables = {
        "trips": [trip.days for trip in instance.trips],
        "crew": [crew.days for crew in instance.crew],
        "workshops": [slot.days for slot in instance.workshops],
    }
    for table, rows in tables.items():
        for number, days in enumerate(rows):
            if (last := max(days or (1,))) > instance.days:
                cause = f"there is no day {last}: the instance has {count(instance.days, 'day')}"
                refuse(cause, table, number, "days")
    if why_not := why_not_groups(instance.rules.regular_days, instance.days):
        refuse(why_not, "rules", "regular_days")
    if sum(len(instance.days_of(trip)) for trip in instance.trips) > _MOST_DATED_TRIPS:
        refuse(f"all days together have over {_MOST_DATED_TRIPS:,} trips, the limit", "days")


def why_not_groups(groups: Iterable[Iterable[int]], days: int) -> str | None:
    """What is wrong with some groups of regular days, in a plan of so many."""
    seen = set()
    for day in (day for group in groups for day in group):
        if not 1 <= day <= days:
            return f"there is no day {day}: the instance has {count(days, 'day')}"
        if day in seen:
            return f"day {day} is listed twice; a day is in one group at most"
        seen.add(day)
    return None


def _mornings_can_follow_nights(instance: "Instance") -> None:
    for row, depot in enumerate(() if instance.one_day_alone else instance.depots):
        for low, high in (("min_out", "max_in"), ("min_in", "max_out")):
            least, most = getattr(depot, low), getattr(depot, high)
            if most is not None and least > most:
                cause = "a morning begins with the units of the night before"
                refuse(f"{low} ({least}) is above {high} ({most}), and {cause}", "depots", row)


def _named_units_have_a_beginning(instance: "Instance") -> None:
    if instance.units and instance.rules.cyclic:
        cause = "a cycle has no first morning for named units to begin on"
        refuse(f"{cause}; remove the units, or the rule cyclic", "units")


def _through_trains_meet(instance: "Instance") -> None:
    trips = {trip.id: trip for trip in instance.trips}
    for row, trip in enumerate(instance.trips):
        if trip.continues is None:
            continue
        if (onward := trips.get(trip.continues)) is None:
            cause = f"unknown trip {trip.continues!r}{suggest(trip.continues, trips)}"
        elif onward.origin != trip.destination:
            cause = f"it ends at {trip.destination}, but goes on as {onward.label()}"
        elif onward.departure < trip.arrival or onward.departure == trip.departure:
            cause = f"it goes on as {onward.label()}, which has left when it arrives"
        else:
            continue
        refuse(cause, "trips", row, "continues")
