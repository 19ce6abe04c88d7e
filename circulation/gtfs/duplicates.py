"""One train that a feed lists more than once: in full, in part, or in parts that overlap.

Two listings that run together under different numbers are not that. They are portions, coupled
for some of the way, and each needs a unit.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from circulation.errors import count, listed
from circulation.gtfs.notes import Notes
from circulation.gtfs.trains import Halt, Train

_SLACK = 300
"""Two listings of one train number may disagree by this many seconds."""

_Hop = tuple[str, int, str, int]


def _hops(halts: Sequence[Halt]) -> list[_Hop]:
    return [(a.station, a.departure, b.station, b.arrival) for a, b in pairwise(halts)]


def without_duplicates(trains: Sequence[Train], notes: Notes) -> list[Train]:
    """The trains, each once, with the ids of its other listings as `copies`."""
    names = _names_for_many(trains)
    kept: list[Train] = []
    # A train is found by each of its hops, and by its number.
    index: dict[tuple[str, _Hop | str], list[Train]] = defaultdict(list)
    portions = []
    for train in sorted(trains, key=_fullest_first):
        mode, hops = train.listing.route.mode, _hops(train.halts)
        numbered = [train.number] if train.number and train.number not in names else []
        namesakes = [other for number in numbered for other in index[mode, number]]
        alongside = list(dict.fromkeys(other for hop in hops for other in index[mode, hop]))
        holder = next((other for other in namesakes if _joins(other, train)), None)
        holder = holder or next((o for o in alongside if _repeats(o, train, names)), None)
        if holder:
            holder.copies += (train.id,)
            holder.number = holder.number or train.number
        else:
            kept.append(train)
            portions += [(o, train) for o in alongside if _run_together(o, train)]
        keys: list[_Hop | str] = [*hops, *numbered]
        for key in keys:
            index[mode, key].append(holder or train)
    _tell(kept, portions, notes)
    return kept


def _fullest_first(train: Train) -> tuple[int, int]:
    return train.halts[0].departure - train.halts[-1].arrival, -len(train.halts)


def _names_for_many(trains: Iterable[Train]) -> set[str]:
    """Numbers such as "S1" or "Express", under which one train after another leaves a station."""
    departures = defaultdict(list)
    for train in trains:
        departures[train.number or "", train.halts[0].station].append(train.halts[0].departure)
    return {name for (name, _), times in departures.items() if max(times) - min(times) > _SLACK}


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
        return start < end or (start == end == 0 and _hops(own) == _hops(its))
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


def _tell(kept: Iterable[Train], portions: Sequence[tuple[Train, Train]], notes: Notes) -> None:
    if repeated := [train for train in kept if train.copies]:
        named = (f"{t.number or t.id} ({', '.join((t.id, *t.copies))})" for t in repeated)
        notes.add(
            f"Listed more than once, and taken once: {count(len(repeated), 'train')}, "
            f"{listed(named, 10)}. --keep-duplicates overrules that."
        )
    if portions:
        pairs = (f"{a.number or a.id} with {b.number or b.id}" for a, b in portions)
        notes.add(
            f"Trains that run together are taken for portions, each with a unit: {listed(pairs)}. "
            "If one unit runs both, make the other optional in --demand."
        )
