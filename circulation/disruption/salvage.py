"""A valid roster at once: each unit follows its rotation for as long as it still can."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from math import inf

from circulation.checking.nights import nights_of
from circulation.disruption.remainder import Remainder
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.problem import Duty, Night, Problem, Roster, compositions
from circulation.problem.chaining import is_idle
from circulation.problem.timing import first_missed


def salvaged(
    remainder: Remainder, rotations: Sequence[Rotation], steps: Mapping[str, Trip]
) -> Roster:
    """What is left of rotations, whose trips and empty runs are among `steps`."""
    problem, heads = remainder.problem, _standing_legs(remainder, rotations)
    ahead, duties = remainder.ahead(rotations), []
    for rotation in (r for r in rotations if r.unit not in remainder.day.lost):
        running = rotation.model_copy(update={"trips": [t for t in rotation.trips if t in steps]})
        nights, legs = nights_of(running, steps, problem.days), ahead[rotation.unit]
        if (head := heads.pop(rotation.unit, None)) is not None:
            first = problem.legs[head]
            nights = [""] * first.day + [at or first.destination for at in nights[first.day :]]
            legs = head, *legs
        duties.append(Duty(rotation.type, legs, tuple(nights)))
    while True:
        duties = [_on_open_routes(problem, duty) for duty in duties if _has_work(problem, duty)]
        if (broken := _first_broken(problem, duties)) is None:
            return tuple(sorted(duty for duty in duties if _has_work(problem, duty)))
        duties = [_giving_up(problem, duty, broken) for duty in duties]


def without_overdue_work(
    rotations: Sequence[Rotation], overdue: Mapping[str, Trip], steps: Mapping[str, Trip]
) -> list[Rotation]:
    """Rotations whose overdue units give up a step, and all from there to their next visit."""

    def shortened(rotation: Rotation, since: int) -> Rotation:
        later = [
            name for name in rotation.trips if name in steps and steps[name].departure >= since
        ]
        dropped = set(takewhile(lambda name: not steps[name].is_visit, later)) or set(later)
        return rotation.model_copy(
            update={"trips": tuple(n for n in rotation.trips if n not in dropped)}
        )

    cut = [shortened(r, overdue[r.unit].departure) if r.unit in overdue else r for r in rotations]
    if cut != list(rotations):
        return cut
    # Units have swapped work, so that the overdue step is in another's rotation.
    return [shortened(r, min(step.departure for step in overdue.values())) for r in rotations]


def _standing_legs(remainder: Remainder, rotations: Sequence[Rotation]) -> dict[str, int]:
    """Each unit's leg. A train whose units are back at different times stays whole if it can."""
    problem, heads = remainder.problem, dict[str, int]()
    ahead = {unit: legs[:1] for unit, legs in remainder.ahead(rotations).items()}
    for leg, units in remainder.standing.items():
        following = {ahead.get(unit, ()) for unit, _ in units}
        stays = len(following) == 1 and all(problem.can_turn(leg, n) for n in min(following))
        if len(problem.legs[leg].crews) < 2 or stays:
            heads |= {unit: leg for unit, _ in units if unit not in heads}
    return heads


def _has_work(problem: Problem, duty: Duty) -> bool:
    """A unit that is out has to stand somewhere; one that has not left may stay at home."""
    if not duty.legs:
        return all(duty.nights) and not is_idle(duty)
    first = problem.legs[duty.legs[0]]
    stays_at_home = len(duty.legs) == 1 and set(duty.nights) <= {"", first.destination}
    return not (first.came_as == "depot" and first.skip < inf and stays_at_home)


def _on_open_routes(problem: Problem, duty: Duty) -> Duty:
    """A duty whose unit stays where it is for each night that it cannot reach."""
    while isinstance(night := first_missed(problem, path := problem.path(duty)), Night):
        position = path.index(night)
        there = Night(night.number, problem.place_after(path[position - 1])[1])
        duty = problem.duty(duty.type, (*path[:position], there, *path[position + 1 :]))
    return duty


def _giving_up(problem: Problem, duty: Duty, leg: int) -> Duty:
    """A duty without a leg and the rest of its day."""
    if leg not in duty.legs:
        return duty
    path, day = problem.path(duty), problem.legs[leg].day
    head, tail = path[: path.index(leg)], path[path.index(Night(day, duty.nights[day])) + 1 :]
    return problem.duty(duty.type, (*head, Night(*problem.place_after(head[-1])), *tail))


def _first_broken(problem: Problem, duties: list[Duty]) -> int | None:
    """The earliest leg that cannot be run as these duties have it."""
    legs, run = problem.legs, compositions(duties)
    turns = Counter(turn for duty in duties for turn in problem.turns_of(duty.legs))

    def lengths(turn: tuple[int, int]) -> tuple[int, int, int]:
        return turns[turn], len(run.get(turn[0], ())), len(run.get(turn[1], ()))

    missed = (first_missed(problem, problem.path(duty)) for duty in duties)
    broken = {leg for leg in missed if isinstance(leg, int)}
    broken.update(leg for leg, train in run.items() if train not in legs[leg].costs)
    broken.update(turn[1] for turn in turns if problem.turn_price(turn, *lengths(turn)) == inf)
    broken.update(t[1] for t in problem.through if not problem.stays_aboard(t, *lengths(t)))
    if broken:
        return min(broken, key=lambda leg: (legs[leg].departure, leg))
    for limit, by in problem.misses(problem.usage(duties)).items():
        if limit.what == "crew" and by > 0:
            counted = (leg for leg, c in run.items() if problem.crews[int(limit.where)].weight(c))
            broken.update(leg for leg in counted if int(limit.where) in legs[leg].crews)
        elif limit.what != "crew" and not limit.night:
            starts = (d for d in duties if d.nights[0] and limit.where in (d.nights[0], ""))
            broken.update(d.legs[0] for d in starts if d.legs and limit.type in (d.type, ""))
    return max(broken, key=lambda leg: (legs[leg].departure, leg), default=None)
