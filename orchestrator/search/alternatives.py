"""Plans that differ in substance: collecting them, and going out to find more."""

import random
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from math import inf

from circulation.problem import Duty, Limit, Problem, Roster, compositions
from orchestrator.search.scenario import Scenario
from solvers import scip
from solvers.effort import Effort
from solvers.pooled import Pooled
from solvers.program import Terms, scaled, total
from subproblems.carvers import within_size
from subproblems.layout import Layout
from subproblems.neighbourhood import Neighbourhood, Subproblem, carve

Traits = frozenset[Hashable]
_ROOM = 400
_SIZE = 110


def _reliance(problem: Problem, roster: Roster) -> Traits:
    """What a roster counts on: each unit out of a depot, each pair, and each leg left unrun."""
    run, used = compositions(roster), problem.usage(roster)
    depots = (limit for limit in used if limit.what == "stock" and limit.type and not limit.night)
    starts = ((limit, n) for limit in depots for n in range(used[limit]))
    pairs = (("pair", leg) for leg, c in run.items() if len(c) > 1 and problem.legs[leg].origin)
    unrun = (("unrun", i) for i, leg in enumerate(problem.legs) if i not in run and leg.origin)
    return frozenset((*starts, *pairs, *unrun))


def _outline(problem: Problem, roster: Roster) -> Traits:
    """What it counts on, and where units spend each night."""
    nights = (item for item in problem.usage(roster).items() if item[0].night)
    return _reliance(problem, roster).union(nights)


def _detail(problem: Problem, roster: Roster) -> Traits:
    """The outline, and the type on each leg. Swaps between like units change neither."""
    runs = (item for item in compositions(roster).items() if problem.legs[item[0]].origin)
    return _outline(problem, roster).union(runs)


class Alternatives:
    """The cheapest valid roster seen of each substance."""

    def __init__(self, scenario: Scenario, wanted: int) -> None:
        self.problem, self.wanted = scenario.problem, wanted
        self.given: Roster = ()
        """The roster that the search was given, if any."""
        self._kept: dict[Traits, tuple[float, Roster]] = {}

    def add(self, roster: Roster, cost: float) -> None:
        """Keep a checked roster, unless a cheaper one has its substance."""
        if self.wanted > 1:
            detail = _detail(self.problem, roster)
            self._kept[detail] = min(self._kept.get(detail, (inf, ())), (cost, roster))
            if len(self._kept) > _ROOM:
                del self._kept[max(self._kept, key=self._kept.__getitem__)]

    def others(self, best: Roster) -> list[Roster]:
        """The alternatives to show, cheapest first.

        The most useful do without something that each plan before them counts on, since that
        may be the very thing that the dispatcher cannot have. Then come other outlines, and
        then other types on trips.
        """
        problem, chosen = self.problem, [best]
        kept = sorted(self._kept.values())
        # Giving up several more trips is always possible, and is shown only for want of better.
        dearest = max((leg.skip for leg in problem.legs if leg.skip < inf), default=0.0) or inf
        ceiling = problem.cost(best) + 1.5 * dearest
        ranked, sound = [r for _, r in kept], [r for cost, r in kept if cost < ceiling]
        for traits, rosters in (
            (_reliance, sound),
            (_outline, sound),
            (_detail, sound),
            (_detail, ranked),
        ):
            known = [traits(problem, roster) for roster in chosen]
            for roster in rosters:
                if len(chosen) >= self.wanted:
                    break
                own = traits(problem, roster)
                if not any(
                    own >= other if traits is _reliance else own == other for other in known
                ):
                    chosen.append(roster)
                    known.append(own)
        return sorted(chosen[1:], key=problem.cost)


def next_best(problem: Problem, known: Sequence[Roster], effort: Effort) -> Roster | None:
    """The best roster that runs some leg differently from each known one."""
    formulation = Pooled(problem)
    for roster in known:
        run = compositions(roster)
        same = [
            formulation.runs[leg][run[leg]] if leg in run else scaled(total(*runs.values()), -1)
            for leg, runs in enumerate(formulation.runs)
            if problem.legs[leg].origin
        ]
        trips = sum(problem.legs[leg].origin is not None for leg in run)
        formulation.program.row(total(*same), -inf, trips - 1, "differ")
    answer = scip.solve(formulation.program, effort)
    return formulation.roster(answer.solutions[0]) if answer.solutions else None


def doing_without(
    problem: Problem, best: Roster, given: Roster, effort: Effort
) -> Iterator[Roster]:
    """Forbid one thing that the best roster relies on, re-solve nearby, and yield what is found."""
    rng = random.Random(effort.seed)
    layout = Layout(problem, best)
    changed = [unit for unit, duty in enumerate(best) if duty not in given] or range(len(best))
    choices = [
        ("unrun", leg) for leg, it in enumerate(problem.legs) if it.skip and leg not in layout.runs
    ]
    choices += [(what, unit) for unit in changed for what in ("out", "in", "pair")]
    for what, number in rng.sample(choices, len(choices)):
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
                yield part.rewiring(formulation.roster(values)).applied_to(problem, best) or best


def _ban(
    formulation: Pooled, part: Subproblem, what: str, subject: int | Duty
) -> tuple[Terms, float] | None:
    """An expression and the most that it may be, to run a leg or do without a trait of a duty."""
    position = {members[0]: leg for leg, members in enumerate(part.members)}
    problem, run = part.problem, compositions(part.start)
    if isinstance(subject, int):
        runs = formulation.runs[position[subject]] if subject in position else {}
        return scaled(total(*runs.values()), -1), -1
    if what == "pair":
        legs = (position[leg] for leg in subject.legs)
        coupled = [leg for leg in legs if len(run[leg]) > 1 and problem.legs[leg].origin]
        return (formulation.runs[coupled[0]][run[coupled[0]]], 0) if coupled else None
    night = 0 if what == "out" else problem.days
    limit = Limit.stock(night, subject.nights[night], subject.type)
    return (formulation.usage[limit], problem.usage(part.start)[limit] - 1) if limit.where else None
