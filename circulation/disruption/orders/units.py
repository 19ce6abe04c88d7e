"""Orders about units."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, zip_longest
from math import inf

from circulation.checking.nights import StockKey, nights_of
from circulation.disruption.orders.change import Change, bound_for
from circulation.errors import count, joined
from circulation.model.clock import format_time
from circulation.model.instance import Trip
from circulation.model.plan import Instruction, Rotation
from circulation.model.timetable import midnight


def failures(change: Change) -> Iterator[Instruction]:
    """The latest word on each unit that the incident names."""
    day, work = change.day, {r.unit: r.trips for r in change.new.rotations}
    said = {f.unit: f for f in change.log.failures[len(change.before.log.failures) :]}
    for unit, failure in said.items():
        run = [change.steps[name] for name in work.get(unit, ()) if not change.is_ahead(name)]
        station = run[-1].destination if run else failure.depot
        if failure.until <= day.now:
            yield change.right_now("restored", station, f"{unit} is back in service", units=[unit])
            continue
        text = f"{unit} is out of service"
        if failure.until < inf:
            text += f" until {format_time(int(failure.until) - midnight(day.number))}"
        if run and (last := run[-1]).arrival > day.now:
            step = "its empty run" if last.is_empty_run else last.name
            text += f", once it has finished {step} at {last.clock(last.arrival)}"
        yield change.right_now("failure", station, text, units=[unit])


def empty_runs(change: Change) -> Iterator[Instruction]:
    """Those that are new, dropped, or stopped by a closure."""
    at_night = _after_the_last_trip(change.new.rotations, change.steps)
    was_at_night = _after_the_last_trip(change.old.rotations, change.old_steps)
    for run in change.old.empty_runs:
        old, staying = change.old_steps[run.id], change.now_on.get(run.id, [])
        if units := [unit for unit in change.was.get(run.id, []) if unit not in staying]:
            text = f"The empty run of {' and '.join(units)} to {run.destination} is dropped"
            yield change.leaving(old, "empty_run", units, text, at_night=run.id in was_at_night)
        elif (new := change.steps.get(run.id)) and new.label() != old.label():
            order = "waits" if new.destination == old.destination else "goes back"
            text = f"The empty run of {' and '.join(staying)} {order}, and reaches "
            text += f"{new.destination} at {new.clock(new.arrival)}"
            yield change.right_now("empty_run", new.origin, text, units=staying, trip=run.id)
    for run in change.new.empty_runs:
        aboard = change.now_on.get(run.id, [])
        if units := [unit for unit in aboard if unit not in change.was.get(run.id, [])]:
            who = " and ".join(u if u in change.day.in_force else f"reserve {u}" for u in units)
            text = f"Run {who} empty to {run.destination}, to arrive at {format_time(run.arrival)}"
            step = change.steps[run.id]
            yield change.leaving(step, "empty_run", units, text, at_night=run.id in at_night)


def _after_the_last_trip(rotations: Iterable[Rotation], steps: Mapping[str, Trip]) -> set[str]:
    """The steps after which none of their units runs a trip that day."""
    found, before_a_trip = set(), set()
    for rotation in rotations:
        worked = set()
        for step in (steps[name] for name in reversed(rotation.trips) if name in steps):
            if step.in_service:
                worked.add(step.day)
            elif step.day in worked:
                before_a_trip.add(step.id)
            else:
                found.add(step.id)
    return found - before_a_trip


def visits(change: Change) -> Iterator[Instruction]:
    """Who goes into a workshop, and who no longer does."""
    at_night = _after_the_last_trip(change.new.rotations, change.steps)
    at_night |= _after_the_last_trip(change.old.rotations, change.old_steps)
    for name, visit in change.checker.visits.items():
        was, now = change.was.get(name, []), change.now_on.get(name, [])
        for unit in sorted({*was} ^ {*now}):
            purpose = f" for {joined(visit.does)}" if change.day.instance.services else ""
            text = f"{unit} misses its visit {visit.name}{purpose}"
            if unit in now:
                until = visit.clock(visit.arrival)
                text = f"{unit} goes into the workshop{purpose} until {until}, in slot {visit.name}"
            yield change.leaving(visit, "visit", [unit], text, at_night=name in at_night)


def takeovers(change: Change) -> Iterator[Instruction]:
    """Each unit that leaves the rotation that it was on."""

    def turns(rotation: Rotation) -> list[tuple[str | None, str | None]]:
        steps = (change.steps.get(n) or change.old_steps.get(n) for n in rotation.trips)
        return list(pairwise((None, *(step.id for step in steps if step and step.in_service))))

    planned = {unit: set(turns(rotation)) for unit, rotation in change.base.items()}
    for rotation in change.new.rotations:
        unit, own, position = rotation.unit, turns(rotation), 0
        while position < len(own):
            previous, name = own[position]
            position += 1
            trip = change.trips[name or ""]
            if not change.is_ahead(trip.id) or (previous, name) in planned.get(unit, ()):
                continue
            owner = _in_place_of(unit, change.was.get(trip.id, []), change.now_on[trip.id])
            first = position
            while owner and position < len(own) and own[position] in planned[owner]:
                position += 1
            is_reserve = previous is None and unit not in change.day.in_force
            comes_out = f"Reserve {unit} ({rotation.type}) comes out for"
            who = comes_out if is_reserve else f"{unit} takes"
            text = f"{who} {bound_for(trip)}"
            if owner == unit:
                text += ", back on its own rotation"
            elif owner:
                text += f" in place of {owner}"
                if position > first:
                    text += f", and {count(position - first, 'more trip')} of that rotation"
            yield change.leaving(trip, "reserve" if is_reserve else "take", [unit], text)


def _in_place_of(unit: str, was: Sequence[str], now: Sequence[str]) -> str | None:
    """Whose place on a trip a unit has: its own, or that of one who has left the train."""
    if unit in was:
        return unit
    newcomers = (other for other in now if other not in was)
    leavers = [other for other in was if other not in now]
    return dict(zip(newcomers, leavers, strict=False)).get(unit)


def couplings(change: Change) -> Iterator[Instruction]:
    """Trains that are formed or parted otherwise than planned."""
    day, planned = change.day, _train_ends(change.day.base.rotations, change.was)
    for (kind, name), units in _train_ends(change.new.rotations, change.now_on).items():
        if planned.get((kind, name)) == units or name not in change.trips:
            continue
        trip, train = change.trips[name], " and ".join(units)
        if kind == "couple" and change.is_ahead(name):
            yield change.leaving(trip, "couple", units, f"Couple {train} for {bound_for(trip)}")
        elif kind == "split" and (trip.day >= day.number or trip.arrival >= day.now):
            yield change.arriving(trip, "split", units, f"Split {train} after {trip.name}")
    for name, units in change.now_on.items():
        if name in change.trips and len(units) < (planned_units := len(change.was.get(name, []))):
            trip = change.trips[name]
            text = f"{bound_for(trip)} runs with {count(len(units), 'unit')}, not {planned_units}"
            if planned_units == 2:
                text = f"{units[0]} runs {bound_for(trip)} alone, not as a pair"
            yield change.leaving(trip, "split", units, text)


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


def nights(change: Change) -> Iterator[Instruction]:
    """Units that end elsewhere. On the nights between, their other orders say where they are."""
    checker, days = change.checker, change.day.instance.days
    missed = checker.night_misses(change.new.rotations)
    old = {r.unit: nights_of(r, change.old_steps, days) for r in change.old.rotations}
    for rotation in (r for r in change.new.rotations if r.unit not in change.day.lost):
        unit, own, planned = rotation.unit, checker.nights(rotation), old.get(rotation.unit, [])
        steps = (change.steps[name] for name in rotation.trips)
        for night, last in {step.day: step for step in steps}.items():
            there = StockKey(night, own[night])
            places = there, there._replace(type=rotation.type), there._replace(by_length=True)
            too_many = any(missed[place].by > 0 for place in places if place in missed)
            if own[night] not in planned[night : night + 1] and (night == days or too_many):
                text = f"{unit} ends the day here"
                text += f", not at {planned[night]}" if planned else ""
                text += "; that is outside the depot limits" if too_many else ""
                yield change.arriving(last, "end", [unit], text, trip=None, at_night=True)


def work(change: Change) -> Iterator[Instruction]:
    """For each unit and day whose work changes, all that it is now to run."""
    old = _by_unit_and_day(change, change.old.rotations, change.old_steps)
    new = _by_unit_and_day(change, change.new.rotations, change.steps)
    ends = {rotation.unit: change.checker.nights(rotation) for rotation in change.new.rotations}
    told_nothing_more = set[str]()
    for unit, day in sorted({*old, *new}, key=lambda key: (key[1], len(key[0]), key[0])):
        was, now = old.get((unit, day), []), new.get((unit, day), [])
        pairs = zip_longest(map(_where, was), map(_where, now))
        if all(before == after for before, after in pairs) or unit in told_nothing_more:
            continue
        station = ends[unit][day] if unit in ends else change.log.units[unit].home
        if now:
            text = f"{unit} runs {', '.join(map(_called, now))}, and ends at {station}"
            yield change.leaving(now[0], "work", [unit], text).model_copy(update={"trip": None})
            continue
        which_day = " that day" if day > change.day.number else " today"
        text = f"{unit} runs nothing more{which_day * (change.day.instance.days > 1)}"
        if unit in change.day.lost:
            told_nothing_more.add(unit)
            text = f"{unit} runs nothing more"
        when = was[0].day, was[0].departure
        yield change.at(*when, "work", station, f"{text}, and stays at {station}", units=[unit])


def _by_unit_and_day(
    change: Change, rotations: Iterable[Rotation], steps: Mapping[str, Trip]
) -> dict[tuple[str, int], list[Trip]]:
    """The steps that are still to leave."""
    found = defaultdict(list)
    for rotation in rotations:
        for step in (steps[name] for name in rotation.trips):
            if change.is_ahead(step.id):
                found[rotation.unit, step.day].append(step)
    return found


def _where(step: Trip) -> tuple[str, str, str]:
    return step.id, step.origin, step.destination


def _called(step: Trip) -> str:
    if step.in_service:
        return bound_for(step)
    what = f"empty to {step.destination}" if step.is_empty_run else "into the workshop"
    return f"{what} ({step.clock(step.departure)})"
