"""Finding the trip that a person means, by its id or by the number that they are shown."""

from collections import defaultdict
from collections.abc import Iterable

from circulation.errors import listed, suggest
from circulation.model.instance import Trip


def _loosely(name: str) -> str:
    """A name without what spreadsheets and typists lose: case, spaces and leading zeros."""
    return "".join(name.casefold().split()).lstrip("0")


class TripLookup:
    """Trips by name. An id is unique; a number may be shared, as by the parts of a long train."""

    def __init__(self, trips: Iterable[Trip]) -> None:
        self.by_id = {trip.id: trip for trip in trips}
        self.by_number: dict[str, list[Trip]] = defaultdict(list)
        self._by_likeness: dict[str, list[Trip]] = defaultdict(list)
        for trip in self.by_id.values():
            if trip.number:
                self.by_number[trip.number].append(trip)
            # In "IC 4100" or "40131/40130", the digits alone name the train too.
            digits = (
                word for word in (trip.number or "").replace("/", " ").split() if word.isdigit()
            )
            for name in {_loosely(name) for name in (trip.id, trip.row_id, trip.name, *digits)}:
                self._by_likeness[name].append(trip)

    def find(self, name: str, numbers_first: bool = False) -> list[Trip]:
        """The trips that a name could mean."""
        by_id = [self.by_id[name]] if name in self.by_id else []
        by_number = self.by_number.get(name, [])
        exact = (by_number or by_id) if numbers_first else (by_id or by_number)
        return exact or self._by_likeness.get(_loosely(name), [])

    def near(self, name: str) -> str:
        """A clause that offers the ids and numbers that resemble a name, or nothing."""
        return suggest(name, [*self.by_id, *self.by_number])


def ambiguous(name: str, trips: Iterable[Trip]) -> str:
    """What to say of a name that fits several trips."""
    choices = listed(f"{trip.id} for {trip.label()}" for trip in trips)
    return f"{name!r} fits several trips; give an id: {choices}"
