"""Which columns of a plan's table hold units, trips and types, whatever a planner calls them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from circulation.errors import bare

# Where a table has several, the earlier word wins: a vehicle and its diagram are not a pair.
_UNITS = (
    *("unit", "vehicle", "emu", "trainset", "set", "pojazd", "jednostka", "fahrzeug"),
    *("diagram", "rotation", "block", "duty", "obieg", "umlauf"),
)
_IDS = ("triplist", "trip", "kurs", "fahrt")
_NUMBERS = (
    "train",
    "number",
    "tripshortname",
    "pociag",
    "pociagi",
    "zug",
    "zuge",
    "service",
    "work",
)
_TYPES = ("type", "unittype", "vehicletype", "class", "series", "typ", "seria", "baureihe")
_DEPARTURES = ("departure", "departuretime", "dep", "depart", "odjazd", "abfahrt")
_ORIGINS = ("origin", "from", "von")
_ORDINALS = re.compile(r"^(?:first|second|third|1st|2nd|3rd)")
_ENDINGS = re.compile(r"s?(?:id|no|nr|number|nummer|name)?s?\d*")
_OUR_SUMMARY = {"from", "out", "to", "in", "trips", "km", "cost"}


@dataclass(frozen=True)
class TripColumns:
    """Columns that may name trips, and whether their heading speaks of train numbers."""

    columns: list[int]
    numbers: bool


@dataclass(frozen=True)
class Headings:
    """The positions of a header's columns."""

    units: list[int]
    trips: list[TripColumns]
    """The candidates, the likeliest first. A table may have both ids and numbers."""
    type: int | None
    departure: int | None
    origin: int | None

    @classmethod
    def of(cls, row: Sequence[Any]) -> Self | None:
        """A row as a header, if it names units and either their trips or their types."""
        words = [bare(str(cell)) for cell in row]
        if set(words) >= _OUR_SUMMARY:
            words[words.index("trips")] = "count"
        unit_type = _first(words, _TYPES)
        units = next(filter(None, (_family(words, word) for word in _UNITS)), [])
        trips = [
            TripColumns(_with_unheaded(words, columns), word in _NUMBERS)
            for word in (*_IDS, *_NUMBERS)
            if (columns := _family(words, word))
        ]
        numbered = [n for n, word in enumerate(words) if word.isdigit()]
        if numbered and all(words[n] == str(rank) for rank, n in enumerate(numbered, 1)):
            trips.append(TripColumns(_with_unheaded(words, numbered), False))
        # A bare "id" is whichever of the two has no heading of its own.
        if own_id := [n for n, word in enumerate(words) if word in ("id", "name")][:1]:
            if units:
                trips.append(TripColumns(own_id, False))
            elif trips and unit_type is not None:
                units = own_id
        if not units or not (trips or unit_type is not None):
            return None
        return cls(units, trips, unit_type, _first(words, _DEPARTURES), _first(words, _ORIGINS))


def _first(words: Sequence[str], names: Sequence[str]) -> int | None:
    return next((words.index(name) for name in names if name in words), None)


def _family(words: Sequence[str], stem: str) -> list[int]:
    """The columns headed "unit", "Unit no", "unit 2", "second_unit" and so on."""
    plain = (_ORDINALS.sub("", word) for word in words)
    found = {
        n: word.removeprefix(stem)
        for n, word in enumerate(plain)
        if word.startswith(stem) and _ENDINGS.fullmatch(word.removeprefix(stem))
    }
    # "Unit id" and "Unit name" are two names for one unit.
    kinds = [ending.rstrip("0123456789").strip("s") for ending in found.values()]
    return [n for n, kind in zip(found, kinds, strict=True) if kind == kinds[0]]


def _with_unheaded(words: Sequence[str], columns: list[int]) -> list[int]:
    """Trips may run on to the right, under no heading. -1 stands for all beyond the header."""
    last = columns[-1]
    while last + 1 < len(words) and not words[last + 1]:
        last += 1
    beyond = [-1] if last + 1 == len(words) else []
    return [*columns, *range(columns[-1] + 1, last + 1), *beyond]
