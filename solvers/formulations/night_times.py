"""The few times that tell apart the units of a night, by how long after midnight they are ready.

Most are ready by midnight. Two that are later are still alike unless some work is due between
their times, so each time is rounded up to the next at which work is due.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from math import inf

from circulation.model.clock import DAY
from circulation.model.timetable import midnight
from circulation.problem import Problem, Stable
from solvers.formulations.transfers import Connection, Timeline


def set_night_times(
    problem: Problem, nights: Iterable[Timeline], connections: Iterable[Connection]
) -> None:
    """Give each night's timeline its times."""
    stables = {
        timeline: Stable(timeline.day, timeline.station, *timeline.train) for timeline in nights
    }
    arriving = {
        timeline: {0.0, *problem.boundary.handed_in.get(at, ()), *problem.free_from.get(at, ())}
        for timeline, at in stables.items()
    }
    due = {
        timeline: set(problem.boundary.handed_on.get(at, ())) for timeline, at in stables.items()
    }
    onward: dict[Timeline, list[Connection]] = defaultdict(list)
    leaving, longest = list[Connection](), 0.0
    for connection in connections:
        source, target, route, *_ = connection
        to_part, to_join = connection.coupling_times(problem)
        if source.kind == "night":
            (onward[source] if target.kind == "night" else leaving).append(connection)
            # A closure can keep a unit for any time.
            longest = max(longest, DAY if route.barred else route.seconds + to_join)
        elif target.kind == "night":
            shift: float = route.seconds - midnight(source.day + 1)
            late = source.times[
                0 if route.barred else bisect_left(source.times, -shift - to_part) :
            ]
            starts = (route.leaves(time + to_part) for time in (source.times[0], *late))
            arriving[target].update(start + shift for start in starts if start < inf)
    # A unit that is no later than this is early again after any day without a trip.
    harmless = DAY - longest
    waiting = [
        (timeline, time)
        for timeline, times in arriving.items()
        for time in times
        if time > harmless or not time
    ]
    while waiting:
        timeline, time = waiting.pop()
        day = timeline.next_day
        for _, target, route, *_ in onward[timeline]:
            later = route.leaves(time + midnight(day)) + route.seconds - midnight(day + 1)
            if 0 < later < inf and later not in arriving[target]:
                arriving[target].add(later)
                if later > harmless:
                    waiting.append((target, later))
    latest = min(harmless, max((max(times) for times in arriving.values()), default=0.0))
    for connection in leaving:
        source, target, route, *_ = connection
        shift = route.seconds + sum(connection.coupling_times(problem)) + midnight(source.next_day)
        due[source].update(
            t - shift for t in target.times[: bisect_left(target.times, latest + shift)]
        )
    for timeline, times in arriving.items():
        steps = sorted({latest, *(time for time in due[timeline] if 0 <= time < latest)})
        rounded = {steps[bisect_left(steps, time)] if time <= latest else time for time in times}
        timeline.times = [inf] if timeline.day == problem.days else sorted(rounded)
