"""Why an instance has no valid plan, in a planner's terms."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from itertools import product
from math import ceil, inf

from circulation.errors import SolverError
from circulation.model.instance import EmptyRoute, Instance
from circulation.model.timetable import dated
from circulation.problem import Limit, Problem, problem_of
from circulation.problem.long_trains import freely_coupled, needs_shortlists
from circulation.problem.variants import short_ways
from circulation.running_times import all_routes
from orchestrator.diagnosis.at_a_glance import impossible_trips, surpluses
from orchestrator.diagnosis.coupling import coupling_in_the_way
from orchestrator.diagnosis.witness import Witness, estimate
from orchestrator.diagnosis.workshops import too_few_places, visits_out_of_reach
from solvers.effort import JOB_THREAD, Effort
from solvers.formulations.pooled import Pooled
from solvers.lp import highs
from solvers.matrix import Matrix
from solvers.mip import highs_mip
from solvers.program import evaluate, scaled

_NEW_ROUTE, _NEW_DEPOT, _UNRUN = 2.0, 3.0, 50.0
"""What each remedy weighs, beside 1 for raising a limit by one."""
_NEAREST_ROUTES, _MOST_ROUTES = 3, 400
_MOST_LINES = 12
_SEARCH_SECONDS = 10.0
_SHARE_OF_THE_TIME, _TICK = 0.9, 0.05
"""The solvers get that share, which leaves some for wording what they have found."""


def evident_causes(instance: Instance, problem: Problem) -> list[str]:
    """Trips that no type can run, or too few places in workshops. These need no search."""
    lines = impossible_trips(dated(instance), problem) or too_few_places(instance, problem)
    return shortened(lines)


def explained(instance: Instance, seconds: float, gives_up: Callable[[], bool]) -> list[str]:
    """What `explain` finds in time. It is left behind on a thread if it does not end by itself."""
    stop, until = threading.Event(), time.monotonic() + seconds
    outcome: Future[list[str]] = Future()

    def work() -> None:
        try:
            outcome.set_result(explain(instance, _SHARE_OF_THE_TIME * seconds, stop))
        except SolverError:
            outcome.set_result([])
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name=JOB_THREAD, daemon=True).start()
    try:
        while not (wait([outcome], _TICK).done or time.monotonic() > until or gives_up()):
            pass
    finally:
        stop.set()
    return outcome.result() if outcome.done() else []


def explain(instance: Instance, seconds: float, stop: threading.Event) -> list[str]:
    """The smallest change to depots, stabling, fleet, crews and empty runs that gives a plan."""
    instance = dated(instance)
    effort, problem = Effort(stop=stop).at_most(seconds), _problem_of(instance)
    if lines := visits_out_of_reach(instance, problem, effort.at_most(seconds / 2)):
        return lines
    leading = shortened(coupling_in_the_way(instance, problem, effort.at_most(seconds / 4)))
    if effort.is_over:
        return leading
    offered = _routes_to_offer(instance, problem)
    free = _without_limits(problem, instance, offered)
    program = free.program
    relaxed = highs.relax(Matrix.of(program), effort)
    found: list[Sequence[float]] = []
    bound = highs_mip.search(program, effort.at_most(_SEARCH_SECONDS), found.append)
    least = ceil(max(bound, relaxed.bound, 1) - 1e-4) if bound < inf else 1
    if found and (
        not relaxed.solved
        or relaxed.bound < 1e-4
        or evaluate(dict(enumerate(program.costs)), found[-1]) < least + 0.5
    ):
        witness = Witness(instance, problem, free.solution(found[-1]), offered)
        return leading + shortened(list(witness.lines()))
    if relaxed.solved and relaxed.bound > 1e-4:
        values = relaxed.values.tolist()
        used = {limit: evaluate(terms, values) for limit, terms in free.usage.items()}
        leading += estimate(instance, problem, used, free.ways_in_use(values), offered)
    return leading


def _problem_of(instance: Instance) -> Problem:
    """Where trains need shortlists, it is free coupling that has been proven to have no plan."""
    problem = problem_of(instance)
    return freely_coupled(problem) if needs_shortlists(problem) else problem


def _routes_to_offer(instance: Instance, problem: Problem) -> list[EmptyRoute]:
    """Empty runs that the instance lacks: short ones, and those that even out a surplus."""
    if not (problem.has_mornings_after or problem.routes):
        return []
    allowed = {(route.origin, route.destination) for route in instance.empty_runs}
    depots, surplus = {depot.station for depot in instance.depots}, surpluses(problem)
    taken: dict[tuple[str, int, bool], int] = {}
    offered = []
    for route in all_routes(instance.trips, depots):
        way = route.origin, route.destination
        is_wanted = surplus[route.origin] > 0 > surplus[route.destination]
        for kind in ((way[side], side, way[1 - side] in depots) for side in (0, 1)):
            taken[kind] = taken.get(kind, 0) + 1
            is_wanted |= taken[kind] <= _NEAREST_ROUTES
        if is_wanted and way not in allowed:
            offered.append(route)
    return offered


def _without_limits(problem: Problem, instance: Instance, offered: list[EmptyRoute]) -> Pooled:
    """A formulation in which only the remedies cost anything."""
    runs = (*instance.empty_runs, *offered)
    wider = _problem_of(instance.model_copy(update={"empty_runs": runs}))
    new = {(route.origin, route.destination) for route in offered}
    if len(runs) > _MOST_ROUTES:
        wider = replace(wider, routes=wider.routes.along(short_ways(problem) | new))
    stables = product(range(problem.days + 1), wider.turns.windows, problem.unit_costs)
    limits = (*problem.limits.ranges, *(Limit.stock(*stable) for stable in stables))
    # With units and empty runs to be had everywhere, only a through train can be impossible.
    through = problem.turns.legs_with_required_turns
    legs = (
        replace(
            leg,
            costs=dict.fromkeys(leg.costs, 0.0),
            skip=min(leg.skip, _UNRUN if n in through else inf),
        )
        for n, leg in enumerate(wider.legs)
    )
    routes = {
        day: {
            way: route._replace(km=0, extra=_NEW_ROUTE * (way in new)) for way, route in own.items()
        }
        for day, own in wider.routes.by_day.items()
    }
    free = Pooled(
        replace(
            wider,
            legs=tuple(legs),
            limits=wider.limits.with_ranges(dict.fromkeys(limits, (0, inf))),
            unit_costs=dict.fromkeys(problem.unit_costs, 0.0),
            turns=wider.turns.scaled(0.0),
            routes=replace(wider.routes, by_day=routes),
            most_wear={},
            free_from={},
        )
    )
    for limit in free.problem.limits.ranges:
        (least, most), terms = problem.limits.range(limit), free.usage.get(limit, {})
        weight = 1.0 if limit in problem.limits.ranges else _NEW_DEPOT
        free.program.overflow(terms, most, weight, "limit")
        free.program.overflow(scaled(terms, -1), -least, weight, "limit")
    return free


def shortened(lines: list[str]) -> list[str]:
    """The first few of many lines."""
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"And {more} more."] if more > 0 else lines
