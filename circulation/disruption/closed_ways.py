"""What closures do to empty runs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from circulation.disruption.closures import Closure
from circulation.disruption.log import Log
from circulation.disruption.running import LONGEST_WAIT
from circulation.model.clock import Seconds
from circulation.model.plan import EmptyRun
from circulation.model.timetable import midnight


def closures_on_ways(log: Log) -> dict[tuple[str, str], list[tuple[Closure, float]]]:
    """What is or will be closed on each empty route, and after what share of the way."""
    ways = tuple((route.origin, route.destination) for route in log.timetable.empty_runs)
    if not ways:
        return {}
    found = defaultdict(list)
    for closure in log.closures:
        if closure.until > max(closure.since, log.now):
            shares = log.lines.empty_ways_through(closure.station, closure.hops, ways)
            for way, share in shares.items():
                found[way].append((closure, share))
    return dict(found)


def runs_out_of_closures(log: Log, runs: Iterable[EmptyRun]) -> tuple[EmptyRun, ...]:
    """A plan's empty runs, of which those under way wait before a closure or go back."""
    return tuple(_under_way(log, (log.runs_made.get(run.id, run) for run in runs)))


def _under_way(log: Log, runs: Iterable[EmptyRun]) -> Iterator[EmptyRun]:
    closed = closures_on_ways(log)
    minutes = {(r.origin, r.destination): r.minutes for r in log.timetable.empty_runs}
    for run in runs:
        way, zero = (run.origin, run.destination), midnight(run.day)
        departure, arrival, destination = zero + run.departure, zero + run.arrival, run.destination
        ahead = closed.get(way, []) if run.id in log.left else []
        for closure, share in sorted(ahead, key=lambda entry: (entry[1], entry[0].since)):
            rest = round((1 - share) * 60 * minutes[way])
            is_there = closure.station == run.origin
            if is_there or not max(log.now, closure.since) <= arrival - rest < closure.until:
                continue
            if closure.until > log.now + LONGEST_WAIT:
                out = min(log.now - departure, round(share * 60 * minutes[way]))
                arrival, destination = log.now + max(1, out), run.origin
                break
            arrival = int(closure.until) + rest
        yield run.model_copy(
            update={"arrival": Seconds(arrival - zero), "destination": destination}
        )
