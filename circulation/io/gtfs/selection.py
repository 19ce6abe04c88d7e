"""Choosing a feed's trips: by date, line, agency and route type."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

from circulation.errors import InputError, count, listed, suggest
from circulation.io.gtfs.calendar import Calendar, in_words
from circulation.io.gtfs.feed import Feed, FeedRow
from circulation.io.gtfs.modes import RAIL, mode_of
from circulation.io.gtfs.notes import Notes


class Filters(NamedTuple):
    """What the user asks for. An empty filter lets everything on rails pass."""

    lines: Sequence[str] = ()
    agencies: Sequence[str] = ()
    route_types: Collection[int] = ()


class FeedRoute(NamedTuple):
    """What a trip takes from its route and its agency."""

    line: str
    mode: str
    agency: str
    timezone: str


class Listing(NamedTuple):
    """A row of trips.txt that runs on some of the dates."""

    id: str
    number: str | None
    block: str
    route: FeedRoute
    dates: frozenset[date]


class _Routes:
    """A feed's routes, sorted by the filters."""

    def __init__(self, feed: Feed, filters: Filters) -> None:
        self.rows = {r["route_id"]: r for r in feed.rows("routes.txt", "route_id", "route_type")}
        agencies = {row["agency_id"]: row for row in feed.rows("agency.txt", optional=True)}
        sole = next(iter(agencies.values()), FeedRow())
        owners = {key: agencies.get(row["agency_id"], sole) for key, row in self.rows.items()}
        line_names = {key: [_line_of(row), key] for key, row in self.rows.items()}
        agency_names = {
            key: [owner["agency_name"], self.rows[key]["agency_id"] or owner["agency_id"]]
            for key, owner in owners.items()
        }
        self.named = _matching("line", filters.lines, line_names)
        self.named &= _matching("agency", filters.agencies, agency_names)
        self.wanted: dict[str, FeedRoute] = {}
        self.faults: dict[str, str] = {}
        for key in self.named:
            row, owner = self.rows[key], owners[key]
            kind = row["route_type"].removesuffix(".0")
            if not (kind.isascii() and kind.isdigit()):
                self.faults[key] = f"{row.place}: route_type {kind!r} is not a number"
            elif int(kind) in (filters.route_types or RAIL):
                self.wanted[key] = FeedRoute(
                    _line_of(row),
                    mode_of(int(kind)),
                    owner["agency_name"],
                    owner["agency_timezone"],
                )


def _line_of(route: FeedRow) -> str:
    return route["route_short_name"] or route["route_long_name"] or route["route_id"]


def _matching(what: str, wanted: Sequence[str], names: Mapping[str, list[str]]) -> set[str]:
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


def select(feed: Feed, dates: Sequence[date], filters: Filters, notes: Notes) -> dict[str, Listing]:
    """The trips to import, by id."""
    routes, calendar = _Routes(feed, filters), Calendar(feed, days=dates)

    @cache
    def dates_of(service: str) -> frozenset[date]:
        return frozenset(day for day in dates if calendar.runs(service, day))

    listings: dict[str, Listing] = {}
    services: set[str] = set()
    others, undated = 0, []
    for row in feed.rows("trips.txt", "trip_id", "route_id", "service_id"):
        trip, route, service = row["trip_id"], row["route_id"], row["service_id"]
        runs = dates_of(service)
        if route in routes.wanted:
            services.add(service)
            if runs:
                _add(listings, row, routes.wanted[route], runs, notes)
            elif service in calendar.faults:
                notes.leave_out(trip, calendar.faults[service])
            elif service not in calendar.services:
                undated.append(trip)
        elif runs and route in routes.faults:
            notes.leave_out(trip, routes.faults[route])
        elif runs and route in routes.named:
            others += 1
        elif runs and route not in routes.rows and not (filters.lines or filters.agencies):
            notes.leave_out(trip, f"{row.place}: route {route!r} is not in routes.txt")
    for service in sorted(services & calendar.faults.keys()):
        if dates_of(service):
            notes.fault(calendar.faults[service], f"Service {service} is taken to run.")
    if not listings and not notes.left_out:
        raise InputError(_why_none(feed, dates[0], routes, services))
    if undated:
        notes.add(f"Left out, as their service is in no calendar file: {listed(undated, 10)}.")
    if others:
        notes.add(
            f"Left out: {count(others, 'trip')} of other route types, such as replacement buses. "
            "--route-type chooses the types."
        )
    agencies = sorted({listing.route.agency for listing in listings.values()})
    if len(agencies) > 1:
        notes.add(f"Units may pass between the agencies {listed(agencies)}. --agency picks one.")
    return listings


def _add(
    listings: dict[str, Listing],
    row: FeedRow,
    route: FeedRoute,
    dates: frozenset[date],
    notes: Notes,
) -> None:
    trip = row["trip_id"]
    # Some railways leave trip_short_name empty, and put the number on the headsign.
    number = row["trip_short_name"] or (
        row["trip_headsign"] if row["trip_headsign"].isdigit() else None
    )
    if not trip:
        notes.fault(f"{row.place}: trip_id is blank", "The row is passed over.")
    elif trip in listings:
        notes.fault(f"{row.place}: trip {trip!r} is listed twice", "Its first row is used.")
    else:
        listings[trip] = Listing(trip, number, row["block_id"], route, dates)


def _why_none(feed: Feed, day: date, routes: _Routes, services: set[str]) -> str:
    if not services:
        present = ", ".join(sorted({route["route_type"] for route in routes.rows.values()}))
        return f"no trip passes the filters; the feed's route types are {present}"
    calendar = Calendar(feed, services)
    dates = {other for service in services for other in calendar.dates(service, day)}
    return f"no such trip runs on {day}; some do on {in_words(dates) or 'no date'}"
