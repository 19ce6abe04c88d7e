"""The causes of there being no plan that take no search to see."""

from collections import Counter
from math import inf

from circulation.checking.balance import unbalanced_stations
from circulation.model.instance import Instance, Trip
from circulation.model.timetable import dated
from circulation.problem import Problem
from circulation.problem.building import limits_beyond, most_wear, too_long_for, trains_for


def impossible_trips(instance: Instance, problem: Problem) -> list[str]:
    """The trips that no type can run, each with its cause, and on its first day only."""
    trips = [t for t, leg in zip(instance.trips, problem.legs, strict=False) if not leg.costs]
    once = {(t.name, t.clock(t.departure)): t for t in reversed(trips) if not t.optional}
    return [
        f"No unit type can run trip {trip.label()}: {_shortfall(instance, trip)}."
        for trip in reversed(once.values())
    ]


def _shortfall(instance: Instance, trip: Trip) -> str:
    if trip.types == ():
        return "its list of types is empty"
    if not (trains := list(trains_for(trip, instance.unit_types))):
        return f"every type that it allows is longer than its max_length, {trip.max_length:g}"
    limits = most_wear(instance)
    unfit = too_long_for(trip, limits).intersection(k for t in trains for k in t.composition)
    if not (trains := [train for train in trains if unfit.isdisjoint(train.composition)]):
        beyond = sorted({limit for kind in unfit for limit in limits_beyond(trip, limits[kind])})
        return f"it alone is beyond {' or '.join(beyond)}, with every type that it allows"
    seats, bikes = (
        max(most) for most in zip(*(t.carries(instance.rules) for t in trains), strict=True)
    )
    loads = ((trip.passengers, seats, "passengers"), (trip.bikes, bikes, "bicycles"))
    short = [
        f"it has {load} {what}, and the largest train allowed takes {most} ({load - most} short)"
        for load, most, what in loads
        if load > most
    ]
    both = f"no train allowed takes both {trip.passengers} passengers and {trip.bikes} bicycles"
    return "; ".join(short) or both


def surpluses(problem: Problem) -> Counter[str]:
    """How many more units come to each station than leave it, with the shortest trains."""
    surplus: Counter[str] = Counter()
    for leg in (leg for leg in problem.legs if leg.skip == inf and leg.costs):
        surplus[leg.destination] += min(map(len, leg.costs))
        surplus[leg.origin or ""] -= min(map(len, leg.costs))
    return surplus


def imbalances(instance: Instance, problem: Problem) -> list[str]:
    """The stations of a cycle whose trips cannot be evened out, by longer trains or empty runs."""
    instance = dated(instance)
    trains = {trip.id: leg.costs for trip, leg in zip(instance.trips, problem.legs, strict=False)}

    def lengths(trip: Trip) -> tuple[int, int]:
        own = [len(train) for train in trains[trip.id]] or [0]
        return min(own), max(own)

    return unbalanced_stations(instance, lengths)
