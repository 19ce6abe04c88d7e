"""Diagrams, their roster and their exceptions as tables of text, for a page or a terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from circulation.checking.diagrams import Diagram, Diagrams, days_in_words
from circulation.errors import count
from circulation.model.alike import day_groups
from circulation.model.instance import Instance
from railstitch.reports.periods import day_names

_MOST_GROUPS = 4

TextTable = list[list[str]]
"""A header, and then the rows."""


class RegularDaysTables(NamedTuple):
    """What a summary, a report and a comparison say of a plan's diagrams."""

    diagrams: TextTable
    roster: TextTable
    exceptions: TextTable


def tables_of(book: Diagrams) -> RegularDaysTables:
    """The three tables of a plan."""
    return RegularDaysTables(diagram_table(book, book.diagrams), _roster(book), _exceptions(book))


def diagrams_by_group(book: Diagrams) -> dict[str, int]:
    """How many diagrams each group of days has."""
    groups = sorted(day_groups(book.instance))
    return {days_in_words(book.instance, group): len(book.on(group)) for group in groups}


def where_exceptions_count(book: Diagrams) -> str:
    """On which days, and at what cost."""
    rules, groups = book.instance.rules, book.checker.regular_days.groups
    days = " and ".join(days_in_words(book.instance, group) for group in groups)
    cost = rules.exception_cost if rules.regular_days else 0
    return f"on {days}, {f'at {cost:g} each' if cost else 'at no cost'}"


def diagram_table(book: Diagrams, diagrams: Iterable[Diagram]) -> TextTable:
    """A row for each of some diagrams."""
    rows = [["diagram", "days", "type", "from", "to", "trains"]]
    for diagram in diagrams:
        (first, *_), (*_, last), units = diagram.trips, diagram.trips, max(diagram.units.values())
        rows.append(
            [
                str(diagram.number),
                days_in_words(book.instance, diagram.units),
                f"{units} × {diagram.type}" if units > 1 else diagram.type,
                f"{first.clock(first.departure)} {first.origin}",
                f"{last.clock(last.arrival)} {last.destination}",
                ", ".join(trip.name for trip in diagram.trips),
            ]
        )
    return rows


def service_letters(instance: Instance) -> dict[str, str]:
    """What stands for each service in a roster, if there are any but inspection."""
    names = instance.service_names() if instance.services else []
    initials = Counter(name[0].upper() for name in names)
    return {name: name[0].upper() if initials[name[0].upper()] == 1 else name for name in names}


def roster_key(instance: Instance) -> str:
    """What the marks for visits in a roster mean."""
    meanings = (
        f"{mark} is {name}" for name, mark in service_letters(instance).items() if mark != name
    )
    return ", ".join(meanings) or ("W is a workshop visit" if instance.workshops else "")


def _roster(book: Diagrams) -> TextTable:
    letters = service_letters(book.instance)
    onward = ["then as"] if book.instance.rules.cyclic else []
    rows = [["unit", *day_names(book.instance), *onward]]
    for rotation, diagrams in book.roster:
        needs = book.checker.maintenance_rules.needs[rotation.type]
        visits: dict[int, list[str]] = defaultdict(list)
        for step in (book.checker.steps[name] for name in rotation.trips):
            given = [
                letters[service] for service in step.does if service in needs and service in letters
            ]
            visits[step.day] += given or ["W"] if step.is_visit else []
        cells = (
            " ".join([str(diagram.number) if diagram else "spare", *dict.fromkeys(visits[day])])
            for day, diagram in enumerate(diagrams, 1)
        )
        rows.append([rotation.unit, *cells, *(rotation.next or "" for _ in onward)])
    return rows


def _exceptions(book: Diagrams) -> TextTable:
    rows = [["day", "train", "leaves", "diagram", "worked by", "usually by", "cause"]]
    for trip, diagrams, working, usual, cause in book.exceptions():
        day, leaves = days_in_words(book.instance, [trip.day]), trip.clock(trip.departure)
        numbers = " + ".join(map(str, diagrams))
        rows.append([day, trip.name, f"{leaves} {trip.origin}", numbers, working, usual, cause])
    return rows


def diagrams_in_words(book: Diagrams) -> str:
    """How many each group of days has; or with many groups, how many days they are for."""
    if len(groups := diagrams_by_group(book)) > _MOST_GROUPS:
        return f"for {count(book.instance.days, 'day')}"
    return ", ".join(f"{number} for {days}" for days, number in groups.items())
