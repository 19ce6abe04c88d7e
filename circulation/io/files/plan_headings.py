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
_TYPES = (
    *("type", "unittype", "vehicletype", "class", "unitclass", "vehicleclass", "series"),
    *("typ", "seria", "baureihe"),
)
_DEPARTURES = ("departure", "departuretime", "dep", "depart", "odjazd", "abfahrt")
_ORIGINS = ("origin", "from", "von", "station")
_DAYS = ("day", "days", "weekday", "date", "dzien", "tag")
_NEXT = ("next", "nextunit", "nextrotation", "nextdiagram", "nextweek")
_SLOTS = {"first": "1", "1st": "1", "a": "1", "second": "2", "2nd": "2", "b": "2", "third": "3"}
_BEFORE = r"(first|1st|second|2nd|third)?(?:nr|no)?"
_AFTER = r"[su]?(\d*)(?:id|no|nr|number|nummer|name)?s?(\d+|[ab])?"
_OUR_SUMMARY = {"from", "out", "to", "in", "trips", "km", "cost"}


@dataclass(frozen=True)
class TripColumns:
    """Columns that may name trips, and whether their heading speaks of train numbers."""

    columns: list[int]
    numbers: bool


@dataclass(frozen=True)
class Headings:
    """The positions of a header's columns."""

    units: list[list[int]]
    trips: list[TripColumns]
    """The candidates for each, the likeliest first. A table may have both ids and numbers."""
    type: int | None
    departure: int | None
    origin: int | None
    day: int | None
    next: int | None

    @classmethod
    def of(cls, row: Sequence[Any]) -> Self | None:
        """A row as a header, if it names units and either their trips or their types."""
        words = [bare(str(cell)) for cell in row]
        if set(words) >= _OUR_SUMMARY:
            words[words.index("trips")] = "count"
        if (unit_type := _first(words, _TYPES)) is None:
            unit_type = next((columns[0] for columns in _families(words, _TYPES)), None)
        units = _families(words, _UNITS)
        trips = [
            TripColumns(_with_unheaded(words, columns), word in _NUMBERS)
            for word in (*_IDS, *_NUMBERS)
            if (columns := _family(words, word))
        ]
        numbered = [n for n, word in enumerate(words) if word.isdigit()]
        if numbered and all(words[n] == str(rank) for rank, n in enumerate(numbered, 1)):
            trips.append(TripColumns(_with_unheaded(words, numbered), False))
        # A bare "id" is whichever of the two has no heading of its own; in a timetable, the trip.
        if own_id := [n for n, word in enumerate(words) if word in ("id", "name")][:1]:
            if units:
                trips.append(TripColumns(own_id, False))
            elif trips and unit_type is not None and "arrival" not in words:
                units = [own_id]
        if not units or not (trips or unit_type is not None):
            return None
        others = (_first(words, names) for names in (_DEPARTURES, _ORIGINS, _DAYS, _NEXT))
        return cls(units, trips, unit_type, *others)


def _first(words: Sequence[str], names: Sequence[str]) -> int | None:
    return next((words.index(name) for name in names if name in words), None)


def _family(words: Sequence[str], stem: str) -> list[int]:
    """The columns headed "unit", "Unit no", "unit 2", "second_unit" and so on."""
    slots: dict[str, int] = {}
    for column, word in enumerate(words):
        if match := re.fullmatch(_BEFORE + stem + _AFTER, word):
            slot = next(filter(None, match.groups()), "")
            # "Unit id" and "Unit name" are two names for one unit.
            slots.setdefault(_SLOTS.get(slot, slot), column)
    # Beside "Trip 1", a plain "Trips" counts them.
    return [column for slot, column in slots.items() if slot or "1" not in slots]


def _families(words: Sequence[str], stems: Sequence[str]) -> list[list[int]]:
    return [columns for stem in stems if (columns := _family(words, stem))]


def _with_unheaded(words: Sequence[str], columns: list[int]) -> list[int]:
    """Trips may run on to the right, under no heading. -1 stands for all beyond the header."""
    last = columns[-1]
    while last + 1 < len(words) and not words[last + 1]:
        last += 1
    beyond = [-1] if last + 1 == len(words) else []
    return [*columns, *range(columns[-1] + 1, last + 1), *beyond]
