"""What each new group would cost in each type, and what it would take of each limit.

A new group is a sum of parts, such as a leg or a night, and many new groups share each part. The
costs and the crews of legs are counted as changes from the solution as it stands.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from circulation.model.clock import DAY
from circulation.problem import RESERVES, Composition, Limit, Night, Path, Problem, Stable, Way
from circulation.problem.timing import deadline, ready_after
from solvers.matrix import Floats, Indices
from subproblems.moves.groups import Groups, legs_of
from subproblems.moves.regrouping import NewGroup, Ride

RowRange = tuple[float, float, float]
"""The least and the most of a row, and the cost of each step beyond."""


class _Empty(NamedTuple):
    day: int
    way: Way


class _Handover(NamedTuple):
    """A path ends with a night (1) and is ready so long after midnight, or begins with one (-1)."""

    night: int
    station: str
    sign: int
    time: float


class _Late(NamedTuple):
    """A resource: the units that are ready this late or later, less the work that is due then."""

    night: int
    station: str
    time: float


class _Licensed(NamedTuple):
    """A resource: what a limit counts only if the new group has one of the limit's types."""

    limit: Limit


class CostTable:
    """The last type is the phantom's, which runs nothing and takes nothing."""

    def __init__(self, now: Groups, new_groups: list[NewGroup], first_row: int) -> None:
        problem, runs = now.problem, now.runs
        self.now, self.problem, self.runs, self.types = now, problem, runs, list(problem.unit_costs)
        self._straying = now.straying(path for _, paths in now.groups for path in paths)
        self._on_trains: Counter[Limit] = Counter()
        for leg, train in runs.items():
            for limit in problem.legs[leg].limits:
                self._on_trains[limit] += problem.limits.counting[limit].weight(train)
        self._of_path = cache(self._parts_of_path)
        parts: dict[tuple[type, Any], int] = {}
        members = [
            [parts.setdefault((type(part), part), len(parts)) for part in self._parts(new_group)]
            for new_group in new_groups
        ]
        self._thresholds = _thresholds(problem, [p for kind, p in parts if kind is _Handover])
        incidence = _sparse([dict(Counter(own)) for own in members], len(parts))
        part_costs = np.array([self._cost(part) for _, part in parts]).reshape(
            -1, len(self.types) + 1
        )
        self.costs: Floats = incidence @ part_costs
        """By new group and type; infinite where the type cannot do it."""
        self.costs[:, :-1] += np.array([w.turns if w.paths else inf for w in new_groups])[:, None]

        resources: dict[tuple[type, Any], int] = {}
        amounts = [
            {
                resources.setdefault((type(what), what), len(resources)): n
                for what, n in self._takes(part)
            }
            for _, part in parts
        ]
        self._amounts = incidence @ _sparse(amounts, len(resources))
        self.ranges: list[RowRange] = []
        """The rows that have a limit, from `first_row` on."""
        self._rows = np.full((len(self.types) + 1, len(resources)), -1)
        """By type and resource, the row that it counts in; -1 is a last row with no limit."""
        numbers: dict[Hashable, int] = {}
        for column, (_, resource) in enumerate(resources):
            for kind, name in enumerate([*self.types, ""]):
                if row := self._row(resource, name):
                    if row[0] not in numbers:
                        numbers[row[0]] = first_row + len(self.ranges)
                        self.ranges.append(row[1])
                    self._rows[kind, column] = numbers[row[0]]
        self._width = first_row + len(self.ranges) + 1

    def effects(self, new_groups: Indices, kinds: Indices) -> Floats:
        """What each of these new groups, in its type, adds to each row."""
        effects, taken = np.zeros((len(new_groups), self._width)), self._amounts[new_groups].tocoo()
        np.add.at(effects, (taken.row, self._rows[kinds[taken.row], taken.col]), taken.data)
        effects[:, -1] = 0
        return effects

    def priced(self, prices: Floats) -> Floats:
        """`costs`, with each row paid for at its price."""
        paid: Floats = self._amounts @ prices[self._rows].T
        return self.costs + paid

    def _parts(self, new_group: NewGroup) -> Iterator[Hashable]:
        for path in new_group.paths:
            yield from self._of_path(path)
        if new_group.runs is not None:
            yield from new_group.runs
        elif new_group.paths:
            straying = self.now.straying(new_group.paths)
            yield from (Ride(leg, 1, (), leg in straying) for leg in legs_of(new_group.paths[0]))
        if new_group.only:
            yield new_group.only

    def _parts_of_path(self, path: Path) -> list[Hashable]:
        problem, (first, *later) = self.problem, path
        parts: list[Hashable] = [step for step in later if isinstance(step, Night)]
        if isinstance(first, Night) and first.number == 0:
            parts.append(first)
        if problem.routes:
            parts += [_Empty(*run) for run in problem.empty_runs(path)]
        if isinstance(first, Night) and (first.number or problem.cyclic):
            parts.append(_Handover(*first, -1, deadline(problem, path) - DAY * first.number))
        if isinstance(last := path[-1], Night) and (last.number < problem.days or problem.cyclic):
            late = max(0.0, ready_after(problem, path) - DAY * last.number)
            parts.append(_Handover(last.number % problem.days, last.station, 1, late))
        return parts

    def _cost(self, part: Hashable) -> list[float]:
        """By type."""
        problem = self.problem
        match part:
            case Ride(index, units, beside, strays):
                now = self._on_leg(index, self.runs.get(index, ()), index in self._straying)
                trains = (tuple(sorted(beside + (kind,) * units)) for kind in self.types)
                costs = [self._on_leg(index, train, strays) if train else inf for train in trains]
                can_be_phantom = (units == 1 and not beside) or (not units and beside)
                phantom = self._on_leg(index, beside, strays) if can_be_phantom else inf
                return [cost - now for cost in (*costs, phantom)]
            case Night(number, station):
                paid = problem.unit_costs if number == 0 else dict.fromkeys(self.types, 0.0)
                return [
                    *(
                        paid[t] if problem.limits.can_stand(number, station, t) else inf
                        for t in paid
                    ),
                    0,
                ]
            case _Empty(day, way):
                return [*(problem.routes.cost(day, way, kind) for kind in self.types), 0]
            case str(only):
                return [*(0 if kind == only else inf for kind in self.types), inf]
        return [0.0] * (len(self.types) + 1)

    def _on_leg(self, index: int, train: Composition, has_other_followers: bool) -> float:
        """What a leg costs with a train, or with none."""
        leg, regularity = self.problem.legs[index], self.problem.regularity
        cost = leg.costs.get(train, inf) if train else leg.skip
        return cost + regularity.price(index, train, has_other_followers)

    def _takes(self, part: Hashable) -> Iterator[tuple[Hashable, float]]:
        """Each resource, and how much of it. A limit stands for that of the group's own type."""
        match part:
            case Ride(index, units, beside):
                for limit in self.problem.legs[index].limits:
                    counting = self.problem.limits.counting[limit]
                    unlicensed = counting.weight(beside + ("",) * units)
                    yield limit, unlicensed - counting.weight(self.runs.get(index, ()))
                    if units:
                        licensed = len(beside) + units if counting.per_unit else 1
                        yield _Licensed(limit), licensed - unlicensed
            case Night(number, station):
                yield Limit.stock(number, station), 1
                yield part, 1
                if (sidings := Limit.length(number, station)) in self.problem.limits.ranges:
                    for kind, length in self.problem.limits.lengths.items():
                        yield sidings._replace(type=kind), length
                if number == 0:
                    yield Limit.fleet(""), 1
                    if RESERVES in self.problem.limits.ranges:
                        yield _Licensed(RESERVES), 1
            case _Handover(night, station, sign, time):
                for threshold in self._thresholds[night, station]:
                    if time >= threshold:
                        yield _Late(night, station, threshold), sign

    def _row(self, resource: Hashable, unit_type: str) -> tuple[Hashable, RowRange] | None:
        """The row in which a type's use of a resource counts, if any, and that row's range."""
        problem, limit = self.problem, None
        match resource:
            case Limit(counts_trains=True):
                limit = resource
            case _Licensed(counted) if unit_type in problem.limits.counting[counted].types:
                limit = counted
            case Limit(what="fleet") if unit_type:
                limit = Limit.fleet(unit_type)
            case Limit(what="length"):
                limit = resource._replace(type="") if resource.type == unit_type else None
            case Limit() if unit_type:
                limit = resource
            case Night(number, station) if unit_type:
                limit = Limit.stock(number, station, unit_type)
            case _Late(night, station, time) if unit_type:
                at = Stable(night, station, unit_type)
                room = sum(due >= time for due in problem.boundary.handed_on.get(at, ()))
                room -= sum(ready >= time for ready in problem.boundary.handed_in.get(at, ()))
                return (at, time), (-inf if time else room, room, inf)
        if limit is None or problem.limits.range(limit) == (0, inf):
            return None
        (least, most), used = problem.limits.range(limit), self._on_trains[limit]
        return limit, (least - used, most - used, problem.limits.stray_cost if limit.night else inf)


def _thresholds(problem: Problem, parts: list[_Handover]) -> dict[tuple[int, str], list[float]]:
    """For each night and station: 0, and each time of a unit that is too late for some work."""
    ready: dict[tuple[int, str], set[float]] = defaultdict(set)
    due: dict[tuple[int, str], set[float]] = defaultdict(set)
    for night, station, sign, time in parts:
        (ready if sign > 0 else due)[night, station].add(time)
    for handed, found in ((problem.boundary.handed_in, ready), (problem.boundary.handed_on, due)):
        for (night, station, _), times in handed.items():
            found[night, station].update(times)
    first_due = {place: min(due[place], default=inf) for place in {*ready, *due}}
    return {
        place: [0.0, *sorted(time for time in ready[place] if time > first)]
        for place, first in first_due.items()
    }


def _sparse(rows: list[dict[int, float]] | list[dict[int, int]], width: int) -> Any:
    """A matrix with these entries in each row."""
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([column for row in rows for column in row], np.intp)
    weights = np.array([weight for row in rows for weight in row.values()], float)
    return csr_array((weights, columns, starts), shape=(len(rows), width))
