"""The causes of there being no plan that take no search to see."""

from collections import Counter
from math import inf

from circulation.errors import count
from circulation.model.instance import Instance, Trip
from circulation.problem import Problem
from circulation.problem.building import trains_for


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
    if not (trains := [train for train in trains if train.lasts(trip)]):
        return "it alone is beyond max_km or max_hours, for every type that it allows"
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


def period(instance: Instance) -> str:
    """How often something happens that happens once in a plan."""
    return {1: "a day", 7: "a week"}.get(instance.days, f"in {instance.days} days")


def surpluses(problem: Problem) -> Counter[str]:
    """How many more units come to each station than leave it, with the shortest trains."""
    surplus: Counter[str] = Counter()
    for leg in (leg for leg in problem.legs if leg.skip == inf and leg.costs):
        surplus[leg.destination] += min(map(len, leg.costs))
        surplus[leg.origin or ""] -= min(map(len, leg.costs))
    return surplus


def unbalanced_stations(instance: Instance, problem: Problem) -> list[str]:
    """The stations of a cycle whose trips cannot be evened out, by longer trains or empty runs."""
    if not problem.cyclic:
        return []
    least: dict[str, Counter[str]] = {"leave": Counter(), "arrive": Counter()}
    most: dict[str, Counter[str]] = {"leave": Counter(), "arrive": Counter()}
    for leg in problem.legs:
        if not leg.costs or leg.origin == leg.destination:
            continue
        for verb, station in (("leave", leg.origin or ""), ("arrive", leg.destination)):
            least[verb][station] += min(map(len, leg.costs)) if leg.skip == inf else 0
            most[verb][station] += max(map(len, leg.costs))
    lines = []
    for verb, other, result, lacking, ways in (
        ("leave", "arrive", "loses", "leads there", {r.destination for r in instance.empty_runs}),
        ("arrive", "leave", "gains", "leaves it", {r.origin for r in instance.empty_runs}),
    ):
        for station, units in (least[verb] - most[other]).most_common():
            if station not in ways:
                lines.append(
                    f"{station} {result} {count(units, 'unit')} {period(instance)}: "
                    f"{least[verb][station]} must {verb} with trips, at most "
                    f"{most[other][station]} can {other}, and no empty run {lacking}."
                )
    return lines
