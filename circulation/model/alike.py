"""Trips that are alike from day to day, and days whose timetables are nearly the same."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from circulation.model.instance import Instance, Trip
from circulation.model.timetable import dated, midnight

DayGroup = tuple[int, ...]
"""Days that are to be worked alike, in order."""

_NEARLY_THE_SAME = 0.85
"""The share of the busier day's trips that the other has too."""


def likenesses(trips: Iterable[Trip]) -> dict[str, int]:
    """A number for each dated trip, which it shares with the alike trips of other days.

    Twins on one day, with the same train number, stations and times, get different numbers.
    """
    numbers: dict[object, int] = {}
    on_its_day: Counter[object] = Counter()
    likeness_of = {}
    for trip in sorted(trips, key=lambda trip: trip.row_id):
        times = trip.departure - midnight(trip.day), trip.arrival - midnight(trip.day)
        likeness = trip.number, trip.origin, trip.destination, times
        on_its_day[likeness, trip.day] += 1
        key = likeness, on_its_day[likeness, trip.day]
        likeness_of[trip.id] = numbers.setdefault(key, len(numbers))
    return likeness_of


def day_groups(instance: Instance) -> list[DayGroup]:
    """Each day in one group: those of `regular_days`, and then the others by their timetables."""
    given = [tuple(sorted(group)) for group in instance.rules.regular_days if group]
    trips, running = dated(instance).trips, defaultdict(set)
    likeness_of = likenesses(trips)
    for trip in trips:
        running[trip.day].add(likeness_of[trip.id])
    others = (day for day in range(1, instance.days + 1) if not any(day in g for g in given))
    return given + _by_timetable({day: running[day] for day in others})


def _by_timetable(running: Mapping[int, set[int]]) -> list[DayGroup]:
    groups: list[list[int]] = []
    for day, own in running.items():
        shares = [_shared(own, running[group[0]]) for group in groups]
        if shares and max(shares) >= _NEARLY_THE_SAME:
            groups[shares.index(max(shares))].append(day)
        else:
            groups.append([day])
    return [tuple(group) for group in groups]


def _shared(one: set[int], other: set[int]) -> float:
    return len(one & other) / max(1, len(one), len(other))


def regular_groups(instance: Instance) -> list[DayGroup]:
    """The groups in which exceptions are counted. With no `regular_days`, the timetable decides."""
    groups = instance.rules.regular_days or (day_groups(instance) if instance.days > 1 else ())
    return [tuple(sorted(group)) for group in groups if len(group) > 1]
