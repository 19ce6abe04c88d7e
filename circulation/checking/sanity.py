"""What an instance allows but a railway hardly means. These are warnings, and stop nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from math import inf
from typing import NamedTuple

from circulation.checking.balance import unbalanced_stations
from circulation.errors import count, listed, suggest
from circulation.model.clock import DAY, format_time
from circulation.model.instance import Crew, Instance, Station, Trip

TOP_SPEED = 360
"""In km/h. No train in service averages more between two calls."""
ROUNDING = 60
"""Timetables round to minutes, so a run may take this many seconds longer than it says."""
_WALKING_SPEED = 3
_NEXT_MORNING = DAY + 6 * 3600
_MOST_OF_A_KIND = 8


class Doubt(NamedTuple):
    """A warning, and the table and row that it is about, if any."""

    text: str
    place: tuple[str | int, ...] = ()


def doubts(instance: Instance) -> list[Doubt]:
    """Every warning, with no more than a few of each kind."""
    if not instance.trips:
        return [Doubt("there are no trips, so there is nothing to plan", ("trips",))]
    kinds = (
        *(_one_way_stations, _odd_trips, _odd_empty_runs, _idle_places),
        *(_idle_crews, _misspelt_bases, _idle_types, _missing_lengths),
        *(_idle_workshops, _idle_services, _types_without_slots, _stuck_units),
        *(_idle_exception_cost, _unbalanced),
    )
    return [doubt for kind in kinds for doubt in _first_few(kind(instance))]


def _first_few(found: Iterator[Doubt]) -> Iterator[Doubt]:
    yield from islice(found, _MOST_OF_A_KIND)
    if more := sum(1 for _ in found):
        yield Doubt(f"and {more} more of that kind")


def _one_way_stations(instance: Instance) -> Iterator[Doubt]:
    """Each such trip takes a unit of its own, and the cause is often a station with two names."""
    leaving = Counter(trip.origin for trip in instance.trips)
    reaching = Counter(trip.destination for trip in instance.trips)
    leaving.update({run.origin: 0 for run in instance.empty_runs})
    reaching.update({run.destination: 0 for run in instance.empty_runs})
    for here, others, verb, lack in (
        (reaching, leaving, "reach", "leaves"),
        (leaving, reaching, "leave", "arrives"),
    ):
        stations = [(name, trips) for name, trips in (+here).most_common() if name not in others]
        if stations:
            named = (
                f"{name} ({count(trips, 'trip')}{suggest(name, others, closeness=0.75)})"
                for name, trips in stations[:_MOST_OF_A_KIND]
            )
            unnamed = (name for name, _ in stations[_MOST_OF_A_KIND:])
            names = listed([*named, *unnamed], _MOST_OF_A_KIND)
            yield Doubt(f"trains only {verb} {names}; none {lack}, so no unit turns round there")


def _odd_trips(instance: Instance) -> Iterator[Doubt]:
    for row, trip in enumerate(instance.trips):
        if cause := _odd_running(trip):
            yield Doubt(f"trip {trip.label()} {cause}", ("trips", row))
        elif trip.days == ():
            yield _no_effect(f"trip {trip.label()} runs on no day of the plan", "trips", row)


def _odd_empty_runs(instance: Instance) -> Iterator[Doubt]:
    """A route may lead to a depot that no trip reaches, but not to a name that nothing else has."""
    ends = {end for trip in instance.trips for end in (trip.origin, trip.destination)}
    known = ends | {depot.station for depot in instance.depots}
    known |= {slot.station for slot in instance.workshops}
    for row, run in enumerate(instance.empty_runs):
        if unknown := next((end for end in (run.origin, run.destination) if end not in known), ""):
            cause = f"{unknown!r} has no trip and no depot"
            yield _no_effect(cause, "empty_runs", row, suggest(unknown, known))
        elif is_too_fast(run.km, seconds := round(60 * run.minutes)):
            way = f"the empty run from {run.origin} to {run.destination}"
            yield Doubt(f"{way} {_speed(run.km, seconds, '')}", ("empty_runs", row))


def _odd_running(trip: Trip) -> str | None:
    seconds = trip.arrival - trip.departure
    if is_too_fast(trip.km, seconds) or (
        seconds > 3600 and 0 < trip.km < _WALKING_SPEED * seconds / 3600
    ):
        return _speed(trip.km, seconds, "")
    if trip.departure >= _NEXT_MORNING:
        return f"leaves {count(trip.departure // DAY, 'day')} after the day that is planned"
    between = [(c.station, c.arrival, c.departure, c.km) for c in trip.via if c.km is not None]
    first = trip.origin, trip.departure, trip.departure, 0.0
    last = trip.destination, trip.arrival, trip.arrival, trip.km
    for (a, _, leaves, km_a), (b, arrives, _, km_b) in pairwise([first, *between, last]):
        # Some timetables give several calls in a row the same minute.
        if is_too_fast(km_b - km_a, arrives - leaves + ROUNDING):
            return _speed(km_b - km_a, arrives - leaves, f" from {a} to {b}")
    return None


def is_too_fast(km: float, seconds: float, top_speed: float = TOP_SPEED) -> bool:
    """Whether no train could cover a distance in a timetable's time."""
    return km > top_speed * (seconds + ROUNDING) / 3600


def _speed(km: float, seconds: int, where: str) -> str:
    speed = f" of {km / seconds * 3600:,.0f} km/h" if seconds else ""
    return f"has an impossible speed{speed}: {km:,.1f} km in {seconds / 60:,.0f} min{where}"


def _idle_places(instance: Instance) -> Iterator[Doubt]:
    ends = set(instance.terminals())

    def unused(station: str) -> str:
        return f"no trip starts or ends at {station!r}"

    for row, station in enumerate(instance.stations):
        if station.id not in ends:
            yield _no_effect(unused(station.id), "stations", row, suggest(station.id, ends))
        elif station == Station(id=station.id):
            yield _no_effect(f"{station.id} has no turning time and no limit", "stations", row)
    said = set()
    for row, depot in enumerate(instance.depots):
        if depot.station not in ends and depot.station not in said:
            said.add(depot.station)
            cause, near = unused(depot.station), suggest(depot.station, ends)
            yield _no_effect(cause, "depots", row, near, minimum=depot.min_out or depot.min_in)


def _idle_crews(instance: Instance) -> Iterator[Doubt]:
    based: dict[str, list[Trip]] = defaultdict(list)
    for trip in instance.trips:
        if trip.crew_base:
            based[trip.crew_base].append(trip)

    def counts_a_train(crew: Crew) -> bool:
        return any(t.departure <= crew.time < t.arrival for t in based.get(crew.base, ()))

    working = {crew.base for crew in instance.crew if counts_a_train(crew)}
    said = set()
    for row, crew in enumerate(instance.crew):
        if crew.base in said:
            continue
        near = ""
        if crew.base not in based:
            said.add(crew.base)
            cause, near = f"no trip has the crew base {crew.base!r}", suggest(crew.base, based)
        elif crew.max is None and not crew.min:
            cause = f"{crew.label()} has neither min nor max"
        elif crew.base not in working:
            said.add(crew.base)
            times = {format_time(c.time) for c in instance.crew if c.base == crew.base}
            cause = f"no train of crew base {crew.base} is under way at {listed(sorted(times))}"
        # In a grid of times, some rows fall between two trains. That is no slip.
        elif not _within_day(crew.time, instance.trips):
            cause = f"no train of crew base {crew.base} is under way at {format_time(crew.time)}"
        else:
            continue
        yield _no_effect(cause, "crew", row, near, minimum=crew.min)


def _misspelt_bases(instance: Instance) -> Iterator[Doubt]:
    """A base on a single trip, and much like a base with limits, lets that trip escape them."""
    uses = Counter(trip.crew_base for trip in instance.trips)
    limited = {crew.base for crew in instance.crew if crew.base in uses}
    for row, trip in enumerate(instance.trips):
        base = trip.crew_base
        lone = base and base not in limited and uses[base] == 1
        if lone and (near := suggest(base or "", limited, closeness=0.85)):
            yield Doubt(f"no crew row counts the base {base!r}{near}", ("trips", row))


def _within_day(time: int, trips: Iterable[Trip]) -> bool:
    """Whether a time lies within an hour of some trip."""
    return any(trip.departure - 3600 < time < trip.arrival + 3600 for trip in trips)


def _idle_types(instance: Instance) -> Iterator[Doubt]:
    housed = {depot.type for depot in instance.depots}
    lists = {trip.types for trip in instance.trips}
    for row, kind in enumerate(instance.unit_types):
        if kind.id not in housed:
            yield _no_effect(f"type {kind.id} has no depot", "unit_types", row)
        elif not any(types is None or kind.id in types for types in lists):
            yield _no_effect(f"no trip allows type {kind.id}", "unit_types", row)


def _missing_lengths(instance: Instance) -> Iterator[Doubt]:
    limits = {
        "max_length": any(trip.max_length is not None for trip in instance.trips),
        "stabling_length": any(row.stabling_length is not None for row in instance.stations),
    }
    in_use = " or ".join(name for name, is_used in limits.items() if is_used)
    for row, kind in enumerate(instance.unit_types if in_use else ()):
        if not kind.length:
            text = f"type {kind.id} has no length, so it fits any {in_use}"
            yield Doubt(text, ("unit_types", row))


def _idle_workshops(instance: Instance) -> Iterator[Doubt]:
    ends = set(instance.terminals())
    needs = {kind.id: instance.services_of(kind) for kind in instance.unit_types}
    for row, slot in enumerate(instance.workshops):
        if slot.station not in ends:
            cause = f"no trip or empty run starts or ends at {slot.station!r}"
            yield _no_effect(cause, "workshops", row, suggest(slot.station, ends))
        elif not any(slot.takes(kind) and own.keys() & slot.does for kind, own in needs.items()):
            given = " or ".join(slot.does) or "what it does"
            cause = f"no type of slot {slot.id} has max_km or max_hours for {given}"
            yield _no_effect(cause, "workshops", row)


def _idle_services(instance: Instance) -> Iterator[Doubt]:
    for row, service in enumerate(instance.services):
        if not service.has_limit:
            yield _no_effect(f"{service.id} has neither max_km nor max_hours", "services", row)


def _types_without_slots(instance: Instance) -> Iterator[Doubt]:
    slots = [slot for slot in instance.workshops if slot.places and slot.days != ()]
    for row, kind in enumerate(instance.unit_types):
        given = {service for slot in slots if slot.takes(kind.id) for service in slot.does}
        for service in (name for name in instance.services_of(kind) if name not in given):
            text = f"type {kind.id} needs {service}, and no workshop slot takes it for that"
            yield Doubt(text, ("unit_types", row))


def _stuck_units(instance: Instance) -> Iterator[Doubt]:
    depots = {(depot.station, depot.type) for depot in instance.depots}
    needs = {kind.id: instance.services_of(kind) for kind in instance.unit_types}
    given = {(slot.station, service) for slot in instance.workshops for service in slot.does}
    for row, unit in enumerate(instance.units):
        elsewhere = (s for s in needs[unit.type].values() if (unit.station, s.id) not in given)
        due = [s.id for s in elsewhere if unit.counter(s.id).km >= (s.max_km or inf)]
        if (unit.station, unit.type) not in depots:
            cause = f"stands at {unit.station!r}, which has no depot for type {unit.type}"
        elif due:
            cause = f"has no kilometres left to reach a workshop for {due[0]}"
        else:
            continue
        yield Doubt(f"unit {unit.id} {cause}, so it cannot be used", ("units", row))


def _idle_exception_cost(instance: Instance) -> Iterator[Doubt]:
    rules = instance.rules
    if rules.exception_cost and not any(len(group) > 1 for group in rules.regular_days):
        yield Doubt(
            "exception_cost has no effect without regular_days", ("rules", "exception_cost")
        )


def _unbalanced(instance: Instance) -> Iterator[Doubt]:
    """With no empty runs at all, nearly every cycle is, and the import says that by itself."""
    for line in unbalanced_stations(instance) if instance.empty_runs else ():
        yield Doubt(f"there can be no plan. {line}")


def _no_effect(cause: str, table: str, row: int, near: str = "", minimum: int = 0) -> Doubt:
    """A row that counts nothing is harmless, unless it asks for some."""
    result = "its minimum cannot be met" if minimum else "the row has no effect"
    return Doubt(f"{cause}, so {result}{near}", (table, row))
