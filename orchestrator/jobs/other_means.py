"""Alternatives for someone who watches the search, and cannot wait for its end."""

from orchestrator.jobs.master import MasterKind
from orchestrator.search import thresholds
from orchestrator.search.choices import NEAR, other_means
from orchestrator.search.state import Found, State
from solvers.effort import Effort

_MOST_JOBS = 3


class OtherMeans(MasterKind):
    """Does without the incumbent's holds, reserves or swaps, and again when that has changed."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._gains_seen = 0

    def has_work(self) -> bool:
        has_changed = len(self.state.incumbent.history) > self._gains_seen
        is_time = self.state.seconds >= thresholds.OTHER_MEANS_EVERY * (1 + self.finished)
        return has_changed and is_time and self.finished < _MOST_JOBS

    def run(self, effort: Effort) -> None:
        incumbent = self.state.incumbent
        self._gains_seen, best = len(incumbent.history), incumbent.solution or ()
        for solution in other_means(self.problem, best, incumbent.alternatives.given, effort, NEAR):
            self.tell(Found(solution, "scip", "alternative"))
