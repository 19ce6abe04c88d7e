"""What a command says when it is done."""

from collections.abc import Sequence

from circulation.checking.assessment import (
    checker_for,
    cost_name,
    units_by_type,
    why_not_repeatable,
)
from circulation.checking.checker import Checker
from circulation.checking.diagrams import Diagrams, has_diagrams
from circulation.checking.mileage import closing_fleet, count_visits, due_services
from circulation.checking.ranking import toll
from circulation.disruption.day import Day
from circulation.disruption.orders.briefing import sections
from circulation.disruption.orders.statement import incident_in_words, policy_in_words
from circulation.errors import count, listed
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from orchestrator.result import Result
from railstitch.cli.terminal import figure, percent, say, table
from railstitch.reports.alternatives_table import alternatives_table
from railstitch.reports.comparison import Comparison
from railstitch.reports.regular_days import (
    TextTable,
    diagrams_in_words,
    roster_key,
    tables_of,
    where_exceptions_count,
)
from railstitch.reports.wear import visits_by_service
from subproblems.neighbourhoods.carvers import MAINTENANCE

_THE_PAGE, _THE_REPORT = "the page lists (-o PAGE.html)", "`report` and `export` list"
_MOST_CHANGES = 20
_MOST_ROWS, _FIRST_ROWS = 20, 5


def trips_in_words(instance: Instance) -> str:
    """How many trips there are, on all days together."""
    trips = count(sum(len(instance.days_of(trip)) for trip in instance.trips), "trip")
    return f"{trips} on {instance.days} days" if instance.days > 1 else trips


def show_figures(checker: Checker, plan: Plan) -> None:
    """A plan's headline figures."""
    units = units_by_type(checker, plan)
    by_type = ", ".join(f"{name}: {number}" for name, number in units.items())
    rows = [
        ("Units", f"{sum(units.values())} ({by_type})"),
        *_kilometres(checker, plan),
        *_maintenance(checker, plan),
        *_regular_days(checker, plan),
        (cost_name(checker), f"{checker.cost(plan.rotations):.2f}"),
        ("Objective", f"{figure(plan.objective)} at α = {checker.instance.rules.alpha:g}"),
    ]
    if checker.day.disrupted:
        rows[:0] = _after_an_incident(checker, plan)
    elif plan.bound is not None:
        rows.append(("Bound", f"{figure(plan.bound)} (gap {percent(plan.gap)})"))
    table([*rows, ("Status", plan.status)], indent="")
    if words := why_not_repeatable(checker, plan):
        say(words)


def _after_an_incident(checker: Checker, plan: Plan) -> list[tuple[str, str]]:
    def trips(ids: Sequence[str], remark: str = "") -> str:
        named = (checker.trips[name] for name in ids)
        names = ", ".join(checker.day.name_of(trip) + trip.on_day for trip in named)
        return f"{count(len(ids), 'trip')}{remark}: {names}" if ids else "0 trips"

    cost, misplaced = toll(checker, plan.rotations), checker.misplaced(plan.rotations)
    proof = " (proven least)" if plan.uncovered_is_least else " (not proven least)"
    lost = f"{count(cost.trains_lost, 'train')}, {cost.trains_shortened} more in part"
    held = f"{count(len(plan.holds), 'trip')}, {figure(round(cost.minutes_held, 1))} min in all"
    rows = [
        ("Uncovered", trips(plan.uncovered, proof)),
        ("Lost", f"{lost}; {cost.km_lost:.1f} km" if cost.km_lost or cost.trains_lost else ""),
        ("Crowded", trips(plan.crowded) if plan.crowded else ""),
        ("Held", held if plan.holds else ""),
        ("Reserves", f"{cost.reserves} called out"),
        ("Misplaced", f"{count(misplaced, 'unit')} outside the depot limits at night"),
        ("Changes", str(cost.changes)),
        ("Policy", policy_in_words(checker.day.log.policy)),
    ]
    return [row for row in rows if row[1]]


def _kilometres(checker: Checker, plan: Plan) -> list[tuple[str, str]]:
    if not checker.routes:
        return []
    km, empty = (checker.km(plan.rotations, empty) for empty in (False, True))
    runs = count(len(plan.empty_runs), "empty run")
    return [("Kilometres", f"{km:.1f}, of which {empty:.1f} on {runs}")]


def _maintenance(checker: Checker, plan: Plan) -> list[tuple[str, str]]:
    rows = []
    if checker.instance.units:
        taken_up = {r.unit for r in checker.in_use(plan.rotations)}.union(checker.day.back_at)
        idle = len(checker.instance.units) - len(taken_up)
        rows.append(("In reserve" if checker.day.disrupted else "Reserve", count(idle, "unit")))
    if checker.visits:
        taken, places = count_visits(checker, plan.rotations)
        paid = f", costing {spent:.2f}" if (spent := checker.visit_cost(plan.rotations)) else ""
        rows.append(("Workshops", f"{count(taken, 'visit')}, of {count(places, 'place')}{paid}"))
    if checker.instance.services:
        rows.append(("Services", visits_by_service(checker, plan.rotations)))
    if checker.visits and not (checker.instance.rules.cyclic or checker.day.disrupted):
        ending = closing_fleet(checker, plan.rotations)
        due = [f"{u.id} for {name}" for u in ending for name in due_services(checker.instance, u)]
        rows += [("Due next", listed(due))] if due else []
    return rows


def _regular_days(checker: Checker, plan: Plan) -> list[tuple[str, str]]:
    if not has_diagrams(checker):
        return []
    book = Diagrams(checker, plan.rotations)
    rows = [("Diagrams", f"{len(book.diagrams)} ({diagrams_in_words(book)})")]
    if checker.regular_days.groups:
        exceptions = len(checker.exceptions(plan.rotations))
        rows.append(("Exceptions", f"{exceptions} {where_exceptions_count(book)}"))
    return rows


def show_diagrams(checker: Checker, plan: Plan) -> None:
    """The first of a plan's diagrams, of the lines of its roster, and of its exceptions."""
    if has_diagrams(checker):
        diagrams, roster, exceptions = tables_of(Diagrams(checker, plan.rotations))
        _show_first("Diagrams", diagrams, _THE_REPORT)
        visits = f" ({key})" if (key := roster_key(checker.instance)) else ""
        _show_first(f"Roster{visits}", roster, _THE_REPORT)
        _show_first("Exceptions", exceptions, _THE_REPORT)
        say()


def _show_first(heading: str, rows: TextTable, who_lists: str) -> None:
    """A table that has any rows; and of a long one, only the beginning."""
    if (length := len(rows) - 1) > 0:
        shown = length if length <= _MOST_ROWS else _FIRST_ROWS
        say(f"\n{heading}:")
        table(rows[: 1 + shown])
        if length > shown:
            say(f"  and {length - shown} more, which {who_lists}")


def _show_mending(result: Result) -> None:
    """Who made the first valid plan out of a flow with overdue units."""
    rows = [row for row in result.subproblems if "overdue_before" in row]
    if rows and result.plan.history[0].neighbourhood == MAINTENANCE:
        last = next(n for n, row in enumerate(rows) if row["accepted"])
        attempt = [row for row in rows[: last + 1] if row["walk"] == rows[last]["walk"]]
        first, rounds = attempt[0], sum(row["rounds"] for row in attempt)
        overdue = count(first["overdue_before"], "overdue interval")
        say(
            f"Maintenance: {first['solver']} mended the {overdue} of the flow "
            f"({first['flow_by']}), in {count(rounds, 'round')}."
        )


def _show_instructions(day: Day, plan: Plan) -> None:
    for heading, steps in sections(day, plan.instructions).items():
        say(f"{heading}:")
        table([(step.when(day.instance.days), step.station, step.text) for step in steps])
    if not plan.instructions:
        say("  Nothing changes.")


def show_result(instance: Instance, result: Result) -> None:
    """Instructions if there are any, the figures, who gained what, and the alternatives."""
    plan = result.plan
    checker = checker_for(instance, plan)
    if plan.incidents:
        events = incident_in_words(checker.day, plan.incidents[-1])
        say(" ".join([f"From {checker.day.when()}:", *events]))
        _show_instructions(checker.day, plan)
        say()
    show_diagrams(checker, plan)
    show_figures(checker, plan)
    for text in plan.notes:
        say(text)
    tried = count(len(result.subproblems), "subproblem")
    say(f"\nStopped after {result.seconds:.1f} s and {tried}: {result.stopped}.")
    if plan.uncovered and not plan.uncovered_is_least and result.stopped == "time limit":
        say("A longer --time-limit, or `improve` on this plan, may cover more trips.")
    if result.paid_calls:
        say(f"Spent {count(result.paid_calls, 'paid call')} and {result.qpu_seconds:.3f} QPU s.")
    first, *steps = plan.history
    if plan.incidents:
        finders = dict.fromkeys(f"{step.solver} ({step.neighbourhood})" for step in steps)
        say(f"Improved by: {', '.join(finders) or 'nobody; the first answer stood'}.")
    else:
        say(f"Start: {figure(first.objective)} ({first.solver}) at {first.seconds:.1f} s.")
        _show_mending(result)
        if gains := sorted(result.gains.items(), key=lambda item: -item[1]):
            table([("solver", "neighbourhood", "gain"), *((*who, figure(g)) for who, g in gains)])
        if repaired := sum(step.gain for step in steps if step.repaired):
            say(f"Of the gain, {figure(repaired)} came from samples that needed repair.")
        if rounded := sum(step.gain for step in steps if step.from_rival):
            say(f"Of the gain, {figure(rounded)} came from QUBOs that held a rounded LP's plan.")
    if plan.alternatives:
        say("\nAlternatives:")
        table(alternatives_table(checker, plan))
    for number, option in enumerate(plan.alternatives if plan.incidents else (), 2):
        say(f"\nPlan {number}:")
        _show_instructions(checker.day, option)


def show_comparison(comparison: Comparison, names: tuple[str, str]) -> None:
    """Two plans' figures side by side, and the first of the trips that differ."""
    units, *others = (figure.cells() for figure in comparison.figures)
    by_type = (figure._replace(name=f"  {figure.name}").cells() for figure in comparison.units)
    table([("", *names, "change"), units, *by_type, *others], indent="")
    say(f"\n{comparison.verdict()}")
    if changes := [change.cells() for change in comparison.changed]:
        table([("train", "leaves", "runs", *names), *changes[:_MOST_CHANGES]])
    if len(changes) > _MOST_CHANGES:
        say(f"  and {len(changes) - _MOST_CHANGES} more, which {_THE_PAGE}")
    for name, own in zip(names, comparison.regular_days, strict=False):
        _show_first(f"Diagrams that only {name} has", own.diagrams, _THE_PAGE)
        _show_first(f"The roster of {name}", own.roster, _THE_PAGE)
        _show_first(f"The exceptions of {name}", own.exceptions, _THE_PAGE)
