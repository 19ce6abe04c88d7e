"""The difference between two plans, as things for a dispatcher to do."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import Any

from circulation.checking.checker import Checker
from circulation.disruption.day import Day
from circulation.errors import count
from circulation.model.clock import Seconds, format_time
from circulation.model.instance import Trip
from circulation.model.plan import Instruction, Rotation, trains


def _say(
    time: int, kind: Any, station: str, units: Sequence[str], trip: str | None, text: str
) -> Instruction:
    return Instruction(
        time=Seconds(time), kind=kind, station=station, units=tuple(units), trip=trip, text=text
    )


def _bound_for(trip: Trip) -> str:
    return f"{trip.name} ({format_time(trip.departure)} to {trip.destination})"


def _names(rotations: Sequence[Rotation]) -> dict[str, list[str]]:
    return {trip: sorted(r.unit for r in units) for trip, units in trains(rotations).items()}


class Briefing:
    """Compares rotations with those that the latest incident met."""

    def __init__(self, before: Day, checker: Checker, rotations: Sequence[Rotation]) -> None:
        self.checker, self.day, self.rotations = checker, checker.day, rotations
        self.trips, self.earlier = checker.trips, {t.id: t for t in before.instance.trips}
        self.base = {rotation.unit: rotation for rotation in self.day.base if rotation.trips}
        self.was, self.now_on = _names(self.day.base), _names(rotations)
        self.failures = self.day.failures[len(before.failures) :]

    def instructions(self) -> tuple[Instruction, ...]:
        """Everything to do or know, in time order."""
        parts = (self._failures, self._timetable, self._couplings, self._takeovers, self._nights)
        return tuple(sorted((i for part in parts for i in part()), key=lambda i: i.time))

    def _failures(self) -> Iterator[Instruction]:
        days = {rotation.unit: rotation.trips for rotation in self.rotations}
        for failure in self.failures:
            run = [self.trips[trip] for trip in days.get(failure.unit, ())]
            last = next((t for t in reversed(run) if t.departure < self.day.now), None)
            until = "" if failure.until == inf else f" until {format_time(int(failure.until))}"
            text = f"{failure.unit} is out of service{until}"
            if last and last.arrival > self.day.now:
                text += f", once it has finished {last.name} at {format_time(last.arrival)}"
            station = last.destination if last else failure.depot
            yield _say(self.day.now, "failure", station, [failure.unit], None, text)

    def _timetable(self) -> Iterator[Instruction]:
        for name, planned in self.earlier.items():
            if (trip := self.trips.get(name)) is None:
                text = f"{_bound_for(planned)} is cancelled"
                yield _say(planned.departure, "cancelled", planned.origin, [], name, text)
            elif len(trip.via) < len(planned.via):
                units = self.now_on.get(name, [])
                if trip.origin != planned.origin:
                    text = f"{trip.name} starts here, not at {planned.origin}"
                    yield _say(trip.departure, "cut_short", trip.origin, units, name, text)
                if trip.destination != planned.destination:
                    text = f"{trip.name} ends here, short of {planned.destination}"
                    yield _say(trip.arrival, "cut_short", trip.destination, units, name, text)
        for name in self.checker.uncovered(self.rotations):
            if (trip := self.trips[name]).departure >= self.day.now:
                text = f"NO UNIT for {_bound_for(trip)}"
                yield _say(trip.departure, "uncovered", trip.origin, [], name, text)

    def _takeovers(self) -> Iterator[Instruction]:
        steps = {unit: set(pairwise((None, *r.trips))) for unit, r in self.base.items()}
        for rotation in self.rotations:
            unit, day = rotation.unit, list(pairwise((None, *rotation.trips)))
            position = 0
            while position < len(day):
                previous, name = day[position]
                position += 1
                trip = self.trips[name or ""]
                if trip.departure < self.day.now or (previous, name) in steps.get(unit, ()):
                    continue
                held = self.was.get(trip.id, [])
                owner = (
                    unit
                    if unit in held
                    else next((u for u in held if u not in self.now_on[trip.id]), None)
                )
                first = position
                while owner and position < len(day) and day[position] in steps[owner]:
                    position += 1
                reserve = previous is None and unit not in self.base
                text = (
                    f"Reserve {unit} ({rotation.type}) comes out for"
                    if reserve
                    else f"{unit} takes"
                )
                text += f" {_bound_for(trip)}"
                if owner == unit:
                    text += ", back on its own rotation"
                elif owner:
                    text += f" in place of {owner}"
                    if position > first:
                        text += f", and {count(position - first, 'more trip')} of that rotation"
                kind = "reserve" if reserve else "take"
                yield _say(trip.departure, kind, trip.origin, [unit], trip.id, text)

    def _couplings(self) -> Iterator[Instruction]:
        planned = _pair_ends(self.day.base, self.was)
        for (kind, name), units in _pair_ends(self.rotations, self.now_on).items():
            trip, pair = self.trips[name], " and ".join(units)
            if planned.get((kind, name)) == units:
                continue
            if kind == "couple" and trip.departure >= self.day.now:
                text = f"Couple {pair} for {_bound_for(trip)}"
                yield _say(trip.departure, kind, trip.origin, units, name, text)
            elif kind == "split":
                time, text = max(trip.arrival, self.day.now), f"Split {pair} after {trip.name}"
                yield _say(time, kind, trip.destination, units, name, text)
        for name, units in self.now_on.items():
            if len(units) < len(self.was.get(name, [])):
                trip = self.trips[name]
                text = f"{units[0]} runs {_bound_for(trip)} alone, not as a pair"
                yield _say(trip.departure, "split", trip.origin, units, name, text)

    def _nights(self) -> Iterator[Instruction]:
        missed = self.checker.night_misses(self.rotations)
        out = {failure.unit for failure in self.day.failures if failure.until == inf}
        running = {rotation.unit for rotation in self.rotations}
        for rotation in self.rotations:
            unit, last = rotation.unit, self.trips[rotation.trips[-1]]
            planned = self.earlier[self.base[unit].trips[-1]] if unit in self.base else None
            if unit not in out and (planned is None or planned.destination != last.destination):
                text = f"{unit} ends the day here"
                text += f", not at {planned.destination}" if planned else ""
                if missed.get((last.destination, rotation.type), (0, 0))[1] > 0:
                    text += "; that is outside the depot limits"
                yield _say(
                    max(last.arrival, self.day.now), "end", last.destination, [unit], None, text
                )
        for unit, rotation in self.base.items():
            if unit not in running and unit not in out:
                first = self.earlier[rotation.trips[0]]
                text = f"{unit} stays in its depot"
                yield _say(first.departure, "end", first.origin, [unit], None, text)


def _pair_ends(
    rotations: Sequence[Rotation], on: dict[str, list[str]]
) -> dict[tuple[str, str], list[str]]:
    """The trips before which a pair is formed, and after which one is split."""
    ends = {}
    for rotation in rotations:
        day = ("", *rotation.trips, "")
        for before, trip, after in zip(day, day[1:], day[2:], strict=False):
            for kind, neighbour in (("couple", before), ("split", after)):
                if len(on[trip]) == 2 and on.get(neighbour) != on[trip]:
                    ends[kind, trip] = on[trip]
    return ends
