"""The checker's rules for one train: which units may form it, and whom it must carry."""

from collections.abc import Iterator, Sequence

from circulation.model.instance import Rules, Trip, UnitType


def train_faults(
    trip: Trip, types: Sequence[UnitType], rules: Rules, max_load: float | None = None
) -> Iterator[tuple[str, str]]:
    """The rule and the cause of each fault in a train with a unit of each of these types."""
    for cause in _composition(trip, types):
        yield "composition", cause
    seats = sum(kind.seats for kind in types)
    if max_load is None:
        yield from (("capacity", cause) for cause in load_faults(trip, types, rules))
    elif 100 * trip.passengers > max_load * seats:
        without_bikes = trip.model_copy(update={"bikes": 0})
        for cause in load_faults(without_bikes, types, rules):
            yield "capacity", f"{cause}, and max_load is {max_load:g}%"


def load_faults(trip: Trip, types: Sequence[UnitType], rules: Rules) -> Iterator[str]:
    """What a train has too much of, by the instance's rules."""
    loads = (
        (trip.passengers, sum(t.seats for t in types), rules.seat_shortage, "passengers"),
        (trip.bikes, sum(t.bikes for t in types), rules.bike_shortage, "bicycles"),
    )
    for load, places, shortage, what in loads:
        allowed = shortage.coupled if len(types) > 1 else shortage.single
        if load - places > allowed:
            yield f"{load} {what} for {places} places; {allowed} may go without"


def _composition(trip: Trip, types: Sequence[UnitType]) -> Iterator[str]:
    distinct = {kind.id: kind for kind in types}.values()
    for kind in distinct:
        if trip.types is not None and kind.id not in trip.types:
            yield f"type {kind.id} is not allowed on this trip"
    if trip.max_length is not None:
        length = round(sum(kind.length for kind in types), 6)
        if length > trip.max_length:
            yield f"the train's length is {length:g}; the most is {trip.max_length:g}"
    if len(types) == 1:
        return
    yield from coupling_faults(types)
    if trip.most_units == 1:
        yield "this trip cannot take a coupled pair"


def coupling_faults(types: Sequence[UnitType]) -> Iterator[str]:
    """Why several units, one of each of these types, cannot be one train."""
    distinct = {kind.id: kind for kind in types}.values()
    if len({kind.family or kind.id for kind in distinct}) > 1:
        train = "a pair must be two units" if len(types) == 2 else "a train must be units"
        yield f"{train} of one type, or of one family"
    else:
        yield from (f"units of type {t.id} cannot couple" for t in distinct if not t.can_couple)
