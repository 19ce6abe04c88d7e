"""What several made-up days need. In the simple plan, each unit runs home empty every night."""

import random
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from circulation.generator.witness import RULES, MadeUnit
from circulation.model.clock import DAY
from circulation.model.instance import Station, Trip
from circulation.running_times import all_routes

_SHORT_RUN = 60
"""Minutes. Empty runs up to this long are allowed, whether or not the simple plan makes them."""
_RESTING = 0.25
"""The share of the units whose trips do not run at the weekend."""
_SPARE_ROOM = 2


class Week:
    """The days of a timetable, and the empty runs that its lines allow."""

    def __init__(self, timetable: Sequence[Trip], days: int, rest: int = 0) -> None:
        """`rest` is the seconds that each unit must have at home each night."""
        self.timetable, self.days = timetable, days
        self._rest = rest + 60 * RULES.min_turn * bool(rest)
        self.routes = {(r.origin, r.destination): r for r in all_routes(timetable)}

    def gets_home(self, unit: MadeUnit, trip: Trip) -> bool:
        """Whether a unit that takes a trip can still be back for its next morning."""
        first = unit.trips[0]
        latest = first.departure + DAY - self._rest
        if (route := self.routes.get((trip.destination, first.origin))) is None:
            return trip.destination == first.origin and trip.arrival + 60 * RULES.min_turn <= latest
        return trip.arrival + 60 * (route.minutes + 2 * RULES.min_turn) <= latest

    def tables(
        self,
        units: Sequence[MadeUnit],
        trips: Mapping[str, Trip],
        rng: random.Random,
        ways: set[tuple[str, str]],
    ) -> dict[str, Any]:
        """The trips with their days, the empty runs (these `ways` among them), and the stabling."""
        weekdays = tuple(day for day in range(1, self.days + 1) if (day - 1) % 7 < 5)
        resting = [unit for unit in units if len(weekdays) < self.days and rng.random() < _RESTING]
        # A second unit's one trip is part of another unit's day, and has that unit's days.
        owner = {trip.id: unit for unit in reversed(units) for trip in unit.trips}
        thinned = {trip.id for unit in resting for trip in unit.trips if owner[trip.id] is unit}
        needed = ways | {(unit.trips[-1].destination, unit.trips[0].origin) for unit in units}
        stock = Counter(unit.trips[0].origin for unit in units)
        return {
            "trips": [
                trips[trip.id].model_copy(update={"days": weekdays if trip.id in thinned else None})
                for trip in self.timetable
            ],
            "empty_runs": [
                route
                for way, route in sorted(self.routes.items())
                if route.minutes <= _SHORT_RUN or way in needed
            ],
            "stations": [Station(id=name, stabling=n + _SPARE_ROOM) for name, n in stock.items()],
        }
