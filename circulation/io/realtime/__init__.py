"""GTFS-Realtime trip updates, as the events of an incident."""

import time
from typing import NamedTuple

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage

from circulation.dates import Dates
from circulation.disruption.day import Day
from circulation.errors import InputError, count
from circulation.io.files.disk import refuse_above
from circulation.io.realtime.updates import Updates
from circulation.model.clock import DAY
from circulation.model.incident import Incident
from circulation.model.plan import Workings

MAX_FEED_BYTES = 20 * 10**6
STALE_AFTER = 180
"""In seconds. Producers are asked to keep trip updates under 90 s old, and a poll adds to that."""
_LAST_TIMESTAMP = 2**33


class Heard(NamedTuple):
    """An incident with a feed's events, the updates that were matched, and notes on them all."""

    incident: Incident
    matched: int
    notes: tuple[str, ...]


class Snapshot:
    """One message of a feed. One that cannot be read, or is for other dates, is an `InputError`."""

    def __init__(self, content: bytes, day: Day) -> None:
        self._message = message = _parsed(content)
        entities = (e for e in message.entity if e.HasField("trip_update") and not e.is_deleted)
        self.updates = [entity.trip_update for entity in entities]
        stamps = (update.timestamp for update in self.updates)
        self.timestamp = message.header.timestamp or max(stamps, default=0)
        if not 0 < self.timestamp < _LAST_TIMESTAMP:
            cause = f"{self.timestamp} is not a time in seconds" if self.timestamp else "is missing"
            raise InputError(f"header: the timestamp {cause}")
        self.dates = Dates.around(self.timestamp, day)
        self.when = f"{self.dates.local(self.timestamp):%Y-%m-%d %H:%M:%S}"
        if (moment := self.dates.moment(self.timestamp)) is None:
            raise InputError(f"header: the feed is from {self.when}, the plan for {self.dates}")
        self.moment = moment

    def staleness(self) -> str | None:
        """How far it is from the present, if that is too far."""
        age = round(time.time() - self.timestamp)
        if abs(age) <= STALE_AFTER:
            return None
        spans = (("day", 86400), ("hour", 3600), ("minute", 60))
        span = next(count(abs(age) // size, name) for name, size in spans if abs(age) >= 2 * size)
        return f"it is from {self.when}, {span} " + ("ago" if age > 0 else "ahead of this machine")

    def is_of_another_day(self) -> bool:
        """Whether it is a recording, and not just late."""
        return abs(time.time() - self.timestamp) > DAY / 2

    def added_to(self, incident: Incident, day: Day, base: Workings) -> Heard:
        """An incident on a plan, with whatever the feed says that the two do not."""
        updates = Updates(incident, day, base, self.dates)
        events = updates.events(self.updates)
        total = count(len(self.updates), "trip update")
        notes = [f"The feed of {self.when} has {total}: {updates.matched} matched."]
        notes += updates.notes()
        if self.dates.zone is None:
            notes.append("The instance has no timezone, so this machine's is used.")
        if self._message.header.incrementality == FeedHeader.DIFFERENTIAL:
            notes.append("The feed sends only changes. Those of its earlier messages are not read.")
        whole = incident.model_copy(update={"events": (*incident.events, *events)})
        return Heard(whole, updates.matched, tuple(notes))


def _parsed(content: bytes) -> FeedMessage:
    refuse_above(len(content), MAX_FEED_BYTES, "the feed")
    message = FeedMessage()
    try:
        message.ParseFromString(content)
    except DecodeError:
        message.Clear()
    if message.HasField("header"):
        return message
    looks = {b"PK": "a zip file", b"\x1f\x8b": "gzipped", b"<": "a web page", b"{": "JSON"}
    known = (what for start, what in looks.items() if content.lstrip().startswith(start))
    seems = next(known, "damaged, cut short or something else" if content else "empty")
    raise InputError(f"this is not a GTFS-Realtime message in its binary form; it is {seems}")
