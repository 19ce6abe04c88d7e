"""Through trains: one trip of a feed that goes on as another, with its passengers aboard."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from circulation.errors import count, listed
from circulation.io.gtfs.blocks import exported_for
from circulation.io.gtfs.feed import Feed
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.trains import Train

_NEXT_TO_NO_STOP, _LONGEST_STOP = 120, 300
"""Seconds. A longer stop than the first counts only if it is too short for a turn."""

InSeatLink = tuple[Train, Train]


class InSeat(NamedTuple):
    """What transfers.txt says of passengers who stay aboard, by trip ids."""

    allowed: dict[str, list[str]]
    barred: set[tuple[str, str]]


def read_in_seat(feed: Feed, trips: Collection[str]) -> InSeat:
    """The transfers of types 4 and 5 among some trips."""
    found = InSeat(defaultdict(list), set())
    for row in feed.rows("transfers.txt", optional=True):
        first, second = row["from_trip_id"], row["to_trip_id"]
        if first in trips and second in trips:
            if (kind := row["transfer_type"].removesuffix(".0")) == "4":
                found.allowed[first].append(second)
            elif kind == "5":
                found.barred.add((first, second))
    return found


def link_through_trains(
    days: Sequence[Sequence[Train]], in_seat: InSeat, min_turn: float, notes: Notes
) -> None:
    """Set `continues`. In-seat transfers come first, and of two rivals the shorter stop."""
    stated, inferred, unmet = dict[str, None](), dict[str, None](), dict[str, None]()
    for trains in days:
        fed: set[Train] = set()
        transfers = list(_by_transfers(trains, in_seat))
        for links, found in (
            (transfers, stated),
            (_by_blocks(trains, in_seat, min_turn), inferred),
        ):
            for link in sorted(filter(_meet, links), key=_stop):
                if link[0].continues is None and link[1] not in fed:
                    link[0].continues = link[1].id
                    fed.add(link[1])
                    found[_named(link)] = None
        unmet |= {_named((a, b)): None for a, b in transfers if a.continues != b.id}
    for found, source in ((stated, "in-seat transfers"), (inferred, "blocks that run straight on")):
        if found:
            notes.add(
                f"From {source}: {count(len(found), 'through train')}, which keep their units: "
                f"{listed(found)}. --no-through-trains overrules that."
            )
    if unmet:
        notes.add(
            "An in-seat transfer is passed over if its trips do not meet, or if one of them has "
            f"another, as portions do: {listed(unmet)}."
        )


def _named(link: InSeatLink) -> str:
    return " as ".join(train.number or train.id for train in link)


def _stop(link: InSeatLink) -> int:
    return link[1].halts[0].departure - link[0].halts[-1].arrival


def _meet(link: InSeatLink) -> bool:
    first, second = link
    in_order = _stop(link) >= 0 and second.halts[0].departure > first.halts[0].departure
    same_mode = first.listing.route.mode == second.listing.route.mode
    return in_order and same_mode and first.halts[-1].station == second.halts[0].station


def _by_transfers(trains: Sequence[Train], in_seat: InSeat) -> Iterator[InSeatLink]:
    """A trip with several departures goes on as the first that it can."""
    listed_as = defaultdict(list)
    for train in trains:
        for name in {train.listing.id, *train.copies}:
            listed_as[name].append(train)
    for name, onward_names in in_seat.allowed.items():
        for train in listed_as.get(name, ()):
            for onward in onward_names:
                links = [
                    (train, other) for other in listed_as.get(onward, ()) if other is not train
                ]
                if meeting := list(filter(_meet, links)):
                    yield min(meeting, key=_stop)
                elif len(links) == 1:
                    yield links[0]


def _by_blocks(trains: Sequence[Train], in_seat: InSeat, min_turn: float) -> Iterator[InSeatLink]:
    """A train that goes back the way it came is turning, however quickly."""
    blocks = defaultdict(list)
    for train in sorted(trains, key=lambda train: train.halts[0].departure):
        blocks[train.block].append(train)
    blocks.pop("", None)
    for block, members in blocks.items():
        for link in pairwise(members):
            first, second = link
            too_short = _stop(link) < min(60 * min_turn, _LONGEST_STOP)
            # A planned turn may be short too, in a block that an export has made.
            is_brief = too_short or (_stop(link) <= _NEXT_TO_NO_STOP and not exported_for(block))
            came_by = {halt.station for halt in first.halts[:-1]}
            is_circle = first.halts[0].station == first.halts[-1].station
            turns_back = second.halts[1].station in came_by and not is_circle
            barred = (first.listing.id, second.listing.id) in in_seat.barred
            if is_brief and not turns_back and not barred:
                yield link
