"""What an answer to an incident costs the passengers and the staff, and how answers rank."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from circulation.checking.checker import Checker
from circulation.checking.turns import Turns
from circulation.disruption.day import Day
from circulation.model.plan import Rotation, trains, turns, types_on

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
    unlike_first_plan: int
    """Trips that are still to be worked otherwise than before any incident."""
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
        _unlike_first_plan(checker, rotations) if day.disrupted else 0,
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
    """Turns, compositions, visits and empty runs that neither of two plans had.

    Those are the plan in force, and the first plan, since going back to that is free.
    """
    day, answer = checker.day, Turns(checker.steps, rotations)
    earlier = [Turns({}, plan) for plan in (day.base.rotations, day.first_rotations)]
    new_turns = sum(
        units if checker.instance.rules.free_coupling else 1
        for turn, units in answer.straight.items()
        if answer.is_between_trips(*turn) and all(turn not in plan.straight for plan in earlier)
    )
    recomposed = sum(
        all(types_on(plan.on, trip) != types_on(answer.on, trip) for plan in earlier)
        for trip in checker.trips
    )
    new_runs = sum(
        len(answer.on.get(run.id, ()))
        for run in checker.empty_runs
        if (run.day, run.origin, run.destination) not in day.ways_of_no_change
    )
    other_visits = sum(
        min(_other_visitors(plan, answer, slot) for plan in earlier) for slot in checker.visits
    )
    return new_turns + recomposed + new_runs + other_visits


def _other_visitors(plan: Turns, answer: Turns, slot: str) -> int:
    """How many of a workshop slot's places are used otherwise."""
    was, now = Counter(types_on(plan.on, slot)), Counter(types_on(answer.on, slot))
    return max((was - now).total(), (now - was).total())


def _unlike_first_plan(checker: Checker, rotations: Sequence[Rotation]) -> int:
    """The trips that have other types, or whose units turn on to other trips.

    Only what is still to leave is compared, so a trip that has left can differ by its turn alone.
    """
    first, left = checker.day.first_rotations, checker.day.log.left
    on_first, on_now = trains(first), trains(rotations)
    next_first, next_now = turns_to_come(checker.day, first), turns_to_come(checker.day, rotations)
    return sum(
        next_first[trip] != next_now[trip]
        or (trip not in left and types_on(on_first, trip) != types_on(on_now, trip))
        for trip in checker.trips
    )


def turns_to_come(day: Day, rotations: Sequence[Rotation]) -> defaultdict[str, set[str]]:
    """For each trip, the trips that its units turn on to and that have not left."""
    day_of_trip = {trip.id: trip.day for trip in day.instance.trips}
    following = defaultdict(set)
    for first, second in turns(rotations):
        is_turn = first in day_of_trip and day_of_trip[first] == day_of_trip.get(second)
        if is_turn and second not in day.log.left:
            following[first].add(second)
    return following
