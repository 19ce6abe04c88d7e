"""The master's job after an incident: solve and prove the ranking, tier by tier."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from circulation.disruption.residual.tiers import UNLIKE_FIRST_PLAN
from circulation.disruption.residual.weights import Tiers
from circulation.problem import Solution
from circulation.problem.own_types import OwnTypes
from orchestrator.jobs.master import MasterKind
from orchestrator.rescheduling.rins import where_they_differ
from orchestrator.rescheduling.scenario import IncidentScenario
from orchestrator.search.rank import LowerBound, Rank, is_better, proves
from orchestrator.search.reports import Found
from orchestrator.search.state import State
from solvers.effort import Effort, Emphasis
from solvers.formulations.by_unit import ByUnit
from solvers.formulations.first_plan import add_difference, legs_to_watch
from solvers.formulations.formulation import Formulation
from solvers.formulations.pooled import Pooled
from solvers.formulations.registry import formulate
from solvers.lp.highs import LpAnswer
from solvers.matrix import Floats
from solvers.mip import scip
from solvers.mip.lexicographic import Stage, StagedProgram
from solvers.program import Program

_UNCOVERED, _CROWDED, _MISPLACED, _DISTURBANCE, _UNLIKE, _OBJECTIVE = range(len(Tiers._fields))
_TIE_BREAK = 0.5
"""The most that disturbance adds to the cost of a stage above its own. Without it, an answer that
covers one more trip could come with hundreds of needless changes."""
_LEGS_PER_CHANGE, _LEGS_PER_UNLIKE = 10, 2
"""About what the objective could save by a step more in these tiers, in mean costs of a leg."""


class TierByTier(MasterKind):
    """With a solver named it only bounds the tiers, so that all gains are that solver's.

    Its first job knows no unit's counters. If those spoil its answer, and the problem is small, a
    second job follows each unit.
    """

    _formulation: Formulation
    _staged: StagedProgram

    def __init__(self, state: State, head_start: int = 0, last_resort: bool = False) -> None:
        """`head_start` is the number of subproblems that may answer first."""
        super().__init__(state)
        assert isinstance(state.scenario, IncidentScenario)
        self._scenario = state.scenario
        self._ranking, self._scale = state.scenario.ranking, state.scenario.residual.scale
        self._head_start, self._last_resort = head_start, last_resort
        self._may_gain = self.options.solver == "auto" or self.options.master_only
        self._is_large = not self.params.sizes.is_small(self.problem)
        self._best = state.incumbent.best
        """The best that the formulation allows. The checker may have found a unit overdue in it."""
        self._differences: list[int] = []
        """The columns that count the trips unlike the first plan, once their stage has come."""

    def is_due(self) -> bool:
        return not self._last_resort and len(self.state.monitor.subproblems) >= self._head_start

    def has_work(self) -> bool:
        if self._may_gain and self.state.calls.are_used_up:
            return False
        return not self.finished or (self.finished == 1 and self._own_types is not None)

    @cached_property
    def _own_types(self) -> OwnTypes | None:
        if not (self._may_gain and self._scenario.checker.maintenance_rules.has_limits):
            return None
        problem, reserves = self._scenario.with_wear(), self.params.incident.reserves_followed
        own_types = OwnTypes(problem, dict.fromkeys(problem.most_wear, reserves))
        return own_types if own_types.size <= self.params.sizes.by_unit else None

    def needs_interpreter(self) -> bool:
        """With empty runs the LP is long, and neighbourhoods had better not wait for it at all."""
        return self._may_gain and not self.problem.routes

    def patience(self) -> float:
        return min(super().patience(), self.params.incident.patience)

    def run(self, effort: Effort) -> None:
        watched = legs_to_watch(self._ranking.first_workings)
        if self.finished and self._own_types:
            self._formulation = ByUnit(self._own_types, watched)
            self._best, self._differences = self.state.incumbent.best, []
        else:
            self._formulation = formulate(self.problem, self.options.formulation, watched)
        self._staged = StagedProgram(self._formulation.program, effort)
        # The blend's optimum is nearly always each stage's, and so gives the basis to go on from.
        blended = self._staged.relax(np.array(self._formulation.program.costs))
        is_pooled = isinstance(self._formulation, Pooled)
        if blended.solved and self._may_gain and self._is_large and is_pooled:
            self._search_near(blended, effort)
        settled: Rank = ()
        for stage in self._stages():
            if effort.is_over or not (settled := self._settle(stage, settled, effort)):
                return

    def _stages(self) -> Iterator[Stage]:
        yield from (Stage({tier: 1}) for tier in (_UNCOVERED, _CROWDED, _MISPLACED))
        # These two need much the same tree, and both are small whole numbers: one stage does both.
        workings = self._ranking.first_workings
        self._differences = [add_difference(self._formulation, working) for working in workings]
        yield Stage({_DISTURBANCE: len(workings) + 1, _UNLIKE: 1})
        leg_cost = self._latest()[0][_OBJECTIVE] / max(1, len(workings))
        weights = {
            _DISTURBANCE: _LEGS_PER_CHANGE * leg_cost * self._scale.steps.disturbance,
            _UNLIKE: _LEGS_PER_UNLIKE * leg_cost,
            _OBJECTIVE: 1.0,
        }
        yield Stage(weights, is_whole=False)

    def _settle(self, stage: Stage, settled: Rank, effort: Effort) -> Rank:
        """The least values of the tiers up to a stage's last; none if those stay unknown."""
        of_tiers = {tier: self._costs(tier) for tier in stage.weights}
        least = (*settled, *[0] * (max(stage.weights) + 1 - len(settled)))
        if not self._is_reached(least):
            costs = np.dot(list(stage.weights.values()), list(of_tiers.values()))
            if (lp := self._staged.relax(costs)).bound == inf:
                return ()
            self._tell_bound(least := stage.least_values(settled, lp.bound))
            if self._may_gain and not self._is_reached(least):
                program = self._staged.up_to(stage.cost_of(self._latest()[0]), lp)
                bound = self._branch(stage, replace(program, costs=costs.tolist()), effort)
                least = stage.least_values(settled, max(lp.bound, bound))
            self._staged.narrow(stage.cost_of(least), lp)
        self._tell_bound(least)
        for tier in range(len(settled), len(least)):
            self._staged.keep(of_tiers[tier], least[tier])
        return least if self._is_reached(least) or not self._may_gain else ()

    def _costs(self, tier: int) -> Floats:
        if (name := Tiers._fields[tier]) != UNLIKE_FIRST_PLAN:
            return np.array(self._formulation.costs_in(self._ranking.problems[name]))
        costs = np.zeros(len(self._formulation.program.costs))
        costs[self._differences] = 1
        return costs

    def _search_near(self, lp: LpAnswer, effort: Effort) -> None:
        """This usually finds the best answer, so that the stages have only to prove it."""
        start = self._latest()[1]
        narrow = Pooled(where_they_differ(self._formulation, lp.values.tolist(), start))
        talk = scip.Callbacks(lambda values: self._note(narrow.solution(values), "near the LP"))
        quick = replace(effort, emphasis="quick")
        scip.solve(narrow.program, quick, narrow.values(start), callbacks=talk)

    def _branch(self, stage: Stage, program: Program, effort: Effort) -> float:
        """Have SCIP solve a stage, and return its bound."""
        tie_break, emphasis = 0.0, self._emphasis(stage)
        if _DISTURBANCE not in stage.weights:
            tie_break, most = (
                _TIE_BREAK,
                self._scale.most_disturbance / self._scale.steps.disturbance,
            )
            extra = tie_break / max(1.0, most) * self._costs(_DISTURBANCE)
            program = replace(program, costs=(program.costs + extra).tolist())
        known = self._latest()[1]

        def found(values: list[float]) -> None:
            self._note(self._formulation.solution(values), "master")

        def better() -> list[float] | None:
            nonlocal known
            if (latest := self._latest()[1]) is known:
                return None
            return self._values(known := latest)

        # Less than 1 apart, a whole number and its bound are as good as equal.
        gap = 0.99 - tie_break if stage.is_whole else 0.0
        effort = replace(effort, emphasis=emphasis, gap=gap)
        talk = scip.Callbacks(found, better=better)
        answer = scip.solve(program, effort, self._values(known), callbacks=talk)
        for values in answer.solutions:
            found(values)
        return min(answer.bound - tie_break, stage.cost_of(self._latest()[0]))

    def _emphasis(self, stage: Stage) -> Emphasis:
        if self.options.formulation != "pooled":
            return "default"
        return "branching" if _DISTURBANCE in stage.weights else "proof"

    def _values(self, solution: Solution) -> list[float]:
        is_by_unit = isinstance(self._formulation, ByUnit)
        own = self._scenario.assignment.named(solution) if is_by_unit else solution
        values = self._formulation.values(own)
        differences = self._ranking.differences(solution)
        for column, differs in zip(self._differences, differences, strict=False):
            values[column] = float(differs)
        return values

    def _note(self, solution: Solution, how: str) -> None:
        """Pass a solution on, and go on from it if it is the best."""
        is_best = is_better(rank := self._ranking.rank(solution), self._latest()[0])
        if is_best:
            self._best = rank, solution
        if is_best or self.options.alternatives > 1:
            self.tell(Found(solution, "scip", how))

    def _latest(self) -> tuple[Rank, Solution]:
        """The best solution of this job or of any other."""
        if is_better((incumbent := self.state.incumbent.best)[0], self._best[0]):
            self._best = incumbent
        return self._best

    def _tell_bound(self, least: Rank) -> None:
        self.tell(LowerBound(least[-1], least[:-1]))

    def _is_reached(self, least: Rank) -> bool:
        return proves(LowerBound(least[-1], least[:-1]), self._latest()[0][: len(least)])
