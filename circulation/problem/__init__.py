"""An instance reduced to what solvers need: legs, their priced compositions, and limits.

A neighbourhood and the rest of a disrupted day are problems too, so one formulation and one
encoder serve them all. The checker does not use this package.
"""

from circulation.problem.building import problem_of
from circulation.problem.parts import (
    LEAST_GAIN,
    Composition,
    Coupling,
    CrewRule,
    Leg,
    LegRotation,
    Limit,
    NamedUnit,
    Night,
    Path,
    Route,
    Solution,
    Stable,
    Step,
    Wear,
    compositions,
)
from circulation.problem.problem import Problem

__all__ = [
    "LEAST_GAIN",
    "Composition",
    "Coupling",
    "CrewRule",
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
    "Wear",
    "compositions",
    "problem_of",
]
