"""Names for units, kept from an earlier plan wherever they can be."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import count

from circulation.model.plan import Rotation, trains


def named(
    duties: Sequence[tuple[str, tuple[str, ...]]],
    earlier: Sequence[Rotation],
    taken: Iterable[str] = (),
    fits: Callable[[Rotation, tuple[str, ...]], bool] = lambda *_: True,
) -> tuple[Rotation, ...]:
    """Give each (type, trips) the earlier unit of its type that it most resembles, or a new one."""
    ran: dict[tuple[str, str], list[int]] = {}
    for number, rotation in enumerate(earlier):
        for trip in rotation.trips:
            ran.setdefault((rotation.type, trip), []).append(number)
    shared = Counter(
        (duty, number)
        for duty, (unit_type, trips) in enumerate(duties)
        for trip in trips
        for number in ran.get((unit_type, trip), ())
    )
    likely = sorted(shared, key=lambda k: (duties[k[0]][1] != earlier[k[1]].trips, -shared[k]))
    names: dict[int, str] = {}
    rest = (
        (duty, number)
        for duty, (unit_type, _) in enumerate(duties)
        if duty not in names
        for number, rotation in enumerate(earlier)
        if rotation.type == unit_type
    )
    used = set(taken)
    for matches in (likely, rest):
        for duty, number in matches:
            rotation = earlier[number]
            if duty not in names and rotation.unit not in used and fits(rotation, duties[duty][1]):
                names[duty] = rotation.unit
                used.add(rotation.unit)
    used.update(rotation.unit for rotation in earlier)
    numbers = {unit_type: count(1) for unit_type, _ in duties}
    for duty, (unit_type, _) in enumerate(duties):
        while duty not in names:
            if (name := f"{unit_type}-{next(numbers[unit_type])}") not in used:
                names[duty] = name
                used.add(name)
    return tuple(
        Rotation.model_construct(unit=names[duty], type=unit_type, trips=trips)
        for duty, (unit_type, trips) in enumerate(duties)
    )


def untangled(
    rotations: Sequence[Rotation], earlier: Sequence[Rotation], ahead: Sequence[str]
) -> tuple[Rotation, ...]:
    """Let each half of a pair go on with its own earlier trips, where both ways are the same plan.

    `ahead` lists the trips that may still be touched, in time order.
    """
    own = {rotation.unit: set(rotation.trips) for rotation in earlier}
    trips_of = {rotation.unit: rotation.trips for rotation in rotations}
    on = trains(rotations)
    for trip in (trip for trip in ahead if len(on.get(trip, ())) == 2):
        a, b = (unit for unit, trips in trips_of.items() if trip in trips)
        (head_a, tail_a), (head_b, tail_b) = (
            (trips_of[unit][:cut], trips_of[unit][cut:])
            for unit in (a, b)
            for cut in [trips_of[unit].index(trip)]
        )
        own_a, own_b = own.get(a, set()), own.get(b, set())
        kept = len(own_a.intersection(tail_a)) + len(own_b.intersection(tail_b))
        if len(own_a.intersection(tail_b)) + len(own_b.intersection(tail_a)) > kept:
            trips_of[a], trips_of[b] = head_a + tail_b, head_b + tail_a
    return tuple(r.model_copy(update={"trips": trips_of[r.unit]}) for r in rotations)
