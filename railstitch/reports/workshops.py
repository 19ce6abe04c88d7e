"""What the report says of maintenance: each unit's counters, and each workshop's load."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from circulation.checking.checker import Checker
from circulation.checking.mileage import Spell, spells
from circulation.model.clock import format_time
from circulation.model.instance import UnitType
from circulation.model.plan import Rotation, trains
from railstitch.reports.periods import day_names

_NEARLY = 0.95


def readings(checker: Checker, rotations: Sequence[Rotation]) -> dict[str, list[float]]:
    """Each limited unit's kilometres since a visit, at first and after each step."""
    if not checker.maintenance_rules.has_limits:
        return {}
    counters = checker.counters(rotations)
    return {
        r.unit: [counters.opening(r.unit).km, *(after.km for _, _, after in counters.along(r))]
        for r in rotations
        if checker.types[r.type].needs_visits
    }


def units_table(checker: Checker, rotations: Sequence[Rotation]) -> list[dict[str, Any]]:
    """A row for each unit that has a limit, with a cell for each spell between visits."""
    counters, names = checker.counters(rotations), day_names(checker.instance)

    def cell(kind: UnitType, spell: Spell) -> dict[str, Any]:
        shares = [spell.km / kind.max_km] if kind.max_km else []
        text = f"{spell.km:,.0f} km"
        if kind.max_hours and spell.hours is not None:
            shares.append(spell.hours / kind.max_hours)
            text += f", {spell.hours:,.0f} h"
        share, visit = max(shares, default=0.0), spell.visit
        where = f"{names[visit.day - 1]}, {visit.name}" if visit else "at the end"
        state = "full" if share > _NEARLY else ""
        return {"text": text, "where": where, "share": min(1.0, share), "state": state}

    return [
        {
            "unit": r.unit,
            "limit": _limit(kind),
            "cells": [cell(kind, s) for s in spells(counters, r)],
        }
        for r in sorted(checker.in_use(rotations), key=lambda r: (r.type, len(r.unit), r.unit))
        if (kind := checker.types[r.type]).needs_visits
    ]


def _limit(kind: UnitType) -> str:
    limits = ((kind.max_km, "km"), (kind.max_hours, "h"))
    return ", ".join(f"{most:,g} {what}" for most, what in limits if most)


def load_table(checker: Checker, rotations: Sequence[Rotation]) -> list[tuple[str, list[Any]]]:
    """Each slot, with its units against its places on each day; `None` where it is shut."""
    on, days = trains(rotations), range(1, checker.instance.days + 1)
    cells: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for visit in checker.visits.values():
        units = on.get(visit.id, [])
        cells[visit.row_id][visit.day] = {
            "text": f"{len(units)} of {visit.most_units}",
            "share": len(units) / max(1, visit.most_units),
            "state": "full" if len(units) == visit.most_units > 0 else "",
            "units": ", ".join(rotation.unit for rotation in units),
        }
    return [
        (
            f"{slot.id}: {slot.station}, {format_time(slot.start)} to {format_time(slot.until)}",
            [cells[slot.id].get(day) for day in days],
        )
        for slot in checker.instance.workshops
    ]


def reserves(checker: Checker, rotations: Sequence[Rotation]) -> list[str]:
    """The named units that run nothing, with their stations."""
    running = {rotation.unit for rotation in checker.in_use(rotations)}
    running.update(checker.day.back_at)
    return [f"{u.id} ({u.station})" for u in checker.instance.units if u.id not in running]
