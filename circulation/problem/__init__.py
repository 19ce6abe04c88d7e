"""An instance reduced to what solvers need: legs, their priced compositions, turns and limits.

A neighbourhood and the rest of a disrupted day are problems too, so the same formulations and
encodings serve them all. The checker does not use this package.
"""

from circulation.problem.building import problem_of
from circulation.problem.parts import (
    LEAST_GAIN,
    RESERVES,
    Composition,
    HeldLeg,
    Leg,
    LegRotation,
    Limit,
    NamedUnit,
    Night,
    Path,
    Solution,
    Stable,
    Step,
    Turn,
    Wear,
    compositions,
)
from circulation.problem.problem import Problem
from circulation.problem.routes import Route, Way

__all__ = [
    "LEAST_GAIN",
    "RESERVES",
    "Composition",
    "HeldLeg",
    "Leg",
    "LegRotation",
    "Limit",
    "NamedUnit",
    "Night",
    "Path",
    "Problem",
    "Route",
    "Solution",
    "Stable",
    "Step",
    "Turn",
    "Way",
    "Wear",
    "compositions",
    "problem_of",
]
