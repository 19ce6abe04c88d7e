"""Names for units, kept from an earlier plan wherever they can be."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, cycle

from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.model.timetable import Visit, trains_around


def legs_of_units(
    ids: Sequence[str], rotations: Iterable[Rotation], steps: Mapping[str, Trip]
) -> dict[str, tuple[int, ...]]:
    """Each unit's steps as positions in `ids`, where a workshop slot is once for each place.

    Where trains cannot be split, the units of one have a position together.
    """
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(ids):
        positions.setdefault(name, []).append(position)
    places = {name: cycle(own) for name, own in positions.items()}
    of_trains: dict[tuple[str, str], int] = {}

    def leg(rotation: Rotation, number: int) -> int:
        step = steps[name := rotation.trips[number]]
        keeps_trains = isinstance(step, Visit) and step.keeps_trains
        if not (keeps_trains and (around := trains_around(rotation, number, steps))):
            return next(places[name])
        if (name, around[0]) not in of_trains:
            of_trains[name, around[0]] = next(places[name])
        return of_trains[name, around[0]]

    return {
        r.unit: tuple(leg(r, n) for n, name in enumerate(r.trips) if name in places)
        for r in rotations
    }


def named(
    rotations: Sequence[tuple[str, tuple[str, ...]]],
    earlier: Sequence[Rotation],
    taken: Iterable[str] = (),
) -> list[str]:
    """Give each (type, trips) the earlier unit of its type that it most resembles, or a new one."""
    ran: dict[tuple[str, str], list[int]] = {}
    for number, rotation in enumerate(earlier):
        for trip in rotation.trips:
            ran.setdefault((rotation.type, trip), []).append(number)
    shared = Counter(
        (leg_rotation, number)
        for leg_rotation, (unit_type, trips) in enumerate(rotations)
        for trip in trips
        for number in ran.get((unit_type, trip), ())
    )
    likely = sorted(shared, key=lambda k: (rotations[k[0]][1] != earlier[k[1]].trips, -shared[k]))
    names: dict[int, str] = {}
    rest = (
        (leg_rotation, number)
        for leg_rotation, (unit_type, _) in enumerate(rotations)
        if leg_rotation not in names
        for number, rotation in enumerate(earlier)
        if rotation.type == unit_type
    )
    used = set(taken)
    for matches in (likely, rest):
        for leg_rotation, number in matches:
            rotation = earlier[number]
            if leg_rotation not in names and rotation.unit not in used:
                names[leg_rotation] = rotation.unit
                used.add(rotation.unit)
    used.update(rotation.unit for rotation in earlier)
    numbers = {unit_type: count(1) for unit_type, _ in rotations}
    for leg_rotation, (unit_type, _) in enumerate(rotations):
        while leg_rotation not in names:
            if (name := f"{unit_type}-{next(numbers[unit_type])}") not in used:
                names[leg_rotation] = name
                used.add(name)
    return [names[leg_rotation] for leg_rotation in range(len(rotations))]
