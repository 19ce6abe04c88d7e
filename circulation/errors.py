"""The errors that a user is meant to read, and help in wording them."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence


class RailstitchError(Exception):
    """Base of every error that carries a message for the user."""


class InputError(RailstitchError, ValueError):
    """A file, an option or the set-up is wrong."""


class SolverError(RailstitchError):
    """A solver library has failed, through no fault of the input that we know of."""


class NoPlanError(RailstitchError):
    """There is no valid plan to give: `infeasible` says whether that is proven."""

    def __init__(self, message: str, infeasible: bool = False) -> None:
        super().__init__(message)
        self.infeasible = infeasible


def bare(name: str) -> str:
    """A name without its case, accents and spacing."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("ł", "l"))
    return "".join(letter for letter in letters if letter.isalnum())


def suggest(word: str, known: Iterable[str], closeness: float = 0.6) -> str:
    """A clause that offers the near matches of a word, or nothing."""
    spellings = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), spellings, n=3, cutoff=closeness)
    return f"; did you mean {' or '.join(repr(spellings[n]) for n in near)}?" if near else ""


def count(number: int, noun: str) -> str:
    """'1 unit', '2 units'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def joined(names: Sequence[str]) -> str:
    """All names as a sentence has them: `a, b and c`."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def listed(names: Iterable[object], most: int = 4) -> str:
    """The first few names, and how many more there are."""
    found = [str(name) for name in names]
    more = f" and {len(found) - most} more" if len(found) > most else ""
    return ", ".join(found[:most]) + more
