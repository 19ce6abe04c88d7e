"""Where a moment of the real world lies in a plan."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from circulation.disruption.day import Day
from circulation.errors import InputError
from circulation.model.clock import DAY
from circulation.model.timetable import midnight

_NIGHT_ENDS = 3 * 3600
"""Until then the small hours may count to the day before, as 24:00 and on."""
_LATE_RUNNING = 3600
"""A plan lasts this much longer than its last train."""


class Moment(NamedTuple):
    """A day of a plan, and the seconds since its midnight."""

    day: int
    now: int

    @classmethod
    def at(cls, seconds: int, days: int) -> "Moment":
        """A time since the first midnight, in a plan of so many days."""
        day = min(days, max(1, 1 + (seconds - _NIGHT_ENDS) // DAY))
        return cls(day, seconds - midnight(day))

    @property
    def seconds(self) -> int:
        """The time since the first midnight."""
        return midnight(self.day) + self.now


def _zone(name: str | None) -> datetime.tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"the instance's timezone {name!r} is unknown; write it like Europe/Warsaw"
        ) from None


@dataclass(frozen=True)
class Dates:
    """A plan laid on the calendar."""

    first: datetime.date
    days: int
    zone: datetime.tzinfo | None
    """With none, that of this machine."""
    ends: int
    """The seconds from the first midnight until the plan is over."""

    @classmethod
    def around(cls, timestamp: float, day: Day) -> Self:
        """The plan's own dates. If it repeats or has none, those that hold a POSIX time."""
        instance = day.log.timetable
        zone, days, trips = _zone(instance.timezone), instance.days, instance.trips
        last_arrival = max((trip.arrival for trip in trips), default=0)
        ends = max(days * DAY, last_arrival + _LATE_RUNNING)
        if instance.date and not instance.rules.cyclic:
            return cls(instance.date, days, zone, ends)
        today = datetime.datetime.fromtimestamp(timestamp, zone).date()
        monday = today - datetime.timedelta(today.weekday())
        into_period = (today - (instance.date or monday)).days % days
        dates = cls(today - datetime.timedelta(into_period), days, zone, ends)
        # In the first night's small hours, the period before may still be running.
        time = dates.seconds(timestamp, 1)
        has_begun = day.now <= time and any(trip.departure < _NIGHT_ENDS for trip in trips)
        if time < _NIGHT_ENDS and days * DAY + time < ends and not has_begun:
            return cls(dates.first - datetime.timedelta(days), days, zone, ends)
        return dates

    def seconds(self, timestamp: float, day: int) -> int:
        """A POSIX time since the first midnight, as the timetable of some day would have it.

        As in GTFS, a day's times count from noon less 12 hours, which is not midnight when the
        clocks change.
        """
        date = self.first + datetime.timedelta(day - 1)
        noon = datetime.datetime.combine(date, datetime.time(12), self.zone)
        return midnight(day) + round(timestamp - noon.timestamp()) + DAY // 2

    def moment(self, timestamp: float) -> Moment | None:
        """A POSIX time in the plan, unless it is outside it."""
        today = self.local(timestamp).date()
        seconds = self.seconds(timestamp, min(self.days, max(1, self.day_of(today))))
        # The small hours count as on the day before, whose clock may be an hour apart.
        day = Moment.at(seconds, self.days).day
        seconds = self.seconds(timestamp, day)
        return Moment(day, seconds - midnight(day)) if 0 <= seconds < self.ends else None

    def day_of(self, date: datetime.date) -> int:
        """The number that a date has in the plan, or would have."""
        return (date - self.first).days + 1

    def local(self, timestamp: float) -> datetime.datetime:
        """A POSIX time as the railway's clocks show it."""
        return datetime.datetime.fromtimestamp(timestamp, self.zone)

    def __str__(self) -> str:
        last = self.first + datetime.timedelta(self.days - 1)
        return f"{self.first} to {last}" if self.days > 1 else f"{self.first}"
