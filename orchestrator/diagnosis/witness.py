"""Wording the remedies that a solution, or the LP, shows to be needed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import ceil

from circulation.checking.balance import period
from circulation.errors import count, listed
from circulation.model.clock import format_time
from circulation.model.instance import EmptyRoute, Instance
from circulation.problem import Limit, Problem, Solution, Way, compositions
from circulation.problem.building import leg_steps
from circulation.problem.chaining import first_mornings


def _fleet_total(instance: Instance, short: int, exact: bool) -> str:
    owned = [kind.fleet for kind in instance.unit_types if kind.fleet is not None]
    size = f" (it has {sum(owned)})" if len(owned) == len(instance.unit_types) else ""
    return f"The fleet is {'' if exact else 'at least '}{count(short, 'unit')} short{size}."


class Witness:
    """A solution that runs every trip and breaks the limits as little as possible."""

    def __init__(
        self,
        instance: Instance,
        problem: Problem,
        solution: Solution,
        offered: Sequence[EmptyRoute],
    ) -> None:
        self.instance, self.problem, self.solution, self.offered = (
            instance,
            problem,
            solution,
            offered,
        )
        self.used = problem.usage(solution)
        self.depots = {(depot.station, depot.type): depot for depot in instance.depots}

    def lines(self) -> Iterator[str]:
        """A line for each remedy."""
        misses = {limit: int(by) for limit, by in self.problem.limits.misses(self.used).items()}
        if fleet := {limit.type: by for limit, by in misses.items() if limit.what == "fleet"}:
            needs = ", ".join(f"{by} more of type {name}" for name, by in fleet.items())
            yield f"{_fleet_total(self.instance, sum(fleet.values()), True)} It would take {needs}."
        yield from self._empty_runs()
        yield from self._late_units()
        alike: dict[tuple[Limit, bool], list[Limit]] = defaultdict(list)
        for limit, by in sorted(misses.items(), key=lambda item: item[0].night):
            if limit.what == "crew":
                yield self._crew(limit, by)
            elif limit.is_nightly:
                night = 0 if self.problem.has_mornings_after else limit.night
                alike[limit._replace(night=night), by > 0].append(limit)
        for limits in alike.values():
            worst = max(limits, key=lambda limit: abs(misses[limit]))
            yield self._stock(worst, misses[worst], [limit.night for limit in limits])
        run = compositions(self.solution)
        for leg, trip in enumerate(self.instance.trips):
            if leg not in run and not trip.optional:
                yield f"The through train that {trip.label()} is part of cannot be formed."

    def _empty_runs(self) -> Iterator[str]:
        paths = (self.problem.path(rotation) for rotation in self.solution)
        runs = Counter(way for path in paths for _, way in self.problem.empty_runs(path))
        needed = [route for route in self.offered if runs[route.origin, route.destination]]
        for route in needed:
            units = count(runs[route.origin, route.destination], "unit")
            yield (
                f"An empty run from {route.origin} to {route.destination} would "
                f"{'mend it' if len(needed) == 1 else 'help'}, with {units} "
                f"{period(self.instance)}. Add it to empty_runs: about {route.minutes:g} minutes "
                f"and {route.km:g} km."
            )

    def _late_units(self) -> Iterator[str]:
        for number, free, due in first_mornings(self.problem, self.solution, {}):
            rotation = self.solution[number]
            at = rotation.type, rotation.nights[0], free
            if free > due:
                by = format_time(int(max(0, due)))
                unit = next(
                    u.id for u in self.instance.units if (u.type, u.station, u.free_from) == at
                )
                yield (
                    f"Unit {unit} is free from {format_time(int(free))}, but a unit of type "
                    f"{rotation.type} is needed at {rotation.nights[0]} by {by}."
                )

    def _crew(self, limit: Limit, by: int) -> str:
        crew, used = self.instance.crew[int(limit.where)], round(self.used[limit])
        side, verdict, need = _verdict(by)
        counted = count(used, "unit" if crew.per_unit else "train")
        return (
            f"The {side} of {crew.label()} is {used - by}, which is {verdict}: "
            f"{counted} {need} be under way."
        )

    def _stock(self, limit: Limit, by: int, nights: Sequence[int]) -> str:
        used, (side, verdict, need) = round(self.used[limit]), _verdict(by)
        if limit.what == "length":
            longest = max(kind.length for kind in self.instance.unit_types)
            room = longest * self.problem.limits.range(limit)[1]
            # Misses count in whole units of the longest type, so less length than this may do.
            length = longest * self.used[limit]
            return (
                f"The stabling_length at {limit.where} is {room:g}, which is too short. With "
                f"{length:g}, the units fit that {need} {self._stand(limit.night, nights)}."
            )
        standing = f"{count(used, 'unit')} {need} {self._stand(limit.night, nights)}"
        if not limit.type:
            return f"The stabling at {limit.where} is {used - by}, which is {verdict}: {standing}."
        if limit.night == 0 and by > 0 and self._lacks_named_units(limit):
            units = count(by, "more unit")
            return f"The units table needs {units} of type {limit.type} at {limit.where}."
        if depot := self.depots.get((limit.where, limit.type)):
            ends = ["out"] if limit.night < self.problem.days else []
            if limit.night > 0:
                ends.append("in")
            field = next(f"{side}_{e}" for e in ends if getattr(depot, f"{side}_{e}") == used - by)
            return (
                f"The depot at {limit.where} has {field} {used - by} for type {limit.type}, "
                f"which is {verdict}: {standing}."
            )
        units, trips = f"{count(used, 'unit')} of type {limit.type}", self._trips_at(limit)
        if limit.night:
            return (
                f"Units are stranded at {limit.where}: {units} after {trips}. No trip is left for "
                "them between min_turn and max_turn, and there is no depot for that type."
            )
        return (
            f"Units are lacking at {limit.where}: {units} for {trips}. None is there between "
            "min_turn and max_turn before, and there is no depot for that type."
        )

    def _lacks_named_units(self, limit: Limit) -> bool:
        there = sum((u.station, u.type) == (limit.where, limit.type) for u in self.instance.units)
        has_depot = (limit.where, limit.type) in self.depots
        return (
            bool(self.instance.units) and has_depot and there == self.problem.limits.range(limit)[1]
        )

    def _stand(self, night: int, nights: Sequence[int]) -> str:
        """When units stand at a station: on its worst night, and on which others too."""
        days = self.problem.days
        if days == 1:
            return f"{'end' if night else 'start'} the day there"
        if self.problem.cyclic:
            night, nights = night or days, [n or days for n in nights]
        when = f"spend the night after day {night} there" if night else "start day 1 there"
        others = sorted({n for n in nights if n and n != night})
        return f"{when} (it is missed after day {listed(others, 7)} too)" if others else when

    def _trips_at(self, limit: Limit) -> str:
        """The trips that bring units to a stock, or on the first morning take them from it."""
        trips, legs = leg_steps(self.instance), list[int]()
        for rotation in self.solution:
            if (rotation.type, rotation.nights[limit.night]) == (limit.type, limit.where):
                before = [leg for leg in rotation.legs if trips[leg].day <= limit.night]
                legs += before[-1:] or rotation.legs[:1]
        return ", ".join(trips[leg].label() for leg in legs[:3]) or "an empty run"


def _verdict(by: int) -> tuple[str, str, str]:
    return ("max", f"{by} short", "must") if by > 0 else ("min", f"{-by} too high", "can")


def estimate(
    instance: Instance,
    problem: Problem,
    used: Mapping[Limit, float],
    ways: Collection[Way],
    offered: Sequence[EmptyRoute],
) -> Iterator[str]:
    """What the LP shows, where no whole solution was found in time to name exact limits."""
    short: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for limit in {**problem.limits.ranges, **used}:
        least, most = problem.limits.range(limit)
        if (by := max(used.get(limit, 0) - most, least - used.get(limit, 0))) > 1e-5:
            what, place = _heading(instance, limit)
            short[what][place] += by
    for what, places in short.items():
        amount = ceil(sum(places.values()) - 1e-3)
        worst = ", ".join(sorted(places, key=lambda place: -places[place])[:4])
        if what == "fleet":
            yield f"{_fleet_total(instance, amount, False)} Most wanted: {worst}."
        else:
            yield f"{what} by at least {amount}, most of all: {worst}."
    if new := [
        f"{r.origin} to {r.destination}" for r in offered if (r.origin, r.destination) in ways
    ]:
        yield f"Empty runs that would help, and that empty_runs lacks: {listed(new, 6)}."


def _heading(instance: Instance, limit: Limit) -> tuple[str, str]:
    """What kind of limit is missed, and where."""
    if limit.what == "crew":
        return "Crew limits are missed", instance.crew[int(limit.where)].label()
    if limit.what == "fleet":
        return "fleet", limit.type
    place = limit.where
    if instance.days > 1 and limit.night > 0:
        place += f" after day {limit.night}"
    if not limit.type:
        return "Stabling is short", place
    return (
        f"Depots miss their limits on units that {'end' if limit.night else 'start'} the day",
        place,
    )
