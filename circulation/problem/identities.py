"""Which unit is which, where that matters: a flow of units does not say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, takewhile

from circulation.problem.chaining import hand_over
from circulation.problem.parts import Duty, Roster
from circulation.problem.problem import Problem


def identified(problem: Problem, roster: Roster) -> Roster:
    """A roster whose duties have names, and in a cycle their `next`. Those that they have stay."""
    if problem.cyclic and problem.most_wear:
        return _linked(problem, roster)
    return _from_the_fleet(problem, roster) if problem.units else roster


def anonymous(duty: Duty) -> Duty:
    """A duty without its names."""
    return Duty(duty.type, duty.legs, duty.nights)


def named_like(duties: Roster, before: Roster) -> Roster:
    """Duties with the names of earlier ones that begin as they do, and end as they do."""
    beginnings, endings = defaultdict(list), defaultdict(list)
    for duty in before:
        beginnings[duty.type, duty.nights[0], duty.legs[:1]].append(duty)
        endings[duty.type, duty.nights[-1], duty.legs[-1:]].append(duty)

    def heir(duty: Duty, alike: list[Duty]) -> Duty:
        same = [old for old in alike if anonymous(old) == duty]
        return alike.pop(alike.index((same or alike)[0])) if alike else duty

    unchanged, found = set(map(anonymous, before)), []
    for duty in sorted(duties, key=lambda duty: duty not in unchanged):
        unit = heir(duty, beginnings[duty.type, duty.nights[0], duty.legs[:1]]).unit
        onward = heir(duty, endings[duty.type, duty.nights[-1], duty.legs[-1:]]).next
        found.append(duty._replace(unit=unit, next=onward))
    return tuple(sorted(found))


def fresh_names(duties: Sequence[Duty]) -> Iterator[str]:
    """Names that these duties do not use."""
    taken = {name for duty in duties for name in (duty.unit, duty.next)}
    return (name for number in count() if (name := str(number)) not in taken)


def _linked(problem: Problem, roster: Roster) -> Roster:
    fresh = fresh_names(roster)
    duties = [duty._replace(unit=duty.unit or next(fresh)) for duty in roster]
    if not (handover := hand_over(problem, duties)).fits:
        handover = hand_over(problem, [duty._replace(next="") for duty in duties])
    names = {number: duties[onward].unit for number, onward in handover.following.items()}
    return tuple(sorted(duty._replace(next=names.get(n, "")) for n, duty in enumerate(duties)))


def _from_the_fleet(problem: Problem, roster: Roster) -> Roster:
    """The least worn unit takes the duty that runs furthest before a visit."""
    in_use, free = {duty.unit for duty in roster}, defaultdict(list)
    for name, unit in sorted(problem.units.items(), key=lambda item: item[1].wear):
        if name not in in_use:
            free[unit.type, unit.station].append(name)
    duties = []
    for duty in sorted(roster, key=lambda duty: -_first_km(problem, duty.legs)):
        there = free[duty.type, duty.nights[0]]
        duties.append(duty._replace(unit=there.pop(0)) if there and not duty.unit else duty)
    return tuple(sorted(duties))


def _first_km(problem: Problem, legs: Sequence[int]) -> float:
    trips = takewhile(lambda leg: not leg.is_visit, (problem.legs[index] for index in legs))
    return sum(leg.km for leg in trips)
