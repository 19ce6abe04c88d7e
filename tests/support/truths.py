"""What is always true of an answer to an incident, checked with none of the product's rules."""

from collections import Counter, defaultdict
from functools import cache
from itertools import pairwise
from math import inf

from circulation.checking.assessment import checker_for
from circulation.model.clock import DAY
from circulation.model.timetable import DatedTrip, dated

SLACK = 90
"""Seconds by which two guesses at when a train passes a station may differ."""


def stops_of(trip):
    between = [(c.station, c.arrival, c.departure, c.km) for c in trip.via]
    first = trip.origin, trip.departure, trip.departure, 0
    return [first, *between, (trip.destination, trip.arrival, trip.arrival, trip.km)]


def units_on(plan):
    on = defaultdict(set)
    for rotation in plan.rotations:
        for name in rotation.trips:
            on[name].add(rotation.unit)
    return dict(on)


def whole_of(name):
    row, _, day = name.partition("#")
    return row.partition("~")[0] + f"#{day}" * bool(day)


class Truths:
    """Keeps its own record of the latest word on everything."""

    def __init__(self, instance, plan):
        self.instance, self.planned = instance, {t.id: t for t in dated(instance).trips}
        self.patterns = {tuple((s[0], s[3]) for s in stops_of(t)) for t in instance.trips}
        self.passed, self.between = cache(self.passed), cache(self.between)
        self.late, self.cancelled, self.closed, self.failed = {}, set(), {}, {}
        self.parts_named, self.homes = set(), {}
        self.note_homes(plan, checker_for(instance, plan).steps)

    def passed(self, a, b, km):
        """The stations between two calls, by the trip with most calls on much the same way."""
        best = []
        for pattern in self.patterns:
            at = dict(pattern)
            if a in at and b in at and 0 < abs(at[b] - at[a]) <= 1.2 * km:
                shares = ((s, (at[s] - at[a]) / (at[b] - at[a])) for s in at)
                best = max(best, sorted((x, s) for s, x in shares if 0 < x < 1), key=len)
        return best

    def route(self, trip):
        """Each station with the times there, and by how much those may be wrong."""
        stops = stops_of(trip)
        route = [(*stops[0][:3], 0)]
        for (a, _, leaves, near), (b, arrives, goes_on, far) in pairwise(stops):
            for share, station in self.passed(a, b, far - near):
                time = leaves + share * (arrives - leaves)
                route.append((station, time, time, SLACK))
            route.append((b, arrives, goes_on, 0))
        return route

    def between(self, ends):
        """The hops from one station to another, of the trips that call at both."""
        hops = set()
        for stations in ([station for station, _ in pattern] for pattern in self.patterns):
            if len(ends) == 2 and ends <= set(stations):
                first, last = sorted(map(stations.index, ends))
                hops.update(map(frozenset, pairwise(stations[first : last + 1])))
        return hops

    def hear(self, incident):
        zero, several = DAY * (incident.day - 1), self.instance.days > 1
        self.now, self.named_now = zero + incident.now, set()
        for event in incident.events:
            if event.kind == "extra_trip":
                trip = DatedTrip.of(event.trip, incident.day) if several else event.trip
                self.planned[trip.id] = trip
            elif event.kind in ("delay", "cancellation"):
                name = event.trip + f"#{incident.day}" * several
                self.named_now.add(whole_of(name))
                if "~" in name:
                    self.parts_named.add(whole_of(name))
                elif event.kind == "delay":
                    self.late[name] = 60 * event.minutes
                else:
                    (self.cancelled.discard if event.withdrawn else self.cancelled.add)(name)
            elif event.kind == "unit_failure":
                self.failed[event.unit] = inf if event.until is None else zero + event.until
            elif event.kind == "blockage":
                since = max(self.now, zero + (event.start or 0))
                self.closed[frozenset(event.between or [event.station])] = since, zero + event.until

    def check(self, incident, before, after):
        self.hear(incident)
        old, new = (checker_for(self.instance, plan).steps for plan in (before, after))
        self.the_past_stands(old, units_on(before), new, units_on(after))
        self.units_are_real(after, new)
        self.the_latest_word_wins(old, new, after, units_on(before))
        self.no_train_enters_a_closure(new, units_on(after))
        self.both_sides_are_served(new, after)
        self.everything_is_said(old, before, new, after)

    def the_past_stands(self, old, was_on, new, on):
        gone = {name for name in was_on if old[name].departure < self.now}
        assert gone == {name for name in on if new[name].departure < self.now}
        for name in gone:
            assert on[name] == was_on[name], name
            was, is_now = stops_of(old[name]), stops_of(new[name])
            over = [stop[:2] for stop in was[:-1] if stop[1] < self.now]
            assert [stop[:2] for stop in is_now[: len(over)]] == over, name
            if old[name].arrival < self.now and whole_of(name) not in self.named_now:
                assert is_now == was, name

    def note_homes(self, plan, steps):
        for r in plan.rotations:
            home = r.type, steps[r.trips[0]].origin if r.trips else r.station
            assert self.homes.setdefault(r.unit, home) == home, r.unit

    def units_are_real(self, plan, steps):
        instance, turns = self.instance, self.instance.turn_windows()
        self.note_homes(plan, steps)
        if instance.units:
            assert self.homes.items() <= {u.id: (u.type, u.station) for u in instance.units}.items()
        else:
            named = Counter(self.homes.values())
            for depot in instance.depots:
                most = inf if depot.max_out is None else depot.max_out
                assert named[depot.type, depot.station] <= most, depot
            for kind in instance.unit_types:
                assert sum(t == kind.id for t, _ in self.homes.values()) <= (kind.fleet or inf)
        for r in plan.rotations:
            for first, second in pairwise(steps[name] for name in r.trips):
                least = turns.get(second.origin, [60 * instance.rules.min_turn])[0]
                least *= first.continues != second.id
                assert first.destination == second.origin, (r.unit, second.id)
                assert first.arrival + least <= second.departure, (r.unit, second.id)
            back = self.failed.get(r.unit, 0)
            assert not any(self.now <= steps[name].departure < back for name in r.trips), r.unit

    def the_latest_word_wins(self, old, new, plan, was_on):
        held = {hold.trip: 60 * hold.minutes for hold in plan.holds}
        onward = {trip.continues for trip in self.planned.values()}
        for name, trip in self.planned.items():
            due = trip.departure + self.late.get(name, 0)
            has_left = name in was_on and old[name].departure < self.now
            if due < self.now or has_left or name in onward | self.parts_named:
                continue
            if name in self.cancelled:
                assert name not in new, name
            elif all(until <= self.now for _, until in self.closed.values()):
                shift = due - trip.departure + held.get(name, 0)
                expected = trip.destination, trip.departure + shift, trip.arrival + shift
                assert (new[name].destination, new[name].departure, new[name].arrival) == expected

    def closure_entered(self, route):
        for place, (since, until) in self.closed.items():
            for (a, _, leaves, doubt), (b, arrives, _, more) in pairwise(route):
                time, doubt = (arrives, more) if len(place) == 1 else (leaves, doubt)
                is_there = place == {b} or {a, b} in self.between(place)
                if is_there and max(since, self.now) + doubt <= time < until - doubt:
                    return place
        return None

    def no_train_enters_a_closure(self, steps, on):
        for step in (steps[name] for name in on if not steps[name].is_visit):
            sets_back = len({stop[0] for stop in stops_of(step)}) < len(stops_of(step))
            if step.is_empty_run:
                since, until = self.closed.get(frozenset([step.destination]), (0, 0))
                is_in = max(since, self.now) <= step.arrival < until
                assert sets_back or not is_in, step.label()
            elif step.arrival >= self.now and not sets_back:
                route = self.route(step)
                # Only its calls show when a train that has waited, or lost time, passes a station.
                if step.departure < self.now:
                    route = [stop if not stop[3] else (stop[0], -1, -1, 0) for stop in route]
                assert not self.closure_entered(route), step.label()

    def both_sides_are_served(self, steps, plan):
        """Each hop that is still ahead, and clear of every closure, is in some trip that counts.

        A long hop for which no stopping train is known could pass anything.
        """
        served, on = defaultdict(set), units_on(plan)
        for name, step in steps.items():
            if step.in_service:
                assert name in on or name in plan.uncovered or step.optional, name
                served[whole_of(name)].update(pairwise(stop[0] for stop in stops_of(step)))
        closed = {s for place in self.closed for hop in (place, *self.between(place)) for s in hop}
        for name, trip in self.planned.items() if closed else ():
            if name in self.cancelled | self.parts_named:
                continue
            for (a, _, leaves, near), (b, arrives, _, far) in pairwise(stops_of(trip)):
                passed = {station for _, station in self.passed(a, b, far - near)}
                is_clear = closed.isdisjoint({a, b, *passed}) and (passed or far - near < 10)
                if is_clear and leaves >= self.now and arrives > leaves:
                    assert (a, b) in served[name], (name, a, b)

    def everything_is_said(self, old, before, new, after):
        said, on = {(step.kind, step.trip) for step in after.instructions}, units_on(after)
        causes = {step.trip: step.cause for step in after.instructions if step.kind == "uncovered"}
        assert causes.keys() == set(after.uncovered)
        assert set(causes.values()) <= {"no unit", "no crew", "too many passengers"}
        for hold in after.holds:
            assert new[hold.trip].departure < self.now or ("hold", hold.trip) in said
        for name, units in on.items():
            step, planned = new[name], self.planned.get(whole_of(name))
            if step.is_empty_run and units - units_on(before).get(name, set()):
                assert ("empty_run", name) in said
            if planned and step.departure >= self.now:
                is_whole = (step.origin, step.destination) == (planned.origin, planned.destination)
                assert is_whole or ("cut_short", name) in said, name
            if planned and step.arrival >= self.now and step.destination != planned.destination:
                assert ("cut_short", name) in said, name
        work = [{r.unit: r.trips for r in plan.rotations if r.trips} for plan in (before, after)]
        told = {unit for step in after.instructions if step.kind == "work" for unit in step.units}
        assert told >= {u for u in {**work[0], **work[1]} if work[0].get(u) != work[1].get(u)}
        orders = ("hold", "cut_short", "crowded", "couple", "split", "take", "reserve")
        assert all(trip in on for kind, trip in said if kind in orders)
