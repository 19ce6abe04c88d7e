"""A desk in this process, on a railway whose options can be seen."""

import gc
import threading
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import httpx

from circulation.dates import Moment
from circulation.model.clock import parse_time
from orchestrator.options import Options
from railstitch.desk.app import application
from railstitch.desk.clock import Clock
from railstitch.desk.decisions import Decisions
from railstitch.desk.desk import Desk
from railstitch.desk.feed_source import FeedSource
from railstitch.desk.live import FeedWatch
from railstitch.web.guard import Access
from railstitch.web.server import Server, address_of, listener
from tests.support.helpers import plan_of
from tests.support.railways import kind, railway

TRIPS = (
    *("t1 A 08:00 B 08:30", "t2 B 08:45 A 09:15", "t3 A 10:00 B 10:30", "t4 B 11:00 A 11:30"),
    *("t5 A 12:00 B 12:30", "t6 B 13:00 A 13:30"),
)
RULES = {"alpha": 0.01, "min_turn": 10}
SHUTTLE = railway(
    *TRIPS, days=1, depots="A", rules=RULES, unit_types=[kind(fleet=3)], timezone="Europe/Warsaw"
)
PLAN = plan_of(("u-1", "u", "t1 t2 t3 t4"), ("u-2", "u", "t5 t6"))
FAILURE = {"kind": "unit_failure", "unit": "u-1"}


class Running(NamedTuple):
    desk: Desk
    client: httpx.Client
    watch: FeedWatch | None

    def report(self, now, *events, query="", **more):
        incident = {"format": 1, "now": now, "events": events, **more}
        return self.client.post(f"/api/incidents{query}", json=incident)

    def accept(self, found, option=1, **more):
        path = f"/api/incidents/{found.json()['id']}/accept"
        return self.client.post(path, json={"option": option, **more})

    def get(self, path):
        return self.client.get(path).raise_for_status().json()


@contextmanager
def running(instance=SHUTTLE, plan=PLAN, now="08:10", feed=None, access=None, **options):
    """A feed is read only when the test polls it."""
    access, clock = access or Access(), Clock(now and Moment(1, parse_time(now)))
    options = Options(**{"time_limit": 10, "alternatives": 3} | options)
    with closing(Decisions(instance, plan, Path("state"))) as decisions:
        desk = Desk(instance, decisions, options, clock)
        watch = feed and FeedWatch(desk, FeedSource(feed), 1)
        server = Server(application(desk, access, watch), desk.stop_searches)
        with (
            listener("127.0.0.1", 0, access) as bound,
            httpx.Client(base_url=address_of(bound), timeout=60) as client,
        ):
            thread = threading.Thread(target=server.run, args=[[bound]])
            gc.freeze()  # As `run_on` does; each search ends with a collection.
            thread.start()
            try:
                yield Running(desk, client, watch)
            finally:
                desk.stop_searches()
                server.should_exit = server.force_exit = True
                thread.join()
