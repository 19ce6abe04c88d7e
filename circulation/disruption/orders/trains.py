"""Orders about trains. Those that still lie ahead are said again in each answer."""

from collections.abc import Iterator, Sequence

from circulation.checking.trains import load_faults
from circulation.disruption.orders.causes import Causes
from circulation.disruption.orders.change import Change, bound_for, duration
from circulation.disruption.running import Part
from circulation.model.instance import Trip
from circulation.model.plan import Instruction

AS_BEFORE = " (as before)"


def train_orders(change: Change) -> Iterator[Instruction]:
    """Cancellations, short workings, holds, crowded trains, and those that do not run."""
    for name, parts in change.log.parts.items():
        yield from _TripOrders(change, name, parts).all()
    yield from _holds(change)
    yield from _crowded(change)
    uncovered = [change.trips[name] for name in change.checker.uncovered(change.new.rotations)]
    causes = Causes(change)
    comes_as = {onward: change.trips[first] for first, onward in change.checker.turn_rules.through}
    for trip in uncovered:
        cause, verb = causes.of(trip), "did" if trip.departure < change.day.now else "does"
        name = change.day.name_of(trip)
        train = bound_for(trip) if name == trip.name else f"{name} ({trip.clock(trip.departure)})"
        text = f"{train} {verb} not run: {cause}"
        if cause == "no unit" and (first := comes_as.get(trip.id)) and first.id in change.log.left:
            text += f"; only the units of {first.name} may run it, as a through train"
        yield change.leaving(trip, "uncovered", [], text, cause=cause)


class _TripOrders:
    """What events have made of one planned trip."""

    def __init__(self, change: Change, name: str, parts: Sequence[Part]) -> None:
        self.change, self.parts, self.running = change, parts, change.log.running[name]
        self.planned, self.end = self.running.planned, len(self.running.route) - 1
        was_planned = name in change.before.log.planned
        whole = [Part(self.planned, 0, self.running.route)] if was_planned else []
        self.earlier = change.before.log.parts.get(name, whole)

    def all(self) -> Iterator[Instruction]:
        change = self.change
        for old in (old for old in self.earlier if change.is_ahead(old.trip.id)):
            if not any(_overlap(part, old) for part in self.parts):
                text = f"{bound_for(old.trip)} is cancelled"
            elif not any(part.first <= old.first < part.last for part in self.parts):
                text = f"{bound_for(old.trip)} does not leave from here"
            else:
                continue
            yield change.leaving(old.trip, "cancelled", [], text)
        for part in self.parts:
            trip = change.trips[part.trip.id]
            if trip.id in change.now_on and trip.arrival >= change.day.now:
                yield from self._ends(part, trip, change.now_on[trip.id])
                yield from self._waits(part, trip, change.now_on[trip.id])

    def _ends(self, part: Part, trip: Trip, units: Sequence[str]) -> Iterator[Instruction]:
        change, planned = self.change, self.planned
        said = [old for old in self.earlier if old.trip.id in change.old_run]
        if part.first > 0 and change.is_ahead(trip.id):
            again = AS_BEFORE * any(old.first == part.first for old in said)
            text = f"{bound_for(trip)} starts here, not at {planned.origin}{again}"
            yield change.leaving(trip, "cut_short", units, text)
        if part.last < self.end:
            again = AS_BEFORE * any(old.last == part.last for old in said)
            text = f"{trip.name} ends here, short of {planned.destination}{again}"
            if part.sets_back:
                text = f"{trip.name} goes back to {trip.destination} and ends there{again}"
                yield change.right_now(
                    "cut_short", trip.destination, text, units=units, trip=trip.id
                )
            else:
                yield change.arriving(trip, "cut_short", units, text)
        is_longer = not any(o.first <= part.first and part.last <= o.last for o in self.earlier)
        if is_longer and planned.id in change.before.log.planned:
            if change.is_ahead(trip.id):
                yield change.leaving(trip, "restored", units, f"{bound_for(trip)} runs after all")
            else:
                ended = next(old.trip.destination for old in self.earlier if old.trip.id == trip.id)
                text = f"{trip.name} does not end here, but goes on to {trip.destination}"
                yield change.right_now("restored", ended, text, units=units, trip=trip.id)

    def _waits(self, part: Part, trip: Trip, units: Sequence[str]) -> Iterator[Instruction]:
        change, about = self.change, {"units": units, "trip": trip.id}
        waited = next((old for old in self.earlier if old.trip.id == trip.id and old.wait), None)
        arrives = f"it reaches {trip.destination} at {trip.clock(trip.arrival)}"
        if part.wait:
            stop = part.stops[part.wait[0]]
            until = trip.clock(stop.arrival)
            text = f"Hold {trip.name} before {stop.station} until {until}; {arrives}"
            yield change.right_now("hold", stop.station, text, **about)
        elif waited and trip.arrival < waited.trip.arrival and not part.sets_back:
            text = f"{trip.name} need wait no longer; {arrives}"
            yield change.right_now("restored", trip.destination, text, **about)
        elif part.waits_for_its_unit and change.is_ahead(trip.id):
            text = f"{bound_for(trip)} is {duration(part.late)} late: it waits for its unit"
            yield change.leaving(trip, "hold", units, text)


def _overlap(a: Part, b: Part) -> bool:
    return a.trip.id == b.trip.id or a.overlaps(b)


def _holds(change: Change) -> Iterator[Instruction]:
    old = {hold.trip: hold.seconds for hold in change.old.holds}
    new = {hold.trip: hold.seconds for hold in change.new.holds}
    for name in filter(change.is_ahead, {**new, **old}):
        if not (units := change.now_on.get(name)):
            continue
        trip = change.trips[name]
        leaves = f"it leaves at {trip.clock(trip.departure)} for {trip.destination}"
        if name not in new:
            yield change.leaving(
                trip, "restored", units, f"{trip.name} is no longer held; {leaves}"
            )
            continue
        text = f"Hold {trip.name} for {duration(new[name])} for {' and '.join(units)}; {leaves}"
        text += AS_BEFORE * (old.get(name) == new[name])
        order = change.leaving(trip, "hold", units, text)
        # It has to be said before the train would have left.
        due = max(trip.departure - new[name], change.day.now)
        yield order.model_copy(update={"time": order.time - (trip.departure - due)})


def _crowded(change: Change) -> Iterator[Instruction]:
    checker = change.checker
    types = {r.unit: checker.types[r.type] for r in change.new.rotations}
    for name in filter(change.is_ahead, checker.crowded(change.new.rotations)):
        trip, units = change.trips[name], change.now_on[name]
        train, lacks = [types[unit] for unit in units], []
        if trip.passengers > (seats := sum(kind.seats for kind in train)):
            lacks.append(f"with {trip.passengers} passengers for {seats} seats")
        if any(
            load_faults(trip.model_copy(update={"passengers": 0}), train, checker.instance.rules)
        ):
            lacks.append("without its bicycles")
        text = f"{bound_for(trip)} runs crowded, {' and '.join(lacks)}"
        yield change.leaving(trip, "crowded", units, text)
