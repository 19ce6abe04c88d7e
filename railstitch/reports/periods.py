"""What the report says of days and nights: their names, the order of the cycle, and the stock."""

import datetime
from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import Any

from circulation.checking.checker import Checker
from circulation.checking.nights import StockKey
from circulation.model.instance import Instance
from circulation.model.plan import Rotation


def day_names(instance: Instance) -> list[str]:
    """Each day's number, and its weekday if there is a date."""
    days = range(1, instance.days + 1)
    if (first := instance.date) is None:
        return [f"Day {day}" for day in days]
    return [f"{day} {first + datetime.timedelta(day - 1):%a}" for day in days]


def nights_table(checker: Checker, rotations: Sequence[Rotation]) -> dict[str, Any]:
    """A column for each night, and a row for each station with its stock against its room."""
    instance, names = checker.instance, day_names(checker.instance)
    stock = checker.night_rules.stock(checker.steps, checker.in_use(rotations))
    # In a cycle, the night before the first day is the one after the last.
    nights = range(int(instance.rules.cyclic and not checker.day.disrupted), instance.days + 1)
    busiest = Counter(at.station for at, units in stock.items() for _ in units)

    def cell(night: int, station: str) -> dict[str, Any]:
        units, room = stock.get(StockKey(night, station), []), _room(checker, night, station)
        return {
            "text": f"{len(units)}" if room == inf else f"{len(units)} of {room:g}",
            "share": min(1.0, len(units) / max(1, room)),
            "state": "over" if len(units) > room else "full" if len(units) == room > 0 else "",
            "units": ", ".join(rotation.unit for rotation in units),
        }

    return {
        "nights": [f"after {names[night - 1]}" if night else "at the start" for night in nights],
        "stations": [
            (at, [cell(night, at) for night in nights]) for at, _ in busiest.most_common()
        ],
    }


def _room(checker: Checker, night: int, station: str) -> float:
    """A station's stabling, or what its depot rows allow together if that is less."""
    ranges = checker.night_rules.ranges
    by_type = sum(ranges.get(StockKey(night, station, kind), (0, 0))[1] for kind in checker.types)
    return min(by_type, ranges.get(StockKey(night, station), (0, inf))[1])
