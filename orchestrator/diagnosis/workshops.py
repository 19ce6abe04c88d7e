"""Saying that the workshop slots cannot suffice: for which type, and by about how many visits."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import ceil, inf

from circulation.checking.balance import period
from circulation.errors import count, listed
from circulation.model.instance import Instance
from circulation.problem import Leg, Limit, Problem
from circulation.problem.building import leg_steps
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.formulations.visits import needs
from solvers.lp import highs
from solvers.matrix import Matrix
from solvers.mip import highs_mip
from solvers.mip.pure_flow import whole_optimum
from solvers.program import scaled, total
from subproblems.maintenance.repair import Overdue

_ADVICE = "Add slots or places, or raise the limit."
_NO_PROOF = (
    "That is the nearest that the search came, and no proof. The slots may be too few, or at the "
    "wrong times or places."
)
_NEARLY_DUE = 0.9


def too_few_places(instance: Instance, problem: Problem) -> list[str]:
    """The types whose own trips need more visits than there are places; or all of them together."""
    limited = [kind for kind, most in problem.most_wear.items() if most.km < inf]
    each = [line for kind in limited if (line := _counted(instance, problem, [kind]))]
    together = len(limited) > 1 and _counted(instance, problem, limited)
    return each or ([together] if together else [])


def _counted(instance: Instance, problem: Problem, types: Collection[str]) -> str | None:
    """Count the intervals that trips need of some types, however they are shared among them."""

    def least_intervals(leg: Leg) -> float:
        shares = (sum(leg.km / problem.most_wear[k].km for k in c if k in types) for c in leg.costs)
        return min(shares, default=0.0) if leg.skip == inf else 0.0

    needed = sum(map(least_intervals, problem.legs)) - sum(_head_start(problem, k) for k in types)
    slots = (problem.legs[place] for place in problem.visits)
    places = sum(any(train[0] in types for train in slot.costs) for slot in slots)
    if needed <= places + 1e-6:
        return None
    visits, names = ceil(needed - 1e-6), listed(types, 12)
    who = f"Types {names} together are" if len(types) > 1 else f"Type {names} is"
    return (
        f"{who} at least {count(visits - places, 'workshop visit')} short: by max_km, the "
        f"trips need {visits} {period(instance)}, and the slots have {count(places, 'place')}. "
        f"{_ADVICE}"
    )


def _head_start(problem: Problem, unit_type: str) -> float:
    """The intervals that units can run before their first visits."""
    if problem.cyclic:
        return 0.0
    if not problem.units:
        return problem.limits.range(Limit.fleet(unit_type))[1]
    worn = (unit.wear.km for unit in problem.units.values() if unit.type == unit_type)
    return sum(max(0.0, 1 - km / problem.most_wear[unit_type].km) for km in worn)


def visits_out_of_reach(instance: Instance, problem: Problem, effort: Effort) -> list[str]:
    """The fewest visits that the flow lacks, if it can be run with no limits between visits."""
    if not problem.most_wear:
        return []
    free = Pooled(replace(problem, most_wear={}))
    program = free.program
    program.costs = [0.0] * len(program.costs)
    lacking = {kind: program.column(1.0, len(problem.legs) * 100) for kind in problem.most_wear}
    for need in needs(free, problem):
        terms, most = need.row()
        empty = scaled(free.empty_km(need.type), need.per_km) if need.per_km else {}
        program.row(total(terms, empty, {lacking[need.type]: -1}), -inf, most, "visits")
    lp = highs.relax(Matrix.of(program), effort)
    values: highs_mip.Values | None = lp.values.tolist()
    if lp.solved and lp.bound < 1e-4:
        values, _ = whole_optimum(program, effort)
    short = {kind: ceil(values[n] - 1e-4) for kind, n in lacking.items() if values and lp.solved}
    return [
        f"Type {kind} is about {count(visits, 'workshop visit')} short {period(instance)}, of "
        f"those that its units can reach in time. {_ADVICE}"
        for kind, visits in short.items()
        if visits > 0
    ]


def still_overdue(instance: Instance, nearest: Mapping[str, Overdue]) -> list[str]:
    """What a search that has found no plan could not repair."""
    lines = []
    for kind, (intervals, visits, trip) in nearest.items():
        which = "" if trip is None else f", as on {leg_steps(instance)[trip].label()}"
        lines.append(
            f"Type {kind} is about {count(visits, 'workshop visit')} short: it runs beyond its "
            f"limit {count(intervals, 'time')}{which}.{_worn_at_first(instance, kind)}"
        )
    return [*lines, _NO_PROOF] if lines else []


def _worn_at_first(instance: Instance, unit_type: str) -> str:
    """No slot helps a unit that is due before the first one opens."""
    kind = next(kind for kind in instance.unit_types if kind.id == unit_type)
    km, hours = (_NEARLY_DUE * (most or inf) for most in (kind.max_km, kind.max_hours))
    own = (unit for unit in instance.units if unit.type == unit_type)
    worn = [unit.id for unit in own if unit.km_since > km or unit.hours_since > hours]
    return f" These begin at or near their limit: {listed(worn)}." if worn else ""
