"""Lines of text as records, such that one faulty line spoils no other."""

import csv
from collections import deque
from collections.abc import Iterator
from itertools import islice

_MOST_LINES = 50
"""A quoted description may run over this many lines."""


def records(lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number and its cells, which may have spaces round them.

    A plain CSV reader would let one stray quotation mark swallow the rest of the file.
    """
    dialect = csv.reader((), delimiter=delimiter, skipinitialspace=True).dialect
    ahead: deque[str] = deque()
    number = 0
    while line := (ahead.popleft() if ahead else next(lines, "")):
        number += 1
        if '"' not in line:
            yield number, line.split(delimiter)
            continue
        try:
            cells = next(csv.reader((line,), dialect))
        except csv.Error:
            cells = ["\n"]
        more = 0
        if cells[-1].endswith("\n"):  # The quotation is still open.
            ahead.extend(islice(lines, _MOST_LINES - len(ahead)))
            cells, more = _reaching_on(line, ahead, delimiter)
        yield number, cells
        number += more
        for _ in range(more):
            ahead.popleft()


def _reaching_on(line: str, ahead: deque[str], delimiter: str) -> tuple[list[str], int]:
    """A record with a line break in it, and how many more lines it takes.

    If its quotation never closes as it should, the mark was a stray one.
    """
    reader = csv.reader([line, *ahead], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num - 1
    except csv.Error:
        return line.replace('"', "").split(delimiter), 0
