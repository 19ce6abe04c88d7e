"""The value that a person meant by a cell. Where that is not clear, a `ValueError` says why."""

import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import Any

from circulation.model.clock import DAY, format_time, parse_date, parse_time

_YES = {"true", "yes", "y", "1", "x", "tak", "prawda", "wahr", "ja"}
_NO = {"false", "no", "n", "0", "nie", "fałsz", "falsch", "nein"}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TWELVE_HOUR = re.compile(r"(1[0-2]|0?[1-9])(:\d\d(?::\d\d)?)\s*([ap])\.?m\.?", re.IGNORECASE)
_DAY_FIRST_OR_NOT = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4})")
_ROUNDED_OFF = re.compile(r"\d([.,]\d+)?E\+\d\d")
_HUNDREDTH_OF_A_DAY = DAY // 100
_SEPARATORS = r"[|,;]"


def text(value: Any) -> str:
    """A name. Excel turns 101 into a number, which is harmless, but 1-2 into a date."""
    if isinstance(value, date | time | timedelta | bool) or _has_lost_digits(value):
        raise ValueError(f"Excel has turned this name into {value}; format the column as text")
    whole = isinstance(value, float) and value.is_integer()
    return unicodedata.normalize("NFC", str(int(value) if whole else value).replace("\xa0", " "))


def _has_lost_digits(value: Any) -> bool:
    """Excel keeps 15 digits of a number, and saves one of 12 or more to CSV as 1.23457E+11."""
    if isinstance(value, str):
        return bool(_ROUNDED_OFF.fullmatch(value))
    return isinstance(value, int | float) and abs(value) >= 10**15


def names(value: Any) -> list[str]:
    """Names with |, commas or semicolons between them; or a JSON list, for awkward names."""
    if (whole := text(value)).startswith("["):
        return [text(name) for name in json.loads(whole)]
    return [name.strip() for name in re.split(_SEPARATORS, whole) if name.strip()]


def names_cell(values: Iterable[str]) -> str:
    """What `names` reads back."""
    listed = list(values)
    plain = listed and not any(re.search(_SEPARATORS, n) or n.startswith("[") for n in listed)
    return ", ".join(listed) if plain else json.dumps(listed, ensure_ascii=False)


def flag(value: Any) -> bool:
    """Yes or no."""
    word = str(value).casefold().removesuffix(".0")
    if word not in _YES | _NO:
        raise ValueError(f"{value!r} is neither yes nor no")
    return word in _YES


def clock(value: Any) -> str:
    """A time of the service day, from text or from one of Excel's three kinds of time cell."""
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    elif isinstance(value, datetime):
        if value.year > 1904:
            raise ValueError(f"{value} has a date; give the time alone, past 24:00 if need be")
        value -= _day_zero(value)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        if seconds >= 1000 * 3600 and could_be_a_number(seconds):
            raise ValueError(f"{as_a_number(seconds)}; write the time with a colon")
        if not 0 <= seconds < 1000 * 3600:
            raise ValueError(f"{value} is no time of the day; give the time alone, with no date")
        return format_time(seconds)
    if match := _TWELVE_HOUR.fullmatch(str(value)):
        return f"{int(match[1]) % 12 + 12 * (match[3] in 'pP')}{match[2]}"
    return format_time(parse_time(str(value)))


def _day_zero(value: datetime) -> datetime:
    """Where Excel began to count: in 1904 for some Mac files, and it has a 29 February 1900."""
    if (value.year, value.month) == (1904, 1):
        return datetime(1904, 1, 1)
    return datetime(1899, 12, 31 if value < datetime(1900, 3, 1) else 30)


def could_be_a_number(seconds: int) -> bool:
    """Whether a time is what Excel makes of 9.05 or 905 in a time cell: that many days."""
    return seconds % _HUNDREDTH_OF_A_DAY == 0


def as_a_number(seconds: int) -> str:
    """Such a time, with the number that may have been typed."""
    typed = f"{seconds / DAY:.2f}".removesuffix(".00")
    return f"{format_time(seconds)} is what Excel makes of the number {typed} in a time cell"


def day(value: Any) -> str:
    """A date, from a date cell or as spreadsheets write one into CSV files."""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    written = str(value).removesuffix(" 00:00:00")
    if match := _DAY_FIRST_OR_NOT.fullmatch(written):
        first, second, year = int(match[1]), int(match[3]), match[4]
        if match[2] == "/" and first != second and max(first, second) <= 12:
            raise ValueError(f"{value!r} could have the day or the month first; write YYYY-MM-DD")
        day_of_month, month = (second, first) if second > 12 else (first, second)
        written = f"{year}-{month:02}-{day_of_month:02}"
    return parse_date(written.replace("/", "-")).isoformat()


def decimal_mark(values: Iterable[Any]) -> str | None:
    """The decimal mark that these numbers use, if they show it."""
    marks = {
        match[1]
        for value in values
        if isinstance(value, str)
        and not _EITHER_WAY.fullmatch(value)
        and not re.search(r"([.,]).*\1", value)
        and (match := re.search(r"\d([.,])\d+$", value))
    }
    return marks.pop() if len(marks) == 1 else None


def number(value: Any, mark: str | None) -> int | float:
    """A number with either decimal mark. `mark` settles a case like 1,250."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, date | time | timedelta):
        raise ValueError(f"this is a date or a time, {value}; format the cell as a number")
    digits = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", str(value)).replace("\N{MINUS SIGN}", "-")
    if (either := _EITHER_WAY.fullmatch(digits)) and mark is None:
        whole, part = digits.split(either[1])
        raise ValueError(
            f"{value!r} could be {whole}{part} or a fraction; write {whole}{part} or {digits}0"
        )
    if (grouped := _GROUPED.fullmatch(digits)) and not (either and either[1] == mark):
        digits = digits.replace(grouped[1], "")
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", digits):
        raise ValueError(f"{value!r} is not a number")
    result = float(digits.replace(",", "."))
    return int(result) if result.is_integer() else result
