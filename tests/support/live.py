"""GTFS-Realtime messages made to order."""

from datetime import datetime
from zoneinfo import ZoneInfo

from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.support.feeds import DATE


def at(clock, date=DATE):
    local = datetime.fromisoformat(f"{date} {clock}").replace(tzinfo=ZoneInfo("Europe/Warsaw"))
    return int(local.timestamp())


def stop(stop_id=None, kind="SCHEDULED", **fields):
    """An arrival or a departure that is a bare number is a POSIX time."""
    for name in {"arrival", "departure"} & set(fields):
        fields[name] = {"time": fields[name]} if isinstance(fields[name], int) else fields[name]
    return {"stop_id": stop_id, "schedule_relationship": kind, **fields}


def update(trip_id, *stops, kind="SCHEDULED", delay=None, copy=None, **descriptor):
    trip = {"trip_id": trip_id, "schedule_relationship": kind, **descriptor}
    return {"trip": trip, "stop_time_update": stops, "delay": delay, "trip_properties": copy}


def late(trip_id, minutes, **descriptor):
    return update(trip_id, delay=60 * minutes, **descriptor)


def message(timestamp, *updates):
    entities = [{"id": str(n), "trip_update": said} for n, said in enumerate(updates)]
    header = {"gtfs_realtime_version": "2.0", "timestamp": int(timestamp)}
    return FeedMessage(header=header, entity=entities).SerializeToString()
