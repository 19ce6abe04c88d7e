"""Everything that the pages show, as plain data."""

from collections.abc import Sequence
from typing import Any

from circulation.checking.assessment import (
    checker_for,
    cost_name,
    units_by_type,
    why_not_repeatable,
)
from circulation.checking.checker import Checker
from circulation.checking.counters import cycles
from circulation.checking.diagrams import Diagram, Diagrams, days_in_words, has_diagrams
from circulation.checking.mileage import count_visits
from circulation.checking.ranking import toll
from circulation.disruption.day import day_of
from circulation.disruption.orders.briefing import sections
from circulation.disruption.orders.statement import incident_in_words, policy_in_words
from circulation.errors import count
from circulation.model.alike import day_groups
from circulation.model.clock import time_on_day
from circulation.model.instance import Instance, Trip
from circulation.model.plan import EmptyRun, Plan, Rotation, trains
from railstitch.reports import wear, workshops
from railstitch.reports.alternatives_table import alternatives_table
from railstitch.reports.comparison import Comparison
from railstitch.reports.periods import day_names, nights_table
from railstitch.reports.regular_days import (
    diagrams_in_words,
    roster_key,
    service_letters,
    tables_of,
    where_exceptions_count,
)
from railstitch.reports.train_graphs import diagrams

_TRIP_FIELDS = (
    *("id", "name", "number", "line", "day", "origin", "destination", "departure", "arrival"),
    *("km", "passengers", "bikes", "crew_base", "continues", "is_empty_run", "is_visit"),
)


class StepTable:
    """The trips, slots and empty runs that a page draws, and plans as positions among them."""

    def __init__(self, checker: Checker, with_calls: bool = True) -> None:
        self.checker = checker
        self._calls: dict[tuple[tuple[str, int, int], ...], int] = {(): 0}
        self._timetabled = checker.trips | checker.visits
        self.rows = [self._row(trip, with_calls) for trip in self._timetabled.values()]

    @property
    def calls(self) -> list[tuple[tuple[str, int, int], ...]]:
        """Lists of calls, timed from the departure, so that a trip's days can share one."""
        return list(self._calls)

    def _row(self, trip: Trip, with_calls: bool = False) -> dict[str, Any]:
        leaves = trip.departure
        calls = trip.via if with_calls else ()
        via = tuple((c.station, c.arrival - leaves, c.departure - leaves) for c in calls)
        return {name: getattr(trip, name) for name in _TRIP_FIELDS} | {
            "optional": trip.optional or trip.is_empty_run,
            "does": trip.does,
            "via": self._calls.setdefault(via, len(self._calls)),
        }

    def holds(self, plan: Plan) -> list[tuple[int, int]]:
        """The rows of the trips that a plan still holds, each with its seconds."""
        ahead = self.checker.day.log.still_to_hold(plan.holds)
        return [(row, ahead[name]) for row, name in enumerate(self._timetabled) if name in ahead]

    def plan(self, rotations: Sequence[Rotation], runs: Sequence[EmptyRun]) -> list[dict[str, Any]]:
        """A plan's rotations. Its empty runs are added to the rows."""
        checker = self.checker.including(runs, self.checker.holds)
        index = {name: number for number, name in enumerate(self._timetabled)}
        for run in runs:
            index[run.id] = len(self.rows)
            self.rows.append(self._row(checker.steps[run.id]))
        known = (
            r.model_copy(update={"trips": tuple(t for t in r.trips if t in index)})
            for r in rotations
        )
        return [
            {**dict(r), "trips": [index[t] for t in r.trips], "nights": checker.nights(r)}
            for r in checker.in_use(list(known))
        ]


def content(instance: Instance, plan: Plan) -> dict[str, Any]:
    """The values of the page's template. `data` is what its script draws."""
    checker = checker_for(instance, plan)
    day, options = checker.day, [plan, *plan.alternatives]
    checkers = [(checker.of(option.workings), option) for option in options]
    steps = StepTable(checker.including(()))
    books = [Diagrams(own, option.rotations) for own, option in checkers if has_diagrams(own)]
    data = {
        **drawn(instance, steps, options),
        "books": [_drawn_diagrams(book) for book in books],
        "now": day.now if day.disrupted else None,
        "failed": list(day.back_at),
        "diagrams": diagrams(list(checker.trips.values())),
        "depots": [dict(depot) for depot in instance.depots],
        "crew": [dict(crew) for crew in day.instance.crew],
        "history": [dict(step) for step in plan.history],
        "bound": plan.bound,
    }
    if day.disrupted:
        earlier, base = day_of(instance, plan.incidents[:-1]), plan.incidents[-1].workings
        data |= _drawn_before(Checker(earlier).of(base), base.rotations, base.empty_runs)
    return {
        "title": instance.name or "Plan",
        "source": instance.source,
        "period": {1: "day", 7: "week"}.get(instance.days, f"{instance.days} days"),
        "figures": [figures(*option) for option in checkers],
        "unrepeatable": [why_not_repeatable(*option) for option in checkers],
        "comparison": alternatives_table(checker, plan) if plan.alternatives else None,
        "now": day.when() if day.disrupted else None,
        "incidents": [
            (time_on_day(i.now, i.day, instance.days), incident_in_words(day, i))
            for i in reversed(plan.incidents)
        ],
        "policy": policy_in_words(day.log.policy),
        "notes": [option.notes for option in options],
        "instructions": [sections(day, option.instructions) for option in options],
        "regular_days": [tables_of(book) for book in books],
        "roster_key": roster_key(instance),
        "exceptions_count": books
        and checker.regular_days.groups
        and where_exceptions_count(books[0]),
        "cycles": [[[r.unit for r in cycle] for cycle in cycles(o.rotations)] for o in options],
        "services": [wear.services_table(own, option.rotations) for own, option in checkers],
        "wear": [wear.wear_table(own, option.rotations) for own, option in checkers],
        "mileage": [workshops.units_table(own, option.rotations) for own, option in checkers],
        "slots": [workshops.load_table(own, option.rotations) for own, option in checkers],
        "reserves": [workshops.reserves(own, option.rotations) for own, option in checkers],
        "nights": [nights_table(own, option.rotations) for own, option in checkers],
        "data": data,
    }


def _drawn_diagrams(book: Diagrams) -> list[dict[str, Any]]:
    """Each group of days with its diagrams."""

    def row(diagram: Diagram) -> dict[str, Any]:
        units = max(diagram.units.values())
        return {
            "number": diagram.number,
            "days": days_in_words(book.instance, diagram.units),
            "type": diagram.type,
            "units": units,
            "nights": diagram.nights,
            "steps": [step.id for step in diagram.steps],
        }

    return [
        {"days": days_in_words(book.instance, group), "diagrams": [row(d) for d in book.on(group)]}
        for group in sorted(day_groups(book.instance))
    ]


def drawn(instance: Instance, steps: StepTable, plans: Sequence[Plan]) -> dict[str, Any]:
    """What every page draws."""
    rows = [steps.plan(plan.rotations, plan.empty_runs) for plan in plans]
    for plan, rotations in zip(plans, rows, strict=True):
        readings = workshops.readings(steps.checker.of(plan.workings), plan.rotations)
        for rotation in rotations:
            rotation["readings"] = readings.get(rotation["unit"])
    return {
        "types": [t.model_dump(include={"id", "seats", "bikes"}) for t in instance.unit_types],
        "services": instance.service_names(),
        "letters": service_letters(instance),
        "days": day_names(instance),
        "plans": rows,
        "holds": [steps.holds(plan) for plan in plans],
        "trips": steps.rows,
        "calls": steps.calls,
        "earlierTrips": [],
        "before": [],
    }


def _drawn_before(
    checker: Checker, rotations: Sequence[Rotation], empty_runs: Sequence[EmptyRun]
) -> dict[str, Any]:
    """The plan that a page compares with."""
    steps = StepTable(checker, with_calls=False)
    return {"before": steps.plan(rotations, empty_runs), "earlierTrips": steps.rows}


def comparison_content(
    instance: Instance, plans: tuple[Plan, Plan], comparison: Comparison, names: tuple[str, str]
) -> dict[str, Any]:
    """The values of the page that compares two plans."""
    first, second = plans
    checker = checker_for(instance, second)
    data = {
        **drawn(instance, StepTable(checker.including(()), with_calls=False), [second]),
        **_drawn_before(checker_for(instance, first), first.rotations, first.empty_runs),
        "changed": [change.trip.id for change in comparison.changed],
        "now": None,
        "failed": [],
    }
    leading = (
        "Units",
        "Exceptions",
        "Unit kilometres",
        "Empty kilometres",
        "Cost",
        "Cost per day",
        "Spare seats",
    )
    return {
        "title": instance.name or "Plans",
        "names": names,
        "headline": [figure for figure in comparison.figures if figure.name in leading],
        "comparison": comparison,
        "trips": len(checker.trips),
        "data": data,
    }


def figures(checker: Checker, plan: Plan) -> list[tuple[str, str, str]]:
    """Each headline figure: its name, its value, and a line below it."""
    on, units = trains(plan.rotations), units_by_type(checker, plan)
    run = [train for trip, train in on.items() if trip in checker.trips]
    km, empty = (checker.km(plan.rotations, empty) for empty in (False, True))
    days, cost = checker.instance.days, checker.cost(plan.rotations)
    in_runs = f"{empty / (km or 1):.1%}, in {count(len(plan.empty_runs), 'run')}"
    shown = [
        ("Units", f"{sum(units.values())}", f"of {count(len(units), 'type')}"),
        (
            "Kilometres",
            f"{km:,.0f}",
            f"of all units in {days} days" if days > 1 else "of all units",
        ),
        ("Empty kilometres", f"{empty:,.0f}", in_runs if checker.routes else "none allowed"),
        (cost_name(checker), f"{cost:,.0f}", f"{cost * days:,.0f} in all" if days > 1 else ""),
        ("Trips run", f"{len(run):,}", f"{sum(len(train) > 1 for train in run)} coupled"),
        ("Objective", f"{plan.objective:,.2f}", f"at α = {checker.instance.rules.alpha:g}"),
    ]
    if checker.visits:
        taken, places = count_visits(checker, plan.rotations)
        paid = f", costing {spent:,.0f}" if (spent := checker.visit_cost(plan.rotations)) else ""
        shown.insert(-1, ("Workshop visits", f"{taken:,}", f"of {count(places, 'place')}{paid}"))
    if has_diagrams(checker):
        book = Diagrams(checker, plan.rotations)
        shown.insert(1, ("Diagrams", f"{len(book.diagrams)}", diagrams_in_words(book)))
        if checker.regular_days.groups:
            shown.insert(
                2, ("Exceptions", f"{len(book.exceptions())}", where_exceptions_count(book))
            )
    if checker.day.disrupted:
        return [*_toll(checker, plan), shown[-1]]
    if plan.gap is None:
        return [*shown, ("Gap", "unknown", "no bound is stored")]
    proof = "proven optimal" if plan.status == "optimal" else f"bound {plan.bound:,.2f}"
    return [*shown, ("Gap", f"{plan.gap:.2%}", proof)]


def _toll(checker: Checker, plan: Plan) -> list[tuple[str, str, str]]:
    """The figures of a rescheduled plan: first what passengers lose."""
    cost, misplaced = toll(checker, plan.rotations), checker.misplaced(plan.rotations)
    proof = "proven least" if plan.uncovered_is_least else "not proven least"
    return [
        ("Trains lost", f"{cost.trains_lost}", f"and {cost.trains_shortened} in part"),
        ("Kilometres lost", f"{cost.km_lost:,.0f}", "in service"),
        (
            "Minutes held",
            f"{round(cost.minutes_held, 1):g}",
            f"on {count(len(plan.holds), 'train')}",
        ),
        ("Reserves used", f"{cost.reserves}", "by this answer"),
        ("Uncovered trips", f"{len(plan.uncovered)}", proof),
        *([("Crowded trips", f"{len(plan.crowded)}", "within max_load")] if plan.crowded else []),
        ("Misplaced units", f"{misplaced}", "at night"),
        ("Changes", f"{cost.changes}", "to the last plan"),
    ]
