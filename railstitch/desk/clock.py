"""What time it is at the desk."""

import time
from typing import NamedTuple

from circulation.dates import Dates, Moment
from circulation.disruption.day import Day

_AHEAD = "The clock stands at the latest incident, which lies ahead. A new day needs a new --state."


class Now(NamedTuple):
    """The seconds since the first midnight, and where they come from if not the real clock."""

    seconds: int
    remark: str = ""


class Clock:
    """The real time where the plan has it; or, for a drill, one that runs from a given start."""

    def __init__(self, drill: Moment | None = None) -> None:
        self._drill, self._began = drill, time.monotonic()

    def now(self, day: Day, replayed: Moment | None) -> Now:
        """In whole minutes, and never before the latest incident that is in force."""
        dates = Dates.around(time.time(), day)
        if self._drill:
            seconds = self._drill.seconds + int(time.monotonic() - self._began)
            now = Now(min(seconds, dates.ends), "A drill: this is not the real time.")
        elif replayed:
            now = Now(replayed.seconds, "The time is that of a feed from another day.")
        elif real := dates.moment(time.time()):
            now = Now(real.seconds, _AHEAD if day.now > real.seconds + 60 else "")
        else:
            first = min((trip.departure for trip in day.log.timetable.trips), default=0)
            now = Now(first, f"The plan is for {dates}, so the clock stands.")
        return now._replace(seconds=max(now.seconds // 60 * 60, day.now))
