"""From an instance to the problem of planning it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from math import ceil, comb, inf
from typing import NamedTuple

from circulation.errors import InputError
from circulation.model.clock import DAY, HOUR
from circulation.model.instance import Instance, Rules, Trip, UnitType
from circulation.model.services import Unit
from circulation.model.timetable import Visit, dated, midnight, visits_of
from circulation.problem.limits import Counting, Limits, Range
from circulation.problem.parts import Composition, Leg, Limit, NamedUnit, Stable, Wear
from circulation.problem.problem import Problem
from circulation.problem.regularity import regularity_of
from circulation.problem.routes import Route, Routes, Way
from circulation.problem.turns import turns_of_instance

MOST_COMPOSITIONS = 2000
"""For one trip."""
TIES = 0.5
"""At α = 0, the empty kilometres of a sensible plan weigh less than this together."""


class FormedTrain(NamedTuple):
    """A composition, and what its units add up to."""

    composition: Composition
    seats: int
    bikes: int
    cost_per_km: float

    def carries(self, rules: Rules) -> tuple[int, int]:
        """The most passengers and bicycles that it may be given."""
        seats, bikes = rules.seat_shortage, rules.bike_shortage
        if len(self.composition) > 1:
            return self.seats + seats.coupled, self.bikes + bikes.coupled
        return self.seats + seats.single, self.bikes + bikes.single


def problem_of(instance: Instance) -> Problem:
    """The whole period. Leg i is step i of `leg_steps`."""
    instance = dated(instance)
    rules, types, services = instance.rules, instance.unit_types, instance.service_names()
    tie_break = 0.0 if rules.alpha else _tie_break(instance)
    km_costs = {t.id: rules.alpha / instance.days * t.cost_per_km + tie_break for t in types}
    legs = (*_legs(instance), *(_place(instance, visit) for visit in _places(instance)))
    return Problem(
        legs=legs,
        unit_costs={t.id: 1 + rules.alpha * t.cost_per_day for t in types},
        turns=turns_of_instance(instance, legs),
        routes=Routes(routes_of(instance), km_costs),
        limits=_limits(instance),
        days=instance.days,
        cyclic=rules.cyclic,
        regularity=regularity_of(instance, min(km_costs.values())),
        most_wear=most_wear(instance),
        units={unit.id: named_unit(unit, services) for unit in instance.units},
        free_from=free_from(instance.units),
    )


def named_unit(unit: Unit, services: Iterable[str]) -> NamedUnit:
    """A unit of the real fleet, with its counters for some services."""
    counters = {service: unit.counter(service) for service in services}
    wear = {service: Wear(since.km, HOUR * since.hours) for service, since in counters.items()}
    return NamedUnit(unit.type, unit.station, wear, unit.free_from)


def free_from(units: Iterable[Unit]) -> dict[Stable, list[float]]:
    """`Problem.free_from` for some units."""
    times: dict[Stable, list[float]] = defaultdict(list)
    for unit in units:
        times[Stable(0, unit.station, unit.type)].append(unit.free_from)
    return {at: sorted(own) for at, own in times.items() if any(own)}


def leg_steps(instance: Instance) -> list[Trip]:
    """What each leg stands for: the trips of the dated instance, and then each slot's places."""
    return [*dated(instance).trips, *_places(dated(instance))]


def _places(instance: Instance) -> list[Visit]:
    """Each visit, once for each place that the fleet could fill."""
    fleets = (inf if kind.fleet is None else kind.fleet for kind in instance.unit_types)
    most = min(len(instance.units) or inf, sum(fleets), _places_on_trips(instance))
    visits = visits_of(instance).values()
    return [visit for visit in visits for _ in range(int(min(visit.most_units, most)))]


def _place(instance: Instance, visit: Visit) -> Leg:
    types = (kind.id for kind in instance.unit_types) if visit.types is None else visit.types
    trains: list[Composition] = [(kind,) for kind in types]
    limits: tuple[Limit, ...] = ()
    if visit.keeps_trains:
        longest = min(visit.most_units, max(trip.most_units for trip in instance.trips))
        formed = trains_for(visit.model_copy(update={"max_units": longest}), instance.unit_types)
        trains, limits = [train.composition for train in formed], (Limit.places(visit.id),)
    price = instance.rules.alpha / instance.days * visit.cost
    return Leg(
        *(visit.origin, visit.destination, visit.departure, visit.arrival),
        costs={train: price * len(train) for train in trains},
        limits=limits,
        skip=0.0,
        day=visit.day,
        is_visit=True,
        services=frozenset(visit.does),
        keeps_trains=visit.keeps_trains,
    )


def most_wear(instance: Instance) -> dict[str, dict[str, Wear]]:
    """`Problem.most_wear`."""
    return {
        kind.id: {
            name: Wear(service.max_km or inf, HOUR * (service.max_hours or inf))
            for name, service in needs.items()
        }
        for kind in instance.unit_types
        if (needs := instance.services_of(kind))
    }


def too_long_for(trip: Trip, limits: Mapping[str, Mapping[str, Wear]]) -> set[str]:
    """The types that could not run a trip even if they came straight from the workshop."""
    return {kind for kind, own in limits.items() if any(limits_beyond(trip, own))}


def limits_beyond(trip: Trip, limits: Mapping[str, Wear]) -> Iterator[str]:
    """The limits of one type's services that a trip exceeds on its own, in words."""
    for service, most in limits.items():
        if trip.km > most.km:
            yield f"max_km for {service}"
        if trip.arrival - trip.departure > most.seconds:
            yield f"max_hours for {service}"


def _places_on_trips(instance: Instance) -> int:
    """The most units that the trips and the depots' minimums could ask for."""
    places = sum(trip.most_units for trip in instance.trips)
    return places + sum(depot.min_out + depot.min_in for depot in instance.depots) * instance.days


def _tie_break(instance: Instance) -> float:
    """A cost for an empty kilometre so small that no number of them outweighs a unit."""
    longest = max((route.km for route in instance.empty_runs), default=0.0)
    places = _places_on_trips(instance) + len(_places(instance))
    # A unit runs empty at most once after each leg, and once more a day.
    most_runs = places * (1 + instance.days)
    return TIES / (longest * most_runs) if longest * most_runs else 0.0


def _range(least: int, most: int | None) -> Range:
    return least, inf if most is None else most


def _limits(instance: Instance) -> Limits:
    ranges: dict[Limit, Range] = {}
    for depot in instance.depots:
        morning, evening = _range(depot.min_out, depot.max_out), _range(depot.min_in, depot.max_in)
        both = max(morning[0], evening[0]), min(morning[1], evening[1])
        for night, allowed in enumerate([morning, *[both] * (instance.days - 1), evening]):
            ranges[Limit.stock(night, depot.station, depot.type)] = allowed
    for station in instance.stations:
        if station.stabling is not None:
            for night in range(instance.days + 1):
                ranges[Limit.stock(night, station.id)] = _range(0, station.stabling)
    longest = max(kind.length for kind in instance.unit_types)
    for station in instance.stations:
        if station.stabling_length is not None and longest:
            for night in range(instance.days + 1):
                ranges[Limit.length(night, station.id)] = 0, station.stabling_length / longest
    for unit_type in instance.unit_types:
        ranges[Limit.fleet(unit_type.id)] = _range(0, unit_type.fleet)
    counting = {}
    for row, crew in enumerate(instance.crew):
        licensed = (kind.id for kind in instance.unit_types) if crew.types is None else crew.types
        ranges[Limit.crew(row)] = _range(crew.min, crew.max)
        counting[Limit.crew(row)] = Counting(frozenset(licensed), crew.per_unit)
    every_unit = Counting(frozenset(kind.id for kind in instance.unit_types), per_unit=True)
    for visit in (visit for visit in visits_of(instance).values() if visit.keeps_trains):
        ranges[Limit.places(visit.id)] = _range(0, visit.most_units)
        counting[Limit.places(visit.id)] = every_unit
    if instance.units:
        at_hand = Counter((unit.station, unit.type) for unit in instance.units)
        for depot in instance.depots:
            first_night = Limit.stock(0, depot.station, depot.type)
            least, most = ranges[first_night]
            ranges[first_night] = least, min(most, at_hand[depot.station, depot.type])
    lengths = {kind.id: kind.length / longest for kind in instance.unit_types if longest}
    return Limits(ranges, counting, lengths=lengths)


def routes_of(instance: Instance) -> dict[int, dict[Way, Route]]:
    """The empty runs that may be made on each day."""
    turns = instance.turn_windows()
    return {
        day: {
            (run.origin, run.destination): Route(
                seconds=running_time(run.minutes) + ceil(turns[run.destination][0]),
                km=run.km,
                earliest=midnight(day),
                types=None if run.types is None else frozenset(run.types),
            )
            for run in instance.empty_runs
        }
        for day in range(1, instance.days + 1)
        if instance.empty_runs
    }


def running_time(minutes: float) -> int:
    """An empty run's minutes in whole seconds."""
    return ceil(round(60 * minutes, 6))


def _legs(instance: Instance) -> Iterator[Leg]:
    shifts: dict[str | None, list[tuple[Limit, int]]] = defaultdict(list)
    for row, crew in enumerate(instance.crew):
        shifts[crew.base].append((Limit.crew(row), crew.time))
    period = instance.days * DAY if instance.rules.cyclic else inf
    shortages = instance.rules.seat_shortage, instance.rules.bike_shortage
    adds_up = all(shortage.single <= shortage.coupled for shortage in shortages)
    known, limits = dict[object, list[FormedTrain]](), most_wear(instance)
    for trip in instance.trips:
        key = trip.types, trip.most_units, trip.max_length
        trains = known[key] = known.get(key) or list(trains_for(trip, instance.unit_types))
        unfit = too_long_for(trip, limits)
        costs, crowded = _priced(
            instance, trip, (t for t in trains if unfit.isdisjoint(t.composition))
        )
        under_way = (
            row
            for row, time in shifts[trip.crew_base]
            if (time - trip.departure) % period < trip.arrival - trip.departure
        )
        ends = trip.origin, trip.destination, trip.departure, trip.arrival
        skip = 0.0 if trip.optional else inf
        yield Leg(*ends, costs, crowded, tuple(under_way), skip, trip.day, adds_up, km=trip.km)


def trains_for(trip: Trip, unit_types: Iterable[UnitType]) -> Iterator[FormedTrain]:
    """Every train that a trip allows, whatever it can carry."""
    allowed = [kind for kind in unit_types if trip.types is None or kind.id in trip.types]
    families: dict[str, list[UnitType]] = defaultdict(list)
    for kind in allowed:
        if kind.can_couple:
            families[kind.family or kind.id].append(kind)
    lengths = range(2, trip.most_units + 1)
    number = sum(comb(len(mates) + n - 1, n) for mates in families.values() for n in lengths)
    if number > MOST_COMPOSITIONS:
        raise InputError(
            f"trip {trip.label()} could be formed in {number:,} ways, and the limit is "
            f"{MOST_COMPOSITIONS:,}; lower its max_units, or list its types"
        )
    for first in allowed:
        mates = families[first.family or first.id]
        later = mates[mates.index(first) :] if first.can_couple else []
        for companions in range(trip.most_units):
            for others in combinations_with_replacement(later, companions):
                units = first, *others
                length = round(sum(unit.length for unit in units), 6)
                if trip.max_length is None or length <= trip.max_length:
                    yield _formed(units)


def _formed(units: Sequence[UnitType]) -> FormedTrain:
    return FormedTrain(
        composition=tuple(sorted(unit.id for unit in units)),
        seats=sum(unit.seats for unit in units),
        bikes=sum(unit.bikes for unit in units),
        cost_per_km=sum(unit.cost_per_km for unit in units),
    )


def _priced(
    instance: Instance, trip: Trip, trains: Iterable[FormedTrain]
) -> tuple[dict[Composition, float], dict[Composition, float]]:
    """The trains that can carry a trip's load, and those that cannot, with their costs."""
    rules = instance.rules
    costs: dict[Composition, float] = {}
    crowded: dict[Composition, float] = {}
    for train in trains:
        passengers, bikes = train.carries(rules)
        carries = trip.passengers <= passengers and trip.bikes <= bikes
        price = rules.alpha * trip.km * train.cost_per_km / instance.days
        (costs if carries else crowded)[train.composition] = price
    return costs, crowded
