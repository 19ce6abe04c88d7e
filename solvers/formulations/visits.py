"""How many workshop visits a flow must have. Who makes them is beyond it, so these rows only bound.

By kilometres, each visit buys one interval, and outside a cycle each unit brings what is left of
its first. By hours, each unit that is on a trip has had a visit not too long before.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from math import floor, inf
from statistics import fmean
from typing import NamedTuple

from circulation.model.clock import DAY
from circulation.problem import Limit, Problem, Wear
from solvers.formulations.formulation import Formulation
from solvers.program import Program, Terms, scaled, total

_MARGINS = {0.95: 1.5, 0.75: 0.3}
"""Shares of its limit for the average interval, and what a flow should pay for each visit that it
lacks to get below them, in mean costs of a trip. Above the first, swaps seldom even intervals out;
below the second, they do so at once."""


class Need(NamedTuple):
    """`wanted` must be no more than `made` + `allowance`. All three count visits."""

    type: str
    service: str
    wanted: Terms
    made: Terms
    allowance: float = 0.0
    per_km: float = 0.0
    """What each empty kilometre adds to `wanted`."""

    def row(self, share: float = 1.0, settled: Set[int] = frozenset()) -> tuple[Terms, float]:
        """An expression and its most, if only a share of each interval can be used.

        If all that is wanted is `settled` at 1, a whole number of visits can be asked for.
        """
        if self.wanted.keys() <= settled:
            spare = self.allowance - sum(self.wanted.values()) / share
            return scaled(self.made, -1), floor(spare + 1e-9)
        return total(scaled(self.wanted, 1 / share), scaled(self.made, -1)), self.allowance


class VisitRows(NamedTuple):
    """What a formulation has to know of the rows that ask for visits."""

    lacking: Terms
    """What a first flow should pay for having no visits to spare. It is not in the objective."""
    unserved: Terms
    """The visits that a cycle lacks, if each unit works all the time. That is no rule either."""
    by_km: list[tuple[str, int, float]]
    """Each row for kilometres: its type, its number, and what an empty one adds to it."""


def ask_for_visits(formulation: Formulation) -> VisitRows:
    """Add the rows. They count empty kilometres only once those have their columns."""
    problem, program, rows = formulation.problem, formulation.program, VisitRows({}, {}, [])
    stray_cost, trip_cost = (
        problem.limits.stray_cost,
        _trip_cost(problem) if problem.most_wear else 0.0,
    )
    legs = zip(problem.legs, formulation.runs, strict=True)
    only = (
        terms for leg, runs in legs if leg.skip == inf and len(runs) == 1 for terms in runs.values()
    )
    settled = {column for terms in only for column in terms}
    for need in needs(formulation, problem):
        if stray_cost < inf:
            program.overflow(*need.row(), stray_cost, "visits", integer=False)
        else:
            # A whole number of visits is worth more to a flow than its empty kilometres are.
            if need.per_km and not need.wanted.keys() <= settled:
                rows.by_km.append((need.type, len(program.rows), need.per_km))
            terms, most = need.row(1.0, settled)
            program.row(terms, -inf, most, "visits")
        for share, worth in _MARGINS.items():
            for column in program.overflow(*need.row(share, settled), 0.0, "visits", integer=False):
                rows.lacking[column] = worth * trip_cost
    for need in _of_each_unit(formulation) if problem.cyclic else ():
        rows.unserved.update(dict.fromkeys(program.overflow(*need.row(), 0.0, "visits", False), 1))
    return rows


def _of_each_unit(formulation: Formulation) -> Iterator[Need]:
    """A visit for each unit every `max_hours`, and not only for those that are out at the peak."""
    problem = formulation.problem
    for kind, own in problem.most_wear.items():
        units = formulation.usage.get(Limit.fleet(kind), {})
        for service, most in own.items():
            places = (n for n in problem.visits if service in problem.legs[n].services)
            runs = (entry for place in places for entry in formulation.runs[place].items())
            if most.seconds < inf:
                made = total(*(scaled(run, train.count(kind)) for train, run in runs))
                yield Need(kind, service, scaled(units, problem.days * DAY / most.seconds), made)


def with_places_allotted(formulation: Formulation, values: Sequence[float]) -> Program:
    """The program in which each place rewards the types that an LP gave it, and takes no other.

    This stands in for the rows, which spread fractions all over a flow and make rounding slow.
    """
    problem, program = formulation.problem, formulation.program.copy(())
    reward = max(_MARGINS.values()) * _trip_cost(problem)
    for place in problem.visits:
        for train, (column,) in formulation.runs[place].items():
            needs = (problem.most_wear.get(kind, {}) for kind in train)
            is_of_use = any(problem.legs[place].services & own.keys() for own in needs)
            program.uppers[column] = float(values[column] > 1e-6)
            program.costs[column] -= reward * is_of_use
    program.rows = [r._replace(most=inf) if r.rule == "visits" else r for r in program.rows]
    return program


def _trip_cost(problem: Problem) -> float:
    """What a trip costs on average; or where trips cost nothing, an empty run as long."""
    costs = [min(leg.costs.values()) for leg in problem.legs if leg.costs and not leg.is_visit]
    km = fmean([leg.km for leg in problem.legs if not leg.is_visit] or [0.0])
    return fmean(costs or [0.0]) or km * min(problem.routes.km_costs.values())


def needs(formulation: Formulation, problem: Problem) -> Iterator[Need]:
    """What the limits of a problem ask of a formulation that has its legs."""
    on_legs: dict[str, dict[int, Terms]] = {kind: defaultdict(dict) for kind in problem.most_wear}
    for index, runs in enumerate(formulation.runs if on_legs else ()):
        for train, run in runs.items():
            for kind in on_legs.keys() & train:
                on_legs[kind][index].update(scaled(run, train.count(kind)))
    for kind, own in on_legs.items():
        for service, most in problem.most_wear[kind].items():
            if most.km < inf:
                yield _by_km(formulation, problem, kind, service, own)
            if most.seconds < inf:
                for time in _peaks(problem):
                    yield _by_hours(problem, kind, service, own, time)


def _by_km(
    formulation: Formulation, problem: Problem, kind: str, service: str, on: dict[int, Terms]
) -> Need:
    most, legs = problem.most_wear[kind][service].km, problem.legs
    wanted = total(*(scaled(units, legs[n].km / most) for n, units in on.items() if legs[n].km))
    made = total(*(units for leg, units in on.items() if service in legs[leg].services))
    if problem.units:
        left = (max(0.0, 1 - wear.km / most) for wear in _named_wear(problem, kind, service))
        return Need(kind, service, wanted, made, sum(left), 1 / most)
    starting = {} if problem.cyclic else formulation.usage.get(Limit.fleet(kind), {})
    return Need(kind, service, wanted, total(made, starting), 0.0, 1 / most)


def _by_hours(problem: Problem, kind: str, service: str, on: dict[int, Terms], time: int) -> Need:
    most, period = problem.most_wear[kind][service].seconds, problem.days * DAY
    wanted, made = Terms(), Terms()
    for index, units in on.items():
        leg = problem.legs[index]
        if not leg.is_visit:
            wanted.update(units if leg.departure <= time < leg.arrival else {})
        elif service not in leg.services:
            continue
        elif problem.cyclic:
            # The same place, in each period in which it ends late enough.
            ago = (time - leg.arrival) % period
            made.update(scaled(units, floor((most - ago) / period) + 1))
        elif 0 <= time - leg.arrival <= most:
            made.update(units)
    if problem.units:
        fresh = sum(wear.seconds + time <= most for wear in _named_wear(problem, kind, service))
        return Need(kind, service, wanted, made, fresh)
    return Need(kind, service, wanted if problem.cyclic or time > most else {}, made)


def _named_wear(problem: Problem, kind: str, service: str) -> list[Wear]:
    return [unit.wear[service] for unit in problem.units.values() if unit.type == kind]


def _peaks(problem: Problem) -> list[int]:
    """For each day, the last of the times at which most trips are under way."""
    trips = [leg for leg in problem.legs if not leg.is_visit]
    changes = [(leg.departure, 1, leg.day) for leg in trips]
    changes += [(leg.arrival, -1, leg.day) for leg in trips]
    under_way, peaks = 0, dict[int, tuple[int, int]]()
    for time, change, day in sorted(changes):
        under_way += change
        if change > 0:
            peaks[day] = max(peaks.get(day, (0, 0)), (under_way, time))
    return [time for _, time in peaks.values()]
