"""A proof for large days: HiGHS on what the LP's reduced costs leave possible."""

from orchestrator.jobs.bound import LpBound
from orchestrator.jobs.master import MasterKind
from orchestrator.search.rank import LowerBound
from orchestrator.search.reports import Found
from orchestrator.search.state import State
from solvers.effort import Effort
from solvers.mip import highs_mip


class ReducedCostFixing(MasterKind):
    """HiGHS, on only the solutions that cost little more than the bound.

    Reduced costs rule out so much that even a large day is quick. The job either finds the optimum,
    or raises the bound; the next one then reaches further.
    """

    def __init__(self, state: State, bound: LpBound) -> None:
        super().__init__(state)
        self._bound, self._room, self._timeouts = bound, self.params.fixing.first_room, 0

    @property
    def _tight(self) -> bool:
        """An LP that needed no coupling cuts is very near the optimum."""
        return self._bound.relaxation is not None and not self._bound.relaxation.cuts

    @property
    def weight(self) -> float:
        is_promising = self._tight and not self._timeouts
        return super().weight if is_promising else self.params.fixing.unpromising_weight

    def has_work(self) -> bool:
        return bool(self._bound.finished and not self.state.calls.are_used_up)

    def run(self, effort: Effort) -> None:
        incumbent, relaxation = self.state.incumbent, self._bound.relaxation
        if relaxation is None:
            return
        floor = max(incumbent.bound, relaxation.estimate())
        cutoff = min(incumbent.cost, floor + self._room * max(1.0, floor))

        narrow = relaxation.up_to(cutoff)

        def found(values: highs_mip.Values) -> None:
            self.tell(Found(narrow.solution(values), "highs", "master near the bound"))

        params = self.params.fixing
        seconds = params.seconds_if_tight if self._tight else params.seconds_otherwise
        effort = effort.at_most(seconds * 2**self._timeouts)
        bound = highs_mip.search(narrow.program, effort, found, cutoff=cutoff)
        self.tell(LowerBound(bound))
        if effort.is_over:
            self._timeouts += 1
        else:
            self._room *= params.room_growth
