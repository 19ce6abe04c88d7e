"""The difference between two plans, as things for a dispatcher to do."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import Any

from circulation.checking.checker import Checker
from circulation.checking.nights import Place, nights_of
from circulation.disruption.day import Day
from circulation.errors import count
from circulation.model.clock import Seconds, format_time
from circulation.model.instance import Trip
from circulation.model.plan import Instruction, Rotation, trains
from circulation.model.timetable import midnight


def _say(
    day: int, time: int, kind: Any, station: str, units: Sequence[str], trip: str | None, text: str
) -> Instruction:
    return Instruction(
        day=day,
        time=Seconds(time - midnight(day)),
        kind=kind,
        station=station,
        units=tuple(units),
        trip=trip,
        text=text,
    )


def _leaving(trip: Trip, kind: str, units: Sequence[str], text: str) -> Instruction:
    """An instruction for where and when a trip leaves."""
    return _say(trip.day, trip.departure, kind, trip.origin, units, trip.id, text)


def _bound_for(trip: Trip) -> str:
    return f"{trip.name} ({trip.clock(trip.departure)} to {trip.destination})"


def _names(rotations: Sequence[Rotation]) -> dict[str, list[str]]:
    return {trip: sorted(r.unit for r in units) for trip, units in trains(rotations).items()}


class Briefing:
    """Compares rotations with those that the latest incident met."""

    def __init__(self, before: Day, checker: Checker, rotations: Sequence[Rotation]) -> None:
        self.checker, self.day, self.rotations = checker, checker.day, rotations
        self.trips, self.earlier = checker.trips, {t.id: t for t in before.instance.trips}
        self.planned_steps = checker.including(self.day.base_empty_runs).steps | self.earlier
        self.base = {rotation.unit: rotation for rotation in checker.in_use(self.day.base)}
        self.was, self.now_on = _names(self.day.base), _names(rotations)
        self.failures = self.day.failures[len(before.failures) :]

    def instructions(self) -> tuple[Instruction, ...]:
        """Everything to do or know, in time order."""
        parts = (
            *(self._failures, self._timetable, self._empty_runs, self._visits),
            *(self._couplings, self._takeovers, self._nights),
        )
        found = (instruction for part in parts for instruction in part())
        return tuple(sorted(found, key=lambda step: midnight(step.day) + step.time))

    def _arriving(self, trip: Trip, kind: str, units: Sequence[str], text: str) -> Instruction:
        """An instruction for where and when a trip arrives, or for now if it has."""
        day, time = max(
            (trip.day, trip.arrival), (self.day.number, self.day.now), key=lambda t: t[1]
        )
        return _say(
            day, time, kind, trip.destination, units, None if kind == "end" else trip.id, text
        )

    def _failures(self) -> Iterator[Instruction]:
        day, steps = self.day, {rotation.unit: rotation.trips for rotation in self.rotations}
        for failure in self.failures:
            run = [self.checker.steps[trip] for trip in steps.get(failure.unit, ())]
            last = next((t for t in reversed(run) if t.departure < day.now), None)
            text = f"{failure.unit} is out of service"
            if failure.until < inf:
                text += f" until {format_time(int(failure.until) - midnight(day.number))}"
            if last and last.arrival > day.now:
                text += f", once it has finished {last.name} at {last.clock(last.arrival)}"
            station = last.destination if last else failure.depot
            yield _say(day.number, day.now, "failure", station, [failure.unit], None, text)

    def _timetable(self) -> Iterator[Instruction]:
        for name, planned in self.earlier.items():
            if (trip := self.trips.get(name)) is None:
                yield _leaving(planned, "cancelled", [], f"{_bound_for(planned)} is cancelled")
            elif len(trip.via) < len(planned.via):
                units = self.now_on.get(name, [])
                if trip.origin != planned.origin:
                    text = f"{trip.name} starts here, not at {planned.origin}"
                    yield _leaving(trip, "cut_short", units, text)
                if trip.destination != planned.destination:
                    text = f"{trip.name} ends here, short of {planned.destination}"
                    yield self._arriving(trip, "cut_short", units, text)
        for name in self.checker.uncovered(self.rotations):
            if (trip := self.trips[name]).departure >= self.day.now:
                yield _leaving(trip, "uncovered", [], f"NO UNIT for {_bound_for(trip)}")

    def _empty_runs(self) -> Iterator[Instruction]:
        for run in self.day.base_empty_runs:
            if units := [
                u for u in self.was.get(run.id, []) if u not in self.now_on.get(run.id, [])
            ]:
                text = f"The empty run of {' and '.join(units)} to {run.destination} is dropped"
                yield _leaving(self.planned_steps[run.id], "empty_run", units, text)
        for run in self.checker.empty_runs:
            if units := [
                u for u in self.now_on.get(run.id, []) if u not in self.was.get(run.id, [])
            ]:
                who = " and ".join(
                    unit if unit in self.base else f"reserve {unit}" for unit in units
                )
                text = (
                    f"Run {who} empty to {run.destination}, to arrive at {format_time(run.arrival)}"
                )
                yield _leaving(self.checker.steps[run.id], "empty_run", units, text)

    def _visits(self) -> Iterator[Instruction]:
        for name, visit in self.checker.visits.items():
            was, now = self.was.get(name, []), self.now_on.get(name, [])
            for unit in (unit for unit in was if unit not in now):
                yield _leaving(visit, "visit", [unit], f"{unit} misses its visit {visit.name}")
            for unit in (unit for unit in now if unit not in was):
                text = f"{unit} goes into the workshop until {visit.clock(visit.arrival)}"
                yield _leaving(visit, "visit", [unit], f"{text}, in slot {visit.name}")

    def _takeovers(self) -> Iterator[Instruction]:
        def turns(rotation: Rotation) -> list[tuple[str | None, str | None]]:
            trips = (name for name in rotation.trips if name in self.earlier or name in self.trips)
            return list(pairwise((None, *trips)))

        steps = {unit: set(turns(rotation)) for unit, rotation in self.base.items()}
        for rotation in self.rotations:
            unit, day = rotation.unit, turns(rotation)
            position = 0
            while position < len(day):
                previous, name = day[position]
                position += 1
                trip = self.trips[name or ""]
                if trip.departure < self.day.now or (previous, name) in steps.get(unit, ()):
                    continue
                held = self.was.get(trip.id, [])
                replaced = (other for other in held if other not in self.now_on[trip.id])
                owner = unit if unit in held else next(replaced, None)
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
                yield _leaving(trip, "reserve" if reserve else "take", [unit], text)

    def _couplings(self) -> Iterator[Instruction]:
        planned = _train_ends(self.day.base, self.was)
        for (kind, name), units in _train_ends(self.rotations, self.now_on).items():
            if planned.get((kind, name)) == units or name not in self.trips:
                continue
            trip, train = self.trips[name], " and ".join(units)
            if kind == "couple" and trip.departure >= self.day.now:
                yield _leaving(trip, kind, units, f"Couple {train} for {_bound_for(trip)}")
            elif kind == "split" and (trip.day >= self.day.number or trip.arrival >= self.day.now):
                yield self._arriving(trip, kind, units, f"Split {train} after {trip.name}")
        for name, units in self.now_on.items():
            if name in self.trips and len(units) < (planned_units := len(self.was.get(name, []))):
                trip = self.trips[name]
                text = (
                    f"{_bound_for(trip)} runs with {count(len(units), 'unit')}, not {planned_units}"
                )
                if planned_units == 2:
                    text = f"{units[0]} runs {_bound_for(trip)} alone, not as a pair"
                yield _leaving(trip, "split", units, text)

    def _nights(self) -> Iterator[Instruction]:
        missed, days = self.checker.night_misses(self.rotations), self.day.instance.days
        for rotation in (r for r in self.rotations if r.unit not in self.day.lost and r.trips):
            unit, nights = rotation.unit, self.checker.nights(rotation)
            planned = (
                nights_of(self.base[unit], self.planned_steps, days) if unit in self.base else []
            )
            steps = (self.checker.steps[name] for name in rotation.trips)
            for night, last in {step.day: step for step in steps}.items():
                station = nights[night]
                places = Place(night, station, rotation.type), Place(night, station)
                too_many = any(missed[place].by > 0 for place in places if place in missed)
                # On the nights between, a unit's other instructions say where it is.
                if station not in planned[night : night + 1] and (night == days or too_many):
                    text = f"{unit} ends the day here"
                    text += f", not at {planned[night]}" if planned else ""
                    text += "; that is outside the depot limits" * too_many
                    yield self._arriving(last, "end", [unit], text)
        running = {rotation.unit for rotation in self.rotations if rotation.trips}
        for unit, rotation in self.base.items():
            if unit not in running and unit not in self.day.lost and rotation.trips:
                first = self.planned_steps[rotation.trips[0]]
                text = f"{unit} stays in its depot"
                yield _say(first.day, first.departure, "end", first.origin, [unit], None, text)


def _train_ends(
    rotations: Sequence[Rotation], on: dict[str, list[str]]
) -> dict[tuple[str, str], list[str]]:
    """The trips before which units are coupled, and after which they are split."""
    ends = {}
    for rotation in rotations:
        day = ("", *rotation.trips, "")
        for before, trip, after in zip(day, day[1:], day[2:], strict=False):
            for kind, neighbour in (("couple", before), ("split", after)):
                if len(on[trip]) > 1 and not set(on[trip]) <= set(on.get(neighbour, ())):
                    ends[kind, trip] = on[trip]
    return ends
