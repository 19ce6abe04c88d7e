"""What the checker reports."""

from collections.abc import Collection
from typing import NamedTuple


class Fault(NamedTuple):
    """A broken rule, in a planner's words."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


class Finding(NamedTuple):
    """A fault with the units and trips that it is about, by which to find it in a table."""

    rule: str
    message: str
    units: Collection[str] = ()
    trips: Collection[str] = ()
    was_allowed: bool = False
    """Whether a stored plan may have it, from when empty runs and visits bypassed coupling."""

    @property
    def fault(self) -> Fault:
        """The fault alone."""
        return Fault(self.rule, self.message)
