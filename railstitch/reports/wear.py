"""The report's two summaries: of each service, and of how evenly each type's units run."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean

from circulation.checking.checker import Checker
from circulation.checking.counters import cycles
from circulation.checking.mileage import Spell, spells
from circulation.model.plan import Rotation
from circulation.model.services import Service
from railstitch.reports.workshops import limit_in_words


def services_table(checker: Checker, rotations: Sequence[Rotation]) -> list[list[str]]:
    """A row for each type and service, with the header first; none if no type has a limit."""
    counters, needs = checker.counters(rotations), checker.maintenance_rules.needs
    found: dict[tuple[str, str], list[Spell]] = defaultdict(list)
    for rotation in sorted(checker.in_use(rotations), key=lambda rotation: rotation.type):
        for service in needs[rotation.type]:
            found[rotation.type, service] += spells(counters, rotation, service)
    rows = [
        [kind, name, limit_in_words(needs[kind][name]), *_figures(needs[kind][name], own)]
        for (kind, name), own in found.items()
    ]
    header = ["Type", "Service", "Limit", "Visits", "Longest interval", "Mean at a visit"]
    return [header, *rows] if rows else []


def _figures(service: Service, own: Sequence[Spell]) -> list[str]:
    visits = [spell for spell in own if spell.visit]
    longest, mean = [], []
    if service.max_km:
        longest.append(f"{max(spell.km for spell in own):,.0f} km")
        mean += [f"{fmean(spell.km for spell in visits):,.0f} km"] if visits else []
    if service.max_hours:
        longest.append(f"{max(spell.hours or 0 for spell in own):,.0f} h")
        hours = [spell.hours for spell in visits if spell.hours is not None]
        mean += [f"{fmean(hours):,.0f} h"] if hours else []
    return [f"{len(visits)}", ", ".join(longest), ", ".join(mean)]


def wear_table(checker: Checker, rotations: Sequence[Rotation]) -> list[list[str]]:
    """A row for each type, with the header first; none for one day with no cycle and no names.

    In a cycle a unit runs all its rotations in turn, so what it runs in a period is their mean.
    """
    instance, in_use = checker.instance, checker.in_use(rotations)
    if instance.one_day_alone and not instance.units:
        return []
    km: dict[str, list[float]] = defaultdict(list)
    for rotation in in_use:
        km[rotation.type].append(checker.km([rotation]))
    header = ["Type", "Units", "Kilometres of a rotation"]
    rows = {kind: [kind, f"{len(own)}", _spread(own)] for kind, own in sorted(km.items())}
    if instance.rules.cyclic and not checker.day.disrupted:
        header += ["Cycles", "Kilometres of a unit, in the long run"]
        means: dict[str, list[float]] = defaultdict(list)
        for cycle in cycles(in_use):
            means[cycle[0].type].append(checker.km(cycle) / len(cycle))
        for kind, own in means.items():
            rows[kind] += [f"{len(own)}", _spread(own)]
    return [header, *rows.values()]


def _spread(amounts: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{amount:,.0f}" for amount in (min(amounts), max(amounts))))


def visits_by_service(checker: Checker, rotations: Sequence[Rotation]) -> str:
    """Such as "inspection 84, cleaning 141". One visit may count for several services."""
    needs = checker.maintenance_rules.needs
    steps = ((r.type, checker.steps[name]) for r in rotations for name in r.trips)
    given = Counter(
        service for kind, step in steps for service in step.does if service in needs[kind]
    )
    return ", ".join(f"{name} {given[name]}" for name in checker.instance.service_names())
