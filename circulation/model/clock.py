"""The service day: its date, and its times as seconds after midnight, written HH:MM[:SS]."""

import datetime
import re
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

HOUR, DAY = 3600, 86400
DAYS_A_WEEK = 7
_PATTERN = r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?$"


class Seconds(int):
    """A time that is already parsed. A bare number in a file is ambiguous, and is refused."""


def parse_time(text: object) -> Seconds:
    """Seconds after midnight. Hours may pass 24."""
    if isinstance(text, Seconds):
        return text
    match = re.match(_PATTERN, text.strip()) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f"{text!r} is not a time; write HH:MM or HH:MM:SS")
    hours, minutes, seconds = match.groups("0")
    return Seconds(int(hours) * 3600 + int(minutes) * 60 + int(seconds))


def format_time(seconds: int) -> str:
    """HH:MM, with seconds only where there are some."""
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text


def time_on_day(seconds: int, day: int, days: int) -> str:
    """A time, with its day if the plan has several."""
    return f"day {day} {format_time(seconds)}" if days > 1 else format_time(seconds)


def parse_date(text: object) -> datetime.date:
    """A date from YYYY-MM-DD or YYYYMMDD."""
    try:
        return datetime.date.fromisoformat(str(text))
    except ValueError:
        raise ValueError(f"{text!r} is not a date; write YYYY-MM-DD") from None


Date = Annotated[datetime.date, BeforeValidator(parse_date)]
Time = Annotated[
    int,
    BeforeValidator(parse_time),
    PlainSerializer(format_time),
    WithJsonSchema({"type": "string", "pattern": _PATTERN}),
]
