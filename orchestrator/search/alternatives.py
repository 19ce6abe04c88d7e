"""Plans that differ in substance: collecting them, and going out to find more."""

import random
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from math import inf

from circulation.problem import Composition, LegRotation, Limit, Problem, Solution, compositions
from orchestrator.search.choices import choices, holds_for_nothing
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import scip
from solvers.program import Terms, scaled, total
from subproblems.neighbourhoods.carvers import within_size
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.neighbourhood import Neighbourhood, Subproblem, carve

Traits = frozenset[Hashable]
_ROOM = 400
_SIZE = 110


def _trains(problem: Problem, solution: Solution) -> dict[int, Composition]:
    """What runs each step, whether or not it is held."""
    run = compositions(solution).items()
    return {problem.on_time(leg): train for leg, train in run if problem.legs[leg].origin}


def _reliance(problem: Problem, solution: Solution) -> Traits:
    """What a solution counts on: each unit out of a depot, each pair, and each leg left unrun."""
    run, used = _trains(problem, solution), problem.usage(solution)
    depots = (limit for limit in used if limit.what == "stock" and limit.type and not limit.night)
    starts = ((limit, n) for limit in depots for n in range(used[limit]))
    pairs = (("pair", leg) for leg, c in run.items() if len(c) > 1)
    steps = (i for i, leg in enumerate(problem.legs) if leg.origin and i not in problem.holds)
    unrun = (("unrun", leg) for leg in steps if leg not in run)
    return choices(problem, solution).union(starts, pairs, unrun)


def _outline(problem: Problem, solution: Solution) -> Traits:
    """What it counts on, and where units spend each night."""
    nights = (item for item in problem.usage(solution).items() if item[0].night)
    return _reliance(problem, solution).union(nights)


def _detail(problem: Problem, solution: Solution) -> Traits:
    """The outline, and the type on each leg. Swaps between like units change neither."""
    return _outline(problem, solution).union(_trains(problem, solution).items())


class Alternatives:
    """The cheapest valid solution seen of each substance."""

    def __init__(self, scenario: Scenario, wanted: int) -> None:
        self.problem, self.wanted = scenario.problem, wanted
        self.given: Solution = ()
        """The solution that the search was given, if any."""
        self.seen = 0
        """How many solutions have been offered."""
        self._kept: dict[Traits, tuple[float, Solution]] = {}

    def add(self, solution: Solution, cost: float) -> None:
        """Keep a checked solution, unless a cheaper one has its substance."""
        self.seen += 1
        if self.wanted > 1 and not holds_for_nothing(self.problem, solution):
            detail = _detail(self.problem, solution)
            self._kept[detail] = min(self._kept.get(detail, (inf, ())), (cost, solution))
            if len(self._kept) > _ROOM:
                del self._kept[max(self._kept, key=self._kept.__getitem__)]

    def others(self, best: Solution) -> list[Solution]:
        """The alternatives to show, cheapest first.

        The most useful do without something that each plan before them counts on, since that
        may be the very thing that the dispatcher cannot have: first a hold, a swap, a reserve or
        a dropped train, then any unit or pair. Then come other outlines, and other types on trips.
        """
        problem, chosen = self.problem, [best]
        kept = sorted(self._kept.values())
        # Giving up several more trips is always possible, and is shown only for want of better.
        dearest = max((leg.skip for leg in problem.legs if leg.skip < inf), default=0.0) or inf
        ceiling = problem.cost(best) + 1.5 * dearest
        ranked, sound = [r for _, r in kept], [r for cost, r in kept if cost < ceiling]
        for traits, solutions in (
            (choices, sound),
            (_reliance, sound),
            (_outline, sound),
            (_detail, sound),
            (_detail, ranked),
        ):
            known = [traits(problem, solution) for solution in chosen]
            for solution in solutions:
                if len(chosen) >= self.wanted:
                    break
                own = traits(problem, solution)
                must_spare = traits in (choices, _reliance)
                if not any(own >= other if must_spare else own == other for other in known):
                    chosen.append(solution)
                    known.append(own)
        return sorted(chosen[1:], key=problem.cost)


def next_best(problem: Problem, known: Sequence[Solution], effort: Effort) -> Solution | None:
    """The best solution that runs some leg differently from each known one."""
    formulation = Pooled(problem)
    for solution in known:
        run, same = _trains(problem, solution), []
        for leg, runs in enumerate(formulation.runs):
            if train := run.get(problem.on_time(leg)):
                same.append(runs.get(train, {}))
            elif problem.legs[leg].origin:
                same.append(scaled(total(*runs.values()), -1))
        formulation.program.row(total(*same), -inf, len(run) - 1, "differ")
    answer = scip.solve(formulation.program, effort)
    return formulation.solution(answer.solutions[0]) if answer.solutions else None


def doing_without(
    problem: Problem, best: Solution, given: Solution, effort: Effort
) -> Iterator[Solution]:
    """Forbid one thing that the best solution relies on, re-solve nearby, and yield what is
    found."""
    rng = random.Random(effort.seed)
    layout = Layout(problem, best)
    changed = [unit for unit, rotation in enumerate(best) if rotation not in given] or range(
        len(best)
    )
    bans = [("unrun", leg) for leg in problem.unrun(layout.runs)]
    bans += [(what, unit) for unit in changed for what in ("out", "in", "pair")]
    for what, number in rng.sample(bans, len(bans)):
        if effort.is_over:
            return
        seeds = layout.units_near(number)[:3] if what == "unrun" else [number]
        related = [unit for unit in changed if len(changed) < 8]
        units = within_size(layout, layout.spread([*seeds, *related], rng), _SIZE)
        part = carve(problem, best, Neighbourhood("alternative", units))
        formulation = Pooled(part.problem)
        if ban := _ban(formulation, part, what, number if what == "unrun" else best[number]):
            formulation.program.row(ban[0], -inf, ban[1], "ban")
            quick = replace(effort, emphasis="quick")
            for values in scip.solve(formulation.program, quick, keep=3).solutions:
                yield part.move(formulation.solution(values)).applied_to(problem, best) or best


def _ban(
    formulation: Pooled, part: Subproblem, what: str, subject: int | LegRotation
) -> tuple[Terms, float] | None:
    """An expression and the most that it may be, to run a leg or do without a trait of a
    rotation."""
    position = {members[0]: leg for leg, members in enumerate(part.members)}
    problem, run = part.problem, compositions(part.start)
    if isinstance(subject, int):
        own = position.get(subject)
        ways = (runs for n, runs in enumerate(formulation.runs) if problem.on_time(n) == own)
        return scaled(total(*(terms for runs in ways for terms in runs.values())), -1), -1
    if what == "pair":
        legs = (position[leg] for leg in subject.legs)
        coupled = [leg for leg in legs if len(run[leg]) > 1 and problem.legs[leg].origin]
        return (formulation.runs[coupled[0]][run[coupled[0]]], 0) if coupled else None
    night = 0 if what == "out" else problem.days
    limit = Limit.stock(night, subject.nights[night], subject.type)
    return (formulation.usage[limit], problem.usage(part.start)[limit] - 1) if limit.where else None
