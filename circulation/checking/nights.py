"""The checker's rules for where units stand: depots, stabling, the fleet and the cycle.

Night n follows day n, and night 0 is the one before the first day.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, inf
from typing import NamedTuple

from circulation.checking.faults import Finding
from circulation.disruption.day import Day
from circulation.errors import count, suggest
from circulation.model.clock import DAY
from circulation.model.instance import Trip
from circulation.model.plan import Rotation


class StockKey(NamedTuple):
    """A night at a station, for one type; or with no type, for all together."""

    night: int
    station: str
    type: str = ""
    by_length: bool = False
    """Whether it is their length that is limited, and not their number."""


class Miss(NamedTuple):
    """How many units stand at a place, and their excess (above 0) or shortfall (below)."""

    units: int
    by: int


def nights_of(rotation: Rotation, steps: Mapping[str, Trip], days: int) -> list[str]:
    """Where a unit spends each night from 0 on."""
    if not rotation.trips:
        return [rotation.station or ""] * (days + 1)
    station = steps[rotation.trips[0]].origin
    if days == 1:
        return [station, steps[rotation.trips[-1]].destination]
    ends = {steps[name].day: steps[name].destination for name in rotation.trips}
    return [station := ends.get(night, station) for night in range(days + 1)]


def nights_of_what_runs(rotation: Rotation, steps: Mapping[str, Trip], days: int) -> list[str]:
    """The same for a rotation from before an incident, whose cancelled trips are not in `steps`."""
    still_run = tuple(name for name in rotation.trips if name in steps)
    return nights_of(rotation.model_copy(update={"trips": still_run}), steps, days)


class NightRules:
    """An instance's limits on where units stand."""

    def __init__(self, day: Day) -> None:
        self.day, self.instance, self.days = day, day.instance, day.instance.days
        self.depots = {(depot.station, depot.type): depot for depot in self.instance.depots}
        self.lengths = {kind.id: kind.length for kind in self.instance.unit_types}
        self.sidings = {
            row.id: row.stabling_length
            for row in self.instance.stations
            if row.stabling_length is not None
        }
        """The length that each station has for the night, if that is limited."""
        self.ranges: dict[StockKey, tuple[int, float]] = {}
        for night in range(self.days + 1):
            for (station, kind), depot in self.depots.items():
                sides = []
                if night < self.days:
                    sides.append((depot.min_out, depot.max_out))
                if night > 0:
                    sides.append((depot.min_in, depot.max_in))
                most = min(inf if most is None else most for _, most in sides)
                self.ranges[StockKey(night, station, kind)] = max(least for least, _ in sides), most
            for row in self.instance.stations:
                if row.stabling is not None:
                    self.ranges[StockKey(night, row.id)] = 0, row.stabling

    def stock(
        self, steps: Mapping[str, Trip], rotations: Sequence[Rotation]
    ) -> dict[StockKey, list[Rotation]]:
        """The units that stand at each place."""
        stock = defaultdict(list)
        for rotation in rotations:
            for night, station in enumerate(nights_of(rotation, steps, self.days)):
                stock[StockKey(night, station, rotation.type)].append(rotation)
                stock[StockKey(night, station)].append(rotation)
        # A unit that failed in its depot still takes its place there and in the fleet.
        out = {rotation.unit for rotation in rotations}
        for failure in {f.unit: f for f in self.day.log.failures if f.unit not in out}.values():
            if not failure.depot:
                continue
            held = Rotation.model_construct(unit=failure.unit, type=failure.type, trips=())
            stock[StockKey(0, failure.depot, failure.type)].append(held)
            stock[StockKey(0, failure.depot)].append(held)
        return stock

    def misses(self, stock: Mapping[StockKey, list[Rotation]]) -> dict[StockKey, Miss]:
        """Where a limit is missed."""
        missed = {}
        for place in {**stock, **self.ranges}:
            units = stock.get(place, [])
            least, most = self._range(place, units)
            if not least <= len(units) <= most:
                missed[place] = Miss(
                    len(units), len(units) - int(max(least, min(most, len(units))))
                )
            if not place.type and (too_many := self._beyond_the_sidings(place.station, units)):
                missed[place._replace(by_length=True)] = Miss(len(units), too_many)
        return missed

    def length_of(self, units: Sequence[Rotation]) -> float:
        """What some units measure together."""
        return round(sum(self.lengths[unit.type] for unit in units), 6)

    def _beyond_the_sidings(self, station: str, units: Sequence[Rotation]) -> int:
        """The length that is too much, counted in units of the longest type and rounded up."""
        excess = self.length_of(units) - self.sidings[station] if station in self.sidings else 0
        return ceil(excess / max(self.lengths.values()) - 1e-9) if excess > 0 else 0

    def _range(self, place: StockKey, units: Sequence[Rotation]) -> tuple[int, float]:
        least, most = self.ranges.get(place, (0, 0 if place.type else inf))
        if self.day.disrupted and place.night == 0:
            return 0, most
        if place.night == self.days and (due := self.day.due.get((place.station, place.type))):
            least = max(least, due + sum(r.unit in self.day.lost for r in units))
        return least, max(least, most)

    def findings(
        self, steps: Mapping[str, Trip], rotations: Sequence[Rotation]
    ) -> Iterator[Finding]:
        """Every fault. After an incident, units may be misplaced on any night but the first.

        A reserve of a named fleet then comes out wherever it stands.
        """
        if self.day.disrupted and self.instance.units:
            return
        stock = self.stock(steps, rotations)
        for place, miss in sorted(self.misses(stock).items(), key=lambda item: item[0].night):
            if place.night == 0 or not self.day.disrupted:
                units = stock.get(place._replace(by_length=False), [])
                here = {r.unit: _step_at(r, place.night, steps) for r in units}
                rule = "depot" if place.type else "stabling"
                yield Finding(rule, self._message(place, miss, units), here.keys(), here.values())
        used: Counter[str] = Counter()
        for place, units in stock.items():
            used[place.type] += len(units) * (place.night == 0)
        for kind in self.instance.unit_types:
            if kind.fleet is not None and used[kind.id] > kind.fleet:
                message = (
                    f"{used[kind.id]} units of type {kind.id} are used; the fleet has {kind.fleet}"
                )
                yield Finding("fleet", message, [r.unit for r in rotations if r.type == kind.id])
        if self.instance.rules.cyclic and not self.day.disrupted:
            yield from self._cycle(steps, rotations)

    def _message(self, place: StockKey, miss: Miss, units: Sequence[Rotation]) -> str:
        verb = "end" if place.night else "start"
        if miss.units == 1:
            verb += "s"
        when = "the day" if self.days == 1 else f"day {place.night or 1}"
        kind = f" of type {place.type}" if place.type else ""
        said = f"{count(miss.units, 'unit')}{kind} {verb} {when} at"
        limit = miss.units - miss.by
        if place.by_length:
            length, room = self.length_of(units), self.sidings[place.station]
            return (
                f"{said} {place.station}, with a length of {length:g}; there is room for {room:g}"
            )
        if not place.type:
            return f"{said} {place.station}, which has stabling for {limit}"
        if (place.station, place.type) not in self.depots:
            return f"{said} {place.station}, which has no depot for that type"
        bound = f"allows at most {limit}" if miss.by > 0 else f"needs at least {limit}"
        return f"{said} {place.station}; the depot {bound}"

    def _cycle(self, steps: Mapping[str, Trip], rotations: Sequence[Rotation]) -> Iterator[Finding]:
        by_unit = {rotation.unit: rotation for rotation in rotations}
        causes = [(r, cause) for r in rotations if (cause := self._link(r, by_unit, steps))]
        for name, times in Counter(r.next for r in rotations if r.next).items():
            if times > 1:
                units = [rotation.unit for rotation in rotations if rotation.next == name]
                yield Finding("cycle", f"{name} is the next of {' and '.join(units)}", units)
        if not causes:
            windows = self.instance.turn_windows()
            late = ((r, self._too_late(r, by_unit, steps, windows)) for r in rotations if r.trips)
            causes = [(rotation, cause) for rotation, cause in late if cause]
        for rotation, cause in causes:
            yield Finding("cycle", f"unit {rotation.unit} {cause}", [rotation.unit])

    def _link(
        self, rotation: Rotation, by_unit: Mapping[str, Rotation], steps: Mapping[str, Trip]
    ) -> str | None:
        if rotation.next is None:
            return "has no next: the rotation that it runs in the following period"
        if (following := by_unit.get(rotation.next)) is None:
            return f"has an unknown next {rotation.next!r}{suggest(rotation.next, by_unit)}"
        if following.type != rotation.type:
            return f"has type {rotation.type}, but its next, {following.unit}, has {following.type}"
        ends, begins = (nights_of(r, steps, self.days) for r in (rotation, following))
        if ends[-1] != begins[0]:
            return f"ends at {ends[-1]}, but its next, {following.unit}, begins at {begins[0]}"
        return None

    def _too_late(
        self,
        rotation: Rotation,
        by_unit: Mapping[str, Rotation],
        steps: Mapping[str, Trip],
        windows: Mapping[str, tuple[float, float]],
    ) -> str | None:
        """The turn into the unit's next step, which may be several idle periods away."""
        last, following = steps[rotation.trips[-1]], rotation
        for periods in range(1, len(by_unit) + 1):
            if (following := by_unit[following.next or ""]).trips:
                first, least = steps[following.trips[0]], windows.get(last.destination, (0, 0))[0]
                if first.departure + periods * self.days * DAY - last.arrival >= least:
                    return None
                return (
                    f"comes off {last.label()} too late for {first.label()} in the next period; "
                    f"a turn there needs at least {least / 60:g} minutes"
                )
        return None


def _step_at(rotation: Rotation, night: int, steps: Mapping[str, Trip]) -> str:
    """The step that leaves a unit where it spends a night, or that takes it from there."""
    before = [name for name in rotation.trips if steps[name].day <= night]
    return before[-1] if before else next(iter(rotation.trips), "")
