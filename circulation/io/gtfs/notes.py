"""What an import has to tell: its guesses, and the faults that it works round."""

from collections.abc import Mapping

from circulation.errors import InputError, count

_MOST_CAUSES = 20


class Notes:
    """Collects lines for the user. When `strict`, a fault is an error instead."""

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        self.guesses: list[str] = []
        self.faults: list[str] = []
        self.left_out: dict[str, str] = {}
        """The cause for each trip that is left out as faulty."""

    def add(self, text: str) -> None:
        """Say what was guessed or chosen, once."""
        if text not in self.guesses:
            self.guesses.append(text)

    def fault(self, cause: object, remedy: str) -> None:
        """Say how a faulty row was worked round."""
        if self.strict:
            raise InputError(cause)
        self.faults.append(f"{cause}. {remedy}")

    def leave_out(self, trip: str, cause: object) -> None:
        """Say that a faulty trip is not imported."""
        if self.strict:
            raise InputError(f"{cause} (trip {trip})")
        self.left_out.setdefault(trip, str(cause))

    def lines(self) -> tuple[str, ...]:
        """All of it, faults first. Every trip that is left out is named."""
        faults = [*_left_out(self.left_out), *self.faults[:_MOST_CAUSES]]
        if len(self.faults) > _MOST_CAUSES:
            faults.append(f"And {count(len(self.faults) - _MOST_CAUSES, 'more faulty row')}.")
        if faults:
            faults.append("--strict refuses a feed with such faults.")
        return (*faults, *self.guesses)


def _left_out(causes: Mapping[str, str]) -> list[str]:
    trips = list(causes)
    lines = [f"Left out trip {trip}: {causes[trip]}." for trip in trips[:_MOST_CAUSES]]
    if rest := trips[_MOST_CAUSES:]:
        lines.append(f"Left out {count(len(rest), 'more faulty trip')}: {', '.join(rest)}.")
    return lines
