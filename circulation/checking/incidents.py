"""The checker's rules for what is physically so after an incident: the past, units and closures."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

from circulation.checking.faults import Finding
from circulation.checking.nights import nights_of
from circulation.disruption.closed_ways import closures_on_ways
from circulation.disruption.closures import Closure
from circulation.disruption.day import Day
from circulation.disruption.units import KnownUnit, Room
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.model.timetable import EmptyTrip

Steps = Mapping[str, Trip]


class IncidentRules:
    """What no answer to a day's incidents may do."""

    def __init__(self, day: Day) -> None:
        self.day, self.log = day, day.log
        self._entered: dict[tuple[str, int], Closure | None] = {}

    def findings(self, steps: Steps, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        """Every fault. What the first release did not check is no fault in its plans."""
        yield from self._past(steps, rotations)
        yield from self._failures(steps, rotations)
        if self.log.reading > 1:
            yield from self.unreal_units(steps, rotations, self.log.units)
            ahead = {name: step for name, step in steps.items() if step.departure >= self.day.now}
            yield from self.closures(ahead, rotations)
            yield from self._past_nights(ahead, rotations)

    @cached_property
    def _base_runs(self) -> dict[str, Trip]:
        days = self.day.instance.days
        return {run.id: EmptyTrip.making(run, 0, days) for run in self.day.base.empty_runs}

    def _past(self, steps: Steps, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        base, runs = self.day.base, self._base_runs
        left = {name: runs.get(name) or steps[name] for name in self.log.left}
        gone = {name: step for name, step in steps.items() if step.departure < self.day.now}
        before, after = _on_steps(left, base.rotations), _on_steps(gone, rotations)
        changed = {key[0]: (before | after)[key] for key in before.keys() ^ after.keys()}
        for name, step in sorted(changed.items()):
            cause = "has left, and keeps its units" if name in left else "was due before now"
            yield Finding("past", f"trip {step.label()} {cause}", trips=[name])

    def _past_nights(self, ahead: Steps, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        """An empty run that leaves after its day's night would change where that was spent."""
        day, run = self.day, {name for rotation in rotations for name in rotation.trips}
        for step in (step for step in ahead.values() if step.is_empty_run and step.id in run):
            ends, closures = (
                day.night_ends(step.day),
                self._on_ways.get((step.origin, step.destination), ()),
            )
            has_waited = step.departure >= ends and any(
                c.overlaps(day.now, step.departure) for c, _ in closures
            )
            if step.day < day.first_open_day or (has_waited and self.log.reading > 2):
                message = f"empty run {step.label()} leaves when its day and night are over"
                yield Finding("past", message, trips=[step.id])

    def _failures(self, steps: Steps, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        work = {rotation.unit: rotation.trips for rotation in rotations}
        for failure in self.log.failures:
            for name in work.get(failure.unit, ()):
                if failure.rules_out(steps[name]):
                    message = (
                        f"unit {failure.unit} has failed, and cannot run {steps[name].label()}"
                    )
                    yield Finding("failure", message, [failure.unit], [name])

    def unreal_units(
        self, steps: Steps, rotations: Sequence[Rotation], known: Mapping[str, KnownUnit]
    ) -> Iterator[Finding]:
        """Known units that are not where they stood, and reserves that cannot be there."""
        instance = self.day.instance
        if instance.units:
            return
        room = Room(instance, known.values())
        for rotation in rotations:
            name, home = rotation.unit, nights_of(rotation, steps, instance.days)[0]
            unit, was = KnownUnit(rotation.type, home), known.get(name)
            if was and was != unit:
                cause = f"is of type {was.type} and stands at {was.home or 'no known place'}"
                cause += f", but has a rotation of type {unit.type} from {home}"
            elif was:
                continue
            elif not room.left("", unit.type):
                cause = f"is one more of type {unit.type} than the fleet has"
            elif not room.has(unit):
                cause = f"comes out at {home}, where other units have taken all the places"
            else:
                room.take(unit)
                continue
            yield Finding("units", f"unit {name} {cause}", [name])

    def closures(self, steps: Steps, rotations: Sequence[Rotation]) -> Iterator[Finding]:
        """Those of some steps that are run, and enter a closed line or station."""
        if not self.log.closures:
            return
        run = {name for rotation in rotations for name in rotation.trips}
        for name, step in steps.items():
            if name in run and not step.is_visit and (closure := self.entered_by(step)):
                what = "empty run" if step.is_empty_run else "trip"
                message = f"{what} {step.label()} uses {closure.label()}, which is closed"
                yield Finding("closure", message, trips=[name])

    def entered_by(self, step: Trip) -> Closure | None:
        """The closure that a step would enter. An empty run may be anywhere on its way."""
        if step.is_empty_run:
            on_the_way = (c for c, _ in self._on_ways.get((step.origin, step.destination), ()))
            return next((c for c in on_the_way if c.overlaps(step.departure, step.arrival)), None)
        if (key := (step.id, step.departure)) not in self._entered:
            closures = (c for c in self.log.closures if self._enters(step, c))
            self._entered[key] = next(closures, None)
        return self._entered[key]

    @cached_property
    def _on_ways(self) -> dict[tuple[str, str], list[tuple[Closure, float]]]:
        return closures_on_ways(self.log)

    def _enters(self, trip: Trip, closure: Closure) -> bool:
        since, until = closure.since, closure.until
        if trip.arrival < since or max(trip.departure, since) >= until:
            return False
        route = self.log.lines.route(trip)
        if closure.station:
            return any(s.station == closure.station and since <= s.arrival < until for s in route)
        return any(
            frozenset((here.station, there.station)) in closure.hops
            and here.departure < until
            and (since <= here.departure or self.day.now <= here.departure < since < there.arrival)
            for here, there in pairwise(route)
        )


def _on_steps(steps: Steps, rotations: Sequence[Rotation]) -> dict[tuple[str, ...], Trip]:
    """Each unit on each of some steps. An empty run's id does not say where and when it is."""
    return {
        (name, r.unit, r.type, step.label() if step.is_empty_run else ""): step
        for r in rotations
        for name in r.trips
        if (step := steps.get(name))
    }
