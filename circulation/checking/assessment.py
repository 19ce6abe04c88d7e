"""The figures of a plan, always recomputed from its rotations."""

import hashlib
from collections import Counter
from collections.abc import Callable
from math import inf
from typing import Any

from circulation.checking.checker import Checker
from circulation.checking.faults import Fault, Finding
from circulation.checking.maintenance import OVERDUE
from circulation.disruption.day import day_of
from circulation.errors import InputError, count
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.model.timetable import midnight

PROOF_TOLERANCE = 1e-7


def units_by_type(checker: Checker, plan: Plan) -> dict[str, int]:
    """How many units of each type are in use."""
    return dict(sorted(Counter(r.type for r in checker.in_use(plan.rotations)).items()))


def cost_name(checker: Checker) -> str:
    """What to call the cost that α weighs."""
    return "Cost" if checker.instance.days == 1 else "Cost per day"


def units_away(checker: Checker, plan: Plan) -> int:
    """How many units of a plan that is not cyclic end away from where its start needs them."""
    # A named fleet goes on from where it ends.
    if checker.instance.rules.cyclic or checker.instance.units or checker.day.disrupted:
        return 0
    nights = [(r.type, checker.nights(r)) for r in checker.in_use(plan.rotations)]
    starts, ends = (Counter((kind, own[night]) for kind, own in nights) for night in (0, -1))
    return (ends - starts).total()


def why_not_repeatable(checker: Checker, plan: Plan) -> str | None:
    """`units_away` in words, if there are any."""
    if not (away := units_away(checker, plan)):
        return None
    morning = "the morning" if checker.instance.days == 1 else "the first morning"
    end, them = ("ends", "it") if away == 1 else ("end", "them")
    return (
        f"{count(away, 'unit')} {end} away from where {morning} needs "
        f"{them}, so this plan cannot be run twice in a row. For one that "
        "can, set the rule cyclic."
    )


def weights_of(instance: Instance) -> dict[str, Any]:
    """The rules that flags can replace, as a plan stores them."""
    rules = instance.rules
    return {
        "alpha": rules.alpha,
        "regular_days": rules.regular_days or None,
        "exception_cost": rules.exception_cost if rules.regular_days else None,
    }


def as_planned(instance: Instance, plan: Plan) -> Instance:
    """An instance under the rules that a plan was made for, as far as it stores them."""
    return instance.with_rules(plan.alpha, None, plan.regular_days, plan.exception_cost)


def fingerprint(instance: Instance) -> str:
    """A digest of everything in an instance that bears on its optimum."""
    labels = {"name", "source", "date", "timezone", "feed_stops", "feed_trips"}
    text = instance.model_dump_json(exclude=labels, exclude_defaults=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def seal(digest: str, bound: float | None) -> str | None:
    """Ties a bound to the instance that it was proven for, so that editing either voids it."""
    return None if bound is None else hashlib.sha256(f"{digest}{bound!r}".encode()).hexdigest()[:16]


def seal_of_proofs(digest: str, plan: Plan) -> str:
    """Ties what is proven of a rescheduled plan to its instance, incidents and rotations."""
    fields = {"status", "uncovered_is_least", "rotations", "empty_runs", "holds", "incidents"}
    claims = plan.model_dump_json(include=fields, exclude_defaults=True)
    return hashlib.sha256(f"{digest}{claims}".encode()).hexdigest()[:16]


def is_proven(objective: float, bound: float) -> bool:
    """Whether a lower bound shows an objective to be the least."""
    return bound >= objective - PROOF_TOLERANCE * max(1.0, abs(objective))


def checker_for(instance: Instance, plan: Plan) -> Checker:
    """The checker for a plan, after the incidents that it remembers."""
    return Checker(day_of(instance, plan.incidents)).of(plan.workings)


def findings(instance: Instance, plan: Plan) -> list[Finding]:
    """Every fault in a plan and in its alternatives, with what each is about."""
    return _findings(checker_for(instance, plan), plan)


def _findings(checker: Checker, plan: Plan) -> list[Finding]:
    found = checker.findings(plan.rotations)
    for number, other in enumerate(plan.alternatives, 2):
        found += [
            Finding(f.rule, f"alternative {number}: {f.message}", was_allowed=f.was_allowed)
            for f in checker.of(other.workings).findings(other.rotations)
        ]
    return found


def old_faults(instance: Instance, plan: Plan) -> list[str]:
    """Where a plan that is taken as valid could not be run, since an earlier release made it."""
    return [*_bypassed_coupling(instance, plan), *_of_the_first_reading(instance, plan)]


def _bypassed_coupling(instance: Instance, plan: Plan) -> list[str]:
    if not (plan.empty_runs or instance.workshops):
        return []
    found = checker_for(instance, plan).under_todays_rules(plan.rotations)
    if not (bypassed := [finding for finding in found if finding.was_allowed]):
        return []
    remedy = "" if plan.incidents else " `check` lists them, and `improve` mends them."
    return [
        f"the rules of coupling are broken {count(len(bypassed), 'time')} at empty runs or visits, "
        f"which an earlier release allowed.{remedy} The first: {bypassed[0].message}"
    ]


def _of_the_first_reading(instance: Instance, plan: Plan) -> list[str]:
    """The faults of the first release's answer to an incident, which a plan is or builds on."""
    old = [incident for incident in plan.incidents if incident.reading == 1]
    if not old:
        return []
    later = plan.incidents[len(old) :]
    answer = later[0].workings if later else plan.workings
    checker = Checker(day_of(instance, old)).of(answer)
    rules, rotations = checker.incident_rules, checker.in_use(answer.rotations)
    until = midnight(later[0].day) + later[0].now if later else inf
    kept = {name: step for name, step in checker.steps.items() if step.departure < until}
    found = [
        *rules.unreal_units(checker.steps, rotations, checker.day.log.units),
        *rules.closures(kept, rotations),
    ]
    return [f"as an earlier release rescheduled it, {finding.message}" for finding in found]


def check(instance: Instance, plan: Plan) -> list[Fault]:
    """Every fault in a plan and in the alternatives that it carries; empty if it is valid."""
    return [finding.fault for finding in findings(instance, plan)]


def assessed(
    instance: Instance,
    plan: Plan,
    describe: Callable[[Finding], str] = lambda finding: str(finding.fault),
    overdue_allowed: bool = False,
) -> Plan:
    """A plan with its figures recomputed. A plan with faults is an `InputError`.

    What an earlier release allowed is no such fault: `old_faults` has the warning for it.
    A stored bound stands only if it was proven for this very instance and α.
    """
    checker = checker_for(instance, plan)
    faults = [fault for fault in _findings(checker, plan) if not fault.was_allowed]
    if overdue_allowed and not plan.incidents:
        faults = [fault for fault in faults if fault.rule != OVERDUE]
    if faults:
        first = describe(faults[0])
        raise InputError(f"the plan has {count(len(faults), 'fault')}. The first: {first}")
    digest = fingerprint(instance)

    def figures(option: Plan) -> Plan:
        objective = checker.of(option.workings).objective(option.rotations)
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
                **weights_of(instance),
                "objective": objective,
                "bound": bound,
                "status": "optimal" if proven else "feasible",
                "seal": option.seal if intact else seal(digest, bound),
                "uncovered": uncovered,
                "crowded": checker.crowded(option.rotations),
                "uncovered_is_least": least if plan.incidents else None,
                "incidents": plan.incidents,
            }
        )

    others = tuple(figures(other) for other in plan.alternatives)
    return figures(plan).model_copy(update={"alternatives": others})
