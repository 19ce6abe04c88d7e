"""The plan as it was exported, carried along with its tables.

The tables repeat each other, so after an edit only this can tell which of them is the stale one.
It also holds what no table does: the incidents so far, the bound and the alternatives.
"""

import base64
import zlib

from circulation.errors import InputError
from circulation.io.files.disk import MAX_FILE_BYTES
from circulation.io.files.documents import parse_json, validated
from circulation.io.files.sheets import Grid, Sheet
from circulation.model.plan import Plan

ORIGINAL = "_original"
_HEADER = ["part", "the plan as it was exported; do not edit"]
# Base 32 after a word survives any way of saving: it has no case, and is no number or formula.
_PREFIX = "plan"
_CELL = 4000


def packed(plan: Plan) -> Grid:
    """A plan as a table."""
    content = plan.model_dump_json(exclude_defaults=True).encode()
    text = base64.b32encode(zlib.compress(content, 9)).decode().replace("=", "0")
    starts = range(0, len(text), _CELL)
    return [_HEADER, *([n, _PREFIX + text[at : at + _CELL]] for n, at in enumerate(starts, 1))]


def unpacked(sheet: Sheet) -> Plan | None:
    """The plan in such a table; or `None`, if it is damaged."""
    texts = (str(cell).casefold() for row in sheet.rows.values() for cell in row)
    parts = (text.removeprefix(_PREFIX) for text in texts if text.startswith(_PREFIX))
    text = "".join(part for part in parts if part.isalnum()).replace("0", "=")
    try:
        content = zlib.decompressobj().decompress(base64.b32decode(text, True), MAX_FILE_BYTES)
        return validated(Plan, parse_json(content.decode()))
    except (InputError, ValueError, zlib.error):
        return None
