"""The errors that a user is meant to read."""

import difflib
from collections.abc import Iterable


class RailstitchError(Exception):
    """Base of every error that carries a message for the user."""


class InputError(RailstitchError, ValueError):
    """A file, an option or the set-up is wrong."""


class NoPlanError(RailstitchError):
    """There is no valid plan to give: `infeasible` says whether that is proven."""

    def __init__(self, message: str, infeasible: bool = False) -> None:
        super().__init__(message)
        self.infeasible = infeasible


def suggest(word: str, known: Iterable[str]) -> str:
    """A clause that offers the near matches of a word, or nothing."""
    spellings = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), spellings, n=3)
    return f"; did you mean {' or '.join(repr(spellings[n]) for n in near)}?" if near else ""


def count(number: int, noun: str) -> str:
    """'1 unit', '2 units'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
