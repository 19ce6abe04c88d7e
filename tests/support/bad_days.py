"""Random days of stacked, revised and withdrawn events, on a small railway or on any other.

python -m tests.support.bad_days INSTANCE PLAN FIRST_SEED LAST_SEED
"""

import random
import sys
from collections import Counter
from itertools import permutations

import railstitch as rs
from circulation.checking.assessment import checker_for
from circulation.disruption.day import day_of
from circulation.model.clock import DAY, format_time
from tests.support.truths import Truths

KM = dict(zip("ABCDEF", (0, 6, 14, 20, 29, 36), strict=True))


def small_railway(seed):
    """Locals, short workings and expresses on one line, with some of the rules that there are."""
    rng, trips = random.Random(seed), []

    def add(line, stations, minute, pace, **more):
        times = [minute + round(pace * abs(KM[s] - KM[stations[0]])) for s in stations]
        via = [
            {"station": s, "time": format_time(60 * t), "km": abs(KM[s] - KM[stations[0]])}
            for s, t in zip(stations[1:-1], times[1:-1], strict=True)
        ]
        trips.append(
            {
                "id": f"t{len(trips)}",
                "number": str(100 + len(trips)),
                "line": line,
                "origin": stations[0],
                "destination": stations[-1],
                "departure": format_time(60 * minute),
                "arrival": format_time(60 * times[-1]),
                "km": abs(KM[stations[-1]] - KM[stations[0]]),
                "via": via,
                "passengers": rng.choice((40, 80, 80, 150)),
                "can_couple": True,
                "crew_base": stations[0] if stations[0] in "AF" else "A",
                **more,
            }
        )
        return times[-1]

    for hour in range(7, 10):
        back = add("L", "ABCDEF", 60 * hour + rng.randrange(10), 1.3) + rng.randint(5, 9)
        add("L", "FEDCBA", back, 1.3)
    add("X", "FA", add("X", "AF", 450 + rng.randrange(40), 0.8) + 7, 0.8)
    there = add("S", "ABC", 500 + rng.randrange(40), 1.3, continues=f"t{len(trips) + 1}")
    add("S", "FEDCBA", add("S", "CDEF", there + 1, 1.3) + 6, 1.3)
    kinds = [
        {"id": "s", "seats": 90, "cost_per_km": 2, "can_couple": True, "fleet": 7},
        {"id": "l", "seats": 160, "cost_per_km": 3, "fleet": 3},
    ]
    data = {
        "format": 1,
        "rules": {"alpha": 0.01, "min_turn": 5, "coupling_time": rng.choice((0, 0, 3))},
        "unit_types": kinds,
        "depots": [
            {"station": station, "type": kind["id"], "max_out": most}
            for station, most in (("A", 5), ("F", 2), ("C", 1))
            for kind in kinds
        ],
        "crew": [{"base": "A", "time": f"{hour:02}:20", "max": 4} for hour in range(7, 12)],
        "trips": trips,
    }
    if seed % 2:
        data["empty_runs"] = [
            {"origin": a, "destination": b, "minutes": (km := abs(KM[a] - KM[b])), "km": km}
            for a, b in permutations("ACDF", 2)
        ]
    if seed % 3 == 1:
        data["days"], data["rules"]["cyclic"] = 2, seed % 4 == 1
    if seed % 4 == 2:
        fleet = [("s", "A")] * 5 + [("s", "F"), ("s", "C"), ("l", "A"), ("l", "A"), ("l", "F")]
        data["units"] = [{"id": f"u{n}", "type": t, "station": s} for n, (t, s) in enumerate(fleet)]
    if seed % 5 == 1:
        kinds[0]["max_km"] = 260
        slots = (("noon", "11:30", "12:30"), ("night", "22:00", "23:00"))
        data["workshops"] = [
            {"id": name, "station": "A", "from": start, "until": until, "places": 4}
            for name, start, until in slots
        ]
        for unit in data.get("units", ()):
            unit["km_since"] = rng.choice((0, 0, 100, 180))
    return rs.Instance.model_validate(data)


class Dispatcher:
    """Makes up incidents. Half of its events come back to something that it has reported."""

    def __init__(self, instance, seed):
        self.instance, self.rng, self.said = instance, random.Random(seed), []
        self.day = self.rng.randint(1, instance.days)
        times = sorted(trip.departure for trip in instance.trips)
        self.now = max(0, times[self.rng.randrange(len(times) * 2 // 3)] // 60 * 60 - 1200)

    def at(self, *minutes):
        return format_time(self.now + 60 * self.rng.choice(minutes))

    def incident(self, plan):
        rng = self.rng
        self.now += 60 * rng.choice((0, 1, 4, 11, 25, 45))
        zero, trips = DAY * (self.day - 1), checker_for(self.instance, plan).trips.values()
        today = [t for t in trips if t.day == self.day]
        near = [t for t in today if t.arrival >= zero + self.now > t.departure - 5400] or today
        events = []
        for _ in range(rng.randint(1, 3) if near else 0):
            revises = self.said and rng.random() < 0.5
            event = self.revised(rng.choice(self.said)) if revises else self.fresh(plan, near)
            events.append(event)
        policy = {
            "max_hold": rng.choice((0, 3, 5, 10)),
            "max_load": rng.choice((None, 120, 200)),
            "notice": rng.choice((0, 15, 60)),
            "max_reserves": rng.choice((None, 0, 1)),
            "keep": [
                rotation.unit for rotation in rng.sample(plan.rotations, bool(plan.rotations))
            ],
            "priority": {rng.choice(self.instance.trips).id: rng.choice((0, 2, 5))},
        }
        policy = {name: value for name, value in policy.items() if rng.random() < 0.2}
        return {"format": 1, "day": self.day, "now": self.at(0), "events": events, "policy": policy}

    def fresh(self, plan, near):
        rng = self.rng
        trip = rng.choice(near)
        stops = [trip.origin, *(call.station for call in trip.via), trip.destination]
        first = rng.randrange(len(stops) - 1)
        ends = [stops[first], stops[min(len(stops) - 1, first + rng.randint(1, 2))]]
        period = {"from": rng.choice((None, self.at(5, 15))), "until": self.at(20, 50, 150)}
        units = [r.unit for r in plan.rotations if trip.id in r.trips or not rng.randrange(6)]
        units += [unit.id for unit in self.instance.units[-2:]]
        leaves = self.now + 60 * rng.randint(5, 50)
        extra = {"id": f"x{rng.getrandbits(30)}", "origin": trip.origin, "km": trip.km}
        extra |= {"destination": trip.destination, "departure": format_time(leaves)}
        extra["arrival"] = format_time(leaves + max(60, trip.arrival - trip.departure))
        choices = [
            {"kind": "delay", "trip": trip.row_id, "minutes": rng.choice((2, 4, 8))},
            {"kind": "delay", "trip": trip.row_id, "minutes": rng.choice((15, 40))},
            {"kind": "cancellation", "trip": trip.row_id},
            {"kind": "blockage", "station": rng.choice(stops), **period},
            {"kind": "blockage", "between": ends, **period} if ends[0] != ends[1] else None,
            {"kind": "demand", "trip": trip.row_id, "passengers": rng.choice((100, 170, 400))},
            {"kind": "demand", "line": trip.line, "bikes": 1, **period} if trip.line else None,
            {"kind": "extra_trip", "trip": extra},
            {"kind": "crew", "base": trip.crew_base, "max": 1, **period}
            if trip.crew_base
            else None,
            units and {"kind": "unit_failure", "unit": rng.choice(units)},
            units and {"kind": "unit_failure", "unit": rng.choice(units), "until": self.at(10, 60)},
        ]
        return rng.choice([event for event in choices if event])

    def revised(self, event):
        match event["kind"]:
            case "delay":
                return event | {"minutes": self.rng.choice((0, 3, 10, 30))}
            case "cancellation":
                return event | {"withdrawn": True}
            case "demand":
                return {k: v for k, v in event.items() if k not in ("from", "until")} | {"bikes": 0}
            case "extra_trip":
                return {"kind": "delay", "trip": event["trip"]["id"], "minutes": 6}
        return {k: v for k, v in event.items() if k != "from"} | {"until": self.at(0, 0, 10, 90)}


def trains_of(instance, plan):
    return sorted(day_of(instance, plan.incidents).instance.trips, key=lambda trip: trip.id)


def play(instance, plan, seed, incidents=5, **options):
    """Play one day, check each answer, and count what it had in it."""
    dispatcher, truths, seen = Dispatcher(instance, seed), Truths(instance, plan), Counter()
    options = {"workers": 0, "iterations": 2, "seed": seed} | options
    for _ in range(incidents):
        data = dispatcher.incident(plan)
        try:
            result = rs.reschedule(instance, plan, rs.Incident(**data), **options)
        except rs.InputError as error:
            assert str(error).startswith("event"), error
            seen["refused"] += 1
            continue
        assert not any(str(row["rejected"]).startswith("failed") for row in result.subproblems)
        answer = rs.Plan.model_validate_json(result.plan.model_dump_json(exclude_defaults=True))
        assert rs.check(instance, answer) == []
        truths.check(rs.Incident(**data), plan, answer)
        if len(data["events"]) > 1:
            for event in data["events"]:
                one = rs.Incident(**data | {"events": [event]})
                plan = rs.reschedule(instance, plan, one, **options | {"iterations": 0}).plan
            assert trains_of(instance, plan) == trains_of(instance, answer), "one by one"
        plan, dispatcher.said = answer, dispatcher.said + data["events"]
        seen.update(["answers", *{step.kind for step in answer.instructions}])
    return seen


if __name__ == "__main__":
    railway = rs.read_instance(sys.argv[1])
    start, total = rs.read_plan(sys.argv[2], railway), Counter()
    for number in range(int(sys.argv[3]), int(sys.argv[4]) + 1):
        print("day", number, flush=True)
        total += play(railway, start, number)
    print(dict(total))
