"""What a dispatcher would judge by: tight turns, a closed line, and a failure in a week."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any

import railstitch
from benchmarks.feeds import FEEDS
from benchmarks.measuring import Bench, Figures, Run, measure
from benchmarks.tables import Table, runs_of, span
from circulation.checking.assessment import checker_for
from circulation.checking.ranking import toll
from circulation.model.clock import format_time
from railstitch import Incident, Instance, Plan

CLOSURE = {
    "kind": "blockage",
    "between": ["Zabrze", "Ruda Śląska"],
    "from": "11:00",
    "until": "14:00",
}


def tight_turns(instance: Instance, plan: Plan) -> list[tuple[int, dict[str, Any]]]:
    """The delays that make the 20 tightest turns two minutes short, after their departures."""
    trips, windows = {trip.id: trip for trip in instance.trips}, instance.turn_windows()
    turns = {turn for rotation in plan.rotations for turn in pairwise(rotation.trips)}
    slack = {
        (a, b): trips[b].departure - trips[a].arrival - windows[trips[b].origin][0]
        for a, b in turns
    }
    tightest = sorted(turns, key=lambda turn: (slack[turn], trips[turn[0]].departure, turn))[:20]
    tightest.sort(key=lambda turn: trips[turn[0]].departure)
    return [
        (trips[a].departure, {"kind": "delay", "trip": a, "minutes": slack[a, b] / 60 + 2})
        for a, b in tightest
    ]


def incident(now: int, *events: dict[str, Any]) -> Incident:
    """With holds of up to five minutes."""
    fields = {"now": format_time(now), "events": events, "policy": {"max_hold": 5}}
    return Incident.model_validate({"format": 1, **fields})


def _figures(instance: Instance, plan: Plan) -> Figures:
    cost = toll(checker_for(instance, plan), plan.rotations)
    figures = {"uncovered": len(plan.uncovered), "first": plan.history[0].seconds}
    return figures | {"held": cost.minutes_held, "reserves": cost.reserves}


def _turns(bench: Bench, how: str) -> Figures:
    instance = railstitch.read_instance(bench.data / "instances" / "network.json")
    base = plan = railstitch.read_plan(bench.data / "plans" / "network-base.json", instance)
    delays, answers = tight_turns(instance, base), []
    incidents = [incident(now, event) for now, event in delays]
    if how == "all at once":
        incidents = [incident(delays[0][0], *(event for _, event in delays))]
    for one in incidents:
        plan = railstitch.reschedule(
            instance, plan if how == "one after another" else base, one
        ).plan
        answers.append(_figures(instance, plan))
    days = answers if how == "each alone" else answers[-1:]
    totals = {name: sum(day[name] for day in days) for name in ("uncovered", "held")}
    reserves = sum(answer["reserves"] for answer in answers)
    return totals | {"reserves": reserves, "first": max(answer["first"] for answer in answers)}


def _closure(bench: Bench) -> Figures:
    date, min_turn = FEEDS["koleje-slaskie"]
    feed = bench.data / "feeds" / "koleje-slaskie.zip"
    instance = railstitch.import_gtfs(feed, date, min_turn=min_turn).instance
    base = railstitch.plan(instance).plan
    return _figures(instance, railstitch.reschedule(instance, base, incident(38700, CLOSURE)).plan)


def _week(bench: Bench, seed: int) -> Figures:
    files = [bench.data / folder / "week-workshops.json" for folder in ("instances", "plans")]
    instance, unit = railstitch.read_instance(files[0]), f"U{1 + 9 * seed}"
    words = ["reschedule", *map(str, files), "-o", "OUT", "--day", "3", "--now", "09:00"]
    figures = measure(
        "orchestrator", [*words, "--fail", unit], files[0], partial(_figures, instance)
    )
    return figures | {"first": figures["history"][0][0]}


def runs(bench: Bench) -> Iterator[Run]:
    """The week as a whole command, and the others in this process."""
    for how in ("each alone", "one after another", "all at once"):
        yield Run(f"Tight turns, {how}/0", partial(_turns, bench, how))
    yield Run("Closed line/0", partial(_closure, bench))
    for seed in bench.seeds:
        yield Run(f"Failure in a week/{seed}", partial(_week, bench, seed))


def tables(results: dict[str, Figures]) -> Iterator[Table]:
    """A row for each case."""
    rows = [["Case", "Uncovered", "Reserves", "Minutes held", "First answer, s"]]
    for case in dict.fromkeys(name.rpartition("/")[0] for name in results):
        forms = {"uncovered": "{:.0f}", "reserves": "{:.0f}", "held": "{:.0f}", "first": "{:.1f}"}
        own = runs_of(results, case)
        rows.append([case, *(span(own, itemgetter(name), form) for name, form in forms.items())])
    yield Table("Dispatching", rows)
