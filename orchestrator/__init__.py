"""Planning, improving and rescheduling.

The names of the public API, `railstitch`, can be imported from here too. They are fetched only when
asked for, so that a worker, which needs little of this package, does not load them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Fault",
    "Incident",
    "InputError",
    "Instance",
    "Layout",
    "Neighbourhood",
    "NoPlanError",
    "Plan",
    "Progress",
    "RailstitchError",
    "Result",
    "SearchOptions",
    "check",
    "compare",
    "generate",
    "import_gtfs",
    "improve",
    "plan",
    "read_incident",
    "read_instance",
    "read_plan",
    "report",
    "reschedule",
    "sanity_check",
    "tables",
    "write_instance",
    "write_plan",
]

if TYPE_CHECKING:
    from railstitch import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("railstitch"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
