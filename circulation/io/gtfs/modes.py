"""Modes of transport: groups of route types whose vehicles could stand in for each other."""

from circulation.checking.sanity import TOP_SPEED

_ROUTE_TYPES = {
    "rail": {2, *range(100, 118), *range(300, 400)},
    "metro": {1, *range(400, 405), 500, 600},
    "tram": {0, *range(900, 907)},
    "cable tram": {5},
    "monorail": {12, 405},
    "bus": {3, *range(200, 210), *range(700, 717)},
    "trolleybus": {11, 800},
    "ferry": {4, 1000, 1200},
    "funicular": {7, 1400},
}
_ON_RAILS = ("rail", "metro", "tram", "cable tram", "monorail")
_TOP_SPEEDS = {"metro": 160, "tram": 120, "cable tram": 120, "monorail": 160}

RAIL = frozenset(kind for mode in _ON_RAILS for kind in _ROUTE_TYPES[mode])
"""What is imported by default, in the basic and the extended route types."""


def mode_of(route_type: int) -> str:
    """The mode that a route type belongs to."""
    modes = (mode for mode, kinds in _ROUTE_TYPES.items() if route_type in kinds)
    return next(modes, f"route type {route_type}")


def top_speed(mode: str) -> float:
    """The km/h that no vehicle of a mode exceeds."""
    return _TOP_SPEEDS.get(mode, TOP_SPEED)
