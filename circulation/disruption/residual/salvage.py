"""A valid roster at once: each unit follows its rotation as far as it still can."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import takewhile
from math import inf

from circulation.checking.nights import nights_of_what_runs
from circulation.disruption.residual.problem import Remainder
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.problem import Duty, Night, Problem, Roster, Step, compositions
from circulation.problem.chaining import is_idle
from circulation.problem.timing import first_missed


def salvaged(
    remainder: Remainder,
    rotations: Sequence[Rotation],
    steps: Mapping[str, Trip],
    reliefs: Mapping[str, Duty],
) -> Roster:
    """What is left of rotations, whose trips and empty runs are among `steps`."""
    problem, heads = remainder.problem, _standing_legs(remainder, rotations)
    ahead, duties = remainder.ahead(rotations), list(reliefs.values())
    for rotation in (r for r in rotations if r.unit not in remainder.day.lost):
        nights, legs = nights_of_what_runs(rotation, steps, problem.days), ahead[rotation.unit]
        if relief := reliefs.get(rotation.unit):
            legs = tuple(leg for leg in legs if leg not in relief.legs)
        kind = rotation.type
        if (head := heads.pop(rotation.unit, None)) is not None:
            first, kind = problem.legs[head], remainder.keeping.type_of(rotation.unit)
            nights = [""] * first.day + [at or first.destination for at in nights[first.day :]]
            legs = head, *legs
        duties.append(Duty(kind, legs, tuple(nights)))
    for unit, head in heads.items():
        # A unit of a cycle has to stand somewhere, though it had failed and has no rotation.
        nights = ["", *[problem.legs[head].destination] * problem.days]
        duties.append(Duty(remainder.keeping.type_of(unit), (head,), tuple(nights)))
    return _Salvage(remainder).mended(duties)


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


def with_a_visit_before(
    problem: Problem, roster: Roster, legs: Collection[int]
) -> Iterator[Roster]:
    """The roster with one more visit for a unit on one of some legs, the latest first."""
    run = compositions(roster)
    free = {
        (problem.legs[v].origin, problem.legs[v].departure): v
        for v in problem.visits
        if v not in run
    }
    for visit in sorted(free.values(), key=lambda visit: -problem.legs[visit].departure):
        place = problem.legs[visit]
        for duty in roster:
            is_due = any(n in legs and problem.legs[n].departure > place.arrival for n in duty.legs)
            if not (is_due and (duty.type,) in place.costs):
                continue
            with_it = sorted((*duty.legs, visit), key=lambda leg: problem.legs[leg].departure)
            visiting = duty._replace(legs=tuple(with_it))
            is_in_order = problem.legs[with_it[0]].day <= place.day
            if is_in_order and first_missed(problem, problem.path(visiting)) is None:
                yield tuple(sorted(visiting if other is duty else other for other in roster))


def _standing_legs(remainder: Remainder, rotations: Sequence[Rotation]) -> dict[str, int]:
    """Each unit's leg. A train whose units are back at different times stays whole if it can."""
    problem, heads = remainder.problem, dict[str, int]()
    ahead = {unit: legs[:1] for unit, legs in remainder.ahead(rotations).items()}
    for leg, stand in remainder.stands.items():
        following = {ahead.get(unit, ()) for unit in stand.units}
        stays = len(following) == 1 and all(problem.can_turn(leg, n) for n in min(following))
        if len(stand.lots) < 2 or stays:
            heads |= {unit: leg for unit in stand.units if unit not in heads}
    return heads


class _Salvage:
    """Holds or gives up the earliest leg that cannot be run, until there is none."""

    def __init__(self, remainder: Remainder) -> None:
        self.remainder, self.problem = remainder, remainder.problem
        self._missed = cache(self._first_missed)
        self._settled = cache(self._on_open_routes)
        self._turns = cache(lambda duty: list(self.problem.turns_of(duty.legs)))

    def mended(self, duties: list[Duty]) -> Roster:
        while True:
            duties = [settled for duty in duties if (settled := self._settled(duty))]
            if (leg := self._first_broken(duties)) is not None:
                duties = self._holding(duties, leg) or [self._giving_up(d, leg) for d in duties]
            elif (leg := self._last_too_many(duties)) is not None:
                duties = [self._giving_up(duty, leg) for duty in duties]
            else:
                return tuple(sorted(duties))

    def _first_missed(self, duty: Duty) -> Step | None:
        return first_missed(self.problem, self.problem.path(duty))

    def _on_open_routes(self, duty: Duty) -> Duty | None:
        """A duty whose unit stays where it is for each night that it cannot reach.

        A unit that is out has to stand somewhere; one that never leaves has no duty.
        """
        problem = self.problem
        if not duty.legs and not all(duty.nights):
            return None
        while isinstance(night := self._missed(duty), Night):
            position = (path := problem.path(duty)).index(night)
            there = Night(night.number, problem.place_after(path[position - 1])[1])
            duty = problem.duty(duty.type, (*path[:position], there, *path[position + 1 :]))
        return None if is_idle(duty) or problem.stays_at_home(problem.path(duty)) else duty

    def _holding(self, duties: list[Duty], leg: int) -> list[Duty] | None:
        """The duties with the least longer hold of a leg that all its units are in time for."""
        problem, aboard = self.problem, [duty for duty in duties if leg in duty.legs]
        for held in self.remainder.ways_to_run[self.remainder.trips[leg]]:
            if held <= leg or held not in problem.held:
                continue
            changed = {
                duty: duty._replace(legs=tuple(held if n == leg else n for n in duty.legs))
                for duty in aboard
            }
            is_allowed = compositions(aboard)[leg] in problem.legs[held].costs
            if is_allowed and all(self._missed(duty) != held for duty in changed.values()):
                return [changed.get(duty, duty) for duty in duties]
        return None

    def _giving_up(self, duty: Duty, leg: int) -> Duty:
        """A duty without a leg and the rest of its day.

        A unit that only came too late, or to another station, rejoins its rotation where it can.
        """
        if leg not in duty.legs:
            return duty
        problem, day = self.problem, self.problem.legs[leg].day
        path = problem.path(duty)
        position, night = path.index(leg), path.index(Night(day, duty.nights[day]))
        head = path[:position]
        may_rejoin = self._missed(duty) == leg or not problem.legs[leg].costs
        for onward in range(position + 1, night) if may_rejoin else ():
            is_there = problem.place_after(head[-1]) == problem.place_before(path[onward])
            if is_there and first_missed(problem, (*head, path[onward])) is None:
                return problem.duty(duty.type, (*head, *path[onward:]))
        there = Night(*problem.place_after(head[-1]))
        return problem.duty(duty.type, (*head, there, *path[night + 1 :]))

    def _first_broken(self, duties: list[Duty]) -> int | None:
        """The earliest leg that cannot be run as these duties have it."""
        problem, legs, run = self.problem, self.problem.legs, compositions(duties)
        turns = Counter(turn for duty in duties for turn in self._turns(duty))

        def lengths(turn: tuple[int, int]) -> tuple[int, int, int]:
            return turns[turn], len(run.get(turn[0], ())), len(run.get(turn[1], ()))

        broken = {leg for leg in map(self._missed, duties) if isinstance(leg, int)}
        broken.update(leg for leg, train in run.items() if train not in legs[leg].costs)
        broken.update(turn[1] for turn in turns if problem.turn_price(turn, *lengths(turn)) == inf)
        broken.update(t[1] for t in problem.through if not problem.stays_aboard(t, *lengths(t)))
        return min(broken, key=lambda leg: (legs[leg].departure, leg), default=None)

    def _last_too_many(self, duties: list[Duty]) -> int | None:
        """The last leg that breaks a limit of crews or reserves; a kept unit's if need be."""
        problem, run, broken = self.problem, compositions(duties), set[int]()
        legs, is_kept = problem.legs, self.remainder.keeping.is_kept
        for limit, by in problem.misses(problem.usage(duties)).items():
            if limit.what == "crew" and by > 0:
                row = int(limit.where)
                counted = (leg for leg, train in run.items() if problem.crews[row].weight(train))
                broken.update(leg for leg in counted if row in legs[leg].crews and legs[leg].origin)
            elif limit.what != "crew" and not limit.night:
                starts = (d for d in duties if d.nights[0] and limit.where in (d.nights[0], ""))
                broken.update(d.legs[0] for d in starts if d.legs and limit.type in (d.type, ""))

        def is_expendable(leg: int) -> tuple[bool, int, int]:
            return not any(map(is_kept, run[leg])), legs[leg].departure, leg

        return max(broken, key=is_expendable, default=None)
