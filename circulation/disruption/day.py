"""The day as it stands after incidents: its trains, its units, and the plan that was in force."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Self

from circulation.disruption.closed_ways import runs_out_of_closures
from circulation.disruption.crews import crew_rows
from circulation.disruption.events import Reader
from circulation.disruption.first_reading import FirstReader
from circulation.disruption.log import Log
from circulation.disruption.running import Part, later
from circulation.disruption.units import KnownUnit
from circulation.model.clock import DAY, HOUR
from circulation.model.instance import Instance, Trip
from circulation.model.plan import HandledIncident, Hold, Rotation, Workings
from circulation.model.timetable import Timetable

_NO_PLAN = Workings(())
_SMALL_HOURS = 6 * HOUR
"""For so long after midnight, a unit may still run empty as part of the day before."""


@dataclass(frozen=True)
class Day:
    """A timetable with the incidents so far applied. With none, `now` is before everything."""

    instance: Timetable
    log: Log
    base: Workings = _NO_PLAN
    """The plan that the latest incident met. A trip that a closure has cut is its parts here."""
    first_plan: Workings = _NO_PLAN
    first_units: Mapping[str, KnownUnit] = field(default_factory=dict)
    """The plan that the first incident met, and its units."""

    @property
    def now(self) -> int:
        """The time of the latest incident."""
        return self.log.now

    @property
    def number(self) -> int:
        """The day of the latest incident."""
        return self.log.day

    @property
    def disrupted(self) -> bool:
        """Whether the rules of rescheduling apply."""
        return self.now >= 0

    @property
    def notice_ends(self) -> int:
        """Before this, a train has only the units that were planned for it."""
        return self.now + round(60 * self.log.policy.notice)

    @cached_property
    def first_open_day(self) -> int:
        """The first day whose night is not yet past, so that units may still run empty on it."""
        ahead = [trip.day for trip in self.instance.trips if trip.departure >= self.now]
        ahead += [run.day for run in self.base.empty_runs if run.id not in self.log.left]
        return min(self.number, 1 + max(0, self.now - _SMALL_HOURS) // DAY, *ahead)

    def night_ends(self, day: int) -> int:
        """Until when an empty run of an open day may wait for a closure to end."""
        return max(self.now, DAY * day) + _SMALL_HOURS

    @cached_property
    def cancelled(self) -> dict[str, Trip]:
        """The planned trips that do not set off."""
        planned, parts = self.log.planned, self.log.parts
        return {n: planned[n] for n in parts if all(part.trip.id != n for part in parts[n])}

    @cached_property
    def wholes(self) -> dict[str, str]:
        """The planned trip that each part belongs to."""
        return {part.trip.id: name for name, parts in self.log.parts.items() for part in parts}

    def name_of(self, trip: Trip) -> str:
        """What to call a trip in a list: a part has the number of the whole, and so needs more."""
        whole = self.log.planned[self.wholes.get(trip.id, trip.id)]
        is_whole = (trip.origin, trip.destination) == (whole.origin, whole.destination)
        return trip.name if is_whole else f"{trip.name} from {trip.origin} to {trip.destination}"

    def priority(self, trip: str) -> float:
        """How many uncovered trips a trip counts as."""
        return self.log.priorities.get(self.wholes.get(trip, trip), 1)

    @cached_property
    def lost(self) -> set[str]:
        """The units that will not be back."""
        return {failure.unit for failure in self.log.failures if failure.until == inf}

    @cached_property
    def back_at(self) -> dict[str, float]:
        """The units that are out of service now, and until when."""
        return {f.unit: f.until for f in self.log.failures if f.until > self.now}

    @cached_property
    def planned_ways(self) -> set[tuple[int, str, str]]:
        """The day, the origin and the destination of each empty run in `base`."""
        return {(run.day, run.origin, run.destination) for run in self.base.empty_runs}

    @cached_property
    def in_force(self) -> set[str]:
        """The units that are no reserves: those of the first plan, and of the latest."""
        working = (r.unit for r in self.base.rotations if r.trips or r.station)
        return {*self.first_units, *working}

    def is_reserve(self, unit: str) -> bool:
        """Whether giving a unit work calls it out: the first plan lacks it, and it is still in."""
        return unit not in self.first_units and unit not in self._units_out

    def counts_against_cap(self, unit: str) -> bool:
        """The same for `max_reserves`. Up to reading 2, a reserve that had been ordered did not."""
        return self.is_reserve(unit) if self.log.reading > 2 else unit not in self.in_force

    @cached_property
    def _units_out(self) -> set[str]:
        return {r.unit for r in self.base.rotations if not self.log.left.isdisjoint(r.trips)}

    @cached_property
    def first_rotations(self) -> tuple[Rotation, ...]:
        """Those of the first plan, in which a trip that a closure has cut is its parts."""
        return _on_todays_parts(self.first_plan.rotations, {}, self.log.parts)

    @cached_property
    def ways_of_no_change(self) -> set[tuple[int, str, str]]:
        """`planned_ways`, and the same of the first plan, since going back to that is free."""
        first = {(run.day, run.origin, run.destination) for run in self.first_plan.empty_runs}
        return first | self.planned_ways

    @cached_property
    def due(self) -> dict[tuple[str, str], int]:
        """By station and type, the units that the next period of a cyclic plan begins with."""
        units = self.first_units.values() if self.instance.rules.cyclic else ()
        return dict(Counter((unit.home, unit.type) for unit in units))

    def when(self) -> str:
        """Now, as a dispatcher says it."""
        return self.log.when()

    def with_trips(self, trips: Iterable[Trip]) -> Self:
        """The same day with other trains, and the crew rows that they need."""
        running = tuple(trips)
        tables = {"trips": running, "crew": crew_rows(self.log.crew, self.log.shortages, running)}
        return replace(self, instance=self.instance.model_copy(update=tables))

    def with_holds(self, holds: Iterable[Hold]) -> Self:
        """The day as a plan runs it. The trips that have left have had their holds."""
        ahead = self.log.still_to_hold(holds)
        if not ahead:
            return self
        trips = self.instance.trips
        return self.with_trips(later(t, ahead[t.id]) if t.id in ahead else t for t in trips)


def day_of(instance: Instance, incidents: Sequence[HandledIncident] = ()) -> Day:
    """Work the day out from all its incidents. An event that cannot be is an `InputError`."""
    log = Log(instance)
    undisturbed = Day(log.timetable, log)
    return day_after(undisturbed, *incidents) if incidents else undisturbed


def day_after(day: Day, *incidents: HandledIncident) -> Day:
    """The day after one or more further incidents. The one that is given stays as it is."""
    log = day.log.copy()
    day = replace(day, log=log)
    for incident in incidents:
        is_first = not day.disrupted
        reader = (FirstReader if incident.reading == 1 else Reader)(log, incident)
        reader.move_the_clock()
        units = log.note_units(incident.workings)
        if is_first:
            day = replace(day, first_plan=incident.workings, first_units=units)
        earlier = dict(log.parts)
        reader.read()
    base = incidents[-1].workings
    if log.reading > 1:
        rotations = _on_todays_parts(base.rotations, earlier, log.parts)
        base = Workings(rotations, runs_out_of_closures(log, base.empty_runs), base.holds)
    return replace(day, base=base).with_trips(log.trips().values())


def _on_todays_parts(
    rotations: Sequence[Rotation],
    earlier: Mapping[str, Sequence[Part]],
    parts: Mapping[str, Sequence[Part]],
) -> tuple[Rotation, ...]:
    """Rotations in which each part has the units of its forerunner."""
    heirs = defaultdict(list)
    for name, own in parts.items():
        for part in own:
            forerunner = _forerunner(part, earlier[name]) if name in earlier else name
            heirs[forerunner].append(part.trip.id)
    return tuple(
        r.model_copy(update={"trips": tuple(n for old in r.trips for n in heirs.get(old, [old]))})
        for r in rotations
    )


def _forerunner(part: Part, earlier: Sequence[Part]) -> str:
    """The earlier part that is the same one, or else the first that it overlaps, if any."""
    same = [old for old in earlier if old.trip.id == part.trip.id]
    overlapping = [old for old in earlier if old.overlaps(part)]
    return next((old.trip.id for old in (*same, *overlapping)), "")
