"""What the frozen rotations leave to a subproblem: room, units at night, and empty runs."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from circulation.model.clock import DAY
from circulation.problem import LegRotation, Limit, Night, Problem, Stable, Way
from circulation.problem.empty_trains import coupling_times
from circulation.problem.problem import Boundary
from circulation.problem.timing import deadline, ready_after
from circulation.problem.variants import short_ways, ways_in_use


def within_surroundings(
    part: Problem,
    start: Sequence[LegRotation],
    whole: Problem,
    frozen: Sequence[LegRotation],
    ways: Collection[Way],
    every_day: bool,
) -> Problem:
    """A part's legs, with only the stations, nights, types and empty runs that they could use."""
    limits = dict(whole.limits.ranges)
    for limit, used in whole.usage(frozen).items():
        least, most = whole.limits.range(limit)
        limits[limit] = max(0, least - used), max(0, most - used)
    part = replace(
        part, limits=whole.limits.with_ranges(limits), free_from=_left_free(whole, frozen)
    )
    if not (whole.has_mornings_after or whole.routes):
        return part
    part = _with_nearby_stations(part, start, whole, frozen, ways)
    nights = set(range(whole.days + 1))
    if not every_day and not whole.limits.are_elastic:
        # With other days frozen, only the freed units can work on the free ones.
        part = _with_types(part, {rotation.type for rotation in start})
        nights = {night for day in part.routes.by_day or _days(part) for night in (day - 1, day)}
    stables = {
        whole.stable(night, station, kind)
        for night in nights
        for station in part.turns.windows
        for kind in part.unit_costs
    }
    stables.update(
        whole.stable(night, station, rotation.type)
        for rotation in start
        for night, station in enumerate(rotation.nights)
        if station
    )
    return _with_stables(part, whole, frozen, stables)


def _left_free(whole: Problem, frozen: Sequence[LegRotation]) -> dict[Stable, list[float]]:
    """Each frozen rotation takes the last unit that is free in time for it."""
    left = {at: list(times) for at, times in whole.free_from.items()}
    paths = [whole.path(piece) for piece in frozen] if left else []
    coupling = coupling_times(whole, paths)
    for piece, path in zip(frozen, paths, strict=False):
        if times := left.get(Stable(0, piece.nights[0], piece.type)):
            del times[bisect_right(times, deadline(whole, path, coupling)) - 1]
    return {at: times for at, times in left.items() if any(times)}


def _days(part: Problem) -> set[int]:
    return {leg.day for leg in part.legs}


def _with_nearby_stations(
    part: Problem,
    start: Sequence[LegRotation],
    whole: Problem,
    frozen: Sequence[LegRotation],
    ways: Collection[Way],
) -> Problem:
    """Empty runs are those that are short or in use. Only repair lets them lead further afield."""
    stations = {end for leg in part.legs for end in (leg.origin, leg.destination) if end}
    stations.update(station for rotation in start for station in rotation.nights if station)
    own = {run for rotation in start for run in part.empty_runs(part.path(rotation))}
    others = ways_in_use(whole, frozen)
    ends_needed = 1 if whole.limits.are_elastic else 2
    likely = {*ways, *others, *short_ways(whole), *(way for _, way in own)}
    kept = {way for way in likely if len(stations.intersection(way)) >= ends_needed}
    stations.update(station for way in kept for station in way)
    days = _days(part) | {day for day, _ in own}
    windows = {at: window for at, window in whole.turns.windows.items() if at in stations}
    turns = replace(part.turns, windows=windows)
    return replace(part, turns=turns, routes=part.routes.along(kept, days))


def _with_types(part: Problem, types: Collection[str]) -> Problem:
    unit_costs = {kind: cost for kind, cost in part.unit_costs.items() if kind in types}
    trains = ([c for c in leg.costs if all(kind in types for kind in c)] for leg in part.legs)
    return replace(part.restricted(trains), unit_costs=unit_costs)


def boundary_of(whole: Problem, frozen: Sequence[LegRotation]) -> Boundary:
    """A problem's own boundary, with what some frozen days hand in and take on."""
    handed_in, handed_on = (
        defaultdict(list, {at: list(times) for at, times in side.items()})
        for side in whole.boundary
    )
    paths = [whole.path(piece) for piece in frozen] if whole.has_mornings_after else []
    coupling = coupling_times(whole, paths)
    for piece, path in zip(frozen, paths, strict=False):
        first, *_, last = path
        if isinstance(first, Night) and (first.number or whole.cyclic):
            due = deadline(whole, path, coupling) - DAY * first.number
            handed_on[whole.stable(*first, piece.type)].append(due)
        if isinstance(last, Night) and (last.number < whole.days or whole.cyclic):
            late = max(0.0, ready_after(whole, path, coupling=coupling) - DAY * last.number)
            handed_in[whole.stable(*last, piece.type)].append(late)
    return Boundary(handed_in, handed_on)


def _with_stables(
    part: Problem, whole: Problem, frozen: Sequence[LegRotation], stables: Collection[Stable]
) -> Problem:
    """Close all other stables, and note the frozen work that comes to these and goes from them."""
    handed_in, handed_on = boundary_of(whole, frozen)

    def is_open(limit: Limit) -> bool:
        if not limit.is_nightly:
            return True
        if not limit.type:
            return limit.where in part.turns.windows
        return whole.stable(limit.night, limit.where, limit.type) in stables

    ranges = {limit: allowed for limit, allowed in part.limits.ranges.items() if is_open(limit)}
    boundary = Boundary(
        handed_in={at: times for at, times in handed_in.items() if at in stables},
        handed_on={at: times for at, times in handed_on.items() if at in stables},
    )
    return replace(part, limits=part.limits.with_ranges(ranges), boundary=boundary)
