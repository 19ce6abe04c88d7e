"""What the report says of services: each unit's counters, each workshop's load, and wear."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from circulation.checking.checker import Checker
from circulation.checking.mileage import Spell, spells
from circulation.errors import joined
from circulation.model.clock import format_time
from circulation.model.plan import Rotation, trains
from circulation.model.services import Service, Workshop
from circulation.model.timetable import Visit
from railstitch.reports.periods import day_names

_NEARLY = 0.95


def readings(checker: Checker, rotations: Sequence[Rotation]) -> dict[str, dict[str, Any]]:
    """By unit and service that goes by kilometres: the limit, and the counter after each step."""
    if not checker.maintenance_rules.has_limits:
        return {}
    counters = checker.counters(rotations)

    def of(rotation: Rotation, service: Service) -> dict[str, Any]:
        along = (after.km for _, _, after in counters.along(rotation, service.id))
        return {
            "limit": service.max_km,
            "km": [counters.opening(rotation.unit, service.id).km, *along],
        }

    needs = checker.maintenance_rules.needs
    return {r.unit: {s.id: of(r, s) for s in needs[r.type].values() if s.max_km} for r in rotations}


def units_table(checker: Checker, rotations: Sequence[Rotation]) -> list[dict[str, Any]]:
    """For each unit, a row for each of its services, with a cell for each spell between visits."""
    counters, names = checker.counters(rotations), day_names(checker.instance)

    def cell(service: Service, spell: Spell) -> dict[str, Any]:
        shares, amounts = [0.0], []
        if service.max_km:
            shares.append(spell.km / service.max_km)
            amounts.append(f"{spell.km:,.0f} km")
        if service.max_hours and spell.hours is not None:
            shares.append(spell.hours / service.max_hours)
            amounts.append(f"{spell.hours:,.0f} h")
        share, visit = max(shares), spell.visit
        return {
            "text": ", ".join(amounts) or "no trip",
            "where": f"{names[visit.day - 1]}, {visit.name}" if visit else "at the end",
            "share": min(1.0, share),
            "state": "full" if share > _NEARLY else "",
        }

    return [
        {
            "unit": r.unit,
            "service": service.id,
            "limit": limit_in_words(service),
            "cells": [cell(service, spell) for spell in spells(counters, r, service.id)],
        }
        for r in sorted(checker.in_use(rotations), key=lambda r: (r.type, len(r.unit), r.unit))
        for service in checker.maintenance_rules.needs[r.type].values()
    ]


def limit_in_words(service: Service) -> str:
    """Such as "2,500 km, 72 h"."""
    limits = ((service.max_km, "km"), (service.max_hours, "h"))
    return ", ".join(f"{most:,g} {what}" for most, what in limits if most)


def load_table(checker: Checker, rotations: Sequence[Rotation]) -> list[dict[str, Any]]:
    """Each row of `workshops`, with its units against its places on each day; or `None` if shut."""
    on, days = trains(rotations), range(1, checker.instance.days + 1)
    slots: dict[tuple[str, int], list[Visit]] = defaultdict(list)
    for visit in checker.visits.values():
        slots[visit.workshop.id, visit.day].append(visit)

    def cell(visits: Sequence[Visit]) -> dict[str, Any]:
        units = [(rotation.unit, visit) for visit in visits for rotation in on.get(visit.id, ())]
        places = sum(visit.most_units for visit in visits)
        return {
            "text": f"{len(units)} of {places}",
            "share": len(units) / max(1, places),
            "state": "full" if len(units) == places > 0 else "",
            "units": ", ".join(
                f"{unit} at {visit.clock(visit.departure)}" for unit, visit in units
            ),
        }

    return [
        {
            "name": f"{row.id}: {row.station}, {_hours(row)}",
            "offer": _offer(row, names_services=bool(checker.instance.services)),
            "cells": [cell(own) if (own := slots[row.id, day]) else None for day in days],
        }
        for row in checker.instance.workshops
    ]


def _hours(row: Workshop) -> str:
    return f"{format_time(row.start)} to {format_time(row.until)}"


def _offer(row: Workshop, names_services: bool) -> str:
    words = [joined(row.does)] if names_services else []
    words += [f"in slots of {row.minutes:g} minutes"] if row.minutes else []
    return ", ".join([*words, f"{row.cost:,g} a visit"] if row.cost else words)


def reserves(checker: Checker, rotations: Sequence[Rotation]) -> list[str]:
    """The named units that run nothing, with their stations."""
    running = {rotation.unit for rotation in checker.in_use(rotations)}
    running.update(checker.day.back_at)
    return [f"{u.id} ({u.station})" for u in checker.instance.units if u.id not in running]
