"""The obvious answer over several days: a reserve takes over what a unit can no longer run.

Neighbourhoods reach it only a day at a time, and slowly, since each has to follow a reserve
through every night.
"""

from collections.abc import Container, Iterator
from itertools import takewhile

from circulation.checking.nights import nights_of_what_runs
from circulation.model.plan import Rotation
from circulation.problem import LegRotation, Limit, Night, Path, Problem, Solution, compositions
from circulation.problem.timing import first_missed
from orchestrator.rescheduling.scenario import IncidentScenario
from orchestrator.search.state import State
from subproblems.moves.groups import closed

_MOST_UNITS, _NEAREST_DEPOTS = 6, 2


def call_out_reserves(scenario: IncidentScenario, state: State) -> None:
    """Offer the incumbent a reserve for each of the units that have lost most work."""
    residual, base = scenario.residual, scenario.day.base
    planned = residual.ahead(base.rotations)
    kept = {(r.unit, n) for r in scenario.workings(scenario.salvage).rotations for n in r.trips}
    lost = {
        unit: {leg for leg in legs if (unit, residual.trips[leg]) not in kept}
        for unit, legs in planned.items()
    }
    # A unit that has only lost its partner needs no relief.
    failed = scenario.day.back_at
    ranked = sorted(base.rotations, key=lambda r: (r.unit not in failed, -len(lost[r.unit])))
    reliefs: dict[str, LegRotation] = {}
    for rotation in ranked[:_MOST_UNITS]:
        solution = state.incumbent.solution or ()
        wanted = lost[rotation.unit].intersection(scenario.problem.unrun(compositions(solution)))
        if not wanted or state.seconds_left() <= 0 or state.hooks.stop.is_set():
            continue
        path = _planned_path(scenario, rotation, planned[rotation.unit])
        for leg_rotation in _reliefs(
            scenario.problem, solution, rotation.type, path, lost[rotation.unit]
        ):
            more = reliefs | {rotation.unit: leg_rotation}
            relieved = scenario.solution(base.rotations, base.empty_runs, more)
            state.incumbent.offer(relieved, "relief", "reserve")
            if state.incumbent.solution is not solution:
                reliefs = more
                break


def _planned_path(scenario: IncidentScenario, rotation: Rotation, legs: tuple[int, ...]) -> Path:
    nights = nights_of_what_runs(rotation, scenario.residual.steps, scenario.problem.days)
    return scenario.problem.path(LegRotation(rotation.type, legs, tuple(nights)))


def _reliefs(
    problem: Problem, solution: Solution, kind: str, path: Path, lost: Container[int]
) -> Iterator[LegRotation]:
    """A reserve's rotations, from the first lost leg of a path that one can reach to the last."""
    used = problem.usage(solution)
    limits = (Limit.stock(0, station, kind) for station in problem.turns.windows)
    depots = [limit.where for limit in limits if used[limit] < problem.limits.range(limit)[1]]

    def is_free(step: int | Night) -> bool:
        return isinstance(step, Night) or (step in lost and bool(problem.legs[step].costs))

    for position, leg in enumerate(path):
        if isinstance(leg, Night) or not is_free(leg):
            continue
        day, origin = problem.place_before(leg)
        work = tuple(takewhile(is_free, path[position:]))
        heads = {depot: tuple(Night(n, depot) for n in range(day)) for depot in depots}
        in_reach = [d for d in depots if first_missed(problem, (*heads[d], leg)) is None]
        in_reach.sort(key=lambda d: d != origin and problem.routes.cost(day, (d, origin), kind))
        for depot in in_reach[:_NEAREST_DEPOTS]:
            for whole in _endings(problem, heads[depot] + work, depot):
                if first_missed(problem, whole) is None:
                    yield problem.rotation(kind, whole)
        if in_reach:
            return


def _endings(problem: Problem, path: Path, depot: str) -> list[Path]:
    """A path whose unit stays where it then is; and one that goes home after its last leg.

    The second comes first where the unit that it relieves comes back for its nights.
    """
    last = max(n for n, step in enumerate(path) if isinstance(step, int))
    home = Night(problem.place_after(path[last])[0], depot)
    endings = list(dict.fromkeys(closed(problem, p) for p in (path, (*path[: last + 1], home))))
    return endings if path[-1] == closed(problem, path)[-1] else endings[::-1]
