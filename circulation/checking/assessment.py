"""The figures of a plan, always recomputed from its rotations."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from circulation.checking.checker import Checker, Fault, Finding
from circulation.disruption.day import day_of
from circulation.errors import InputError, count
from circulation.model.instance import Instance
from circulation.model.plan import Plan, Rotation, trains, turns

PROOF_TOLERANCE = 1e-7


class Score(NamedTuple):
    """What rescheduling minimises, in order of priority."""

    uncovered: int
    misplaced: int
    """Units by which the depots' night limits are missed."""
    changes: int
    objective: float


def score(checker: Checker, rotations: Sequence[Rotation]) -> Score:
    """How good rotations are. Changes count against the plan that the latest incident met."""
    changes = 0
    if checker.day.disrupted:
        base = checker.day.base
        before, after = (
            {trip: (units[0].type, len(units)) for trip, units in trains(plan).items()}
            for plan in (base, rotations)
        )
        changes = len(turns(rotations) - turns(base))
        changes += sum(before.get(trip) != after.get(trip) for trip in checker.trips)
    misplaced = sum(abs(by) for _, by in checker.night_misses(rotations).values())
    return Score(
        len(checker.uncovered(rotations)), misplaced, changes, checker.objective(rotations)
    )


def units_by_type(plan: Plan) -> dict[str, int]:
    """How many units of each type run."""
    return dict(sorted(Counter(r.type for r in plan.rotations if r.trips).items()))


def fingerprint(instance: Instance) -> str:
    """A digest of everything in an instance that bears on its optimum."""
    labels = {"name", "source", "date", "timezone"}
    text = instance.model_dump_json(exclude=labels, exclude_defaults=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def seal(digest: str, bound: float | None) -> str | None:
    """Ties a bound to the instance that it was proven for, so that editing either voids it."""
    return None if bound is None else hashlib.sha256(f"{digest}{bound!r}".encode()).hexdigest()[:16]


def seal_of_proofs(digest: str, plan: Plan) -> str:
    """Ties what is proven of a rescheduled plan to its instance, incidents and rotations."""
    claims = plan.model_dump_json(
        include={"status", "uncovered_is_least", "rotations", "incidents"}, exclude_defaults=True
    )
    return hashlib.sha256(f"{digest}{claims}".encode()).hexdigest()[:16]


def is_proven(objective: float, bound: float) -> bool:
    """Whether a lower bound shows an objective to be the least."""
    return bound >= objective - PROOF_TOLERANCE * max(1.0, abs(objective))


def checker_for(instance: Instance, plan: Plan) -> Checker:
    """The checker for the day that a plan was made for, after the incidents it remembers."""
    return Checker(day_of(instance, plan.incidents))


def findings(instance: Instance, plan: Plan) -> list[Finding]:
    """Every fault in a plan and in its alternatives, with what each is about."""
    checker = checker_for(instance, plan)
    found = checker.findings(plan.rotations)
    for number, other in enumerate(plan.alternatives, 2):
        faults = checker.faults(other.rotations)
        found += [Finding(rule, f"alternative {number}: {message}") for rule, message in faults]
    return found


def check(instance: Instance, plan: Plan) -> list[Fault]:
    """Every fault in a plan and in the alternatives that it carries; empty if it is valid."""
    return [finding.fault for finding in findings(instance, plan)]


def assessed(
    instance: Instance,
    plan: Plan,
    describe: Callable[[Finding], str] = lambda finding: str(finding.fault),
) -> Plan:
    """A plan with its figures recomputed. A plan with faults is an `InputError`.

    A stored bound stands only if it was proven for this very instance and α.
    """
    if faults := findings(instance, plan):
        first = describe(faults[0])
        raise InputError(f"the plan has {count(len(faults), 'fault')}. The first: {first}")
    checker, digest = checker_for(instance, plan), fingerprint(instance)

    def figures(option: Plan) -> Plan:
        objective = checker.objective(option.rotations)
        bound = option.bound if option.seal == seal(digest, option.bound) else None
        if bound is not None and not is_proven(bound, objective):
            bound = None
        proven = bound is not None and is_proven(objective, bound)
        intact = bool(plan.incidents) and option.seal == seal_of_proofs(digest, option)
        proven |= intact and option.status == "optimal"
        uncovered = checker.uncovered(option.rotations)
        least = not uncovered or (intact and option.uncovered_is_least)
        return option.model_copy(
            update={
                "instance": instance.name,
                "alpha": instance.rules.alpha,
                "objective": objective,
                "bound": bound,
                "status": "optimal" if proven else "feasible",
                "seal": option.seal if intact else seal(digest, bound),
                "uncovered": uncovered,
                "uncovered_is_least": least if plan.incidents else None,
                "incidents": plan.incidents,
            }
        )

    others = tuple(figures(other) for other in plan.alternatives)
    return figures(plan).model_copy(update={"alternatives": others})
