"""Why the desk refuses a request that is well formed. Each has its HTTP status."""

from circulation.errors import RailstitchError


class DeskError(RailstitchError):
    """Nothing has changed."""

    status = 500


class UnknownError(DeskError):
    """The desk holds no such thing."""

    status = 404


class ConflictError(DeskError):
    """What the request builds on is no longer so."""

    status = 409


class BusyError(DeskError):
    """A limit is reached for the moment."""

    status = 429
