"""The latest word on everything, and the past, from which the day's trains are worked out."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import pairwise
from typing import Self

from circulation.disruption.closures import Closure
from circulation.disruption.crews import DriverShortage
from circulation.disruption.running import Part, Running
from circulation.disruption.units import Failure, KnownUnit, still_real
from circulation.lines import Lines
from circulation.model.clock import format_time
from circulation.model.incident import Policy
from circulation.model.instance import Instance, Trip
from circulation.model.plan import EmptyRun, Hold, Rotation, Workings
from circulation.model.timetable import EmptyTrip, dated, midnight, visits_of


class Log:
    """What incidents have said so far. With none, `now` is before everything."""

    def __init__(self, instance: Instance) -> None:
        self.timetable, self.lines = dated(instance), Lines(instance.trips)
        self.now, self.day = -1, 1
        self.reading = self.first_reading = 0
        """How the latest incident was read, and how the first was."""
        """That of the latest incident."""

        self.planned = {trip.id: trip for trip in self.timetable.trips}
        """The timetable with its extra trips and new demand, at the times that were planned."""
        self.running: dict[str, Running] = {}
        self.parts: dict[str, list[Part]] = {}
        """What runs of each of those trips that an event or a hold has touched."""
        self.closures: list[Closure] = []
        self.failures: list[Failure] = []
        self.crew, self.shortages = self.timetable.crew, list[DriverShortage]()
        self.policy = Policy()
        self.has_allowed_crowding = False
        self.priorities: dict[str, float] = {}
        """By planned trip, where `policy` gives one."""

        self.units: dict[str, KnownUnit] = {}
        self.left: set[str] = set()
        """The trips, empty runs and visits that some unit has begun."""
        self.followed: set[str] = set()
        """Those after which it has begun another."""
        self.held: dict[str, int] = {}
        """The seconds for which the trips that have left were held."""
        self.runs_made: dict[str, EmptyRun] = {}
        """The empty runs that have left, as they were when the clock last moved."""

    def copy(self) -> Self:
        """A log of its own to read further incidents into. What its tables hold never changes."""
        other = copy(self)
        tables = {n: copy(t) for n, t in vars(self).items() if isinstance(t, dict | list | set)}
        vars(other).update(tables)
        return other

    def when(self) -> str:
        """Now, as a dispatcher says it."""
        time = format_time(self.now - midnight(self.day))
        return f"{time} on day {self.day}" if self.timetable.days > 1 else time

    def still_to_hold(self, holds: Iterable[Hold]) -> dict[str, int]:
        """The seconds of those holds whose trips have not left."""
        return {hold.trip: hold.seconds for hold in holds if hold.trip not in self.left}

    def trips(self) -> dict[str, Trip]:
        """What runs, by id."""
        trips: dict[str, Trip] = {}
        for name, planned in self.planned.items():
            if name in self.parts:
                trips.update((part.trip.id, part.trip) for part in self.parts[name])
            else:
                trips[name] = planned
        return trips

    def steps(self, empty_runs: Iterable[EmptyRun]) -> dict[str, Trip]:
        """All that the rotations of a plan with these empty runs may name."""
        runs = {run.id: EmptyTrip.making(run, 0, self.timetable.days) for run in empty_runs}
        return {**runs, **self.trips(), **visits_of(self.timetable)}

    def touch(self, name: str) -> Running:
        """How a planned trip runs, which from here on is kept track of."""
        if name not in self.running:
            trip = self.planned[name]
            whole = Part(trip, 0, tuple(self.lines.route(trip)))
            self.parts[name] = [whole]
            self.running[name] = self.until_now(Running(trip, whole.stops, self.now), [whole])
        return self.running[name]

    def until_now(self, running: Running, parts: Sequence[Part]) -> Running:
        """A trip that has had these parts, and no hold, so far."""
        return running.moved_on(self.now, parts, {}, self.left, self.followed)

    def move_on(self, now: int, base: Workings) -> None:
        """Fix what has happened until a later time, under the plan that was in force."""
        steps = self.steps(base.empty_runs)
        holds = self.still_to_hold(base.holds)
        for name in (name for name in holds if name in self.planned):
            self.touch(name)
        self.now = now
        self.note_what_has_left(base.rotations, steps, holds)
        self.held |= {name: seconds for name, seconds in holds.items() if name in self.left}
        self.runs_made = {run.id: run for run in base.empty_runs if run.id in self.left}
        for name, running in self.running.items():
            parts = self.parts[name]
            self.running[name] = running.moved_on(now, parts, holds, self.left, self.followed)

    def note_what_has_left(
        self, rotations: Sequence[Rotation], steps: Mapping[str, Trip], holds: Mapping[str, int]
    ) -> None:
        """Set `left` and `followed`."""
        run = {name for rotation in rotations for name in rotation.trips if name in steps}
        self.left = {name for name in run if steps[name].departure + holds.get(name, 0) < self.now}
        self._note_followed(rotations)

    def _note_followed(self, rotations: Sequence[Rotation]) -> None:
        turns = (turn for rotation in rotations for turn in pairwise(rotation.trips))
        self.followed = {first for first, second in turns if second in self.left}

    def take_back_departure(self, name: str, part: Part, rotations: Sequence[Rotation]) -> None:
        """A part of a planned trip was taken to have left, and has not."""
        self.left.discard(part.trip.id)
        self.held.pop(part.trip.id, None)
        self._note_followed(rotations)
        self.running[name] = self.running[name].still_at(part.first)
        self.running = {n: own.followed_as(self.followed) for n, own in self.running.items()}

    def note_units(self, base: Workings) -> dict[str, KnownUnit]:
        """Take in the units that a plan names, and return them."""
        steps, cyclic = self.steps(base.empty_runs), self.timetable.rules.cyclic
        firsts = ((r, steps.get(next(iter(r.trips), ""))) for r in base.rotations)
        named = {
            r.unit: KnownUnit(r.type, home)
            for r, first in firsts
            if (home := first.origin if first else r.station if cyclic else None)
        }
        failed = {f.unit: KnownUnit(f.type, f.depot) for f in self.failures if self._counts(f)}
        earlier = {name: unit for name, unit in self.units.items() if unit.home}
        self.units = still_real(self.timetable, failed | named, earlier)
        return named

    def _counts(self, failure: Failure) -> bool:
        """A reserve that was never called out is just part of the fleet again once it is back."""
        return bool(failure.depot) or failure.until > self.now

    def work_out(self) -> None:
        """Set `parts` afresh. A through train cannot go on before it has arrived."""
        ready: dict[str, int] = {}
        waiting = sorted(self.running, key=lambda name: -self.planned[name].departure)
        while waiting:
            running = self.running[name := waiting.pop()]
            closures = [closure for closure in self.closures if closure.is_on(running.route)]
            self.parts[name] = parts = running.parts(closures, ready.get(name, 0))
            onward = self.planned.get(parts[-1].trip.continues or "") if parts else None
            if onward and (arrival := self._arrival_unheld(running, parts[-1])) > onward.departure:
                ready[onward.id] = arrival
                self.touch(onward.id)
                waiting.append(onward.id)

    def _arrival_unheld(self, running: Running, part: Part) -> int:
        """What a hold passes on to the next trip is a hold too, and so the plan's to list."""
        unexplained = max(0, part.late - running.late_at(part.first))
        return part.trip.arrival - min(unexplained, self.held.get(part.trip.id, 0))
