"""The empty runs that can still be made."""

from collections import defaultdict

from circulation.disruption.closed_ways import closures_on_ways
from circulation.disruption.day import Day
from circulation.model.clock import DAY
from circulation.problem import Route
from circulation.problem.building import routes_of, running_time
from circulation.problem.problem import Way


def open_routes(day: Day) -> dict[int, dict[Way, Route]]:
    """Each day's empty runs from now on. One that the plan did not have that day costs a change."""
    ahead = [trip.day for trip in day.instance.trips if trip.departure >= day.now]
    ahead += [run.day for run in day.base.empty_runs if run.id not in day.log.left]
    minutes = {(r.origin, r.destination): r.minutes for r in day.instance.empty_runs}
    barred = {
        way: sorted((c.since - running_time(minutes[way]) + 1, c.until - 1) for c, _ in closures)
        for way, closures in closures_on_ways(day.log).items()
    }
    found: dict[int, dict[Way, Route]] = defaultdict(dict)
    for number, routes in routes_of(day.instance).items():
        for way, route in routes.items() if number >= min([day.number, *ahead]) else ():
            is_new = (number, *way) not in day.planned_ways
            ready = day.notice_ends if is_new else day.now
            earliest = route._replace(barred=tuple(barred.get(way, ()))).leaves(ready)
            if earliest < max(day.now, DAY * number) + DAY // 4:
                later_ones = tuple(period for period in barred.get(way, ()) if period[0] > earliest)
                found[number][way] = Route(route.seconds, route.km, earliest, is_new, later_ones)
    return dict(found)
