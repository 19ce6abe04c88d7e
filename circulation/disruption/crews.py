"""Crew shortages, as rows of the crew table."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from circulation.model.clock import Seconds
from circulation.model.incident import CrewShortage
from circulation.model.instance import Crew, Trip


class DriverShortage(NamedTuple):
    """A crew event, and the period for which it holds."""

    event: CrewShortage
    since: int
    until: float

    def is_about(self, other: Crew | CrewShortage) -> bool:
        """Whether a row, or another event, has the same base and licence."""
        return (other.base, set(other.types or ())) == (
            self.event.base,
            set(self.event.types or ()),
        )

    def lowers(self, crew: Crew) -> bool:
        """Whether `fewer` applies to a row."""
        return self.is_about(crew) and crew.max is not None and self.since <= crew.time < self.until


def crew_rows(
    rows: Iterable[Crew], shortages: Iterable[DriverShortage], trips: Sequence[Trip]
) -> tuple[Crew, ...]:
    """The crew table after some shortages."""
    lowered, added = list(rows), list[Crew]()
    for shortage in shortages:
        event, since, until = shortage
        if event.fewer is not None:
            lowered = [_fewer(row, event.fewer) if shortage.lowers(row) else row for row in lowered]
            continue
        # The number of trains under way rises only when one leaves.
        leaving = {trip.departure for trip in trips if trip.crew_base == event.base}
        added += [
            Crew(base=event.base, time=Seconds(time), max=event.max, types=event.types)
            for time in sorted({since, *leaving})
            if since <= time < until
        ]
    return (*lowered, *added)


def _fewer(crew: Crew, drivers: int) -> Crew:
    return crew.model_copy(update={"min": 0, "max": max(0, (crew.max or 0) - drivers)})
