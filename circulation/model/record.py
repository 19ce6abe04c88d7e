"""What the models of every file have in common."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, NoReturn

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)
from pydantic_core import PydanticCustomError

from circulation.errors import suggest

FORMAT = 1
MAX_DAYS = 28


def _readable(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"format {version} is unknown; this release reads format {FORMAT}")
    return version


Format = Annotated[int, AfterValidator(_readable)]
Name = Annotated[str, Field(min_length=1, max_length=500)]
Count = Annotated[int, Field(ge=0, le=10**6)]
Amount = Annotated[float, Field(ge=0, le=10**9)]
DayNumber = Annotated[int, Field(ge=1, le=MAX_DAYS)]


def refuse(cause: str, *place: str | int) -> NoReturn:
    """Fail a model's validation, pointing at a place inside the model."""
    raise PydanticCustomError("placed", "{cause}", {"cause": cause, "place": place})


def refuse_repeats(keys: Iterable[object], table: str, what: str) -> None:
    """Fail at the first row of a table whose key an earlier row has."""
    seen = set()
    for row, key in enumerate(keys):
        if key in seen:
            refuse(f"{what} {key!r} is listed twice", table, row)
        seen.add(key)


class Record(BaseModel):
    """An immutable model that reports a misspelt field instead of ignoring it."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= cls.model_fields.keys():
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known and key not in cls.model_fields:
                    refuse(f"unknown field {key!r}{suggest(str(key), known)}")
        return data


class Explicit(Record):
    """A record that writes some fields even when they hold their default."""

    always: ClassVar[tuple[str, ...]] = ("kind",)

    @model_serializer(mode="wrap")
    def _with_constants(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in self.always} | handler(self)
        order = (field.alias or name for name, field in type(self).model_fields.items())
        return {key: data[key] for key in order if key in data}
