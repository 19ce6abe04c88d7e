"""Why an instance has no valid plan, in a planner's terms."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import ceil, inf

from circulation.errors import count
from circulation.model.instance import Instance, Trip
from circulation.problem import Limit, Problem, links, problem_of
from solvers import highs
from solvers.effort import Effort
from solvers.matrix import Matrix
from solvers.pooled import Pooled
from solvers.program import evaluate, scaled

_NEW_DEPOT = 3.0
"""A depot where there is none is the last resort, so it weighs more than a raised limit."""
_MOST_LINES = 12
_SEARCH_SECONDS = 10.0


def impossible_trips(instance: Instance, problem: Problem) -> list[str]:
    """The trips that no type can run, each with its cause."""
    lines = [
        f"No unit type can run trip {trip.label()}: {_shortfall(instance, trip)}."
        for trip, leg in zip(instance.trips, problem.legs, strict=True)
        if not leg.costs and not trip.optional
    ]
    return _shortened(lines)


def _shortfall(instance: Instance, trip: Trip) -> str:
    if trip.types == ():
        return "its list of types is empty"
    rules, seats, bikes = instance.rules, 0, 0
    for kind in instance.unit_types:
        if trip.types is None or kind.id in trip.types:
            seats = max(seats, kind.seats + rules.seat_shortage.single)
            bikes = max(bikes, kind.bikes + rules.bike_shortage.single)
            if trip.can_couple and kind.can_couple:
                seats = max(seats, 2 * kind.seats + rules.seat_shortage.coupled)
                bikes = max(bikes, 2 * kind.bikes + rules.bike_shortage.coupled)
    loads = ((trip.passengers, seats, "passengers"), (trip.bikes, bikes, "bicycles"))
    short = [
        f"it has {load} {what}, and the largest train allowed takes {most} ({load - most} short)"
        for load, most, what in loads
        if load > most
    ]
    both = f"no train allowed takes both {trip.passengers} passengers and {trip.bikes} bicycles"
    return "; ".join(short) or both


def explain(instance: Instance, seconds: float, stop: threading.Event) -> list[str]:
    """The smallest change to depots, fleet and crews that would let every trip run."""
    effort, problem = Effort(stop=stop).at_most(seconds), problem_of(instance)
    if lines := impossible_trips(instance, problem):
        return lines
    sites = product(("out", "in"), problem.turns, problem.unit_costs)
    free = Pooled(replace(problem, limits=dict.fromkeys((*problem.limits, *sites), (0, inf))))
    program = free.program
    program.costs = [0.0] * len(program.costs)
    for limit in free.problem.limits:
        (least, most), terms = problem.range(limit), free.usage.get(limit, {})
        weight = 1.0 if limit in problem.limits else _NEW_DEPOT
        program.overflow(terms, most, weight, "limit")
        program.overflow(scaled(terms, -1), -least, weight, "limit")
    relaxed = highs.relax(Matrix.of(program), effort)
    found: list[Sequence[float]] = []
    bound = highs.search(program, effort.at_most(_SEARCH_SECONDS), found.append)
    least = ceil(max(bound, relaxed.bound, 1) - 1e-4) if bound < inf else 1
    if found and (
        not relaxed.solved
        or relaxed.bound < 1e-4
        or evaluate(dict(enumerate(program.costs)), found[-1]) < least + 0.5
    ):
        return _shortened(list(_Witness(instance, problem, free, found[-1]).lines()))
    if relaxed.solved and relaxed.bound > 1e-4:
        used = {
            limit: evaluate(terms, relaxed.values.tolist()) for limit, terms in free.usage.items()
        }
        return list(_estimate(instance, problem, used))
    return ["The cause was not found in the time given; try a longer --time-limit."]


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"And {more} more."] * (more > 0)


def _fleet_total(instance: Instance, short: int, exact: bool) -> str:
    owned = [kind.fleet for kind in instance.unit_types if kind.fleet is not None]
    size = f" (it has {sum(owned)})" if len(owned) == len(instance.unit_types) else ""
    return f"The fleet is {'' if exact else 'at least '}{count(short, 'unit')} short{size}."


class _Witness:
    """A roster that runs every trip and breaks the limits as little as possible."""

    def __init__(
        self, instance: Instance, problem: Problem, free: Pooled, values: Sequence[float]
    ) -> None:
        self.instance, self.problem, roster = instance, problem, free.roster(values)
        self.used = problem.usage(roster)
        self.trips: dict[Limit, list[str]] = defaultdict(list)
        for unit_type, first, second in links(roster):
            if first is None and second is not None:
                trip = instance.trips[second]
                self.trips["out", trip.origin, unit_type].append(trip.label())
            elif second is None and first is not None:
                trip = instance.trips[first]
                self.trips["in", trip.destination, unit_type].append(trip.label())

    def lines(self) -> Iterator[str]:
        misses = self.problem.misses(self.used)
        fleet = {name: int(by) for (what, _, name), by in misses.items() if what == "fleet"}
        if fleet:
            needs = ", ".join(f"{by} more of type {name}" for name, by in fleet.items())
            yield f"{_fleet_total(self.instance, sum(fleet.values()), True)} It would take {needs}."
        for limit, by in misses.items():
            if limit[0] != "fleet":
                yield self._line(limit, int(by))

    def _line(self, limit: Limit, by: int) -> str:
        (what, where, name), used = limit, self.used[limit]
        side, verdict = ("max", f"{by} short") if by > 0 else ("min", f"{-by} too high")
        need = "must" if by > 0 else "can"
        if what == "crew":
            crew = self.instance.crew[int(where)]
            counted = count(used, "unit" if crew.per_unit else "train")
            return (
                f"The {side} of {crew.label()} is {used - by}, which is {verdict}: "
                f"{counted} {need} be under way."
            )
        units = f"{count(used, 'unit')} of type {name}"
        if limit in self.problem.limits:
            verb = "start" if what == "out" else "end"
            return (
                f"The depot at {where} has {side}_{what} {used - by} for type {name}, which is "
                f"{verdict}: {count(used, 'unit')} {need} {verb} the day there."
            )
        trips = ", ".join(self.trips[limit][:3])
        if what == "in":
            return (
                f"Units are stranded at {where}: {units} after {trips}. No trip is left for them "
                "between min_turn and max_turn, and there is no depot for that type."
            )
        return (
            f"Units are lacking at {where}: {units} for {trips}. None is there between min_turn "
            "and max_turn before, and there is no depot for that type."
        )


def _estimate(instance: Instance, problem: Problem, used: dict[Limit, float]) -> Iterator[str]:
    """What the LP shows, where no whole roster was found in time to name exact limits."""
    short: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for limit in {**problem.limits, **used}:
        (least, most), (what, where, name) = problem.range(limit), limit
        if (by := max(used.get(limit, 0) - most, least - used.get(limit, 0))) > 1e-5:
            place = instance.crew[int(where)].label() if what == "crew" else where or name
            short[what][place] += by
    heads = {
        "out": "Depots miss their limits on units that start the day",
        "in": "Depots miss their limits on units that end the day",
        "crew": "Crew limits are missed",
    }
    for what, places in short.items():
        amount = ceil(sum(places.values()) - 1e-3)
        worst = ", ".join(sorted(places, key=lambda place: -places[place])[:4])
        if what == "fleet":
            yield f"{_fleet_total(instance, amount, False)} Most wanted: {worst}."
        else:
            yield f"{heads[what]} by at least {amount}, most of all: {worst}."
