"""The LPs of a large regular period: those of its days take seconds, and its own takes minutes."""

from collections import Counter
from collections.abc import Iterator
from math import inf

from circulation.problem import Limit, Problem
from circulation.problem.separate_days import separate_days
from circulation.problem.typical_day import typical_days
from circulation.problem.variants import bypassing_coupling
from orchestrator.jobs.drafting import Drafter
from orchestrator.jobs.master import MasterKind
from orchestrator.search.parameters import is_only_a_flow, size_of
from orchestrator.search.rank import LowerBound
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.lp.reduced_costs import of_the_period, reduced_costs_of
from solvers.lp.relaxation import Relaxation


class TypicalReducedCosts(MasterKind):
    """For a plan that was given: the LPs of the typical days, which steer the neighbourhoods."""

    def has_work(self) -> bool:
        has_a_plan = self.state.incumbent.solution is not None
        is_wanted = self.state.reduced_costs is None and not is_only_a_flow(self.problem)
        return has_a_plan and is_wanted and not self.finished

    def run(self, effort: Effort) -> None:
        problem = self.state.scenario.steering(self.params.bound.steering)
        drafter = Drafter(lambda _: None, self.params.first_plan)
        in_use = problem.usage(self.state.incumbent.solution or ()).items()
        found, stock = {}, Counter[Limit]()
        for typical in typical_days(problem):
            relaxation = drafter.relaxed(bypassing_coupling(typical.holding(stock)), effort)
            found[typical] = reduced_costs_of(relaxation)
            self.tell(of_the_period(problem, found))
            stock |= {at._replace(night=0): round(n) for at, n in in_use if at.night == typical.day}


class PeriodBound(MasterKind):
    """Each job goes on from the last, so that the scheduler can give it a share of the time."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._steps, self._is_done = self._work(), False
        self._weight = self.params.bound.weight_day_by_day

    @property
    def weight(self) -> float:
        return self._weight

    def has_work(self) -> bool:
        incumbent = self.state.incumbent
        has_an_exact_one = is_only_a_flow(self.problem) and incumbent.bound > -inf
        return incumbent.solution is not None and not (self._is_done or has_an_exact_one)

    def run(self, effort: Effort) -> None:
        effort = effort.at_most(self.params.bound.seconds_at_a_time)
        for _ in self._steps:
            if effort.is_over:
                return
        self._is_done = True

    def _work(self) -> Iterator[None]:
        """It yields wherever it may pause."""
        params, problem = self.params.bound, bypassing_coupling(self.problem)
        yield from self._bounding(separate_days(problem))
        if self.state.seconds_left() > params.seconds_per_weekly_choice * size_of(problem):
            self._weight = params.weight_of_a_whole_week
            yield from self._bounding([(problem, 1)])

    def _bounding(self, parts: list[tuple[Problem, int]]) -> Iterator[None]:
        """Solve some problems' LPs in rounds. Each counts so many times towards the bound."""
        params, relaxations = self.params.bound, []
        for part, _ in parts:
            for relaxation in Relaxation.of(part).approach():  # noqa: B007
                yield None
            relaxations.append(relaxation)
        before = -inf
        for _ in range(params.most_rounds):
            counted = [(each, times) for each, (_, times) in zip(relaxations, parts, strict=True)]
            bound = sum(times * each.bound() for each, times in counted)
            estimate = sum(times * each.estimate() for each, times in counted)
            self.tell(LowerBound(bound))
            little = params.share_of_a_weeks_gap * (self.state.incumbent.cost - estimate)
            if max(estimate - before, estimate - bound) <= little:
                return
            before = estimate
            for number, each in enumerate(relaxations):
                relaxations[number] = each.priced().with_cuts().stepped()
                yield None
