"""What an instance keeps of a feed's own names, so that the feed's live updates can be read."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from circulation.io.gtfs.trains import Train
from circulation.model.instance import FeedStop, FeedTrip


def feed_names(trains: Iterable[Train], station_of: Mapping[str, str]) -> dict[str, Any]:
    """The tables `feed_stops` and `feed_trips`."""
    rows = dict.fromkeys(row for train in trains for row in _feed_trips(train))
    stops = [FeedStop(id=stop, station=station) for stop, station in sorted(station_of.items())]
    return {"feed_stops": stops, "feed_trips": list(rows)}


def _feed_trips(train: Train) -> Iterator[FeedTrip]:
    """The calls of a listing that is only a part of its train cannot be told by their numbers."""
    yield from (FeedTrip(id=copy, same_as=train.id) for copy in train.copies)
    if len(train.sequence) != len(train.halts):
        yield FeedTrip(id=train.id, same_as=train.id)
    elif train.sequence != tuple(range(1, len(train.halts) + 1)):
        yield FeedTrip(id=train.listing.id, stop_sequence=train.sequence)
