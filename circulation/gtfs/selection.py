"""Choosing a feed's trips: by date, line, agency and route type."""

from collections.abc import Collection, Sequence
from datetime import date

from circulation.errors import InputError, count, suggest
from circulation.gtfs.calendar import Calendar
from circulation.gtfs.feed import Feed, Row

RAIL = frozenset({0, 1, 2, 5, 12, *range(100, 118), *range(300, 406), 500, 600, *range(900, 907)})
"""Tram, metro, rail, cable tram and monorail, in the basic and the extended route types."""


def line_of(route: Row) -> str:
    """A route's name for planners."""
    return route["route_short_name"] or route["route_long_name"] or route["route_id"]


def _matching(what: str, wanted: Sequence[str], names: dict[str, list[str]]) -> Collection[str]:
    """The keys that go by a wanted name; all of them if none is wanted."""
    known = {name.casefold(): name for found in names.values() for name in found if name}
    shown = list(dict.fromkeys(found[0] for found in names.values()))
    for name in wanted:
        if name.casefold() not in known:
            hint = suggest(name, shown) or f"; it has {', '.join(shown[:20])}"
            raise InputError(f"the feed has no {what} {name!r}{hint}")
    chosen = {name.casefold() for name in wanted}
    return {
        key for key, found in names.items() if not chosen or chosen & {n.casefold() for n in found}
    }


def select(
    feed: Feed,
    day: date,
    lines: Sequence[str],
    agencies: Sequence[str],
    route_types: Collection[int],
    notes: list[str],
) -> dict[str, Row]:
    """The rows of trips.txt to import, by id, each with its `line` added."""
    routes = {row["route_id"]: row for row in feed.rows("routes.txt", "route_id", "route_type")}
    operators = {r["agency_id"]: r["agency_name"] for r in feed.rows("agency.txt", optional=True)}
    sole = next(iter(operators), "")
    owners = {key: route["agency_id"] or sole for key, route in routes.items()}
    on_line = _matching("line", lines, {key: [line_of(r), key] for key, r in routes.items()})
    run_by = _matching(
        "agency", agencies, {k: [operators.get(a, ""), a] for k, a in owners.items()}
    )
    calendar, kinds = Calendar(feed), route_types or RAIL
    running, services, others = calendar.services(day), set(), 0
    wanted: dict[str, Row] = {}
    for row in feed.rows("trips.txt", "trip_id", "route_id", "service_id"):
        if (route := routes.get(row["route_id"])) is None:
            raise InputError(f"{row.place}: route {row['route_id']!r} is not in routes.txt")
        if row["route_id"] not in on_line or row["route_id"] not in run_by:
            continue
        if route.number("route_type") not in kinds:
            others += row["service_id"] in running
            continue
        services.add(row["service_id"])
        if row["service_id"] in running:
            if row["trip_id"] in wanted:
                raise InputError(f"{row.place}: trip {row['trip_id']!r} is listed twice")
            row["line"] = line_of(route)
            wanted[row["trip_id"]] = row
    if not services:
        present = ", ".join(sorted({route["route_type"] for route in routes.values()}))
        raise InputError(f"no trip passes the filters; the feed's route types are {present}")
    if not wanted:
        raise InputError(
            f"no such trip runs on {day}; some do on {calendar.dates_with(services) or 'no date'}"
        )
    if others:
        notes.append(
            f"Left out: {count(others, 'trip')} of other route types, such as replacement buses."
        )
    return wanted
