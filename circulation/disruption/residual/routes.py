"""The empty runs that can still be made."""

from collections import defaultdict

from circulation.disruption.closed_ways import closures_on_ways
from circulation.disruption.day import Day
from circulation.problem import Route, Way
from circulation.problem.building import routes_of, running_time


def open_routes(day: Day) -> dict[int, dict[Way, Route]]:
    """Each day's empty runs from now on. One that is a change has an `extra` of 1."""
    minutes = {(r.origin, r.destination): r.minutes for r in day.instance.empty_runs}
    barred = {
        way: sorted((c.since - running_time(minutes[way]) + 1, c.until - 1) for c, _ in closures)
        for way, closures in closures_on_ways(day.log).items()
    }
    found: dict[int, dict[Way, Route]] = defaultdict(dict)
    for number, routes in routes_of(day.instance).items():
        if number < day.first_open_day:
            continue
        for way, route in routes.items():
            ready = day.now if (number, *way) in day.planned_ways else day.notice_ends
            earliest = route._replace(barred=tuple(barred.get(way, ()))).leaves(ready)
            if earliest < day.night_ends(number):
                change = float((number, *way) not in day.ways_of_no_change)
                later_ones = tuple(period for period in barred.get(way, ()) if period[0] > earliest)
                found[number][way] = route._replace(
                    earliest=earliest, extra=change, barred=later_ones
                )
    return dict(found)
