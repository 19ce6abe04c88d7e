"""Saying that the workshop slots cannot suffice: for which type, and by about how many visits."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import ceil, inf

from circulation.checking.balance import period
from circulation.checking.mileage import due_services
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
from solvers.program import Terms, scaled, total
from subproblems.maintenance.repair import Overdue

_ADVICE = "Add slots or places, or raise the limit."
NO_PROOF = (
    "That is the nearest that the search came, and no proof. The slots may be too few, or at the "
    "wrong times or places."
)


def too_few_places(instance: Instance, problem: Problem) -> list[str]:
    """The types whose own trips need more visits than there are places; or all of them together."""
    lines = []
    for service in instance.service_names():
        needs = problem.most_wear.items()
        limited = [kind for kind, own in needs if service in own and own[service].km < inf]
        each = [line for kind in limited if (line := _counted(instance, problem, service, [kind]))]
        together = len(limited) > 1 and _counted(instance, problem, service, limited)
        lines += each or ([together] if together else [])
    return lines


def _counted(
    instance: Instance, problem: Problem, service: str, types: Collection[str]
) -> str | None:
    """Count the intervals that trips need of some types, however they are shared among them."""
    most = {kind: problem.most_wear[kind][service].km for kind in types}

    def least_intervals(leg: Leg) -> float:
        shares = (sum(leg.km / most[kind] for kind in train if kind in most) for train in leg.costs)
        return min(shares, default=0.0) if leg.skip == inf else 0.0

    head_start = sum(_head_start(problem, kind, service) for kind in types)
    needed = sum(map(least_intervals, problem.legs)) - head_start
    slots = (problem.legs[n] for n in problem.visits if service in problem.legs[n].services)
    places = sum(any(train[0] in types for train in slot.costs) for slot in slots)
    if needed <= places + 1e-6:
        return None
    visits, names = ceil(needed - 1e-6), listed(types, 12)
    who = f"Types {names} together are" if len(types) > 1 else f"Type {names} is"
    return (
        f"{who} at least {count(visits - places, 'workshop visit')} short for {service}: by "
        f"max_km, the trips need {visits} {period(instance)}, and the slots have "
        f"{count(places, 'place')}. {_where_given(instance, service, types)} {_ADVICE}"
    )


def _where_given(instance: Instance, service: str, types: Collection[str]) -> str:
    slots = (row for row in instance.workshops if service in row.does and row.places)
    stations = list(dict.fromkeys(row.station for row in slots if any(map(row.takes, types))))
    return f"It is given at {listed(stations)}." if stations else "No slot gives it."


def _head_start(problem: Problem, unit_type: str, service: str) -> float:
    """The intervals that units can run before their first visits."""
    if problem.cyclic:
        return 0.0
    if not problem.units:
        return problem.limits.range(Limit.fleet(unit_type))[1]
    worn = (unit.wear[service].km for unit in problem.units.values() if unit.type == unit_type)
    return sum(max(0.0, 1 - km / problem.most_wear[unit_type][service].km) for km in worn)


def visits_out_of_reach(instance: Instance, problem: Problem, effort: Effort) -> list[str]:
    """The fewest visits that the flow lacks, if it can be run with no limits between visits."""
    if not problem.most_wear:
        return []
    free = Pooled(replace(problem, most_wear={}))
    program = free.program
    program.costs = [0.0] * len(program.costs)
    lacking = {
        (kind, service): program.column(1.0, len(problem.legs) * 100)
        for kind, own in problem.most_wear.items()
        for service in own
    }
    for need in needs(free, problem):
        terms, most = need.row()
        empty = scaled(free.empty_km(need.type), need.per_km) if need.per_km else {}
        made_up: Terms = {lacking[need.type, need.service]: -1}
        program.row(total(terms, empty, made_up), -inf, most, "visits")
    lp = highs.relax(Matrix.of(program), effort)
    values: highs_mip.Values | None = lp.values.tolist()
    if lp.solved and lp.bound < 1e-4:
        values, _ = whole_optimum(program, effort)
    short = {need: ceil(values[n] - 1e-4) for need, n in lacking.items() if values and lp.solved}
    return [
        f"Type {kind} is about {count(visits, 'workshop visit')} short {period(instance)} for "
        f"{service}, of those that its units can reach in time. "
        f"{_where_given(instance, service, [kind])} {_ADVICE}"
        for (kind, service), visits in short.items()
        if visits > 0
    ]


def still_overdue(instance: Instance, nearest: Mapping[tuple[str, str], Overdue]) -> list[str]:
    """What a search that has found no plan could not repair."""
    lines, steps = [], leg_steps(instance) if nearest else []
    for (kind, service), (intervals, visits, legs) in nearest.items():
        trips = [steps[leg] for leg in legs]
        on_lines = list(dict.fromkeys(trip.line for trip in trips if trip.line))
        where = f" on {'lines' if on_lines[1:] else 'line'} {listed(on_lines)}" if on_lines else ""
        which = f", as on {trips[-1].label()}" if trips else ""
        lines.append(
            f"Type {kind} is about {count(visits, 'workshop visit')} short for {service}: it runs "
            f"beyond its limit {count(intervals, 'time')}{where}{which}. "
            f"{_where_given(instance, service, [kind])}{_worn_at_first(instance, kind, service)}"
        )
    return lines


def _worn_at_first(instance: Instance, unit_type: str, service: str) -> str:
    """No slot helps a unit that is due before the first one opens."""
    own = (unit for unit in instance.units if unit.type == unit_type)
    worn = [unit.id for unit in own if service in due_services(instance, unit)]
    return f" These begin at or near their limit: {listed(worn)}." if worn else ""
