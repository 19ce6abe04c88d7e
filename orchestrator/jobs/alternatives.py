"""The jobs that look for plans unlike the best."""

from collections.abc import Iterable
from itertools import islice

from circulation.problem import Solution
from orchestrator.jobs.master import MasterKind
from orchestrator.jobs.restrictions import AlternativeFinder
from orchestrator.search.reports import Found
from orchestrator.search.state import State
from solvers.effort import Effort


class _Looking(MasterKind):
    def is_needless(self) -> bool:
        return False

    def finder(self) -> AlternativeFinder:
        """One for the incumbent as it is now."""
        incumbent = self.state.incumbent
        best, given = incumbent.solution or (), incumbent.alternatives.given
        return AlternativeFinder(self.problem, best, given, self.params.alternatives)

    def offer(self, solutions: Iterable[Solution]) -> None:
        """Pass each on as it is found."""
        for solution in solutions:
            self.tell(Found(solution, "scip", "alternative"))


class FinalAlternatives(_Looking):
    """One job, when the search for the best plan is over."""

    def has_work(self) -> bool:
        incumbent = self.state.incumbent
        # With a sampler named, SCIP may look only when no gain is left to take.
        may_look = self.state.calls.backend is None or incumbent.within(0)
        return may_look and incumbent.solution is not None and not self.finished

    def seconds(self) -> float:
        left = self.state.clock.seconds_to_the_end()
        is_hurried = self.state.hooks.in_a_hurry
        return min(left, self.params.alternatives.seconds_in_a_hurry) if is_hurried else left

    def run(self, effort: Effort) -> None:
        finder, params, wanted = self.finder(), self.params.alternatives, self.options.alternatives
        if len(self.problem.legs) > params.near_size:
            self.offer(finder.solve(finder.without_means(params.near_size, effort.seed), effort))
        self.offer(finder.solve(finder.without_means(params.wide_size, effort.seed), effort))
        nearby = finder.solve(finder.without_one_reliance(effort.seed), effort)
        self.offer(islice(nearby, params.found_per_wanted * wanted))
        if self.params.sizes.is_small(self.problem):
            self.offer(islice(finder.solve(finder.unlike_all_known(), effort), wanted - 1))


class EarlyAlternatives(_Looking):
    """For someone who watches the search: a quick look, and another for each new best plan."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._gains_seen = 0

    def has_work(self) -> bool:
        params = self.params.alternatives
        has_changed = len(self.state.incumbent.history) > self._gains_seen
        is_time = self.state.clock.seconds >= params.early_every * (1 + self.finished)
        return has_changed and is_time and self.finished < params.most_early_jobs

    def run(self, effort: Effort) -> None:
        self._gains_seen, finder = len(self.state.incumbent.history), self.finder()
        size = self.params.alternatives.near_size
        self.offer(finder.solve(finder.without_means(size, effort.seed), effort))
