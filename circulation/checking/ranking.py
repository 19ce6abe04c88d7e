"""What an answer to an incident costs the passengers and the staff, and how answers rank."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.turns import Turns
from circulation.model.plan import Rotation, trains, types_on

CHANGES_PER_RESERVE = 3
HELD_SECONDS_PER_CHANGE = 300


class Score(NamedTuple):
    """What rescheduling minimises, in order."""

    uncovered: float
    """Each trip counts as its priority."""
    crowded: int
    misplaced: int
    """Units by which the depots' night limits are missed."""
    disturbance: float
    objective: float


class Toll(NamedTuple):
    """What the incidents have cost the whole period, and what the latest answer asks for."""

    trains_lost: int
    """Trips of the timetable of which nothing runs."""
    trains_shortened: int
    km_lost: float
    minutes_held: float
    reserves: int
    changes: int


def score(checker: Checker, rotations: Sequence[Rotation]) -> Score:
    """How good rotations are, against the plan that the latest incident met."""
    day = checker.day
    held = sum(day.log.still_to_hold(checker.holds).values())
    reserves = len(checker.policy_rules.reserves(rotations))
    disturbance = _changes(checker, rotations) + CHANGES_PER_RESERVE * reserves
    return Score(
        round(sum(map(day.priority, checker.uncovered(rotations))), 6),
        len(checker.crowded(rotations)),
        checker.misplaced(rotations),
        round(disturbance + held / HELD_SECONDS_PER_CHANGE, 6) if day.disrupted else 0,
        checker.objective(rotations),
    )


def toll(checker: Checker, rotations: Sequence[Rotation]) -> Toll:
    """The figures that a report leads with. Optional trips are no loss."""
    log, on = checker.day.log, trains(rotations)
    lost, shortened, km_lost = 0, 0, 0.0
    for name, planned in log.planned.items():
        if planned.optional:
            continue
        if name not in log.parts:
            lost += name not in on
            km_lost += planned.km * (name not in on)
            continue
        run, route = (
            [part for part in log.parts[name] if part.trip.id in on],
            log.running[name].route,
        )
        lost += not run
        shortened += bool(run) and sum(part.last - part.first for part in run) < len(route) - 1
        km_lost += planned.km - sum(route[part.last].km - route[part.first].km for part in run)
    return Toll(
        lost,
        shortened,
        round(km_lost, 3),
        sum(hold.seconds for hold in checker.holds) / 60,
        len(checker.policy_rules.reserves(rotations)),
        _changes(checker, rotations),
    )


def _changes(checker: Checker, rotations: Sequence[Rotation]) -> int:
    """New turns, other compositions and visits, and empty runs on a way not planned that day."""
    free = checker.instance.rules.free_coupling
    before, after = Turns({}, checker.day.base.rotations), Turns(checker.steps, rotations)
    new_turns = sum(
        units if free else 1
        for turn, units in after.straight.items()
        if turn not in before.straight and after.is_between_trips(*turn)
    )
    recomposed = sum(
        types_on(before.on, trip) != types_on(after.on, trip) for trip in checker.trips
    )
    new_runs = sum(
        len(after.on.get(run.id, ()))
        for run in checker.empty_runs
        if checker.policy_rules.is_new_way(checker.steps[run.id])
    )
    visitors = (
        [Counter(types_on(turns.on, slot)) for turns in (before, after)] for slot in checker.visits
    )
    other_visits = sum(max((was - now).total(), (now - was).total()) for was, now in visitors)
    return new_turns + recomposed + new_runs + other_visits
