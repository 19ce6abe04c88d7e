"""The pooled formulation with each unit as a type of its own, and so with exact counters."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import groupby, pairwise
from math import inf
from operator import itemgetter
from typing import NamedTuple

from circulation.problem import Limit, Problem, Solution, Wear
from circulation.problem.own_types import OwnTypes
from solvers.formulations.formulation import Formulation
from solvers.formulations.pooled import Pooled
from solvers.program import Terms, scaled, total


class _Step(NamedTuple):
    """A leg or an empty run that a unit may take. Those that it does take are in this order."""

    day: int
    time: float
    km: float
    taken: Terms
    leg: int | None = None


class ByUnit(Formulation):
    """Its bounds hold for all plans. Only a reserve that is not followed can be overdue in it."""

    def __init__(self, own_types: OwnTypes, watched: Container[int] = ()) -> None:
        super().__init__(own_types.problem)
        self._own_types = own_types
        self._pooled = Pooled(own_types.split(self.problem), watched=watched)
        self.program = self._pooled.program
        for runs, own_runs in zip(self.runs, self._pooled.runs, strict=True):
            for own_train, terms in own_runs.items():
                train = tuple(sorted(map(own_types.real, own_train)))
                runs[train] = total(runs.get(train, {}), terms)
        for name, steps in self._steps().items():
            if (own := own_types.types.get(name)) and not own.is_the_rest:
                self._add_unit(name, steps)
        self._order_reserves()

    def _steps(self) -> dict[str, list[_Step]]:
        """Those of each type."""
        found, transfers = defaultdict(list), self._pooled.network.transfers
        for index, (leg, runs) in enumerate(zip(self.problem.legs, self._pooled.runs, strict=True)):
            for name in (
                dict.fromkeys(name for train in runs for name in train) if leg.origin else ()
            ):
                taken = total(*(terms for train, terms in runs.items() if name in train))
                found[name].append(_Step(leg.day, leg.departure, leg.km, taken, index))
        for run in transfers.empty_runs.tolist():
            source, column = transfers.connection(run).source, self._pooled.transfer_columns[run]
            leaves = source.times[transfers.from_node[run] - source.first_node]
            time = -inf if source.kind == "night" else leaves
            for name in source.train:
                found[name].append(_Step(source.next_day, time, transfers.km[run], {column: 1}))
        return {name: sorted(steps, key=lambda step: step[:2]) for name, steps in found.items()}

    def _add_unit(self, name: str, steps: Sequence[_Step]) -> None:
        problem, own = self.problem, self._own_types.types[name]
        # A unit that never moves does not count towards a depot's minimum.
        moves = (scaled(step.taken, -1) for step in steps)
        self.program.row(total(self._in_use(name), *moves), -inf, 0, "flow")
        for service, most in problem.most_wear[own.real_type].items():
            opening = problem.units[own.unit].wear[service] if own.unit else Wear()
            gives = [s.leg is not None and service in problem.legs[s.leg].services for s in steps]
            if most.km < inf:
                self._limit_kilometres(steps, gives, most.km, max(0.0, most.km - opening.km))
            if most.seconds < inf:
                self._limit_hours(steps, gives, most.seconds, most.seconds - opening.seconds)

    def _limit_kilometres(
        self, steps: Sequence[_Step], gives: Sequence[bool], most: float, left_at_first: float
    ) -> None:
        """From any visit to any later one, a unit runs one interval more than it has visits."""
        program, parts = self.program, list[tuple[bool, Terms]]()
        for are_visits, run in groupby(zip(gives, steps, strict=True), itemgetter(0)):
            terms = total(*(scaled(s.taken, 1 if are_visits else s.km / most) for _, s in run))
            # A column for each run of steps keeps the rows short.
            parts.append(
                (are_visits, {program.define(terms, program.reach(terms)): -1 if are_visits else 1})
            )
        for start in (n for n, (are_visits, _) in enumerate(parts) if not (n and are_visits)):
            window, allowed = Terms(), 1.0 if start else left_at_first / most
            for are_visits, intervals in parts[start:]:
                window |= intervals
                if not are_visits and program.reach(window) > allowed:
                    program.row(window, -inf, allowed, "visits")

    def _limit_hours(
        self, steps: Sequence[_Step], gives: Sequence[bool], most: float, first_due: float
    ) -> None:
        """A trip needs a visit not too long before its arrival."""
        visits = list[tuple[int, Terms]]()
        for step, is_a_visit in zip(steps, gives, strict=True):
            if step.leg is None:
                continue
            leg = self.problem.legs[step.leg]
            if is_a_visit:
                visits.append((leg.arrival, scaled(step.taken, -1)))
            elif not leg.is_visit and leg.arrival > first_due:
                recent = (terms for ended, terms in visits if leg.arrival - ended <= most)
                self.program.row(total(step.taken, *recent), -inf, 0, "visits")

    def _in_use(self, name: str) -> Terms:
        return self._pooled.usage.get(Limit.fleet(name), {})

    def _order_reserves(self) -> None:
        """Reserves with no names are alike, so each comes out only after the one before."""
        for kind in self.problem.most_wear:
            unnamed = [n for n in self._own_types.of(kind) if not self._own_types.types[n].unit]
            for earlier, later in pairwise(map(self._in_use, unnamed)):
                most = self.program.reach(later)
                self.program.row(total(later, scaled(earlier, -most)), -inf, 0, "flow")

    def solution(self, values: Sequence[float]) -> Solution:
        return self._own_types.with_real_types(self._pooled.solution(values))

    def values(self, solution: Solution) -> list[float]:
        return self._pooled.values(self._own_types.with_own_types(solution))

    def turns_after(self, leg: int) -> Iterator[tuple[int | None, Terms]]:
        return self._pooled.turns_after(leg)

    def costs_in(self, problem: Problem) -> list[float]:
        return self._pooled.costs_in(self._own_types.split(problem))
