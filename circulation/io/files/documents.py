"""JSON documents, and validation errors that name the place and the cause."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from circulation.errors import InputError, suggest
from circulation.io.files.disk import (
    StrPath,
    blaming,
    decode,
    ensure_writable,
    read_bytes,
    write_atomically,
)

Model = TypeVar("Model", bound=BaseModel)
FieldPath = tuple[str | int, ...]

_KINDS = {"unit_types": "instance", "rotations": "plan", "events": "incident"}
_NOT_JSON = (".xlsx", ".xls", ".xlsm", ".ods", ".csv", ".tsv", ".html", ".pdf", ".zip")


def validated(
    model: type[Model], data: Any, name: Callable[[FieldPath], str] | None = None
) -> Model:
    """Build a model. `name` words the place of an error; by default it is a path into the data."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = failure.errors(include_url=False)[0]
    raise InputError(in_words(error, data, name))


def in_words(
    error: Mapping[str, Any], data: Any, name: Callable[[FieldPath], str] | None = None
) -> str:
    """One of pydantic's errors about some data, as its place and its cause."""
    context = error.get("ctx", {})
    place: FieldPath = (*error["loc"], *context.get("place", ()))
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "missing":
        place, cause = place[:-1], f"{place[-1]} is missing"
    elif error["type"] == "union_tag_invalid":
        kinds = context["expected_tags"].replace("'", "")
        near = suggest(context["tag"], kinds.split(", ")) or f"; the kinds are {kinds}"
        cause = f"unknown kind {context['tag']!r}{near}"
    elif error["type"] in ("too_short", "too_long"):
        most = context.get("max_length")
        cause = (
            "it is empty" if most is None else f"it has over {most:,} entries, which is the limit"
        )
    elif error["type"] == "union_tag_not_found":
        cause = "kind is missing"
    elif error["type"] in ("tuple_type", "model_type", "model_attributes_type"):
        cause = "should be a list" if error["type"] == "tuple_type" else "should be an object"
    elif cause.startswith("should"):
        cause += f", not {error['input']!r:.60}"
    where = name(place) if name else _path(data, place)
    return f"{where}: {cause}" if where else cause


def _path(data: Any, place: FieldPath) -> str:
    text = ""
    for step in place:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list) and step < len(data) else None
            name = data.get("id") or data.get("unit") if isinstance(data, dict) else None
            text += f"[{step}] ({name!s:.60})" if name else f"[{step}]"
        elif isinstance(data, dict) and step in data:
            data = data[step]
            text += f".{step}"
    return text.lstrip(".")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        names = [name for name, _ in pairs]
        twice = next(name for name in names if names.count(name) > 1)
        owner = f" of {fields['id']}" if "id" in fields else ""
        raise InputError(f"the field {twice!r}{owner} is given twice")
    return fields


def parse_json(text: str) -> Any:
    """JSON, with an error that gives the line."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or holds an endless number") from None


def read_json(model: type[Model], path: StrPath) -> Model:
    """Read and validate a JSON file."""
    with blaming(path):
        wanted = model.__name__.lower()
        if Path(path).is_dir() or Path(path).suffix.lower() in _NOT_JSON:
            raise InputError(f"this is not the {wanted}'s JSON file")
        data = parse_json(decode(read_bytes(Path(path))))
        if (found := _kind_of(data)) and wanted in _KINDS.values() and found != wanted:
            raise InputError(f"this is the {found}, where the {wanted} is expected")
        return validated(model, data)


def _kind_of(data: Any) -> str | None:
    return next(
        (kind for key, kind in _KINDS.items() if isinstance(data, dict) and key in data), None
    )


def ensure_plan_file(path: StrPath, inputs: Iterable[StrPath | None]) -> None:
    """Fail now if a plan cannot go here, or would replace an instance or an incident."""
    ensure_writable(path, inputs)
    if Path(path).suffix.lower() in _NOT_JSON:
        raise InputError(f"{path}: a plan is written as JSON; `export` and `report` make the rest")
    found = None
    with suppress(OSError, InputError):
        found = _kind_of(parse_json(decode(read_bytes(Path(path)))))
    if found not in (None, "plan"):
        raise InputError(f"{path}: this holds an {found}; choose another output")


def write_json(model: BaseModel, path: StrPath) -> None:
    """Write a model with one row of each table on a line, so that diffs read well."""

    def line(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    def block(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n" + ",\n".join(f"    {line(row)}" for row in value) + "\n  ]"
        return line(value)

    data = model.model_dump(mode="json", exclude_defaults=True)
    fields = (f"  {line(key)}: {block(value)}" for key, value in data.items())
    write_atomically(path, "{\n" + ",\n".join(fields) + "\n}\n")
