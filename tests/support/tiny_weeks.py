"""Tiny random instances that mix all the rules, and exhaustive search by the checker alone."""

import random
from collections import defaultdict
from functools import cache
from itertools import combinations_with_replacement, permutations, product
from typing import NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.trains import train_faults
from circulation.disruption.day import day_of
from circulation.model.clock import DAY, Seconds, format_time
from circulation.model.instance import Instance
from circulation.model.plan import EmptyRun, Plan, Rotation, Workings
from tests.support.sharing import once_per_run

FLEET = 3
"""Of both types together, which keeps the search short."""


def tiny_week(seed):
    rng = random.Random(seed)

    def maybe(chance, **fields):
        return fields if rng.random() < chance else {}

    days, trips = rng.choice((1, 1, 2, 2, 3)), []
    station, clock = "A", rng.choice((20, 6 * 60))
    for number in range(rng.randint(2, (4, 3, 3)[days - 1])):
        station = station if rng.random() < 0.8 else rng.choice("AB")
        clock += rng.choice((0, 10, 10, 20, 40))
        if number and rng.random() < 0.2:
            clock = max(clock, 23 * 60 + 40)
        other = rng.choice("AB".replace(station, "") * 5 + "C" if station != "C" else "AB")
        minutes = rng.choice((10, 20, 50)) if rng.random() < 0.97 else 1500
        if trips and trips[-1]["destination"] == station and rng.random() < 0.25:
            trips[-1]["continues"] = f"t{number}"
        trips.append(
            {
                "id": f"t{number}",
                "origin": station,
                "destination": other,
                "departure": format_time(60 * clock),
                "arrival": format_time(60 * (clock + minutes)),
                "km": rng.randint(5, 30),
                "passengers": rng.choice((40, 40, 40, 60, 100, 115, 160)),
                "crew_base": "A",
                **(maybe(0.5, max_units=3) or maybe(0.9, can_couple=True)),
                **maybe(0.2, max_length=rng.choice((100, 130))),
                **maybe(0.15, optional=True),
                **maybe(0.08, types=[rng.choice("st")]),
                **maybe(0.9 * (days - 1) / 2, days=rng.sample(range(1, days + 1), 1)),
            }
        )
        station, clock = other, clock + minutes
    depots = [
        {"station": station, "type": kind}
        | maybe(0.2, max_out=rng.randint(1, 2))
        | maybe(0.2, max_in=rng.randint(1, 2))
        | maybe(0.04, min_out=1)
        | maybe(0.04, min_in=1)
        for station in "AB"
        for kind in "st"
        if rng.random() < 0.88
    ]
    crew = [
        {"base": "A", "time": rng.choice((rng.choice(trips)["departure"], "00:25")), "max": 2}
        | maybe(0.4, max=0, types=[rng.choice("st")])
        | maybe(0.5, per_unit=True)
        | maybe(0.3, days=[1])
        for _ in range(rng.random() < 0.3)
    ]
    routes = [
        {
            "origin": a,
            "destination": b,
            "minutes": rng.choice((5, 15, 45)),
            "km": rng.randint(1, 40),
        }
        for a, b in permutations("ABC", 2)
        if rng.random() < 0.45
    ]
    family = maybe(0.6, family="f")
    small = {"id": "s", "seats": 55, "cost_per_km": 4, "can_couple": True, "length": 40, "fleet": 2}
    large = {"id": "t", "seats": 100, "cost_per_km": rng.choice((5, 12)), "length": 70, "fleet": 1}
    rules = {
        "alpha": rng.choice((0, 0.01, 0.1)),
        "min_turn": rng.choice((0, 10)),
        "seat_shortage": {"single": 5, "coupled": 10},
        **maybe(0.4, max_turn=rng.choice((20, 60))),
        **maybe(0.45, cyclic=True),
        **maybe(0.4, free_coupling=True),
        **maybe(0.3, coupling_time=10),
        **maybe(0.4, coupling_cost=rng.choice((5, 60))),
    }
    if rng.random() < 0.3:
        small["fleet"], large["fleet"] = FLEET, 0
    return Instance.model_validate(
        {
            "format": 1,
            "days": days,
            "rules": rules,
            "stations": [
                {"id": station}
                | maybe(0.25, stabling=rng.randint(1, 2))
                | maybe(0.2, can_couple=False)
                | maybe(0.1, min_turn=20)
                for station in "AB"
            ],
            "unit_types": [
                small | family | maybe(0.5, cost_per_day=30),
                large | family | maybe(0.8, can_couple=True),
            ],
            "depots": depots,
            "crew": crew,
            "empty_runs": routes if rng.random() < 0.75 else [],
            "trips": trips,
        }
    )


def tiny_week_of_pairs(seed):
    """A tiny week whose pairs run empty, where coupling is dear, slow or forbidden."""
    data, rng = tiny_week(seed).model_dump(mode="json"), random.Random(f"pairs {seed}")
    data["days"], data["crew"], data["trips"] = rng.choice((1, 1, 1, 2)), [], data["trips"][:2]
    for day, trip in zip((1, data["days"]), data["trips"], strict=True):
        origin, destination = rng.sample("ABC", 2)
        trip.update(origin=origin, destination=destination, continues=None, days=[day], types=None)
        trip.update(passengers=rng.choice((40, 115, 115)), can_couple=True, max_length=None)
    data["depots"] = [
        {"station": at, "type": kind} for at in rng.choice(("A", "AB")) for kind in "st"
    ]
    data["rules"].update(
        coupling_time=rng.choice((0, 10, 30)),
        coupling_cost=rng.choice((0, 5, 60)),
        cyclic=data["days"] == 1 and rng.random() < 0.15,
    )
    data["stations"] = [{"id": station, "can_couple": rng.random() < 0.6} for station in "ABC"]
    data["empty_runs"] = [
        {"origin": a, "destination": b, "minutes": rng.choice((5, 15)), "km": rng.randint(1, 40)}
        | {"types": rng.choice((*[None] * 6, ["s"], ["t"]))}
        for a, b in permutations("ABC", 2)
        if rng.random() < 0.8
    ]
    return Instance.model_validate(data)


def tiny_regular_week(seed):
    """A tiny week of two or three days with a price on exceptions, and trips that differ by day."""
    data, rng = tiny_week(seed).model_dump(mode="json"), random.Random(f"regular {seed}")
    data["days"] = days = rng.choice((2, 2, 3))
    data["crew"], data["empty_runs"] = [], data["empty_runs"][: 3 - days]
    data["depots"] = [{"station": at, "type": kind} for at in "AB" for kind in "st"]
    rows = data["trips"][:2]
    for trip, ends in zip(rows, ("AB", "BA"), strict=True):
        trip.update(origin=ends[0], destination=ends[1], continues=None, days=None, types=None)
        trip["passengers"] = rng.choice((40, 40, 60))
    odd = rng.choice(rows)
    busier = odd | {"id": "busier", "days": [days], "passengers": rng.choice((40, 100, 115))}
    odd["days"] = [*range(1, days)]
    data["trips"] = rows if rng.random() < 0.3 else [*rows, busier]
    cost = rng.choice((10, 100, 1000))
    data["rules"].update(alpha=0.01, regular_days=[[*range(1, days + 1)]], exception_cost=cost)
    return Instance.model_validate(data)


def tiny_week_with_workshops(seed):
    """A tiny week that gets home, with limits between visits, slots, and often named units."""
    data, rng = tiny_week(seed).model_dump(mode="json"), random.Random(f"workshops {seed}")
    data["days"] = days = min(data["days"], 2)
    data["trips"], data["crew"] = data["trips"][:2], []
    for trip, (origin, destination) in zip(data["trips"], ("AB", "BA"), strict=True):
        passengers = min(trip["passengers"], rng.choice((60, 60, 115)))
        trip.update(origin=origin, destination=destination, passengers=passengers, days=None)
    data["trips"][-1]["continues"] = None
    data["empty_runs"] = data["empty_runs"][: 3 - days]
    data["rules"]["max_turn"] = None if rng.random() < 0.7 else data["rules"]["max_turn"]
    if rng.random() < 0.7:
        data["depots"] = [{"station": at, "type": kind} for at in "AB" for kind in "st"]
    day_km, hours = sum(trip["km"] for trip in data["trips"]), (20, 40, *[None] * 4)
    for kind in data["unit_types"]:
        kind.update(max_km=day_km * rng.choice((0.8, 1, 1.6, 2, 3)), max_hours=rng.choice(hours))
    slots = [("02:00", "04:00"), ("12:00", "14:00"), ("23:00", "26:00")]
    data["workshops"] = [
        {"id": f"w{n}", "station": rng.choice("AAAB"), "from": start, "until": until}
        | {"places": rng.choice((1, 2)), "types": rng.choice((None, None, None, ["s"]))}
        | {"days": [rng.randint(1, days)] if rng.random() < 0.3 else None}
        for n, (start, until) in enumerate(rng.sample(slots, 3 - days))
    ]
    if not data["rules"]["cyclic"] and rng.random() < 0.7:
        data["units"] = [
            {"id": f"{kind['id']}{n}", "type": kind["id"], "station": rng.choice("AAAB")}
            | {
                "km_since": day_km * rng.choice((0, 0.3, 0.8)),
                "hours_since": rng.choice((0, 5, 30)),
            }
            for kind in data["unit_types"]
            for n in range(kind["fleet"])
        ]
    return Instance.model_validate(data)


def tiny_week_with_services(seed):
    """One with a second service, priced visits, late units, short sidings, and pairs at halts."""
    data = tiny_week_with_workshops(seed).model_dump(mode="json")
    rng, day_km = random.Random(f"services {seed}"), sum(trip["km"] for trip in data["trips"])
    limit = rng.choice(({"max_hours": 30}, {"max_km": day_km}, {"max_km": 2 * day_km}))
    data["services"] = [{"id": "fuel", "types": rng.choice((None, ["s"])), **limit}]
    for kind in data["unit_types"]:
        kind.update(max_km=kind["max_km"] * rng.choice((1, 2, 20)), max_hours=None)
    for row in data["workshops"]:
        does = rng.choice((["inspection"], ["fuel"], *[["inspection", "fuel"]] * 3))
        row.update(does=does, cost=rng.choice((0, 10, 100)), places=rng.choice((1, 2, 2)))
    for unit in data["units"]:
        unit["since"] = {
            "fuel": {"km": day_km * rng.choice((0, 0.5)), "hours": rng.choice((0, 20))}
        }
        unit["free_from"] = rng.choice(("00:00", "00:00", "03:00", "07:00"))
    for station in data["stations"]:
        station["stabling_length"] = rng.choice((None, None, 80, 110))
    if rng.random() < 0.35:
        data["stations"][0]["can_couple"] = False
        for trip in data["trips"]:
            trip.update(passengers=rng.choice((60, 115, 115)), can_couple=True, max_length=None)
    return Instance.model_validate(data)


def lone_rotations(checker, kind):
    """Every way for one unit to spend the period: its trips, and its empty runs as early as can be.

    Each is (type, first station, steps), where an empty run is (day, route).
    """
    instance = checker.instance
    homes = {depot.station for depot in instance.depots if depot.type == kind}

    def extend(day, station, time, steps, ran_empty):
        if station in homes:
            yield from (
                [steps] if day == instance.days else extend(day + 1, station, 0, steps, False)
            )
        for trip in checker.steps.values():
            if (trip.day, trip.origin) == (day, station) and trip.departure >= time:
                yield from extend(day, trip.destination, trip.arrival, (*steps, trip.id), False)
        for route in () if ran_empty else instance.empty_runs:
            if route.origin == station:
                yield from extend(day, route.destination, time, (*steps, (day, route)), True)

    found = [
        (kind, home, steps) for home in sorted(homes) for steps in extend(1, home, 0, (), False)
    ]
    return [rotation for rotation in found if rotation[2] or instance.rules.cyclic]


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [items[:1], *rest]
        yield from ([*rest[:n], items[:1] + own, *rest[n + 1 :]] for n, own in enumerate(rest))


def empty_trains(instance, units):
    """Each way to put the units' empty runs into trains. A run is (unit, position of the step)."""
    rules, alike = instance.rules, defaultdict(list)
    matters = rules.coupling_time or rules.coupling_cost
    matters = matters or not all(station.can_couple for station in instance.stations)
    for number, (_, _, steps) in enumerate(units):
        for position, step in enumerate(steps):
            if not isinstance(step, str):
                alike[step if matters else (number, position)].append((number, position))
    for chosen in product(*map(partitions, alike.values())):
        trains = [train for own in chosen for train in own]
        if all(len({unit for unit, _ in train}) == len(train) for train in trains):
            yield {run: tuple(train) for train in trains for run in train}


def timed(checker, units, following, names, train_of):
    """Lone rotations as workings, with each empty run as early as its units' last steps allow."""
    turns, period = checker.instance.turn_windows(), checker.instance.days * DAY
    free_from = {unit.id: unit.free_from for unit in checker.instance.units}
    first_ready, leaves = (
        [free_from.get(name, 0) for name in names],
        dict.fromkeys(train_of.values(), 0),
    )
    ids = {train: f"e{number}" for number, train in enumerate(leaves, 1)}

    def seconds_to_couple(number, position):
        (day, _), last = units[number][2][position], units[number][2][position - 1]
        if not (position and last in checker.trips and checker.trips[last].day == day):
            return 0
        on_trip = {n for n, (_, _, steps) in enumerate(units) if last in steps}
        changes = on_trip != {n for n, _ in train_of[number, position]}
        return int(60 * checker.instance.rules.coupling_time * changes)

    for _ in range(1 + 3 * bool(following or len(leaves) < len(train_of))):
        before = [*first_ready], dict(leaves)
        for number, (_, _, steps) in enumerate(units):
            ready = first_ready[number]
            for position, step in enumerate(steps):
                if isinstance(step, str):
                    arrival, station = checker.steps[step].arrival, checker.steps[step].destination
                else:
                    (day, route), train = step, train_of[number, position]
                    ready += seconds_to_couple(number, position)
                    leaves[train] = int(max(leaves[train], ready - DAY * (day - 1)))
                    arrival = DAY * (day - 1) + leaves[train] + int(60 * route.minutes)
                    station = route.destination
                ready = arrival + turns[station][0]
            if following:
                first_ready[following[number]] = ready - period
        if before == (first_ready, leaves):
            break

    def empty_run(train):
        number, position = train[0]
        (day, route), leaving = units[number][2][position], leaves[train]
        times = {
            "departure": Seconds(leaving),
            "arrival": Seconds(leaving + int(60 * route.minutes)),
        }
        way = {"origin": route.origin, "destination": route.destination}
        return EmptyRun(id=ids[train], day=day, **way, **times)

    def rotation(number):
        kind, home, steps = units[number]
        run = [s if isinstance(s, str) else ids[train_of[number, n]] for n, s in enumerate(steps)]
        onward = names[following[number]] if following else None
        station = None if run else home
        return Rotation(unit=names[number], type=kind, trips=run, next=onward, station=station)

    return Workings(tuple(map(rotation, range(len(units)))), tuple(map(empty_run, leaves)))


def candidates(checker):
    """Sets of lone rotations within the fleet whose trains can run their trips."""
    trips, rules, fleets = checker.instance.trips, checker.instance.rules, []
    for kind in checker.types.values():
        by_trips = {}
        for rotation in lone_rotations(checker, kind.id):
            by_trips.setdefault(frozenset(checker.trips) & set(rotation[2]), []).append(rotation)
        sizes = range(kind.fleet + 1)
        lots = (lot for n in sizes for lot in combinations_with_replacement(by_trips, n))
        fleets.append([[(kind, own, by_trips[own]) for own in lot] for lot in lots])

    @cache
    def runs(trip, kinds):
        trip = checker.trips[trip]
        return not any(train_faults(trip, kinds, rules)) if kinds else trip.optional

    for small, large in product(*fleets):
        units = small + large
        if all(runs(t.id, tuple(kind for kind, own, _ in units if t.id in own)) for t in trips):
            yield from product(*(ways for _, _, ways in units))


def is_closed(checker, units, following):
    """Whether each unit ends where the rotation that it goes on to begins."""

    def end(home, steps):
        if not steps:
            return home
        return (
            checker.steps[steps[-1]] if isinstance(steps[-1], str) else steps[-1][1]
        ).destination

    return all(
        (k, end(h, s)) == units[n][:2] for (k, h, s), n in zip(units, following, strict=True)
    )


def namings(instance, units):
    """Each way to take the units from the named fleet, if there is one."""
    if not instance.units:
        return [[f"u{number}" for number in range(len(units))]]
    fitting = ([u.id for u in instance.units if (u.type, u.station) == unit[:2]] for unit in units)
    return [names for names in product(*fitting) if len(set(names)) == len(names)]


def empty_km(units):
    return sum(step[1].km for _, _, steps in units for step in steps if not isinstance(step, str))


class Solved(NamedTuple):
    instance: Instance
    plans: list[Workings]
    """The valid ones, from the best."""
    optimum: float | None
    overdue: list[Workings]
    """Some whose only fault is maintenance."""


@once_per_run
def solved_week(seed, most=4000, make=tiny_week):
    """`None` if the instance has too many candidates."""
    instance = make(seed)
    checker, plans, overdue, tried = Checker(day_of(instance)), [], [], set()
    for units in candidates(checker):
        tried.add(tuple(sorted(units, key=id)))
        if len(tried) > most:
            return None
    for units in sorted(tried, key=lambda units: (empty_km(units), repr(units))):
        orders = permutations(range(len(units))) if instance.rules.cyclic else [None]
        closed = (f for f in orders if f is None or is_closed(checker, units, f))
        ways = list(product(closed, namings(instance, units)))
        valid = []
        for train_of in empty_trains(instance, units) if ways else ():
            for following, names in ways:
                rotations, runs, _ = plan = timed(checker, units, following, names, train_of)
                if not (faults := (its := checker.including(runs)).faults(rotations)):
                    valid.append((its.objective(rotations), plan))
                    break
                if all(fault.rule == "maintenance" for fault in faults):
                    overdue.append(plan)
        plans += sorted(valid, key=lambda entry: entry[0])[:1]
    plans.sort(key=lambda entry: entry[0])
    return Solved(instance, [plan for _, plan in plans], plans[0][0] if plans else None, overdue)


def as_plan(workings):
    return Plan(format=1, rotations=workings.rotations, empty_runs=workings.empty_runs)


def some(plans, seed, number=2):
    return random.Random(seed).sample(plans, min(number, len(plans)))
