"""Watching a live feed, and proposing options when what it says breaks the plan."""

import logging
import threading
from contextlib import suppress
from typing import Literal

from circulation.errors import InputError
from circulation.io.files.disk import blaming
from circulation.io.realtime import Heard, Snapshot
from circulation.model.incident import Delay, Event, ExtraTrip
from circulation.model.record import Record
from railstitch.desk.decisions import InForce
from railstitch.desk.desk import Desk
from railstitch.desk.errors import BusyError
from railstitch.desk.feed_source import FeedSource
from railstitch.desk.proposal import Proposal
from railstitch.desk.trouble import trouble

_RENEW_AFTER = 120
"""The seconds after which options that nobody has taken are found afresh, since trains leave."""


class FeedStatus(Record):
    """How the live feed is doing."""

    state: Literal["waiting", "live", "stale", "broken"]
    text: str
    updates: int = 0
    matched: int = 0
    notes: tuple[str, ...] = ()
    delays: dict[str, float] = {}  # noqa: RUF012
    """The minutes behind the timetable, by trip, where the plan in force has others."""


class FeedWatch:
    """It has at most one proposal open."""

    def __init__(self, desk: Desk, source: FeedSource, seconds: float) -> None:
        self._desk, self._source, self._seconds = desk, source, seconds
        self.status = FeedStatus(state="waiting", text=f"{source.name} has not answered yet")
        self._latest: Snapshot | None = None
        self._was_of_today = False
        self._proposal: Proposal | None = None
        self._proposed_for: tuple[int, frozenset[object]] | None = None

    def start(self) -> None:
        """Poll for as long as the process lasts."""
        threading.Thread(target=self._keep_polling, daemon=True).start()

    def _keep_polling(self) -> None:
        while True:
            self._desk.plan_changed.clear()
            try:
                self.poll()
            except Exception as error:
                logging.getLogger(__name__).exception("A message of the feed could not be used.")
                self._desk.snapshot = None
                self.status = FeedStatus(state="broken", text=f"it cannot be used: {error}")
            self._desk.plan_changed.wait(self._seconds)

    def poll(self) -> None:
        """Read the feed once. While it fails, its last message holds until that is stale."""
        desk, status = self._desk, self._fetch()
        desk.snapshot = snapshot = self._latest if self._is_usable(self._latest) else None
        if self._latest is None:
            self.status = status
            return
        in_force = desk.in_force
        heard = self._latest.added_to(desk.nothing_new(), in_force.day, in_force.plan.workings)
        delays = {e.trip: e.minutes for e in heard.incident.events if isinstance(e, Delay)}
        figures = {"updates": len(self._latest.updates), "matched": heard.matched}
        found = {**figures, "notes": heard.notes, "delays": delays if snapshot else {}}
        if snapshot:
            self._propose_if_broken(in_force, heard)
        self.status = status.model_copy(update=found)

    def _fetch(self) -> FeedStatus:
        try:
            with blaming(self._source.name):
                self._latest = Snapshot(self._source.read(), self._desk.in_force.day)
        except InputError as error:
            return FeedStatus(state="broken", text=str(error))
        self._was_of_today |= not self._latest.is_of_another_day()
        if staleness := self._latest.staleness():
            use = "It is replayed." if self._is_usable(self._latest) else "It is not used."
            return FeedStatus(state="stale", text=f"{staleness}. {use}")
        return FeedStatus(state="live", text=f"as of {self._latest.when}")

    def _is_usable(self, snapshot: Snapshot | None) -> bool:
        """A feed that was always of another day is a recording, whose time the desk takes."""
        if snapshot is None:
            return False
        return not snapshot.staleness() or not self._was_of_today

    def _propose_if_broken(self, in_force: InForce, heard: Heard) -> None:
        """Trouble whose proposal was discarded is not raised again until it changes."""
        desk, old = self._desk, self._proposal
        causes = frozenset(map(_gist, trouble(in_force, heard.incident)))
        is_open = old is not None and old.id in desk.proposals
        is_old = old is not None and desk.now().seconds >= old.day.now + _RENEW_AFTER
        if (in_force.revision, causes) == self._proposed_for and not (is_open and is_old):
            return
        with suppress(BusyError):  # Then the next poll tries again.
            self._proposal = desk.propose(in_force, heard, None) if causes else None
            self._proposed_for = in_force.revision, causes
            if old:
                desk.discard(old.id)


def _gist(event: Event) -> object:
    """What has to change for an event to be news again. An added train's times waver."""
    if isinstance(event, ExtraTrip):
        return event.trip.id
    return event.model_dump_json(exclude={"not_left"})
