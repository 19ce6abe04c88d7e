"""Everything that the pages show, as plain data."""

from collections.abc import Sequence
from typing import Any

from circulation.checking.assessment import checker_for, score, units_by_type
from circulation.checking.checker import Checker
from circulation.disruption.day import day_of
from circulation.model.clock import format_time
from circulation.model.instance import Instance, Trip
from circulation.model.plan import Plan, Rotation, trains
from orchestrator.alternatives_table import alternatives_table
from orchestrator.comparison import Comparison
from orchestrator.reports.diagrams import diagrams


def content(instance: Instance, plan: Plan) -> dict[str, Any]:
    """The values of the page's template. `data` is what its script draws."""
    checker = checker_for(instance, plan)
    day, options = checker.day, [plan, *plan.alternatives]
    trips = list(checker.trips.values())
    earlier = day_of(instance, plan.incidents[:-1]).instance.trips if day.disrupted else ()
    data = {
        "types": _types(instance),
        "trips": [_trip(trip) for trip in trips],
        "plans": [_rotations(option.rotations, trips) for option in options],
        "now": day.now if day.disrupted else None,
        "earlierTrips": [_trip(trip) | {"via": []} for trip in earlier],
        "before": _rotations(day.base, earlier),
        "failed": [failure.unit for failure in day.failures],
        "diagrams": diagrams(trips),
        "depots": [dict(depot) for depot in instance.depots],
        "crew": [dict(crew) for crew in day.instance.crew],
        "history": [dict(step) for step in plan.history],
        "bound": plan.bound,
    }
    return {
        "title": instance.name or "Plan",
        "source": instance.source,
        "figures": [_figures(checker, option) for option in options],
        "comparison": alternatives_table(checker, plan) if plan.alternatives else None,
        "now": format_time(day.now) if day.disrupted else None,
        "instructions": [
            [
                (format_time(step.time), step.station, step.text, step.kind)
                for step in o.instructions
            ]
            for o in options
        ],
        "data": data,
    }


def comparison_content(
    instance: Instance, plans: tuple[Plan, Plan], comparison: Comparison, names: tuple[str, str]
) -> dict[str, Any]:
    """The values of the page that compares two plans."""
    first, second = plans
    earlier, trips = (day_of(instance, plan.incidents).instance.trips for plan in plans)
    data = {
        "types": _types(instance),
        "earlierTrips": [_trip(trip) | {"via": []} for trip in earlier],
        "before": _rotations(first.rotations, earlier),
        "trips": [_trip(trip) | {"via": []} for trip in trips],
        "plans": [_rotations(second.rotations, trips)],
        "changed": [change.trip.id for change in comparison.changed],
        "now": None,
        "failed": [],
    }
    leading = ("Units", "Unit kilometres", "Cost", "Spare seats")
    return {
        "title": instance.name or "Plans",
        "names": names,
        "headline": [figure for figure in comparison.figures if figure.name in leading],
        "comparison": comparison,
        "data": data,
    }


def _types(instance: Instance) -> list[dict[str, Any]]:
    return [{"id": t.id, "seats": t.seats, "bikes": t.bikes} for t in instance.unit_types]


def _trip(trip: Trip) -> dict[str, Any]:
    via = [(call.station, call.arrival, call.departure) for call in trip.via]
    return {k: v for k, v in trip if k not in ("types", "can_couple")} | {"via": via}


def _rotations(rotations: Sequence[Rotation], trips: Sequence[Trip]) -> list[dict[str, Any]]:
    index = {trip.id: number for number, trip in enumerate(trips)}
    return [
        {"unit": r.unit, "type": r.type, "trips": [index[t] for t in r.trips if t in index]}
        for r in rotations
        if any(trip in index for trip in r.trips)
    ]


def _figures(checker: Checker, plan: Plan) -> list[tuple[str, str, str]]:
    """Each headline figure: its name, its value, and a line below it."""
    on, units = trains(plan.rotations), units_by_type(checker, plan)
    km = sum(checker.trips[trip].km * len(train) for trip, train in on.items())
    coupled = sum(len(train) == 2 for train in on.values())
    figures = [
        ("Units", f"{sum(units.values())}", f"of {len(units)} type{'s' * (len(units) != 1)}"),
        ("Trips run", f"{len(on):,}", f"{coupled} coupled"),
        ("Cost", f"{checker.cost(plan.rotations):,.0f}", f"for {km:,.0f} unit-km"),
        ("Objective", f"{plan.objective:,.2f}", f"at α = {checker.instance.rules.alpha:g}"),
    ]
    if checker.day.disrupted:
        uncovered, misplaced, changes, _ = score(checker, plan.rotations)
        proof = "proven least" if plan.uncovered_is_least else "not proven least"
        return [
            ("Uncovered trips", f"{uncovered}", proof),
            ("Misplaced units", f"{misplaced}", "at night"),
            ("Changes", f"{changes}", "turns and compositions"),
            *figures,
        ]
    if plan.gap is None:
        return [*figures, ("Gap", "unknown", "no bound is stored")]
    proof = "proven optimal" if plan.status == "optimal" else f"bound {plan.bound:,.2f}"
    return [*figures, ("Gap", f"{plan.gap:.2%}", proof)]
