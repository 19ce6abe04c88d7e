"""A train as the import has understood it, before it becomes a trip of an instance."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from circulation.io.gtfs.selection import Listing
from circulation.model.clock import Seconds


class Halt(NamedTuple):
    """A call at a station. `km` counts from the train's origin."""

    station: str
    arrival: int
    departure: int
    km: float

    def later(self, seconds: int) -> "Halt":
        """The same call at another time."""
        return self._replace(arrival=self.arrival + seconds, departure=self.departure + seconds)


@dataclass(eq=False)
class Train:
    """One departure of a trip of the feed."""

    id: str
    number: str | None
    listing: Listing
    block: str
    halts: list[Halt]
    sequence: tuple[int, ...]
    """The feed's numbers for the calls of its own listing."""
    copies: tuple[str, ...] = ()
    """The ids under which the feed lists this train again."""
    day: int = 1
    continues: str | None = None

    def absorb(self, other: "Train") -> None:
        """Take another listing for this same train, with whatever only that one says."""
        self.copies += (other.id, *other.copies)
        self.number, self.block = self.number or other.number, self.block or other.block

    def fields(self) -> dict[str, Any]:
        """The train as a row of an instance's trips."""
        first, *via, last = (
            {
                "station": halt.station,
                "arrival": Seconds(max(0, halt.arrival)),
                "departure": Seconds(halt.departure),
                "km": round(halt.km, 2),
            }
            for halt in self.halts
        )
        return {
            "id": self.id,
            "number": self.number,
            "line": self.listing.route.line,
            "origin": first["station"],
            "destination": last["station"],
            "departure": first["departure"],
            "arrival": last["arrival"],
            "km": last["km"],
            "continues": self.continues,
            "via": via,
        }
