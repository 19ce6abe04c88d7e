"""One train that a feed lists more than once: in full, in part, or in parts that overlap.

Two listings that run together under different numbers are not that. They are portions, coupled
for some of the way, and each needs a unit.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise

from circulation.errors import count, listed
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.trains import Halt, Train

_SLACK = 300
"""Two listings of one train number may disagree by this many seconds."""
_REUSE = 3 * 3600
"""A true number may come again in the day, but not within this many seconds."""

_Hop = tuple[str, int, str, int]


def _hops(halts: Sequence[Halt]) -> list[_Hop]:
    return [(a.station, a.departure, b.station, b.arrival) for a, b in pairwise(halts)]


def without_duplicates(days: Iterable[Sequence[Train]], notes: Notes) -> list[list[Train]]:
    """Each day's trains, each once, with the ids of its other listings as `copies`."""
    sorted_out = [_of_one_day(trains) for trains in days]
    kept = [trains for trains, _ in sorted_out]
    _tell(chain(*kept), chain.from_iterable(portions for _, portions in sorted_out), notes)
    return kept


def _of_one_day(trains: Sequence[Train]) -> tuple[list[Train], list[tuple[Train, Train]]]:
    """The trains, and the pairs among them that are portions."""
    names = _names_for_many(trains)
    namesakes = defaultdict(list)
    for train in trains:
        is_numbered = train.number and train.number not in names
        namesakes[train.listing.route.mode, train.number if is_numbered else train].append(train)
    joined = [train for listings in namesakes.values() for train in _joined(listings)]
    kept, portions = [], []
    on_hop: dict[tuple[str, _Hop], list[Train]] = defaultdict(list)
    for train in sorted(joined, key=_fullest_first):
        hops = [(train.listing.route.mode, hop) for hop in _hops(train.halts)]
        alongside = list(dict.fromkeys(other for hop in hops for other in on_hop[hop]))
        if holder := next((other for other in alongside if _repeats(other, train, names)), None):
            holder.absorb(train)
            continue
        kept.append(train)
        portions += [(other, train) for other in alongside if _run_together(other, train)]
        for hop in hops:
            on_hop[hop].append(train)
    return kept, portions


def _fullest_first(train: Train) -> tuple[int, int]:
    return train.halts[0].departure - train.halts[-1].arrival, -len(train.halts)


def _names_for_many(trains: Iterable[Train]) -> set[str]:
    """Numbers such as "S1" or "Express", under which one train after another leaves a station."""
    leaving = defaultdict(list)
    for train in trains:
        leaving[train.number or "", train.halts[0].station].append(train)
    names = set()
    for (name, _), own in leaving.items():
        times = sorted(train.halts[0].departure for train in own)
        later = ((time, bisect(times, time + _SLACK)) for time in times)
        in_a_series = any(n < len(times) and times[n] - time <= _REUSE for time, n in later)
        if in_a_series or len({train.listing.id for train in own}) < len(own):
            names.add(name)
    return names


def _joined(listings: Iterable[Train]) -> list[Train]:
    """The trains that the listings of one number make."""
    waiting, whole = sorted(listings, key=_fullest_first), []
    while waiting:
        whole.append(train := waiting.pop(0))
        # A train that has grown may reach a part that it did not reach before.
        while part := next((other for other in waiting if _joins(train, other)), None):
            train.absorb(part)
            waiting.remove(part)
    return whole


def _position(halts: Sequence[Halt], halt: Halt) -> int | None:
    """Where among some calls one lies, give or take the slack."""
    for position, own in enumerate(halts):
        meets = own.arrival - _SLACK <= halt.departure and halt.arrival <= own.departure + _SLACK
        if meets and own.station == halt.station:
            return position
    return None


def _joins(kept: Train, other: Train) -> bool:
    """Whether a listing of the same number is part of a train. If it reaches further, so will that.

    A to C and B to D are one train from A to D. A to B and B to C stay two trips.
    """
    own, its = kept.halts, other.halts
    start, end = _position(own, its[0]), _position(own, its[-1])
    if start is not None and end is not None:
        return start < end or _hops(own) == _hops(its)
    if start is not None and start < len(own) - 1 and (seam := _position(its, own[-1])):
        halts = _spliced(own, its[seam:])
    elif end and (seam := _position(its, own[0])) is not None and seam < len(its) - 1:
        halts = _spliced(its[: seam + 1], own)
    else:
        return False
    if any(b.arrival < a.departure for a, b in pairwise(halts)):
        return False
    kept.halts = halts
    return True


def _spliced(head: Sequence[Halt], tail: Sequence[Halt]) -> list[Halt]:
    """Two runs as one, where the first ends at the station at which the second begins."""
    seam = head[-1]._replace(departure=max(head[-1].arrival, tail[0].departure))
    rest = (halt._replace(km=halt.km - tail[0].km + seam.km) for halt in tail[1:])
    return [*head[:-1], seam, *rest]


def _repeats(kept: Train, other: Train, names: set[str]) -> bool:
    """Whether a listing that its number does not tell apart repeats a train to the second."""
    numbers = {train.number for train in (kept, other) if train.number}
    if len(numbers) > 1 and not numbers <= names:
        return False
    own, its = _hops(kept.halts), _hops(other.halts)
    same_line = kept.listing.route.line == other.listing.route.line
    return own == its or (same_line and set(its) <= set(own))


def _run_together(a: Train, b: Train) -> bool:
    """One hop in common can be two trains on two tracks."""
    hops = _hops(b.halts)
    return len(set(hops) & set(_hops(a.halts))) >= min(2, len(hops))


def _tell(kept: Iterable[Train], portions: Iterable[tuple[Train, Train]], notes: Notes) -> None:
    if repeated := {train.id: train for train in kept if train.copies}.values():
        named = (f"{t.number or t.id} ({', '.join((t.id, *t.copies))})" for t in repeated)
        notes.add(
            f"Listed more than once, and taken once: {count(len(repeated), 'train')}, "
            f"{listed(named, 10)}. --keep-duplicates overrules that."
        )
    if pairs := dict.fromkeys(f"{a.number or a.id} with {b.number or b.id}" for a, b in portions):
        notes.add(
            f"Trains that run together are taken for portions, each with a unit: {listed(pairs)}. "
            "If one unit runs both, make the other optional in --demand."
        )
