"""The paper's formulation: one binary for each way of handing units from legs to legs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import comb, inf
from typing import NamedTuple

from circulation.errors import InputError
from circulation.problem import Composition, Problem, Solution, Stable, compositions
from circulation.problem.chaining import link_up, links
from solvers.formulations.formulation import Charge, Formulation
from solvers.program import Terms


class Arc(NamedTuple):
    """A hand-over of one unit, or of two: coupling, staying coupled, or splitting."""

    type: str
    sources: tuple[int | None, ...]
    targets: tuple[int | None, ...]
    """For each unit, the leg that it comes off and the leg that it takes. `None` is the depot."""


class _Neighbours(NamedTuple):
    """The legs that a unit of one type can run next to one leg."""

    singles_before: list[int]
    singles_after: list[int]
    pairs_before: list[int]


class Arcs(Formulation):
    """The reference model. With `crowded`, arcs that break capacity are kept and listed."""

    def __init__(self, problem: Problem, crowded: bool = False) -> None:
        super().__init__(problem)
        self.arcs = list(_arcs(problem, crowded))
        self.overcrowding: list[int] = []
        self._turns: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        """After each leg: the next leg, the column, and the units that so turn."""
        balance: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
        exits: dict[int, dict[int, float]] = defaultdict(dict)
        for arc in self.arcs:
            column = self.program.column()
            for target, units in Counter(arc.targets).items():
                if target is not None:
                    composition = (arc.type,) * units
                    self.runs[target].setdefault(composition, {})[column] = 1
                    balance[target, arc.type][column] = units
                    if composition not in problem.legs[target].costs:
                        self.overcrowding.append(column)
            for source, units in Counter(arc.sources).items():
                if source is not None:
                    balance[source, arc.type][column] = -units
                    exits[source][column] = 1
            self._note_turns_and_nights(column, arc)
        self._add_cover()
        for terms in balance.values():
            self.program.row(terms, 0, 0, "flow")
        for terms in exits.values():
            self.program.row(terms, -inf, 1, "flow")
        self._add_limits()
        self.program.costs = self.costs_in(problem)

    def _note_turns_and_nights(self, column: int, arc: Arc) -> None:
        legs = self.problem.legs
        for (source, target), units in Counter(zip(arc.sources, arc.targets, strict=True)).items():
            if source is not None and target is not None:
                self._turns[source].append((target, column, units))
            elif source is not None:
                self.count_stay(column, Stable(1, legs[source].destination, arc.type), units)
            elif target is not None and (origin := legs[target].origin):
                self.count_stay(column, Stable(0, origin, arc.type), units)

    def _charges(self, problem: Problem) -> Iterator[Charge]:
        yield from super()._charges(problem)
        for source, turns in self._turns.items():
            for target, column, units in turns:
                yield {column: 1}, problem.turns.price((source, target), units)

    def turns_after(self, leg: int) -> Iterator[tuple[int | None, Terms]]:
        for target, column, units in self._turns.get(leg, ()):
            yield target, {column: units}

    def solution(self, values: Sequence[float]) -> Solution:
        handovers = [
            (arc.type, source, target)
            for arc, value in zip(self.arcs, values, strict=False)
            if value > 0.5
            for source, target in zip(arc.sources, arc.targets, strict=True)
        ]
        return link_up(self.problem, handovers)

    def values(self, solution: Solution) -> list[float]:
        pairs = {leg for leg, run in compositions(solution).items() if len(run) == 2}
        grouped: dict[object, list[tuple[str, int | None, int | None]]] = defaultdict(list)
        for link in links(solution):
            _, source, target = link
            side = ("on", target) if target in pairs else ("off", source) if source in pairs else 0
            grouped[side or link].append(link)
        columns = {arc: column for column, arc in enumerate(self.arcs)}
        chosen = []
        for group in grouped.values():
            _, sources, targets = zip(*group, strict=True)
            chosen.append(columns[Arc(group[0][0], _ordered(sources), _ordered(targets))])
        return self.program.complete(chosen)


def refuse_beyond_paper(problem: Problem) -> None:
    """Fail with the names of the rules that a problem uses and the paper's model lacks."""
    trains = {train for leg in problem.legs for train in (*leg.costs, *leg.crowded)}
    couples, coupling = any(len(train) > 1 for train in trains), problem.turns.coupling
    uses = {
        "several days": problem.days > 1,
        "cyclic plans": problem.cyclic,
        "stabling": any(limit.is_nightly and not limit.type for limit in problem.limits.ranges),
        "empty_runs": bool(problem.routes),
        "max_units above 2": any(len(train) > 2 for train in trains),
        "trains mixed from a family": any(len(set(train)) > 1 for train in trains),
        "free_coupling": couples and coupling.free,
        "coupling_time": couples and coupling.seconds > 0,
        "coupling_cost": couples and coupling.cost > 0,
        "stations without can_couple": couples and bool(coupling.forbidden),
        "through trains (continues)": bool(problem.turns.required),
        "workshops": bool(problem.visits),
        "free_from": bool(problem.free_from),
        "max_km and max_hours": bool(problem.most_wear),
    }
    if lacking := [name for name, used in uses.items() if used]:
        raise InputError(
            f"arcs is the paper's model, which lacks {', '.join(lacking)}; "
            "use the pooled formulation and the compact encoding"
        )


def _ordered(legs: Sequence[int | None]) -> tuple[int | None, ...]:
    return tuple(sorted(legs, key=lambda leg: -1 if leg is None else leg))


def _runs(problem: Problem, crowded: bool) -> Iterator[tuple[int, Composition, _Neighbours]]:
    """Each leg and composition, with the legs that can come before and after it."""
    refuse_beyond_paper(problem)
    options: list[Mapping[Composition, float]] = [
        {**leg.costs, **leg.crowded} if crowded else leg.costs for leg in problem.legs
    ]
    leaving: dict[str | None, list[int]] = defaultdict(list)
    for index, leg in enumerate(problem.legs):
        leaving[leg.origin].append(index)
    after = [
        [other for other in leaving[leg.destination] if problem.turns.is_allowed(index, other)]
        for index, leg in enumerate(problem.legs)
    ]
    before: list[list[int]] = [[] for _ in after]
    for index, followers in enumerate(after):
        for other in followers:
            before[other].append(index)
    for index, choices in enumerate(options):
        for composition in choices:
            single, pair, alone = composition[:1], composition[:1] * 2, len(composition) == 1
            near = _Neighbours(
                [
                    other
                    for other in before[index]
                    if single in options[other] and (alone or problem.legs[other].came_as != "part")
                ],
                [other for other in after[index] if single in options[other]],
                [other for other in before[index] if pair in options[other]],
            )
            yield index, composition, near


def _arcs(problem: Problem, crowded: bool) -> Iterator[Arc]:
    for index, composition, near in _runs(problem, crowded):
        unit_type, units = composition[0], len(composition)
        leg, own = problem.legs[index], (index,) * units
        starts = leg.origin is None or problem.limits.can_stand(0, leg.origin, unit_type)
        starts &= index not in problem.turns.only_sources
        ends = problem.limits.can_stand(1, leg.destination, unit_type) and not leg.is_at_home
        sources: list[int | None] = [None] if starts else []
        sources += near.singles_before
        targets: list[int | None] = [None] if ends else []
        targets += near.singles_after
        yield from (Arc(unit_type, group, own) for group in combinations(sources, units))
        if ends:
            yield Arc(unit_type, own, (None,) * units)
        if units == 2:
            if starts:
                yield Arc(unit_type, (None, None), own)
            yield from (Arc(unit_type, (other, other), own) for other in near.pairs_before)
            yield from (Arc(unit_type, own, group) for group in combinations(targets, 2))


def count_arcs(problem: Problem, crowded: bool = False) -> int:
    """An upper estimate of the number of arcs, without listing them."""
    return sum(
        len(near.singles_before) + 2
        if len(composition) == 1
        else comb(len(near.singles_before) + 1, 2)
        + comb(len(near.singles_after) + 1, 2)
        + len(near.pairs_before)
        + 2
        for _, composition, near in _runs(problem, crowded)
    )
